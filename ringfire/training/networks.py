"""From a trained model to an ordinary network that computes the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from golden.dynamics import dynamics
from golden.training.layers import Layer
from golden.training.model import Model
from hdl.compiler.gain import gain
from ringfire.network import Network
from ringfire.training.classifier import INPUT, OUTPUT, bound_of

#: Analog channels share a population while none is more than this many times another.
ALIKE = 16


@dataclass(frozen=True)
class Conditioning:
    """The model is trained on z = (x - mean)·scale, less a ``common`` share of z's mean over the
    channels. The network takes x, and has all this folded into its first weights and biases, which
    is exact if those synapses have no delay."""

    mean: np.ndarray
    scale: np.ndarray
    common: float = 0.0

    @classmethod
    def standardising(cls, inputs: Sequence[np.ndarray]) -> "Conditioning":
        """Gives each channel of ``inputs`` a mean of 0 and a variance of 1."""
        steps = sum(map(len, inputs))
        mean = np.sum([x.sum(0, dtype=float) for x in inputs], axis=0) / steps
        spread = np.sqrt(np.sum([np.square(x - mean).sum(0) for x in inputs], axis=0) / steps)
        return cls(mean, 1 / np.where(spread > 1e-6 * abs(mean), spread, np.inf))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        z = (x - self.mean) * self.scale
        return (z - self.common * z.mean(1, keepdims=True)).astype(np.float32)

    def folded(self, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights from x, and the biases."""
        weight = (weight - self.common * weight.mean(0)) * self.scale[:, None]
        return weight, -self.mean @ weight


def layer_name(model: Model, index: int) -> str:
    return OUTPUT if index == len(model.layers) - 1 else f"hidden{index + 1}"


def whole_values(model: Model, index: int) -> dict[str, np.ndarray]:
    """A layer's parameters in float64, with delays rounded to whole steps."""
    return {name: value.astype(float) for name, value in model.rounded().of(index).items()}


def membrane(layer: Layer, values: Mapping[str, np.ndarray], dt: float) -> dict[str, ArrayLike]:
    """A layer's linear part, as arguments of ``Network.add``."""
    if layer.model == "lif":
        return {"tau": values["tau"] * dt}
    return {"frequency": values["frequency"] / dt, "damping": values["damping"]}


def spiking_network(
    model: Model, dt: float, peak: np.ndarray, conditioning: Conditioning | None = None
) -> Network:
    """The network of a model whose hidden layers spike and whose last is a leaky read-out.

    ``peak`` is the most that each input can be in a step. The inputs are spike counts or, if they
    were conditioned, analog values. Each neuron's range is the worst that any input can do, so no
    state can saturate.
    """
    network = Network(dt)
    if conditioning is None:
        sources = [network.add(INPUT, "input", len(peak), burst=peak.max())]
    else:
        sources = [
            network.add(f"{INPUT}{number or ''}", "analog", len(run), limit=max(run))
            for number, run in enumerate(_alike(peak))
        ]
    peak = np.concatenate([each.numbers(bound_of(each)) for each in sources])
    for index, layer in enumerate(model.layers):
        values = whole_values(model, index)
        parameters = membrane(layer, values, dt)
        weight = values["weight"]
        if conditioning is not None and index == 0:
            weight, parameters["bias"] = conditioning.folded(weight)
        drive = peak @ abs(weight) + np.abs(parameters.get("bias", 0))
        if layer.recurrent:
            drive += abs(values["feedback"]).sum(0)
        parameters["v_range"] = _reach(layer, parameters, dt, drive)
        if layer.output == "potential":
            parameters["rest"] = values["rest"]
        else:
            parameters |= {"threshold": values["threshold"], "reset": "none"}
        target = network.add(layer_name(model, index), layer.model, layer.size, **parameters)
        ends = np.cumsum([len(source) for source in sources])
        for source, rows in zip(sources, np.split(weight, ends[:-1]), strict=True):
            network.connect(source, target, rows, _seconds(values.get("delay"), dt))
        if layer.recurrent:
            delay = _seconds(values.get("feedback_delay"), dt)
            network.connect(target, target, values["feedback"], delay)
        sources, peak = [target], np.ones(layer.size)
    return network


def parameter_count(model: Model) -> int:
    """The numbers that make up the network: all but the slopes, which only shape gradients."""
    return sum(value.size for (_, name), value in model.values.items() if name != "slope")


def _alike(peak: np.ndarray) -> list[list[float]]:
    """Runs of channels of like size. A population's samples share one 16-bit scale, on which a
    large channel would leave a small one no bits."""
    runs: list[list[float]] = []
    for size in peak.tolist():
        if runs and max(*runs[-1], size) <= ALIKE * min(*runs[-1], size):
            runs[-1].append(size)
        else:
            runs.append([size])
    return runs


def _seconds(steps: np.ndarray | None, dt: float) -> np.ndarray | None:
    return None if steps is None else steps * dt


def _reach(
    layer: Layer, parameters: Mapping[str, ArrayLike], dt: float, drive: np.ndarray
) -> np.ndarray:
    """The most that a state can be, given at most ``drive`` at every step for ever."""
    alone = Network(dt).add("alone", layer.model, layer.size, **parameters)
    amplified = gain(dynamics(alone, dt, np.zeros(layer.size, np.int64)), 2**24)
    return np.maximum(1.01 * drive * amplified, 1)
