"""Five words make a row of the program, and no word that had a place reserved is lost."""

from collections import deque

import cocotb
from engine_blocks import fields, gaps, joined, parted, started

from hdl.engine.sdram.words import EXTRA, PREFIX
from hdl.engine.wide.memory import COLUMNS
from hdl.engine.wide.walker import fetched_layout, read_layout
from hdl.packing import pack
from hdl.sdram.ports import BLOCK_WORDS, WORD_BITS
from sim.benches.streams import Receiver, Sender

#: The clocks from one of the SDRAM's words to the next.
SPACING = 4


def row_of(layouts, prefix, *words):
    """The row that five words stand for. An engine with one page drops the bits of the page."""
    extras, last = fields(PREFIX, prefix).values()
    extras = parted(extras, EXTRA.size, COLUMNS)
    whole = [word | extra << WORD_BITS for word, extra in zip(words, extras, strict=True)]
    read = pack(read_layout(layouts), mask=-1, last=last)
    return pack(fetched_layout(layouts), words=joined(whole, layouts.instruction.size), read=read)


async def run(bench, start, count, latency, stalls):
    """Play the cutter and the SDRAM for a program of ``count`` rows, from the address ``start``."""
    stored = [[bench.random.getrandbits(WORD_BITS) for _ in range(5)] for _ in range(count)]
    unasked = deque(enumerate((word for row in stored for word in row), start))
    words, rows = Sender(bench, "words"), Receiver(bench, "rows", stalls)
    bench.set(begin=1)
    await bench.clocks()
    bench.set(begin=0)
    await bench.clocks(2)
    # The words that are on their way, each with its clock, and the clock of the last reservation.
    due, arrival, reserved_at, deadline = deque(), 0, -2, bench.steps + 300 * (count + 5)
    while len(rows.received) < count:
        bench.require(bench.steps < deadline, "it has stopped")
        if due and due[0][0] == bench.steps:
            words.waiting.append(due.popleft()[1])
        reserves = bool(unasked and bench.steps >= reserved_at + 2 and bench.get("room"))
        bench.set(reserve=reserves)
        if reserves:
            reserved_at = bench.steps
            for _ in range(min(len(unasked), BLOCK_WORDS - unasked[0][0] % BLOCK_WORDS)):
                arrival = max(arrival + SPACING, bench.steps + latency)
                due.append((arrival, unasked.popleft()[1]))
        async with bench.clock(words, rows):
            pass
    assert rows.received == [row_of(bench.layouts, *row) for row in stored]
    return words, rows


async def idle(dut):
    ports = ("begin", "reserve", "words__valid", "words__payload", "rows__ready")
    return await started(dut, **dict.fromkeys(ports, 0))


@cocotb.test()
@cocotb.parametrize(stalls=[0.5, 0.99])
async def programs_that_start_and_end_anywhere(dut, stalls):
    bench = await idle(dut)
    for start, count in ((0, 24), (15, 1), (15, 4), (7, 2), (1, 3), (9, 14)):
        await run(bench, start, count, bench.random.choice((1, 30)), stalls)


@cocotb.test()
async def the_sdram_never_waits_for_room(dut):
    """Even after the shortest first burst, whose unused places stay reserved."""
    words, rows = await run(await idle(dut), BLOCK_WORDS - 1, 30, latency=48, stalls=0)
    assert gaps(words.times) == {SPACING}
    assert rows.times == [time + 3 for time in words.times[COLUMNS :: 1 + COLUMNS]]
