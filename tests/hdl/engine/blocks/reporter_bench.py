"""The reporter gives each item to exactly the uses that it has, however they stall."""

import cocotb
from engine_blocks import gaps, junk, pieces, started

from hdl.engine.layouts import FRESH
from hdl.engine.reporter import item_layout
from hdl.packing import pack
from hdl.protocol import HIGH_NODES, REPLY, Kind
from sim.benches.streams import PATTERNS, Receiver, Sender

USES = ("sources", "counted", "replies")


def any_item(bench, kind):
    """An item, and what it gives to each use."""
    layouts, bits = bench.layouts, bench.random.getrandbits
    layout = item_layout(layouts)
    if kind == "spike":
        node, reported, counted = bits(layouts.number_bits), bits(4), bits(4)
        spike = junk(bench, layouts.spikes, node=node, reported=reported, counted=counted)
        event = pack(REPLY, kind=Kind.EVENT if node < HIGH_NODES else Kind.CLOCKS, value=node)
        uses = [node], [node] * (counted & 1), [event] * (reported & 1)
        return junk(bench, layout, word=spike, read=0), uses
    if kind == "trace":
        value = bits(FRESH["value"].width)
        item = junk(bench, layout, word=pack(FRESH, value=value, trace=1), read=0)
        return item, ([], [], pieces(value, 2))
    word, brief = bits(layouts.size.word_bits), kind == "brief"
    return pack(layout, word=word, read=1, brief=brief), ([], [], pieces(word, 1 if brief else 3))


async def report(dut, kinds, pauses, stalls):
    bench = await started(dut, items__valid=0, **{f"{use}__ready": 0 for use in USES})
    items = [any_item(bench, bench.random.choice(kinds)) for _ in range(60)]
    sender = Sender(bench, "items", (item for item, _ in items), pauses)
    receivers = [Receiver(bench, use, stalls) for use in USES]
    for _ in range(100 * len(items)):
        async with bench.clock(sender, *receivers):
            idle = sender.offered is None and bench.get("items__ready")
        if idle and not sender.waiting:
            break
    for k, receiver in enumerate(receivers):
        assert receiver.received == [each for _, uses in items for each in uses[k]], USES[k]
    return sender


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def items_of_every_kind(dut, pattern):
    await report(dut, ("spike", "spike", "trace", "whole", "brief"), *pattern)


@cocotb.test()
async def a_spike_takes_two_clocks(dut):
    assert gaps((await report(dut, ["spike"], 0, 0)).times) == {2}
