"""Turns learned weights into a spiking network, and runs it.

A neuron's output S is +1 if it fired in the last 25 steps, and −1 otherwise. So each weight W
becomes a held response of 2W, and its target gets a bias of −W. A cue of ±1 is made the same way.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

import ringfire
from golden.arrays import Floats

from .neuron import STEP, Neuron

#: For how many steps a spike counts.
WINDOW = 25
LAYERS = ("first", "second")

#: One matrix, from a layer to itself; or two, from the first layer to the second and back.
Weights = Sequence[Floats]


class Run(Protocol):
    """``ringfire.run``, with the back end already chosen."""

    def __call__(
        self, network: ringfire.Network, *, steps: int, inputs: Mapping[str, ArrayLike], trials: int
    ) -> ringfire.Result: ...


@dataclass(frozen=True)
class Bank:
    """Memories of one shape side by side, with no synapse between them.

    Their neurons may differ in resistance alone. Golden and the twin run many at little more than
    the cost of one.
    """

    weights: Sequence[Weights]
    neurons: Sequence[Neuron]
    cue_steps: int = 100

    def network(self) -> ringfire.Network:
        """The populations are ``first``, maybe ``second``, and the inputs ``ink`` and ``cue``."""
        neuron, count = self.neurons[0], len(self.weights)
        resistances = [each.parameters()["R"] for each in self.neurons]
        net = ringfire.Network(dt=STEP / neuron.substeps)
        layers = []
        for number, name in enumerate(LAYERS[: len(self.weights[0])]):
            bias = np.array([-matrices[number - 1].sum(axis=0) for matrices in self.weights])
            own = {"bias": bias.ravel(), "R": np.repeat(resistances, bias.shape[1])}
            if neuron.model == "lif":
                # It has no floor, so it needs room for all its synapses and the cue inhibiting it.
                most = [abs(matrices[number - 1]).sum(axis=0) + 1 for matrices in self.weights]
                own["v_range"] = 1.01 * own["R"] * np.ravel(most)
            layers.append(net.add(name, neuron.model, bias.size, **neuron.parameters() | own))
        for number, source in enumerate(layers):
            weights = np.array([matrices[number] for matrices in self.weights])
            which, row, column = np.indices(weights.shape).reshape(3, -1)
            target = layers[number - 1]
            pairs = which * (len(source) // count) + row, which * (len(target) // count) + column
            net.connect(
                source, target, 2 * weights.ravel(), 0, {"held": WINDOW * STEP}, pairs=pairs
            )
        lasting = {"held": self.cue_steps * STEP}
        net.add("ink", "input", len(layers[0]))
        net.add("cue", "input")
        net.connect("ink", "first", 2, 0, lasting, pattern="one-to-one")
        net.connect("cue", "first", -1, 0, lasting)
        return net

    def recall(self, cues: Floats, steps: int, run: Run) -> list[NDArray[np.bool_]]:
        """Present ``cues``, of (trials, memories, pixels), for ``steps`` of the thesis.

        Returns for each layer whether S is +1, as (trials, memories, steps, pixels).
        """
        trials, count, parts = len(cues), len(self.weights), self.neurons[0].substeps
        inputs: dict[str, ArrayLike] = {"ink": cues.reshape(trials, 1, -1) > 0, "cue": [0]}
        result = run(self.network(), steps=steps * parts, inputs=inputs, trials=trials)
        states = []
        for name in LAYERS[: len(self.weights[0])]:
            raster = result.raster(name).reshape(trials, steps * parts, count, -1)
            states.append(_recent(raster, WINDOW * parts)[:, ::parts].swapaxes(1, 2))
        return states


def _recent(raster: NDArray[np.bool_], window: int) -> NDArray[np.bool_]:
    """Whether each neuron fired at each step or in the ``window`` − 1 before it."""
    covered = 1
    while covered < window:
        shift = min(covered, window - covered)
        raster[:, shift:] |= raster[:, :-shift].copy()
        covered += shift
    return raster
