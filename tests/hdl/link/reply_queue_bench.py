"""The queue of replies keeps their order, and pauses from when it is full until it is half so."""

import cocotb

from sim.benches.streams import PATTERNS, Streams


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def order_and_pauses(dut, pattern):
    bench = Streams(dut, "replies", "items")
    depth, paused_at = bench.given["depth"], []
    await bench.start()
    await bench.reset()

    def watch(sent, received):
        bench.require(sent - received <= depth, "it took more than it holds")
        if bench.get("paused"):
            bench.expect(replies__ready=0)
            paused_at.append(sent - received)

    items = [bench.random.getrandbits(16) for _ in range(3 * depth)]
    assert await bench.exchange(items, *pattern, watch=watch) == items
    if pattern == (0.0, 0.9):
        assert (min(paused_at), max(paused_at)) == (depth // 2 - 1, depth)
    bench.expect(filled=0, paused=0)
