"""The SDRAM as its user sees it: bursts go in, and words come out.

::

    bursts ─┬─► commander ─► pins ─► sampler ─┬─► words
            └──────────── tester ◄────────────┘
"""

from amaranth import Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from hdl.stages.logic import delayed

from .commander import Commander
from .ports import BURST, HEALTH, PINS, WORD, Verdict
from .sampler import Sampler
from .tester import Tester


class Sdram(wiring.Component):
    """Starts the chip, tests it, keeps it refreshed, and carries out bursts in order.

    Parameters
    ----------
    clock_hz:
        The frequency of ``sync``, which is twice the chip's.

    Members
    -------
    bursts : In(stream of BURST)
        None is taken unless the test has passed, so a faulty memory gives no words at all.
    words : Out(stream of WORD, always ready)
        At most one in four clocks.
    idle : Out(1)
        The test is over, and each burst that was taken has been carried out and given its words.
    health : Out(HEALTH)
    pins : Out(PINS)
    """

    bursts: stream.Interface
    words: stream.Interface
    idle: Signal
    health: data.View
    pins: wiring.PureInterface

    def __init__(self, clock_hz: int) -> None:
        self._clock_hz = clock_hz
        super().__init__(
            {
                "bursts": In(stream.Signature(BURST)),
                "words": Out(stream.Signature(WORD, always_ready=True)),
                "idle": Out(1),
                "health": Out(HEALTH),
                "pins": Out(PINS),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.commander = commander = Commander(self._clock_hz)
        m.submodules.sampler = sampler = Sampler()
        m.submodules.tester = tester = Tester()
        connect(m, commander.pins, flipped(self.pins))
        connect(m, commander.reads, sampler.reads)
        testing, passed, idle = Signal(init=1), Signal(), Signal()
        m.d.sync += [
            testing.eq(tester.health.verdict == Verdict.TESTING),
            passed.eq(tester.health.verdict == Verdict.PASSED),
        ]

        # A burst waits in a register, whoever gave it.
        held = commander.bursts
        offered = Mux(passed, self.bursts.valid, tester.bursts.valid)
        with m.If(~held.valid):
            m.d.sync += held.valid.eq(offered)
        with m.Elif(held.ready):
            m.d.sync += held.valid.eq(0)
        burst = Signal(BURST, reset_less=True)
        with m.If(~held.valid):
            m.d.sync += burst.eq(Mux(passed, self.bursts.payload, tester.bursts.payload))
        m.d.sync += idle.eq(~(offered | held.valid) & commander.idle & sampler.idle)

        # The pads are at the chip's edge, and its users may be far from them.
        words = delayed(m, sampler.words.payload, 1)
        m.d.sync += [
            self.words.valid.eq(sampler.words.valid & passed),
            tester.words.valid.eq(sampler.words.valid & testing),
        ]
        m.d.comb += [
            held.payload.eq(burst),
            self.bursts.ready.eq(~held.valid & passed),
            tester.bursts.ready.eq(~held.valid),
            self.words.payload.eq(words),
            tester.words.payload.eq(words),
            sampler.samples.eq(self.pins.dq_i),
            sampler.phase.eq(tester.health.phase),
            tester.idle.eq(idle),
            self.idle.eq(idle & ~testing),
            self.health.eq(tester.health),
        ]
        return m
