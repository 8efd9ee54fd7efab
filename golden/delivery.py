"""Carries events to their targets across time, for a batch of trials."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Ints, ranges
from .errors import InputError

#: The most elements that the ring of future inputs may hold (4 GB).
MAX_RING = 500_000_000


class Delivery:
    """Adds ``value`` to column ``target``, ``age`` steps after each event of ``source``.

    The work is proportional to the events, except that a table which is mostly full is applied as
    a matrix product. Integer values give exact integer sums.
    """

    def __init__(
        self,
        table: tuple[Ints, Ints, Ints, NDArray[Any]],
        *,
        sources: int,
        columns: int,
        trials: int,
    ) -> None:
        self._sources, self._columns, self._trials = sources, columns, trials
        self._span = int(table[1].max(initial=0)) + 1
        # Slack past the longest age lets the window slide for a while between copies.
        self._slack = max(self._span, min(256, 2**16 // max(1, trials * columns)))
        shape = (self._span + self._slack, trials, columns)
        if np.prod(shape, dtype=float) > MAX_RING:
            raise InputError(
                f"responses that end {self._span:,} steps after a spike, for {columns:,} targets "
                f"and {trials:,} trials, need over 4 GB; lengthen dt or run fewer trials at once"
            )
        self._ring = np.zeros(shape, table[3].dtype)
        self._flat = self._ring.reshape(-1)
        self._now = 0
        self.rewire(table)

    def rewire(self, table: tuple[Ints, Ints, Ints, NDArray[Any]]) -> None:
        """Use another (source, age, target, value) table, no older, for the events to come."""
        order = np.argsort(table[0], kind="stable")
        source, age, target, value = (column[order] for column in table)
        self._place = age * (self._trials * self._columns) + target
        self._value = value
        self._count = np.bincount(source, minlength=self._sources)
        self._start = np.cumsum(self._count) - self._count
        self._matrix = self._rows = None
        widest = int(self._count.max(initial=0))
        if self._span == 1 and self._sources * self._columns <= 16 * len(source):
            self._matrix = np.zeros((self._sources, self._columns))
            np.add.at(self._matrix, (source, target), value)
        elif self._sources * widest <= 2 * len(source) + 1024:
            # Rows of nearly one length are padded with zeros, so that one index fetches each.
            self._rows = tuple(
                np.zeros((self._sources, widest), column.dtype) for column in (self._place, value)
            )
            for rows, column in zip(self._rows, (self._place, value), strict=True):
                rows[source, ranges(self._count)] = column

    def step(self, events: NDArray[Any], *, unit: bool) -> NDArray[Any]:
        """Take this step's events, (trials, sources), and give its sums, (trials, columns).

        ``unit`` promises that every event counts once. The result is valid until the next call.
        """
        if self._matrix is not None:
            return (events @ self._matrix).astype(self._ring.dtype, copy=False)
        if self._now == self._slack:
            self._ring[: self._span] = self._ring[self._slack :]
            self._ring[self._span :] = 0
            self._now = 0
        where = events.ravel().nonzero()[0]
        if len(where):
            trial, source = (None, where) if self._trials == 1 else divmod(where, self._sources)
            if self._rows is not None:
                place, value = self._rows[0].take(source, 0), self._rows[1].take(source, 0)
                each: Any = (slice(None), None)
            else:
                count = self._count[source]
                taps = np.repeat(self._start[source], count) + ranges(count)
                place, value = self._place[taps], self._value[taps]
                each = np.repeat(np.arange(len(source)), count)
            if trial is not None:
                place += (trial * self._columns)[each]
            if not unit:
                value *= events.ravel()[where][each]
            window = self._flat[self._now * self._trials * self._columns :]
            np.add.at(window, place.ravel(), value.ravel())
        self._now += 1
        sums: NDArray[Any] = self._ring[self._now - 1]
        return sums
