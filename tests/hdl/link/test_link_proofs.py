"""Proofs of the link. Inputs are free but for what each one assumes.

Those without induction try every sequence of inputs from power-up, for a number of clocks.
"""

import pytest
from amaranth import Array, Const, Module, Mux, ResetSignal, Signal
from amaranth.hdl import Assert, Assume, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from hdl.link.bitmap_scanner import BitmapScanner
from hdl.link.deframer import Deframer
from hdl.link.frame_queue import FrameQueue
from hdl.link.framer import Framer
from hdl.link.packer import Packer
from hdl.link.reply_queue import ReplyQueue
from hdl.packing import pack
from hdl.protocol import FORMS, HEADER
from hdl.stages.logic import delayed
from ringfire.runtime.device.frames import encode
from sim.formal import prove, stream_rules


class CheckedQueue(wiring.Component):
    """Items are numbered as they are written, so the numbers must come out one after another."""

    DEPTH, TRAILER, BITS = 8, 2, 4

    action: In(2)
    ready: In(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.queue = q = FrameQueue(width=self.BITS, depth=self.DEPTH, trailer=self.TRAILER)
        written, released, taken = (Signal(self.BITS) for _ in range(3))

        def ahead(later, earlier):
            return (later - earlier)[: self.BITS]

        held, frame = ahead(written, taken), ahead(written, released)
        m.d.comb += [
            Assume(~ResetSignal()),
            Assume(~self.action.any() | ~delayed(m, self.action.any(), 1)),
            Assume(~q.accept | (frame >= self.TRAILER) & ~q.spilled),
            *(
                pulse.eq(self.action == n)
                for n, pulse in enumerate([q.write, q.accept, q.discard], 1)
            ),
            q.item.eq(written),
            q.items.ready.eq(self.ready),
        ]
        accepted, wrote = delayed(m, q.accept, 1), delayed(m, q.write, 1)
        with m.If(q.write & ~q.full):
            m.d.sync += written.eq(written + 1)
        with m.If(q.accept):
            m.d.sync += released.eq(written - self.TRAILER)
        with m.If(q.discard | accepted):
            m.d.sync += written.eq(released)
        with m.If(q.items.valid & q.items.ready):
            m.d.sync += taken.eq(taken + 1)

        read = (taken + (q.loading | q.items.valid))[: self.BITS]
        m.d.comb += [
            # Nothing is lost, doubled or given before its frame is accepted.
            Assert(~q.items.valid | (q.items.payload == taken) & (taken != released)),
            # Credit: a host that keeps to depth - 1 items never spills one.
            Assert(~q.full | (delayed(m, held, 1) >= self.DEPTH - 1)),
            # What is released does come out.
            Assert(~q.empty | (delayed(m, released, 1) == taken)),
            Assert(ahead(written, read) < self.DEPTH),
            Assert(ahead(released, read) <= ahead(written, read)),
            *(
                Assert(ours[:-1] == theirs)
                for ours, theirs in ((written, q.written), (released, q.released), (read, q.read))
            ),
            Cover(q.spilled & wrote),
            Cover(taken == self.DEPTH + 1),
        ]
        for k in range(self.DEPTH):
            port = q.ram.banks[0].read_port(domain="comb")
            number = (read + k)[: self.BITS]
            m.d.comb += port.addr.eq(number)
            m.d.comb += Assert((k >= ahead(written, read)) | (port.data == number))
        stream_rules(m, q.items)
        return m


def test_the_frame_queue_loses_and_doubles_nothing_and_honours_credit():
    prove(CheckedQueue(), depth=6, cover_depth=50)


class CheckedDeframer(wiring.Component):
    """Any bytes at all, and then a sync frame."""

    junk: In(8)
    junk_valid: In(1)
    stop: In(1)
    ready: In(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.deframer = d = Deframer(depth=4)
        frame = encode([pack(HEADER, sync=1)])
        sending, sent = Signal(), Signal(range(len(frame) + 1))
        m.d.comb += [
            Assume(~ResetSignal()),
            d.items.ready.eq(self.ready),
            d.bytes.valid.eq(Mux(sending, sent < len(frame), self.junk_valid)),
            d.bytes.payload.eq(Mux(sending, Array([*frame, 0])[sent], self.junk)),
        ]
        with m.If(~sending):
            m.d.sync += [sending.eq(self.stop), sent.eq(0)]
        with m.Elif(d.bytes.ready):
            m.d.sync += [sent.eq(sent + 1), sending.eq(sent < len(frame))]
        ends = sending & (sent == len(frame)) & d.bytes.ready
        waited = Signal(4)
        m.d.sync += waited.eq(Mux(d.bytes.ready, 0, waited + 1))
        m.d.comb += [
            Assert(~sending | (sent <= len(frame))),
            Assert(waited < 12),
            Assert(~ends | d.sync & d.synced),
            Cover(ends),
        ]
        return m


@pytest.mark.slow
def test_the_frame_parser_recovers_from_anything():
    prove(CheckedDeframer(), depth=85)


class CheckedFramer(wiring.Component):
    bit: In(3)
    valid: In(1)
    idle: In(1)
    ready: In(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.framer = f = Framer(flush_bytes=3)
        m.d.comb += [
            f.bits.payload.eq(self.bit),
            f.bits.valid.eq(self.valid),
            f.idle.eq(self.idle),
            f.bytes.ready.eq(self.ready),
        ]
        stream_rules(m, f.bytes)
        return m


def test_the_framer_keeps_the_stream_rules():
    prove(CheckedFramer(), depth=6)


class CheckedPacker(wiring.Component):
    """Any items, in any forms that do not change."""

    item: In(16)
    valid: In(1)
    ready: In(1)
    forms: In(FORMS.size)

    def elaborate(self, platform):
        m = Module()
        m.submodules.packer = p = Packer(nodes=64)
        with m.If(~delayed(m, Const(1), 1)):  # in the first clock
            m.d.sync += p.forms.eq(self.forms)
        m.d.comb += [
            Assume(~ResetSignal()),
            p.items.payload.eq(self.item),
            p.items.valid.eq(self.valid),
            p.bits.ready.eq(self.ready),
        ]
        stream_rules(m, p.bits)
        # Even a spike above the top page ends: twice round the cursor's 3 places, and 17 bits.
        given = Signal(5)
        with m.If(p.items.ready):
            m.d.sync += given.eq(0)
        with m.Elif(p.bits.valid & p.bits.ready):
            m.d.sync += given.eq(given + 1)
        m.d.comb += [Assert(given <= 2 * 3 + 17), Cover(given > 17)]
        return m


@pytest.mark.slow
def test_the_packer_keeps_the_stream_rules_and_finishes_every_item():
    prove(CheckedPacker(), depth=34, induction=False)


class CheckedScanner(wiring.Component):
    """The spikes that come out between two ends of words make up the word that went in."""

    word: In(16)
    valid: In(1)
    ready: In(1)

    def __init__(self, jumps):
        self.jumps = jumps
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.submodules.scanner = s = BitmapScanner(jumps=self.jumps)
        found, taken, rebuilt = s.found.payload, Signal(16), Signal(16)
        bit = (found.spike << found.place)[:16]
        m.d.comb += [
            Assume(~ResetSignal()),
            s.words.payload.eq(self.word),
            s.words.valid.eq(self.valid),
            s.found.ready.eq(self.ready),
        ]
        with m.If(s.words.valid & s.words.ready):
            m.d.sync += taken.eq(self.word)
        with m.If(s.found.valid & s.found.ready):
            m.d.sync += rebuilt.eq(Mux(found.last, 0, rebuilt | bit))
            m.d.comb += [
                Assert(~(rebuilt & bit).any()),
                Assert(~found.last | (rebuilt | bit == taken)),
                Cover(found.last & rebuilt.any()),
            ]
        stream_rules(m, s.words, assume=True)
        stream_rules(m, s.found)
        return m


@pytest.mark.slow
@pytest.mark.parametrize(("jumps", "clocks"), [(False, 22), (True, 10)])
def test_the_scanner_loses_and_doubles_no_spike(jumps, clocks):
    prove(CheckedScanner(jumps), depth=clocks, induction=False)


class CheckedReplies(wiring.Component):
    """Items are numbered as they go in, so the numbers must come out one after another."""

    DEPTH, BITS = 4, 3

    valid: In(1)
    ready: In(1)

    def __init__(self, lut_ram):
        self.lut_ram = lut_ram
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        q = ReplyQueue(width=self.BITS, depth=self.DEPTH, lut_ram=self.lut_ram)
        m.submodules.queue = q
        given, taken = Signal(self.BITS), Signal(self.BITS)
        with m.If(q.replies.valid & q.replies.ready):
            m.d.sync += given.eq(given + 1)
        with m.If(q.items.valid & q.items.ready):
            m.d.sync += taken.eq(taken + 1)
        m.d.comb += [
            Assume(~ResetSignal()),
            q.replies.valid.eq(self.valid),
            q.replies.payload.eq(given),
            q.items.ready.eq(self.ready),
            Assert(~q.items.valid | (q.items.payload == taken) & (taken != given)),
            Assert((given - taken)[: self.BITS] <= self.DEPTH),
            Cover(q.paused & (taken == 1)),
        ]
        stream_rules(m, q.items)
        return m


@pytest.mark.slow
@pytest.mark.parametrize("lut_ram", [False, True])
def test_the_queue_of_replies_loses_and_doubles_nothing(lut_ram):
    prove(CheckedReplies(lut_ram), depth=20, induction=False)
