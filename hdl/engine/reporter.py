"""Sends each word that was read for the host, or left by the neurons, where it must go."""

from amaranth import Module, Mux, Signal
from amaranth.build import Platform
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl import protocol
from hdl.formats import STATE
from hdl.protocol import HIGH_NODES, PIECE_BITS, REPLY, Kind

from .layouts import FRESH, Layouts


def item_layout(layouts: Layouts) -> data.StructLayout:
    """A ``FRESH`` word or, with ``read``, any word that the host asked for, whole or ``brief``."""
    return data.StructLayout({"word": layouts.size.word_bits, "read": 1, "brief": 1})


class Reporter(wiring.Component):
    """Holds one item until each of its uses has taken it.

    Members
    -------
    items : In(stream of item_layout)
        Each holds at most one spike, in the place of datapath 0.
    sources : Out(stream of node numbers)
        Every spike, to be delivered.
    counted : Out(stream of node numbers)
        The spikes that are counted on the chip.
    replies : Out(stream of REPLY)
        The spikes that are recorded, and the pieces of trace samples and of the host's words.
    """

    items: stream.Interface
    sources: stream.Interface
    counted: stream.Interface
    replies: stream.Interface

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "items": In(stream.Signature(item_layout(layouts))),
                "sources": Out(stream.Signature(layouts.number_bits)),
                "counted": Out(stream.Signature(layouts.number_bits)),
                "replies": Out(stream.Signature(REPLY)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        bits, item = self._layouts.size.word_bits, self.items.payload
        word, is_spike = Signal(bits, reset_less=True), Signal(reset_less=True)
        # A bit for each reply that is still to be sent, the next one lowest.
        pending = Signal(protocol.pieces(bits))
        piece = Signal(range(len(pending)), reset_less=True)

        with m.If(self.replies.valid & self.replies.ready):
            m.d.sync += [pending.eq(pending >> 1), piece.eq(piece + 1)]

        fresh = FRESH(item.word[: FRESH.size])
        spike = self._layouts.spikes(fresh.value[: self._layouts.spikes.size])
        spiked = ~item.read & ~fresh.trace
        whole_trace = (1 << protocol.pieces(STATE.width)) - 1
        m.d.comb += self.items.ready.eq(~self.sources.valid & ~self.counted.valid & ~pending[0])
        with m.If(self.items.ready):
            m.d.sync += [word.eq(item.word), piece.eq(0), is_spike.eq(spiked)]
        with m.If(self.items.ready & self.items.valid):
            m.d.sync += pending.eq(Mux(fresh.trace, whole_trace, spike.reported[0]))
            with m.If(item.read):
                m.d.sync += pending.eq(Mux(item.brief, 1, -1))
        taken = self.items.ready & self.items.valid
        for use, wanted in ((self.sources, spiked), (self.counted, spiked & spike.counted[0])):
            m.d.comb += use.payload.eq(word)
            m.d.sync += use.valid.eq(taken & wanted | use.valid & ~use.ready)
        event: ValueLike = Kind.EVENT
        if self._layouts.size.nodes > HIGH_NODES:
            event = Mux(word & HIGH_NODES, Kind.CLOCKS, Kind.EVENT)
        m.d.comb += [
            self.replies.valid.eq(pending[0]),
            self.replies.payload.kind.eq(Mux(is_spike, event, Kind.PIECE)),
            self.replies.payload.value.eq(word.word_select(piece, PIECE_BITS)),
        ]
        return m
