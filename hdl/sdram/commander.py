"""Gives the SDRAM its commands: the start-up, refreshes, and the bursts that it is asked for.

Every burst opens its row, and closes it afterwards. A read command fetches one word in two ticks,
which leaves every other tick free to open and close rows in the other banks. If A has two words::

    tick      0      1      2      3      4      5      6      7       8
    command   open A        read A open B read A        read B close A read B
    data                                         A0     A0     A1      A1

It does not use auto-precharge, since one part's data sheet can be read as forbidding any other
command during that. A write has the chip to itself, and is still far faster than the serial link.
"""

from enum import Enum

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from hdl.packing import pack

from .ports import ADDRESS, BEATS, BURST, DATA_PINS, PINS, WORD_BITS
from .timing import CAS_LATENCY, FIRST_REFRESHES, Timing

_BANKS = 1 << ADDRESS["bank"].width
# With this address pin high, a precharge closes the rows of all banks.
_ALL_BANKS = 1 << 10
_MODE = data.StructLayout({"log2_burst": 3, "interleaved": 1, "cas_latency": 3})


class Command(Enum):
    """The pins that each command asserts, beside the chip's select."""

    ACTIVATE = ("ras",)
    READ = ("cas",)
    WRITE = ("cas", "we")
    PRECHARGE = ("ras", "we")
    REFRESH = ("ras", "cas")
    SET_MODE = ("ras", "cas", "we")


class _Wait:
    """A timer of a few ticks. It is a shift register, so that ``over`` is a single bit."""

    def __init__(self, m: Module, tick: Value, longest: int) -> None:
        self._left = Signal(longest, name="wait")
        self.over = ~self._left[0]
        with m.If(tick):
            m.d.sync += self._left.eq(self._left >> 1)

    def start(self, m: Module, ticks: int) -> None:
        """In a tick: be over in time for a command ``ticks`` later."""
        m.d.sync += self._left.eq((1 << ticks - 1) - 1)


