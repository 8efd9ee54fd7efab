"""The scanner gives each set bit of each word once and in order, and marks each word's end."""

import cocotb

from hdl.link.bitmap_scanner import FOUND
from hdl.packing import pack
from sim.benches.streams import PATTERNS, Streams


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def words_of_any_density(dut, pattern):
    bench = Streams(dut, "words", "found")
    await bench.start()
    await bench.reset()
    words = [0, 0xFFFF, 1, 0x8000, 0, 0x4000, *(bench.bits(16, k / 20) for k in range(20))]
    wanted = [
        pack(FOUND, place=place, spike=word >> place, last=place == 15)
        for word in words
        for place in range(16)
        if word >> place & 1 or place == 15
    ]
    assert await bench.exchange(words, *pattern) == wanted
