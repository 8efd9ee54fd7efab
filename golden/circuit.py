"""Flattens a network into arrays of nodes and connections, with its times in whole steps.

A ``Network`` is what the user wrote: named populations, and calls of ``connect``. A ``Circuit`` is
what golden's simulator and the compiler work from. Every input, neuron and pRAM in it is a *node*
with a number, in this order: spike inputs, analog inputs, neurons, pRAMs. A pRAM (probabilistic
RAM) fires at random, with a probability that its inputs look up. A stochastic synapse becomes a
pRAM of one input between two ordinary connections, and those pRAMs come last.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from .arrays import Bools, Floats, Ints
from .dynamics import Dynamics, dynamics
from .errors import InputError
from .models import MAX_PRAM_INPUTS
from .network import MAX_NODES, Members, Network, Population, Synapses

#: The longest delay, piece of a shape, or refractory time.
MAX_STEPS = 100_000
#: The most spikes that one input may give in one step.
MAX_BURST = 255

# A weight into a pRAM is part of an address, so it is never rounded to the 8 bits of a dense row.
_ADDRESS_BITS = 16

# The four groups of nodes, in the order in which they are numbered.
_INPUTS, _ANALOGS, _NEURONS, _PRAMS = range(4)
_GROUP_OF_MODEL = {"input": _INPUTS, "analog": _ANALOGS, "pram": _PRAMS}


@dataclass(frozen=True)
class Connections:
    """A table of connections, in which each array has one element a connection.

    ``source`` and ``target`` are node numbers, ``weight`` is in SI units, and the times are in
    steps. After its ``delay``, the response to a spike is a trapezoid: ``rise``, a plateau of
    ``hold``, and ``fall``. An impulse has only ``hold`` 1. ``held`` is another thing: a rectangle
    that a new spike extends. It is an impulse whose source fires for ``held`` steps after a spike.
    """

    source: Ints
    target: Ints
    weight: Floats
    delay: Ints
    rise: Ints
    hold: Ints
    fall: Ints
    #: For how many steps a spike keeps the source on, or 0 for a response that adds.
    held: Ints
    #: The precision that the hardware gives the weight: 8 or 16.
    bits: Ints
    #: The position in ``Network.synapses`` that it came from.
    origin: Ints

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, key: Bools | Ints) -> Connections:
        return Connections(**{name: column[key] for name, column in vars(self).items()})

    @classmethod
    def join(cls, parts: Sequence[Connections]) -> Connections:
        """The connections of all ``parts``, in order."""
        columns = ([getattr(part, f.name) for part in parts] for f in fields(cls))
        return cls(*(np.concatenate([np.empty(0, np.int64), *each]) for each in columns))

    @property
    def length(self) -> Ints:
        """The steps from the start of each response to its end."""
        return self.rise + self.hold + self.fall


@dataclass(frozen=True)
class Circuit:
    """A whole network as arrays: what every back end starts from. Make one with ``flatten``."""

    #: The length of a step, in seconds.
    dt: float
    populations: Mapping[str, Population]
    #: Each population's first node.
    first: Mapping[str, int]
    #: The node numbers of each group.
    inputs: slice
    analogs: slice
    neurons: slice
    prams: slice
    #: The most spikes in a step of each spike input, and the largest |value| of each analog input.
    burst: Ints
    limit: Floats
    #: One element a neuron, so node n is element ``n - neurons.start``.
    dynamics: Dynamics
    #: pRAM i's probabilities are ``tables[table_start[i] : table_start[i + 1]]``.
    tables: Floats
    table_start: Ints
    #: The connections that carry spikes, and those that carry their source's value at each step.
    spiking: Connections
    graded: Connections
    #: A name for each element of ``Network.synapses``.
    origins: tuple[str, ...]
    #: What flattening rounded or changed, in words for the user.
    notes: tuple[str, ...]

    @property
    def size(self) -> int:
        """How many nodes there are."""
        return int(self.prams.stop)

    def nodes(self, members: Members) -> Ints:
        """The node numbers of ``members``."""
        return self.first[members.population.name] + members.indices

    def population_of(self, node: int) -> Population | None:
        """The population that has ``node``, or None for the pRAM of a stochastic synapse."""
        for name, first in self.first.items():
            if first <= node < first + self.populations[name].size:
                return self.populations[name]
        return None

    def name(self, node: int) -> str:
        """A node as the user would write it, such as "eye[3]"."""
        population = self.population_of(node)
        if population is None:
            return "the pRAM of a stochastic synapse"
        return f"{population.name}[{node - self.first[population.name]}]"

    def neuron_populations(self) -> dict[str, slice]:
        """Each population of neurons, to its part of the arrays that have one element a neuron."""
        starts = {name: first - self.neurons.start for name, first in self.first.items()}
        return {
            name: slice(start, start + self.populations[name].size)
            for name, start in starts.items()
            if 0 <= start < len(self.dynamics)
        }


def nearest_step(time: Floats, dt: float) -> Floats:
    """Round times in seconds to steps, halves upward.

    The small excess over one half keeps a true half from rounding down when the division errs.
    """
    return np.floor(time / dt + (0.5 + 1e-9))


def flatten(network: Network) -> Circuit:
    """Flatten ``network``, raising ``InputError`` for faults that show only in the whole.

    Connections of weight 0 are left out. Whether the result fits a board is not checked here.
    """
    return _Flattener(network).circuit()


class _Flattener:
    """Numbers the nodes, and then gathers notes and new pRAMs as it converts the synapses."""

    def __init__(self, network: Network) -> None:
        if not network.populations:
            raise InputError("the network has no neurons; add a population")
        self.network = network
        self.notes: list[str] = []
        self.groups: list[list[Population]] = [[], [], [], []]
        for population in network.populations.values():
            self.groups[_GROUP_OF_MODEL.get(population.model, _NEURONS)].append(population)
        self.first: dict[str, int] = {}
        self.spans: list[slice] = []
        self.size = 0
        for group in self.groups:
            start = self.size
            for population in group:
                self.first[population.name] = self.size
                self.size += population.size
            self.spans.append(slice(start, self.size))
        #: For each set of stochastic synapses, (connections, 2): the probability of a response in
        #: a step without a spike, and in one with a spike.
        self.synapse_tables: list[Floats] = []

    def circuit(self) -> Circuit:
        inputs, analogs, neurons, prams = self.spans
        equations = Dynamics.join([self._dynamics(p) for p in self.groups[_NEURONS]])
        # An analog input, or a neuron that cannot fire, sends its value in place of spikes.
        is_graded = np.zeros(self.size, bool)
        is_graded[analogs] = True
        is_graded[neurons] = np.isinf(equations.threshold)
        parts = [
            part
            for origin, synapses in enumerate(self.network.synapses)
            for part in self._connections(origin, synapses, is_graded)
        ]
        connections = Connections.join(parts)
        # Stochastic synapses have added nodes since `is_graded` was made.
        graded = np.pad(is_graded, (0, self.size - len(is_graded)))[connections.source]
        burst = self._column(_INPUTS, "burst")
        if (burst % 1).any() or (burst > MAX_BURST).any():
            raise InputError(
                f"an input's burst is a whole number of spikes a step, up to {MAX_BURST}"
            )
        tables = self._tables(connections, burst) + self.synapse_tables
        lengths = [np.full(len(table), table.shape[1]) for table in tables]
        return Circuit(
            dt=self.network.dt,
            populations=dict(self.network.populations),
            first=self.first,
            inputs=inputs,
            analogs=analogs,
            neurons=neurons,
            prams=slice(prams.start, self.size),
            burst=burst.astype(np.int64),
            limit=self._column(_ANALOGS, "limit"),
            dynamics=equations,
            tables=np.concatenate([np.empty(0), *(table.ravel() for table in tables)]),
            table_start=np.cumsum(np.concatenate([[0], *lengths])),
            spiking=connections[~graded],
            graded=connections[graded],
            origins=tuple(map(str, self.network.synapses)),
            notes=tuple(self.notes),
        )

    def _column(self, group: int, name: str) -> Floats:
        """A limit for each node of a group: the largest in its population."""
        parts = (np.full(p.size, p.numbers(name).max()) for p in self.groups[group])
        return np.concatenate([np.empty(0), *parts])

    def _steps(self, time: Floats, where: str) -> Ints:
        """Seconds as whole steps, with a note if any was rounded."""
        dt = self.network.dt
        steps = nearest_step(time, dt)
        if (steps > MAX_STEPS).any():
            raise InputError(f"{where}: {time.max():g} s passes the limit of {MAX_STEPS:,} steps")
        moved = np.abs(steps * dt - time)
        if (moved > 1e-6 * dt).any():
            worst = int(moved.argmax())
            self.notes.append(
                f"{where}: rounded to whole steps, at worst from {time.flat[worst] * 1e3:g} ms "
                f"to {steps.flat[worst] * dt * 1e3:g} ms"
            )
        return steps.astype(np.int64)

    def _dynamics(self, population: Population) -> Dynamics:
        def steps(name: str) -> Ints:
            return self._steps(population.numbers(name), f"neurons.{population.name}.{name}")

        refractory_steps = steps("refractory")
        onset_steps = 0 if population.parameter("onset") is None else steps("onset")
        return dynamics(population, self.network.dt, refractory_steps, onset_steps)

    def _connections(self, origin: int, synapses: Synapses, is_graded: Bools) -> list[Connections]:
        """The connections of one call of ``connect``. Stochastic synapses add nodes."""

        def spread(value: Floats | Ints | int) -> Floats | Ints:
            return np.broadcast_to(value, synapses.extent).ravel()

        where = str(synapses)
        shape = {k: self._steps(t, f"{where}: shape.{k}") for k, t in synapses.shape.items()}
        adds = bool(shape) and "held" not in shape
        if shape and np.any(sum(shape.values()) == 0):
            raise InputError(f"{where}: the shape is shorter than a step; lengthen it or omit it")
        source, target = synapses.ends()
        into_pram = synapses.target.population.model == "pram"
        columns = {
            "source": source + self.first[synapses.source.population.name],
            "target": target + self.first[synapses.target.population.name],
            "weight": spread(synapses.weight),
            "delay": spread(self._steps(synapses.delay, f"{where}: delay")),
            "hold": spread(shape.get("hold", 0 if adds else 1)),
            **{key: spread(shape.get(key, 0)) for key in ("rise", "fall", "held")},
            "bits": spread(_ADDRESS_BITS if into_pram else synapses.bits),
            "origin": spread(origin),
        }
        used = spread(synapses.weight) != 0
        direct = Connections(**columns)[used]  # type: ignore[arg-type]
        stochastic = synapses.release is not None or synapses.spontaneous is not None
        if is_graded[direct.source].any() and (
            shape or stochastic or into_pram or direct.delay.any()
        ):
            raise InputError(
                f"{where}: a source with no threshold sends its value, not spikes, so it takes no "
                "delay, shape or probability and cannot address a pRAM; give it a threshold?"
            )
        if into_pram and (shape or (direct.weight % 1).any() or (direct.weight < 0).any()):
            raise InputError(
                f"{where}: into a pRAM a synapse has no shape, and its weight is its whole-number "
                "value in the address; leave both out"
            )
        if not stochastic:
            return [direct]

        # Each connection is cut in two at a new 1-pRAM, which the source's spike addresses. The
        # pRAM answers a step later, so that step comes out of the delay.
        if self.size + len(direct) > MAX_NODES:
            raise InputError(f"{where}: a pRAM on each connection passes {MAX_NODES:,} nodes")
        relays = np.arange(self.size, self.size + len(direct))
        self.size += len(direct)
        spontaneous = spread(0 if synapses.spontaneous is None else synapses.spontaneous)
        release = spread(1 if synapses.release is None else synapses.release)
        self.synapse_tables.append(np.stack([spontaneous, release], 1)[used].astype(np.float64))
        if (direct.delay == 0).any():
            self.notes.append(f"{where}: its pRAMs take a step, so a delay of 0 becomes one step")
        zero, one = np.zeros_like(relays), np.ones_like(relays)
        impulse = replace(direct, delay=zero, rise=zero, hold=one, fall=zero, held=zero)
        return [
            replace(impulse, target=relays, weight=np.ones(len(one)), bits=_ADDRESS_BITS * one),
            replace(direct, source=relays, delay=np.maximum(direct.delay - 1, 0)),
        ]

    def _tables(self, connections: Connections, burst: Floats) -> list[Floats]:
        """The (pRAMs, probabilities) of each population of pRAMs."""
        into_prams = connections[connections.target >= self.spans[_PRAMS].start]
        # The spike inputs are the first nodes, so their numbers index `burst`.
        if (burst[into_prams.source[into_prams.source < len(burst)]] > 1).any():
            raise InputError(
                "an input that feeds a pRAM or a stochastic synapse can spike only once a step; "
                "shorten dt, or merge the spikes that share a step"
            )
        # Weights into a pRAM are its address bits, so their sum is the highest address.
        highest = np.bincount(into_prams.target, into_prams.weight, self.size)
        return [
            self._table(p, highest[self.first[p.name] :][: p.size].max())
            for p in self.groups[_PRAMS]
        ]

    def _table(self, population: Population, highest_address: float) -> Floats:
        """One population's probabilities, checked against the addresses that can reach them."""
        where = f"neurons.{population.name}"
        if len(population.given) != 1:
            raise InputError(f"{where}: a pRAM needs exactly one of p and rate")
        if highest_address >= 2**MAX_PRAM_INPUTS:
            raise InputError(f"{where}: a pRAM has at most {MAX_PRAM_INPUTS} inputs")
        ((key, value),) = population.given.items()
        table = np.asarray(value) * (self.network.dt if key == "rate" else 1)
        if (table > 1 + 1e-12).any():
            raise InputError(
                f"{where}.rate: at most one spike a step, {1 / self.network.dt:g} Hz; shorten dt"
            )
        address_bits = int(highest_address).bit_length()
        entries = 1 << address_bits
        if entries == 1 and table.ndim == 1:
            table = table[:, None]
        allowed = [(population.size, entries), (entries,) if address_bits else ()]
        if table.shape not in allowed or (address_bits and key == "rate"):
            wanted = f"a table of {entries} as p" if address_bits else "one value"
            raise InputError(
                f"{where}.{key}: has shape {np.shape(value)}, but a pRAM with {address_bits} "
                f"inputs needs {wanted}, for all or for each of the {population.size}"
            )
        return np.broadcast_to(np.minimum(table, 1), (population.size, entries))
