"""One step may start in each dt, counted from the first step, and one that overruns is late."""

import cocotb
from engine_blocks import junk, started

from hdl.packing import pack
from hdl.protocol import PACE


async def take_steps(bench, dt, lengths):
    """Take steps of these lengths as the controller does. Return the number of ``late`` pulses.

    A ``dt`` of None is no pace. Now and then the host is slow, and leaves a permission unused.
    """
    first, permitted, late, pulses = None, True, False, 0
    for length in lengths:
        # The clocks since the step began, which are None while it waits.
        age, ready_at = None, bench.steps + bench.random.choice((0, 0, 0, 0, 2, 2 * length))
        while age != length:
            now, in_step = bench.steps, age is not None
            bench.set(begin=age == 0, in_step=in_step)
            async with bench.clock():
                bench.expect(go=permitted, late=late)
            tick = first is not None and (now - first) % dt == 0
            late = tick and (permitted or in_step)
            if age == 0 and dt:
                first, permitted = now if first is None else first, False
            age = age + 1 if in_step else 0 if permitted and now >= ready_at else None
            permitted, pulses = permitted or tick, pulses + late
    bench.set(begin=0, in_step=0)
    return pulses


@cocotb.test()
@cocotb.parametrize(dt=[2, 9, 34])
async def steps_that_are_short_and_long(dut, dt):
    bench = await started(dut, pace=0, begin=0, in_step=0)
    # A second run starts its own time, whatever the first one left.
    for _ in range(2):
        bench.set(pace=junk(bench, PACE, paced=0))
        await bench.clocks(2)
        await take_steps(bench, None, [1, 5, 2])
        bench.set(pace=pack(PACE, period=dt - 2, paced=1))
        await bench.clocks(3 * dt)
        lengths = [bench.random.randint(1, dt + 2) for _ in range(20)] + [3 * dt, 1, 1, 1]
        assert await take_steps(bench, dt, lengths) >= 3
