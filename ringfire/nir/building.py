"""Builds the network that computes a NIR graph, once its neurons and weights are known.

Each Input and each layer of neurons becomes a population. ``timing.py`` says how many steps late
each must run, and the synaptic delays and the start of each bias follow from that.
"""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse

from golden.arrays import Floats
from golden.circuit import MAX_STEPS
from golden.errors import InputError
from golden.network import Population, Quantity
from ringfire.network import Network

from .graph import Node, Shape, label
from .neurons import Neurons, Parameters
from .signals import Signal
from .timing import Edge, schedule

#: A population whose member k is 0 until step k + 1, and 1 from then on. It starts the biases.
STARTED = "_started"


class Model(Network):
    """A network imported from NIR.

    Attributes
    ----------
    input_shapes:
        For each input population, the shape of the graph's Input, such as (1, 28, 28).
    outputs:
        For each Output node, the population whose spikes or potentials it gives.
    notes:
        What was assumed or rounded.
    """

    def __init__(self, dt: Quantity) -> None:
        super().__init__(dt)
        self.input_shapes: dict[str, Shape] = {}
        self.outputs: dict[str, str] = {}
        self.notes: list[str] = []


class Builder:
    """Fills an empty ``model``, given each node's shape and input, and each layer's neurons."""

    def __init__(
        self,
        model: Model,
        shapes: dict[Node, Shape],
        signals: dict[Node, Signal],
        neurons: dict[Node, Neurons],
    ) -> None:
        self.model, self.shapes, self.signals = model, shapes, signals
        self.inputs = [node for node in shapes if node.kind == "Input"]
        self.neurons = dict(neurons)
        #: The layer that each Output shows.
        self.shown: dict[Node, Node] = {}
        self.names: dict[Node, str] = {}
        self.taken = {STARTED}
        self.latency: dict[Node, int] = {}
        self.graded: set[Node] = set()
        #: Each graded source, then its copies of one, two and more steps ago.
        self.copies: dict[Node, list[Population]] = {}

    def build(self, analog: bool) -> list[str]:
        """Add everything to the model. Returns the ways in which it departs from the graph."""
        self.graded = {node for node, neurons in self.neurons.items() if neurons.graded}
        self.graded |= {node for node in self.inputs if analog or node.remark("analog")}
        for node in self.shapes:
            if node.kind == "Output":
                self._add_output(node)
        layers = [node for node in self.shapes if node in self.neurons]
        delays: dict[Edge, int] = {}
        for target in layers:
            for source, delay in self.signals[target]:
                if source:
                    delays[source, target] = min(delay, delays.get((source, target), delay))
        least = dict.fromkeys(self.inputs, 0) | {n: self._least_latency(n) for n in layers}
        timing = schedule(least, delays)
        self.latency = timing.latency
        self.names = {node: self._name(node.name) for node in self.inputs + layers}

        terms = {target: self._terms(target, timing.floor) for target in layers}
        biases = {target: self._biases(target, terms[target]) for target in layers}
        for node in self.inputs:
            kind = "analog" if node in self.graded else "input"
            self.model.add(self.names[node], kind, math.prod(self.shapes[node]))
            self.model.input_shapes[self.names[node]] = self.shapes[node]
        for node in layers:
            neurons = self.neurons[node]
            parameters = neurons.parameters | {"bias": biases[node].pop(0, 0.0)} | self._onset(node)
            self._add(self.names[node], neurons.model, len(neurons.gain), node, parameters)
        for target in layers:
            self._connect(target, terms[target])
        self._start(biases)

        for output, node in self.shown.items():
            name = self.model.outputs[output.name] = self.names[node]
            what = f"potential of {name}; trace it" if node in self.graded else f"spikes of {name}"
            self.model.notes.append(f"the graph's output {output.name!r} is the {what}")
        return [
            f"the loop from {source} back to {target} has more layers than steps of delay, and "
            f"each layer takes a step, so it runs {steps} step{'s' * (steps > 1)} slower than in "
            "a framework that runs all layers within a step"
            for (source, target), steps in timing.stretched.items()
        ] + [departure for node in layers if (departure := self.neurons[node].departure)]

    def _least_latency(self, node: Node) -> int:
        # snnTorch's order of reset asks whether the potential was above the threshold a step ago.
        # A neuron that rests there needs one step before the graph's first to find that out.
        neurons = self.neurons[node]
        return 1 + (
            neurons.fires_at_rest and neurons.parameters.get("reset") == "subtract-snntorch"
        )

    def _onset(self, node: Node) -> Parameters:
        """What keeps a late layer from firing before the graph's first step has reached it."""
        neurons = self.neurons[node]
        if self.latency[node] == 1 or not neurons.fires_at_rest or neurons.hold is not None:
            return {}
        return {"onset": self.latency[node] * self.model.dt, "while_refractory": "integrate"}

    def _add_output(self, node: Node) -> None:
        """An Output shows the layer that feeds it, or else is a layer that sums its input."""
        signal, size = self.signals[node], math.prod(self.shapes[node])
        self.shown[node] = node
        if len(signal) == 1:
            ((source, delay), matrix), *_ = signal.items()
            is_square = source in self.neurons and not delay and matrix.shape == (size, size)
            if source and is_square and not (matrix - sparse.eye_array(size)).count_nonzero():
                self.shown[node] = source
                return
        are_spikes = signal and all(
            source and source not in self.graded and (matrix.data == 1).all()
            for (source, _), matrix in signal.items()
        )
        if are_spikes and np.max(sum(matrix.sum(axis=1) for matrix in signal.values())) == 1:
            self.neurons[node] = Neurons("mcp", {"threshold": 0.5, "compare": ">"}, np.ones(size))
        else:
            self.neurons[node] = Neurons("mcp", {}, np.ones(size))
            self.graded.add(node)

    def _name(self, wanted: str) -> str:
        name = label(wanted)
        unique, number = name, 1
        while unique in self.taken:
            unique = f"{name}_{(number := number + 1)}"
        self.taken.add(unique)
        return unique

    def _add(self, name: str, model: str, size: int, like: Node, given: Parameters) -> None:
        given = {"latency": self.latency[like] * self.model.dt} | given
        # One number reads better than a list of equal ones, in a saved network and in a report.
        for key, value in given.items():
            if isinstance(value, np.ndarray) and not np.ptp(value):
                given[key] = value[0]
        self.model.add(name, model, size, **given)

    def _terms(self, target: Node, floor: dict[Edge, int]) -> Signal:
        """The layer's input, scaled by its gain, and keyed by the delay on the engine."""
        gain = sparse.diags_array(self.neurons[target].gain)
        terms: Signal = {}
        for (source, delay), matrix in self.signals[target].items():
            if source:
                delay = max(delay, floor.get((source, target), 0)) - self.latency[source]
            key, scaled = (source, delay + self.latency[target] - 1), gain @ matrix
            terms[key] = terms[key] + scaled if key in terms else sparse.csr_array(scaled)
        return terms

    def _biases(self, target: Node, terms: Signal) -> dict[int, Floats]:
        """The constant inputs, by the engine's step at which each begins."""
        neurons, first = self.neurons[target], self.latency[target] - 1
        biases: dict[int, Floats] = defaultdict(lambda: np.zeros(len(neurons.gain)))
        for step, drive in neurons.drive.items():
            biases[first + step] += drive
        if neurons.hold is not None:
            biases[0] += neurons.hold
            biases[first] -= neurons.hold
        for (source, delay), matrix in terms.items():
            if source is None:
                biases[delay] += matrix.toarray()[:, 0]
            elif source in self.graded and source in self.neurons:
                # A potential sits at rest before the graph's first step, and must not count yet.
                resting = matrix @ self.neurons[source].rest
                biases[delay + self.latency[source]] += resting
                biases[0] -= resting * (delay == 0)
        return {step: bias for step, bias in biases.items() if bias.any()}

    def _connect(self, target: Node, terms: Signal) -> None:
        spiking: dict[Node, dict[int, sparse.csr_array]] = defaultdict(dict)
        for (source, delay), matrix in terms.items():
            if source in self.graded:
                self._join(self._copy(source, delay).name, self.names[target], {0: matrix})
            elif source:
                spiking[source][delay] = matrix
        for source, matrices in spiking.items():
            self._join(self.names[source], self.names[target], matrices)

    def _join(self, source: str, target: str, matrices: dict[int, sparse.csr_array]) -> None:
        dt, (delay, matrix) = self.model.dt, next(iter(matrices.items()))
        if len(matrices) == 1 and 2 * matrix.nnz > math.prod(matrix.shape):
            self.model.connect(source, target, matrix.toarray().T, delay * dt)
            return
        parts = [matrix.tocoo() for matrix in matrices.values()]
        weight, *pairs = (
            np.concatenate([getattr(part, key) for part in parts]) for key in ("data", "col", "row")
        )
        delays = np.repeat(list(matrices), [part.nnz for part in parts])
        if len(weight):
            self.model.connect(
                source, target, weight, (delays if len(parts) > 1 else delay) * dt, pairs=pairs
            )

    def _copy(self, source: Node, delay: int) -> Population:
        """A graded synapse has no delay, so the value, less its rest, goes through relays."""
        model = self.model
        line = self.copies.setdefault(source, [model.populations[self.names[source]]])
        if delay > MAX_STEPS // 100:
            raise InputError(
                f"{source}: its value is delayed by {delay:,} steps, and each takes a layer of "
                f"relays; the limit is {MAX_STEPS // 100:,}"
            )
        while len(line) <= delay:
            name = self._name(f"{line[0].name}.delayed{len(line)}")
            latency = min(self.latency[source] + len(line), max(self.latency.values()))
            given: Parameters = {"latency": latency * model.dt}
            if len(line) == 1 and source in self.neurons:
                given["bias"] = 0.0 - self.neurons[source].rest
            self._add(name, "mcp", line[0].size, source, given)
            model.connect(line[-1], name, 1.0, pattern="one-to-one")
            line.append(model.populations[name])
        return line[delay]

    def _start(self, biases: dict[Node, dict[int, Floats]]) -> None:
        """A late layer's bias must wait for the first step of the graph to reach that layer."""
        size = max((step for steps in biases.values() for step in steps), default=0)
        if not size:
            return
        started = self.model.add(STARTED, "mcp", size, bias=np.eye(1, size)[0], v_range=1.0)
        if size > 1:
            self.model.connect(started[:-1], started[1:], 1.0, pattern="one-to-one")
        for target, steps in biases.items():
            for step, bias in steps.items():
                self.model.connect(started[step - 1], self.names[target], bias)
