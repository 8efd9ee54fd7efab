"""A telephone-key receiver made of neurons. The host sends samples, and gets one spike a press.

Broad resonators split the sound into the low and the high group of tones. A threshold neuron turns
each group into a spike train that marks its positive half-waves, which discards the loudness. A
sharp RAF neuron for each tone fires only if that tone rules its group's train, and a key is pressed
when one of each group has fired for long enough.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ringfire.demos._resonators import gain
from ringfire.demos._streaming import spike_steps
from ringfire.network import Network
from ringfire.runtime.result import Result

RATE = 8000
KEYS = "123A456B789C*0#D"
ROWS, COLUMNS = (697.0, 770.0, 852.0, 941.0), (1209.0, 1336.0, 1477.0, 1633.0)

# Each filter is three resonators in series: their frequencies in Hz and their dampings, the group
# that it feeds, and its gain, as a mean over some frequencies.
_FILTERS = {
    "low": ((700, 820, 930), (0.15, 0.15, 0.1), 0, 1.0, ROWS),
    "high": ((1230, 1420, 1650), (0.08, 0.15, 0.12), 1, 1.0, COLUMNS),
    # Speech is strong below the low group. Amplified, that drowns a harmonic that mimics a tone.
    "voice": ((250, 380, 480), (0.4, 0.25, 0.15), 0, 4.0, (400.0,)),
}
# Below this, -70 dB of full scale, is silence.
_SILENCE = 3e-4
# A tone 1.5% off gives 0.86 of the full swing, and one 3.5% off gives 0.58.
_DAMPING, _SWING = 0.025, 0.7


def network() -> Network:
    """The receiver. It takes "sound" within ±1, and "pressed" has a member for each of ``KEYS``."""
    net = Network(dt=1 / RATE)
    sound = net.add("sound", "analog")
    # The sound less its mean of the last 2 ms: offset and hum are gone.
    mean = net.add("mean", "lif", tau="2 ms", method="euler", v_range=2.0)
    net.connect(sound, mean, 1 / 16)

    groups = net.add("group", "mcp", 2, threshold=_SILENCE, v_range=64.0)
    for name, (frequency, damping, group, amplified, band) in _FILTERS.items():
        line = net.add(name, "raf", 3, frequency=frequency, damping=damping, v_range=8.0)
        weights = 1 / gain(frequency, damping, net.dt, frequency)
        passed = (gain(frequency, damping, net.dt, np.array(band)[:, None]) * weights).prod(axis=1)
        net.connect(sound, line[0], weights[0])
        net.connect(mean, line[0], -weights[0])
        net.connect(line[:2], line[1:], weights[1:], pattern="one-to-one")
        net.connect(line[2], groups[group], amplified / passed.mean())

    hertz = np.array(ROWS + COLUMNS)
    tones = net.add(
        "tone", "raf", 8, frequency=hertz, damping=_DAMPING, threshold=_SWING, fire="crossing"
    )
    # A square wave from 0 to 1 has a fundamental of 2/π, so a pure tone swings its neuron by 1.
    weights = np.pi / 2 / gain(hertz, _DAMPING, net.dt, hertz)
    net.connect(groups, tones, weights, pairs=(np.arange(8) // 4, np.arange(8)))

    keys = np.arange(len(KEYS))
    pairs = net.add("pair", "mcp", len(KEYS), threshold=2.0)
    ends = np.concatenate([keys // 4, 4 + keys % 4]), np.tile(keys, 2)
    net.connect(tones, pairs, 1.0, shape={"held": "2 ms"}, pairs=ends)
    # A key needs 17 ms of its pair. Its own spikes then hold it through a short dropout.
    held = net.add(
        "key", "lif", len(KEYS), tau="12 ms", method="euler", threshold=0.75, reset="none"
    )
    share = net.dt / 12e-3
    net.connect(pairs, held, share, pattern="one-to-one")
    net.connect(held, held, 0.6 * share, pattern="one-to-one")
    pressed = net.add("pressed", "mcp", len(KEYS), threshold=1.0, fire="crossing")
    net.connect(held, pressed, 1.0, shape={"held": "10 ms"}, pattern="one-to-one")
    return net


def presses(results: Iterable[Result]) -> Iterator[tuple[float, str]]:
    """The time in seconds at which each press was recognised, and its key."""
    for result in results:
        for step, key in zip(*spike_steps(result, "pressed"), strict=True):
            yield int(step) / RATE, KEYS[key]
