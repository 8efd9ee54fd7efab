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

    It looks at one bit a clock. To save a register, it takes a word only when it has finished it.

    Members
    -------
    words : In(stream of items)
    found : Out(stream of FOUND)
    """

    words: stream.Interface
    found: stream.Interface

    def __init__(self) -> None:
        super().__init__(
            {"words": In(stream.Signature(ITEM_BITS)), "found": Out(stream.Signature(FOUND))}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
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
        with m.Elif(found.ready):
            m.d.sync += found.valid.eq(0)
        return m
