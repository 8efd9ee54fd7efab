"""Turns the UART's bytes into the items of requests, for the engine's controller.

Only frames that are whole, correct and next in sequence get through. So the host may send a frame
again whenever it is in doubt, and the engine still acts on it exactly once.
"""

from amaranth import Cat, Module, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.protocol import CRC, CRC_ITEMS, ESCAPE, FILL, FLAG, FLIP, HEADER, ITEM_BITS
from hdl.stages.logic import delayed

from .frame_queue import FrameQueue


class Deframer(wiring.Component):
    """Checks each frame, and holds its items back until it has passed.

    Whatever came before, a ``FLAG`` leaves it ready for a frame. A frame that is refused is dropped
    with no reply. The CRC takes one bit a clock, which needs a fraction of the logic of a byte a
    clock and is still faster than the line.

    Parameters
    ----------
    depth:
        One more than the items that can wait, and a power of two. A frame that finds no room is
        refused.
    lut_ram:
        Keep them in LUT RAM.
    bytewise:
        Make the CRC take a byte a clock. The line gains nothing, but a simulation that has no line
        then loads a large network in a third of the clocks.

    Members
    -------
    bytes : In(stream of bytes)
        It takes each within 12 clocks.
    items : Out(stream of items)
        Without headers and CRCs.
    empty : Out(1)
        No accepted item is left.
    sync : Out(1)
        A pulse for each sync frame. The items that were waiting are dropped.
    synced : Out(1)
        There has been one. Until then no frame is accepted, so a board that was reset stays silent.
    """

    bytes: stream.Interface
    items: stream.Interface
    empty: Signal
    sync: Signal
    synced: Signal

    def __init__(self, depth: int, *, lut_ram: bool = False, bytewise: bool = False) -> None:
        self._shift = 8 if bytewise else 1
        self._queue = FrameQueue(width=ITEM_BITS, depth=depth, trailer=CRC_ITEMS, lut_ram=lut_ram)
        super().__init__(
            {
                "bytes": In(stream.Signature(8)),
                "items": Out(stream.Signature(ITEM_BITS)),
                **dict.fromkeys(("empty", "sync", "synced"), Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.queue = queue = self._queue
        shift = self._shift
        m.submodules.crc = crc = CRC(data_width=shift).create()
        wiring.connect(m, queue.items, wiring.flipped(self.items))
        byte, item = Signal(8, reset_less=True), Signal(ITEM_BITS, reset_less=True)
        bit, escaped = Signal(range(ITEM_BITS)), Signal()
        # A 1 is shifted in for each item. So the first bit says that the header has come, and the
        # last that the frame is long enough to have a CRC as well.
        seen = Signal(1 + CRC_ITEMS)
        expected = Signal.like(HEADER(item).sequence)
        in_order, is_sync = Signal(), Signal()
        # The frame may end here: its CRC matches, and it is not in the middle of an item or escape.
        correct = delayed(m, crc.match_detected & seen[-1] & (bit == 0) & ~escaped, 1)
        m.d.comb += [
            crc.data.eq(byte[:shift]),
            queue.item.eq(item),
            queue.clear.eq(self.sync),
            self.empty.eq(queue.empty),
        ]
        m.d.sync += [self.sync.eq(0), queue.write.eq(0), queue.accept.eq(0), queue.discard.eq(0)]

        with m.FSM():
            with m.State("WAIT"):
                m.d.comb += self.bytes.ready.eq(1)
                m.d.sync += byte.eq(self.bytes.payload)
                with m.If(self.bytes.valid):
                    m.next = "SORT"
            with m.State("SORT"):  # tell the three special bytes from data
                with m.If(byte == FLAG):
                    m.next = "JUDGE"
                with m.Elif(byte == FILL):
                    m.next = "WAIT"
                with m.Elif(byte == ESCAPE):
                    m.d.sync += escaped.eq(1)
                    m.next = "WAIT"
                with m.Else():
                    m.d.sync += [byte.eq(byte ^ FLIP * escaped), escaped.eq(0)]
                    m.next = "SHIFT"
            with m.State("SHIFT"):  # move the byte into the CRC and the item, low bit first
                m.d.comb += crc.valid.eq(1)
                m.d.sync += [Cat(item, byte).eq(Cat(item, byte) >> shift), bit.eq(bit + shift)]
                with m.If(bit == ITEM_BITS - shift):
                    m.next = "ITEM"
                with m.Elif(bit == 8 - shift):
                    m.next = "WAIT"
            with m.State("ITEM"):  # read the header, or queue any later item
                header = HEADER(item)
                m.d.sync += [seen.eq(Cat(1, seen)), queue.write.eq(seen[0])]
                with m.If(~seen[0]):
                    m.d.sync += [
                        is_sync.eq(header.sync),
                        in_order.eq(self.synced & ~header.sync & (header.sequence == expected)),
                    ]
                m.next = "WAIT"
            with m.State("JUDGE"):  # a flag has ended the frame: release it or take it back
                accepted = correct & in_order & ~queue.spilled
                m.d.comb += crc.start.eq(1)
                m.d.sync += [
                    Cat(seen, bit, escaped).eq(0),
                    queue.accept.eq(accepted),
                    queue.discard.eq(~accepted),
                    expected.eq(expected + accepted),
                ]
                with m.If(correct & is_sync):
                    m.d.sync += [self.sync.eq(1), self.synced.eq(1), expected.eq(0)]
                m.next = "WAIT"
        return m
