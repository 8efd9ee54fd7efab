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


def _bytes(items: Ints | list[int]) -> bytes:
    return np.asarray(items).astype(_ITEM).tobytes()


def encode(items: Ints | list[int]) -> bytes:
    """The bytes of one frame that holds ``items``, with a flag at each end."""
    body = _bytes(items)
    body += zlib.crc32(body).to_bytes(_CRC_BYTES, "little")
    for plain, escaped in _ESCAPES:
        body = body.replace(plain, escaped)
    return bytes([FLAG, *body, FLAG])


class Decoder:
    """Finds the correct frames in a stream of bytes.

    Attributes
    ----------
    damaged:
        How many other frames there were.
    mismatched:
        How many of those were as ``expect`` had said, but for their CRC.
    """

    def __init__(self) -> None:
        self._unfinished = bytearray()
        self._crcs: dict[bytes, int] = {}
        self.damaged = self.mismatched = 0

    def expect(self, items: list[int], unsent: Ints) -> None:
        """A frame of just ``items`` will come, whose CRC also covers ``unsent`` before them."""
        self._crcs[_bytes(items)] = zlib.crc32(_bytes(unsent) + _bytes(items))

    def feed(self, data: bytes) -> Iterator[Ints]:
        """The items of each frame that ``data`` completes. It may be cut at any byte."""
        *ends, rest = data.replace(bytes([FILL]), b"").split(bytes([FLAG]))
        for end in ends:
            body, self._unfinished = bytes(self._unfinished + end), bytearray()
            for plain, escaped in reversed(_ESCAPES):
                body = body.replace(escaped, plain)
            items, crc = body[:-_CRC_BYTES], int.from_bytes(body[-_CRC_BYTES:], "little")
            due = self._crcs.pop(items, None)
            correct = crc == (zlib.crc32(items) if due is None else due)
            if items and len(items) % _ITEM.itemsize == 0 and correct:
                yield np.frombuffer(items, _ITEM).astype(np.int64)
            elif body:
                self.damaged += 1
                self.mismatched += due is not None
        self._unfinished += rest
        if len(self._unfinished) > MAX_FRAME_BYTES:
            self._unfinished.clear()
