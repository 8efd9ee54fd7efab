"""Carries spikes to their targets across time, for a batch of trials.

Golden's simulator describes its synapses as a table whose rows say: this many steps after a spike
of that source, add this value to that target. ``Delivery`` keeps the sums of the steps to come in a
buffer, adds to them as spikes arrive, and hands over one step's at a time. The twin has a delivery
of its own. Only ``holds`` also serves the compiler.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .arrays import Counts, Floats, Ints, ranges
from .circuit import Connections
from .errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: The most elements that the buffer of future sums may hold (4 GB).
MAX_BUFFER = 500_000_000


class Table(NamedTuple):
    """One element a row: ``age`` steps after a spike of ``source``, ``target`` gets ``value``."""

    source: Ints
    age: Ints
    target: Ints
    value: Floats


class Holds(NamedTuple):
    """The timers that held responses need: one for each distinct source node and duration.

    A held response is a rectangle that a new spike extends, where other responses would add.
    """

    node: Ints
    steps: Ints
    #: One element a connection: its source node or, numbered after all the nodes, its timer.
    source: Ints


def holds(connections: Connections, nodes: int) -> Holds:
    """The timers of the held responses among ``connections``, in a circuit of ``nodes`` nodes."""
    held = connections.held > 0
    pairs = np.stack([connections.source[held], connections.held[held]])
    (node, steps), timer = np.unique(pairs, axis=1, return_inverse=True)
    source = connections.source.copy()
    source[held] = nodes + timer.ravel()
    return Holds(node, steps, source)


def graded_matrix(
    source: Ints, target: Ints, weight: Floats, shape: tuple[int, int]
) -> Floats | csr_array:
    """The (sources, targets) matrix of graded connections, which carry values."""
    # A dense product is the quicker unless the matrix is large and under 1/16 full.
    if shape[0] * shape[1] <= max(8192, 16 * len(weight)):
        matrix = np.zeros(shape)
        np.add.at(matrix, (source, target), weight)
        return matrix
    from scipy.sparse import csr_array  # only now, since importing SciPy delays every command

    return csr_array((weight, (source, target)), shape=shape)


class Delivery:
    """Applies a ``Table`` to a stream of spikes.

    The work is proportional to the spikes, except that a table with no delays that is at least
    1/16 full is applied as a matrix product.

    Parameters
    ----------
    sources, targets:
        How many of each the table's numbers stand for.
    trials:
        How many independent runs take each step together.
    """

    def __init__(self, table: Table, *, sources: int, targets: int, trials: int) -> None:
        self._sources, self._targets, self._trials = sources, targets, trials
        self._span = int(table.age.max(initial=0)) + 1
        # The steps to come are a window that slides along the buffer. Slack past the longest age
        # lets it slide for a while before it has to be copied back to the start.
        self._slack = max(self._span, min(256, 2**16 // max(1, trials * targets)))
        shape = (self._span + self._slack, trials, targets)
        if np.prod(shape, dtype=float) > MAX_BUFFER:
            raise InputError(
                f"responses that end {self._span:,} steps after a spike, for {targets:,} targets "
                f"and {trials:,} trials, need over 4 GB; lengthen dt or run fewer trials at once"
            )
        self._buffer = np.zeros(shape)
        #: The row of the buffer that the next step hands over.
        self._now = 0
        self.rewire(table)

    def rewire(self, table: Table) -> None:
        """Use ``table`` for the spikes to come. None of its ages may exceed the first table's."""
        order = np.argsort(table.source, kind="stable")
        source, age, target = table.source[order], table.age[order], table.target[order]
        # Each row's place in the flattened window, for trial 0.
        self._place = age * (self._trials * self._targets) + target
        self._value = table.value[order]
        self._count = np.bincount(source, minlength=self._sources)
        self._start = np.cumsum(self._count) - self._count
        self._matrix = self._padded = None
        widest = int(self._count.max(initial=0))
        if self._span == 1 and self._sources * self._targets <= 16 * len(source):
            self._matrix = np.zeros((self._sources, self._targets))
            np.add.at(self._matrix, (source, target), self._value)
        elif self._sources * widest <= 2 * len(source) + 1024:
            # If all sources have about as many rows, padding with zeros lets one index fetch each.
            places = np.zeros((self._sources, widest), np.int64)
            values = np.zeros(places.shape)
            cells = (source, ranges(self._count))
            places[cells], values[cells] = self._place, self._value
            self._padded = (places, values)

    def step(self, spikes: Counts, *, single: bool) -> Floats:
        """Take this step's spikes, (trials, sources), and give its sums, (trials, targets).

        ``single`` promises that no count is above 1. The result is valid until the next call.
        """
        if self._matrix is not None:
            return np.asarray(spikes @ self._matrix)
        if self._now == self._slack:
            self._buffer[: self._span] = self._buffer[self._slack :]
            self._buffer[self._span :] = 0
            self._now = 0
        spiked = spikes.ravel().nonzero()[0]
        if len(spiked):
            trial, source = (None, spiked) if self._trials == 1 else divmod(spiked, self._sources)
            # `of_row` spreads a value for each spike over the rows of that spike's source. For
            # padded rows it is the index [:, None].
            of_row: tuple[slice, None] | Ints
            if self._padded is not None:
                place, value = self._padded[0].take(source, 0), self._padded[1].take(source, 0)
                of_row = (slice(None), None)
            else:
                count = self._count[source]
                rows = np.repeat(self._start[source], count) + ranges(count)
                place, value = self._place[rows], self._value[rows]
                of_row = np.repeat(np.arange(len(source)), count)
            if trial is not None:
                place += (trial * self._targets)[of_row]
            if not single:
                value *= spikes.ravel()[spiked][of_row]
            np.add.at(self._buffer[self._now :].reshape(-1), place.ravel(), value.ravel())
        self._now += 1
        sums: Floats = self._buffer[self._now - 1]
        return sums
