"""The sequencer issues what a program stands for, with its loops unrolled, a word a clock."""

import cocotb
from engine_blocks import fields, joined, junk, reads_of, started

from hdl.engine.instructions import ACCESS, LOOP, WIDE_INSTRUCTION
from hdl.engine.wide.memory import COLUMNS
from hdl.engine.wide.sequencer import issued_layout
from hdl.engine.wide.walker import fetched_layout, read_layout
from hdl.formats import STATE
from hdl.packing import largest, pack, unpack
from sim.benches.streams import Receiver, Sender

ADDRESSES = 1 << ACCESS["address"].width


def issued(bench, words, offset=0):
    """What is issued for an instruction, given as a word for each datapath."""
    payloads = [unpack(WIDE_INSTRUCTION, word, "payload") for word in words]
    moved = [each - each % ADDRESSES + (each + offset) % ADDRESSES for each in payloads]
    shared = fields(bench.layouts.instruction, words[0], "op", "vector", "page")
    return pack(issued_layout(bench.layouts), payloads=joined(moved, STATE.width), **shared)


def program(bench, address, parts):
    """The words of a program, and what it issues at each clock, which is None for a loop's word.

    A part is "plain", "split", or the length and the passes of a loop. The rest of the first and
    the last row is padding.
    """
    layout, words, clocks = bench.layouts.instruction, [], [0] * (address % COLUMNS)

    def instruction(**mode):
        return junk(bench, layout, **{"split": 0, "loop": 0, "advances": 0} | mode)

    for part in parts:
        if part == "plain":
            words.append(instruction())
            clocks.append(issued(bench, words[-1:] * COLUMNS))
        elif part == "split":
            padding = [0] * (-(address + len(words)) % COLUMNS)
            row = [instruction(split=1) for _ in range(COLUMNS)]
            words, clocks = words + padding + row, [*clocks, *padding, issued(bench, row)]
        else:
            (length, passes), stride = part, bench.random.randint(0, largest(LOOP, "stride"))
            loop = pack(LOOP, last=length - 1, stride=stride, more=passes - 2)
            advances = [bench.random.getrandbits(1) for _ in range(length)]
            body = [instruction(advances=each) for each in advances]
            words += [pack(WIDE_INSTRUCTION, payload=loop, loop=1), *body]
            clocks.append(None)
            clocks += [
                issued(bench, [word] * COLUMNS, done * stride * moves)
                for done in range(passes)
                for word, moves in zip(body, advances, strict=True)
            ]
    return words, clocks + [0] * (-(address + len(words)) % COLUMNS)


async def run(bench, address, parts, pauses):
    layouts, bits = bench.layouts, bench.layouts.instruction.size
    words, clocks = program(bench, address, parts)
    memory, payloads = dict(enumerate(words, address)), []
    for read in reads_of(address, len(words)):
        first = read["row"] * COLUMNS
        row = [memory.get(first + k, bench.random.getrandbits(bits)) for k in range(COLUMNS)]
        read = junk(bench, read_layout(layouts), **read)
        payloads.append(pack(fetched_layout(layouts), words=joined(row, bits), read=read))
    rows, out, finished = Sender(bench, "rows", payloads, pauses), Receiver(bench, "issued"), []
    go = bench.steps + bench.random.randrange(8)
    while not finished or bench.steps < finished[0] + 4:
        bench.require(bench.steps < go + 100 * len(clocks), "it never finished")
        bench.set(go=bench.steps >= go)
        async with bench.clock(rows, out):
            finished += [bench.steps] * bench.get("finished")
    assert out.received == [each for each in clocks if each is not None]
    assert out.times[0] > go and finished == [out.times[-1] + 1]
    if not pauses:
        places = [place for place, each in enumerate(clocks) if each is not None]
        assert len({time - place for time, place in zip(out.times, places, strict=True)}) == 1


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.5, 0.9])
async def programs_of_every_form(dut, pauses):
    bench = await started(dut, rows__valid=0, rows__payload=0, go=0)
    random, longest = bench.random, largest(LOOP, "last") + 1
    # Each kind of part is the whole program, from each column, and so ends in each column too.
    for part in ("plain", "split", (1, 2), (2, 3)):
        for address in range(COLUMNS):
            await run(bench, address, [part], pauses)
    for _ in range(8):
        loops = [(random.choice((1, 1, 2, 5, longest)), random.randint(2, 5)) for _ in range(3)]
        parts = random.choices(["plain", "plain", "split", "split", *loops], k=10)
        await run(bench, random.randrange(100), parts, pauses)


@cocotb.test()
async def the_longest_loop(dut):
    bench = await started(dut, rows__valid=0, rows__payload=0, go=0)
    await run(bench, 0, [(1, largest(LOOP, "more") + 2), "plain"], 0)
