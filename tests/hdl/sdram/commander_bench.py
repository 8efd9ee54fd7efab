"""The commander carries out bursts in order, and breaks no rule of any of the three parts.

Its pins go straight to a model of each part, which judges the commands and keeps the data.
"""

from collections import deque
from itertools import pairwise

import cocotb
from cocotb.triggers import FallingEdge, First, RisingEdge, Timer
from cocotb.utils import get_sim_time
from engine_blocks import fields, started

from hdl.packing import pack
from hdl.sdram.ports import ADDRESS, BEATS, BLOCK_WORDS, BURST, DATA_PINS, WORD_BITS
from hdl.sdram.timing import CAS_LATENCY, CLOCKS_A_TICK
from sim.benches.driver import PERIOD_NS
from sim.benches.streams import Receiver, Sender
from sim.sdram import PARTS, Chip, Pins, Wiring

BANKS = 1 << ADDRESS["bank"].width
#: The clocks that a word spends on the data pins.
WORD_CLOCKS = BEATS * CLOCKS_A_TICK


def burst(address, count=1, **more):
    return pack(BURST, address=address, last=address + count - 1, **more)


class Rig:
    """The chips, and the words that they should hold. Their time is ``steps`` of ``clock_hz``."""

    def __init__(self, bench):
        self.bench, self.period_ps = bench, 1e12 / bench.given["clock_hz"]
        self.chips = [Chip(Wiring(part=part, delay_ns=0)) for part in PARTS.values()]
        self.memory, self.compared = {}, 0
        # The half words that the chips should give, by clock.
        self.beats = {}

    def pins(self):
        def level(name):
            return self.bench.get(f"pins__{name}")

        commands = (not level(name) for name in ("cs", "ras", "cas", "we"))
        others = map(level, ("ba", "dqm", "a", "dq_o", "dq_oe"))
        return Pins(level("clk"), level("clk_en"), *commands, *others)

    def drive(self, pins):
        for chip in self.chips:
            chip.drive(round(self.bench.steps * self.period_ps), pins)

    async def coast(self):
        """Go on to the next command or the clock's enable, without a look at each clock."""
        bench, dut, pins, start = self.bench, self.bench.dut, self.pins(), get_sim_time("ns")
        edges = (RisingEdge(dut.pins__cs), RisingEdge(dut.pins__clk_en), Timer(1, "ms"))
        await First(*edges)
        await FallingEdge(dut.clk)
        await Timer(1, "ns")
        levels = pins, pins._replace(clk=not pins.clk)
        for clock in range(round((get_sim_time("ns") - start) / PERIOD_NS)):
            self.drive(levels[clock % 2])
            bench.steps += 1

    async def play(self, bursts, pauses=0.0, rest=20):
        """Carry out ``bursts``, and wait ``rest`` clocks more. Return the stream of reads."""
        bench, awaited, quiet = self.bench, deque(), 0
        self.bursts = sender = Sender(bench, "bursts", bursts, pauses)
        reads, deadline = Receiver(bench, "reads"), bench.steps + 200 * len(bursts) + rest + 200
        while quiet < rest:
            bench.require(bench.steps < deadline, "it has stopped")
            async with bench.clock(sender, reads):
                self.check_data()
                self.drive(pins := self.pins())
                if reads.moved is not None:
                    is_read = pins[2:6] == (False, True, False, True) and not pins.clk
                    bench.require(is_read, "a word is announced without its read command")
                    self.expect_data(reads.moved, *awaited.popleft())
                idle = bench.get("idle")
                bench.require(not (idle and awaited), "it is idle with words still to read")
                if sender.moved is not None:
                    awaited += self.carry_out(**fields(BURST, sender.moved))
            quiet = quiet + 1 if idle and not sender.waiting else 0
        for chip in self.chips:
            assert not chip.violations, f"{chip.wiring.part.name}: {chip.violations}"
        return reads

    def carry_out(self, address, last, write, data):
        """The address of each word that a burst reads, and its value if that is known."""
        if write:
            self.memory[address] = data
            return []
        words = range(address, address - address % BLOCK_WORDS + last + 1)
        return [(word, self.memory.get(word)) for word in words]

    def expect_data(self, announced, address, word):
        self.bench.require(announced == address, f"it reads {announced:#x}, and not {address:#x}")
        for beat in range(BEATS) if word is not None else ():
            # The chip takes the command in a clock later, at its rising edge.
            clock = self.bench.steps + 1 + (CAS_LATENCY + beat) * CLOCKS_A_TICK
            self.beats[clock] = word >> beat * DATA_PINS & 2**DATA_PINS - 1

    def check_data(self):
        if (wanted := self.beats.pop(self.bench.steps, None)) is not None:
            found = {chip.sample(round(self.bench.steps * self.period_ps)) for chip in self.chips}
            self.bench.require(found == {wanted}, f"the chips give {found}, and not {wanted}")
            self.compared += 1

    def write(self, address):
        return burst(address, write=1, data=self.bench.random.getrandbits(WORD_BITS))


