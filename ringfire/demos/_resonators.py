"""The steady response of RAF neurons to a tone, from which their weights are set."""

import numpy as np
from numpy.typing import ArrayLike

from golden.arrays import Floats
from golden.raf import transition


def gain(frequency: ArrayLike, damping: ArrayLike, dt: float, tone: ArrayLike) -> Floats:
    """The amplitude of v for an input of amplitude 1: |(z - M22) / det(zI - M)| at the tone."""
    m = transition(frequency, damping, dt)
    z = np.exp(2j * np.pi * np.asarray(tone) * dt)
    vv, vy, yv, yy = m[..., 0, 0], m[..., 0, 1], m[..., 1, 0], m[..., 1, 1]
    amplitude: Floats = abs((z - yy) / ((z - vv) * (z - yy) - vy * yv))
    return amplitude
