"""A telephone-key receiver made of neurons. It takes samples, and gives one spike a press.

``detectors`` finds which tones sound, and ``loudness`` how loud they are. This file joins them into
presses. Echoes and contact bounce are dealt with here, so the network needs no help from a host.
Each population below has a neuron for each key:

=========  ======================================================================================
"pair"     fires while both of the key's tones sound, unless they are taken for an echo
"key"      fires once its pair has for 17 ms
"down"     fires from then until the key is let go
"last"     goes on firing after that, until another key is pressed
"pressed"  fires once, as "down" starts to
=========  ======================================================================================
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ringfire.demos._streaming import spike_steps
from ringfire.network import Network
from ringfire.runtime.result import Result

from .detectors import add_tones
from .loudness import add_loudness

#: Steps, and so samples, a second.
RATE = 8000
KEYS = "123A456B789C*0#D"

# For each key, the neuron of its row's tone and that of its column's.
_NUMBERS = np.arange(len(KEYS))
_TONES_TO_KEYS = np.concatenate([_NUMBERS // 4, 4 + _NUMBERS % 4]), np.tile(_NUMBERS, 2)
# A silence shorter than this is a bouncing contact. A pause between presses is 40 ms or more.
_BOUNCE = "26 ms"


def network() -> Network:
    """The receiver. It takes "sound" within ±1, and "pressed" has a member for each of ``KEYS``."""
    net = Network(dt=1 / RATE)
    net.add("sound", "analog")
    add_tones(net)
    size = len(KEYS)
    net.add("pair", "mcp", size, threshold=13.0)
    net.add("key", "lif", size, tau="12 ms", method="euler", threshold=0.75, reset="none")
    net.add("last", "mcp", size, threshold=1.0)
    net.add("down", "mcp", size, threshold=5.0)
    net.add("pressed", "mcp", size, threshold=1.0, fire="crossing")
    for name in ("pair", "key", "pressed"):
        net.connect(name, net.add(f"any_{name}", "mcp", threshold=1.0), 1.0)
    add_loudness(net)

    _connect_pairs(net)
    net.connect("pair", "key", net.dt / 12e-3, pattern="one-to-one")
    _connect_latches(net)
    net.connect("down", "pressed", 1.0, pattern="one-to-one")
    return net


def _connect_pairs(net: Network) -> None:
    """Both tones and "loud" give a pair 17, so it fires unless signs of an echo take away 5.

    That happens in three cases: the sound is faint and this was the last key (3 + 2); it is faint,
    not even loud, and this key sounded just now (3 + 1 + 1); or it is dying away. So a quiet key
    can follow a loud one, but an echo cannot.
    """
    net.connect("tone", "pair", 8.0, shape={"held": "2 ms"}, pairs=_TONES_TO_KEYS)
    net.connect("loud", "pair", 1.0)
    net.connect("faint", "pair", -3.0)
    net.connect("last", "pair", -2.0, pattern="one-to-one")
    net.connect("key", "pair", -1.0, shape={"held": "250 ms"}, pattern="one-to-one")
    net.connect("dying", "pair", -5.0)


def _connect_latches(net: Network) -> None:
    """Each latch is set by its own key, keeps itself firing, and is cleared by any other key."""
    # "any_key" comes a step after "key", so a key must outlast it not to clear its own latches.
    net.connect("key", "down", 8.0, shape={"held": "2 ms"}, pattern="one-to-one")
    net.connect("down", "last", 2.0, pattern="one-to-one")
    for latch, weight in (("down", 2.0), ("last", 1.0)):
        net.connect(latch, latch, weight, pattern="one-to-one")
        net.connect("any_key", latch, -weight)
    # To stay down, a key also needs the sound to stay loud (2) and either of its tones (1). One
    # tone is enough, as a room can cancel the other for a while.
    net.connect("loud", "down", 2.0, shape={"held": _BOUNCE})
    net.connect("tone", "down", 1.0, shape={"held": "60 ms"}, pairs=_TONES_TO_KEYS)


def presses(results: Iterable[Result]) -> Iterator[tuple[float, str]]:
    """The time in seconds at which each press was recognised, and its key."""
    for result in results:
        for step, key in zip(*spike_steps(result, "pressed"), strict=True):
            yield int(step) / RATE, KEYS[key]
