"""The linear part of a neuron, and how it changes with the neuron's parameters.

A step takes the state (v, y) to M·(v, y) + (I, 0). Each function here takes arrays of one element a
neuron. It returns M as (2, 2, neurons) in float64 and, by the name of each parameter p, dM/dp in
the same shape. ``layers.Pass`` uses the first going forward, and the second going backward.
"""

import numpy as np

from golden.raf import transition

Transition = tuple[np.ndarray, dict[str, np.ndarray]]


def leak(tau: np.ndarray) -> Transition:
    """A leaky integrator with a time constant of ``tau`` steps. Its y stays 0."""
    m = np.zeros((2, 2, len(tau)))
    m[0, 0] = np.exp(-1 / tau.astype(float))
    return m, {"tau": m / tau**2}


def resonator(frequency: np.ndarray, damping: np.ndarray) -> Transition:
    """A RAF neuron of ``frequency`` cycles a step, and a ``damping`` ratio δ that is 1 if critical.

    With θ = 2π·frequency, M = exp(θA) for A = [[0, 1], [-1, -2δ]], so dM/dθ = A·M. For δ, write
    M = even·I + odd·(A + δI) as ``golden.raf.transition`` does. Then::

        d even/dδ = θ·(δ·odd - even)
        d odd/dδ  = δ·(θ·even - odd)/(δ² - 1) - θ·odd

    and the quotient tends to θ²·odd/3 at critical damping.
    """
    angle, delta = 2 * np.pi * frequency.astype(float), damping.astype(float)
    m = np.moveaxis(transition(frequency, delta, 1.0), 0, -1)
    even, odd = (m[0, 0] + m[1, 1]) / 2, m[0, 1]
    # There the quotient is 0/0, so its limit takes its place.
    critical = np.abs(angle**2 * (delta**2 - 1)) < 1e-7
    quotient = np.where(
        critical, angle**2 * odd / 3, (angle * even - odd) / np.where(critical, 1, delta**2 - 1)
    )
    d_even, d_odd = angle * (delta * odd - even), delta * quotient - angle * odd
    d_skew = odd + delta * d_odd
    return m, {
        "frequency": 2 * np.pi * np.array([m[1], -m[0] - 2 * delta * m[1]]),
        "damping": np.array([[d_even + d_skew, d_odd], [-d_odd, d_even - d_skew]]),
    }
