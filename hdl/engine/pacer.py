"""Starts a step every dt, and notices when one is late."""

from amaranth import Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from hdl.protocol import PACE


class Pacer(wiring.Component):
    """Time starts with the first step. Steps that are late are not made up for.

    Members
    -------
    pace : In(PACE)
    begin : In(1)
        A step starts.
    in_step : In(1)
    go : Out(1)
        A step may start.
    late : Out(1)
        A pulse: a dt has passed, and the step that belongs to it has not ended.
    """

    pace: data.View
    begin: Signal
    in_step: Signal
    go: Signal
    late: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "pace": In(PACE),
                "begin": In(1),
                "in_step": In(1),
                "go": Out(1, init=1),
                "late": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        started = Signal()
        timer = Signal(signed(len(self.pace.period) + 1), reset_less=True)
        tick = timer[-1] & started
        # Subtracting 1 is adding all ones. With the multiplexer's select for those ones, a bit's
        # adder and multiplexer have four inputs between them, and fit one cell of an iCE40.
        counts = started & ~timer[-1]
        m.d.sync += timer.eq(Mux(counts, timer + counts.replicate(len(timer)), self.pace.period))
        m.d.sync += self.late.eq(tick & (self.go | self.in_step))
        with m.If(self.begin):
            m.d.sync += [started.eq(1), self.go.eq(0)]
        with m.If(tick):
            m.d.sync += self.go.eq(1)
        with m.If(~self.pace.paced):
            m.d.sync += [started.eq(0), self.go.eq(1)]
        return m