async def woken(dut):
    """A rig whose chips have been started, and have had one word written."""
    rig = Rig(await started(dut, bursts__valid=0, bursts__payload=0, pins__dq_i=0))
    await rig.coast()
    await rig.coast()
    await rig.play([rig.write(0)])
    assert 0.4e9 < rig.bursts.times[0] * rig.period_ps < 0.41e9
    return rig


@cocotb.test()
async def bursts_of_every_kind(dut):
    rig = await woken(dut)
    random = rig.bench.random
    # Words whose addresses differ in one bit are different words.
    lone = [0, *(1 << bit for bit in range(ADDRESS.size))]
    await rig.play([*map(rig.write, lone), *map(burst, lone)])
    assert rig.compared == BEATS * len(lone)

    def any_block(bank):
        return pack(ADDRESS, bank=bank, block=random.getrandbits(4), row=random.getrandbits(13))

    blocks = [any_block(k % BANKS) for k in range(BANKS + 1)]
    await rig.play([rig.write(block + k) for block in blocks for k in range(BLOCK_WORDS)])

    def any_burst(among, lengths, writes):
        count = random.choice(lengths)
        address = random.choice(among) + random.randint(0, BLOCK_WORDS - count)
        return rig.write(address) if random.random() < writes else burst(address, count)

    short, any_length = (1, 1, 2), range(1, BLOCK_WORDS + 1)
    for among in (blocks, blocks[::BANKS]):  # the second are all in one bank
        for count, lengths, writes, pauses in (
            (100, short, 0, 0),
            (50, short, 0.4, 0),
            (30, any_length, 0.2, 0),
            (30, short, 0.2, 0.9),
        ):
            await rig.play([any_burst(among, lengths, writes) for _ in range(count)], pauses)

    # It refreshes when it is idle too, but no more than twice as often as it must.
    before, limit_ps = rig.chips[0].counts.refreshes, 1000 * rig.chips[0].wiring.part.refresh_gap_ns
    await rig.play([], rest=round(2 * limit_ps / rig.period_ps))
    assert 2 <= rig.chips[0].counts.refreshes - before <= 4


@cocotb.test()
async def a_long_read_pauses_only_to_refresh(dut):
    rig = await woken(dut)
    before = rig.chips[0].counts.refreshes
    reads = await rig.play([burst(k * BLOCK_WORDS, BLOCK_WORDS) for k in range(1, 41)])
    pauses = [b - a for a, b in pairwise(reads.times)]
    refreshes = rig.chips[0].counts.refreshes - before
    assert min(pauses) == WORD_CLOCKS and max(pauses) <= 12 * CLOCKS_A_TICK
    assert 0 < len(pauses) - pauses.count(WORD_CLOCKS) <= refreshes
