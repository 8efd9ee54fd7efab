"""Proofs that the engine's queues, walkers, cutter and crossbar lose and double no event."""

import sys
from dataclasses import replace
from itertools import combinations

import pytest
from amaranth import Cat, Module, Mux, ResetSignal, Signal, Value
from amaranth.hdl import Assert, Assume, Cover, Fragment
from amaranth.lib import wiring
from amaranth.lib.wiring import In

import boards
from hdl.engine.buffers import Landing, Queue
from hdl.engine.layouts import Layouts
from hdl.engine.narrow.walker import Walker
from hdl.engine.queues import DelayLine, Stack
from hdl.engine.sdram.cutter import JOB, Cutter
from hdl.engine.wide.accumulators import Accumulators
from hdl.engine.wide.memory import COLUMN_BITS, COLUMNS
from hdl.engine.wide.walker import RowWalker
from hdl.sdram.ports import ADDRESS, BLOCK_WORDS
from hdl.stages.logic import delayed
from sim.formal import prove, stream_rules

TOP = 13
WIDE = replace(boards.get("ulx3s-25f").engine, memory_words=64, accumulators=128)


def opened(m, block):
    """Add ``block`` to ``m``, and return the local variables of the methods that elaborated it.

    An induction starts from any state, so it must be told what the hidden registers hold.
    """
    found, usual = {}, sys.getprofile()

    def note(frame, event, _):
        if event == "return" and frame.f_locals.get("self") is block:
            found.update(frame.f_locals)

    sys.setprofile(note)
    try:
        m.submodules.block = block.elaborate(None)
    finally:
        sys.setprofile(usual)
    return found


def machine(inside):
    """The state machine of a block that was ``opened``."""
    return Fragment.get(inside["m"], None).find_generated("fsm")


class Queued(wiring.Component):
    """A base that changes only with a restart, and pushes and pops after the first restart."""

    base: In(4)
    restart: In(1)
    push: In(1)
    pop: In(1)

    def drive(self, m, queue, removes="pop"):
        """``removes`` names the queue's input that takes a word out, which ``pop`` drives."""
        m.submodules.queue = queue
        started, base, level = Signal(), Signal(4), Signal(5)
        m.d.comb += [
            Assume(~ResetSignal()),
            Assume(self.base < TOP - 2),
            Assume(~self.pop | (level > 0)),
            Assume(started & ~self.restart | ~self.push & ~self.pop),
            queue.base.eq(Mux(self.restart, self.base, base)),
            *(getattr(queue, n).eq(getattr(self, n)) for n in ("restart", "push")),
            getattr(queue, removes).eq(self.pop),
            Assert(base < TOP - 2),
        ]
        m.d.sync += level.eq(level + self.push - self.pop)
        with m.If(self.restart):
            m.d.sync += [started.eq(1), base.eq(self.base), level.eq(0)]
        return started, base, level


class CheckedDelayLine(Queued):
    """The k-th pop reads the word that the k-th push wrote, unless the overflow flag comes."""

    def elaborate(self, platform):
        m = Module()
        self.check(m, DelayLine(TOP), "pop", pointers=2)
        return m

    def check(self, m, line, removes, pointers):
        started, base, level = self.drive(m, line, removes)
        size, filled = TOP - base, Signal()
        with m.If(started & (level == size) | self.restart):
            m.d.sync += filled.eq(~self.restart)
        reach = line.oldest + level
        with m.If(started):
            m.d.comb += Assert(line.overflow == filled)
            for pointer, at_top in zip(
                (line.head, line.tail, line.oldest)[:pointers], line.at_top, strict=False
            ):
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
        return started, size


def test_the_delay_line():
    prove(CheckedDelayLine(), depth=3, cover_depth=10)