class Commander(wiring.Component):
    """Carries out bursts in order. A tick is two clocks: one to decide, and one to command.

    Members
    -------
    bursts : In(stream of BURST)
        The first is taken about 0.4 ms after the reset.
    reads : Out(stream of addresses, always ready)
        Each word that a read command asks for, in the clock in which that reaches ``pins``.
    pins : Out(PINS)
        It does not look at ``dq_i``.
    idle : Out(1)
        Every burst that it took has had its last command.
    """

    bursts: stream.Interface
    reads: stream.Interface
    pins: wiring.PureInterface
    idle: Signal

    def __init__(self, clock_hz: int) -> None:
        self._timing = Timing(clock_hz)
        super().__init__(
            {
                "bursts": In(stream.Signature(BURST)),
                "reads": Out(stream.Signature(ADDRESS.size, always_ready=True)),
                "pins": Out(PINS),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        pins, timing = self.pins, self._timing
        # The outputs change as the chip's clock falls, half a tick before it takes them in.
        tick = Signal()
        m.d.sync += [tick.eq(~tick), pins.clk.eq(~tick)]
        with m.If(tick):
            m.d.sync += Cat(pins.cs, pins.ras, pins.cas, pins.we).eq(0)

        # No command may be given until this is over.
        pause = _Wait(m, tick, timing.after_refresh)
        started = self._start_up(m, tick, pause)
        self._serve(m, tick, pause, started)
        return m

    def _give(self, m: Module, command: Command, bank: ValueLike = 0, a: ValueLike = 0) -> None:
        pins = self.pins
        m.d.sync += [getattr(pins, name).eq(1) for name in ("cs", *command.value)]
        m.d.sync += [pins.ba.eq(bank), pins.a.eq(a)]

    def _start_up(self, m: Module, tick: Value, pause: _Wait) -> Value:
        """Wake the chip, and set its mode. Return whether that is done."""
        pins, timing = self.pins, self._timing
        # Two of the parts want the clock's enable low while the power settles, and one wants it
        # high. Each gets the whole time.
        settling, settled = Signal(range(timing.power_up + 1)), Signal()
        refreshes, started = Signal(range(FIRST_REFRESHES)), Signal()
        m.d.sync += settled.eq(settling == timing.power_up)
        m.d.comb += pins.dqm.eq(Mux(started, 0, -1))
        with m.If(tick):
            m.d.sync += settling.eq(Mux(settled, 0, settling + 1))

        with m.If(tick & pause.over), m.FSM():
            with m.State("DISABLED"), m.If(settled):
                m.d.sync += pins.clk_en.eq(1)
                m.next = "PRECHARGE"
            with m.State("PRECHARGE"), m.If(settled):
                self._give(m, Command.PRECHARGE, a=_ALL_BANKS)
                pause.start(m, timing.after_refresh)
                m.next = "REFRESH"
            with m.State("REFRESH"):
                self._give(m, Command.REFRESH)
                pause.start(m, timing.after_refresh)
                m.d.sync += refreshes.eq(refreshes + 1)
                with m.If(refreshes == FIRST_REFRESHES - 1):
                    m.next = "SET_MODE"
            with m.State("SET_MODE"):
                mode = pack(_MODE, log2_burst=exact_log2(BEATS), cas_latency=CAS_LATENCY)
                self._give(m, Command.SET_MODE, a=mode)
                pause.start(m, timing.after_refresh)
                m.d.sync += started.eq(1)
                m.next = "STARTED"
            with m.State("STARTED"):
                pass
        return started

    def _serve(self, m: Module, tick: Value, pause: _Wait, started: Value) -> None:
        """Open each burst's row, read or write its words, and refresh between bursts."""
        pins, timing, offered = self.pins, self._timing, self.bursts.payload
        # A burst is first `opened`, and waits there until it is the `current` one.
        opened, current = (Signal(BURST, name=n, reset_less=True) for n in ("opened", "current"))
        has_opened, has_current, is_open = Signal(), Signal(), Signal(_BANKS)
        opening, beat = _Wait(m, tick, timing.to_column), _Wait(m, tick, BEATS)
        turnaround = _Wait(m, tick, timing.turnaround)
        # A bank waits after its burst's last command, and again after it is closed.
        longest = max(timing.after_write, timing.after_precharge)
        waits, spent = [_Wait(m, tick, longest) for _ in range(_BANKS)], Signal(_BANKS)
        rested = Cat(wait.over for wait in waits)
        free, closable = ~is_open & rested, spent & rested
        m.d.comb += self.idle.eq(~has_opened & ~has_current)

        since_refresh, due = Signal(range(timing.refresh_due + 1)), Signal(init=1)
        with m.If(tick):
            m.d.sync += since_refresh.eq(since_refresh + 1)
            with m.If(since_refresh == timing.refresh_due):
                m.d.sync += due.eq(1)

        # Decide. Each flag is then up for the clock of `tick`. Only `closes` may come with another.
        transfers, opens, refreshes, closes = Signal(), Signal(), Signal(), Signal(_BANKS)
        is_last = Signal(reset_less=True)
        moves = has_opened & opening.over & ~has_current
        column = (has_current | moves) & beat.over
        all_free = free.all() & pause.over & started
        may_read = free.bit_select(offered.address.bank, 1) & pause.over & started
        may_open = Mux(offered.write, all_free & turnaround.over, may_read & ~pins.dq_oe)
        m.d.sync += [
            transfers.eq(~tick & column),
            opens.eq(~tick & self.bursts.valid & may_open & ~due & ~column & (~has_opened | moves)),
            refreshes.eq(~tick & due & all_free),
            closes.eq(Mux(~tick & ~column, closable & ~(closable - 1), 0)),  # the lowest
        ]
        with m.If(~tick & moves):
            m.d.sync += [has_opened.eq(0), has_current.eq(1)]
        with m.If(~has_current):
            m.d.sync += [current.eq(opened), is_last.eq(opened.address.word == opened.last)]
        with m.Else():
            m.d.sync += is_last.eq(current.address.word == current.last)

        # Command. The data pins are driven from a write's opening until its bank is free, so it
        # does not matter if their enable reaches the pads a clock or two before or after the data.
        written = Signal(WORD_BITS, reset_less=True)
        m.d.comb += [self.bursts.ready.eq(opens), self.reads.payload.eq(current.address)]
        m.d.sync += self.reads.valid.eq(transfers & ~current.write)
        with m.If(tick):
            m.d.sync += pins.dq_o.eq(Mux(transfers, written[:DATA_PINS], written[DATA_PINS:]))
        with m.If(all_free):
            m.d.sync += pins.dq_oe.eq(0)
        with m.If(opens):
            self._give(m, Command.ACTIVATE, offered.address.bank, offered.address.row)
            opening.start(m, timing.to_column)
            m.d.sync += [opened.eq(offered), written.eq(offered.data), has_opened.eq(1)]
            m.d.sync += [is_open.bit_select(offered.address.bank, 1).eq(1)]
            m.d.sync += pins.dq_oe.eq(offered.write)
        with m.If(transfers):
            place = current.address
            a = Cat(Const(0, exact_log2(BEATS)), place.word, place.block)
            beat.start(m, BEATS)
            with m.If(current.write):
                self._give(m, Command.WRITE, place.bank, a)
            with m.Else():
                self._give(m, Command.READ, place.bank, a)
                turnaround.start(m, timing.turnaround)
            m.d.sync += has_current.eq(~is_last)
        for bank, wait in enumerate(waits):
            with m.If(transfers & is_last & (current.address.bank == bank)):
                m.d.sync += spent[bank].eq(1)
                with m.If(current.write):
                    wait.start(m, timing.after_write)
                with m.Else():
                    wait.start(m, BEATS)
            with m.If(closes[bank] & ~opens):
                self._give(m, Command.PRECHARGE, bank)
                m.d.sync += [spent[bank].eq(0), is_open[bank].eq(0)]
                wait.start(m, timing.after_precharge)
        # `reads` shows the address for the clock after its command, so it moves on only then.
        with m.If(self.reads.valid & has_current):
            m.d.sync += current.address.word.eq(current.address.word + 1)
        with m.If(refreshes):
            self._give(m, Command.REFRESH)
            pause.start(m, timing.after_refresh)
            m.d.sync += [due.eq(0), since_refresh.eq(0)]
