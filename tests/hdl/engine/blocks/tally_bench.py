"""Each spike adds 1 to its node's word, even when the next spike is of the same node."""

import cocotb
from engine_blocks import fields, started

from hdl.engine.tally import Tally
from hdl.protocol import PIECE_BITS
from sim.benches.streams import PATTERNS, Receiver, Sender


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS, latency=[2, 5])
async def counts_rise_and_wrap(dut, pattern, latency):
    bench = await started(dut, nodes__valid=0, accesses__ready=0, arrived__valid=0, table=0)
    layouts, (pauses, stalls) = bench.layouts, pattern
    layout, page = Tally(layouts).accesses.payload.shape(), 1 << layouts.node_bits
    table = page * bench.random.randrange(1, layouts.size.memory_words // page)
    bench.set(table=table + bench.random.randrange(page))
    start = {0: 0, 1: 2**PIECE_BITS - 2, 6: 255, layouts.size.nodes - 1: 1000}
    memory = {table + node: count for node, count in start.items()}
    spikes = bench.random.choices(list(start), k=30)
    nodes, accesses = Sender(bench, "nodes", spikes, pauses), Receiver(bench, "accesses", stalls)
    arrived, due, written = Sender(bench, "arrived"), {}, 0
    while nodes.waiting:
        bench.require(bench.steps < 200 * len(spikes), "it has stopped")
        if bench.steps in due:
            arrived.waiting.append(due[bench.steps])
        async with bench.clock(nodes, accesses, arrived):
            if accesses.moved is not None:
                access = fields(layout, accesses.moved)
                if access["write"]:
                    memory[access["address"]], written = access["count"], written + 1
                else:
                    due[bench.steps + latency] = memory[access["address"]]
            bench.require(len(nodes.times) <= written, "a node was taken before it was counted")
    assert memory == {
        table + node: (count + spikes.count(node)) % 2**PIECE_BITS for node, count in start.items()
    }
