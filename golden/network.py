"""A network as the user describes it: populations and synapses, validated, in SI units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .errors import InputError, suggest
from .models import CURRENT, EXTERNAL, MAX_PRAM_INPUTS, MODELS, Parameter

MAX_NODES = 1_000_000
MAX_CONNECTIONS = 5_000_000  # under 2 GB while they are compiled
#: No quantity is larger, and no positive one smaller than its inverse, so no product overflows.
MAX_MAGNITUDE = 1e30

#: What a user may pass as a quantity: a number in SI units, text with a unit such as "15 mV", a
#: pint quantity, or an array or nested lists of those.
Quantity: TypeAlias = ArrayLike

_NAME = r"[^\W\d][\w.\-]{0,127}"
_MEMBERS = re.compile(rf"\s*({_NAME})\s*(?:\[([-+\d\s:,]*)\])?\s*")
_TIME = Parameter("s", limits="non-negative")
_PROBABILITY = Parameter("", limits="probability")


@dataclass(frozen=True, eq=False)
class Population:
    """Neurons of one model. ``given`` holds the parameters that the user set, in SI units."""

    name: str
    model: str
    size: int
    given: Mapping[str, Floats | str]

    @property
    def physical(self) -> bool:
        """Whether potentials are in volts and currents in amperes, rather than plain numbers."""
        return "C" in self.given

    def parameter(self, name: str) -> Any:
        """A word, one number a neuron, or None for a parameter that is unset or not the model's."""
        spec = MODELS[self.model].get(name)
        value = self.given.get(name, spec.default if spec else None)
        if value is None or isinstance(value, str):
            return value
        array = np.asarray(value, dtype=np.float64)
        return np.broadcast_to(array, (self.size, *array.shape[1:]))

    @cached_property
    def _everyone(self) -> Ints:
        """Slices are views of this, so that many selections of a large population cost nothing."""
        indices = np.arange(self.size)
        indices.flags.writeable = False
        return indices

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, key: Any) -> Members:
        try:
            indices = np.atleast_1d(self._everyone[key])
        except (IndexError, TypeError, ValueError, OverflowError):
            indices = np.empty(0, np.int64)
        ends = (key.start, key.stop) if isinstance(key, slice) else ()
        if indices.ndim != 1 or not indices.size or any(abs(end or 0) > self.size for end in ends):
            shown = f"{key.start or 0}:{key.stop or ''}" if isinstance(key, slice) else key
            raise InputError(
                f"{self.name}[{shown}]: bad index; {self.name} has members 0 to {self.size - 1}"
            )
        return Members(self, indices)


@dataclass(frozen=True, eq=False)
class Members:
    """Some neurons of one population. ``str()`` gives the text that selects them."""

    population: Population
    indices: Ints

    def __len__(self) -> int:
        return len(self.indices)

    def __str__(self) -> str:
        name, first, count = self.population.name, int(self.indices[0]), len(self)
        if not np.array_equal(self.indices, np.arange(first, first + count)):
            return f"{name}[{','.join(map(str, self.indices))}]"
        if count == self.population.size:
            return name
        return f"{name}[{first}]" if count == 1 else f"{name}[{first}:{first + count}]"


Selection = Population | Members | str


@dataclass(frozen=True, eq=False)
class Synapses:
    """One call of ``Network.connect``. Each array broadcasts to ``extent``."""

    source: Members
    target: Members
    weight: Floats
    delay: Floats
    shape: Mapping[str, Floats] = field(default_factory=dict)
    release: Floats | None = None
    spontaneous: Floats | None = None
    pattern: str = "all"
    pairs: tuple[Ints, Ints] | None = None
    bits: int = 16

    @property
    def extent(self) -> tuple[int, ...]:
        """(sources, targets) when all connect to all, and otherwise (connections,)."""
        if self.pairs is not None:
            return (len(self.pairs[0]),)
        if self.pattern == "one-to-one":
            return (len(self.source),)
        return (len(self.source), len(self.target))

    def ends(self) -> tuple[Ints, Ints]:
        """The source and target of each connection, as indices in their populations."""
        sources, targets = self.source.indices, self.target.indices
        if self.pairs is not None:
            return sources[self.pairs[0]], targets[self.pairs[1]]
        if self.pattern == "one-to-one":
            return sources, targets
        return np.repeat(sources, len(targets)), np.tile(targets, len(sources))

    def __str__(self) -> str:
        return f"synapses from {str(self.source)[:60]} to {str(self.target)[:60]}"


