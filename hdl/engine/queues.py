"""The pointers of the two lists that the engine keeps at the top of its memory."""

from amaranth import Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class DelayLine(wiring.Component):
    """A circular queue in the words from ``base`` up to, not including, ``top``.

    Members
    -------
    base : In
    restart : In(1)
        Empty it.
    push, pop : In(1)
        The word at ``tail`` is written, or the one at ``head`` is read.
    head, tail : Out
    overflow : Out(1)
        It became full, so that a later push may lose a word. Set until ``restart``.
    """

    base: Signal
    restart: Signal
    push: Signal
    pop: Signal
    head: Signal
    tail: Signal
    overflow: Signal

    def __init__(self, top: int) -> None:
        self._top = top
        # The proofs need to see these.
        self.at_top, self.pushed = (Signal(), Signal()), Signal()
        pulses = dict.fromkeys(("restart", "push", "pop"), In(1))
        pointers = {"base": In(range(top)), "head": Out(range(top)), "tail": Out(range(top))}
        super().__init__({**pulses, **pointers, "overflow": Out(1)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        ends = zip((self.head, self.tail), (self.pop, self.push), self.at_top, strict=True)
        for pointer, moves, at_top in ends:
            with m.If(self.restart | moves):
                wraps = self.restart | at_top
                m.d.sync += [
                    pointer.eq(Mux(wraps, self.base, pointer + 1)),
                    at_top.eq(~wraps & (pointer == self._top - 2)),
                ]
        m.d.sync += self.pushed.eq(self.push & ~self.restart)
        with m.If(self.restart):
            m.d.sync += self.overflow.eq(0)
        with m.Elif(self.pushed & (self.head == self.tail)):
            m.d.sync += self.overflow.eq(1)
        return m


class Stack(wiring.Component):
    """A stack that grows down from ``base``. The compiler leaves it room for all it can get.

    Members
    -------
    base : In
    restart, push, pop : In(1)
    address : Out
        The word to write with ``push``, and otherwise the one to read with ``pop``.
    filled : Out(1)
        It holds something. This shows a change one clock later than ``address`` does.
    """

    base: Signal
    restart: Signal
    push: Signal
    pop: Signal
    address: Signal
    filled: Signal

    def __init__(self, top: int) -> None:
        pulses = dict.fromkeys(("restart", "push", "pop"), In(1))
        super().__init__(
            {**pulses, "base": In(range(top)), "address": Out(range(top)), "filled": Out(1)}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        newest, moved = Signal.like(self.base), Signal.like(self.base)
        m.d.comb += [
            moved.eq(newest + Mux(self.push, -1, 1)),
            self.address.eq(Mux(self.push, moved, newest)),
        ]
        with m.If(self.restart | self.push | self.pop):
            m.d.sync += newest.eq(Mux(self.restart, self.base, moved))
        m.d.sync += self.filled.eq(newest != self.base)
        return m
