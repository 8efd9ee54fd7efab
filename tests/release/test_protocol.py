"""Today's gateware answers the bytes of the release's driver as the release's gateware did.

The frames are decoded here, from ``docs/protocol.md``, so that a change to ``hdl.protocol``
cannot move both sides at once.
"""

import re
import struct
import zlib

import pytest

import boards
from sim.virtual.board import VirtualBoard

CLOCKS, STEP_END = 2, 3


def replies(data):
    """The items of each frame, less the counts of clocks, which a faster engine may change."""
    frames = []
    for escaped in filter(None, data.replace(b"\x7c", b"").split(b"\x7e")):
        body = re.sub(b"(?s)\x7d(.)", lambda match: bytes([match[1][0] ^ 0x20]), escaped)
        assert zlib.crc32(body[:-4]).to_bytes(4, "little") == body[-4:]
        items = [item for (item,) in struct.iter_unpack("<H", body[:-4]) if item >> 14 != CLOCKS]
        frames.append([item & ~0x7FF if item >> 14 == STEP_END else item for item in items])
    return frames


@pytest.mark.parametrize(
    ("name", "pins"), [("icebreaker", False), ("ulx3s-25f", False), ("icebreaker", True)]
)
def test_recorded_exchange(name, pins, saved):
    board, received = VirtualBoard(boards.get(name), pins=pins), b""
    # A frame at a time, which keeps within the engine's credit.
    for frame in re.findall(b"\x7e[^\x7e]+\x7e", (saved / f"{name}.requests").read_bytes()):
        board.write(frame)
        while data := board.read(board.patience):
            received += data
    board.close()
    expected = replies((saved / f"{name}.replies").read_bytes())
    assert sum(item >> 14 == STEP_END for frame in expected for item in frame) >= 80
    assert replies(received) == expected
