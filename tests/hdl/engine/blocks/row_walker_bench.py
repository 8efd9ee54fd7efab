"""The walker reads the rows of each run in order, with no gap, and marks the run's own words."""

import cocotb
from engine_blocks import fields, gaps, junk, marker_read, reads_of, started

from hdl.engine.ports import run_layout
from hdl.engine.wide.memory import COLUMNS
from hdl.engine.wide.walker import read_layout
from sim.benches.streams import PATTERNS


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def runs_that_start_and_end_in_every_column(dut, pattern):
    bench = await started(dut, "runs", "reads")
    layouts, random, words = bench.layouts, bench.random, bench.layouts.size.memory_words
    spans = [
        (random.randrange(words // COLUMNS - 4) * COLUMNS + column, count)
        for column in range(COLUMNS)
        for count in range(1, 2 * COLUMNS + 2)
    ]
    spans += [(0, 1), (words - 1, 1), (words - 131, 131), *["program", "end"] * 4]
    runs, wanted = [], []
    for span in random.sample(spans, len(spans)):
        if span in ("program", "end"):
            given, reads = {span: 1}, [marker_read(span)]
        else:
            given, reads = {"address": span[0], "count": span[1]}, reads_of(*span)
        runs.append(junk(bench, run_layout(layouts), **{"program": 0, "end": 0} | given))
        wanted += reads
    found = await bench.exchange(runs, *pattern)
    layout = read_layout(layouts)
    assert [fields(layout, a, *b) for a, b in zip(found, wanted, strict=True)] == wanted
    if pattern == (0, 0):
        assert gaps(bench.receiver.times) == {1}
