"""The walker reads each word of each run once, in order, in every clock that the memory grants."""

from collections import deque

import cocotb
from engine_blocks import fields, junk, started

from hdl.engine.narrow.walker import fetched_layout
from hdl.engine.ports import run_layout
from sim.benches.streams import PATTERNS, Sender


def reads_of(layouts, run):
    """The address of each read that a run takes, and the flags that go with its word."""
    run = fields(run_layout(layouts), run)
    kind = {"tap": 1 - run["program"], "instruction": run["program"]}
    for k in range(run["count"]):
        address = run["address"] + k * (layouts.span if run["paired"] else 1)
        yield address, kind | {"last": k == run["count"] - 1, "follows": address + 1}


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def runs_of_any_length(dut, pattern):
    ports = ("runs__valid", "runs__payload", "memory__granted", "memory__word", "memory__upper")
    bench = await started(dut, **dict.fromkeys(ports, 0))
    layouts, size, random = bench.layouts, bench.layouts.size, bench.random
    (pauses, refusals), layout = pattern, fetched_layout(layouts)
    payloads = [
        junk(bench, run_layout(layouts), address=address, count=count)
        for count in [*random.choices((1, 1, 2, 3, 5), k=30), 34]
        for address in [random.randrange(size.memory_words - 2 * count)]
    ]
    # The reads that are still to come of the runs that were taken, and `fetched` by clock.
    runs, reads, due = Sender(bench, "runs", payloads, pauses), deque(), {}
    while runs.waiting or reads or due:
        now, granted = bench.steps, random.random() >= refusals
        words = {name: random.getrandbits(size.word_bits) for name in ("word", "upper")}
        bench.set(memory__granted=granted, memory__word=words["word"], memory__upper=words["upper"])
        if now + 1 in due:
            due[now + 1] |= words
        async with bench.clock(runs):
            bench.expect(active=bool(reads))
            if reads and granted:
                address, flags = reads.popleft()
                bench.expect(memory__address=address)
                due[now + size.memory_latency + 1] = flags
            # So no clock is lost between runs.
            bench.expect(runs__ready=not reads)
            if runs.moved is not None:
                reads.extend(reads_of(layouts, runs.moved))
            wanted = due.pop(now, {"tap": 0, "instruction": 0})
            found = fields(layout, bench.get("fetched"), *wanted)
            bench.require(found == wanted, f"it fetched {found}, and should fetch {wanted}")