class CheckedReadAhead(CheckedDelayLine):
    """The same for the words that are kept. Reads go on from the oldest word after each rewind.

    They may pass the newest word, and even go right round a short line.
    """

    read: In(1)
    rewind: In(1)

    def elaborate(self, platform):
        m, line = Module(), DelayLine(TOP, reads_ahead=True)
        started, size = self.check(m, line, "keep", pointers=3)
        # The words that were read and not yet kept, modulo the line's size.
        ahead = Signal(4)
        with m.If(self.restart | self.rewind):
            m.d.sync += ahead.eq(0)
        with m.Elif(self.read & ~self.pop):
            m.d.sync += ahead.eq(Mux(ahead == size - 1, 0, ahead + 1))
        with m.Elif(self.pop & ~self.read):
            m.d.sync += ahead.eq(Mux(ahead == 0, size, ahead) - 1)
        reach = line.oldest + ahead
        with m.If(started):
            m.d.comb += Assert(
                (ahead < size) & (line.head == Mux(reach >= TOP, reach - size, reach))
            )
        m.d.comb += [
            Assume(~(self.rewind & self.pop)),
            line.pop.eq(self.read),
            line.rewind.eq(self.rewind),
            Cover(started & self.rewind & (line.head < line.oldest)),
        ]
        return m


def test_the_delay_line_that_reads_ahead():
    prove(CheckedReadAhead(), depth=3, cover_depth=10)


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


class CheckedQueue(wiring.Component):
    """A writer is never refused if it stops within ``slack`` clocks of the queue being crowded."""

    valid: In(1)
    ready: In(1)

    def __init__(self, depth, slack):
        self.depth, self.slack = depth, slack
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.submodules.queue = queue = Queue(1, self.depth, slack=self.slack)
        held, crowded_for = Signal(range(self.depth + 3)), Signal(range(self.slack + 1))
        may_write = ~queue.crowded | (crowded_for < self.slack)
        m.d.sync += [
            held.eq(held + queue.i.valid - (queue.o.valid & self.ready)),
            crowded_for.eq(Mux(queue.crowded, crowded_for + may_write, 0)),
        ]
        spare = self.depth - queue.fifo.level
        m.d.comb += [
            queue.i.valid.eq(self.valid & may_write),
            queue.o.ready.eq(self.ready),
            Assert(queue.i.ready | ~may_write),
            Assert(held == queue.fifo.level + queue.o.valid),
            Assert(queue.empty == (held == 0)),
            Assert((crowded_for <= self.slack) & (spare >= 0)),
            Assert(spare >= self.slack - Mux(queue.crowded, crowded_for, 0)),
            Cover(held == self.depth + 1),
        ]
        return m


@pytest.mark.parametrize(("depth", "slack"), [(8, 3), pytest.param(32, 8, marks=pytest.mark.slow)])
def test_the_slack_of_a_queue(depth, slack):
    prove(CheckedQueue(depth, slack), depth=3, cover_depth=depth + 4)


class CheckedLanding(wiring.Component):
    """No more words are under way than it has places, and as many leave as were not dropped.

    With ``numbered``, the words are counts, which must come out in order.
    """

    reserve: In(1)
    arrives: In(1)
    drop: In(1)
    ready: In(1)

    def __init__(self, depth, *, numbered=False):
        self.depth, self.numbered = depth, numbered
        super().__init__()

    def elaborate(self, platform):
        m, depth, landing = Module(), self.depth, Landing(3, self.depth)
        inside, out = opened(m, landing), landing.o
        awaited, held = Signal(range(2 * depth + 1)), Signal(range(2 * depth + 1))
        leaves, kept = out.valid & self.ready, self.arrives & ~self.drop
        m.d.sync += [
            awaited.eq(awaited + self.reserve - self.arrives),
            held.eq(held + kept - leaves),
        ]
        m.d.comb += [
            Assume(~self.reserve | landing.room | leaves & (depth == 1)),
            Assume(~self.arrives | (awaited > 0)),
            landing.reserve.eq(self.reserve),
            landing.arrived.valid.eq(self.arrives),
            landing.drop.eq(self.drop),
            out.ready.eq(self.ready),
            Assert(awaited + held <= depth),
            Assert(landing.busy | (awaited + held == 0)),
            Assert(held == out.valid + (inside["queue"].fifo.level if depth > 1 else 0)),
            Cover(held == depth),
        ]
        if depth > 1:
            counted = delayed(m, awaited + held, 1, reset_less=False)
            m.d.comb += Assert(inside["taken"] == counted)
        if self.numbered:
            following, oldest = Signal(3), Signal(3)
            m.d.sync += [following.eq(following + kept), oldest.eq(oldest + leaves)]
            m.d.comb += [
                landing.arrived.payload.eq(following),
                Assert(~out.valid | (out.payload == oldest)),
                Cover(oldest == 5),
            ]
        return m


