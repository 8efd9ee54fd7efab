"""Closed forms, from which the experiments take their expected values.

They are worked out from the papers' equations and constants, and use none of the simulator's code.
So a fault that golden and the hardware share still fails an experiment.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, owens_t

from golden.arrays import Floats

# The TNLI paper's neuron, at its step of 1 ms. RC is 166 MΩ × 60 pF.
_CAPACITANCE_PF, _RC_MS, _THRESHOLD_MV = 60.0, 9.96, 15.0
# Long enough for any of the paper's responses to die away.
_RESPONSE_STEPS = 300


def tnli_response(rise: int, hold: int, fall: int, picoamperes: float, start: int = 0) -> Floats:
    """The potential in mV, at each ms, that one trapezoid of current gives the paper's TNLI."""
    ms = np.arange(_RESPONSE_STEPS)
    current = np.interp(ms, start + np.cumsum([0, rise, hold, fall]), [0, 1, 1, 0]) * picoamperes
    # v[n + 1] = α·(v[n] + I[n]·dt/C), so a current counts α^k after k steps.
    decay = np.where(ms > 0, (1 - 1 / _RC_MS) ** ms, 0)
    return np.convolve(current / _CAPACITANCE_PF, decay)[:_RESPONSE_STEPS]


class Estimate(NamedTuple):
    """An expected value, and the standard error with which one second of a run measures it.

    The error falls as the square root of the time.
    """

    value: float
    error: float


class NoisyTnli(NamedTuple):
    """The mean and standard deviation of the potential, in mV, and the firing rate, in Hz."""

    mean_mv: Estimate
    spread_mv: Estimate
    hz: Estimate


def noisy_tnli(p: float, excitatory: int, inhibitory: int) -> NoisyTnli:
    """The TNLI of the paper's §7, which is never reset, when each input spikes with ``p`` a step.

    The potential is a sum of independent responses, so its cumulants are exact (Campbell's
    theorem). The rate and the errors take it to be nearly Gaussian, which needs a few spikes within
    each response.
    """
    h = tnli_response(5, 10, 5, picoamperes=5)
    excess, inputs = excitatory - inhibitory, excitatory + inhibitory
    mean = excess * p * h.sum()
    spread = np.sqrt(inputs * p * (1 - p) * (h**2).sum())
    skew = excess * p * (1 - p) * (1 - 2 * p) * (h**3).sum() / spread**3
    # The correlation of the potential with itself, at every lag of either sign.
    correlation = np.correlate(h, h, "full") / (h**2).sum()

    # The share of the time above threshold: a Gaussian's, with Edgeworth's term for the skew.
    z = (_THRESHOLD_MV - mean) / spread
    above = ndtr(-z) + skew / 6 * (z**2 - 1) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    # For each lag, the chance of being below threshold at one end of it and above at the other.
    crossed = 2 * owens_t(z, np.sqrt(np.maximum(1 - correlation, 0) / (1 + correlation)))
    # With 2 ms of refractory time it fires at every other step above threshold. Half of its spells
    # there last an odd number of steps, and those get half a spike more.
    hz = 1000 * (above / 2 + crossed[len(h)] / 4)

    # The variance of a mean over n steps is the autocovariance, summed over all lags, over n.
    covariance_above = ndtr(z) * ndtr(-z) - crossed
    return NoisyTnli(
        Estimate(mean, spread * np.sqrt(correlation.sum() / 1000)),
        Estimate(spread, spread * np.sqrt((correlation**2).sum() / 2000)),
        Estimate(hz, 500 * np.sqrt(abs(covariance_above.sum()) / 1000)),
    )


def raf_response(seconds: ArrayLike, damping: float, kicks: ArrayLike = 0.0) -> Floats:
    """v at each of ``seconds``, in a 1 Hz RAF neuron that gets a unit kick at each of ``kicks``.

    The damping must be below 1.
    """
    since = 2 * np.pi * np.subtract.outer(seconds, np.atleast_1d(kicks))
    ringing = np.sqrt(1 - damping**2)
    wave = np.cos(ringing * since) + damping / ringing * np.sin(ringing * since)
    return np.where(since >= 0, np.exp(-damping * abs(since)) * wave, 0).sum(axis=-1)


def raf_rebound(damping: float) -> float:
    """The height to which a RAF neuron swings back, half a period after a kick of −1."""
    return float(np.exp(-np.pi * damping / np.sqrt(1 - damping**2)))
