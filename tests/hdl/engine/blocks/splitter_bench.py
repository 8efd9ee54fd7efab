"""The splitter gives an item for each spike of a word, the highest node first."""

import cocotb
from engine_blocks import fields, gaps, junk, started

from hdl.engine.layouts import FRESH
from hdl.engine.reporter import item_layout
from hdl.engine.wide.memory import COLUMNS
from hdl.packing import pack, unpack
from sim.benches.streams import PATTERNS


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def every_set_of_spikes_among_other_items(dut, pattern):
    bench = await started(dut, "i", "o")
    layout, spikes = item_layout(bench.layouts), bench.layouts.spikes
    bits = bench.random.getrandbits

    def meaning(item):
        """The node and the flags of a spike, or else the whole item."""
        word = unpack(layout, item, "word")
        if unpack(layout, item, "read") or unpack(FRESH, word, "trace"):
            return item
        spike = fields(spikes, word)
        return spike["node"], spike["reported"] & 1, spike["counted"] & 1

    items, wanted = [], []
    for fired in bench.random.sample(range(1, 1 << COLUMNS), (1 << COLUMNS) - 1) * 2:
        # A scalar instruction gives its own node's number, which need not start a row.
        node, reported, counted = bits(13), bits(COLUMNS), bits(COLUMNS)
        word = pack(spikes, node=node, fired=fired, reported=reported, counted=counted)
        items.append(junk(bench, layout, word=word, read=0))
        wanted += [
            (node - node % COLUMNS + k, reported >> k & 1, counted >> k & 1)
            for k in reversed(range(COLUMNS))
            if fired >> k & 1
        ]
        trace = junk(bench, layout, word=junk(bench, FRESH, trace=1), read=0)
        others = bench.random.sample([trace, junk(bench, layout, read=1)], bits(1))
        items, wanted = items + others, wanted + others
    assert list(map(meaning, await bench.exchange(items, *pattern))) == wanted
    if pattern == (0, 0):
        assert max(gaps(bench.receiver.times)) <= 2
