"""Each gather gets the sum of the additions before it, wherever the ring has turned them to."""

import cocotb
from engine_blocks import fields, junk, started, terms

from hdl.engine.layouts import RING_BITS
from hdl.engine.narrow.accumulators import Accumulators, addition
from hdl.formats import ACCUMULATOR


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.5], crowded=[False, True])
async def an_addition_or_a_gather_in_every_clock(dut, pauses, crowded):
    bench = await started(dut, add=0, gather=0, gather_target=0, turn=0)
    await bench.clocks(Accumulators.LATENCY)
    random, layout = bench.random, addition(bench.layouts)
    size, lanes = bench.layouts.size.accumulators, bench.layouts.size.lanes
    # The sums by target, as the ring now stands. Each test leaves them as they power up: empty.
    sums, due, slot = [0] * size, {}, size >> RING_BITS

    async def clock(add=None, gather=None, turn=0):
        idle = junk(bench, layout, valid=0)
        target = random.randrange(size) if gather is None else gather
        bench.set(add=add or idle, gather=gather is not None, gather_target=target, turn=turn)
        for target, weight in terms(fields(layout, add), lanes).items() if add else ():
            sums[target] += weight
        if gather is not None:
            due[bench.steps + Accumulators.LATENCY], sums[gather] = sums[gather], 0
        sums[:] = sums[turn * slot :] + sums[: turn * slot]
        async with bench.clock():
            if bench.steps in due:
                bench.expect(gathered=due.pop(bench.steps) % 2**ACCUMULATOR.width)

    for _ in range(400):
        target, dense = random.randrange(2 * lanes if crowded else size), random.random() < 0.3
        if random.random() < pauses:
            await clock()
        if random.random() < 0.03:
            await clock(turn=random.getrandbits(RING_BITS))
        if random.random() < 0.3:
            await clock(gather=target)
        else:
            target -= target % lanes * dense
            await clock(add=junk(bench, layout, valid=1, dense=dense, target=target))
    for target in range(size):
        await clock(gather=target)
    while due:
        await clock()
