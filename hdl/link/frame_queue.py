"""The deframer's queue, whose writer can take back a frame that turns out to be bad.

A frame's CRC comes last, so its items must be stored before they can be trusted. Three pointers go
round one RAM::

    read ... items that may be read ... released ... the frame that is arriving ... written
"""

from amaranth import Module, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .queue_ram import QueueRam


class FrameQueue(wiring.Component):
    """Holds ``depth - 1`` items, and gives one every third clock at most.

    The writer must pulse only one of ``write``, ``accept`` and ``discard`` at a time, and leave a
    clock between two pulses, because the flags are registered and so lag by one.

    Parameters
    ----------
    width:
        The bits in an item.
    depth:
        The words of RAM, a power of two.
    trailer:
        How many items at the end of each frame are not passed on: those of its CRC.
    lut_ram:
        Use no block RAM. The queue's timing is the same.

    Members
    -------
    item : In(width)
    write : In(1)
        Add ``item`` to the frame that is arriving.
    accept : In(1)
        Release that frame to the reader. The writer must not accept one that has ``spilled``.
    discard : In(1)
        Take that frame back.
    spilled : Out(1)
        An item of this frame found no room.
    clear : In(1)
        Drop everything.
    items : Out(stream)
    empty : Out(1)
        No released item is left, in the RAM or on its way out.
    """

    item: Signal
    write: Signal
    accept: Signal
    discard: Signal
    spilled: Signal
    clear: Signal
    items: stream.Interface
    empty: Signal

    def __init__(self, *, width: int, depth: int, trailer: int, lut_ram: bool = False) -> None:
        self._trailer = trailer
        # The proofs need to see these.
        self.ram = QueueRam(width=width, depth=depth, lut_ram=lut_ram)
        self.written, self.released, self.read = (Signal(range(depth)) for _ in range(3))
        self.full, self.loading = Signal(), Signal()
        super().__init__(
            {
                "item": In(width),
                "items": Out(stream.Signature(width)),
                **dict.fromkeys(("write", "accept", "discard", "clear"), In(1)),
                **dict.fromkeys(("spilled", "empty"), Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.ram = ram = self.ram
        written, released, read = self.written, self.released, self.read
        full, loading, accepted, available = self.full, self.loading, Signal(), Signal()
        m.d.sync += [
            full.eq((written + 1)[: len(read)] == read),
            available.eq(read != released),
            accepted.eq(self.accept),
        ]
        m.d.comb += [
            ram.write_address.eq(written),
            ram.data.eq(self.item),
            ram.write.eq(self.write & ~full),
            ram.read_address.eq(read),
            self.empty.eq(~available & ~loading & ~self.items.valid),
        ]
        with m.If(ram.write):
            m.d.sync += written.eq(written + 1)
        with m.If(self.write & full):
            m.d.sync += self.spilled.eq(1)
        with m.If(self.accept):
            m.d.sync += released.eq(written - self._trailer)
        # After an accepted frame, this takes back just the trailer.
        with m.If(self.discard | accepted):
            m.d.sync += [written.eq(released), self.spilled.eq(0)]

        # Reading takes three clocks: address the RAM, load its word, and offer it. So an address
        # has stood for three clocks when its word is loaded, which is enough for LUT RAM too.
        with m.If(self.items.ready):
            m.d.sync += self.items.valid.eq(0)
        m.d.sync += loading.eq(available & ~loading & ~self.items.valid)
        with m.If(available & ~loading & ~self.items.valid):
            m.d.sync += read.eq(read + 1)
        with m.If(loading):
            m.d.sync += [self.items.valid.eq(1), self.items.payload.eq(ram.word)]

        with m.If(self.clear):
            for register in (written, released, read, self.spilled, full, accepted, available):
                m.d.sync += register.eq(0)
            m.d.sync += [loading.eq(0), self.items.valid.eq(0)]
        return m
