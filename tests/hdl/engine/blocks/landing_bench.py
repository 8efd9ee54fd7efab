"""Every word that a landing had room for comes out once and in order, unless it is dropped."""

from collections import deque

import cocotb
from engine_blocks import gaps, started

from sim.benches.streams import PATTERNS, Receiver, Sender
from sim.runner import parameters

WORDS = 80


async def read_words(dut, pauses, stalls, latency, drops):
    """Play the reader and its memory. Return the consumer, and the most places that were in use."""
    bench = await started(dut, reserve=0, drop=0, arrived__valid=0, o__ready=0)
    depth, chance = bench.given["depth"], bench.random.random
    arrived, out = Sender(bench, "arrived"), Receiver(bench, "o", stalls)
    due, kept, reserved, most, free_for = deque(), [], 0, 0, 0
    # With a depth of 0, the one place is the consumer's register.
    consumer_holds = False
    for _ in range(100 * WORDS):
        in_use = len(due) + len(kept) - len(out.received) + consumer_holds
        most, free_for = max(most, in_use), 0 if in_use else free_for + 1
        if reserved == WORDS and free_for == 4:
            break
        drop = chance() < drops and depth > 0
        if due and due[0] == bench.steps:
            due.popleft()
            arrived.waiting.append(word := bench.random.getrandbits(16))
            kept += [] if drop else [word]
        if not depth:
            consumer_holds &= chance() < stalls
            out.stalls = int(consumer_holds)
        bench.set(drop=drop)
        async with bench.clock(arrived, out):
            bench.require(bench.get("busy") or not in_use, "a place is in use, and it is not busy")
            may = bench.get("room") or (depth == 1 and out.moved is not None)
            reserves = bool(may) and reserved < WORDS and chance() >= pauses
            bench.set(reserve=reserves)
            if reserves:
                due.append(bench.steps + latency)
                reserved += 1
            consumer_holds |= not depth and out.moved is not None
    bench.expect(busy=0, room=1)
    assert reserved == WORDS and out.received == kept
    return out, most


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS, latency=[1, 5])
async def no_word_is_lost(dut, pattern, latency):
    _, most = await read_words(dut, *pattern, latency, drops=0.2)
    assert most <= max(parameters()["depth"], 1)


@cocotb.test()
async def a_stalled_consumer_lets_every_place_fill(dut):
    _, most = await read_words(dut, 0, 0.95, latency=3, drops=0)
    assert most == max(parameters()["depth"], 1)


@cocotb.test()
async def a_deep_landing_hides_the_latency(dut):
    latency = 5
    out, _ = await read_words(dut, 0, 0, latency, drops=0)
    assert gaps(out.times) == {{0: latency + 2, 1: latency + 1}.get(parameters()["depth"], 1)}
