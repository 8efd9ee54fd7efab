"""The ``Circuit``, and its tables of connections. The package's docstring says what a node is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from golden.arrays import Bools, Floats, Ints
from golden.channels import Channels
from golden.dynamics import Dynamics
from golden.network import Members, Population
from golden.network.synapses import synapse_quantities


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
    #: The position in ``Circuit.origins`` of what it came from.
    origin: Ints

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, key: Bools | Ints) -> Connections:
        if key.dtype == bool and key.all():  # which is usual, and would be a large copy
            return self
        return Connections(**{name: column[key] for name, column in vars(self).items()})

    @classmethod
    def join(cls, parts: Sequence[Connections]) -> Connections:
        """The connections of all ``parts``, in order."""
        columns = ([getattr(part, f.name) for part in parts] for f in fields(cls))
        return cls(*(np.concatenate([np.empty(0, np.int64), *each]) for each in columns))

    @property
    def has_ramps(self) -> bool:
        """Whether any response rises or falls. Large networks seldom do, which saves much work."""
        return bool(self.rise.any() or self.fall.any())

    @property
    def length(self) -> Ints:
        """The steps from the start of each response to its end."""
        return self.rise + self.hold + self.fall if self.has_ramps else self.hold

    @property
    def lasting(self) -> Bools:
        """Which responses can be under way between two steps: all but impulses without delay."""
        return np.asarray((self.delay + self.length > 1) | (self.hold == 0) | (self.held > 0))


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
    #: The last ``len(channels)`` of the neurons. They belong to no population.
    channels: Channels
    #: pRAM i's probabilities are ``tables[table_start[i] : table_start[i + 1]]``.
    tables: Floats
    table_start: Ints
    #: The connections that carry spikes, and those that carry their source's value at each step.
    spiking: Connections
    graded: Connections
    #: One element a node: whether it has an impulse synapse without delay, even one of weight 0.
    #: Those are the synapses whose weights an update may change.
    plastic: Bools
    #: A name for each element of ``Network.synapses``, and then for each population's adaptation.
    origins: tuple[str, ...]
    #: What flattening rounded or changed, in words for the user.
    notes: tuple[str, ...]

    @property
    def size(self) -> int:
        """How many nodes there are."""
        return int(self.prams.stop)

    @property
    def first_channel(self) -> int:
        """The first channel's place among the neurons, and so the number of real ones."""
        return len(self.dynamics) - len(self.channels)

    @property
    def owners(self) -> Ints:
        """One element a neuron: itself or, for a channel, the neuron that it feeds."""
        return np.concatenate([np.arange(self.first_channel), self.channels.owner])

    @property
    def recordable(self) -> Ints:
        """The nodes that belong to a population of neurons or pRAMs."""
        named = sum(p.size for p in self.populations.values() if p.model == "pram")
        real = self.neurons.start + np.arange(self.first_channel)
        return np.concatenate([real, self.prams.start + np.arange(named)])

    def nodes(self, members: Members) -> Ints:
        """The node numbers of ``members``."""
        return self.first[members.population.name] + members.indices

    def population_of(self, node: int) -> Population | None:
        """The population that has ``node``, or None for the pRAM of a stochastic synapse."""
        node = self._shown(node)
        for name, first in self.first.items():
            if first <= node < first + self.populations[name].size:
                return self.populations[name]
        return None

    def name(self, node: int) -> str:
        """A node as the user would write it, such as "eye[3]". A channel has its owner's name."""
        population = self.population_of(node)
        if population is None:
            return "the pRAM of a stochastic synapse"
        return f"{population.name}[{self._shown(node) - self.first[population.name]}]"

    def weight_unit(self, neuron: int) -> str:
        """The SI unit of the weights into a neuron or a channel, or "" for a plain number."""
        population = self.population_of(self.neurons.start + neuron)
        is_conductance = neuron >= len(self.dynamics) - len(self.channels.reversal)
        weight = synapse_quantities(is_conductance)["weight"]
        return weight.unit_for(population is not None and population.physical)

    def _shown(self, node: int) -> int:
        channel = node - self.neurons.start - self.first_channel
        if 0 <= channel < len(self.channels):
            return int(self.neurons.start + self.channels.owner[channel])
        return node

    def neuron_populations(self) -> dict[str, slice]:
        """Each population of neurons, to its part of the arrays that have one element a neuron."""
        starts = {name: first - self.neurons.start for name, first in self.first.items()}
        return {
            name: slice(start, start + self.populations[name].size)
            for name, start in starts.items()
            if 0 <= start < len(self.dynamics)
        }
