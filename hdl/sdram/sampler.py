"""Picks each word off the SDRAM's data pins, at the phase that the test at start-up chose.

How long a word takes to come back depends on the pads, the board and the chip, so nothing here
assumes it. The phase's lowest bit chooses an edge of the clock, and the others a number of clocks.
"""

from amaranth import Cat, Module, Signal
from amaranth.build import Platform
from amaranth.lib import data, fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.stages.logic import delayed

from .ports import ADDRESS, BEATS, PHASES, PINS, WORD
from .timing import CLOCKS_A_TICK

#: At phase 0, the clocks from a read command to its word. With the ECP5's pads and a board without
#: delay, phases 4 to 6 are right, so there is room for pads that are two clocks quicker.
EARLIEST = 11
#: The same at the last phase.
LATEST = EARLIEST + PHASES // 2 - 1


class Sampler(wiring.Component):
    """Gives a word for each read command, in order.

    Members
    -------
    reads : In(stream of addresses, always ready)
        That of ``Commander``.
    samples : In
        The pins' ``dq_i``.
    phase : In(range(PHASES))
        It may change only while ``idle``.
    words : Out(stream of WORD, always ready)
    idle : Out(1)
        No word is awaited.
    """

    reads: stream.Interface
    samples: data.View
    phase: Signal
    words: stream.Interface
    idle: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "reads": In(stream.Signature(ADDRESS.size, always_ready=True)),
                "samples": In(PINS.members["dq_i"].shape),
                "phase": In(range(PHASES)),
                "words": Out(stream.Signature(WORD, always_ready=True)),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.awaited = awaited = fifo.SyncFIFO(
            width=ADDRESS.size, depth=1 << (LATEST // (BEATS * CLOCKS_A_TICK)).bit_length()
        )
        # Bit k is set k + 1 clocks after a read. They are cleared while no word is awaited, so
        # that a later phase cannot find an old read again.
        asked, arrives = Signal(LATEST - 2), Signal()
        m.d.sync += [
            asked.eq(Cat(self.reads.valid, asked)),
            arrives.eq(asked[EARLIEST - 3 :].bit_select(self.phase[1:], 1)),
            self.words.valid.eq(arrives),
        ]
        with m.If(~awaited.r_rdy):
            m.d.sync += asked[1:].eq(0)

        high = delayed(m, self.samples[self.phase[0]], 1)
        m.d.comb += [
            awaited.w_en.eq(self.reads.valid),
            awaited.w_data.eq(self.reads.payload),
            awaited.r_en.eq(arrives),
            self.words.payload.data.eq(Cat(delayed(m, high, CLOCKS_A_TICK), high)),
            self.words.payload.address.eq(delayed(m, awaited.r_data, 1)),
            self.idle.eq(~self.reads.valid & ~awaited.r_rdy & ~self.words.valid),
        ]
        return m
