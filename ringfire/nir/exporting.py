"""Writes a network as a NIR graph, or says which parts NIR cannot express."""

import os
from collections import deque
from typing import Any

import numpy as np

from golden.arrays import Floats
from golden.circuit import Circuit, flatten
from golden.dynamics import Dynamics, Reset
from golden.errors import InputError
from golden.models import EXTERNAL
from golden.network import Network, Population
from ringfire.extras import require
from ringfire.files.atomic import atomic_path
from ringfire.runtime.latency import latency_steps

from .importing import STARTED, Model
from .reading import MAX_BYTES

_MODELS = ("lif", "cuba", "if", "mcp", "tnli")
_RESETS = {
    Reset.NONE: "none",
    Reset.TO_VALUE: "full",
    Reset.SUBTRACT: "subtract",
    Reset.SNNTORCH: "subtract-snntorch",
}


def save(network: Network, path: str | os.PathLike[str]) -> list[str]:
    """Write ``network`` as a .nir file. Returns what a user of that file must be told.

    A network with anything that NIR cannot express is refused, with a list of those things.
    """
    nir = require("nir", "nir")
    circuit = flatten(network)
    if problems := _inexpressible(network, circuit):
        raise InputError("NIR cannot express:\n" + "\n".join(f"  {line}" for line in problems))
    writer = _Writer(nir, network, circuit)
    graph = writer.graph()
    with atomic_path(path) as scratch:
        nir.write(scratch, graph)
    return writer.notes


def _dynamics(circuit: Circuit, population: Population) -> Dynamics:
    start = circuit.first[population.name] - circuit.neurons.start
    span = slice(start, start + population.size)
    return Dynamics(**{key: column[span] for key, column in vars(circuit.dynamics).items()})


def _inexpressible(network: Network, circuit: Circuit) -> list[str]:
    problems = []
    for name, population in network.populations.items():
        if population.model in EXTERNAL:
            continue
        if population.model not in _MODELS:
            problems.append(f"neurons.{name}: the {population.model} model")
            continue
        d = _dynamics(circuit, population)
        fires = np.isfinite(d.threshold)
        found = {
            "a refractory time": d.refractory_steps > (~d.clamped).astype(int),
            "firing on crossings": d.crossing,
            "a reset in place of integration": d.reset == Reset.IN_PLACE,
            "a reset of a neuron with no memory": (d.reset != Reset.NONE)
            & (population.model == "mcp"),
            "a threshold on only some members": np.full(len(fires), not fires.all()),
        }
        problems += [
            f"neurons.{name}: {what}" for what, has in found.items() if (has & fires).any()
        ]
    for synapses in network.synapses:
        if synapses.shape:
            problems.append(f"{synapses}: a shaped response")
        if synapses.release is not None or synapses.spontaneous is not None:
            problems.append(f"{synapses}: a release probability")
    if not any(population.model in EXTERNAL for population in network.populations.values()):
        problems.append("a network with no input")
    return problems