@pytest.mark.parametrize("depth", [1, 5, pytest.param(16, marks=pytest.mark.slow)])
def test_a_landing_is_never_overfilled(depth):
    prove(CheckedLanding(depth), depth=5, cover_depth=depth + 6)


@pytest.mark.slow
@pytest.mark.parametrize("depth", [1, 4])
def test_a_landing_keeps_its_words_in_order(depth):
    """A search from power-up, since an induction would need to see into the RAM."""
    prove(CheckedLanding(depth, numbered=True), depth=16, induction=False)


class CheckedRowWalker(wiring.Component):
    """Whenever its reads are stalled, each word of each run is in one read's mask, in order."""

    address: In(6)
    count: In(6)
    markers: In(2)
    valid: In(1)
    ready: In(1)

    def elaborate(self, platform):
        m, walker = Module(), RowWalker(Layouts(WIDE))
        inside, runs, reads = opened(m, walker), walker.runs, walker.reads
        given, read = runs.payload, reads.payload
        m.d.comb += [
            Assume(~ResetSignal() & (self.markers.any() | (self.count > 0))),
            given.address.eq(self.address),
            given.count.eq(self.count),
            Cat(given.program, given.end).eq(self.markers),
            runs.valid.eq(self.valid),
            reads.ready.eq(self.ready),
        ]
        stream_rules(m, reads)

        # The model holds the words that are left of one run, and all of the next.
        active, address, left, markers = Signal(), Signal(6), Signal(6), Signal(2)
        waiting, following = Signal(), Signal.like(given)
        column = address[:COLUMN_BITS]
        last = markers.any() | (column + left <= COLUMNS)
        starts = ~active | self.ready & last
        with m.If(starts):
            m.d.sync += [active.eq(waiting), waiting.eq(0)]
            m.d.sync += [address.eq(following.address), left.eq(following.count)]
            m.d.sync += markers.eq(Cat(following.program, following.end))
        with m.Elif(self.ready):
            m.d.sync += [address.eq(address + COLUMNS - column), left.eq(left - COLUMNS + column)]
        with m.If(runs.valid & runs.ready):
            m.d.sync += [waiting.eq(1), following.eq(given)]

        m.d.comb += [
            Assert((reads.valid == active) & (inside["waiting"] == waiting)),
            Assert(runs.ready == (~waiting | starts)),
            Cover(active & (left == 5) & (column == 3) & waiting),
        ]
        with m.If(waiting):
            m.d.comb += Assert(Value.cast(inside["run"]) == following.as_value())
            with m.If(~following.program & ~following.end):
                reach = following.address[:COLUMN_BITS] + following.count - 1
                m.d.comb += Assert((following.count > 0) & (inside["reach"] == reach))
        with m.If(active):
            mask = Cat(~markers.any() & (column <= k) & (column + left > k) for k in range(COLUMNS))
            m.d.comb += Assert((read.mask == mask) & (read.last == last))
            m.d.comb += Assert(Cat(read.program, read.end) == markers)
        with m.If(active & ~markers.any()):
            m.d.comb += [
                Assert((left > 0) & (read.row == address[COLUMN_BITS:])),
                Assert(Cat(read.column, inside["rows_left"]) == column + left - 1),
            ]
        return m


def test_the_walker_of_rows():
    prove(CheckedRowWalker(), depth=3, cover_depth=6)


