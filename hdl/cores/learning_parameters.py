"""The learning rules in physical units, turned into settings, a core and an error bound.

``golden.learning`` has the same rules in floats, and each class here also makes its rule for that.
"""

from math import log2

from golden.errors import InputError
from golden.learning.delays import HEBBIAN_SCALE, Aligning, Hebbian, lone_peaks
from golden.learning.reinforcement import RewardPenalty
from hdl import formats
from hdl.sequence import Sequence

from .core import whole
from .delay_learner import DelayLearner
from .delay_rule import delay_format, rule_settings
from .learning_pram import LearningPRAM
from .parameters import FLOAT_SLACK, nonzero_code, probability_code
from .tnli_parameters import TNLIParameters


class DelayLearnerParameters:
    """A ``DelayLearner``: a neuron, and the rates of both rules.

    Parameters
    ----------
    neuron:
        It has 2 to 8 synapses, none of them stochastic. Their delays are those at the start.
    rule:
        "hebbian" or "aligning": the one that the settings choose.
    eta, eta_later, alpha, alpha_later, trial_steps:
        Those of the paper's eq. 10, and by default its low rates.
    rate:
        The aligning rule's: the share of the way that one trial moves a delay, above 0 and up to 1.

    Attributes
    ----------
    rule:
        The same rule for the golden model.
    delay_lsb:
        The steps in one unit of ``DelayLearner.delays``.
    """

    def __init__(
        self,
        neuron: TNLIParameters,
        *,
        rule: str = "hebbian",
        rate: float = Aligning.rate,
        eta: float = Hebbian.eta,
        eta_later: float = Hebbian.eta_later,
        alpha: float = Hebbian.alpha,
        alpha_later: float = Hebbian.alpha_later,
        trial_steps: int = Hebbian.trial_steps,
    ) -> None:
        width, dt = neuron.width, neuron.network.dt
        if any(row != [0, probability_code(1)] for row in neuron.probabilities):
            raise InputError("a delay learner has no pRAMs: leave out release and spontaneous")
        if rule not in ("hebbian", "aligning"):
            raise InputError(f"rule: 'hebbian' or 'aligning', not {rule!r}")
        if not 0 < rate <= 1:
            raise InputError(f"rate: {rate!r} must be above 0, and at most 1")
        self.neuron, longest = neuron, 2**neuron.time_bits - 1
        _, rise, hold, fall, _ = zip(*neuron.responses, strict=True)
        self.lags: list[int] = lone_peaks(rise, hold, fall, neuron.decay)[0].tolist()
        self._hebbian = Hebbian(
            lengths=[r.rise + r.hold + r.fall for r in neuron.responses],
            eta=eta,
            eta_later=eta_later,
            alpha=alpha,
            alpha_later=alpha_later,
            trial_steps=whole("trial_steps", trial_steps, 1, 10**9),
            dt=dt,
            max_delay=longest,
        )
        self.rule = self._hebbian if rule == "hebbian" else Aligning(self.lags, rate, longest)
        time_bits = whole("time_bits", neuron.time_bits, 1, width - 2)
        self.delay_lsb = 1 / delay_format(width, time_bits).one
        # Eq. 10 moves a delay by η·ΔV times the input's frequency, which is one spike a trial.
        # `unit_gain` is the η at which one unit of ΔV would move a delay by one of its own units.
        self._steps_per_volt = HEBBIAN_SCALE / (trial_steps * dt) / dt
        unit_gain = self.delay_lsb / (self._steps_per_volt * neuron.lsb)
        point, shapes = formats.coefficient(width).fraction, rule_settings(width)
        self.settings = neuron.settings | {"learning": 1, "aligning": int(rule == "aligning")}
        self.settings["rate"] = nonzero_code(formats.coefficient(width), rate, "rate")
        for setting, name, value, scale in (
            ("earlier_gain", "eta", eta, unit_gain),
            ("later_gain", "eta_later", eta_later, -unit_gain),
            ("earlier_leak", "alpha", alpha, -1),
            ("later_leak", "alpha_later", alpha_later, 1),
        ):
            form = formats.Fixed(shapes[setting].width, point)
            self.settings[setting] = nonzero_code(form, value, name, scale)

    def core(self) -> DelayLearner:
        """The core, with these values on its unconnected settings."""
        n = self.neuron
        return DelayLearner(
            responses=n.responses,
            lags=self.lags,
            width=n.width,
            time_bits=n.time_bits,
            settings=self.settings,
        )

    def error_bound(self, trials: int) -> float:
        """The most steps between a delay and golden's after that many trials.

        It holds while both have used the same whole delays. For each pair, ΔV is within twice the
        neuron's bound, and each of the two coefficients costs a unit; truncation costs one more.
        The aligning rule has only its rate to round, and its truncation.
        """
        if self.rule is not self._hebbian:
            return trials * (2 + FLOAT_SLACK) * self.delay_lsb
        rule, pairs = self._hebbian, len(self.neuron.responses) - 1
        peak = self.neuron.error_bound(trials * rule.trial_steps)
        drive = 2 * peak * self._steps_per_volt * max(abs(rule.eta), abs(rule.eta_later))
        each_trial = pairs * drive + (2 * pairs + 1 + FLOAT_SLACK) * self.delay_lsb
        growth = 1 + pairs * max(-rule.alpha, rule.alpha_later, 0)
        return each_trial * sum(growth**trial for trial in range(trials))


class LearningPRAMParameters:
    """A ``LearningPRAM``: its first probabilities, by address, and ρ and λ, each a power of two.

    ``rate`` is ρ, the share of the way that a reward moves a probability. A penalty moves it
    ``penalty_ratio``, λ, times as far. ``width`` is 16, 28 or 32.

    Attributes
    ----------
    rule:
        The same rule for the golden model.
    """

    def __init__(
        self,
        probabilities: list[float],
        *,
        rate: float = RewardPenalty.rate,
        penalty_ratio: float = RewardPenalty.penalty_ratio,
        width: int = 32,
    ) -> None:
        self.rule, self.width = RewardPenalty(rate, penalty_ratio), width
        self.inputs = max(len(probabilities) - 1, 0).bit_length()
        if len(probabilities) != 2**self.inputs:
            raise InputError(f"probabilities: give 1, 2, 4, 8, ..., not {len(probabilities)}")
        self.probabilities = [probability_code(p, width, "probabilities") for p in probabilities]
        self.settings = {
            "reward_shift": self._shift("rate", rate),
            "penalty_shift": self._shift("rate · penalty_ratio", rate * penalty_ratio),
        }

    def _shift(self, name: str, share: float) -> int:
        """The right shift that multiplies by ``share``."""
        if share not in [2.0**-shift for shift in range(self.width)]:
            raise InputError(f"{name}: {share:g} must be a power of two, 2^-{self.width - 1} to 1")
        return round(-log2(share))

    def core(self, *, seed: int = 0) -> LearningPRAM:
        """The core, with these values in its memory and on its unconnected settings."""
        return LearningPRAM(
            inputs=self.inputs,
            width=self.width,
            seed=seed,
            settings=self.settings,
            probabilities=self.probabilities,
        )

    def error_bound(self) -> float:
        """The most that a probability can be from golden's, if both have had the same outputs.

        A term that moves a share s of the way shrinks the error by that share, and truncation adds
        under one unit, so the error stays under 1/s units for the smaller share.
        """
        return (2 ** max(self.settings.values()) + 1) / Sequence(self.width).period
