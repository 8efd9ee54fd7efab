"""The ``Result`` of a run: its spikes and traces, and the measures that are taken from them.

A back end hands the session blocks of steps, in which neurons are known by their node numbers. A
result joins those blocks, and lets the user ask for neurons by name.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Bools, Floats, Ints
from golden.errors import InputError
from golden.network import Network, Selection
from ringfire.summary import Summary, Table, counted
from ringfire.units import to_text

from .backend import Block, Setup
from .stimulus import Spikes

#: A neuron with fewer spikes has no C_V: two intervals say next to nothing about their spread.
MIN_SPIKES_FOR_CV = 4

Scalar = TypeVar("Scalar", bound=np.generic)


def _gathered(lists: Sequence[Sequence[Block]], trials: int, nodes: int) -> Ints:
    """The (trial, step, node) of every spike, in order of step, then trial, then node.

    A back end either runs all trials in one list of blocks, or gives a list for each trial and
    calls each trial 0. A long run has millions of spikes, so they are copied only once if possible.
    """

    def put_in_order(some: Ints) -> None:
        order = (some[1] * trials + some[0]) * nodes + some[2]
        if (order[1:] < order[:-1]).any():
            some[:] = some.take(np.argsort(order, kind="stable"), axis=1)

    count = sum(block.spikes.shape[1] for blocks in lists for block in blocks)
    spikes, done = np.empty((3, count), np.int64), 0
    for number, blocks in enumerate(lists):
        first_step = 0
        for block in blocks:
            part = spikes[:, done : done + block.spikes.shape[1]]
            np.add(block.spikes, [[number], [first_step], [0]], out=part)
            put_in_order(part)
            done, first_step = done + part.shape[1], first_step + block.steps
    if len(lists) > 1:
        put_in_order(spikes)
    return spikes


class Result:
    """Spikes and traces of the steps from ``start`` up to, not including, ``start + steps``.

    ``run`` and ``Session.run`` return one. Each method takes ``neurons``: a population, some of its
    members, or text such as "eye[0:2]". Arrays have a leading axis of trials if the run had more
    than one. Printing a result gives a summary of it.

    Attributes
    ----------
    where:
        The back end, in words.
    dt, start, steps, trials:
        The step in seconds, the first step, and how many steps and trials there are.
    recorded, traced:
        The names of the populations whose spikes are here, and of the neurons whose traces are.
    counted:
        The names of the populations of which there are only ``counts`` and ``rates``.
    notes:
        What was rounded or left out, what saturated, and where precision was lost.
    saturated:
        Whether a state reached the end of its fixed-point range, after which it is not accurate.
    missed_deadlines:
        The steps of a paced run that did not end within their dt.
    clocks:
        The engine's clocks for each step, not counting waits for the link. None without an engine,
        or if the run did without them.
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
        self.counted = tuple(
            name for name in circuit.populations if circuit.first[name] in setup.counted
        )
        none = np.zeros((setup.trials, len(setup.counted)), np.int64)
        self._counts: Ints = np.concatenate(
            [sum((b.counts for b in trial if b.counts is not None), none) for trial in trials]
        )
        self._columns = {int(node): column for column, node in enumerate(setup.traced)}
        self.traced = tuple(circuit.name(node) for node in setup.traced)
        blocks = [block for trial in trials for block in trial]
        self.saturated = any(block.saturated for block in blocks)
        self.missed_deadlines = sum(block.missed_deadlines for block in blocks)
        from_blocks = [note for block in blocks for note in block.notes]
        self.notes = list(dict.fromkeys([*notes, *from_blocks]))
        clocks = [block.clocks for block in blocks if block.clocks is not None]
        self.clocks: Ints | None = None
        if clocks:
            self.clocks = self._squeezed(np.concatenate(clocks).reshape(self.trials, -1))

        self._trial, self._step, self._node = _gathered(trials, self.trials, circuit.size)
        self._spike_count = len(self._node) + int(self._counts.sum())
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
        """The spikes of one trial in order: times in seconds, and indices in the population."""
        if not 0 <= trial < self.trials:
            raise InputError(f"trial {trial}: this run has trials 0 to {self.trials - 1}")
        chosen, column, distinct, _ = self._chosen(neurons)
        within = self._trial[chosen] == trial
        times = (self.start + self._step[chosen][within]) * self.dt
        return Spikes(times, distinct[column[within]])

    def raster(self, neurons: Selection) -> Bools:
        """Whether each neuron fired at each step, as an array of (steps, neurons)."""
        chosen, column, distinct, order = self._chosen(neurons)
        raster = np.zeros((self.trials, self.steps, len(distinct)), bool)
        raster[self._trial[chosen], self._step[chosen], column] = True
        return self._squeezed(raster[..., order])

    def counts(self, neurons: Selection) -> Ints:
        """How many times each neuron fired. Its population must have been recorded or counted."""
        members = self._network.select(neurons)
        if members.population.name in self.counted:
            columns = np.searchsorted(self._setup.counted, self._setup.circuit.nodes(members))
            return self._squeezed(self._counts[:, columns])
        chosen, column, distinct, order = self._chosen(neurons)
        size = len(distinct)
        counts = np.bincount(self._trial[chosen] * size + column, minlength=self.trials * size)
        return self._squeezed(counts.reshape(self.trials, size)[:, order])

    def rates(self, neurons: Selection) -> Floats:
        """The mean firing rate of each neuron over the whole result, in Hz. NaN if it is empty."""
        return self.counts(neurons) / (self.steps * self.dt if self.steps else np.nan)

    def cv(self, neurons: Selection) -> Floats:
        """Each neuron's C_V: the standard deviation of its interspike intervals over their mean.

        It is 0 for regular firing, and near 1 for a Poisson train. It is NaN for a neuron with
        fewer than four spikes, so ``numpy.nanmean`` gives the C_V of a population. The standard
        deviation is that of ``numpy.std``, with no correction for a small sample.
        """
        chosen, column, distinct, order = self._chosen(neurons)
        trains = self.trials * len(distinct)
        train = self._trial[chosen] * len(distinct) + column
        by_train = np.argsort(train, kind="stable")  # which keeps each train in time order
        train, step = train[by_train], self._step[chosen][by_train]
        within = train[1:] == train[:-1]
        owner, intervals = train[1:][within], np.diff(step)[within]
        count = np.bincount(owner, minlength=trains)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = np.bincount(owner, intervals, trains) / count
            variance = np.bincount(owner, (intervals - mean[owner]) ** 2, trains) / count
            cv = np.where(count + 1 >= MIN_SPIKES_FOR_CV, np.sqrt(variance) / mean, np.nan)
        return self._squeezed(cv.reshape(self.trials, -1)[:, order])

    def table(self, neurons: Selection | None = None) -> dict[str, NDArray[np.generic]]:
        """The spikes of ``neurons``, or all recorded ones, as columns for ``pandas.DataFrame``.

        The columns are ``trial``, ``time_s``, ``population`` and ``index``. There is a row for each
        spike, in order of trial and then of time.
        """
        rows = np.arange(len(self._node))
        if neurons is not None:
            rows = rows[self._chosen(neurons)[0]]
        rows = rows[np.argsort(self._trial[rows], kind="stable")]
        first = self._setup.circuit.first
        names = sorted(self.recorded, key=first.__getitem__)
        starts = np.array([first[name] for name in names], np.int64)
        population = np.searchsorted(starts, self._node[rows], side="right") - 1
        return {
            "trial": self._trial[rows],
            "time_s": (self.start + self._step[rows]) * self.dt,
            "population": np.array(names, object)[population],
            "index": self._node[rows] - starts[population],
        }

    def trace(self, neurons: Selection) -> Floats:
        """The potentials as an array of (steps, neurons): in volts if the neurons have ``C``.

        The run must have been given these neurons in ``trace``.
        """
        members = self._network.select(neurons)
        columns = self._columns
        nodes = self._setup.circuit.nodes(members).tolist()
        if not columns.keys() >= set(nodes):
            raise InputError(f"{members} was not traced; run with trace=[{str(members)!r}]")
        return self._squeezed(self._traces[:, :, [columns[node] for node in nodes]])

    def _chosen(self, neurons: Selection) -> tuple[Bools, Ints, Ints, Ints | slice]:
        """Find the spikes of ``neurons``, giving each distinct neuron one column of the answer.

        It returns a mask of those spikes, the column of each of them, each column's index in the
        population, and the index that puts columns in the order selected, repeats included.
        """
        members = self._network.select(neurons)
        name = members.population.name
        if name in self.counted:
            raise InputError(
                f"the spikes of {name} were only counted, which gives counts() and rates(); for "
                "their times, name it in record="
            )
        if name not in self.recorded:
            raise InputError(f"the spikes of {name} were not recorded; name it in record=")
        position = np.full(self._setup.circuit.size, -1)
        distinct, order = np.unique(members.indices, return_inverse=True)
        position[self._setup.circuit.first[name] + distinct] = np.arange(len(distinct))
        column = position[self._node]
        in_order = np.array_equal(distinct, members.indices)
        return column >= 0, column[column >= 0], distinct, slice(None) if in_order else order

    def _squeezed(self, array: NDArray[Scalar]) -> NDArray[Scalar]:
        """``array`` without its leading axis of trials, if there is only one."""
        return array if self.trials > 1 else array.reshape(array.shape[1:])

    def _summary(self) -> Summary:
        def row(name: str) -> list[str]:
            counts, cv = self.counts(name), self.cv(name) if name in self.recorded else np.nan
            return [
                name,
                f"{counts.shape[-1]:,}",
                f"{counts.sum():,}",
                to_text(self.rates(name).mean(), "Hz", 3) if self.steps else "-",
                "-" if np.isnan(cv).all() else f"{np.nanmean(cv):.2f}",
            ]

        facts = [f"{counted(self.steps, 'step')} ({to_text(self.steps * self.dt, 's', 6)})"]
        facts += [counted(self.trials, "trial")] * (self.trials > 1)
        facts += [counted(self._spike_count, "spike")]
        facts += [counted(len(self.traced), "trace")] * bool(self.traced)
        facts += [counted(self.missed_deadlines, "missed deadline")] * bool(self.missed_deadlines)
        facts += ["saturated"] * self.saturated + ["partial"] * self.partial
        names = (*self.recorded, *self.counted)
        table = Table.of(("population", "size", "spikes", "mean rate", "C_V"), names, row)
        return Summary(f"Result on {self.where}: {', '.join(facts)}", [table], self.notes)

    def __str__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def __repr__(self) -> str:
        part = ", partial" if self.partial else ""
        return f"<Result on {self.where}: {self.steps:,} steps, {self._spike_count:,} spikes{part}>"
