"""A stack of layers with its parameters: first values, limits, outputs and gradients.

``Model`` holds what is learned, ``Run`` passes a batch through it, and ``adam.Adam`` moves it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from golden.training.layers import Layer, Pass

#: Parameters or their gradients, by (layer, name).
Values = dict[tuple[int, str], np.ndarray]

#: Inside these limits every neuron forgets its past, and its coefficients keep at least 12
#: significant bits in the engine. Frequency is in cycles a step, and tau in steps.
LIMITS = {
    "frequency": (2e-4, 0.45),
    "damping": (0.02, 8.0),
    "tau": (0.25, 4000.0),
    "slope": (0.05, 100.0),
}
#: Potentials start with unit variance; a weight or threshold far past that only costs precision.
LARGEST = 32.0


@dataclass
class Model:
    """Layers, each fed by the one before, and the values of their parameters.

    Attributes
    ----------
    values:
        Those that a layer has, of: "weight" and "delay", which are (sources, size); "feedback" and
        "feedback_delay", which are (size, size); and "frequency", "damping", "tau", "threshold",
        "slope" and "rest", which are (size,). Delays and tau are in steps, and frequency in cycles
        a step.
    scales:
        For each matrix of weights, the typical size of a weight into each neuron.
    """

    layers: tuple[Layer, ...]
    values: Values
    scales: Values = field(default_factory=dict)

    @classmethod
    def fitted_to(
        cls, layers: Sequence[Layer], sample: np.ndarray, rng: np.random.Generator
    ) -> "Model":
        """A random model whose neurons all swing by about 1, and fire at times, on ``sample``.

        ``sample`` is a signal like the data, and the model takes its dtype. A slow resonator has
        hundreds of times the gain of a fast one, so no one size of weight suits a layer. Each layer
        is run on the sample, and its weights are scaled by the swing that is seen.
        """
        model = cls(tuple(layers), {})
        x = sample
        for index, layer in enumerate(layers):
            values = _draw(layer, x.shape[1], rng, x.dtype)
            forward = replace(layer, recurrent=False)
            v = Pass(forward, values, x).potential
            # A read-out starts smaller, so that the softmax starts undecided.
            scale = _unit_scale(v) * (0.3 if layer.output == "potential" else 1)
            values["weight"] *= scale
            model.scales[index, "weight"] = scale
            if "threshold" in values:
                values["threshold"] += v.mean((0, 2)) * scale
            x = Pass(forward, values, x).output
            if layer.recurrent:
                # The gain of the feedback is measured by using it as a layer's forward weights.
                echo = replace(forward, max_delay=0)
                probe = {**values, "weight": values["feedback"]}
                probe.pop("delay", None)
                scale = _unit_scale(Pass(echo, probe, x).potential)
                # Weak at first: strong random feedback is chaotic, and its gradients explode.
                values["feedback"] *= 0.1 * scale
                model.scales[index, "feedback"] = scale
            model.values.update({(index, name): value for name, value in values.items()})
        model.constrain()
        return model

    @property
    def latency(self) -> int:
        """The steps that an input takes to reach the output: one a layer."""
        return len(self.layers)

    def of(self, index: int) -> dict[str, np.ndarray]:
        """The parameters of one layer, by name. They are the model's own arrays, not copies."""
        return {name: value for (layer, name), value in self.values.items() if layer == index}

    def constrain(self) -> None:
        """Clip each parameter, in place, to what is stable and fits the engine."""
        for (index, name), value in self.values.items():
            layer = self.layers[index]
            delays = {
                "delay": (0, layer.max_delay),
                "feedback_delay": (0, layer.max_feedback_delay),
            }
            np.clip(value, *(LIMITS | delays).get(name, (-LARGEST, LARGEST)), out=value)

    def rounded(self) -> "Model":
        """A copy with whole-step delays, which are all that the engine can deliver."""
        values = {
            key: np.rint(value) if key[1].endswith("delay") else value.copy()
            for key, value in self.values.items()
        }
        return replace(self, values=values)


