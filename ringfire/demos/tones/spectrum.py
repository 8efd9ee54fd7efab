"""A bank of RAF resonators whose firing rates are a spectrum."""

import numpy as np

from golden.arrays import Floats
from ringfire.demos._resonators import gain
from ringfire.network import Network

LOWEST_HZ = 100.0
#: The top band, as a share of the sample rate.
HIGHEST = 0.45
#: The amplitude of a tone that just fires its band, 46 dB below full scale.
THRESHOLD = 0.005


def frequencies(rate: float, bands: int) -> Floats:
    """The centres of the bands, evenly spaced in mels."""
    return np.geomspace(700 + LOWEST_HZ, 700 + HIGHEST * rate, bands) - 700


def network(rate: float, bands: int) -> Network:
    """It takes "sound" within ±1. Each "band" fires faster the louder its frequency is.

    Two resonators that do not fire narrow the sound to a band, and drive a third that does. That
    one is reset by each spike, so its rate is how fast it can be rung up to its threshold.
    """
    net, hertz = Network(dt=1 / rate), frequencies(rate, bands)
    # The bands are about as wide as they are far apart.
    damping = np.minimum(0.4 * np.gradient(hertz) / hertz, 0.5)
    weight = 1 / gain(hertz, damping, net.dt, hertz)
    tuning = {"frequency": hertz, "damping": damping, "v_range": 4.0}
    sound = net.add("sound", "analog")
    first, second = (net.add(name, "raf", bands, **tuning) for name in ("first", "second"))
    # A quarter of the steps at most: the spikes of a loud noise must fit through the link.
    band = net.add(
        "band", "raf", bands, threshold=THRESHOLD, reset="full", refractory=4 * net.dt, **tuning
    )
    net.connect(sound, first, weight)
    net.connect(first, second, weight, pattern="one-to-one")
    net.connect(second, band, weight, pattern="one-to-one")
    return net
