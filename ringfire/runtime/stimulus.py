"""The inputs of a run, checked and cut into blocks of steps."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.arrays import Floats, Ints
from golden.circuit import nearest_step
from golden.errors import InputError, suggest
from golden.models import EXTERNAL
from golden.network import Network, Population
from ringfire.units import to_si

MAX_BURST = 255


@dataclass(frozen=True, eq=False, init=False)
class Spikes:
    """Spikes of one population: ``times`` in seconds, and the member that fired at each."""

    times: Floats
    indices: Ints

    def __init__(self, times: ArrayLike, indices: ArrayLike = 0) -> None:
        seconds, members = np.atleast_1d(to_si(times, "s", "spike times")), np.asarray(indices)
        if seconds.ndim != 1 or members.shape not in ((), seconds.shape):
            raise InputError("spikes: give a list of times, and one index or one for each time")
        if members.dtype.kind not in "iuf" or (members % 1 != 0).any():
            raise InputError("spikes: indices are whole numbers")
        object.__setattr__(self, "times", seconds)
        object.__setattr__(
            self, "indices", np.broadcast_to(members, seconds.shape).astype(np.int64)
        )

    def __len__(self) -> int:
        return len(self.times)


class _Events:
    """Spikes given by their times, kept sparse however long the run."""

    def __init__(self, spikes: Spikes, population: Population, dt: float, steps: int) -> None:
        where = f"input {population.name}"
        outside = spikes.indices[(spikes.indices < 0) | (spikes.indices >= population.size)]
        if outside.size:
            raise InputError(f"{where}: index {outside[0]}; use 0 to {population.size - 1}")
        if not np.isfinite(spikes.times).all():
            raise InputError(f"{where}: a spike time is NaN or infinite")
        step = nearest_step(spikes.times, dt)
        inside = (step >= 0) & (step < steps)
        self._size = population.size
        cells = step[inside].astype(np.int64) * self._size + spikes.indices[inside]
        self._cells, self._counts = np.unique(cells, return_counts=True)
        self.peak = float(self._counts.max(initial=0))
        counted = {
            "fall outside the run and are left out": (~inside).sum(),
            "were moved to the nearest step": (
                inside & (abs(step - spikes.times / dt) > 1e-6)
            ).sum(),
            "share a step with another of their input, and add": len(cells) - len(self._cells),
        }
        self.notes = [f"{where}: {n:,} spikes {what}" for what, n in counted.items() if n]

    def block(self, start: int, stop: int) -> NDArray[Any]:
        first, last = np.searchsorted(self._cells, [start * self._size, stop * self._size])
        raster = np.zeros((1, stop - start, self._size), np.uint8)
        raster.flat[self._cells[first:last] - start * self._size] = self._counts[first:last]
        return raster


class _Samples:
    """Spike counts or analog values, given for every step. Steps past their end are zero."""

    def __init__(self, values: Any, population: Population, steps: int, trials: int) -> None:
        where = f"input {population.name}"
        try:
            array = np.asarray(values)
        except ValueError:
            raise InputError(f"{where}: its rows differ in length") from None
        given = array.shape
        if array.ndim == 1 and population.size == 1:
            array = array[:, None]
        if array.ndim == 2:
            array = array[None]
        if array.ndim != 3 or array.shape[2] != population.size or len(array) not in (1, trials):
            raise InputError(
                f"{where}: has shape {given}; give (steps, {population.size}) or "
                f"({trials}, steps, {population.size})"
            )
        if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
            raise InputError(f"{where}: every value must be a finite number")
        if population.model == "input" and (
            array.min(initial=0) < 0 or (array.dtype.kind == "f" and (array % 1).any())
        ):
            raise InputError(
                f"{where}: an array holds whole spike counts a step; give times as ringfire.Spikes"
            )
        self._array = array[:, :steps]
        self.peak = max(float(self._array.max(initial=0)), -float(self._array.min(initial=0)))
        extra = array.shape[1] - steps
        cut = array[:, steps:].any()
        self.notes = [f"{where}: its last {extra:,} steps fall outside the run"] if cut else []

    def block(self, start: int, stop: int) -> NDArray[Any]:
        part = self._array[:, start:stop]
        missing = stop - start - part.shape[1]
        return np.pad(part, ((0, 0), (0, missing), (0, 0))) if missing else part


class Stimulus:
    """All the inputs for ``steps`` steps of ``trials`` trials."""

    def __init__(
        self, network: Network, inputs: Mapping[str, Any] | None, steps: int, trials: int
    ) -> None:
        self._trials = trials
        self._external = {n: p for n, p in network.populations.items() if p.model in EXTERNAL}
        self._given: dict[str, _Events | _Samples] = {}
        if not isinstance(inputs, Mapping | None):
            raise InputError("inputs: give a dict from each input population's name to its input")
        for key, value in (inputs or {}).items():
            name = key.name if isinstance(key, Population) else key
            if name not in self._external:
                raise InputError(f"no input is named {name!r}; {suggest(name, self._external)}")
            population = self._external[name]
            if population.model == "input" and not isinstance(value, np.ndarray):
                self._given[name] = _Events(
                    _spikes(value, population), population, network.dt, steps
                )
            else:
                self._given[name] = _Samples(value, population, steps, trials)
        self.notes = [note for given in self._given.values() for note in given.notes]

    def accommodated(self, network: Network) -> Network:
        """``network``, with each ``burst`` or ``limit`` that it leaves unset raised to fit."""
        network = snapshot(network)
        for name, given in self._given.items():
            population = network.populations[name]
            key = _bound_key(population)
            if key not in population.given and given.peak > 1:
                peak = min(given.peak, MAX_BURST) if key == "burst" else given.peak
                raised = {**population.given, key: np.asarray(float(peak))}
                network.populations[name] = replace(population, given=raised)
        return network

    def check(self, network: Network) -> None:
        """Refuse input that passes what ``network`` declares, since scales were chosen for that."""
        for name, given in self._given.items():
            key = _bound_key(network.populations[name])
            declared = network.populations[name].parameter(key).max()
            if given.peak > declared:
                most = f" (at most {MAX_BURST})" if key == "burst" else ""
                raise InputError(
                    f"input {name}: reaches {given.peak:g} in one step, but its {key} is "
                    f"{declared:g}; raise neurons.{name}.{key}{most}"
                )

    def block(
        self, model: str, start: int, stop: int, trial: int | None = None
    ) -> NDArray[Any] | None:
        """(trials, steps, inputs) of all inputs of ``model``, or None if none was given."""
        populations = [p for p in self._external.values() if p.model == model]
        if not any(p.name in self._given for p in populations):
            return None
        shape = (self._trials if trial is None else 1, stop - start, sum(map(len, populations)))
        block = np.zeros(shape, np.uint8 if model == "input" else np.float64)
        column = 0
        for population in populations:
            if population.name in self._given:
                part = self._given[population.name].block(start, stop)
                chosen = part if trial is None or len(part) == 1 else part[trial]
                block[:, :, column : column + population.size] = chosen
            column += population.size
        return block


def snapshot(network: Network) -> Network:
    """A copy that does not follow later changes."""
    network = copy(network)
    network.populations, network.synapses = dict(network.populations), list(network.synapses)
    return network


def _bound_key(population: Population) -> str:
    return "burst" if population.model == "input" else "limit"


def _spikes(value: Any, population: Population) -> Spikes:
    if isinstance(value, Spikes):
        return value
    where = f"input {population.name}"
    if not isinstance(value, list | tuple):
        raise InputError(f"{where}: give an array of counts, a list of trains, or ringfire.Spikes")
    if population.size == 1 and not any(isinstance(t, list | tuple | np.ndarray) for t in value):
        value = [value]
    if len(value) != population.size:
        raise InputError(f"{where}: has {len(value)} trains; give {population.size}, one a member")
    trains = [np.ravel(to_si(train, "s", where)) for train in value]
    return Spikes(np.concatenate(trains), np.repeat(np.arange(len(trains)), list(map(len, trains))))
