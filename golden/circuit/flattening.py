"""Turns a ``Network`` into a ``Circuit``: numbers its nodes, and lists each of its connections.

This is where times are rounded to steps, and where the faults that show only in the whole network
are found.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from golden.arrays import Bools, Floats, Ints
from golden.channels import ChannelPlan
from golden.dynamics import Dynamics, channel_dynamics, dynamics
from golden.errors import InputError
from golden.models import MAX_PRAM_INPUTS
from golden.network import MAX_NODES, Network, Population, Synapses

from .tables import Circuit, Connections

#: The longest delay, piece of a shape, or refractory time.
MAX_STEPS = 100_000
#: The most spikes that one input may give in one step.
MAX_BURST = 255
#: The most channels in a network.
MAX_CHANNELS = 4_000_000
#: How every note about a conductance that is too large for the step starts.
TOO_CONDUCTIVE = "conductance too large"

# A weight into a pRAM is part of an address, so it is never rounded to the 8 bits of a dense row.
_ADDRESS_BITS = 16

# The four groups of nodes, in the order in which they are numbered.
_INPUTS, _ANALOGS, _NEURONS, _PRAMS = range(4)
_GROUP_OF_MODEL = {"input": _INPUTS, "analog": _ANALOGS, "pram": _PRAMS}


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


def _adaptation(population: Population) -> Synapses | None:
    """Adaptation is what an inhibitory, exponential synapse from a neuron to itself would do."""
    where, given = f"neurons.{population.name}", population.given
    if ("adaptation" in given) != ("tau_adaptation" in given):
        raise InputError(f"{where}: give both adaptation and tau_adaptation, or neither")
    if "adaptation" not in given:
        return None
    threshold = population.parameter("threshold")
    fires = True if threshold is None else np.isfinite(population.numbers("threshold"))
    if not np.any(fires):
        raise InputError(f"{where}.adaptation: follows a spike, so give the neurons a threshold")
    weight, tau = -population.numbers("adaptation") * fires, np.asarray(given["tau_adaptation"])
    everyone = population[:]
    return Synapses(everyone, everyone, weight, np.zeros(()), {"tau": tau}, pattern="one-to-one")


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
        self.size = 0
        self.spans = [self._number(group) for group in self.groups[:_PRAMS]]
        real, start = Dynamics.join([self._dynamics(p) for p in self.groups[_NEURONS]]), self.size
        adaptations = {p.name: s for p in self.groups[_NEURONS] if (s := _adaptation(p))}
        self.synapses = [*network.synapses, *adaptations.values()]
        self.origins = (
            *map(str, network.synapses),
            *map("the adaptation of {}".format, adaptations),
        )

        # The channels are numbered before the pRAMs, so they must be known by now.
        neurons = self.spans[_NEURONS]
        firsts = (
            self.first.get(s.target.population.name, 0) - neurons.start for s in self.synapses
        )
        self.plan = ChannelPlan(
            list(zip(self.synapses, firsts, strict=True)), real.rest, network.dt
        )
        self.equations = Dynamics.join([real, channel_dynamics(self.plan.decay)])
        self.first_channel, self.size = start, start + len(self.plan.channels)
        if self.size > MAX_CHANNELS + start:
            raise InputError(
                f"the synapses need {self.size - start:,} states, one for each neuron and each of "
                f"its values of tau and reversal, and the limit is {MAX_CHANNELS:,}; share values"
            )
        self.spans[_NEURONS] = slice(neurons.start, self.size)
        self.spans.append(self._number(self.groups[_PRAMS]))
        #: For each set of stochastic synapses, (connections, 2): the probability of a response in
        #: a step without a spike, and in one with a spike.
        self.synapse_tables: list[Floats] = []

    def _number(self, group: list[Population]) -> slice:
        """Give the next node numbers to some populations, and return the span that they take."""
        start = self.size
        for population in group:
            self.first[population.name] = self.size
            self.size += population.size
        return slice(start, self.size)

    def circuit(self) -> Circuit:
        (inputs, analogs, neurons, prams), equations = self.spans, self.equations
        # An analog input, or a neuron that cannot fire, sends its value in place of spikes.
        is_graded = np.zeros(self.size, bool)
        is_graded[analogs] = True
        is_graded[neurons] = np.isinf(equations.threshold)
        parts = [
            part
            for origin, synapses in enumerate(self.synapses)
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
            channels=self.plan.channels,
            tables=np.concatenate([np.empty(0), *(table.ravel() for table in tables)]),
            table_start=np.cumsum(np.concatenate([[0], *lengths])),
            spiking=connections[~graded],
            graded=connections[graded],
            plastic=self._plastic(is_graded),
            origins=self.origins,
            notes=tuple(self.notes),
        )

    def _plastic(self, is_graded: Bools) -> Bools:
        plastic = np.zeros(self.size, bool)
        plastic[self.first_channel : self.spans[_NEURONS].stop] = True
        for synapses in self.synapses:
            sources = self.first[synapses.source.population.name] + synapses.source.indices
            prompt = (nearest_step(synapses.delay, self.network.dt) == 0).any()
            if prompt and not (synapses.shape or synapses.has_channels or is_graded[sources].all()):
                listed = slice(None) if synapses.pairs is None else synapses.pairs[1]
                first = self.first[synapses.target.population.name]
                plastic[first + synapses.target.indices[listed]] = True
        return plastic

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
            return synapses.of_connected(np.asarray(value))

        where = self.origins[origin]
        times = {key: time for key, time in synapses.shape.items() if key != "tau"}
        shape = {key: self._steps(time, f"{where}: shape.{key}") for key, time in times.items()}
        adds = bool(shape) and "held" not in shape
        if shape and (spread(sum(shape.values())) == 0).any():
            raise InputError(f"{where}: the shape is shorter than a step; lengthen it or omit it")
        source, target = map(spread, synapses.ends())
        target = target + self.first[synapses.target.population.name]
        into_pram = synapses.target.population.model == "pram"
        if synapses.reversal is not None:
            self._check_conductance(where, spread(synapses.weight), target)
        if synapses.has_channels:
            target = self.first_channel + self.plan.of_group(origin)
        columns = {
            "source": source + self.first[synapses.source.population.name],
            "target": target,
            "weight": spread(synapses.weight),
            "delay": spread(self._steps(synapses.delay, f"{where}: delay")),
            "hold": spread(shape.get("hold", 0 if adds else 1)),
            **{key: spread(shape.get(key, 0)) for key in ("rise", "fall", "held")},
            "bits": spread(_ADDRESS_BITS if into_pram else synapses.bits),
            "origin": spread(origin),
        }
        direct = Connections(**columns)  # type: ignore[arg-type]
        stochastic = synapses.release is not None or synapses.spontaneous is not None
        if is_graded[direct.source].any() and (
            shape or synapses.has_channels or stochastic or into_pram or direct.delay.any()
        ):
            raise InputError(
                f"{where}: a source with no threshold sends its value, not spikes, so it takes no "
                "delay, shape, reversal or probability and cannot address a pRAM; give it a "
                "threshold?"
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
        self.synapse_tables.append(np.stack([spontaneous, release], 1).astype(np.float64))
        if (direct.delay == 0).any():
            self.notes.append(f"{where}: its pRAMs take a step, so a delay of 0 becomes one step")
        zero, one = np.zeros_like(relays), np.ones_like(relays)
        impulse = replace(direct, delay=zero, rise=zero, hold=one, fall=zero, held=zero)
        return [
            replace(impulse, target=relays, weight=np.ones(len(one)), bits=_ADDRESS_BITS * one),
            replace(direct, source=relays, delay=np.maximum(direct.delay - 1, 0)),
        ]

    def _check_conductance(self, where: str, weight: Floats | Ints, target: Floats | Ints) -> None:
        """Say so if one response alone is too large for the step. A run watches their sum."""
        share = weight * self.equations.vi[target.astype(np.int64) - self.spans[_NEURONS].start]
        if (most := share.max(initial=0)) > 1:
            self.notes.append(
                f"{TOO_CONDUCTIVE} in {where}: one response moves the potential {most:.3g} times "
                "its distance from the reversal potential in a step; shorten dt by that factor"
            )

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
