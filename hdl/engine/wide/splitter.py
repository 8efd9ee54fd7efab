"""Takes apart the words in which four datapaths left their spikes together."""

from amaranth import Module, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..layouts import FRESH, Layouts
from ..reporter import item_layout


class Splitter(wiring.Component):
    """Gives an item for each spike, the highest node first. Other items pass unchanged.

    Members
    -------
    i : In(stream of item_layout)
    o : Out(stream of item_layout)
        A spike's flags are in the place of datapath 0.
    """

    i: stream.Interface
    o: stream.Interface

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        items = stream.Signature(item_layout(layouts))
        super().__init__({"i": In(items), "o": Out(items)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layout, datapaths = self._layouts.spikes, self._layouts.size.datapaths
        item, out = self.i.payload, Signal.like(self.o.payload, reset_less=True)
        spikes, spike = layout(item.word[: layout.size]), layout(out.word[: layout.size])
        holds_spikes = ~item.read & ~FRESH(item.word[: FRESH.size]).trace
        given = Signal(datapaths)
        left = spikes.fired & ~given
        m.d.comb += self.o.payload.eq(out)

        # The reporter takes an item every second clock at most, so this need be no quicker.
        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        with m.Elif(self.i.valid):
            m.d.sync += [self.o.valid.eq(1), out.eq(item)]
            m.d.comb += self.i.ready.eq(1)
            for k in range(datapaths):
                with m.If(holds_spikes & left[k]):
                    is_last = ~left[:k].any()
                    m.d.comb += self.i.ready.eq(is_last)
                    m.d.sync += [
                        spike.node[: (datapaths - 1).bit_length()].eq(k),
                        spike.reported[0].eq(spikes.reported[k]),
                        spike.counted[0].eq(spikes.counted[k]),
                        given.eq((~is_last).replicate(datapaths) & (-1 << k)),
                    ]
        return m
