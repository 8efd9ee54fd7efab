"""Two rules that train a neuron's postsynaptic delays to detect a pattern in time.

They are the reference for ``hdl.cores.DelayLearner``. A trial presents the pattern once, from rest,
with at most one spike an input. The rule then moves the delays, so that the responses to the spikes
come to overlap. Times are in steps, and arrays have one element an input. A rule keeps fractions of
a step, so that small changes add up, while the neuron uses the nearest whole step.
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
    """What one presentation of the pattern showed, which is all that a rule may learn from."""

    #: The step of each input's spike, or ``SILENT``.
    spikes: Ints
    #: The highest potential of this trial and of the one before (0 at first), in volts.
    peak: float = 0.0
    previous_peak: float = 0.0
    #: Whether the neuron fired at any step of the trial.
    fired: bool = False


class DelayRule(Protocol):
    """What a learning neuron needs of a rule."""

    def update(self, delays: Floats, trial: Trial) -> Floats:
        """The delays for the next trial, in steps. ``delays`` itself is not changed."""


def whole_steps(delays: ArrayLike) -> Ints:
    """The delays that the neuron uses: the nearest steps, halves upward."""
    steps: Ints = np.floor(np.asarray(delays) + 0.5).astype(np.int64)
    return steps


@dataclass(frozen=True)
class Hebbian:
    """The TNLI paper's rule, its eqs. 9 and 10. The defaults are the paper's low rates.

    For each pair of responses that overlap, while the neuron does not fire, the earlier spike's
    delay t_d gains η·ΔV·f − α·t_d and the later one's loses η′·ΔV·f − α′·t_d. ΔV is the change in
    peak potential since the last trial, and f is one spike a trial. Of two spikes in one step, the
    one on the lower input counts as the earlier. All pairs are judged on the delays as they were.

    It does not promise to make the neuron fire: responses that do not overlap are never moved.
    """

    #: Rise + hold + fall of each input's response, in steps.
    lengths: ArrayLike
    #: η and η′: how far a change in peak potential moves the earlier and the later delay.
    eta: float = 0.3
    eta_later: float = 0.009
    #: α and α′, each a share of the delay itself.
    alpha: float = 0.008
    alpha_later: float = 0.004
    #: The steps of a trial and the seconds of a step, which together give f.
    trial_steps: int = 500
    dt: float = 1e-3
    max_delay: int = MAX_DELAY

    def update(self, delays: Floats, trial: Trial) -> Floats:
        """The delays after ``trial``, from 0 to ``max_delay``. If it fired, they stay."""
        if trial.fired:
            return delays
        start = trial.spikes + whole_steps(delays)
        end = start + np.asarray(self.lengths)
        spiked = trial.spikes != SILENT
        overlap = (start[:, None] < end) & (start < end[:, None]) & spiked[:, None] & spiked
        # pairs[i, j]: the responses of i and j overlap, and i spiked first.
        rank = np.argsort(np.argsort(trial.spikes, kind="stable"))
        pairs = overlap & (rank[:, None] < rank)
        frequency = 1 / (self.trial_steps * self.dt)
        # ΔV·f, as steps of delay.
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
    #: The share of the remaining distance that a delay moves in a trial, from 0 to 1.
    rate: float = 0.5
    max_delay: int = MAX_DELAY

    def update(self, delays: Floats, trial: Trial) -> Floats:
        """The delays after ``trial``. That of a silent input stays as it was."""
        spiked = trial.spikes != SILENT
        undelayed_peak = trial.spikes + np.asarray(self.lags)
        wait = np.clip(undelayed_peak[spiked].max(initial=0) - undelayed_peak, 0, self.max_delay)
        return np.where(spiked, delays + self.rate * (wait - delays), delays)


def lone_peaks(
    rise: ArrayLike, hold: ArrayLike, fall: ArrayLike, decay: float
) -> tuple[Ints, Floats]:
    """For each response alone on a TNLI: the steps to its peak potential, and that potential.

    ``rise``, ``hold`` and ``fall`` are in steps, and ``decay`` is the membrane's α = 1 − dt/RC. The
    steps count from the start of the response. The potential is for a response of unit height, so
    multiply it by weight·dt/C for volts.
    """
    rise, hold, fall = np.broadcast_arrays(*map(np.atleast_1d, (rise, hold, fall)))
    # Once a response has ended the potential only decays, so its peak comes by then.
    potentials = [np.zeros(rise.shape)]
    for age in range(int((rise + hold + fall).max())):
        potentials.append(decay * (potentials[-1] + psr(age, 0, rise, hold, fall)))
    return np.argmax(potentials, axis=0), np.max(potentials, axis=0)