class CheckedCutter(wiring.Component):
    """Whenever it is stalled or has no room, each word of each job is in one burst, in order."""

    job: In(JOB.size)
    valid: In(1)
    ready: In(1)
    room: In(1)

    def elaborate(self, platform):
        m, cutter, given = Module(), Cutter(), JOB(self.job)
        inside, bursts, burst = opened(m, cutter), cutter.bursts, cutter.bursts.payload
        m.d.comb += [
            Assume((given.count > 0) & (given.address + given.count <= 2**ADDRESS.size)),
            cutter.jobs.payload.eq(given),
            cutter.jobs.valid.eq(self.valid),
            cutter.room.eq(self.room),
            bursts.ready.eq(self.ready),
        ]
        stream_rules(m, bursts)

        # The model holds the words that are left of the job.
        left = Signal(JOB)
        word = left.address[: ADDRESS["word"].width]
        reach = word + left.count - 1
        length = Mux(reach < BLOCK_WORDS, left.count, BLOCK_WORDS - word)
        with m.If(bursts.valid & self.ready):
            m.d.sync += [left.address.eq(left.address + length), left.count.eq(left.count - length)]
        with m.If(self.valid & cutter.jobs.ready):
            m.d.sync += left.eq(given)
        with m.If(bursts.valid):
            m.d.comb += [
                Assert((burst.address.as_value() == left.address) & (left.count > 0)),
                Assert(burst.last == word + length - 1),
                Assert((burst.write == left.write) & (burst.data == left.data)),
                Assert(inside["ends"] == (reach < BLOCK_WORDS)),
            ]

        job, state = inside["job"], machine(inside).ongoing
        m.d.comb += [
            Assert(cutter.jobs.ready == (left.count == 0)),
            Assert(left.address + left.count <= 2**ADDRESS.size),
            Assert((bursts.valid == state("OFFER")) & (state("MEASURE") | (left.count > 0))),
            Cover(bursts.valid & (left.count == 3) & delayed(m, state("ADVANCE"), 2)),
        ]
        with m.If(state("WAIT") | state("OFFER")):
            m.d.comb += Assert((job.address == left.address) & (job.count == reach))
            m.d.comb += Assert((job.write == left.write) & (job.data == left.data))
        return m


def test_the_cutter():
    prove(CheckedCutter(), depth=4, cover_depth=9)


class CheckedAccumulators(wiring.Component):
    """No bank serves two users in a clock, and none waits unless an earlier one wants its bank."""

    valid: In(1 + COLUMNS)
    adds: In(COLUMNS)
    whole: In(1 + COLUMNS)
    targets: In(7 * (1 + COLUMNS))

    def __init__(self, lanes):
        self.lanes = lanes
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.submodules.block = block = Accumulators(Layouts(replace(WIDE, lanes=self.lanes)))
        wanted, served = [], []
        for k, user in enumerate([block.gathers, *block.additions]):
            target, whole = self.targets.word_select(k, 7), self.whole[k]
            claims = self.valid[k] & (self.adds[k - 1] if k else 1)
            m.d.comb += [user.valid.eq(self.valid[k]), user.payload.target.eq(target)]
            if k:
                m.d.comb += [user.payload.dense.eq(whole), user.payload.adds.eq(self.adds[k - 1])]
            else:
                m.d.comb += user.payload.vector.eq(whole)
            bank = (target % self.lanes)[:4]
            banks = Mux(claims, Mux(whole, 0b1111 << (bank & 0b1100), 1 << bank), 0)
            contested = Cat((banks & earlier).any() for earlier in wanted).any()
            m.d.comb += Assert(~claims | user.ready | contested)
            wanted.append(banks)
            served.append(Mux(user.ready, banks, 0))
        m.d.comb += [Assert((one & other) == 0) for one, other in combinations(served, 2)]
        m.d.comb += Cover(Cat(banks.any() for banks in served).all())
        return m


@pytest.mark.parametrize("lanes", [8, pytest.param(16, marks=pytest.mark.slow)])
def test_no_bank_of_accumulators_serves_two_users(lanes):
    prove(CheckedAccumulators(lanes), depth=1)
