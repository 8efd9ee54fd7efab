"""The LFSR against a plain one-bit shift register with the same polynomial."""

import cocotb
from cocotb.handle import HierarchyObject

from hdl.sequence import Sequence

from .driver import Pins, bits_in


def _shifted(word: int, sequence: Sequence) -> int:
    for _ in range(sequence.width):
        word = word >> 1 | ((word & sequence.polynomial).bit_count() & 1) << sequence.width - 1
    return word


@cocotb.test()
async def leaps_stalls_and_reseeds(dut: HierarchyObject) -> None:
    pins, sequence = Pins(dut), Sequence(bits_in(dut.o_word))
    word = first = pins.given["first_word"]
    pins.set(o_ready=0, reseed_valid=0, reseed_word=0)
    await pins.start()
    for pins.steps in range(1000):
        pins.expect(o_valid=1, o_word=word)
        ready, reseed, reset = (pins.bits(1, p) for p in (0.7, 0.15, 0.02))
        width = sequence.width
        new = pins.random.choice((0, 1 << pins.random.randrange(width), pins.bits(width, 0.5)))
        pins.set(o_ready=ready, reseed_valid=reseed, reseed_word=new, rst=reset)
        await pins.clocks()
        pins.expect(reseed_ready=ready)
        if reset:
            word = first
        elif ready:
            word = new if reseed and new else _shifted(word, sequence)
