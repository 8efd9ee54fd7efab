"""A resonator bank that turns sound into spikes, on the engine.

Each band is two RAF neurons in series, a ladder of comparators on the second, and a counter that
fires once for every few comparator spikes. The rungs are evenly spaced in decibels, so a band's
rate follows the logarithm of its loudness.
"""

from functools import cache

import numpy as np

from golden.jit import compiled
from golden.network import Network, Population
from golden.raf import transition
from ringfire.training.classifier import SOUND
from ringfire.training.sounds import RATE

BANDS = 32
LOWEST_HZ, HIGHEST_HZ = 120.0, 3700.0
#: The comparators' levels, for a sound whose peak is 1.
RUNGS = 10 ** (np.arange(-52, -11, 8) / 20)
#: Comparator spikes to each spike of a band.
DIVISOR = 16

# Where `_listen` keeps each band's states, after the four entries of M and the two weights.
_ROWS = 13
_V1, _Y1, _V2, _Y2, _ABOVE, _COUNT, _TOTAL = range(6 * BANDS, _ROWS * BANDS, BANDS)
_RUNGS = tuple(RUNGS.astype(np.float32))


@cache
def _design() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each band's frequency, damping, matrix M and the weights into its two resonators."""
    # Mel spacing, with bands about as wide as they are far apart.
    shifted = np.geomspace(700 + LOWEST_HZ, 700 + HIGHEST_HZ, BANDS)
    frequency = shifted - 700
    damping = 0.9 * shifted * np.log(shifted[1] / shifted[0]) / frequency
    m = transition(frequency, damping, 1 / RATE)
    # V(z) / I(z) = (z - M22) / (z² - trace·z + det)
    z = np.exp(2j * np.pi * frequency / RATE)
    gain = np.abs((z - m[:, 1, 1]) / (z**2 - (m[:, 0, 0] + m[:, 1, 1]) * z + np.linalg.det(m)))
    # Speech loses about 6 dB an octave above its first formant; the second weight gives it back.
    tilt = np.hypot(1, frequency / 700) / np.sqrt(2)
    return frequency, damping, m, np.stack([1 / gain, tilt / gain])


def add_bank(network: Network) -> Population:
    """Add the analog input "sound" and the bank. Returns the bands."""
    frequency, damping, _, weights = _design()
    sound = network.add(SOUND, "analog")
    first, second = (
        network.add(name, "raf", BANDS, frequency=frequency, damping=damping, v_range=reach)
        for name, reach in (("ring1", 2.0), ("ring2", 8.0))
    )
    # Each compares its sound, less its level, with 0. As a threshold, the lowest level would ask
    # for 1% of itself, which is finer than a 16-bit sample, and the rungs are 8 dB apart.
    levels = np.tile(RUNGS, BANDS)
    rungs = network.add("rung", "mcp", len(levels), threshold=0.0, bias=-levels, v_range=8.0)
    bands = network.add("band", "if", BANDS, threshold=DIVISOR, reset="subtract")
    each = np.arange(len(rungs))
    network.connect(sound, first, weights[0])
    network.connect(first, second, weights[1], pattern="one-to-one")
    network.connect(second, rungs, 1.0, pairs=(each // len(RUNGS), each))
    network.connect(rungs, bands, 1.0, pairs=(each, each // len(RUNGS)))
    return bands


def band_frames(sound: np.ndarray, weighting: np.ndarray) -> np.ndarray:
    """The bands' spikes as (frames, bands), each weighted by its place in its frame.

    These are the simulator's spikes, from step 1 on, at a small part of its cost. ``sound`` is a
    whole number of frames long.
    """
    _, _, m, weights = _design()
    arrays = (sound, m.reshape(BANDS, 4).T, weights, weighting)
    return _listen(*(np.ascontiguousarray(array, np.float32) for array in arrays))


@compiled
def _listen(
    sound: np.ndarray, m: np.ndarray, weights: np.ndarray, weighting: np.ndarray
) -> np.ndarray:
    frame = len(weighting)
    frames = np.zeros((len(sound) // frame, BANDS), np.float32)
    # All lies in one array at fixed places, so the compiler can see that nothing overlaps.
    row = np.zeros(_ROWS * BANDS, np.float32)
    row[:_V1] = np.concatenate((m.ravel(), weights.ravel()))
    one, zero, full = np.float32(1), np.float32(0), np.float32(DIVISOR)
    for index in range(len(frames)):
        row[_TOTAL:] = 0
        for n in range(frame):
            sample, share = sound[index * frame + n], weighting[n]
            # The stages are updated last first, so that each sees the step before.
            for b in range(BANDS):
                count = row[_COUNT + b] + row[_ABOVE + b]
                fired = one if count >= full else zero
                row[_COUNT + b] = count - full * fired
                row[_TOTAL + b] += share * fired
                v1, y1, v2, y2 = row[_V1 + b], row[_Y1 + b], row[_V2 + b], row[_Y2 + b]
                above = zero
                for rung in _RUNGS:
                    above += one if v2 >= rung else zero
                row[_ABOVE + b] = above
                vv, vy, yv, yy = row[b], row[BANDS + b], row[2 * BANDS + b], row[3 * BANDS + b]
                row[_V2 + b] = vv * v2 + vy * y2 + row[5 * BANDS + b] * v1
                row[_Y2 + b] = yv * v2 + yy * y2
                row[_V1 + b] = vv * v1 + vy * y1 + row[4 * BANDS + b] * sample
                row[_Y1 + b] = yv * v1 + yy * y1
        frames[index] = row[_TOTAL:]
    return frames
