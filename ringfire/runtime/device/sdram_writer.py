"""Brings an engine's SDRAM to the wanted contents, and sends only what it does not hold yet.

The engine can work out the CRC of a *chunk* of words hundreds of times faster than the link could
carry them. So the host asks about each chunk, writes those that differ, and asks about those again.
Nothing need be remembered between hosts, and a load that was cut short goes on where it stopped.

While a network runs, the host goes on asking about one chunk after another. That finds a read phase
that has drifted at once, and a flipped bit in time.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from golden.arrays import Ints
from golden.errors import RunError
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
# A chunk is checked for each so many clocks of a run, which adds about 1% to them.
_CLOCKS_A_SPOT_CHECK = 100 * _CHUNK_WORDS * BEATS * CLOCKS_A_TICK


@dataclass(frozen=True)
class Check(Request):
    """A request for the CRCs of the chunks that start at these words."""

    starts: tuple[int, ...] = ()


class SdramWriter:
    """Writes from word 0. A later load on one connection trusts what an earlier one checked."""

    def __init__(self, channel: Channel, name: str) -> None:
        self._channel, self._name = channel, name
        # The length and the CRC of each chunk that is known, by its first word.
        self._held: dict[int, tuple[int, int]] = {}
        # The chunks in use, how many spot checks there have been, and the clocks since the last.
        # The count outlasts a load, or a run of many trials would check only the first chunks.
        self._starts, self._spot_checks, self._unchecked_clocks = range(0), 0, 0.0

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
        self._starts = starts

    def spot_checks(self, clocks: float, forms: int) -> Iterator[Check]:
        """The requests that are due between two steps, after a run has gone on for ``clocks``."""
        due, self._unchecked_clocks = divmod(self._unchecked_clocks + clocks, _CLOCKS_A_SPOT_CHECK)
        numbers = range(self._spot_checks, self._spot_checks + int(due))
        starts = (self._starts[number % len(self._starts)] for number in numbers)
        self._spot_checks = numbers.stop
        return self._checks({start: self._held[start][0] for start in starts}, forms)

    def judge(self, check: Check, reply: Ints) -> None:
        """Raise ``RunError`` if the reply to a spot check is not what was loaded."""
        for start, found in _sums(check, reply).items():
            if found != self._held[start][1]:
                raise RunError(
                    f"{self._name}: the SDRAM no longer reads as it was loaded, in the "
                    f"{_CHUNK_WORDS:,} words from word {start:,}, so the results so far may be "
                    "wrong; check the board's power and cooling, and load the bitstream again"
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
        checks = list(self._checks(lengths, forms=0))
        for check, (_, reply) in zip(checks, self._channel.exchange(checks), strict=True):
            self._held |= {at: (lengths[at], found) for at, found in _sums(check, reply).items()}

    def _checks(self, lengths: dict[int, int], forms: int) -> Iterator[Check]:
        size, starts = self._channel.size, tuple(lengths)
        # As a SET, this keeps the check out of the next step's clocks.
        tail = set_register(Register.ADDRESS, 0, size.word_bits)
        most = (self._channel.frame_items - 2 * len(tail)) // len(self._head(0, Op.READ, 1))
        # To the channel's time-outs a chunk is like a step. Twice its time allows for refreshes.
        seconds = 2 * _CHUNK_WORDS * BEATS * CLOCKS_A_TICK / size.clock_hz
        for first in range(0, len(starts), most):
            part = starts[first : first + most]
            items = np.concatenate([*(self._head(at, Op.READ, lengths[at]) for at in part), tail])
            replies = len(part) * _CRC_PIECES
            yield Check(items, replies, replies, len(part), seconds, forms, starts=part)

    def _head(self, start: int, op: Op, count: int) -> list[int]:
        """The commands that write or read ``count`` words from ``start`` on."""
        address = set_register(Register.ADDRESS, SDRAM_BASE + start, self._channel.size.word_bits)
        return [*address, command(op, count)]


def _sums(check: Check, reply: Ints) -> dict[int, int]:
    """The CRC of each chunk, by its start."""
    if len(reply) != check.expected:
        raise nonsense()
    return dict(zip(check.starts, join_pieces(reply, _CRC_PIECES).tolist(), strict=True))
