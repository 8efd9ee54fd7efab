"""Two rules that train a neuron's postsynaptic delays to detect a temporal pattern.

A trial presents the pattern once, from rest, with at most one spike an input. The rule then moves
the delays. Times are in steps. A rule keeps fractions of a step; the neuron uses the nearest one.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..psr import psr

#: The spike time of an input that stayed silent. Its delay is left alone.
SILENT = -1
#: The longest delay that a rule gives, unless told otherwise.
MAX_DELAY = 255
#: The TNLI paper's eq. 10 states no units. We read it in mV, Hz and ms, so that η·ΔV·f with ΔV in
#: volts is this many seconds of delay.
HEBBIAN_SCALE = 1.0


@dataclass(frozen=True)
class Trial:
    """What one presentation showed."""

    #: The step of each input's spike, or ``SILENT``.
    spikes: Ints
    #: The highest potential of this trial and of the one before (0 at first), in volts.
    peak: float = 0.0
    previous_peak: float = 0.0
    fired: bool = False


class DelayRule(Protocol):
    """Gives the delays for the next trial."""

    def update(self, delays: Floats, trial: Trial) -> Floats: ...


def whole_steps(delays: ArrayLike) -> Ints:
    """The delays that the neuron uses: the nearest steps, halves upward."""
    steps: Ints = np.floor(np.asarray(delays) + 0.5).astype(np.int64)
    return steps


@dataclass(frozen=True)
class Hebbian:
    """Eqs. 9 and 10 of the TNLI paper. The defaults are its low rates.

    For each pair of responses that overlap, while the neuron does not fire, the earlier spike's
    delay gains η·ΔV·f − α·t_d and the later one's loses η′·ΔV·f − α′·t_d. ΔV is the change in peak
    potential since the last trial, and f is one spike a trial. Of two spikes in one step, the one
    on the lower input counts as the earlier. All pairs are judged on the delays as they were.
    """

    #: Rise + hold + fall of each input's response.
    lengths: ArrayLike
    eta: float = 0.3
    eta_later: float = 0.009
    alpha: float = 0.008
    alpha_later: float = 0.004
    trial_steps: int = 500
    dt: float = 1e-3
    max_delay: int = MAX_DELAY

    def update(self, delays: Floats, trial: Trial) -> Floats:
        if trial.fired:
            return delays
        start = trial.spikes + whole_steps(delays)
        end = start + np.asarray(self.lengths)
        spoke = trial.spikes != SILENT
        overlap = (start[:, None] < end) & (start < end[:, None]) & spoke[:, None] & spoke
        rank = np.argsort(np.argsort(trial.spikes, kind="stable"))
        pairs = overlap & (rank[:, None] < rank)
        frequency = 1 / (self.trial_steps * self.dt)
        drive = HEBBIAN_SCALE * (trial.peak - trial.previous_peak) * frequency / self.dt
        gain = pairs.sum(axis=1) * (self.eta * drive - self.alpha * delays)
        loss = pairs.sum(axis=0) * (self.eta_later * drive - self.alpha_later * delays)
        return np.clip(delays + gain - loss, 0, self.max_delay)


@dataclass(frozen=True)
class Aligning:
    """Our own rule: each input learns to wait for the slowest.

    With no delay, input i would lift the membrane most at t_i + lag_i. Its delay moves by ``rate``
    of the way to max_j(t_j + lag_j) − (t_i + lag_i), at which all those peaks coincide. That is the
    highest potential that any delays can give, and the distance to it shrinks by 1 − ``rate`` each
    trial from any start, overlapping or not. It goes on when the neuron fires, which widens the
    margin and averages jitter.
    """

    #: From the start of each input's response to the peak of the potential: see ``lone_peaks``.
    lags: ArrayLike = 0
    rate: float = 0.5
    max_delay: int = MAX_DELAY

    def update(self, delays: Floats, trial: Trial) -> Floats:
        spoke = trial.spikes != SILENT
        ready = trial.spikes + np.asarray(self.lags)
        wait = np.clip(ready[spoke].max(initial=0) - ready, 0, self.max_delay)
        return np.where(spoke, delays + self.rate * (wait - delays), delays)


def lone_peaks(
    rise: ArrayLike, hold: ArrayLike, fall: ArrayLike, decay: float
) -> tuple[Ints, Floats]:
    """For each response alone on a TNLI: the steps to its peak potential, and that potential.

    ``decay`` is α = 1 − dt/RC. The potential is in units of h·dt/C.
    """
    rise, hold, fall = np.broadcast_arrays(*map(np.atleast_1d, (rise, hold, fall)))
    potentials = [np.zeros(rise.shape)]
    for age in range(int((rise + hold + fall).max())):
        potentials.append(decay * (potentials[-1] + psr(age, 0, rise, hold, fall)))
    return np.argmax(potentials, axis=0), np.max(potentials, axis=0)
