"""What the TNLI paper's experiments share: its neuron, and the noisy input of its §6 and §7."""

from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

import ringfire
from golden.arrays import Bools, Counts, Floats, Ints

from .experiment import Lab


class _Neuron(TypedDict):
    R: float
    C: float
    threshold: float


NEURON: _Neuron = {"R": 166e6, "C": 60e-12, "threshold": 15e-3}
THRESHOLD_MV = NEURON["threshold"] * 1e3
EXCITATORY = 100
#: The charge of one noisy response: 5 pA for half the rise, the hold and half the fall.
CHARGE_PA_MS = 5 * (2.5 + 10 + 2.5)
#: The steps that the potential needs to settle after the noise starts. They are left out.
SETTLING = 60


def noisy_neuron(p: float, inhibitory: int, reset: str) -> ringfire.Network:
    """A TNLI fed by 100 excitatory and some inhibitory 0-pRAMs, each firing with ``p`` a step."""
    net = ringfire.Network(dt=1e-3)
    net.add("noise", "pram", EXCITATORY + inhibitory, p=p)
    net.add("cell", "tnli", **NEURON, refractory=2e-3, reset=reset)
    weights = np.repeat([5e-12, -5e-12], [EXCITATORY, inhibitory])
    net.connect("noise", "cell", weights, 5e-3, {"rise": 5e-3, "hold": 10e-3, "fall": 5e-3})
    return net


def probability(current_pa: float, inhibitory: int) -> float:
    """The ``p`` that gives a mean current: the paper's eq. 11."""
    return current_pa / (CHARGE_PA_MS * (EXCITATORY - inhibitory))


def listen(
    lab: Lab, net: ringfire.Network, seconds: float, piece: float, trace: bool = False
) -> tuple[Bools, Floats]:
    """The cell's settled spikes, and its mV if traced, each (trials, steps).

    The time is cut into trials of about ``piece`` seconds, which golden and the twin run at once.
    Every call draws other noise.
    """
    if not 0 < seconds <= 10_000:
        raise ringfire.InputError(f"seconds: must be above 0 and at most 10,000, not {seconds:g}")
    trials = max(1, round(seconds / piece))
    steps = SETTLING + max(1, round(1000 * seconds / trials))
    traced = ["cell"] if trace else []
    seed = lab.next_seed()
    result = lab.run(net, steps=steps, trials=trials, record="cell", trace=traced, seed=seed)
    spikes = result.raster("cell").reshape(trials, steps)
    volts = result.trace("cell").reshape(trials, steps) if trace else np.empty((trials, 0))
    return spikes[:, SETTLING:], volts[:, SETTLING:] * 1e3


def intervals(trains: Counts) -> Ints:
    """The steps between the spikes of a train, or of each row of trains."""
    return np.concatenate([np.diff(np.flatnonzero(train)) for train in np.atleast_2d(trains)])


def mean_and_cv(gaps: NDArray[np.integer | np.floating]) -> tuple[float, float]:
    """The mean interval and its coefficient of variation, C_V. NaN if there are under two."""
    return (gaps.mean(), gaps.std() / gaps.mean()) if len(gaps) > 1 else (np.nan, np.nan)


def random_cv(mean_interval: Floats, refractory: float) -> Floats:
    """The C_V of a random train in discrete time."""
    return np.sqrt((mean_interval - refractory) / mean_interval)
