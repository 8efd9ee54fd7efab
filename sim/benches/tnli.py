"""The TNLI against its twin and the golden model."""

from functools import partial

import cocotb
from cocotb.handle import HierarchyObject

from hdl.cores import Response, Synapse, TNLIParameters
from sim import cores
from sim.runner import parameters

from .cases import MOTION, MS, PA, random_synapse, variability
from .driver import Driver, Write, bits_in
from .scoreboard import GoldenCurrent, Scoreboard, spike_word


class Bench(Driver[cores.TNLI]):
    """A TNLI with golden beside it. Golden is given the spikes that the pRAMs release."""

    def __init__(self, dut: HierarchyObject, stalls: float = 0.2) -> None:
        given = parameters()
        responses = [Response(*response) for response in given["responses"]]
        self.inputs, self.width = len(responses), bits_in(dut.fire_above)
        twin = cores.TNLI(
            given["settings"], responses, given["probabilities"], self.width, given["seed"]
        )
        super().__init__(dut, twin, stalls)
        #: Makes parameters for this core, from a synapse for each input.
        self.neuron = partial(
            TNLIParameters, width=self.width, time_bits=bits_in(dut.refractory_steps)
        )

    def padded(self, *synapses: Synapse) -> list[Synapse]:
        """These synapses, and silent ones for the core's other inputs."""
        return [*synapses, *[Synapse(weight=0)] * (self.inputs - len(synapses))]

    async def load(self, neuron: TNLIParameters, steps: int) -> None:
        for index, response in enumerate(neuron.responses):
            await self.write("response", input=index, **response._asdict())
            self.twin.dendrites.write(index, response)
            if self.twin.prams is not None:
                for address, code in enumerate(neuron.probabilities[index]):
                    await self.write("probability", pram=index, address=address, code=code)
                    self.twin.prams.probabilities[index][address] = code
        self.configure(neuron.settings)
        self.loaded, self.golden = neuron, Scoreboard(neuron, steps)
        await self.restart()

    async def restart(self, during: int | None = None) -> None:
        await self.reset(during)
        self.golden.reset()
        self.current = GoldenCurrent(self.loaded)

    async def follow(self, spikes: int, write: Write | None = None) -> dict[str, int]:
        state = await self.step(write, spikes=spikes)
        self.golden.step(self.current.step(self.twin.released), state)
        return state


@cocotb.test()
async def from_power_up(dut: HierarchyObject) -> None:
    bench = Bench(dut)
    await bench.start()
    fired = [(await bench.step(spikes=bench.bits(bench.inputs, 0.2)))["fired"] for _ in range(100)]
    bench.require(any(fired), "it never fired")


@cocotb.test()
async def detects_motion_one_way(dut: HierarchyObject) -> None:
    bench = Bench(dut)
    await bench.start()
    await bench.load(bench.neuron(bench.padded(*MOTION), refractory=5 * MS, reset="none"), 120)
    for times, burst in (((0, 50), 6), ((20, 0), 0)):
        await bench.restart()
        count = sum([(await bench.follow(spike_word(times, n)))["fired"] for n in range(120)])
        bench.require(count == burst, f"spikes at {times} gave a burst of {count}")


@cocotb.test()
@cocotb.parametrize(reset=["none", "full", 0.91])
async def random_neurons_changed_in_flight(dut: HierarchyObject, reset: str | float) -> None:
    bench = Bench(dut)
    await bench.start()
    bench.random.seed(f"{bench.random.random()} {reset}")
    random, stochastic = bench.random, bench.twin.prams is not None
    synapses = [random_synapse(random, 12, stochastic) for _ in range(bench.inputs)]
    synapses[0] = Synapse(weight=80 * PA, rise=3 * MS, hold=10 * MS, fall=7 * MS)

    def neuron() -> TNLIParameters:
        return bench.neuron(
            synapses,
            R=random.uniform(80e6, 300e6),
            threshold=random.uniform(5e-3, 15e-3),
            refractory=random.randrange(6) * MS,
            fire=random.choice(("level", "crossing")),
            reset=reset,
            v_range=0.24,
        )

    await bench.load(neuron(), 600)
    for part in range(6):
        for _ in range(100):
            await bench.follow(bench.bits(bench.inputs, 0.08))
        index, word = random.randrange(bench.inputs), bench.bits(32, 0.5)
        if part == 1:
            synapses[index] = random_synapse(random, 12) if index else synapses[0]
            new = neuron().responses[index]
            await bench.follow(1, ("response", {"input": index, **new._asdict()}))
            bench.twin.dendrites.write(index, new)
            bench.current = GoldenCurrent(neuron())
        elif part == 2 and bench.twin.prams is not None:
            await bench.follow(0, ("reseed", {"word": word}))
            bench.twin.prams.reseed(word)
            await bench.follow(0, ("probability", {"pram": index, "address": 1, "code": word}))
            bench.twin.prams.probabilities[index][1] = word
        elif part == 3:
            await bench.restart(during=random.randrange(bench.given["latency"]))
        bench.loaded = neuron()
        bench.configure(bench.loaded.settings)
        bench.golden.update(bench.loaded)
    bench.require(bench.golden.spikes and bench.golden.compared >= 400, "too little was compared")


@cocotb.test()
@cocotb.parametrize(sign=[1, -1])
async def saturates_and_recovers(dut: HierarchyObject, sign: int) -> None:
    bench = Bench(dut)
    await bench.start()
    strong = Synapse(weight=sign * 9000 * PA, hold=15 * MS)
    await bench.load(bench.neuron(bench.padded(strong), reset="none"), 300)
    states = [await bench.follow(int(step < 20)) for step in range(300)]
    bench.require(all(sign * state["potential"] >= 0 for state in states), "it wrapped")
    bench.require(states[-1] == {"potential": 0, "fired": 0, "saturated": 1}, f"{states[-1]}")


@cocotb.test()
async def long_run_of_the_motion_detector(dut: HierarchyObject) -> None:
    bench, steps = Bench(dut, stalls=0), 100_000
    await bench.start()
    await bench.load(bench.neuron(bench.padded(*MOTION), refractory=5 * MS, reset="none"), steps)
    for _ in range(steps):
        await bench.follow(bench.bits(2, 0.005))
    golden = bench.golden
    bench.require(golden.compared == steps and golden.spikes > 1000, "too little was compared")
    bench.require(golden.worst < 1e-3 * 15e-3, f"the error reached {golden.worst:g} V")


@cocotb.test()
async def long_run_with_180_inputs(dut: HierarchyObject) -> None:
    bench, steps = Bench(dut, stalls=0), 600
    await bench.start()
    await bench.load(variability(80, 0.09, time_bits=bits_in(dut.refractory_steps)), steps)
    for _ in range(steps):
        await bench.follow(0)
    bench.require(bench.golden.compared == steps and bench.golden.spikes > 10, "it hardly fired")