class _Writer:
    def __init__(self, nir: Any, network: Network, circuit: Circuit) -> None:
        self.nir, self.network, self.circuit, self.dt = nir, network, circuit, network.dt
        self.populations = {n: p for n, p in network.populations.items() if n != STARTED}
        self.nodes: dict[str, Any] = {}
        self.edges: list[tuple[str, str]] = []
        self.notes = [*circuit.notes, f"step it by forward Euler, with dt = {self.dt:g} s"]
        self.bytes = 0
        #: Source, target, delay on the engine: the weights, as (targets, sources).
        self.weights: dict[tuple[str, str, int], Floats] = {}
        self._gather()
        self.latency = self._latencies()

    def graph(self) -> Any:
        for name, population in self.populations.items():
            if population.model in EXTERNAL:
                self.nodes[name] = self.nir.Input(np.array([population.size]))
                if population.model == "analog":
                    self.nodes[name].metadata = {"ringfire_analog": 1}
            else:
                self.nodes[name] = self._neurons(population)
        for name, population in self.populations.items():
            if population.model not in EXTERNAL:
                self._feed(name)
        feeding = {source for source, target, _ in self.weights if source != target}
        layers = [n for n, p in self.populations.items() if p.model not in EXTERNAL]
        outputs = [name for name in layers if name not in feeding] or layers[-1:]
        if isinstance(self.network, Model):
            outputs = list(self.network.outputs.values())
        for name in outputs:
            label = "output" if len(outputs) == 1 else f"{name}_output"
            self._after(name, label, self.nir.Output(np.array([self.populations[name].size])))
        return self.nir.NIRGraph(self.nodes, self.edges, {"ringfire_dt": self.dt}, type_check=False)

    def _gather(self) -> None:
        first = self.circuit.first
        for connections in (self.circuit.spiking, self.circuit.graded):
            for origin, delay in np.unique([connections.origin, connections.delay], axis=1).T:
                some = connections[(connections.origin == origin) & (connections.delay == delay)]
                synapses = self.network.synapses[origin]
                source, target = synapses.source.population, synapses.target.population
                key = source.name, target.name, int(delay)
                if key not in self.weights:
                    self.bytes += 8 * source.size * target.size
                    if self.bytes > MAX_BYTES:
                        raise InputError(
                            f"{synapses}: NIR needs a full matrix for each delay, and these pass "
                            f"{MAX_BYTES >> 20:,} MiB"
                        )
                    self.weights[key] = np.zeros((target.size, source.size))
                cells = some.target - first[target.name], some.source - first[source.name]
                np.add.at(self.weights[key], cells, some.weight)

    def _latencies(self) -> dict[str, int]:
        """A step of each synapse goes into the layer's latency, as NIR's edges take no time."""
        stated = {name: latency_steps(p, self.dt) for name, p in self.populations.items()}
        latency = {name: 0 for name, p in self.populations.items() if p.model in EXTERNAL}
        queue = deque(latency)
        while queue:
            name = queue.popleft()
            for source, target, _ in self.weights:
                if source == name and target not in latency:
                    latency[target] = stated[target] or latency[source] + 1
                    queue.append(target)
        latency = {name: latency.get(name, stated[name] or 1) for name in self.populations}
        if early := [
            f"{name} by {n - stated[name]}" for name, n in latency.items() if n != stated[name]
        ]:
            self.notes.append(f"its layers come earlier than here, in steps: {', '.join(early)}")
        return latency

    def _neurons(self, population: Population) -> Any:
        d, nir, dt, name = _dynamics(self.circuit, population), self.nir, self.dt, population.name
        fields: dict[str, Any] = {}
        fires = bool(np.isfinite(d.threshold).all())
        if fires:
            threshold = d.threshold + d.rest
            if d.inclusive.any():
                # A margin that survives the single precision of most frameworks.
                threshold = threshold - np.maximum(abs(threshold) * 2.0**-22, 1e-30)
                self.notes.append(f"{name}: NIR fires only above a threshold, so it is 2^-22 lower")
            if population.model == "mcp":
                return nir.Threshold(threshold)
            reset = _RESETS[Reset(d.reset[0])]
            self.notes.append(f"{name}: its reset is {reset}")
            fields = {"v_threshold": threshold, "v_reset": (d.v_reset + d.rest) * (reset == "full")}
            fields["metadata"] = {"ringfire_reset": reset}
        if population.model == "if":
            if d.rest.any():
                raise InputError(f"NIR cannot express neurons.{name}.rest: its IF starts from 0")
            return (nir.IF if fires else nir.I)(r=d.vi / dt, **fields)
        # The time constants and gains with which Euler's method gives our coefficients.
        tau = dt / np.maximum(1 - d.vv, 1e-30)
        fields |= {"r": d.vi * tau / dt, "v_leak": d.rest}
        if population.model != "cuba":
            return (nir.LIF if fires else nir.LI)(tau=tau, **fields)
        tau_syn = dt / np.maximum(1 - d.yy, 1e-30)
        kind = nir.CubaLIF if fires else nir.CubaLI
        return kind(tau_mem=tau, tau_syn=tau_syn, w_in=tau_syn / dt, **fields)

    def _feed(self, target: str) -> None:
        """Add the nodes that carry a layer's synapses and biases."""
        latency, population = self.latency[target], self.populations[target]
        bias = _dynamics(self.circuit, population).bias
        if bias.any() and latency > 1:
            self.notes.append(f"{target}: its bias starts {latency - 1} steps later than here")
        biases, paths = {0: bias}, []
        for (source, to, delay), weight in self.weights.items():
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
        anchor = next(n for n, p in self.populations.items() if p.model in EXTERNAL)
        for steps, bias in biases.items():
            if bias.any() and not any(steps == path[1] for path in paths):
                paths.append(
                    (anchor, steps, np.zeros((population.size, len(self.populations[anchor]))))
                )
        for source, steps, weight in paths:
            if steps < 0:
                raise InputError(f"neurons.{target}.latency is longer than its path from {source}")
            bias = biases.pop(steps, np.zeros(1))
            node = self.nir.Affine(weight, bias) if bias.any() else self.nir.Linear(weight)
            last = self._after(source, f"{source}_to_{target}", node)
            if steps:
                delay = self.nir.Delay(np.full(population.size, steps * self.dt))
                last = self._after(last, f"{last}_delay", delay)
            self.edges.append((last, target))

    def _resting(self, name: str) -> Floats:
        """What a population sends before anything has happened."""
        population = self.populations[name]
        if population.model in EXTERNAL:
            return np.zeros(population.size)
        d = _dynamics(self.circuit, population)
        return np.where(np.isinf(d.threshold), d.rest, 0)

    def _after(self, source: str, name: str, node: Any) -> str:
        unique, number = name, 1
        while unique in self.nodes:
            unique = f"{name}_{(number := number + 1)}"
        self.nodes[unique] = node
        self.edges.append((source, unique))
        return unique
