"""Turns the engine's reply items into bits for the framer, and packs spikes if the host asks.

A plain item is its 16 bits. Packed, a spike takes 6 bits and a share of a few more. Nodes are
grouped in *pages* of 32, and both ends follow a cursor that goes down through the pages from the
top one, then to a place for whole items, and round again::

    0                 the cursor moves on
    1 and 5 bits      on a page: a spike of that node of the page
    1 and 16 bits     past page 0, where each frame starts: any item

With pages 2 to 0, a step in which nodes 70, 65 and 3 fire is::

    0  1 (6)  1 (1)  0  0  1 (3)  0  1 (the step's end)

The engine reports a step's spikes from the highest node down, so the cursor goes round once a step.
Any other order only costs more bits. This is the Elias-Fano code, which is about as short as a Rice
code of the gaps and needs no subtraction.
"""

from amaranth import Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from hdl.protocol import EVENT, FORMS, HIGH_NODES, ITEM_BITS, PAGE_BITS, REPLY, Kind

from .framer import BIT


class Packer(wiring.Component):
    """Gives each item's bits, low bit first, in the form that ``forms`` chooses.

    Parameters
    ----------
    nodes:
        No spike has this number, or a higher one.

    Members
    -------
    forms : In(FORMS)
        It may change only between frames.
    items : In(stream of REPLY)
    bits : Out(stream of BIT)
    idle : Out(1)
        It has no item, and is offered none.
    """

    forms: data.View
    items: stream.Interface
    bits: stream.Interface
    idle: Signal

    def __init__(self, nodes: int) -> None:
        self._page_bits = max(1, ceil_log2(min(nodes, HIGH_NODES)) - PAGE_BITS)
        super().__init__(
            {
                "forms": In(FORMS),
                "items": In(stream.Signature(REPLY)),
                "bits": Out(stream.Signature(BIT)),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        forms, bits, out = self.forms, self.bits, self.bits.payload
        item, sent = Signal(ITEM_BITS, reset_less=True), Signal(range(ITEM_BITS), reset_less=True)
        # The cursor is -1 at the place for whole items, where it stays while nothing is packed.
        cursor = Signal(signed(self._page_bits + 1), init=-1)
        whole = cursor[-1]
        is_tag, unsent, arrived, went_round = (Signal(reset_less=True) for _ in range(4))
        m.d.comb += out.unsent.eq(unsent)

        with m.FSM():
            with m.State("WAIT"):
                m.d.comb += [self.items.ready.eq(1), self.idle.eq(~self.items.valid)]
                m.d.sync += [item.eq(self.items.payload), sent.eq(0), went_round.eq(0)]
                with m.If(self.items.valid):
                    m.next = "COMPARE"
            with m.State("COMPARE"):  # find whether the cursor is at the item's place
                reply = REPLY(item)
                is_event, event = reply.kind == Kind.EVENT, EVENT(reply.value)
                is_spike, page = is_event & ~event.end, event.number[PAGE_BITS:][: self._page_bits]
                m.d.sync += [
                    is_tag.eq(is_event & event.end),
                    unsent.eq(forms.checked & (reply.kind == Kind.PIECE)),
                    # A spike above the top page is sent whole, once the cursor has looked for it.
                    arrived.eq(
                        Mux(whole, ~is_spike | went_round, is_spike & (page == cursor[:-1]))
                    ),
                ]
                m.next = "SHIFT"
                with m.If(forms.packed):
                    m.next = "MOVE"
            with m.State("MOVE"):
                m.d.comb += [bits.valid.eq(1), out.value.eq(arrived)]
                with m.If(bits.ready & arrived):
                    m.next = "SHIFT"
                with m.Elif(bits.ready):
                    top = forms.top_page[: self._page_bits]
                    m.d.sync += [
                        cursor.eq(Mux(whole, top, cursor - 1)),
                        went_round.eq(went_round | whole),
                    ]
                    m.next = "COMPARE"
            with m.State("SHIFT"):
                ends = Signal()  # this is the item's last bit
                m.d.comb += [bits.valid.eq(1), out.value.eq(item[0]), out.last.eq(ends & is_tag)]
                with m.If(bits.ready):
                    m.d.sync += [
                        item.eq(item >> 1),
                        sent.eq(sent + 1),
                        ends.eq(sent == Mux(whole, ITEM_BITS - 2, PAGE_BITS - 2)),
                    ]
                    with m.If(ends):
                        m.next = "WAIT"
        return m
