"""The tester finds the phases at which a memory reads correctly, and any word that is wrong."""

from collections import deque

import cocotb
from engine_blocks import fields, joined, started

from hdl.packing import pack, unpack
from hdl.sdram.ports import ADDRESS, BLOCK_WORDS, BURST, HEALTH, PHASES, WORD, WORDS, Verdict
from sim.benches.streams import Receiver, Sender

ROW_WORDS = 1 << ADDRESS["row"].offset
#: All of row 0, and the first word of every other row.
TESTED = [*range(ROW_WORDS), *range(ROW_WORDS, WORDS, ROW_WORDS)]
#: The words that are read at each phase.
SWEPT = 256
#: What it writes. That is the same after each reset, so only the first test watches it.
MEMORY = {}


async def play(dut, good, *, bad_word=None, stalls=0.0, to_the_end=True):
    """Be a memory that is right at the ``good`` phases, and one bit wrong in a sweep at the others.

    Return the health, and the addresses that were read after the sweep. Without ``to_the_end``,
    stop at the first of those.
    """
    ports = ("bursts__ready", "words__valid", "words__payload", "idle")
    bench = await started(dut, **dict.fromkeys(ports, 0))
    random, watching = bench.random, not MEMORY
    if not watching:
        bench.set(bursts__ready=1)
        await bench.clocks(3 * len(TESTED) + 10)
    bursts, words = Receiver(bench, "bursts", stalls), Sender(bench, "words")
    awaited, read, misread = deque(), [], [0, SWEPT - 1, random.randrange(SWEPT)]
    health = fields(HEALTH, 0)
    while health["verdict"] == Verdict.TESTING and (to_the_end or len(read) <= PHASES * SWEPT):
        bench.require(bench.steps < 200_000, "it has stopped")
        # As in `Sdram`, it is not idle from the clock after an offer until after the last word.
        bench.set(idle=bursts.offered is None and not awaited)
        if bursts.offered is not None and not unpack(BURST, bursts.offered, "write"):
            bursts.offered = None  # the data of a read means nothing, and changes while it waits
        if awaited and random.random() >= stalls:
            words.waiting.append(awaited.popleft())
        async with bench.clock(bursts, words):
            before, health = health, fields(HEALTH, bench.get("health"))
            bench.require(health["phase"] == before["phase"] or not awaited, "the phase moved")
            if bursts.moved is None:
                continue
            address, last, write, data = fields(BURST, bursts.moved).values()
            if write:
                bench.require(watching and not read and last == address % BLOCK_WORDS, "bad write")
                MEMORY[address] = data
                continue
            for each in range(address, address - address % BLOCK_WORDS + last + 1):
                phase = health["phase"]
                wrong = each == bad_word or (phase not in good and each == misread[phase % 3])
                word = MEMORY[each] ^ wrong << random.randrange(WORD["data"].width)
                awaited.append(pack(WORD, data=word, address=each))
                read.append(each)
    assert read[: PHASES * SWEPT] == TESTED[:SWEPT] * PHASES
    assert health["window"] == joined((phase in good for phase in range(PHASES)), 1)
    return health, read[PHASES * SWEPT :]


@cocotb.test()
async def a_sound_memory_passes(dut):
    health, read = await play(dut, {4, 5, 6}, stalls=0.2)
    assert (health["verdict"], health["phase"]) == (Verdict.PASSED, 5)
    assert read == list(MEMORY) == TESTED and len(set(MEMORY.values())) == len(TESTED)


@cocotb.test()
@cocotb.parametrize(
    (("good", "chosen"), [({0, 1, 2}, 1), ({13, 14, 15}, 14), ({1, 3, 4, 7, 8, 9, 10}, 8)])
)
async def the_middle_of_the_first_three_phases_is_chosen(dut, good, chosen):
    health, _ = await play(dut, good, to_the_end=False)
    assert (health["verdict"], health["phase"]) == (Verdict.TESTING, chosen)


@cocotb.test()
@cocotb.parametrize(good=[set(), {0, 1, 6, 7, 9, 14, 15}])
async def too_few_neighbouring_phases_are_refused(dut, good):
    health, read = await play(dut, good)
    assert health["verdict"] == Verdict.NO_WINDOW and not read


@cocotb.test()
async def one_wrong_bit_in_the_very_last_word_is_found(dut):
    health, _ = await play(dut, {4, 5, 6}, bad_word=TESTED[-1])
    assert health["verdict"] == Verdict.WRONG_WORD
