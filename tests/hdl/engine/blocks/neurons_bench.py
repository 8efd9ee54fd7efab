"""Four datapaths act as one list of state words and timers, in scalar and vector instructions."""

import cocotb
from engine_blocks import fields, joined, started
from random_programs import steps

from hdl.engine.layouts import FRESH, RING_BITS
from hdl.engine.wide.accumulators import Accumulators, gather_layout
from hdl.engine.wide.memory import COLUMNS
from hdl.engine.wide.neurons import DRAIN, STORE_DISTANCE
from hdl.engine.wide.sequencer import issued_layout
from hdl.formats import ACCUMULATOR, STATE
from hdl.packing import pack
from sim.benches.streams import Receiver, Sender

#: The nodes that the programs use.
NODES = 28


def spread(values, width):
    """The array that gives each datapath its own value, or all of them the only one."""
    return joined(values * (COLUMNS // len(values)), width)


def meaning(layouts, word):
    """A trace sample, or the node and the two flags of each spike."""
    fresh = fields(FRESH, word)
    if fresh["trace"]:
        return STATE.wrap(fresh["value"])
    node, fired, reported, counted = fields(layouts.spikes, fresh["value"]).values()
    return [
        (node - node % COLUMNS + k, reported >> k & 1, counted >> k & 1)
        for k in range(COLUMNS)
        if fired >> k & 1
    ]


async def run_step(bench, model, pauses):
    layouts, angle = bench.layouts, bench.random.getrandbits(RING_BITS)
    words = [
        pack(issued_layout(layouts), op=op, vector=vector, payloads=spread(payloads, STATE.width))
        | pack(issued_layout(layouts), page=model.pages.get(place, 0))
        for place, (op, vector, payloads) in enumerate(model.instructions)
    ]
    issued = Sender(bench, "issued", words, pauses)
    gathers, fresh = Receiver(bench, "gathers"), Receiver(bench, "fresh")
    sums, due, saturated, finished = iter(model.sums), {}, False, None
    bench.set(angle=angle)
    while finished is None or bench.steps <= finished + DRAIN:
        if finished is None and not issued.waiting:
            finished = bench.steps
        gathered = due.get(bench.steps, bench.random.getrandbits(256))
        bench.set(finished=bench.steps == finished, gathered=gathered)
        async with bench.clock(issued, gathers, fresh):
            if gathers.moved is not None:
                due[bench.steps + Accumulators.LATENCY] = spread(next(sums, [0]), ACCUMULATOR.width)
            saturated |= bench.get("saturated")
            bench.expect(done=bench.steps - DRAIN == finished)
    size = layouts.size.accumulators
    assert gathers.received == [
        pack(gather_layout(layouts), target=target + angle * (size >> RING_BITS), vector=vector)
        for target, vector in model.gathers
    ]
    assert [meaning(layouts, word) for word in fresh.received] == model.fresh
    assert saturated == model.saturates


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.4])
async def scalar_and_vector_instructions_in_any_order(dut, pauses):
    ports = ["issued__valid", "issued__payload", "finished", "gathered"]
    ports += ["angle", "sample", "rewind"]
    bench = await started(dut, **dict.fromkeys(ports, 0))
    await bench.clocks(DRAIN)
    plan = [(1, 1), (4, 1), (1, 1), (1, 0), (4, 0), (1, 1), (1, 1), (1, 1), (4, 1), (4, 1)]
    plan += [(1, 1), (1, 1), (4, 0), (4, 1)]
    async for model in steps(bench, plan, STORE_DISTANCE):
        assert model.used["node"] == NODES
        await run_step(bench, model, pauses)
