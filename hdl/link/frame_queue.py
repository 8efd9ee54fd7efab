"""A queue whose writer can take back a frame that turns out to be bad."""

from amaranth import Module, Signal
from amaranth.build import Platform
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out


class FrameQueue(wiring.Component):
    """Holds ``depth - 1`` items, and gives one every third clock. ``depth`` is a power of two.

    At most one of the three pulses comes at a time, and never in two clocks running.

    Members
    -------
    item : In(width)
    write : In(1)
    accept : In(1)
        Release the frame, less its last ``trailer`` items. Not if ``spilled``.
    discard : In(1)
    spilled : Out(1)
        An item of this frame found no room.
    clear : In(1)
        Drop everything.
    items : Out(stream)
    empty : Out(1)
    """

    item: Signal
    write: Signal
    accept: Signal
    discard: Signal
    spilled: Signal
    clear: Signal
    items: stream.Interface
    empty: Signal

    def __init__(self, *, width: int, depth: int, trailer: int) -> None:
        self._trailer = trailer
        # The proofs need to see these.
        self.ram = memory.Memory(shape=width, depth=depth, init=[])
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
        m.submodules.ram = self.ram
        writer, reader = self.ram.write_port(), self.ram.read_port()
        written, released, read = self.written, self.released, self.read
        full, loading, accepted, available = self.full, self.loading, Signal(), Signal()
        m.d.sync += [
            full.eq((written + 1)[: len(read)] == read),
            available.eq(read != released),
            accepted.eq(self.accept),
        ]
        m.d.comb += [
            writer.addr.eq(written),
            writer.data.eq(self.item),
            writer.en.eq(self.write & ~full),
            reader.addr.eq(read),
            self.empty.eq(~available & ~loading & ~self.items.valid),
        ]
        with m.If(writer.en):
            m.d.sync += written.eq(written + 1)
        with m.If(self.write & full):
            m.d.sync += self.spilled.eq(1)
        with m.If(self.accept):
            m.d.sync += released.eq(written - self._trailer)
        with m.If(self.discard | accepted):
            m.d.sync += [written.eq(released), self.spilled.eq(0)]

        with m.If(self.items.ready):
            m.d.sync += self.items.valid.eq(0)
        m.d.sync += loading.eq(available & ~loading & ~self.items.valid)
        with m.If(available & ~loading & ~self.items.valid):
            m.d.sync += read.eq(read + 1)
        with m.If(loading):
            m.d.sync += [self.items.valid.eq(1), self.items.payload.eq(reader.data)]

        with m.If(self.clear):
            for register in (written, released, read, self.spilled, full, accepted, available):
                m.d.sync += register.eq(0)
            m.d.sync += [loading.eq(0), self.items.valid.eq(0)]
        return m
