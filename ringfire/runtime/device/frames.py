"""Items to the bytes of a frame, and back: the CRC, the escapes and the flags.

This is the host's counterpart of ``hdl.link.deframer`` and ``hdl.link.framer``.
"""

import zlib
from collections.abc import Iterator

import numpy as np

from golden.arrays import Ints
from hdl.protocol import CRC_ITEMS, ESCAPE, FILL, FLAG, FLIP, ITEM_BITS

#: A longer run of bytes without a flag is junk. The driver never asks for a reply of this size.
MAX_FRAME_BYTES = 1 << 26

_ITEM = np.dtype(f"<u{ITEM_BITS // 8}")
_CRC_BYTES = CRC_ITEMS * _ITEM.itemsize
# ESCAPE itself must be the first to be escaped, and the last to be restored.
_ESCAPES = [(bytes([byte]), bytes([ESCAPE, byte ^ FLIP])) for byte in (ESCAPE, FLAG, FILL)]


def encode(items: Ints | list[int]) -> bytes:
    """The bytes of one frame that holds ``items``, with a flag at each end."""
    body = np.asarray(items).astype(_ITEM).tobytes()
    body += zlib.crc32(body).to_bytes(_CRC_BYTES, "little")
    for plain, escaped in _ESCAPES:
        body = body.replace(plain, escaped)
    return bytes([FLAG, *body, FLAG])


class Decoder:
    """Finds the correct frames in a stream of bytes. ``damaged`` counts the others."""

    def __init__(self) -> None:
        self._unfinished = bytearray()
        self.damaged = 0

    def feed(self, data: bytes) -> Iterator[Ints]:
        """The items of each frame that ``data`` completes. It may be cut at any byte."""
        *ends, rest = data.replace(bytes([FILL]), b"").split(bytes([FLAG]))
        for end in ends:
            body, self._unfinished = bytes(self._unfinished + end), bytearray()
            for plain, escaped in reversed(_ESCAPES):
                body = body.replace(escaped, plain)
            items, crc = body[:-_CRC_BYTES], int.from_bytes(body[-_CRC_BYTES:], "little")
            if items and len(items) % _ITEM.itemsize == 0 and zlib.crc32(items) == crc:
                yield np.frombuffer(items, _ITEM).astype(np.int64)
            elif body:
                self.damaged += 1
        self._unfinished += rest
        if len(self._unfinished) > MAX_FRAME_BYTES:
            self._unfinished.clear()
