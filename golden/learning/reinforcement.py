"""Reward and penalty learning of a pRAM's probabilities, as the TNLI paper's §5 proposes.

A pRAM (probabilistic RAM) fires with the probability that is stored at the address its inputs form.
``RewardPenalty`` is the reference for ``hdl.cores.LearningPRAM``, and ``RateCritic`` is one source
of the rewards and penalties.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class RewardPenalty:
    """Moves the probability α that was just used, given the output a that it gave.

    Δα = ρ·[r·(a − α) + λ·p·(1 − a − α)]: a reward r makes that output likelier, and a penalty p
    makes the other one likelier. So α stays from 0 to 1, and with λ > 0 it can leave either end.
    The defaults are powers of two, which hardware does by shifts.
    """

    #: ρ: the share of the way to the rewarded output that one reward moves the probability.
    rate: float = 2.0**-7
    #: λ: the strength of a penalty, beside that of a reward.
    penalty_ratio: float = 2.0**-4

    def update(self, probability: float, fired: bool, reward: bool, penalty: bool) -> float:
        """The new value of ``probability``. With neither reward nor penalty it is unchanged."""
        toward_same, toward_other = fired - probability, (not fired) - probability
        change = reward * toward_same + self.penalty_ratio * penalty * toward_other
        return probability + self.rate * change


@dataclass
class RateCritic:
    """Rewards the outputs that bring a running mean toward ``target``, and penalises the others.

    The paper names no critic; this one is ours. ``target`` and ``mean`` are rates in spikes a step,
    from 0 to 1. The mean wanders about the target, and does not settle on it.
    """

    target: float
    #: The share of each step in the running mean.
    smoothing: float = 2.0**-8
    mean: float = 0.0

    def judge(self, fired: bool) -> bool:
        """Take one step's output. Returns True for a reward, and False for a penalty."""
        wanted = self.mean < self.target
        self.mean += self.smoothing * (fired - self.mean)
        return fired == wanted
