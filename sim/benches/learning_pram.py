"""The reward and penalty pRAM against its twin and the golden rule."""

import cocotb
from cocotb.handle import HierarchyObject

from golden.learning.reinforcement import RateCritic
from hdl.cores import LearningPRAMParameters
from sim import cores
from sim.runner import parameters

from .driver import Driver, bits_in


async def _start(
    dut: HierarchyObject, stalls: float
) -> tuple[Driver[cores.LearningPRAM], LearningPRAMParameters]:
    given = parameters()
    synapse = LearningPRAMParameters(given["probabilities"], width=bits_in(dut.o_code))
    twin = cores.LearningPRAM(synapse.probabilities, synapse.settings, synapse.width)
    bench = Driver(dut, twin, stalls)
    await bench.start()
    return bench, synapse


@cocotb.test()
async def follows_golden_under_any_judge(dut: HierarchyObject) -> None:
    bench, first = await _start(dut, 0.2)
    golden, bound, period = list(bench.given["probabilities"]), 0.0, 2**first.width - 1
    for shifts in [(0, 1), (7, 4), (1, 0), (3, 2), (first.width - 1, 0), (0, first.width - 1)]:
        rates = {"rate": 2.0 ** -shifts[0], "penalty_ratio": 2.0 ** -shifts[1]}
        synapse = LearningPRAMParameters(golden[:1], width=first.width, **rates)
        bench.configure(synapse.settings)
        await bench.reset()
        before = None
        for _ in range(100):
            spikes, reward = bench.bits(first.inputs, 0.5), bool(bench.bits(1, 0.5))
            # With both at once and the whole way to go, the rule would amplify an error.
            penalty = bool(bench.bits(1, 0.5)) and not (reward and shifts[0] == 0)
            if before is not None:
                address, fired = before
                golden[address] = synapse.rule.update(golden[address], fired, reward, penalty)
            word = bench.bits(first.width, 0.5)
            write = ("reseed", {"word": word}) if bench.bits(1, 0.05) else None
            state = await bench.step(write, spikes=spikes, reward=reward, penalty=penalty)
            if write:
                bench.twin.pram.reseed(word)
            before = spikes, bool(state["fired"])
            # Truncation costs each of a step's two terms under a unit, which is tighter at first.
            bound = max(bound, min(synapse.error_bound(), (2 * bench.steps + 1) / period))
            error = abs(state["code"] / period - golden[spikes])
            bench.require(error <= bound, f"{error:g} from golden; the bound is {bound:g}")


@cocotb.test()
async def long_run_to_a_target_rate(dut: HierarchyObject) -> None:
    bench, synapse = await _start(dut, 0)
    golden, period = list(bench.given["probabilities"]), 2**synapse.width - 1
    before, reward = None, False
    for target in (0.3, 0.1):
        critic, fired = RateCritic(target), []
        for _ in range(8000):
            spikes = bench.bits(1, 0.5)
            if before is not None:
                rule = synapse.rule
                golden[before[0]] = rule.update(golden[before[0]], before[1], reward, not reward)
            state = await bench.step(spikes=spikes, reward=int(reward), penalty=int(not reward))
            error = abs(state["code"] / period - golden[spikes])
            bench.require(error <= synapse.error_bound(), f"it is {error:g} from golden")
            before, reward = (spikes, bool(state["fired"])), critic.judge(bool(state["fired"]))
            fired.append(state["fired"])
        rate = sum(fired[4000:]) / 4000
        dut._log.info(f"target {target}, rate {rate}")
        bench.require(abs(rate - target) < 0.02, f"the rate is {rate}, not {target}")
