"""Turns the engine's reply items into the bytes of frames, for the UART.

It adds the flags, the escapes and the CRC that ``hdl.protocol`` defines.
"""

from contextlib import AbstractContextManager

from amaranth import Cat, Module, Mux, Signal
from amaranth.build import Platform
from amaranth.hdl import ValueLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.protocol import CRC, ESCAPE, EVENT, FILL, FLAG, FLIP, ITEM_BITS, REPLY, Kind


class Framer(wiring.Component):
    """Opens a frame at the first item, and closes it after a tag, which ``Op.END`` sends.

    A USB bridge holds bytes back for 16 ms unless they fill a packet. So ``flush_bytes`` bytes
    follow each frame without a pause: ``FILL``, when there is nothing else to send.

    Parameters
    ----------
    flush_bytes:
        The bytes of data in one of the bridge's USB packets.

    Members
    -------
    items : In(stream of items)
    bytes : Out(stream of bytes)
    busy : Out(1)
        It has bytes to send without being given another item.
    """

    items: stream.Interface
    bytes: stream.Interface
    busy: Signal

    def __init__(self, flush_bytes: int) -> None:
        self._flush_bytes = flush_bytes
        super().__init__(
            {
                "items": In(stream.Signature(ITEM_BITS)),
                "bytes": Out(stream.Signature(8)),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC(data_width=1).create()
        out = self.bytes
        item, byte = Signal(ITEM_BITS, reset_less=True), Signal(8, reset_less=True)
        # The bits that have been shifted out of this item or, with `in_crc`, out of the CRC.
        bit = Signal(range(CRC.crc_width))
        in_frame, is_tag, in_crc, special = Signal(), Signal(), Signal(), Signal()
        # The bytes that must still follow the last frame. Those of the next frame count too.
        to_flush, flushing = Signal(range(self._flush_bytes + 2)), Signal()
        m.d.comb += crc.data.eq(item[0])
        m.d.sync += flushing.eq(to_flush.any())
        with m.If(out.valid & out.ready):
            m.d.sync += [out.valid.eq(0), to_flush.eq(to_flush - (flushing & to_flush.any()))]

        def send(value: ValueLike) -> AbstractContextManager[None]:
            """Offer a byte. The ``with`` block applies in the clock in which there is room."""
            with m.If(~out.valid):
                m.d.sync += [out.valid.eq(1), out.payload.eq(value)]
            return m.If(~out.valid)

        with m.FSM() as fsm:
            with m.State("WAIT"):
                reply = REPLY(self.items.payload)
                m.d.comb += self.items.ready.eq(1)
                m.d.sync += [
                    item.eq(self.items.payload),
                    is_tag.eq((reply.kind == Kind.EVENT) & EVENT(reply.value).end),
                ]
                with m.If(self.items.valid & in_frame):
                    m.next = "SHIFT"
                with m.Elif(self.items.valid):
                    m.next = "OPEN"
                with m.Elif(flushing & ~out.valid):
                    m.d.sync += [out.valid.eq(1), out.payload.eq(FILL)]
            with m.State("OPEN"), send(FLAG):
                m.d.comb += crc.start.eq(1)
                m.d.sync += in_frame.eq(1)
                m.next = "SHIFT"
            with m.State("SHIFT"):  # make the next byte, a bit a clock as the CRC takes them
                m.d.comb += crc.valid.eq(~in_crc)
                m.d.sync += [
                    byte.eq(Cat(byte[1:], Mux(in_crc, crc.crc.bit_select(bit, 1), item[0]))),
                    item.eq(item >> 1),
                    bit.eq(bit + 1),
                ]
                with m.If(bit[:3].all()):
                    m.next = "SORT"
            with m.State("SORT"):  # find whether it needs an escape
                m.d.sync += special.eq(byte.matches(FLAG, ESCAPE, FILL))
                m.next = "SEND"
            with m.State("SEND"), send(Mux(special, ESCAPE, byte)):
                with m.If(special):  # the escape has gone, and the flipped byte comes next
                    m.d.sync += [special.eq(0), byte.eq(byte ^ FLIP)]
                with m.Elif(in_crc & (bit == 0)):  # the count has wrapped: the CRC is complete
                    m.next = "CLOSE"
                with m.Elif(in_crc | (bit != ITEM_BITS)):
                    m.next = "SHIFT"
                with m.Else():  # the item is complete, and after a tag the CRC follows
                    m.d.sync += [bit.eq(0), in_crc.eq(is_tag)]
                    m.next = "WAIT"
                    with m.If(is_tag):
                        m.next = "SHIFT"
            with m.State("CLOSE"), send(FLAG):
                # One more, since the flag itself is counted as it leaves.
                m.d.sync += [in_frame.eq(0), in_crc.eq(0), to_flush.eq(self._flush_bytes + 1)]
                m.next = "WAIT"
        m.d.comb += self.busy.eq(~fsm.ongoing("WAIT") | out.valid | flushing)
        return m
