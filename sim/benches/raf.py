"""The RAF against its twin and the golden model."""

from functools import partial

import cocotb
from cocotb.handle import HierarchyObject

from hdl.cores import RAFParameters
from sim import cores
from sim.runner import parameters

from .driver import Driver, bits_in
from .scoreboard import Scoreboard


class Bench(Driver[cores.RAF]):
    """A RAF with golden beside it. Frequencies are in cycles a step."""

    def __init__(self, dut: HierarchyObject, stalls: float = 0.2) -> None:
        self.width = bits_in(dut.fire_above)
        super().__init__(dut, cores.RAF(parameters()["settings"], self.width), stalls)
        #: Makes parameters for this core.
        self.neuron = partial(RAFParameters, dt=1, width=self.width, v_range=16)

    async def load(self, neuron: RAFParameters, steps: int) -> None:
        await self.start()
        self.configure(neuron.settings)
        self.loaded, self.golden = neuron, Scoreboard(neuron, steps)

    async def follow(self, stimulus: float) -> dict[str, int]:
        state = await self.step(stimulus=self.loaded.stimulus(stimulus))
        self.golden.step(stimulus, state)
        return state


@cocotb.test()
async def rebounds_from_inhibition(dut: HierarchyObject) -> None:
    bench = Bench(dut)
    await bench.load(bench.neuron(frequency=0.01, damping=0.1, threshold=0.5, v_range=2), 100)
    states = [await bench.follow(-float(step == 0)) for step in range(100)]
    peak = max(state["potential"] for state in states) * bench.loaded.lsb
    bench.require(abs(peak - 0.729) < 0.005 and bench.golden.spikes, f"it rebounded to {peak}")


@cocotb.test()
@cocotb.parametrize(method=["exact", "euler"])
async def random_neurons_changed_in_flight(dut: HierarchyObject, method: str) -> None:
    bench = Bench(dut)
    random = bench.random

    def neuron() -> RAFParameters:
        exact = method == "exact"
        return bench.neuron(
            frequency=1 / random.uniform(4 if exact else 40, 80),
            damping=random.choice((0, 0.05, 0.3, 1, 2) if exact else (0.1, 0.3, 1, 2)),
            threshold=random.uniform(0.1, 1),
            refractory=random.randrange(5),
            reset=random.choice(("none", "full")),
            fire=random.choice(("level", "crossing")),
            method=method,
        )

    await bench.load(neuron(), 700)
    for _ in range(14):
        for _ in range(50):
            await bench.follow(random.uniform(-1, 1.5) * bench.bits(1, 0.15))
        bench.loaded = neuron()
        bench.configure(bench.loaded.settings)
        bench.golden.update(bench.loaded)
        # Euler's M is no contraction, so an error that it inherits has no bound.
        if method == "euler" or bench.bits(1, 0.4):
            await bench.reset(during=random.randrange(bench.given["latency"]))
            bench.golden.reset()
    bench.require(bench.golden.spikes and bench.golden.compared > 500, "too little was compared")


@cocotb.test()
async def saturates_and_then_comes_to_rest(dut: HierarchyObject) -> None:
    bench = Bench(dut)
    await bench.load(bench.neuron(frequency=1 / 8, damping=0.1), 400)
    states = [await bench.follow(12.0 * (step < 40 and step % 8 == 0)) for step in range(400)]
    bench.require(
        states[-1] == {"potential": 0, "velocity": 0, "fired": 0, "saturated": 1}, "moving"
    )


@cocotb.test()
async def any_settings_and_stimuli(dut: HierarchyObject) -> None:
    bench = Bench(dut)
    await bench.start()
    for _ in range(120):
        words = ("vv", "vy", "yv", "yy", "fire_above")
        bench.configure({name: bench.word(bench.width) for name in words})
        bench.configure({"resets": bench.bits(1, 0.5), "crossing": bench.bits(1, 0.5)})
        for _ in range(4):
            await bench.step(stimulus=bench.word(bench.width))
        await bench.reset(during=bench.random.randrange(bench.given["latency"]))


@cocotb.test()
async def long_run_of_the_slowest_and_least_damped(dut: HierarchyObject) -> None:
    bench, steps = Bench(dut, stalls=0), 100_000
    await bench.load(bench.neuron(frequency=1e-3, damping=0.01, threshold=1, v_range=32), steps)
    for _ in range(steps):
        await bench.follow(bench.random.uniform(-1, 1) * bench.bits(1, 0.01))
    golden = bench.golden
    bench.require(golden.compared == steps, "it saturated")
    bench.require(golden.worst < 1e-3 * golden.peak, f"the error reached {golden.worst:g}")
