"""A network as layers and the paths between them, timed as a NIR graph is.

Every synapse takes a step here, but an edge of a NIR graph takes none. This module undoes what
``timing.py`` does on import: it gives each layer a latency, and finds the delay that is left over
on each path. ``exporting.py`` turns the result into nodes.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from golden.arrays import Floats
from golden.circuit import Circuit
from golden.dynamics import Dynamics
from golden.errors import InputError
from golden.models import EXTERNAL
from golden.network import Network, Population
from ringfire.runtime.latency import latency_steps

from .building import STARTED, Model
from .reading import MAX_BYTES


class Path(NamedTuple):
    """Weights of shape (targets, sources) and a bias, followed by a delay in steps."""

    source: str
    delay: int
    weight: Floats
    bias: Floats


def dynamics_of(circuit: Circuit, population: Population) -> Dynamics:
    """The part of a circuit's dynamics that belongs to one population of neurons."""
    start = circuit.first[population.name] - circuit.neurons.start
    span = slice(start, start + population.size)
    return Dynamics(**{key: column[span] for key, column in vars(circuit.dynamics).items()})


class Layout:
    """With ``absorb``, the delay on the first path to a layer goes into its latency too.

    Attributes
    ----------
    inputs, layers, outputs:
        Names of populations. The outputs are an imported model's own, or else the last layers.
    latency:
        How many steps after the graph each population runs here.
    earlier:
        How many steps earlier than in our results each layer's activity comes in the graph.
    """

    def __init__(self, network: Network, circuit: Circuit, *, absorb: bool) -> None:
        self.network, self.circuit = network, circuit
        self.populations = {n: p for n, p in network.populations.items() if n != STARTED}
        self.inputs = [name for name, p in self.populations.items() if p.model in EXTERNAL]
        self.layers = [name for name in self.populations if name not in self.inputs]
        self._weights = self._gather()
        stated = {name: latency_steps(p, network.dt) for name, p in self.populations.items()}
        self.latency = self._latencies(stated, absorb)
        self.earlier = {
            n: late - stated[n] for n, late in self.latency.items() if late != stated[n]
        }
        feeding = {source for source, target, _ in self._weights if source != target}
        self.outputs = [name for name in self.layers if name not in feeding] or self.layers[-1:]
        if isinstance(network, Model):
            self.outputs = list(network.outputs.values())

    def dynamics(self, name: str) -> Dynamics:
        return dynamics_of(self.circuit, self.populations[name])

    def _gather(self) -> dict[tuple[str, str, int], Floats]:
        """The weights, as (targets, sources), by source, target and synaptic delay."""
        first, size = self.circuit.first, 0
        weights: dict[tuple[str, str, int], Floats] = {}
        for connections in (self.circuit.spiking, self.circuit.graded):
            for origin, delay in np.unique([connections.origin, connections.delay], axis=1).T:
                some = connections[(connections.origin == origin) & (connections.delay == delay)]
                synapses = self.network.synapses[origin]
                source, target = synapses.source.population, synapses.target.population
                key = source.name, target.name, int(delay)
                if key not in weights:
                    if (size := size + 8 * source.size * target.size) > MAX_BYTES:
                        raise InputError(
                            f"{synapses}: NIR needs a full matrix for each delay, and these pass "
                            f"{MAX_BYTES >> 20:,} MiB"
                        )
                    weights[key] = np.zeros((target.size, source.size))
                cells = some.target - first[target.name], some.source - first[source.name]
                np.add.at(weights[key], cells, some.weight)
        return weights

    def _latencies(self, stated: dict[str, int], absorb: bool) -> dict[str, int]:
        latency = dict.fromkeys(self.inputs, 0)
        queue = deque(latency)
        while queue:
            name = queue.popleft()
            for source, target, delay in self._weights:
                if source == name and target not in latency:
                    latency[target] = stated[target] or latency[source] + 1 + delay * absorb
                    queue.append(target)
        return {name: latency.get(name, stated[name] or 1) for name in self.populations}

    def paths(self, target: str) -> list[Path]:
        """What enters a layer. A path from the layer to itself comes last."""
        latency, size = self.latency[target], self.populations[target].size
        biases, paths = {0: self.dynamics(target).bias}, []
        for (source, to, delay), weight in self._weights.items():
            if to == target and source == STARTED:
                for member in np.flatnonzero(weight.any(axis=0)):
                    steps = int(member) + 2 - latency
                    biases[steps] = biases.get(steps, 0) + weight[:, member]
            elif to == target:
                steps = delay + 1 + self.latency[source] - latency
                if steps and (resting := weight @ self._resting(source)).any():
                    # Until a Delay has filled it gives 0, where the engine has the source's rest.
                    biases[0] = biases[0] + resting
                    biases[steps] = biases.get(steps, 0) - resting
                # A layer's edge to itself takes a step without being told to.
                paths.append((source, 0 if source == target and steps == 1 else steps, weight))
        for steps, bias in biases.items():
            # A loop gives nothing in the first step, so a bias must ride on another path.
            if bias.any() and not any(d == steps and s != target for s, d, _ in paths):
                anchor = self.populations[self.inputs[0]]
                paths.append((anchor.name, steps, np.zeros((size, anchor.size))))
        for source, steps, _ in paths:
            if steps < 0:
                raise InputError(f"neurons.{target}.latency is longer than its path from {source}")
        paths.sort(key=lambda path: path[0] == target)
        return [Path(s, d, weight, biases.pop(d, np.zeros(size))) for s, d, weight in paths]

    def early_start(self, name: str) -> str | None:
        """How a layer differs from the graph's by acting before the first input can reach it."""
        d, steps = self.dynamics(name), self.latency[name] - 1
        # An import has already made each layer wait for the graph's first step.
        if not steps or (isinstance(self.network, Model) and name not in self.earlier):
            return None
        if d.bias.any():
            return f"{name}: its bias starts {steps} steps later than here"
        if (np.where(d.inclusive, d.threshold <= 0, d.threshold < 0) & (d.onset_steps == 0)).any():
            return f"{name}: it fires at rest, and starts to {steps} steps later than here"
        return None

    def _resting(self, name: str) -> Floats:
        """What a population sends before anything has happened."""
        if name in self.inputs:
            return np.zeros(self.populations[name].size)
        d = self.dynamics(name)
        return np.where(np.isinf(d.threshold), d.rest, 0)
