"""Carries out the host's commands, and reports the end of each step."""

from contextlib import AbstractContextManager

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl import protocol
from hdl.link.bitmap_scanner import BitmapScanner
from hdl.packing import pack
from hdl.protocol import COMMAND, EVENT, IDENTITY, PIECE_BITS, REPLY, STEP_END, Kind, Op, Register
from hdl.sdram.ports import WORD_BITS
from hdl.stages.logic import delayed

from .layouts import RING_BITS, Layouts
from .pacer import Pacer
from .ports import HOST, request_layout, sample_layout, settings_layout


class Controller(wiring.Component):
    """One command at a time, in order.

    Members
    -------
    commands : In(stream of items)
        Never in two clocks running.
    replies : Out(stream of REPLY)
    settings, begin, request, taken, replying, overflow, sample, saturated, done, turn
        Those of ``Stepper``.
    forms : Out(FORMS)
        The register.
    reported : In(1)
        The stepper offers a reply.
    stalled : In(1)
        Only the link held the engine up in the last clock, so that is not counted as the step's.
    waiting, blocked : Out(1)
        It can do nothing before the next command, or before its reply is taken.
    in_bitmap : Out(1)
        What it may be waiting for is the next spike of a bitmap.
    host : Out(HOST)
        Only on an engine with SDRAM. No command may be offered while that is occupied.
    """

    commands: stream.Interface
    replies: stream.Interface
    settings: data.View
    begin: Signal
    request: data.View
    taken: Signal
    replying: Signal
    overflow: Signal
    sample: data.View
    saturated: Signal
    done: Signal
    turn: Signal
    forms: data.View
    reported: Signal
    stalled: Signal
    waiting: Signal
    blocked: Signal
    in_bitmap: Signal
    host: wiring.PureInterface

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        inputs = ("taken", "replying", "overflow", "saturated", "done", "reported", "stalled")
        super().__init__(
            {
                "commands": In(stream.Signature(protocol.ITEM_BITS)),
                "replies": Out(stream.Signature(REPLY)),
                "settings": Out(settings_layout(layouts)),
                "request": Out(request_layout(layouts)),
                "sample": Out(sample_layout(layouts)),
                "turn": Out(RING_BITS),
                "forms": Out(protocol.FORMS),
                **dict.fromkeys(inputs, In(1)),
                **dict.fromkeys(("begin", "waiting", "blocked", "in_bitmap"), Out(1)),
                **({"host": Out(HOST)} if layouts.sdram else {}),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.pacer = pacer = Pacer()
        m.submodules.scanner = scanner = BitmapScanner(jumps=self._layouts.size.datapaths > 1)
        size, commands, replies = self._layouts.size, self.commands, self.replies
        command, request, forms = COMMAND(commands.payload), self.request, self.forms

        word_items = protocol.items(size.word_bits)
        word = Signal(word_items * protocol.ITEM_BITS, reset_less=True)
        # With SDRAM, the address has one more bit, which is that of `protocol.SDRAM_BASE`.
        sdram = self._layouts.sdram
        address = Signal(self._layouts.run_bits + sdram, reset_less=True)
        count, last = Signal.like(command.argument, reset_less=True), Signal(reset_less=True)
        received, is_set = Signal(range(word_items)), Signal(reset_less=True)
        turn, counts = Signal(protocol.TURN, reset_less=True), Signal(protocol.COUNTS)
        in_step, pacing = Signal(), Signal()
        # Two pulses: go on to the next address, and put `word` in the register that `count` names.
        advance, sets = Signal(), Signal()
        m.d.comb += [
            request.address.eq(address),
            request.word.eq(word),
            self.settings.overlap.eq(turn.overlap),
            self.settings.counts.eq(counts.address),
            self.settings.brief.eq(counts.brief),
            pacer.begin.eq(self.begin),
            pacer.in_step.eq(in_step),
            scanner.words.payload.eq(commands.payload),
        ]
        m.d.sync += [self.begin.eq(0), self.settings.restart.eq(0), self.turn.eq(0), advance.eq(0)]
        with m.If(advance):
            m.d.sync += [address.eq(address + 1), count.eq(count - 1), last.eq(count == 2)]

        status = Signal(STEP_END)
        clocks = Signal(protocol.CLOCK_BITS + 1, reset_less=True)
        low = len(status.clocks)
        saturated, missed, has_replies = Signal(), Signal(), Signal()
        tally = Signal()  # with `forms.quiet`, a step has ended, and `clocks` counts it
        has_high, had_high, silent = (Signal(reset_less=True) for _ in range(3))
        m.d.comb += [
            status.clocks.eq(clocks[:low]),
            status.saturated.eq(saturated),
            status.overflow.eq(self.overflow),
            status.missed.eq(missed),
        ]

        offer, offered = Signal(REPLY), Signal()
        m.d.comb += self.blocked.eq(offered & replies.valid)
        with m.If(~replies.valid):
            m.d.sync += [replies.valid.eq(offered), replies.payload.eq(offer)]
        with m.Elif(replies.ready):
            m.d.sync += replies.valid.eq(0)

        def reply(
            kind: Kind, value: ValueLike, unless: ValueLike = 0
        ) -> AbstractContextManager[None]:
            m.d.comb += [offer.kind.eq(kind), offer.value.eq(value), offered.eq(Mux(unless, 0, 1))]
            return m.If(~replies.valid)

        def repeat(state: str) -> None:
            m.d.sync += advance.eq(1)
            m.next = state
            with m.If(last):
                m.next = "DECODE"

        def begin_step() -> AbstractContextManager[None]:
            m.d.comb += pacing.eq(~in_step & ~pacer.go)
            with m.If(~in_step & pacer.go):
                m.d.sync += [self.begin.eq(1), in_step.eq(1)]
            return m.If(in_step)

        asked = Signal()

        def ask(flag: Signal) -> None:
            m.d.sync += [flag.eq(1), asked.eq(1)]

        with m.If(self.taken):
            m.d.sync += Cat(asked, request.spike, request.read, request.program).eq(0)
        m.d.sync += [request.write.eq(0), request.mark.eq(0), tally.eq(0), sets.eq(0)]

        def reply_in_pieces(value: Value) -> None:
            pieces = protocol.pieces(len(value))
            piece = Signal(range(pieces))
            with reply(Kind.PIECE, value.word_select(piece, PIECE_BITS)):
                m.d.sync += piece.eq(Mux(piece == pieces - 1, 0, piece + 1))
                with m.If(piece == pieces - 1):
                    m.next = "DECODE"

        if sdram:
            access, writes, checks = self.host.access, Signal(), Signal()
            m.d.sync += [writes.eq(0), checks.eq(0)]
            m.d.comb += [
                access.write.eq(writes),
                access.check.eq(checks),
                access.address.eq(address),
                access.count.eq(count),
                access.word.eq(word[-WORD_BITS:]),
            ]

        # Without SDRAM there are 16 states. One more would make each take two LUTs to decode.
        with m.FSM() as fsm:
            with m.State("DECODE"):
                m.d.comb += [commands.ready.eq(~asked), self.waiting.eq(~asked)]
                m.d.sync += [
                    count.eq(command.argument),
                    last.eq(protocol.SAMPLES(command.argument).count == 1),
                    is_set.eq(command.op == Op.SET),
                ]
                with m.If(command.op != Op.SAMPLES):
                    m.d.sync += last.eq(command.argument == 1)
                with m.If(commands.valid & ~asked & ~command.is_command):
                    m.d.sync += address.eq(commands.payload[:-1])
                    with m.If(forms.bitmaps & protocol.BITMAP(command.as_value()[:-1]).is_bitmap):
                        m.next = "BITMAP"
                    with m.Elif(in_step):
                        ask(request.spike)
                    with m.Else():
                        m.next = "FIRST_SPIKE"
                with m.Elif(commands.valid & ~asked), m.Switch(command.op):
                    for op in Op:
                        with m.Case(op):
                            if op == Op.MARK:
                                m.d.sync += request.mark.eq(1)
                            else:
                                m.next = "WORD" if op in (Op.WRITE, Op.SET) else op.name

            with m.State("FIRST_SPIKE"), begin_step():
                ask(request.spike)
                m.next = "DECODE"

            # `address` and `count` both hold the bitmap's first item, and each keeps its own field.
            with m.State("BITMAP"):
                words = protocol.BITMAP["words"].width
                m.d.sync += [
                    address[protocol.BITMAP["is_bitmap"].offset :].eq(0),
                    count[words:].eq(0),
                    last.eq(count[:words] == 1),
                ]
                with begin_step():
                    m.next = "SCAN"
            with m.State("SCAN"):
                found = scanner.found
                m.d.comb += [
                    scanner.words.valid.eq(commands.valid),
                    commands.ready.eq(scanner.words.ready),
                    found.ready.eq(~asked),
                    self.waiting.eq(~asked & ~found.valid),
                    self.in_bitmap.eq(1),
                ]
                with m.If(found.valid & ~asked):
                    m.d.sync += address[: len(found.payload.place)].eq(found.payload.place)
                    with m.If(found.payload.spike):
                        ask(request.spike)
                    with m.If(found.payload.last):
                        m.next = "SCANNED"
            with m.State("SCANNED"), m.If(~asked):
                repeat("SCAN")  # the address goes on from a word's last bit into the next group

            with m.State("SAMPLES"):
                samples = protocol.SAMPLES(count)
                with m.If(~samples.more):
                    m.d.sync += address.eq(0)
                m.d.sync += samples.more.eq(0)
                m.next = "SAMPLE"
            with m.State("SAMPLE"):
                m.d.comb += [commands.ready.eq(1), self.waiting.eq(1)]
                with m.If(commands.valid):
                    repeat("SAMPLE")

            with m.State("STEP"), begin_step():
                ask(request.program)
                m.next = "RUN"
            with m.State("RUN"):
                with m.If(self.done):
                    m.d.sync += [self.turn.eq(turn.angle), in_step.eq(0)]
                    m.next = "COUNTED"
            with m.State("COUNTED"):
                flags = Cat(saturated, self.saturated, missed, pacer.late, self.overflow)
                says_nothing = forms.quiet & ~has_replies & ~flags.any()
                m.d.sync += [
                    silent.eq(says_nothing),
                    has_high.eq(clocks[low:].any() & ~says_nothing),
                    had_high.eq(0),
                ]
                m.next = "STEP_END"
            with m.State("STEP_END"):
                with m.If(has_high), reply(Kind.CLOCKS, clocks[low:]):
                    m.d.sync += [has_high.eq(0), had_high.eq(1)]
                with m.Else(), reply(Kind.STEP_END, status, unless=silent):
                    with m.If(~silent):
                        m.d.sync += Cat(saturated, missed, has_replies).eq(0)
                    with m.If(forms.quiet):
                        m.d.sync += tally.eq(1)
                    with m.Else():
                        # The count stood still in these two states. The next step makes up for it.
                        m.d.sync += clocks.eq(Mux(had_high, 4, 2))
                    repeat("STEP")

            with m.State("WORD"):
                m.d.comb += [commands.ready.eq(1), self.waiting.eq(1)]
                with m.If(commands.valid):
                    m.d.sync += [
                        word.eq(Cat(word[protocol.ITEM_BITS :], commands.payload)),
                        received.eq(received + 1),
                    ]
                    with m.If(received == word_items - 1):
                        m.d.sync += received.eq(0)
                        with m.If(is_set):
                            m.d.sync += sets.eq(1)
                            m.next = "DECODE"
                        with m.Else():
                            m.d.sync += request.write.eq(1)
                            repeat("WORD")
                    if sdram:
                        shorter = protocol.items(WORD_BITS)  # an SDRAM's word takes fewer items
                        with m.If(address[-1] & ~is_set & (received == shorter - 1)):
                            m.d.sync += [received.eq(0), writes.eq(1)]
                            repeat("WORD")
            with m.State("READ"):
                ask(request.read)
                m.next = "READING"
                if sdram:
                    with m.If(address[-1]):  # ask for the checksum instead
                        m.d.sync += [Cat(request.read, asked).eq(0), checks.eq(1)]
                        m.next = "CHECKING"
            if sdram:
                with m.State("CHECKING"), m.If(~checks & ~self.host.occupied):
                    m.next = "CHECKSUM"
                with m.State("CHECKSUM"):
                    reply_in_pieces(self.host.checksum)
            with m.State("READING"), m.If(~asked):
                repeat("READ")

            with m.State("IDENTIFY"):
                reply_in_pieces(self._identity())
            with m.State("END"):
                # In a step, spikes may fall in either frame. A word that was read may not.
                with m.If(in_step | ~self.replying), reply(Kind.EVENT, count | pack(EVENT, end=1)):
                    m.next = "DECODE"

        registers = {
            Register.ADDRESS: address,
            Register.PROGRAM_START: self.settings.program_start,
            Register.PROGRAM_LENGTH: self.settings.program_length,
            Register.QUEUE: self.settings.queue,
            Register.TURN: turn,
            Register.PACE: pacer.pace,
            Register.COUNTS: counts,
            Register.FORMS: forms,
        }
        for number, register in registers.items():
            with m.If(sets & (count[:3] == number)):
                m.d.sync += register.eq(word)
                if number == Register.QUEUE:
                    m.d.sync += self.settings.restart.eq(1)

        m.d.comb += [
            self.sample.valid.eq(fsm.ongoing("SAMPLE") & commands.valid),
            self.sample.address.eq(address),
            self.sample.value.eq(commands.payload),
        ]

        frozen = fsm.ongoing("COUNTED") | fsm.ongoing("STEP_END") | clocks[-1]
        counted = ~self.stalled & ~delayed(m, pacing, 1)
        with m.If(sets | fsm.ongoing("END") & forms.quiet):
            m.d.sync += clocks.eq(0)
        with m.Elif(Mux(forms.quiet, tally, counted & ~frozen)):
            m.d.sync += clocks.eq(clocks + 1)
        with m.If(self.reported):
            m.d.sync += has_replies.eq(1)
        with m.If(self.saturated):
            m.d.sync += saturated.eq(1)
        with m.If(pacer.late):
            m.d.sync += missed.eq(1)
        return m

    def _identity(self) -> Value:
        """The reply to ``Op.IDENTIFY``."""
        size = self._layouts.size
        fields = {str(name): getattr(size, str(name), protocol.VERSION) for name, _ in IDENTITY}
        identity = Const(pack(IDENTITY, **fields), protocol.pieces(IDENTITY.size) * PIECE_BITS)
        if not self._layouts.sdram:
            return identity
        fields = {str(name): getattr(size, str(name)) for name, _ in protocol.LARGE_SIZES}
        sizes = Const(pack(protocol.LARGE_SIZES, **fields), protocol.LARGE_SIZES.size)
        return Cat(identity, sizes, self.host.health)
