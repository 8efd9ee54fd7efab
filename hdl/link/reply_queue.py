"""Holds the engine's replies until the link can take them."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .queue_ram import QueueRam


class ReplyQueue(wiring.Component):
    """A queue that, once it is full, takes nothing until it is half empty.

    Were the engine to go on at each free place, its stages would take turns where they now overlap,
    and a step would count up to twice the clocks that it needs.

    Parameters
    ----------
    width, depth, lut_ram:
        Those of ``QueueRam``.

    Members
    -------
    replies : In(stream)
        It takes one every second clock at most.
    items : Out(stream)
        It gives one every second clock at most, or every fourth from LUT RAM.
    paused : Out(1)
        It has been full, and is not yet half empty.
    filled : Out(1)
        It held something in the last clock, and nothing left it then.
    """

    replies: stream.Interface
    items: stream.Interface
    paused: Signal
    filled: Signal

    def __init__(self, *, width: int, depth: int, lut_ram: bool = False) -> None:
        self._ram = QueueRam(width=width, depth=depth, lut_ram=lut_ram)
        self._depth = depth
        super().__init__(
            {
                "replies": In(stream.Signature(width)),
                "items": Out(stream.Signature(width)),
                **dict.fromkeys(("paused", "filled"), Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.ram = ram = self._ram
        replies, items, level = self.replies, self.items, Signal(range(self._depth + 1))
        written, read = Signal.like(ram.write_address), Signal.like(ram.read_address)
        push, pop = replies.valid & replies.ready, items.valid & items.ready
        # A 1 is shifted in for each clock in which the oldest item has been on its way out.
        settled, pushed = Signal(ram.latency), Signal()
        m.d.comb += [
            # `paused` follows the level a clock late, which the gap after each item allows for.
            replies.ready.eq(~self.paused & ~pushed),
            ram.write.eq(push),
            ram.write_address.eq(written),
            ram.data.eq(replies.payload),
            ram.read_address.eq(read),
            items.payload.eq(ram.word),
            items.valid.eq(settled[-1]),
            self.filled.eq(settled[0]),
        ]
        full, half_full = level[-1], level[-2]
        m.d.sync += [
            pushed.eq(push),
            self.paused.eq(full | self.paused & half_full),
            settled.eq(Cat(level.any(), settled)),
        ]
        with m.If(push):
            m.d.sync += written.eq(written + 1)
        with m.If(pop):
            m.d.sync += [read.eq(read + 1), settled.eq(0)]
        with m.If(push ^ pop):
            m.d.sync += level.eq(level + Mux(pop, -1, 1))
        return m
