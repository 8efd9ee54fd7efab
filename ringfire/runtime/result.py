"""What a run gave."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats, Ints
from golden.errors import InputError
from golden.network import Network, Selection

from .backend import Block, Setup
from .stimulus import Spikes


class Result:
    """Spikes and traces of the steps from ``start`` up to, not including, ``start + steps``.

    Arrays have a leading axis of trials if the run had more than one.

    Attributes
    ----------
    where:
        The back end, in words.
    dt, start, steps, trials:
        The step in seconds, the first step, and how many steps and trials there are.
    recorded, traced:
        The names of the populations whose spikes are here, and of the neurons whose traces are.
    notes:
        What was rounded or left out.
    saturated:
        Whether a state reached the end of its fixed-point range, after which it is not accurate.
    missed_deadlines:
        The steps of a paced run that did not end within their dt.
    clocks:
        The engine's clocks for each step, not counting waits for the link. None without an engine.
    partial:
        Whether the run stopped early.
    """

    def __init__(
        self,
        network: Network,
        setup: Setup,
        trials: Sequence[Sequence[Block]],
        *,
        where: str,
        start: int,
        notes: Sequence[str],
        partial: bool = False,
    ) -> None:
        self._network, self._setup = network, setup
        circuit = setup.circuit
        self.where, self.dt, self.start, self.partial = where, circuit.dt, start, partial
        self.trials = setup.trials * len(trials)
        self.steps = sum(block.steps for block in trials[0])
        self.recorded = tuple(
            name for name in circuit.populations if circuit.first[name] in setup.recorded
        )
        self._columns = {int(node): column for column, node in enumerate(setup.traced)}
        self.traced = tuple(circuit.name(node) for node in setup.traced)
        blocks = [block for trial in trials for block in trial]
        self.saturated = any(block.saturated for block in blocks)
        self.missed_deadlines = sum(block.missed_deadlines for block in blocks)
        from_blocks = [note for block in blocks for note in getattr(block, "notes", ())]
        self.notes = list(dict.fromkeys([*notes, *from_blocks]))
        if self.saturated and not from_blocks:
            self.notes.append(
                "a state saturated, so results may differ from golden; "
                "raise v_range on the population that swings widest"
            )
        clocks = [block.clocks for block in blocks if block.clocks is not None]
        self.clocks: Ints | None = None
        if clocks:
            self.clocks = self._squeezed(np.concatenate(clocks).reshape(self.trials, -1))

        parts = [np.empty((3, 0), np.int64)]
        for number, trial in enumerate(trials):
            offsets = np.cumsum([0, *(block.steps for block in trial)])
            for block, offset in zip(trial, offsets, strict=False):
                parts.append(block.spikes + np.array([[number], [offset], [0]]))
        spikes = np.concatenate(parts, axis=1)
        order = (spikes[1] * self.trials + spikes[0]) * circuit.size + spikes[2]
        self._trial, self._step, self._node = spikes[:, np.argsort(order, kind="stable")]
        empty = np.empty((setup.trials, 0, len(setup.traced)))
        self._traces = np.concatenate(
            [
                np.concatenate([empty, *(block.traces for block in trial)], axis=1)
                for trial in trials
            ]
        )

    @property
    def times(self) -> Floats:
        """The time of each step, in seconds."""
        return (self.start + np.arange(self.steps, dtype=np.float64)) * self.dt

    def spikes(self, neurons: Selection, trial: int = 0) -> Spikes:
        """The spikes of one trial in time order, with their indices in the population."""
        if not 0 <= trial < self.trials:
            raise InputError(f"trial {trial}: this run has trials 0 to {self.trials - 1}")
        chosen, column, distinct, _ = self._chosen(neurons)
        within = self._trial[chosen] == trial
        times = (self.start + self._step[chosen][within]) * self.dt
        return Spikes(times, distinct[column[within]])

    def raster(self, neurons: Selection) -> NDArray[np.bool_]:
        """(steps, neurons): whether each fired at each step."""
        chosen, column, distinct, order = self._chosen(neurons)
        raster = np.zeros((self.trials, self.steps, len(distinct)), bool)
        raster[self._trial[chosen], self._step[chosen], column] = True
        return self._squeezed(raster[..., order])

    def counts(self, neurons: Selection) -> Ints:
        """(neurons,): how many times each fired."""
        chosen, column, distinct, order = self._chosen(neurons)
        size = len(distinct)
        counts = np.bincount(self._trial[chosen] * size + column, minlength=self.trials * size)
        return self._squeezed(counts.reshape(self.trials, size)[:, order])

    def trace(self, neurons: Selection) -> Floats:
        """(steps, neurons): the potentials, in SI units."""
        members = self._network.select(neurons)
        columns = self._columns
        nodes = self._setup.circuit.nodes(members).tolist()
        if not columns.keys() >= set(nodes):
            raise InputError(f"{members} was not traced; run with trace=[{str(members)!r}]")
        return self._squeezed(self._traces[:, :, [columns[node] for node in nodes]])

    def _chosen(self, neurons: Selection) -> tuple[NDArray[np.bool_], Ints, Ints, Ints | slice]:
        """Which spikes are those of ``neurons``, and the column of each.

        Then the member of each column, and the index that puts columns in the order selected.
        """
        members = self._network.select(neurons)
        name = members.population.name
        if name not in self.recorded:
            raise InputError(f"the spikes of {name} were not recorded; name it in record=")
        position = np.full(self._setup.circuit.size, -1)
        distinct, order = np.unique(members.indices, return_inverse=True)
        position[self._setup.circuit.first[name] + distinct] = np.arange(len(distinct))
        column = position[self._node]
        in_order = np.array_equal(distinct, members.indices)
        return column >= 0, column[column >= 0], distinct, slice(None) if in_order else order

    def _squeezed(self, array: NDArray[Any]) -> NDArray[Any]:
        return array if self.trials > 1 else array.reshape(array.shape[1:])

    def __repr__(self) -> str:
        part = ", partial" if self.partial else ""
        return f"<Result on {self.where}: {self.steps:,} steps, {len(self._node):,} spikes{part}>"