def _whole(value: Any, where: str, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{where}: {value!r} must be a whole number from {low} to {high:,}")
    return int(value)


def valid_seed(seed: Any) -> int:
    """``seed`` as an int, or an error that says what a seed may be."""
    return _whole(seed, "seed", 0, 2**63 - 1)


class Network:
    """Populations of neurons and the synapses between them.

    Parameters
    ----------
    dt:
        The length of a step.
    seed:
        Seeds every pRAM, unless a run is given another.
    """

    def __init__(self, dt: Any = 1e-3, seed: int = 0) -> None:
        step = self._numbers(dt, Parameter("s", limits="positive"), "dt")
        if step.ndim:
            raise InputError("dt: give one time, such as '1 ms'")
        self.dt = float(step)
        self.seed = valid_seed(seed)
        self.populations: dict[str, Population] = {}
        self.synapses: list[Synapses] = []
        self._nodes = self._connections = 0

    def add(self, name: str, model: str, size: int = 1, **parameters: Any) -> Population:
        """Add ``size`` neurons of ``model``. A parameter is one value, or one value a neuron."""
        where = f"neurons.{name}"
        if not isinstance(name, str) or not re.fullmatch(_NAME, name):
            raise InputError(
                f"{where}: a name starts with a letter and has at most 128 letters, digits, "
                "'_', '-' or '.'"
            )
        if name in self.populations:
            raise InputError(f"{where}: that name is taken; choose another")
        if not isinstance(model, str) or model.lower() not in MODELS:
            raise InputError(f"{where}.model: unknown model {model!r}; {suggest(model, MODELS)}")
        model = model.lower()
        size = _whole(size, f"{where}.size", 1, MAX_NODES - self._nodes)
        specs = MODELS[model]
        physical = "C" in specs and (specs["C"].required or parameters.get("C") is not None)
        given: dict[str, Floats | str] = {}
        for key, value in parameters.items():
            if key not in specs:
                raise InputError(f"{where}.{key}: unknown key for {model}; {suggest(key, specs)}")
            if value is not None:
                given[key] = self._parameter(key, value, specs[key], size, physical, where)
        for key, spec in specs.items():
            if spec.required and key not in given:
                raise InputError(f"{where}.{key}: missing; a {model} population needs it")
        self._nodes += size
        self.populations[name] = Population(name, model, size, given)
        return self.populations[name]

    def connect(
        self,
        source: Selection,
        target: Selection,
        weight: Any = None,
        delay: Any = None,
        shape: Mapping[str, Any] | None = None,
        *,
        release: Any = None,
        spontaneous: Any = None,
        pattern: str = "all",
        pairs: Any = None,
        bits: int = 16,
    ) -> Synapses:
        """Connect ``source`` to ``target``: all to all, one to one, or the listed ``pairs``.

        Parameters
        ----------
        weight:
            The response's peak. Into a pRAM it is the input's value in the address (1, 2, 4, ...);
            left out, the sources take those values in the order that they are connected.
        shape:
            ``rise``, ``hold`` and ``fall`` times, or ``held`` alone. Without it, an impulse.
        release, spontaneous:
            The probabilities of a 1-pRAM on each connection, with and without a spike.
        pairs:
            Two lists of equal length: positions in ``source`` and positions in ``target``.
        bits:
            The weight's precision in hardware. Rows of 8-bit weights run four or more a clock.

        Each quantity is one value, a (sources, targets) matrix for all to all, or otherwise a list
        with one value a connection.
        """
        sources, targets = self.select(source), self.select(target)
        outline = Synapses(sources, targets, np.zeros(()), np.zeros(()))
        where = str(outline)
        model = targets.population.model
        if model in EXTERNAL:
            raise InputError(f"{where}: an {model} population takes no synapses; swap the ends?")
        if pattern not in ("all", "one-to-one"):
            raise InputError(f"{where}: pattern is 'all' or 'one-to-one', not {pattern!r}")
        if pattern == "one-to-one" and (pairs is not None or len(sources) != len(targets)):
            raise InputError(
                f"{where}: 'one-to-one' needs ends of one size and no pairs; these have "
                f"{len(sources)} and {len(targets)}"
            )
        if bits not in (8, 16):
            raise InputError(f"{where}: bits is 8 or 16, not {bits!r}")
        if pairs is not None:
            pairs = _pairs(pairs, len(sources), len(targets), where)
        extent = replace(outline, pattern=pattern, pairs=pairs).extent
        count = int(np.prod(extent))
        if self._connections + count > MAX_CONNECTIONS:
            raise InputError(
                f"{where}: {count:,} more connections pass the limit of {MAX_CONNECTIONS:,}; "
                "list the ones that matter with pairs"
            )

        def quantity(key: str, value: Any, spec: Parameter) -> Floats:
            array = self._numbers(value, spec, f"{where}: {key}", targets.population.physical)
            if array.ndim == 1 and array.size == count and 1 in extent:
                array = array.reshape(extent)
            if array.ndim and array.shape != extent:
                layout = " (sources, targets)" if len(extent) == 2 else ""
                raise InputError(
                    f"{where}: {key} has shape {array.shape}; give one value or {extent}{layout}"
                )
            return array

        if weight is None and model != "pram":
            raise InputError(f"{where}: weight is missing")
        synapses = Synapses(
            sources,
            targets,
            quantity("weight", 0.0 if weight is None else weight, Parameter(CURRENT)),
            quantity("delay", delay, _TIME) if delay is not None else np.zeros(()),
            {key: quantity(f"shape.{key}", time, _TIME) for key, time in _pieces(shape, where)},
            None if release is None else quantity("release", release, _PROBABILITY),
            None if spontaneous is None else quantity("spontaneous", spontaneous, _PROBABILITY),
            pattern,
            pairs,
            int(bits),
        )
        if weight is None:
            synapses = replace(synapses, weight=self._address_weights(synapses))
        self._connections += count
        self.synapses.append(synapses)
        return synapses

    def select(self, selection: Selection) -> Members:
        """The members named by a population, by ``population[...]``, or by text like "eye[0:2]"."""
        if isinstance(selection, Population):
            return self._population(selection.name)[:]
        if isinstance(selection, Members):
            population = self._population(selection.population.name)
            return (
                selection if population is selection.population else population[selection.indices]
            )
        match = _MEMBERS.fullmatch(selection) if isinstance(selection, str) else None
        usage = f"{selection!r}: name neurons as 'eye', 'eye[0]', 'eye[0:2]' or 'eye[0,3]'"
        if not match:
            raise InputError(usage)
        population, index = self._population(match[1]), match[2]
        key: Any = slice(None)
        try:
            if index is not None and ":" in index:
                key = slice(*(int(end) if end.strip() else None for end in index.split(":")))
            elif index is not None:
                key = [int(item) for item in index.split(",")] if "," in index else int(index)
        except (TypeError, ValueError):
            raise InputError(usage) from None
        return population[key]

    def _population(self, name: str) -> Population:
        if name not in self.populations:
            raise InputError(f"no population is named {name!r}; {suggest(name, self.populations)}")
        return self.populations[name]

    def _address_weights(self, synapses: Synapses) -> Floats:
        """Give each new input of a pRAM the next free bit of its address."""
        population = synapses.target.population
        taken = np.zeros(population.size, np.int64)
        for earlier in self.synapses:
            if earlier.target.population is population:
                np.add.at(taken, earlier.ends()[1], 1)
        weights = []
        for target in synapses.ends()[1]:
            if taken[target] >= MAX_PRAM_INPUTS:
                raise InputError(f"{synapses}: a pRAM has at most {MAX_PRAM_INPUTS} inputs")
            weights.append(2.0 ** taken[target])
            taken[target] += 1
        return np.reshape(weights, synapses.extent)

    def _parameter(
        self, key: str, value: Any, spec: Parameter, size: int, physical: bool, where: str
    ) -> Floats | str:
        where = f"{where}.{key}"
        if spec.words and (isinstance(value, str) or spec.unit is None):
            if not isinstance(value, str) or value.lower() not in spec.words:
                raise InputError(f"{where}: unknown value {value!r}; {suggest(value, spec.words)}")
            return value.lower()
        array = self._numbers(value, spec, where, physical, infinite=key == "threshold")
        # A pRAM's p may be a table, whose length is checked against its inputs later.
        is_table = key == "p" and (array.ndim == 1 or (array.ndim == 2 and len(array) == size))
        if array.shape not in ((), (size,)) and not is_table:
            raise InputError(
                f"{where}: has shape {array.shape}; give one value, or {size} (one a neuron)"
            )
        return array

    def _numbers(
        self,
        value: Any,
        spec: Parameter,
        where: str,
        physical: bool = False,
        infinite: bool = False,
    ) -> Floats:
        value = self._to_si(value, spec.unit_for(physical), where)
        try:
            array = np.asarray(value)
        except ValueError:
            raise InputError(f"{where}: its rows differ in length") from None
        if array.dtype.kind not in "iuf":
            raise InputError(f"{where}: expected numbers, not {str(value)[:60]}")
        array = array.astype(np.float64)
        valid, rule = np.isfinite(array) | (infinite & (array == np.inf)), "a finite number"
        if valid.all():
            valid, rule = {
                "any": (valid, rule),
                "positive": (array > 0, "above 0"),
                "non-negative": (array >= 0, "0 or more"),
                "probability": ((array >= 0) & (array <= 1), "from 0 to 1"),
            }[spec.limits]
        if valid.all():
            least = 1 / MAX_MAGNITUDE if spec.limits == "positive" else 0
            valid = np.isinf(array) | ((abs(array) >= least) & (abs(array) <= MAX_MAGNITUDE))
            rule = f"of a size from {least:g} to {MAX_MAGNITUDE:g}"
        if not valid.all():
            first = np.argwhere(~valid)[0] if array.ndim else np.empty(0, np.int64)
            place = f" at {first.tolist()}" if array.ndim else ""
            shown = f"{array[tuple(first)]:g}".replace("nan", "NaN")
            raise InputError(f"{where}: {shown}{place} must be {rule}")
        array.flags.writeable = False
        return array

    def _to_si(self, value: Any, unit: str, where: str) -> Any:
        """Hook for reading quantities with units. Here every number is already in SI units."""
        return value


def _pairs(pairs: Any, sources: int, targets: int, where: str) -> tuple[Ints, Ints]:
    try:
        array = np.asarray(pairs)
    except ValueError:
        array = np.empty(0)
    if array.ndim != 2 or len(array) != 2 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{where}: pairs is two lists of indices, of equal length")
    for row, size, end in zip(array, (sources, targets), ("source", "target"), strict=True):
        outside = row[(row < 0) | (row >= size)]
        if outside.size:
            raise InputError(f"{where}: pairs has {end} {outside[0]}; use 0 to {size - 1}")
    return array[0].astype(np.int64), array[1].astype(np.int64)


def _pieces(shape: Mapping[str, Any] | None, where: str) -> list[tuple[str, Any]]:
    if shape is None:
        return []
    known = ("rise", "hold", "fall", "held")
    if not isinstance(shape, Mapping):
        raise InputError(f"{where}: shape is a table of rise, hold and fall times, or of held")
    for key in shape:
        if key not in known:
            raise InputError(f"{where}: shape.{key}: unknown key; {suggest(key, known)}")
    if "held" in shape and len(shape) > 1:
        raise InputError(f"{where}: a held shape has no rise, hold or fall; give held alone")
    return list(shape.items())
