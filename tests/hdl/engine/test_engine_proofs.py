"""Proofs that the engine's queues lose and double no event."""

from dataclasses import replace

from amaranth import Module, Mux, ResetSignal, Signal
from amaranth.hdl import Assert, Assume, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In

import boards
from hdl.engine.layouts import Layouts
from hdl.engine.narrow.walker import Walker
from hdl.engine.queues import DelayLine, Stack
from hdl.stages.logic import delayed
from sim.formal import prove

TOP = 13


class Queued(wiring.Component):
    """A base that changes only with a restart, and pushes and pops after the first restart."""

    base: In(4)
    restart: In(1)
    push: In(1)
    pop: In(1)

    def drive(self, m, queue):
        m.submodules.queue = queue
        started, base, level = Signal(), Signal(4), Signal(5)
        m.d.comb += [
            Assume(~ResetSignal()),
            Assume(self.base < TOP - 2),
            Assume(~self.pop | (level > 0)),
            Assume(started & ~self.restart | ~self.push & ~self.pop),
            queue.base.eq(Mux(self.restart, self.base, base)),
            *(getattr(queue, n).eq(getattr(self, n)) for n in ("restart", "push", "pop")),
            Assert(base < TOP - 2),
        ]
        m.d.sync += level.eq(level + self.push - self.pop)
        with m.If(self.restart):
            m.d.sync += [started.eq(1), base.eq(self.base), level.eq(0)]
        return started, base, level


class CheckedDelayLine(Queued):
    """The k-th pop reads the word that the k-th push wrote, unless the overflow flag comes."""

    def elaborate(self, platform):
        m, line = Module(), DelayLine(TOP)
        started, base, level = self.drive(m, line)
        size, filled = TOP - base, Signal()
        with m.If(started & (level == size) | self.restart):
            m.d.sync += filled.eq(~self.restart)
        reach = line.head + level
        with m.If(started):
            m.d.comb += Assert(line.overflow == filled)
            for pointer, at_top in zip((line.head, line.tail), line.at_top[:2], strict=True):
                m.d.comb += [
                    Assert((base <= pointer) & (pointer < TOP)),
                    Assert(at_top == (pointer == TOP - 1)),
                ]
        with m.If(started & ~filled):
            m.d.comb += [
                Assert(level <= size),
                Assert(line.tail == Mux(reach >= TOP, reach - size, reach)),
            ]
            m.d.comb += Assert((level < size) | line.pushed)
            m.d.comb += Assert((level > 0) | ~line.pushed)
        m.d.comb += [Cover(line.overflow), Cover(started & (line.tail < line.head))]
        return m


def test_the_delay_line():
    prove(CheckedDelayLine(), depth=3, cover_depth=10)


class CheckedStack(Queued):
    """A push writes below every word that is held, and a pop reads the newest."""

    def elaborate(self, platform):
        m, stack = Module(), Stack(TOP)
        started, base, level = self.drive(m, stack)
        m.d.comb += Assume(~self.push | ~self.pop & (level < base))
        settled, had_any = delayed(m, started & ~self.restart, 1), delayed(m, level > 0, 1)
        with m.If(started):
            m.d.comb += [Assert(level <= base), Assert(stack.address == base - level - self.push)]
        m.d.comb += [Assert(~settled | (stack.filled == had_any)), Cover(self.pop & (level == 3))]
        return m


def test_the_stack_of_fresh_spikes():
    prove(CheckedStack(), depth=3, cover_depth=8)


class CheckedWalker(wiring.Component):
    """Whenever the memory refuses it, each word of each run is read once, in order."""

    address: In(6)
    count: In(6)
    valid: In(1)
    granted: In(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.walker = w = Walker(
            Layouts(replace(boards.get("icebreaker").engine, memory_words=64))
        )
        address, left, run = Signal(6), Signal(6), w.runs.payload
        m.d.comb += [
            Assume(~ResetSignal() & (self.count > 0)),
            run.address.eq(self.address),
            run.count.eq(self.count),
            w.runs.valid.eq(self.valid),
            w.memory.granted.eq(self.granted),
        ]
        reads = (left > 0) & self.granted
        with m.If(reads):
            m.d.sync += [address.eq(address + 1), left.eq(left - 1)]
        with m.If(w.runs.valid & w.runs.ready):
            m.d.sync += [address.eq(self.address), left.eq(self.count)]
        with m.If(left > 0):
            m.d.comb += [Assert(w.memory.address == address), Assert(w.run.count == left)]
            m.d.comb += Assert((w.last == (left == 1)) & ~w.run.paired & ~w.run.program)
        m.d.comb += [
            Assert(w.active == (left > 0)),
            Assert(w.runs.ready == (left == reads)),
            Assert(w.fetched.tap == delayed(m, reads, 2)),
            Cover(reads & w.runs.valid & w.runs.ready),
        ]
        return m


def test_the_walker():
    prove(CheckedWalker(), depth=4)