class Run:
    """A model's answer to the signal ``x``, from rest.

    ``blur`` spreads each delay over that share of its range. ``dropout`` hides that share of the
    hidden outputs from the next layer, chosen by ``rng``; without ``rng`` none is hidden.

    Attributes
    ----------
    output:
        As many steps as ``x``. Element n is the last layer at step n + latency, which is the first
        step that input n can reach, so it depends on no later input.
    passes:
        Each layer's ``Pass``, with the extra steps of the latency.
    """

    def __init__(
        self,
        model: Model,
        x: np.ndarray,
        *,
        blur: float = 0.0,
        dropout: float = 0.0,
        rng: np.random.Generator | None = None,
    ) -> None:
        self._latency = model.latency
        self.passes: list[Pass] = []
        self._kept: dict[int, np.ndarray] = {}
        # Silence follows the input, for as long as its last step takes to reach the output.
        x = np.concatenate([x, np.zeros((model.latency, *x.shape[1:]), x.dtype)])
        for index, layer in enumerate(model.layers):
            if index and dropout and rng is not None:
                kept = rng.random(x.shape, np.float32) >= dropout
                # What is kept is made larger, so that the mean input stays the same.
                self._kept[index] = kept * x.dtype.type(1 / (1 - dropout))
                x = x * self._kept[index]
            self.passes.append(Pass(layer, model.of(index), x, blur))
            x = self.passes[-1].output
        self.output = x[model.latency :]

    def gradients(self, by_output: np.ndarray, activity: float = 0.0) -> Values:
        """The gradient for every parameter, given the loss's gradient for ``output``.

        ``activity`` adds that multiple of each hidden layer's mean output to the loss, which
        teaches the layers to fire less.
        """
        found: Values = {}
        signal = np.zeros_like(self.passes[-1].output)
        signal[self._latency :] = by_output
        for index in reversed(range(len(self.passes))):
            gradients, by_source = self.passes[index].backward(signal, to_source=index > 0)
            found.update({(index, name): value for name, value in gradients.items()})
            if by_source is not None:
                signal = by_source * self._kept[index] if index in self._kept else by_source
                if activity:
                    signal += activity / signal.size
        return found


def _draw(
    layer: Layer, sources: int, rng: np.random.Generator, dtype: np.dtype
) -> dict[str, np.ndarray]:
    """A layer's first parameters, before its weights are scaled."""

    def spread(low: float, high: float) -> np.ndarray:
        return np.exp(rng.uniform(np.log(low), np.log(high), layer.size))

    values = {"weight": rng.standard_normal((sources, layer.size))}
    if layer.max_delay:
        values["delay"] = rng.uniform(0, layer.max_delay, (sources, layer.size))
    if layer.recurrent:
        square = (layer.size, layer.size)
        values["feedback"] = rng.standard_normal(square)
        if layer.max_feedback_delay:
            values["feedback_delay"] = rng.uniform(0, layer.max_feedback_delay, square)
    if layer.model == "raf":
        values["frequency"] = 1 / spread(*layer.period)
        values["damping"] = spread(*layer.damping)
    else:
        values["tau"] = spread(*layer.tau)
    if layer.output == "potential":
        values["rest"] = np.zeros(layer.size)
    else:
        values["threshold"] = np.full(layer.size, 0.5 if layer.output == "spike" else 0.0)
        values["slope"] = np.full(layer.size, 4.0 if layer.output == "spike" else 1.0)
    return {name: value.astype(dtype) for name, value in values.items()}


def _unit_scale(v: np.ndarray) -> np.ndarray:
    """For each neuron, the factor that gives ``v`` a standard deviation of 1."""
    swing = v.std((0, 2))
    return 1 / np.where(swing > 1e-12, swing, 1)
