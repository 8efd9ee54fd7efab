"""The pointers of the two lists that the engine keeps at the top of its memory."""

from amaranth import Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class DelayLine(wiring.Component):
    """A circular queue in the words from ``base`` up to, not including, ``top``.

    Parameters
    ----------
    reads_ahead:
        A word that is popped stays in the queue until it is confirmed with ``keep``. So the reader
        may read on before it knows whether it has reached the end of a step.

    Members
    -------
    base : In
    restart : In(1)
        Empty it.
    push, pop : In(1)
        The word at ``tail`` is written, or the one at ``head`` is read.
    keep, rewind : In(1)
        With ``reads_ahead``: remove the oldest word that was popped, or take back the other pops.
    head, tail : Out
    overflow : Out(1)
        It became full, so that a later push may lose a word. Set until ``restart``.
    """

    base: Signal
    restart: Signal
    push: Signal
    pop: Signal
    keep: Signal
    rewind: Signal
    head: Signal
    tail: Signal
    overflow: Signal

    def __init__(self, top: int, *, reads_ahead: bool = False) -> None:
        self._top, self._reads_ahead = top, reads_ahead
        # The proofs need to see these.
        self.oldest = Signal(range(top))
        self.at_top, self.pushed = (Signal(), Signal(), Signal()), Signal()
        pulses = dict.fromkeys(("restart", "push", "pop", "keep", "rewind"), In(1))
        pointers = {"base": In(range(top)), "head": Out(range(top)), "tail": Out(range(top))}
        super().__init__({**pulses, **pointers, "overflow": Out(1)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pointers = [(self.head, self.pop), (self.tail, self.push), (self.oldest, self.keep)]
        for (pointer, moves), at_top in zip(
            pointers[: 2 + self._reads_ahead], self.at_top, strict=False
        ):
            with m.If(self.restart | moves):
                wraps = self.restart | at_top
                m.d.sync += [
                    pointer.eq(Mux(wraps, self.base, pointer + 1)),
                    at_top.eq(~wraps & (pointer == self._top - 2)),
                ]
        if self._reads_ahead:
            with m.If(self.rewind & ~self.restart):
                m.d.sync += [self.head.eq(self.oldest), self.at_top[0].eq(self.at_top[2])]
        else:
            m.d.comb += self.oldest.eq(self.head)
        m.d.sync += self.pushed.eq(self.push & ~self.restart)
        with m.If(self.restart):
            m.d.sync += self.overflow.eq(0)
        with m.Elif(self.pushed & (self.oldest == self.tail)):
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
