"""One datapath keeps its state words and timers, whatever the gaps between its instructions."""

from collections import deque

import cocotb
from engine_blocks import fields, junk, started
from random_programs import steps

from hdl.engine.instructions import INSTRUCTION
from hdl.engine.layouts import FRESH
from hdl.engine.narrow.accumulators import Accumulators
from hdl.engine.narrow.neurons import DRAIN, STORE_DISTANCE
from hdl.engine.narrow.walker import fetched_layout
from hdl.formats import STATE
from hdl.packing import pack
from sim.benches.streams import Receiver


def meaning(layouts, word):
    """A trace sample, or a list of one spike: its node and its two flags."""
    value, trace = fields(FRESH, word).values()
    spike = fields(layouts.spikes, value, "node", "reported", "counted")
    return STATE.wrap(value) if trace else [tuple(spike.values())]


async def run_step(bench, model, pauses):
    layouts, random, fresh = bench.layouts, bench.random, Receiver(bench, "fresh")
    words = deque(pack(INSTRUCTION, op=op, payload=each[0]) for op, _, each in model.instructions)
    sums, due, targets, saturated, done_at = iter(model.sums), {}, [], False, None
    while done_at is None or bench.steps <= done_at:
        fetched = {"instruction": 0}
        if words and random.random() >= pauses:
            fetched = {"instruction": 1, "word": words.popleft(), "last": not words}
            done_at = None if words else bench.steps + DRAIN
        gathered = due.get(bench.steps, random.getrandbits(256))
        bench.set(fetched=junk(bench, fetched_layout(layouts), **fetched), gathered=gathered)
        async with bench.clock(fresh):
            if bench.get("gather"):
                targets.append(bench.get("gather_target"))
                (due[bench.steps + Accumulators.LATENCY],) = next(sums, [0])
            saturated |= bench.get("saturated")
            bench.expect(done=bench.steps == done_at)
    assert targets == [target for target, _ in model.gathers]
    assert [meaning(layouts, word) for word in fresh.received] == model.fresh
    assert saturated == model.saturates


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.4])
async def instructions_with_any_gaps(dut, pauses):
    bench = await started(dut, fetched=0, gathered=0, sample=0, rewind=0)
    await bench.clocks(DRAIN)
    async for model in steps(bench, [(1, 1), (1, 1), (1, 0), (1, 1)] * 4, STORE_DISTANCE):
        await run_step(bench, model, pauses)
