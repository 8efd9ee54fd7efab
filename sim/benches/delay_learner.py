"""The delay learner against its twin, and against the golden neuron and rule, trial by trial."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypedDict, Unpack

import cocotb
import numpy as np
from cocotb.handle import HierarchyObject

from golden.learning.delays import SILENT, Trial, whole_steps
from hdl.cores import DelayLearnerParameters, Synapse, TNLIParameters
from sim import cores
from sim.runner import parameters

from .cases import MS
from .driver import Driver, bits_in
from .scoreboard import GoldenCurrent, Scoreboard, spike_word


class Rule(TypedDict, total=False):
    """The keywords of ``DelayLearnerParameters``."""

    rule: str
    rate: float
    eta: float
    eta_later: float
    alpha: float
    alpha_later: float
    trial_steps: int


class Bench(Driver[cores.DelayLearner]):
    """A delay learner with golden's neuron and rule beside it, for at most ``trials`` trials."""

    def __init__(
        self, dut: HierarchyObject, trials: int, threshold: float = 15e-3, **rates: Unpack[Rule]
    ) -> None:
        self.synapses = [Synapse(**synapse) for synapse in parameters()["synapses"]]
        self.inputs, self.threshold = len(self.synapses), threshold
        self.width, self.time_bits = bits_in(dut.fire_above), bits_in(dut.refractory_steps)
        self.delays = np.rint([synapse.delay / MS for synapse in self.synapses])
        self.learner = DelayLearnerParameters(self._neuron(), **rates)
        learner, self.length = self.learner, rates.get("trial_steps", 500)
        twin = cores.DelayLearner(
            learner.settings, learner.neuron.responses, learner.lags, self.width, self.time_bits
        )
        super().__init__(dut, twin, stalls=0.05)
        self.golden = Scoreboard(self.learner.neuron, trials * self.length)
        self.trials, self._peak = 0, 0.0

    def _neuron(self) -> TNLIParameters:
        delays = zip(self.synapses, whole_steps(self.delays), strict=True)
        synapses = [replace(synapse, delay=delay * MS) for synapse, delay in delays]
        return TNLIParameters(
            synapses,
            threshold=self.threshold,
            refractory=5 * MS,
            reset="none",
            v_range=0.12,
            width=self.width,
            time_bits=self.time_bits,
        )

    async def settled_delays(self) -> list[int]:
        """The core's delays once it is ready for the next trial, which must be the twin's."""
        await self.until_ready()
        self.expect(**{f"delays_{index}": delay for index, delay in enumerate(self.twin.delays)})
        return list(self.twin.delays)

    async def trial(self, times: Sequence[int]) -> bool:
        """Present a pattern to the core and to golden, and return whether the neuron fired."""
        rule, current = self.learner.rule, GoldenCurrent(self._neuron())
        peak, fired = 0.0, False
        for step in range(self.length):
            spikes = spike_word(times, step)
            state = await self.step(spikes=spikes, last=int(step == self.length - 1))
            self.golden.step(current.step(spikes), state)
            peak, fired = max(peak, self.golden.potential), fired or bool(state["fired"])
        self.delays = rule.update(self.delays, Trial(np.array(times), peak, self._peak, fired))
        self.trials, self._peak = self.trials + 1, peak
        found = np.array(await self.settled_delays()) * self.learner.delay_lsb
        bound = self.learner.error_bound(self.trials)
        close = (abs(found - self.delays) <= bound).all()
        self.require(
            close, f"trial {self.trials}: delays {found}, golden {self.delays} ± {bound:g}"
        )
        # A tie: the two lie either side of a half step. Golden follows the hardware.
        self.delays = np.where(whole_steps(found) == whole_steps(self.delays), self.delays, found)
        return fired


@cocotb.test()
async def paper_learns_its_pattern_at_the_fifth_trial(dut: HierarchyObject) -> None:
    bench = Bench(dut, 7, eta=0.5, eta_later=0.08)
    await bench.start()
    fired = [await bench.trial((0, 30, 60)) for _ in range(6)]
    bench.require(fired == [False] * 4 + [True] * 2, f"the trials went {fired}")
    bench.require(not await bench.trial((60, 30, 0)), "it answered the reversed pattern")


@cocotb.test()
@cocotb.parametrize(rule=["hebbian", "aligning"])
async def random_patterns_follow_golden(dut: HierarchyObject, rule: str) -> None:
    steps = 2 ** bits_in(dut.refractory_steps) + 60
    rates = Rule(rule=rule, rate=0.3, eta=0.03, eta_later=0.02, alpha=0.03, alpha_later=0.01)
    bench = Bench(dut, 8, threshold=0.1, **rates | Rule(trial_steps=steps))
    await bench.start()
    first = bench.delays
    for _ in range(8):
        times = [bench.random.choice((SILENT, 0, 3, *range(0, 24, 4))) for _ in bench.synapses]
        await bench.trial(times)
    bench.require((bench.delays != first).any(), "nothing was learned")


@cocotb.test()
async def an_overlap_of_one_step_teaches_and_none_does_not(dut: HierarchyObject) -> None:
    bench = Bench(dut, 3, threshold=0.1, trial_steps=80, eta=0, alpha=0.03, alpha_later=0.01)
    bench.stalls = 0
    await bench.start()
    inputs, width = bench.inputs, bench.width
    for overlap in (0, 1, 1):
        (delay, rise, hold, fall, _), later = bench.twin.responses[:2]
        gap, before = delay + rise + hold + fall - later.delay - overlap, bench.twin.delays
        await bench.trial([0, gap, *[SILENT] * (inputs - 2)])
        bench.require((bench.twin.delays != before) == overlap, f"an overlap of {overlap}")
        clocks = 2 * inputs**2 + inputs * (2 * width + 11) + 13
        bench.require(bench.waited == clocks, f"a lesson took {bench.waited} clocks, not {clocks}")


@cocotb.test()
async def any_settings_and_trials(dut: HierarchyObject) -> None:
    bench = Bench(dut, 1, eta=0)
    await bench.start()
    width, random = bench.width, bench.random
    for _ in range(80):
        new = {f"{role}_gain": bench.word(width) for role in ("earlier", "later")}
        new |= {f"{role}_leak": bench.word(width - 4) for role in ("earlier", "later")}
        new |= {"aligning": bench.bits(1, 0.4), "rate": bench.bits(width - 1, 0.5)}
        threshold = 2 ** (width - random.choice((1, 1, 1, 5))) - 1
        bench.configure(new | {"learning": bench.bits(1, 0.85), "fire_above": threshold})
        busy = random.choice((0.03, 0.2))
        for left in reversed(range(random.choice((1, 8, 30, 60)))):
            await bench.step(spikes=bench.bits(bench.inputs, busy), last=int(not left))
        if bench.bits(1, 0.25):
            await bench.clocks(random.randrange(4 * bench.inputs**2 + 2 * width))
            await bench.reset()
        await bench.settled_delays()
