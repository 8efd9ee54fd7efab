"""One layer's pass through time, forward and backward.

``Layer`` says what a layer is, and ``Pass`` joins its synapses, its membranes and the loops of
``recurrence``. ``model.Run`` makes one pass for each layer.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from golden.training import membranes, recurrence
from golden.training.synapses import Synapses

_KINDS = {
    "potential": recurrence.POTENTIAL,
    "spike": recurrence.SPIKE,
    "sigmoid": recurrence.SIGMOID,
}


@dataclass(frozen=True)
class Layer:
    """A population, its synapses from the layer before, and those from itself.

    No neuron is reset, which keeps the dynamics linear. A checkpoint is recognised by this class's
    ``repr``, so a new field would void every saved one.

    Attributes
    ----------
    size, model:
        How many neurons, and whether they are resonators or leaky integrators.
    output:
        A spike at each step above the threshold, the thesis's sigmoid of the potential, or the
        potential itself.
    recurrent:
        Whether the layer's outputs feed back into it.
    max_delay, max_feedback_delay:
        The longest delays, in steps, from the layer before and from itself.
    period, damping, tau:
        The ranges that first values are drawn from. ``period`` and ``tau`` are in steps.
    fixed:
        The names of the parameters that training leaves alone in this layer.
    """

    size: int
    model: Literal["raf", "lif"] = "raf"
    output: Literal["spike", "sigmoid", "potential"] = "spike"
    recurrent: bool = False
    max_delay: int = 0
    max_feedback_delay: int = 0
    period: tuple[float, float] = (8.0, 200.0)
    damping: tuple[float, float] = (0.2, 1.0)
    tau: tuple[float, float] = (4.0, 4.0)
    fixed: tuple[str, ...] = ()


class Pass:
    """Runs ``layer`` from rest on the signal ``x``, and keeps what ``backward`` needs.

    ``values`` holds the layer's parameters by name, as ``Model.of`` gives them. ``blur`` spreads
    each delay over that share of its range; at 0, whole delays behave as they do in the engine.

    The order of a step is the simulator's: outputs at n follow from the state at n, and show in
    their targets' state at n + 1. Nothing fires at step 0.

    Attributes
    ----------
    potential, output:
        Signals with as many steps as ``x``.
    """

    def __init__(
        self, layer: Layer, values: Mapping[str, np.ndarray], x: np.ndarray, blur: float = 0.0
    ) -> None:
        self._layer, self._values, self._x = layer, values, x
        steps, _, batch = x.shape
        self._synapses = self._connect("weight", "delay", layer.max_delay, blur)
        self._feedback = None
        # Numba needs arrays of one type in every call, so no feedback is an empty matrix.
        self._gather = self._scatter = np.empty((0, 0), x.dtype)
        self._taps = 1
        if layer.recurrent:
            self._feedback = back = self._connect(
                "feedback", "feedback_delay", layer.max_feedback_delay, blur
            )
            self._gather, self._scatter, self._taps = back.gather, back.scatter, back.taps
        if layer.model == "raf":
            m, self._m_by = membranes.resonator(values["frequency"], values["damping"])
        else:
            m, self._m_by = membranes.leak(values["tau"])
        # The compiled loops take each parameter repeated for every sequence of the batch.
        ones = np.ones(layer.size)
        m, threshold, slope = (
            np.repeat(value, batch, -1).astype(x.dtype)
            for value in (m.reshape(4, -1), *(values.get(k, ones) for k in ("threshold", "slope")))
        )
        self._neurons = m, threshold, slope, _KINDS[layer.output]

        self.potential = np.zeros((steps, layer.size, batch), x.dtype)
        # Each step's input current goes where the next potential will be added to it.
        self._synapses.currents(x[:-1], out=self.potential[1:])
        self._v = self.potential.reshape(steps, -1)
        self._y = np.zeros_like(self._v)
        history = np.zeros((steps + self._taps - 1, layer.size * batch), x.dtype)
        recurrence.forward(self._v, self._y, history, *self._neurons, self._gather, batch)
        self.output = history[self._taps - 1 :].reshape(self.potential.shape)
        if layer.output == "potential":
            np.add(self.potential, values["rest"][:, None], out=self.output)

    def backward(
        self, by_output: np.ndarray, to_source: bool = True
    ) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
        """From the loss's gradient for ``output``, those for each parameter and for ``x``.

        The one for ``x`` is None unless ``to_source``; the first layer has no use for it. Through a
        spike the gradient is a surrogate, and not a true derivative.
        """
        steps, size, batch = self.potential.shape
        by_v = np.zeros((steps + self._taps, size * batch), self._v.dtype)
        signals = (by_output.reshape(steps, -1), self._v, self._y, self.output.reshape(steps, -1))
        sums = recurrence.backward(by_v, *signals, *self._neurons, self._scatter, batch)
        sums = sums.reshape(-1, size, batch).sum(2)
        # Rows 0 to 3 are for the entries of M, which lead to the membrane's own parameters below.
        found = {"threshold": sums[4], "slope": sums[5]}
        if self._layer.output == "potential":
            found["rest"] = by_output.sum(0).sum(1)
        for name, m_by in self._m_by.items():
            found[name] = (sums[:4] * m_by.reshape(4, -1)).sum(0)

        # The current of step n is added to v[n + 1], so they have the same gradient.
        by_current = by_v[1 : steps + 1].reshape(steps, size, batch)
        found["weight"], found["delay"] = self._synapses.gradients(self._x, by_current)
        if self._feedback is not None:
            found["feedback"], found["feedback_delay"] = self._feedback.gradients(
                self.output, by_current
            )
        by_source = self._synapses.source_gradient(by_current) if to_source else None
        return {name: found[name] for name in found if name in self._values}, by_source

    def _connect(self, weight: str, delay: str, max_delay: int, blur: float) -> Synapses:
        width = max(1.0, blur * max_delay)
        return Synapses(self._values[weight], self._values.get(delay), max_delay, width)
