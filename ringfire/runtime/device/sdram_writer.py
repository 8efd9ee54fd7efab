"""Brings an engine's SDRAM to the wanted contents, and sends only what it does not hold yet.

The engine can work out the CRC of a *chunk* of words hundreds of times faster than the link could
carry them. So the host asks about each chunk, writes those that differ, and asks about those again.
Nothing need be remembered between hosts, and a load that was cut short goes on where it stopped.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from golden.arrays import Ints
from hdl import protocol
from hdl.protocol import CRC, SDRAM_BASE, Op, Register
from hdl.sdram.ports import BEATS, WORD_BITS
from hdl.sdram.timing import CLOCKS_A_TICK

from .channel import Channel, LinkError, Request
from .collector import nonsense
from .items import command, join_pieces, set_register, split_words

#: Is told the bytes that have been written, and those that will have been.
Loading = Callable[[int, int], None]

_CHUNK_WORDS = 1024
_CRC_PIECES = protocol.pieces(CRC.crc_width)


class SdramWriter:
    """Writes from word 0. It trusts what it has checked for as long as the connection lasts."""

    def __init__(self, channel: Channel, name: str) -> None:
        self._channel, self._name = channel, name
        # The length and the CRC of each chunk that is known, by its first word.
        self._held: dict[int, tuple[int, int]] = {}

    def write(self, words: Ints, progress: Loading | None) -> None:
        """Make the SDRAM start with ``words``, or raise ``LinkError``."""
        starts, stored = range(0, len(words), _CHUNK_WORDS), words.astype("<u4")
        chunks = {start: stored[start : start + _CHUNK_WORDS] for start in starts}
        wanted = {start: (len(chunk), zlib.crc32(chunk.data)) for start, chunk in chunks.items()}

        def differing(among: Sequence[int]) -> list[int]:
            return [start for start in among if self._held.get(start) != wanted[start]]

        self._check({start: wanted[start][0] for start in starts if start not in self._held})
        changed = np.array(differing(starts), np.int64)
        for start in changed.tolist():
            del self._held[start]
        done, total = 0, sum(chunks[start].nbytes for start in changed.tolist())
        for request, _ in self._channel.exchange(self._writes(changed, words)):
            done += (len(request.items) - len(self._head(0, Op.WRITE, 1))) * protocol.ITEM_BITS // 8
            if progress:
                progress(done, total)
        self._check({start: wanted[start][0] for start in changed.tolist()})
        if wrong := differing(starts):
            raise LinkError(
                f"{self._name}: the SDRAM does not keep what was written, first in the "
                f"{_CHUNK_WORDS:,} words from word {wrong[0]:,}; check the board's power, and run "
                "`ringfire doctor --on board`, or use a preset without SDRAM"
            )

    def _writes(self, starts: Ints, words: Ints) -> Iterator[Request]:
        """Full frames, which pay no heed to where one chunk ends and the next starts."""
        room = self._channel.frame_items - len(self._head(0, Op.WRITE, 1))
        longest = room // protocol.items(WORD_BITS)
        for stretch in np.split(starts, np.flatnonzero(np.diff(starts) > _CHUNK_WORDS) + 1):
            stop = min(len(words), stretch[-1] + _CHUNK_WORDS) if len(stretch) else 0
            for first in range(stretch[0], stop, longest) if stop else ():
                part = words[first : min(stop, first + longest)]
                head = self._head(first, Op.WRITE, len(part))
                yield Request(np.concatenate([head, split_words(part, WORD_BITS)]))

    def _check(self, lengths: dict[int, int]) -> None:
        """Ask for the CRC of the chunks with these starts and lengths, and take note of each."""
        asks = [self._head(start, Op.READ, length) for start, length in lengths.items()]
        if not asks:
            return
        most = self._channel.frame_items // len(asks[0])
        # Twice a chunk's time leaves room for the refreshes.
        seconds = 2 * _CHUNK_WORDS * BEATS * CLOCKS_A_TICK / self._channel.size.clock_hz
        requests = []
        for first in range(0, len(asks), most):
            part = np.array(asks[first : first + most])
            replies = len(part) * _CRC_PIECES
            # To the channel's time-outs, a chunk is like a step: some work, and then a reply.
            requests.append(Request(part.ravel(), replies, replies, len(part), seconds))
        pieces = np.concatenate([reply for _, reply in self._channel.exchange(requests)])
        if len(pieces) != len(asks) * _CRC_PIECES:
            raise nonsense()
        sums = join_pieces(pieces, _CRC_PIECES).tolist()
        self._held |= dict(zip(lengths, zip(lengths.values(), sums, strict=True), strict=True))

    def _head(self, start: int, op: Op, count: int) -> list[int]:
        """The commands that write or read ``count`` words from ``start`` on."""
        address = set_register(Register.ADDRESS, SDRAM_BASE + start, self._channel.size.word_bits)
        return [*address, command(op, count)]
