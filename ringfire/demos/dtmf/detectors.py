"""The telephone-key receiver's first stage: which of the eight tones is sounding.

Broad resonators split the sound into the low and the high group of tones. A threshold neuron turns
each group into a spike train that marks its positive half-waves, which discards the loudness. A
sharp RAF neuron for each tone fires only if that tone dominates its group's train.
"""

import numpy as np

from ringfire.demos._resonators import gain
from ringfire.network import Network

#: The tones in Hz. A key sounds that of its row and that of its column.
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


def add_tones(net: Network) -> None:
    """Add the stage to a network that has an analog input "sound", within ±1.

    "tone" has a member for each of ``ROWS + COLUMNS``, which fires once a cycle of its tone. The
    potential of "band" is the sound with all but the two groups of tones filtered out.
    """
    # The filters take the sound less its mean of the last 2 ms, which removes offset and hum.
    mean = net.add("mean", "lif", tau="2 ms", method="euler", v_range=2.0)
    net.connect("sound", mean, 1 / 16)

    # Silence is only ten units of a 16-bit sample. As a threshold it would ask for a precision of
    # 1% of that, so it is a bias, and the comparison is with 0.
    groups = net.add("group", "mcp", 2, threshold=0.0, bias=-_SILENCE, v_range=64.0)
    both = net.add("band", "mcp", v_range=8.0)
    for name, (frequency, damping, group, amplified, band) in _FILTERS.items():
        line = net.add(name, "raf", 3, frequency=frequency, damping=damping, v_range=8.0)
        weights = 1 / gain(frequency, damping, net.dt, frequency)
        passed = (gain(frequency, damping, net.dt, np.array(band)[:, None]) * weights).prod(axis=1)
        net.connect("sound", line[0], weights[0])
        net.connect(mean, line[0], -weights[0])
        net.connect(line[:2], line[1:], weights[1:], pattern="one-to-one")
        net.connect(line[2], groups[group], amplified / passed.mean())
        if name != "voice":
            net.connect(line[2], both, 1 / passed.mean())

    hertz = np.array(ROWS + COLUMNS)
    tones = net.add(
        "tone", "raf", 8, frequency=hertz, damping=_DAMPING, threshold=_SWING, fire="crossing"
    )
    # A square wave from 0 to 1 has a fundamental of 2/π, so a pure tone swings its neuron by 1.
    weights = np.pi / 2 / gain(hertz, _DAMPING, net.dt, hertz)
    net.connect(groups, tones, weights, pairs=(np.arange(8) // 4, np.arange(8)))
