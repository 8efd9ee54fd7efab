"""All the input of a run: checked against the network, and cut into blocks for a back end.

What a caller gives in Python becomes feeds here (see ``sources``). ``ringfire.inputs`` makes feeds
of files, and from there on the two are treated alike.
"""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from golden.arrays import Floats, Ints
from golden.errors import InputError, suggest
from golden.models import EXTERNAL
from golden.network import Members, Network, Population, Quantity
from ringfire.units import to_si

from . import sources
from .binning import SpikeCounts
from .sources import Feed, Held, Samples, Values

#: The most spikes that one input can have in one step: the count is a byte.
MAX_BURST = 255


@dataclass(frozen=True, eq=False, init=False)
class Spikes:
    """Spikes of one population: ``times`` in seconds, and the member that fired at each.

    The times may be in any order, and may be given with units, such as "3 ms". One index stands
    for all of them.
    """

    times: Floats
    indices: Ints

    def __init__(self, times: Quantity, indices: ArrayLike = 0) -> None:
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


#: One population's input: ``Spikes``, a list of trains of times, or an array with a row a step.
Given = Spikes | ArrayLike | Sequence[Quantity]


class Stimulus:
    """The input of ``network`` for ``steps`` steps. Every later step is silent.

    Parameters
    ----------
    inputs:
        Each input population's name, or the population itself, to what it is given.
    trials:
        How many will run. With None, as many as the input holds.
    feeds:
        Input that is already in this form. Feeds of one neuron add.
    merge:
        Count the spikes of one neuron in one step as one.

    Attributes
    ----------
    trials:
        How many will run.
    peaks:
        For each population with input, a bound on its magnitude in one step, before any merging.
    notes:
        What was rounded or left out of ``inputs``.
    """

    def __init__(
        self,
        network: Network,
        inputs: Mapping[str, Given] | None,
        steps: int,
        trials: int | None,
        *,
        feeds: Iterable[Feed] = (),
        merge: bool = False,
    ) -> None:
        self._steps, self._merge = steps, merge
        self._external = external(network)
        if not isinstance(inputs, Mapping | None):
            raise InputError("inputs: give a dict from each input population's name to its input")
        self._feeds, self.notes = list(feeds), []
        for key, value in (inputs or {}).items():
            name = key.name if isinstance(key, Population) else key
            if name not in self._external:
                raise InputError(f"no input is named {name!r}; {suggest(name, self._external)}")
            members = network.select(name)
            if members.population.model == "input" and not isinstance(value, np.ndarray):
                feed = _timed(value, members, network.dt, steps)
            else:
                feed = _stepped(value, network, members, steps, trials)
            self._feeds.append(feed)
            self.notes += [f"input {name}: {note}" for note in feed.notes]
        batches = sorted({feed.source.trials for feed in self._feeds} - {1})
        if len(batches) > 1:
            raise InputError(
                f"the inputs hold {batches[0]} and {batches[1]} trials; give each the same number"
            )
        self.trials = trials or max(batches, default=1)
        sums: dict[str, Floats] = {}
        for feed in self._feeds:
            population = feed.members.population
            total = sums.setdefault(population.name, np.zeros(population.size))
            total[feed.members.indices] += feed.source.peak
        self.peaks = {name: float(total.max()) for name, total in sums.items()}

    def accommodated(self, network: Network) -> Network:
        """``network``, with each ``burst`` or ``limit`` that it leaves unset raised to fit."""
        network = snapshot(network)
        for name in self.peaks:
            population, peak = network.populations[name], self._peak(name)
            key = _bound_key(population)
            if key not in population.given and peak > 1:
                peak = min(peak, MAX_BURST) if key == "burst" else peak
                raised = {**population.given, key: np.asarray(float(peak))}
                network.populations[name] = replace(population, given=raised)
        return network

    def check(self, network: Network) -> None:
        """Refuse input that passes what ``network`` declares, since scales were chosen for that."""
        for name in self.peaks:
            key = _bound_key(network.populations[name])
            declared = network.populations[name].numbers(key).max()
            if self._peak(name) > declared:
                most = f" (at most {MAX_BURST})" if key == "burst" else ""
                raise InputError(
                    f"input {name}: reaches {self._peak(name):g} in one step, but its {key} is "
                    f"{declared:g}; raise neurons.{name}.{key}{most}"
                )

    def block(self, model: str, start: int, stop: int, trial: int | None = None) -> Values | None:
        """(trials, steps, inputs) of all inputs of ``model``, or None if none was given.

        Spikes are counts in bytes, so ``check`` must have passed. Analog values are floats.
        """
        names = [name for name, p in self._external.items() if p.model == model]
        if not any(name in self.peaks for name in names):
            return None
        parts = [self.of(name, start, stop, trial) for name in names]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def of(self, name: str, start: int, stop: int, trial: int | None = None) -> Values:
        """Like ``block``, for one population."""
        population = self._external[name]
        spiking = population.model == "input"
        shape = (self.trials if trial is None else 1, stop - start, population.size)
        block = np.zeros(shape, np.uint8 if spiking else np.float64)
        within = block[:, : max(0, self._steps - start)]
        for feed in self._feeds:
            if feed.members.population.name != name or not within.size:
                continue
            part = feed.source.block(start, start + within.shape[1], trial)
            # A slice is many times faster than a list of every column.
            whole = np.array_equal(feed.members.indices, np.arange(population.size))
            columns = slice(None) if whole else feed.members.indices
            if spiking and self._merge:
                within[:, :, columns] |= part > 0
            else:
                within[:, :, columns] += part.astype(block.dtype, copy=False)
        return block

    def _peak(self, name: str) -> float:
        merged = self._merge and self._external[name].model == "input"
        return min(self.peaks[name], 1) if merged else self.peaks[name]


