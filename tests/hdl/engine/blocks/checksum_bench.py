"""The checksum is zlib's CRC of the words since the last ``begin``."""

import zlib

import cocotb
from engine_blocks import started

from hdl.engine.sdram.checksum import Checksum
from hdl.sdram.ports import WORD_BITS
from sim.benches.streams import Sender

#: The least clocks from one word to the next.
SPACING = 4


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.7])
async def any_number_of_words(dut, pauses):
    bench = await started(dut, begin=0, words__valid=0, words__payload=0)
    random = bench.random
    for count in (1, 2, 40, 1, 7):
        payloads = [bench.word(WORD_BITS) % 2**WORD_BITS for _ in range(count)]
        crc = zlib.crc32(b"".join(word.to_bytes(WORD_BITS // 8, "little") for word in payloads))
        words, last = Sender(bench, "words", payloads), -SPACING
        bench.set(begin=1)
        # The value must also hold, for as long as the reply may take to leave.
        held = random.randint(1, 10)
        while words.waiting or bench.steps < last + Checksum.LATENCY + held:
            words.pauses = pauses if bench.steps >= last + SPACING else 1
            async with bench.clock(words):
                last = last if words.moved is None else bench.steps
                if not words.waiting and bench.steps >= last + Checksum.LATENCY:
                    found = bench.get("value") % 2**32
                    bench.require(found == crc, f"the value is {found:#x}, and should be {crc:#x}")
            bench.set(begin=0)
