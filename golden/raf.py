"""The matrix that takes a resonate-and-fire neuron from one step to the next.

Below threshold the neuron is a damped oscillator, which is linear, so one matrix solves it exactly
over a step. ``golden.dynamics`` and the RAF core both take their coefficients from here.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats


def transition(
    frequency: ArrayLike, damping: ArrayLike, dt: float, method: str = "exact"
) -> Floats:
    """The matrix M, shaped (..., 2, 2), that takes (v, y/ω) one step forward.

    The equations are dv/dt = y and dy/dt = -2δωy - ω²v, with ω = 2π·frequency and δ = damping.
    ``frequency`` is in hertz and ``dt`` in seconds, and ``method`` is "exact" or "euler". Dividing
    y by ω gives both states the same size, and makes the exact M a contraction for any δ > 0.
    Euler's M is not promised to be stable.
    """
    angle, delta = np.broadcast_arrays(
        2 * np.pi * np.asarray(frequency, dtype=np.float64) * dt, np.asarray(damping, np.float64)
    )
    if method == "euler":
        even, odd = 1 - delta * angle, angle
    else:
        # With A the equations' matrix and θ = ω·dt, exp(A·dt) = even·I + odd·(A/ω + δI).
        # With r = √(δ² - 1), which is imaginary for a resonator, even = e^(-δθ)·cosh(rθ) and
        # odd = e^(-δθ)·sinh(rθ)/r. Taking the slower exponential out keeps both from overflowing.
        root = np.sqrt((delta**2 - 1).astype(np.complex128))
        slow = np.exp(-angle / (delta + root))
        spread = np.expm1(-2 * root * angle)
        critical = root == 0
        even = (slow * (1 + spread / 2)).real
        odd = (slow * np.where(critical, angle, -spread / (2 * np.where(critical, 1, root)))).real
    return np.stack(
        [np.stack([even + delta * odd, odd], -1), np.stack([-odd, even - delta * odd], -1)], -2
    )
