"""The telephone-key receiver's second stage: how loud the sound is beside the latest press.

The tone detectors ignore loudness, so they hear a room's echo of a key as well as the key itself.
This stage tells the two apart. It measures the level in decibels, and remembers the peak level of
the latest press. Only differences between levels are used, so the volume does not matter.
"""

import numpy as np

from ringfire.network import Network

# The level is the count of a ladder's thresholds that the sound passes. They are 3 dB apart, from
# just under the tone detectors' silence up to full scale.
_RUNG_DB = 3.0
_RUNGS_DB = np.arange(-72.0, 1.0, _RUNG_DB)

# A key that is pressed again comes back to within one rung of its peak. An echo of half the
# amplitude stays two rungs below.
_FAINT_DB = 5.0
# A room can take two rungs off the level while the key is still down.
_RELEASE_DB = 7.5
# A rise of this much above the level of the last 15 ms is the start of a new sound.
_ONSET_DB = 4.0
# Slower than the echo dies in any room with a reverberation time under 2.4 s.
_FORGET_DB_PER_SECOND = 25.0

# A spike of this weight outweighs any difference between levels, so it switches a comparison.
_SWITCH = 128.0


def add_loudness(net: Network) -> None:
    """Add the stage to a network that has "band", "tone", "any_pair" and "any_pressed".

    Three neurons give its findings, each by firing at every step at which it holds:

    "faint"
        The sound is too far below the peak to be the same key pressed again.
    "loud"
        It is near enough to the peak for the key to be still down.
    "dying"
        It is faint, and has not risen lately.
    """
    levels = 10 ** (_RUNGS_DB / 20)  # as biases, for the reason that ``detectors`` gives
    rungs = net.add("rung", "mcp", len(levels), threshold=0.0, bias=-levels, v_range=8.0)
    net.connect("band", rungs, 1.0)
    # Holding each spike for 4 ms spans the slowest beat between two tones, 268 Hz.
    _add_average(net, "level", rungs.name, _RUNG_DB, 1.5e-3, held="4 ms")
    _add_average(net, "earlier", "level", 1.0, 15e-3)
    _add_peak(net)

    _add_comparison(net, "faint", "peak", "level", _FAINT_DB)
    _add_comparison(net, "loud", "level", "peak", -_RELEASE_DB)
    # A quiet key counts as loud from its press, although the peak has yet to come down to it.
    net.connect("any_pressed", "loud", _SWITCH)
    _add_comparison(net, "onset", "level", "earlier", _ONSET_DB)
    dying = net.add("dying", "mcp", threshold=1.0)
    net.connect("faint", dying, 1.0)
    net.connect("onset", dying, -1.0, shape={"held": "45 ms"})


def _add_peak(net: Network) -> None:
    """An integrator, which three comparisons step toward the level, each at its own times."""
    peak = net.add("peak", "if", v_range=_SWITCH)
    # Up, but only while a key's tones sound: speech between presses must not raise it.
    _add_comparison(net, "raise", "level", "peak", _SWITCH)
    net.connect("any_pair", "raise", _SWITCH)
    net.connect("raise", peak, 0.5)
    # Down at once when a key is pressed, as it may be quieter than the one before.
    _add_comparison(net, "lower", "peak", "level", _SWITCH)
    net.connect("any_pressed", "lower", _SWITCH, shape={"held": "5 ms"})
    net.connect("lower", peak, -1.0)
    # Down slowly, as the volume may have been turned down. Not while two tones still sound, or a
    # long press that had grown quieter would be counted again.
    two = net.add("two_tones", "lif", tau="12 ms", method="euler", threshold=1.5, reset="none")
    net.connect("tone", two, net.dt / 12e-3, shape={"held": "2 ms"})
    _add_comparison(net, "forget", "peak", "level", 0.0)
    net.connect(two, "forget", -_SWITCH, shape={"held": "250 ms"})
    net.connect("forget", peak, -_FORGET_DB_PER_SECOND * net.dt)


def _add_average(
    net: Network, name: str, source: str, weight: float, seconds: float, held: str | None = None
) -> None:
    """A neuron whose potential follows ``weight`` × its source, with that time constant."""
    net.add(name, "lif", tau=seconds, method="euler", v_range=_SWITCH)
    net.connect(source, name, weight * net.dt / seconds, shape={"held": held} if held else None)


def _add_comparison(net: Network, name: str, higher: str, lower: str, by: float) -> None:
    """A neuron that fires while one potential is more than ``by`` above another."""
    net.add(name, "mcp", threshold=_SWITCH, bias=_SWITCH - by, compare=">", v_range=4 * _SWITCH)
    net.connect(higher, name, 1.0)
    net.connect(lower, name, -1.0)
