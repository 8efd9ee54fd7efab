"""The threshold core against its twin, and against eq. 8. The neurons' benches add golden."""

import cocotb
from cocotb.handle import HierarchyObject

from sim import cores

from .driver import Driver, bits_in

_PLAIN = {"fire_above": 0, "refractory_steps": 0, "crossing": 0, "resets": 0}


@cocotb.test()
async def fires_once_a_refractory_time(dut: HierarchyObject) -> None:
    bench = Driver(dut, cores.Threshold(_PLAIN))
    await bench.start()
    for steps in (0, 1, 2, 5, 2 ** bits_in(dut.refractory_steps) - 1):
        await bench.reset()
        bench.configure({"refractory_steps": steps})
        run = range(2 * steps + 3)
        times = [step for step in run if (await bench.step(potential=1))["fired"]]
        bench.require(times == list(run[:: max(steps, 1)]), f"t_R = {steps} fired at {times}")


@cocotb.test()
async def any_settings_and_potentials(dut: HierarchyObject) -> None:
    bench, width = Driver(dut, cores.Threshold(_PLAIN)), bits_in(dut.fire_above)
    await bench.start()
    for _ in range(80):
        threshold = bench.word(width)
        bench.configure({"fire_above": threshold, "refractory_steps": bench.random.randrange(6)})
        bench.configure({"crossing": bench.bits(1, 0.5), "resets": bench.bits(1, 0.5)})
        for _ in range(10):
            near = min(threshold + bench.bits(1, 0.5), 2 ** (width - 1) - 1)
            await bench.step(potential=bench.random.choice((near, bench.word(width))))
        if bench.bits(1, 0.3):
            await bench.reset(during=bench.random.randrange(bench.given["latency"]))
