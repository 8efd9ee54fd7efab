"""Small queues between the engine's blocks. They are made of LUT RAM, since block RAM is scarce."""

from amaranth import Module, Signal, Value
from amaranth.build import Platform
from amaranth.hdl import Shape, ShapeLike
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.wiring import In, Out

#: How many entries, stacked words or counted spikes a wide engine has under way at once.
AHEAD = 16


class Queue(wiring.Component):
    """A first-in, first-out queue whose output comes from a register, two clocks after its input.

    The pipelines that fill these cannot stall, so they stop reading when one is ``crowded``.

    Parameters
    ----------
    depth:
        The items that it holds, beside the one in the register.
    slack:
        How many items it still takes, counted from the first clock of ``crowded``.

    Members
    -------
    i : In(stream)
    o : Out(stream)
    crowded : Out(1)
    empty : Out(1)
    """

    i: stream.Interface
    o: stream.Interface
    crowded: Signal
    empty: Signal

    def __init__(self, shape: ShapeLike, depth: int, *, slack: int = 0) -> None:
        self._slack = slack
        self.fifo = fifo.SyncFIFO(width=Shape.cast(shape).width, depth=depth)
        super().__init__(
            {
                "i": In(stream.Signature(shape)),
                "o": Out(stream.Signature(shape)),
                **dict.fromkeys(("crowded", "empty"), Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.fifo = ram = self.fifo
        payload = Signal(ram.width, reset_less=True)
        m.d.comb += [
            ram.w_data.eq(self.i.payload),
            ram.w_en.eq(self.i.valid),
            self.i.ready.eq(ram.w_rdy),
            ram.r_en.eq(~self.o.valid | self.o.ready),
            self.o.payload.eq(payload),
            self.empty.eq(~ram.r_rdy & ~self.o.valid),
        ]
        with m.If(ram.r_en):
            m.d.sync += [self.o.valid.eq(ram.r_rdy), payload.eq(ram.r_data)]
        # The flag is a clock late, so it rises an item early.
        m.d.sync += self.crowded.eq(ram.level >= ram.depth - self._slack - 1)
        return m


class Landing(wiring.Component):
    """Where words wait that were read from the memory.

    A read cannot be stalled once it has begun, so its reader first reserves a place here.

    Parameters
    ----------
    depth:
        How many places it has: 0, 1, or at least 3. With 1 it is a register. With 0 it stores
        nothing, and the word goes straight into a register of the consumer's, such as the
        reporter's. It then has room again once the consumer is ready again.

    Members
    -------
    room : Out(1)
    reserve : In(1)
        Only with ``room`` or, with a depth of 1, as ``o`` is taken.
    arrived : In(stream, always ready)
        The word of the oldest reservation, at least a clock after it was made.
    drop : In(1)
        With ``arrived.valid``: the word is not wanted after all. Not with a depth of 0.
    o : Out(stream)
    busy : Out(1)
        A place is reserved or filled.
    """

    room: Signal
    reserve: Signal
    arrived: stream.Interface
    drop: Signal
    o: stream.Interface
    busy: Signal

    def __init__(self, shape: ShapeLike, depth: int) -> None:
        self._shape, self._depth = shape, depth
        super().__init__(
            {
                "arrived": In(stream.Signature(shape, always_ready=True)),
                "o": Out(stream.Signature(shape)),
                **dict.fromkeys(("reserve", "drop"), In(1)),
                **dict.fromkeys(("room", "busy"), Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        {0: self._wires, 1: self._register}.get(self._depth, self._queue)(m)
        return m

    def _wires(self, m: Module) -> None:
        handed_on = Signal()
        m.d.comb += [
            self.o.valid.eq(self.arrived.valid),
            self.o.payload.eq(self.arrived.payload),
            self.room.eq(~self.busy),
        ]
        with m.If(handed_on & self.o.ready):
            m.d.sync += [self.busy.eq(0), handed_on.eq(0)]
        with m.If(self.arrived.valid):
            m.d.sync += handed_on.eq(1)
        with m.If(self.reserve):
            m.d.sync += self.busy.eq(1)

    def _register(self, m: Module) -> None:
        payload, stays = Signal(self._shape, reset_less=True), ~(self.o.valid & self.o.ready)
        m.d.comb += [self.o.payload.eq(payload), self.room.eq(~self.busy)]
        with m.If(self.arrived.valid):
            m.d.sync += payload.eq(self.arrived.payload)
        # As plain logic, since an iCE40's way to a register's enable is slow.
        m.d.sync += [
            self.o.valid.eq(self.arrived.valid & ~self.drop | self.o.valid & ~self.o.ready),
            self.busy.eq(self.reserve | self.busy & stays & ~(self.arrived.valid & self.drop)),
        ]

    def _queue(self, m: Module) -> None:
        m.submodules.queue = queue = Queue(self._shape, self._depth)
        wiring.connect(m, queue.o, wiring.flipped(self.o))
        m.d.comb += [
            queue.i.valid.eq(self.arrived.valid & ~self.drop),
            queue.i.payload.eq(self.arrived.payload),
        ]
        # The count follows each event by a clock, which keeps its adder out of the handshakes. So
        # up to two reservations are not yet in it when `room` is used.
        events = (self.reserve, self.o.valid & self.o.ready, self.arrived.valid & self.drop)
        reserved, left, dropped = late = [Signal(name="late") for _ in events]
        m.d.sync += [flag.eq(Value.cast(event)) for flag, event in zip(late, events, strict=True)]
        taken = Signal(range(self._depth + 1))
        m.d.sync += [
            taken.eq(taken + (reserved - left - dropped)),
            self.room.eq(taken < self._depth - 2),
            self.busy.eq(self.reserve | reserved | taken.any()),
        ]
