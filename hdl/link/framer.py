"""Turns the bits of the engine's replies into the bytes of frames, for the UART.

It adds the flags, the escapes and the CRC that ``hdl.protocol`` defines.
"""

from contextlib import AbstractContextManager

from amaranth import Cat, Module, Mux, ResetInserter, Signal, signed
from amaranth.build import Platform
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from hdl.protocol import CRC, ESCAPE, FILL, FLAG, FLIP, ITEM_BITS

#: A bit of a reply. An ``unsent`` one goes only into the CRC. The ``last`` one ends its frame.
BIT = data.StructLayout({"value": 1, "unsent": 1, "last": 1})


class Framer(wiring.Component):
    """Opens a frame at the first bit. After the last, it adds zeros up to a whole item, and closes.

    A USB bridge holds bytes back for 16 ms unless they fill a packet. So ``flush_bytes`` bytes
    follow each frame without a pause: ``FILL``, when there is nothing else to send.

    Parameters
    ----------
    flush_bytes:
        The bytes of data in one of the bridge's USB packets.

    Members
    -------
    bits : In(stream of BIT)
    idle : In(1)
        No bit is on its way, so filling would hold none up.
    bytes : Out(stream of bytes)
    busy : Out(1)
        It has bytes to send without being given another bit.
    """

    bits: stream.Interface
    idle: Signal
    bytes: stream.Interface
    busy: Signal

    def __init__(self, flush_bytes: int) -> None:
        self._flush_bytes = flush_bytes
        super().__init__(
            {
                "bits": In(stream.Signature(BIT)),
                "idle": In(1),
                "bytes": Out(stream.Signature(8)),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        closed = Signal()
        m.submodules.crc = crc = ResetInserter(closed)(CRC(data_width=1).create())
        bits, given, out = self.bits, self.bits.payload, self.bytes
        byte, special = Signal(8, reset_less=True), Signal(reset_less=True)
        # The bits of the frame so far or, with `in_crc`, those of the CRC.
        count = Signal(range(CRC.crc_width))
        ending, in_crc, waiting = Signal(), Signal(), Signal()
        # One less than the bytes that must still follow the last frame. The next frame's count too.
        to_flush = Signal(signed(self._flush_bytes.bit_length() + 1), init=-1)
        flushing = ~to_flush[-1]
        with m.If(out.valid & out.ready):
            m.d.sync += out.valid.eq(0)
            with m.If(flushing):
                m.d.sync += to_flush.eq(to_flush - 1)
        with m.If(waiting & self.idle & flushing & ~out.valid):
            m.d.sync += [out.valid.eq(1), out.payload.eq(FILL)]

        def send(value: ValueLike) -> AbstractContextManager[None]:
            """Offer a byte. The ``with`` block applies in the clock in which there is room."""
            with m.If(~out.valid):
                m.d.sync += [out.valid.eq(1), out.payload.eq(value)]
            return m.If(~out.valid)

        # Given the complement of its own first bit, the CRC feeds nothing back, and just shifts.
        value = given.value & ~ending
        m.d.comb += crc.data.eq(Mux(in_crc, ~crc.crc[0], value))

        with m.FSM():
            with m.State("CLOSED"):
                m.d.comb += [closed.eq(1), waiting.eq(1)]
                m.d.sync += Cat(ending, in_crc).eq(0)
                with m.If(bits.valid):
                    m.next = "OPEN"
            with m.State("OPEN"), send(FLAG):
                m.next = "SHIFT"
            with m.State("SHIFT"):  # make the next byte, a bit a clock as the CRC takes them
                m.d.comb += [
                    bits.ready.eq(~ending),
                    waiting.eq(~ending),
                    crc.valid.eq(ending | bits.valid),
                ]
                with m.If(bits.valid & given.last):
                    m.d.sync += ending.eq(1)
                with m.If(ending | bits.valid & ~given.unsent):
                    m.d.sync += [
                        byte.eq(Cat(byte[1:], Mux(in_crc, crc.crc[0], value))),
                        count.eq(count + 1),
                    ]
                    with m.If(count[:3].all()):
                        m.next = "SORT"
            with m.State("SORT"):  # find whether it needs an escape
                m.d.sync += special.eq(byte.matches(FLAG, ESCAPE, FILL))
                m.next = "SEND"
            with m.State("SEND"), send(Mux(special, ESCAPE, byte)):
                # A byte has just been finished, so only the count's higher bits can be set.
                whole_item = ~count[3 : exact_log2(ITEM_BITS)].any()
                with m.If(special):  # the escape has gone, and the flipped byte comes next
                    m.d.sync += [special.eq(0), byte.eq(byte ^ FLIP)]
                with m.Elif(in_crc & ~count[3:].any()):  # the count has wrapped
                    m.next = "CLOSE"
                with m.Else():
                    with m.If(ending & ~in_crc & whole_item):
                        m.d.sync += [count[3:].eq(0), in_crc.eq(1)]
                    m.next = "SHIFT"
            with m.State("CLOSE"), send(FLAG):
                # The flag itself is counted as it leaves.
                m.d.sync += to_flush.eq(self._flush_bytes)
                m.next = "CLOSED"
        m.d.comb += self.busy.eq(~waiting | out.valid | flushing)
        return m