def external(network: Network) -> dict[str, Population]:
    """The populations that take input from outside, by name."""
    return {name: p for name, p in network.populations.items() if p.model in EXTERNAL}


def snapshot(network: Network) -> Network:
    """A copy that does not follow later changes."""
    network = copy(network)
    network.populations, network.synapses = dict(network.populations), list(network.synapses)
    return network


def _bound_key(population: Population) -> str:
    return "burst" if population.model == "input" else "limit"


def _timed(value: Given, members: Members, dt: float, steps: int) -> Feed:
    """The feed of spikes that are given by their times."""
    where, size = f"input {members}", len(members)
    spikes = value if isinstance(value, Spikes) else _trains(value, size, where)
    outside = spikes.indices[(spikes.indices < 0) | (spikes.indices >= size)]
    if outside.size:
        raise InputError(f"{where}: index {outside[0]}; use 0 to {size - 1}")
    if not np.isfinite(spikes.times).all():
        raise InputError(f"{where}: a spike time is NaN or infinite")
    counts = SpikeCounts(size, dt, steps)
    counts.add(spikes.times, spikes.indices)
    counts.finish()
    counted = {
        "fall outside the run and are left out": counts.early + counts.after(steps),
        "were moved to the nearest step": counts.moved,
        "share a step with another of their input, and add": counts.shared,
    }
    return Feed(members, counts, [f"{n:,} spikes {what}" for what, n in counted.items() if n])


def _trains(value: Given, size: int, where: str) -> Spikes:
    if not isinstance(value, list | tuple):
        raise InputError(f"{where}: give an array of counts, a list of trains, or ringfire.Spikes")
    lone = size == 1 and not any(isinstance(t, list | tuple | np.ndarray) for t in value)
    trains = [value] if lone else value
    if len(trains) != size:
        raise InputError(f"{where}: has {len(trains)} trains; give {size}, one a member")
    times = [np.ravel(to_si(train, "s", where)) for train in trains]
    return Spikes(np.concatenate(times), np.repeat(np.arange(size), list(map(len, times))))


def _stepped(
    value: Given, network: Network, members: Members, steps: int, trials: int | None
) -> Feed:
    """The feed of spike counts or analog values that are given for every step."""
    where, size, image = f"input {members}", len(members), sources.graph_shape(network, members)
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{where}: its rows differ in length") from None
    extent = sources.extent(array.shape, size, image, trials)
    if extent is None or (trials is not None and extent.trials not in (1, trials)):
        wanted = sources.wanted_shapes(size, image).replace("trials", str(trials or "trials"))
        raise InputError(f"{where}: has shape {array.shape}; give {wanted}")
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InputError(f"{where}: every value must be a finite number")
    if members.population.model == "input" and sources.not_counts(array).any():
        hint = sources.PIXELS_HINT if image else "give times as ringfire.Spikes"
        raise InputError(f"{where}: an array holds whole spike counts a step; {hint}")
    if extent.steps is None:
        try:
            return Feed(members, Held(array, members), [Held.NOTE])
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    array = array.reshape(extent.trials, extent.steps, size)
    cut = f"its last {extent.steps - steps:,} steps fall outside the run"
    return Feed(members, Samples(array[:, :steps]), [cut] if array[:, steps:].any() else [])
