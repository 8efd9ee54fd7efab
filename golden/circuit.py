"""A network flattened to arrays of nodes and connections, with its times in whole steps.

Nodes are numbered in this order: spike inputs, analog inputs, neurons, pRAMs. The 1-pRAMs of
stochastic synapses come last.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints
from .dynamics import Dynamics, dynamics
from .errors import InputError
from .models import MAX_PRAM_INPUTS
from .network import MAX_NODES, Members, Network, Population, Synapses

#: The longest delay, piece of a shape, or refractory time.
MAX_STEPS = 100_000


@dataclass(frozen=True)
class Connections:
    """One element a connection. An impulse has ``hold`` 1, and so does a ``held`` response."""

    source: Ints
    target: Ints
    weight: Floats
    delay: Ints
    rise: Ints
    hold: Ints
    fall: Ints
    #: For how many steps a spike keeps the source on, or 0 for a response that adds.
    held: Ints
    bits: Ints
    #: The position in ``Network.synapses`` that it came from.
    origin: Ints

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, key: NDArray[np.bool_] | Ints) -> Connections:
        return Connections(**{name: column[key] for name, column in vars(self).items()})

    @property
    def length(self) -> Ints:
        """The steps from the start of each response to its end."""
        return self.rise + self.hold + self.fall


@dataclass(frozen=True)
class Circuit:
    """What every back end starts from."""

    dt: float
    populations: Mapping[str, Population]
    #: Each population's first node.
    first: Mapping[str, int]
    inputs: slice
    analogs: slice
    neurons: slice
    prams: slice
    #: The most spikes in a step of each spike input, and the largest |value| of each analog input.
    burst: Ints
    limit: Floats
    dynamics: Dynamics
    #: pRAM i's probabilities are ``tables[table_start[i] : table_start[i + 1]]``.
    tables: Floats
    table_start: Ints
    spiking: Connections
    graded: Connections
    #: A name for each element of ``Network.synapses``.
    origins: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def size(self) -> int:
        return int(self.prams.stop)

    def nodes(self, members: Members) -> Ints:
        """The node numbers of ``members``."""
        return self.first[members.population.name] + members.indices

    def name(self, node: int) -> str:
        """A node as the user would write it."""
        for name, first in self.first.items():
            if first <= node < first + self.populations[name].size:
                return f"{name}[{node - first}]"
        return "the pRAM of a stochastic synapse"


def nearest_step(time: Floats, dt: float) -> Floats:
    """Round times to steps, halves upward, whatever error the division makes."""
    return np.floor(time / dt + (0.5 + 1e-9))


def flatten(network: Network) -> Circuit:
    """Check the network as a whole, and flatten it."""
    return _Flattener(network).circuit()


class _Flattener:
    def __init__(self, network: Network) -> None:
        if not network.populations:
            raise InputError("the network has no neurons; add a population")
        self.network = network
        self.notes: list[str] = []
        self.groups: list[list[Population]] = [[], [], [], []]
        for population in network.populations.values():
            self.groups[{"input": 0, "analog": 1, "pram": 3}.get(population.model, 2)] += [
                population
            ]
        self.first: dict[str, int] = {}
        self.spans: list[slice] = []
        self.size = 0
        for group in self.groups:
            start = self.size
            for population in group:
                self.first[population.name] = self.size
                self.size += population.size
            self.spans.append(slice(start, self.size))
        self.synapse_tables: list[Floats] = []

    def circuit(self) -> Circuit:
        inputs, analogs, neurons, prams = self.spans
        equations = Dynamics.join([self._dynamics(population) for population in self.groups[2]])
        is_graded = np.zeros(self.size, bool)
        is_graded[analogs] = True
        is_graded[neurons] = np.isinf(equations.threshold)
        parts = [
            part
            for origin, synapses in enumerate(self.network.synapses)
            for part in self._connections(origin, synapses, is_graded)
        ]
        connections = Connections(
            **{
                f.name: np.concatenate(
                    [np.empty(0, np.int64), *(getattr(p, f.name) for p in parts)]
                )
                for f in fields(Connections)
            }
        )
        graded = np.pad(is_graded, (0, self.size - len(is_graded)))[connections.source]
        burst = self._column(0, "burst")
        if (burst % 1).any() or (burst > 255).any():
            raise InputError("an input's burst is a whole number of spikes a step, up to 255")
        tables = self._tables(connections, burst) + self.synapse_tables
        lengths = np.repeat([table.shape[1] for table in tables], [len(table) for table in tables]
                            ) if tables else np.empty(0, np.int64)  # fmt: skip
        return Circuit(
            dt=self.network.dt,
            populations=dict(self.network.populations),
            first=self.first,
            inputs=inputs,
            analogs=analogs,
            neurons=neurons,
            prams=slice(prams.start, self.size),
            burst=burst.astype(np.int64),
            limit=self._column(1, "limit"),
            dynamics=equations,
            tables=np.concatenate([np.empty(0), *(table.ravel() for table in tables)]),
            table_start=np.concatenate([[0], np.cumsum(lengths)]),
            spiking=connections[~graded],
            graded=connections[graded],
            origins=tuple(map(str, self.network.synapses)),
            notes=tuple(self.notes),
        )

    def _column(self, group: int, name: str) -> Floats:
        """A limit for each node of a group: the largest in its population."""
        parts = (np.full(p.size, p.parameter(name).max()) for p in self.groups[group])
        return np.concatenate([np.empty(0), *parts])

    def _steps(self, time: Floats, where: str) -> Ints:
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
        where = f"neurons.{population.name}.refractory"
        refractory_steps = self._steps(population.parameter("refractory"), where)
        return dynamics(population, self.network.dt, refractory_steps)

    def _connections(
        self, origin: int, synapses: Synapses, is_graded: NDArray[np.bool_]
    ) -> list[Connections]:
        def spread(value: Floats | Ints | int) -> NDArray[np.generic]:
            return np.broadcast_to(value, synapses.extent).ravel()

        where = str(synapses)
        shape = {k: self._steps(t, f"{where}: shape.{k}") for k, t in synapses.shape.items()}
        adds = bool(shape) and "held" not in shape
        if shape and np.any(sum(shape.values()) == 0):
            raise InputError(f"{where}: the shape is shorter than a step; lengthen it or omit it")
        source, target = synapses.ends()
        columns = {
            "source": source + self.first[synapses.source.population.name],
            "target": target + self.first[synapses.target.population.name],
            "weight": spread(synapses.weight),
            "delay": spread(self._steps(synapses.delay, f"{where}: delay")),
            "hold": spread(shape.get("hold", 0 if adds else 1)),
            **{key: spread(shape.get(key, 0)) for key in ("rise", "fall", "held")},
            "bits": spread(synapses.bits),
            "origin": spread(origin),
        }
        used = spread(synapses.weight) != 0
        direct = Connections(**columns)[used]  # type: ignore[arg-type]
        stochastic = synapses.release is not None or synapses.spontaneous is not None
        into_pram = synapses.target.population.model == "pram"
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
        impulse = {"delay": zero, "rise": zero, "hold": one, "fall": zero, "held": zero}
        return [
            replace(direct, target=relays, weight=one.astype(np.float64), **impulse),
            replace(direct, source=relays, delay=np.maximum(direct.delay - 1, 0)),
        ]

    def _tables(self, connections: Connections, burst: Floats) -> list[Floats]:
        into_prams = connections[connections.target >= self.spans[3].start]
        if (burst[into_prams.source[into_prams.source < len(burst)]] > 1).any():
            raise InputError(
                "an input that feeds a pRAM or a stochastic synapse can spike only once a step; "
                "shorten dt, or merge the spikes that share a step"
            )
        highest = np.bincount(into_prams.target, into_prams.weight, self.size)
        return [
            self._table(p, highest[self.first[p.name] :][: p.size].max()) for p in self.groups[3]
        ]

    def _table(self, population: Population, highest_address: float) -> Floats:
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
