"""The optimiser: Adam (Kingma and Ba, 2015), with each parameter moved in its own unit.

Adam moves every value by about ``rate``. But a weight, a delay and a frequency differ in size by
orders of magnitude, so each is first measured against what is typical for it.
"""

from collections.abc import Collection

import numpy as np

from golden.training.model import LIMITS, Model, Values

#: How much of the running means of the gradient, and of its square, each update keeps.
BETA1, BETA2 = 0.9, 0.99
#: A gradient is cut to this many times the running size of those before it.
CLIP = 2.0


class Adam:
    """Moves the parameters of ``model``, in place.

    Those in ``LIMITS`` must stay positive, so they move by ratios. ``weight_decay`` shrinks
    weights, and nothing else, by that share of the rate at each update.

    Attributes
    ----------
    mean, square:
        The running means of each gradient and of its square.
    steps:
        The updates so far.
    usual_norm:
        The running mean of the length of the whole gradient, which sets where it is clipped.
    """

    def __init__(self, model: Model, weight_decay: float = 0.0) -> None:
        self.model, self.weight_decay = model, weight_decay
        self.mean: Values = {key: np.zeros_like(value) for key, value in model.values.items()}
        self.square: Values = {key: np.zeros_like(value) for key, value in model.values.items()}
        self.steps = 0
        self.usual_norm = 0.0

    def step(self, gradients: Values, rate: float, learn: Collection[str]) -> bool:
        """Make one update and return True, or return False if a gradient overflowed.

        ``rate`` is about the share of its typical size by which a parameter moves. Only those named
        in ``learn``, such as "weight", move, and not in a layer that lists them as ``fixed``. After
        an overflow nothing has moved.
        """
        model = self.model
        # By the chain rule: the gradient for log(p), or for p measured in its unit.
        scaled = {
            key: gradient * (model.values[key] if key[1] in LIMITS else self._unit(key))
            for key, gradient in gradients.items()
            if key[1] in learn and key[1] not in model.layers[key[0]].fixed
        }
        norm = float(np.sqrt(sum(np.square(g, dtype=float).sum() for g in scaled.values())))
        if not np.isfinite(norm):
            return False
        # A recurrent layer now and then gives a huge gradient, which would swamp the running means.
        allowed = min(norm, CLIP * self.usual_norm) if self.usual_norm else norm
        self.usual_norm += (allowed - self.usual_norm) * (0.05 if self.usual_norm else 1)
        self.steps += 1
        # The running means start at 0, and this makes up for that in the first updates.
        correction = (1 - BETA2**self.steps) ** 0.5 / (1 - BETA1**self.steps)
        for key, gradient in scaled.items():
            clipped = gradient * (allowed / norm if norm else 0.0)
            mean, square, value = self.mean[key], self.square[key], model.values[key]
            mean += (1 - BETA1) * (clipped - mean)
            square += (1 - BETA2) * (clipped**2 - square)
            change = rate * correction * mean / (np.sqrt(square) + 1e-12)
            if key[1] in LIMITS:
                value *= np.exp(-change)
            else:
                if key in model.scales:
                    value *= 1 - rate * self.weight_decay
                value -= change * self._unit(key)
        model.constrain()
        return True

    def _unit(self, key: tuple[int, str]) -> np.ndarray | float:
        """A parameter's typical size: half a delay's range, a weight's scale, or else 1."""
        layer = self.model.layers[key[0]]
        ranges = {"delay": layer.max_delay, "feedback_delay": layer.max_feedback_delay}
        if key[1] in ranges:
            return ranges[key[1]] / 2
        return self.model.scales.get(key, 1.0)
