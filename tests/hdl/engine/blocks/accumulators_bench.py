"""Each gather gets the sum of the additions taken before it, and none waits without a cause."""

import cocotb
from engine_blocks import fields, joined, junk, started, terms

from hdl.engine.layouts import WORD_LANES
from hdl.engine.wide.accumulators import Accumulators, gather_layout
from hdl.engine.wide.memory import COLUMNS
from hdl.engine.wide.synapses import addition_layout
from hdl.formats import ACCUMULATOR
from hdl.packing import pack
from sim.benches.streams import Sender

NAMES = [f"additions__{k}" for k in range(COLUMNS)]


async def check(bench, sums, additions, gathers, pauses=(0, 0)):
    """Send a list of additions for each column, and the gathers. Return the clocks they took."""
    layouts, start, due = bench.layouts, bench.steps, {}
    adding, gathering, lanes = addition_layout(layouts), gather_layout(layouts), layouts.size.lanes
    columns = [Sender(bench, *each, pauses[0]) for each in zip(NAMES, additions, strict=True)]
    gather = Sender(bench, "gathers", gathers, pauses[1])
    ends = [gather, *columns]
    while any(end.waiting for end in ends) or due:
        bench.require(bench.steps - start < 10_000, "it has stopped")
        async with bench.clock(*ends):
            wanted = set()
            if gather.moved is not None:
                first, vector = fields(gathering, gather.moved).values()
                targets = [first + k * vector for k in range(COLUMNS)]
                due[bench.steps + Accumulators.LATENCY] = [sums[target] for target in targets]
                sums.update(dict.fromkeys(targets, 0))
                wanted = {target % lanes for target in targets}
            for column in (each for each in columns if each.offered is not None):
                addition = fields(adding, column.offered)
                added = terms(addition, WORD_LANES) if addition["adds"] else {}
                banks = {target % lanes for target in added}
                # A marker uses no bank, but may wait as if it did.
                if added or not wanted:
                    waits = column.moved is None
                    bench.require(waits == bool(banks & wanted), f"{banks} meets {wanted}")
                wanted |= banks
                for target, weight in added.items() if column.moved is not None else ():
                    sums[target] += weight
            if bench.steps in due:
                bench.expect(gathered=joined(due.pop(bench.steps), ACCUMULATOR.width))
    return max(time for end in ends for time in end.times) + 1 - start


async def at_rest(dut):
    """A bench, and the sums that the banks hold. Each test leaves them as they power up: empty."""
    ports = {f"{name}__{port}": 0 for name in (*NAMES, "gathers") for port in ("valid", "payload")}
    bench = await started(dut, **ports)
    return bench, dict.fromkeys(range(bench.layouts.size.accumulators), 0)


async def gather_all(bench, sums):
    layout = gather_layout(bench.layouts)
    gathers = [pack(layout, target=first, vector=1) for first in range(0, len(sums), COLUMNS)]
    await check(bench, sums, [[]] * COLUMNS, gathers)


@cocotb.test()
@cocotb.parametrize(pauses=[(0, 0.7), (0.6, 0.3)], crowded=[False, True])
async def additions_and_gathers_at_once(dut, pauses, crowded):
    bench, sums = await at_rest(dut)
    layouts, random = bench.layouts, bench.random

    def target(whole_quad):
        found = random.randrange(2 * layouts.size.lanes if crowded else len(sums))
        return found - found % COLUMNS * whole_quad

    def addition():
        dense, adds = random.random() < 0.3, random.random() < 0.9
        return junk(bench, addition_layout(layouts), target=target(dense), dense=dense, adds=adds)

    vectors = [random.getrandbits(1) for _ in range(70)]
    gathers = [pack(gather_layout(layouts), target=target(each), vector=each) for each in vectors]
    await check(bench, sums, [[addition() for _ in range(80)] for _ in NAMES], gathers, pauses)
    await gather_all(bench, sums)


@cocotb.test()
async def four_taps_and_four_sums_take_one_clock(dut):
    bench, sums = await at_rest(dut)
    adding, gathering = addition_layout(bench.layouts), gather_layout(bench.layouts)
    additions = [[junk(bench, adding, target=k, dense=0, adds=1)] * 20 for k in range(COLUMNS)]
    assert await check(bench, sums, additions, [pack(gathering, target=4, vector=1)] * 20) == 20
    await gather_all(bench, sums)
