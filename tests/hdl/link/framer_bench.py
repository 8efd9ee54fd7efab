"""The framer's bytes are those that zlib and the rules in ``docs/protocol.md`` give."""

import zlib

import cocotb

from hdl.link.framer import BIT
from hdl.packing import pack
from sim.benches.streams import PATTERNS, Streams

FLAG, FILL = b"\x7e", b"\x7c"


def as_bytes(bits):
    return bytes(int("".join(map(str, bits[i : i + 8][::-1])), 2) for i in range(0, len(bits), 8))


def frame(bits, unsent):
    """The bytes for ``bits`` with ``unsent`` before them. Both are lists of 0 and 1."""
    body = as_bytes(bits + [0] * (-len(bits) % 16))
    body += zlib.crc32(as_bytes(unsent) + body).to_bytes(4, "little")
    escaped = (bytes([0x7D, b ^ 0x20] if 0x7C <= b <= 0x7E else [b]) for b in body)
    return FLAG + b"".join(escaped) + FLAG


def payloads(bits, unsent):
    given = [pack(BIT, value=bit, unsent=1) for bit in unsent] + bits
    given[-1] |= pack(BIT, last=1)
    return given


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def frames_of_any_length(dut, pattern):
    bench = Streams(dut, "bits", "bytes")
    await bench.start()
    await bench.reset(idle=0)
    special = [byte >> k & 1 for byte in (0x7B, 0x7C, 0x7D, 0x7E, 0x7F) for k in range(8)]
    given, wanted = [], b""
    for length in (1, 7, 8, 9, 15, 16, 17, 24, 32, 33, 48, 64):
        bits = [bench.random.getrandbits(1) for _ in range(length)]
        bits = special + bits if length in (8, 9) else bits
        unsent = [bench.random.getrandbits(1) for _ in range(48 * (length % 3))]
        given, wanted = given + payloads(bits, unsent), wanted + frame(bits, unsent)
    assert bytes(await bench.exchange(given, *pattern)) == wanted


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def filling_follows_a_frame_even_into_the_next(dut, pattern):
    bench = Streams(dut, "bits", "bytes")
    await bench.start()
    await bench.reset(idle=0)
    flush, bits = bench.given["flush_bytes"], [1] * 16
    assert bytes(await bench.exchange(payloads(bits, []), *pattern)) == frame(bits, [])
    assert bytes(await bench.exchange(bits, *pattern)) == FLAG + b"\xff\xff"
    bench.expect(busy=1)
    bench.set(idle=1, bytes__ready=0)
    await bench.clocks()
    given = await bench.exchange([], 0, 0)
    assert bytes(given) == FILL * (flush - 3)
    bench.expect(busy=0)
