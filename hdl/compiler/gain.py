"""How much a neuron's dynamics can amplify what is added to it at every step.

The compiler needs this twice: to leave a potential room for its input, and to bound the error that
builds up from each step's rounding.
"""

import numpy as np

from golden.arrays import Floats
from golden.dynamics import Dynamics


def geometric(ratio: Floats, steps: int) -> Floats:
    """The sum of |ratio|^k over the first ``steps`` values of k."""
    gap = 1 - np.minimum(np.abs(ratio), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(gap > 0, -np.expm1(steps * np.log1p(-gap)) / gap, float(steps))


def gain(d: Dynamics, steps: int) -> Floats:
    """An upper bound on the sum of ‖M^k‖ over ``steps`` steps, for the linear part M."""
    total = geometric(d.vv, steps) * np.where(d.yi != 0, geometric(d.yy, steps), 1)
    coupled = d.yv != 0
    if coupled.any():
        power = np.stack([d.vv, d.vy, d.yv, d.yy], -1)[coupled].reshape(-1, 2, 2)
        bound = np.ones(len(power))
        # The second half of 2n terms is M^n times the first half.
        for _ in range((steps - 1).bit_length()):
            bound = np.minimum(bound * (1 + np.linalg.norm(power, 2, axis=(1, 2))), 1e100)
            power = np.clip(power @ power, -1e100, 1e100)
        total[coupled] = bound
    return total
