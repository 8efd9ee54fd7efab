"""TNLIs that each detect one temporal pattern, trained on any back end with the host in the loop.

In each trial the host loads the delays, presents the patterns and reads the potentials; the rule
then gives the next delays. All the neurons run side by side. Times are in steps of 1 ms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

import ringfire
from golden.arrays import Bools, Floats, Ints
from golden.learning.delays import SILENT, DelayRule, Trial, lone_peaks, whole_steps

from .experiment import Lab
from .tnli_paper import NEURON

DT, RISE, HOLD = 1e-3, 5, 10
DECAY = 1 - DT / (NEURON["R"] * NEURON["C"])


@dataclass(frozen=True)
class History:
    """One row a trial: its delays, each neuron's peak in volts, and whether it fired."""

    delays: Floats
    peaks: Floats
    fired: Bools

    @property
    def first_firing(self) -> Ints:
        """The first trial, from 1, at which each neuron fired, or 0 if it never did."""
        return np.where(self.fired.any(axis=0), self.fired.argmax(axis=0) + 1, 0)


@dataclass(frozen=True)
class Detectors:
    """Each array is (neurons, inputs). An input that a neuron lacks has a height of 0."""

    falls: Ints
    heights: Floats

    @classmethod
    def needing_all(cls, falls: Ints, present: Bools) -> Self:
        """Neurons whose threshold lies half the weakest input below the best that all can do."""
        peaks = lone_peaks(RISE, HOLD, falls, DECAY)[1] * DT / NEURON["C"]
        level = peaks.sum(1, where=present) - peaks.min(1, where=present, initial=np.inf) / 2
        return cls(falls, present * (NEURON["threshold"] / level)[:, None])

    @property
    def lengths(self) -> Ints:
        return RISE + HOLD + self.falls

    @property
    def lags(self) -> Ints:
        return lone_peaks(RISE, HOLD, self.falls, DECAY)[0]

    def present(
        self, lab: Lab, patterns: Ints, delays: Floats | Ints, steps: int = 0, trace: bool = True
    ) -> ringfire.Result:
        """Give each neuron its pattern, and run until every response has ended, or ``steps``."""
        used, delays = self.heights > 0, whole_steps(delays)
        owner = used.nonzero()[0]
        net = ringfire.Network(dt=DT)
        net.add("input", "input", len(owner))
        net.add("cell", "tnli", len(used), **NEURON, refractory=5e-3, reset="none")
        shape: dict[str, ArrayLike] = {
            "rise": RISE * DT,
            "hold": HOLD * DT,
            "fall": self.falls[used] * DT,
        }
        pairs = np.arange(len(owner)), owner
        net.connect("input", "cell", self.heights[used], delays[used] * DT, shape, pairs=pairs)
        (spiking,) = (patterns[used] != SILENT).nonzero()
        inputs = {"input": ringfire.Spikes(patterns[used][spiking] * DT, spiking)}
        steps = max(steps, int((patterns + delays + self.lengths)[used].max()) + 1)
        return lab.run(net, steps=steps, inputs=inputs, trace=["cell"] if trace else [])

    def fire(self, lab: Lab, patterns: Ints, delays: Floats) -> Bools:
        """Whether each neuron fires for its pattern."""
        return self.present(lab, patterns, delays, trace=False).counts("cell") > 0

    def train(
        self, lab: Lab, rules: Sequence[DelayRule], patterns: Ints, delays: Floats, trials: int
    ) -> History:
        """Train each neuron by its rule, for ``trials`` or until no delay moves.

        A neuron whose whole-step delays are those of its last trial would do the same again, so it
        is not rerun.
        """
        rows, tried = [], np.full(delays.shape, -1)
        before, fired = np.zeros(len(rules)), np.zeros(len(rules), bool)
        for _ in range(trials):
            peaks, fired = before.copy(), fired.copy()
            new, tried = (whole_steps(delays) != tried).any(axis=1), whole_steps(delays)
            if new.any():
                some = Detectors(self.falls[new], self.heights[new])
                result = some.present(lab, patterns[new], delays[new])
                peaks[new], fired[new] = result.trace("cell").max(axis=0), result.counts("cell") > 0
            rows.append((delays, peaks, fired))
            seen = map(Trial, patterns, peaks, before, fired)
            moved = np.array([r.update(d, t) for r, d, t in zip(rules, delays, seen, strict=True)])
            if abs(moved - delays).max() < 0.01:
                break
            delays, before = moved, peaks
        return History(*map(np.array, zip(*rows, strict=True)))
