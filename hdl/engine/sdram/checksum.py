"""Works out the CRC of the words that the host asks about, so that they need not cross the link."""

from amaranth import Module, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.protocol import CRC
from hdl.sdram.ports import WORD_BITS


class Checksum(wiring.Component):
    """Takes a byte a clock, low byte first, which just keeps up with the SDRAM.

    Members
    -------
    begin : In(1)
        A pulse that forgets the words so far.
    words : In(stream of words, always ready)
        At most one in four clocks.
    value : Out
        What ``zlib.crc32`` gives, ``LATENCY`` clocks after the last word.
    """

    LATENCY = 1 + WORD_BITS // 8

    begin: Signal
    words: stream.Interface
    value: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "begin": In(1),
                "words": In(stream.Signature(WORD_BITS, always_ready=True)),
                "value": Out(CRC.crc_width),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC(data_width=8).create()
        word, bytes_left = Signal(WORD_BITS, reset_less=True), Signal(WORD_BITS // 8)
        m.d.sync += [word.eq(word >> 8), bytes_left.eq(bytes_left >> 1)]
        with m.If(self.words.valid):
            m.d.sync += [word.eq(self.words.payload), bytes_left.eq(-1)]
        m.d.comb += [
            crc.start.eq(self.begin),
            crc.valid.eq(bytes_left[0]),
            crc.data.eq(word),
            self.value.eq(crc.crc),
        ]
        return m
