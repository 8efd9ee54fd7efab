"""The ``Network``, which collects populations and synapses and checks each as it is added.

It takes numbers in SI units only. Users build its subclass ``ringfire.Network``, which also reads
text such as "15 mV". Checks that need the whole network are left to ``golden.circuit``.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from golden import advice
from golden.arrays import Floats
from golden.errors import InputError, checked_keywords, suggest
from golden.models import EXTERNAL, MODELS, Parameter

from .pairs import Pairs, Sparse, checked_pairs, entries, random_pairs, values_at
from .populations import (
    NAME,
    Members,
    Population,
    Selection,
    is_physical,
    known_model,
    parse_selection,
)
from .quantities import Quantity, checked_numbers, valid_seed, whole_number
from .synapses import (
    PATTERNS,
    PROBABILITY,
    SHAPE_TIMES,
    Synapses,
    address_weights,
    checked_shape,
    synapse_quantities,
)

#: The most neurons, inputs and pRAMs in a network.
MAX_NODES = 1_000_000
#: The most connections in a network, not counting those of weight 0. This many take under 2 GB
#: while they are compiled.
MAX_CONNECTIONS = 5_000_000


class Network:
    """Populations of neurons and the synapses between them.

    A call that is refused leaves the network as it was.

    Parameters
    ----------
    dt:
        The length of a step, in seconds.
    seed:
        Seeds the pairs that ``p`` draws. It also seeds every pRAM and all noise, unless a run is
        given another.
    """

    @checked_keywords(advice.NETWORK_KEYWORDS)
    def __init__(self, dt: Quantity = 1e-3, seed: int = 0) -> None:
        step = checked_numbers(self._to_si(dt, "s", "dt"), Parameter("s", limits="positive"), "dt")
        if step.ndim:
            raise InputError("dt: give one time, such as '1 ms'")
        self.dt = float(step)
        self.seed = valid_seed(seed)
        self.populations: dict[str, Population] = {}
        self.synapses: list[Synapses] = []
        self._nodes = self._connections = 0

    def add(
        self, name: str, model: str, size: int = 1, **parameters: Quantity | None
    ) -> Population:
        """Add a population of ``size`` neurons, and return it.

        Parameters
        ----------
        name:
            Starts with a letter or "_", and goes on with letters, digits, "_", "-" or ".".
        model:
            Such as "input", "pram", "lif", "tnli" or "raf".
        parameters:
            The model's parameters. Each is one value for all the neurons, or one for each. None
            leaves a parameter unset. Potentials and currents are in volts and amperes if the
            population has a capacitance ``C``, and are plain numbers otherwise.

        Whether the parameters suit each other and ``dt`` is checked when the network is run.
        """
        where = f"neurons.{name}"
        if not isinstance(name, str) or not re.fullmatch(NAME, name):
            raise InputError(
                f"{where}: a name starts with a letter and has at most 128 letters, digits, "
                "'_', '-' or '.'"
            )
        if name in self.populations:
            raise InputError(f"{where}: that name is taken; choose another")
        model = known_model(model, where)
        size = whole_number(size, f"{where}.size", 1, MAX_NODES - self._nodes)
        specs, physical = MODELS[model], is_physical(model, parameters)
        # All keys come before any value: a misspelt C would make every voltage look wrong.
        for key in parameters:
            if key not in specs:
                hint = advice.for_parameter(key, model)
                raise InputError(f"{where}.{key}: unknown key for {model}; {hint}")
        given = {
            key: self._parameter(key, value, model, size, physical, f"{where}.{key}")
            for key, value in parameters.items()
            if value is not None
        }
        for key, spec in specs.items():
            if spec.required and key not in given:
                raise InputError(f"{where}.{key}: missing; a {model} population needs it")
        self._nodes += size
        self.populations[name] = Population(name, model, size, given)
        return self.populations[name]

    @checked_keywords(advice.CONNECT_KEYWORDS)
    def connect(
        self,
        source: Selection,
        target: Selection,
        weight: Quantity | Sparse | None = None,
        delay: Quantity | Sparse | None = None,
        shape: Mapping[str, Quantity] | None = None,
        *,
        release: Quantity | None = None,
        spontaneous: Quantity | None = None,
        pattern: str = "all",
        pairs: ArrayLike | None = None,
        bits: int = 16,
        reversal: Quantity | None = None,
        p: Quantity | None = None,
    ) -> Synapses:
        """Connect ``source`` to ``target``: all to all, one to one, by ``pairs`` or at random.

        Parameters
        ----------
        weight:
            The peak of the response to one spike: a current if the target has ``C``, and otherwise
            a plain number. A weight of 0 makes no connection. Into a pRAM, leave it out, and the
            sources become the bits of its address in the order that they are connected. A SciPy
            sparse matrix, in SI units, connects the pairs that it has entries for.
        delay:
            The time from a spike to the start of its response.
        shape:
            The response's ``rise``, ``hold`` and ``fall`` times, or ``held`` alone for a rectangle
            that a new spike extends, or ``tau`` alone for an exponential decay. With no shape, the
            response lasts one step.
        release, spontaneous:
            The probability that the synapse responds in a step with a spike, and in one without.
        pattern:
            "all" connects each source to each target. "one-to-one" needs ends of one size.
        pairs:
            Two lists of equal length: positions in ``source`` and positions in ``target``.
        bits:
            The weight's precision in hardware, 16 or 8. The engine adds four or more 8-bit weights
            in a clock, if they have no delay or shape.
        reversal:
            Makes the response a conductance g, which adds g·(reversal - v) to the target's input.
            The weight is then in siemens if the target has ``C``, and is never negative.
        p:
            Connects each pair with this probability, drawn from the network's seed.

        Each quantity is one value, or one for each connection: a list with ``pairs`` or one to one,
        and otherwise a (sources, targets) matrix. Times are rounded to whole steps when the network
        is run, except for ``tau``.
        """
        sources, targets = self.select(source), self.select(target)
        wiring = self._wiring(sources, targets, pattern, pairs)
        where, extent, receiver = str(wiring), wiring.extent, targets.population
        if bits not in (8, 16):
            raise InputError(f"{where}: bits is 8 or 16, not {bits!r}")
        if weight is None and receiver.model != "pram":
            raise InputError(f"{where}: weight is missing")
        given = {"weight": weight, "delay": delay, "release": release, "spontaneous": spontaneous}
        given |= {f"shape.{key}": time for key, time in checked_shape(shape, where).items()}
        given["reversal"] = reversal
        specs = synapse_quantities(reversal is not None)
        specs |= {f"shape.{key}": spec for key, spec in SHAPE_TIMES.items()}
        values = {
            key: self._per_connection(value, specs[key], wiring, f"{where}: {key}")
            for key, value in given.items()
            if value is not None or key.startswith("shape.")
        }
        if receiver.model == "pram" and ("reversal" in values or "shape.tau" in values):
            raise InputError(f"{where}: into a pRAM a synapse has no shape or reversal")

        chance = None if p is None else self._chance(p, wiring)
        kept = self._kept_pairs(wiring, chance, values)
        if kept is not None:
            wiring = replace(wiring, pairs=kept, p=chance)

        def take(key: str) -> Floats:
            value, field = values[key], f"{where}: {key}"
            if isinstance(value, Sparse):
                assert kept is not None
                return checked_numbers(values_at(value, kept, extent, field), specs[key], field)
            return value[kept] if kept is not None and value.ndim else value

        synapses = replace(
            wiring,
            weight=address_weights(wiring, self.synapses) if weight is None else take("weight"),
            delay=np.zeros(()) if delay is None else take("delay"),
            shape={key: take(f"shape.{key}") for key in shape or ()},
            release=None if release is None else take("release"),
            spontaneous=None if spontaneous is None else take("spontaneous"),
            reversal=None if reversal is None else take("reversal"),
            bits=int(bits),
        )
        self._require_room(synapses.count, where)
        self._connections += synapses.count
        self.synapses.append(synapses)
        return synapses

    def select(self, selection: Selection) -> Members:
        """The members named by a population, by ``population[...]``, or by text like "eye[0:2]".

        A population of another network stands for the one of the same name in this network.
        """
        if isinstance(selection, Population):
            return self._population(selection.name)[:]
        if isinstance(selection, Members):
            population = self._population(selection.population.name)
            return (
                selection if population is selection.population else population[selection.indices]
            )
        name, index = parse_selection(selection)
        return self._population(name)[index]

    def _population(self, name: str) -> Population:
        if name not in self.populations:
            raise InputError(f"no population is named {name!r}; {suggest(name, self.populations)}")
        return self.populations[name]

    def _wiring(
        self, sources: Members, targets: Members, pattern: str, pairs: ArrayLike | None
    ) -> Synapses:
        """Synapses that say only which neurons are connected. Their quantities are all zero."""
        wiring = Synapses(sources, targets, np.zeros(()), np.zeros(()), pattern=pattern)
        where, model = str(wiring), targets.population.model
        if model in EXTERNAL:
            raise InputError(f"{where}: an {model} population takes no synapses; swap the ends?")
        if pattern not in PATTERNS:
            raise InputError(f"{where}: pattern is 'all' or 'one-to-one', not {pattern!r}")
        if pattern == "one-to-one" and (pairs is not None or len(sources) != len(targets)):
            raise InputError(
                f"{where}: 'one-to-one' needs ends of one size and no pairs; these have "
                f"{len(sources)} and {len(targets)}"
            )
        if pairs is not None:
            wiring = replace(wiring, pairs=checked_pairs(pairs, len(sources), len(targets), where))
        return wiring

    def _per_connection(
        self, value: Quantity | Sparse | None, spec: Parameter, wiring: Synapses, field: str
    ) -> Floats | Sparse:
        """One quantity of some synapses, in SI units. A sparse matrix is checked later."""
        extent, receiver = wiring.extent, wiring.target.population
        # A pint quantity passes for the matrix that it holds, which would lose its unit.
        if isinstance(matrix := getattr(value, "magnitude", None), Sparse):
            one = 1 * getattr(value, "units")  # noqa: B009, since the type does not know of pint
            value = matrix * float(
                self._numbers(one, spec, receiver.model, receiver.physical, field)
            )
        if isinstance(value, Sparse):
            if len(extent) != 2:
                raise InputError(f"{field}: a sparse matrix goes without pairs or a pattern")
            return value
        array = self._numbers(cast(Quantity, value), spec, receiver.model, receiver.physical, field)
        # Where one end is a single neuron, a flat list can only mean one value a connection.
        if array.ndim == 1 and 1 in extent and array.size == math.prod(extent):
            array = array.reshape(extent)
        if array.ndim and array.shape != extent:
            layout = " (sources, targets)" if len(extent) == 2 else ""
            raise InputError(f"{field} has shape {array.shape}; give one value or {extent}{layout}")
        return array

    def _chance(self, p: Quantity, wiring: Synapses) -> float:
        where = f"{wiring}: p"
        chance = checked_numbers(self._to_si(p, "", where), PROBABILITY, where)
        if chance.ndim or len(wiring.extent) != 2:
            raise InputError(f"{where} is one probability, and goes without pairs or a pattern")
        return float(chance)

    def _kept_pairs(
        self, wiring: Synapses, chance: float | None, values: Mapping[str, Floats | Sparse]
    ) -> Pairs | None:
        """The pairs to keep of all that ``wiring`` has, or None to keep it as it is."""
        where, extent, weight = str(wiring), wiring.extent, values.get("weight", np.ones(()))
        possible = math.prod(extent)
        if chance is not None:
            self._require_room(round(chance * possible), where)
            return random_pairs(chance, extent[0], extent[1], self.seed, len(self.synapses))
        if isinstance(weight, Sparse):
            return entries(weight, extent, f"{where}: weight")[0]
        self._require_room(int(np.count_nonzero(weight)) if weight.ndim else possible, where)
        # The zeros of a matrix are kept, unless they are too many to carry about.
        sparse = any(isinstance(value, Sparse) for value in values.values())
        if len(extent) == 2 and (sparse or possible > MAX_CONNECTIONS):
            sources, targets = np.nonzero(np.broadcast_to(weight, extent))
            return sources, targets
        return None

    def _require_room(self, count: int, where: str) -> None:
        if self._connections + count > MAX_CONNECTIONS:
            raise InputError(
                f"{where}: {count:,} more connections pass the limit of {MAX_CONNECTIONS:,}; "
                "connect fewer, with p, pairs or a sparse matrix"
            )

    def _parameter(
        self, key: str, value: Quantity, model: str, size: int, physical: bool, where: str
    ) -> Floats | str:
        """One parameter of a population: a word in lower case, or numbers in SI units."""
        spec = MODELS[model][key]
        if spec.words and (isinstance(value, str) or spec.unit is None):
            if not isinstance(value, str) or value.lower() not in spec.words:
                hint = advice.for_word(value, key, model)
                raise InputError(f"{where}: unknown value {value!r}; {hint}")
            return value.lower()
        array = self._numbers(value, spec, model, physical, where, key == "threshold")
        # A pRAM's p may be a table, whose length is checked against its inputs later.
        is_table = key == "p" and (array.ndim == 1 or (array.ndim == 2 and len(array) == size))
        if array.shape not in ((), (size,)) and not is_table:
            raise InputError(
                f"{where}: has shape {array.shape}; give one value, or {size} (one a neuron)"
            )
        return array

    def _numbers(
        self,
        value: Quantity,
        spec: Parameter,
        model: str,
        physical: bool,
        where: str,
        may_be_infinite: bool = False,
    ) -> Floats:
        """``value`` in SI units, for a population of ``model`` or for a synapse into one."""
        with advice.about_units(spec, model, physical):
            value = self._to_si(value, spec.unit_for(physical), where)
        return checked_numbers(value, spec, where, may_be_infinite=may_be_infinite)

    def _to_si(self, value: Quantity, unit: str, where: str) -> Quantity:
        """The hook by which a subclass reads units. Here every number is already in SI units."""
        return value
