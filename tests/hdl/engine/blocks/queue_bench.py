"""A queue keeps order, holds what it says, and still has its slack when it becomes crowded."""

import cocotb
from engine_blocks import gaps, started

from sim.benches.streams import PATTERNS, Receiver, Sender


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def order_and_flags(dut, pattern):
    bench = await started(dut, "i", "o")

    def watch(sent, received):
        bench.expect(empty=sent == received)
        if sent - received < bench.given["depth"]:
            bench.expect(i__ready=1)

    items = [bench.random.getrandbits(16) for _ in range(60)]
    assert await bench.exchange(items, *pattern, watch=watch) == items
    bench.expect(crowded=0)
    if pattern == (0, 0):
        assert gaps(bench.sender.times) == {1}
        assert bench.receiver.times == [time + 2 for time in bench.sender.times]


@cocotb.test()
async def it_fills_with_exactly_its_slack_to_spare(dut):
    bench = await started(dut, "i", "o")
    sender, receiver = Sender(bench, "i", range(100)), Receiver(bench, "o", stalls=1)
    late = 0
    for _ in range(100):
        async with bench.clock(sender, receiver):
            late += sender.moved is not None and bench.get("crowded")
    bench.expect(crowded=1, i__ready=0)
    assert (len(sender.times), late) == (bench.given["depth"] + 1, bench.given["slack"])
