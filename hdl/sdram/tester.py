"""Finds the SDRAM's read phase at start-up, and tests its wiring.

It writes random words to all of row 0, in every bank, and to the first word of every other row. So
a fault on any data, bank or address pin shows. It then reads the first 256 back at each phase, and
all of them at the phase that it chose. The other cells are tested by the checksums of each load.
"""

from amaranth import Cat, Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.stages.logic import delayed, leap

from .ports import ADDRESS, BLOCK_WORDS, BURST, HEALTH, LEAST_WINDOW, WORD, WORD_BITS, Verdict

_ROW_WORDS = 1 << ADDRESS["row"].offset
# The words that are read at each phase: a power of two, in blocks that follow without a gap.
_SWEPT_WORDS = 256
# Any word but zero will do.
_SEED = 0x9E3779B9


class Tester(wiring.Component):
    """Runs once after each reset, and takes about 2 ms at 100 MHz.

    Members
    -------
    bursts : Out(stream of BURST)
    words : In(stream of WORD, always ready)
    idle : In(1)
        All the bursts that were taken have been carried out, and their words have come.
    health : Out(HEALTH)
    """

    bursts: stream.Interface
    words: stream.Interface
    idle: Signal
    health: data.View

    def __init__(self) -> None:
        super().__init__(
            {
                "bursts": Out(stream.Signature(BURST)),
                "words": In(stream.Signature(WORD, always_ready=True)),
                "idle": In(1),
                "health": Out(HEALTH),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        bursts, health = self.bursts, self.health
        # A *pass* writes or reads the words in order. `address` has a bit more, to show its end.
        address, pattern = Signal(ADDRESS.size + 1), Signal(WORD_BITS, init=_SEED)
        writing, sweeping, in_row_0 = Signal(init=1), Signal(), Signal(init=1)
        wrong, found, chosen = Signal(), Signal(), Signal.like(health.phase)
        m.d.comb += [
            bursts.payload.address.eq(address),
            bursts.payload.last.eq(Mux(in_row_0 & ~writing, BLOCK_WORDS - 1, address)),
            bursts.payload.write.eq(writing),
            bursts.payload.data.eq(pattern),
        ]
        differences = delayed(m, self.words.payload.data ^ pattern, 1)
        compared = delayed(m, self.words.valid, 1, reset_less=False)
        with m.If(compared & differences.any()):
            m.d.sync += wrong.eq(1)
        with m.If(self.words.valid | delayed(m, bursts.valid & bursts.ready & writing, 1)):
            m.d.sync += pattern.eq(leap(pattern))

        with m.FSM():
            with m.State("START_PASS"):
                m.d.sync += [address.eq(0), pattern.eq(_SEED), wrong.eq(0)]
                m.next = "CHOOSE"
            with m.State("CHOOSE"):
                m.d.sync += in_row_0.eq(address < _ROW_WORDS)
                with m.If(Mux(sweeping, (address & _SWEPT_WORDS).any(), address[-1])):
                    m.next = "DRAIN"
                with m.Else():
                    m.d.sync += bursts.valid.eq(1)
                    m.next = "OFFER"
            with m.State("OFFER"), m.If(bursts.ready):
                m.d.sync += bursts.valid.eq(0)
                m.next = "ADVANCE"
            with m.State("ADVANCE"):
                step = Mux(in_row_0, Mux(writing, 1, BLOCK_WORDS), _ROW_WORDS)
                m.d.sync += address.eq(address + step)
                m.next = "CHOOSE"
            with m.State("DRAIN"), m.If(self.idle & ~compared):
                with m.If(writing):
                    m.d.sync += [writing.eq(0), sweeping.eq(1)]
                    m.next = "START_PASS"
                with m.Elif(sweeping):
                    m.d.sync += health.window.eq(Cat(health.window[1:], ~wrong))
                    m.next = "NEXT_PHASE"
                with m.Else():
                    m.d.sync += health.verdict.eq(Mux(wrong, Verdict.WRONG_WORD, Verdict.PASSED))
                    m.next = "DONE"
            with m.State("NEXT_PHASE"):
                with m.If(health.window[-LEAST_WINDOW:].all() & ~found):
                    m.d.sync += [found.eq(1), chosen.eq(health.phase - LEAST_WINDOW // 2)]
                m.d.sync += health.phase.eq(health.phase + 1)
                m.next = "START_PASS"
                with m.If(health.phase.all()):
                    m.next = "SETTLE"
            with m.State("SETTLE"):
                m.d.sync += [sweeping.eq(0), health.phase.eq(chosen)]
                m.next = "START_PASS"
                with m.If(~found):
                    m.d.sync += health.verdict.eq(Verdict.NO_WINDOW)
                    m.next = "DONE"
            with m.State("DONE"):
                pass
        return m
