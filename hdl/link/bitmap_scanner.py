"""Finds the spikes in the words of a request's bitmap, for the engine's controller."""

from amaranth import Module, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.protocol import BITMAP, ITEM_BITS

#: A bit of a word: its place, whether it is set, and whether it is the word's last.
FOUND = data.StructLayout({"place": BITMAP["group"].offset, "spike": 1, "last": 1})


class BitmapScanner(wiring.Component):
    """Gives each set bit of a word from the lowest up, and its last bit even if that is clear.

    Parameters
    ----------
    jumps:
        Go straight to each set bit, in two clocks. Otherwise it looks at one bit a clock, with less
        logic, which keeps up with an engine that has one datapath.

    Members
    -------
    words : In(stream of items)
    found : Out(stream of FOUND)
    """

    words: stream.Interface
    found: stream.Interface

    def __init__(self, *, jumps: bool = False) -> None:
        self._jumps = jumps
        super().__init__(
            {"words": In(stream.Signature(ITEM_BITS)), "found": Out(stream.Signature(FOUND))}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        with m.If(self.found.ready):
            m.d.sync += self.found.valid.eq(0)
        (self._jump if self._jumps else self._walk)(m)
        return m

    def _walk(self, m: Module) -> None:
        """To save a register, this takes a word only when it has finished it."""
        words, found = self.words, self.found
        place, last = Signal(range(ITEM_BITS)), Signal()
        spike = words.payload.bit_select(place, 1)
        m.d.comb += words.ready.eq(last & ~found.valid)
        with m.If(~found.valid):
            m.d.sync += [
                found.valid.eq(words.valid & (spike | last)),
                found.payload.place.eq(place),
                found.payload.spike.eq(spike),
                found.payload.last.eq(last),
            ]
            with m.If(words.valid):
                m.d.sync += [place.eq(place + 1), last.eq(place == ITEM_BITS - 2)]

    def _jump(self, m: Module) -> None:
        """This keeps a copy of the word, and clears each bit that it has given."""
        words, found = self.words, self.found
        left, loaded = Signal(ITEM_BITS, reset_less=True), Signal()
        m.d.comb += words.ready.eq(~loaded & ~found.valid)
        with m.If(words.ready):
            m.d.sync += [left.eq(words.payload), loaded.eq(words.valid)]
        with m.Elif(~found.valid):
            last = ~left[:-1].any()
            m.d.sync += [
                found.valid.eq(1),
                found.payload.place.eq(ITEM_BITS - 1),
                found.payload.spike.eq(left.any()),
                found.payload.last.eq(last),
                left.eq(left & (left - 1)),
                loaded.eq(~last),
            ]
            for place in reversed(range(ITEM_BITS - 1)):  # the last assignment wins
                with m.If(left[place]):
                    m.d.sync += found.payload.place.eq(place)
