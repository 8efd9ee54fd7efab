"""Writes the engine's memory and registers, and reads back every word that it wrote.

The host can write only the main memory. The neurons' state and the accumulators are in RAMs of
their own, so a load first runs a short *set-up program*, which puts them at rest.
"""

from collections.abc import Iterator

import numpy as np

from golden.arrays import Ints
from hdl import protocol
from hdl.compiler.image import Image
from hdl.engine.layouts import RING_BITS
from hdl.protocol import Op, Register

from .channel import Channel, LinkError, Request
from .items import command, join_pieces, split_words

# In the copy of the engine's memory: a word that the engine may have changed.
_UNKNOWN = -1
# The words at the top of the memory that the set-up program's delay line takes.
_SETUP_LINE = 4
# Unchanged words between two changes are written again if that is shorter than a new command.
_BRIDGED_WORDS = 4


class Loader:
    """Remembers what the memory holds, so that a second network costs only its differences."""

    def __init__(self, channel: Channel, name: str) -> None:
        self._channel, self._name, self._size = channel, name, channel.size
        # What the engine's memory is known to hold.
        self._held = np.full(self._size.memory_words, _UNKNOWN)

    def load(self, image: Image, setup: Ints, pace: int) -> None:
        """Put the engine at rest, and make ``image`` ready to run.

        ``setup`` is the set-up program. It runs for as many steps as the ring of accumulators is
        long, which clears them all. ``pace`` is the word for ``Register.PACE``.
        """
        words, top = image.words, self._size.memory_words - _SETUP_LINE
        start = min(len(words), top - len(setup))
        turn = self._set(Register.TURN, (1 << RING_BITS) // image.ring)
        run = [*self._set(Register.PACE, 0), *turn, *self._point(start, len(setup), top, 1)]
        ready = self._point(
            len(image.rows.words), len(image.program.words), image.queue, image.ring
        )
        steps, seconds = image.ring, 2 * len(setup) / self._size.clock_hz
        jobs = [*self._write(start, setup)]
        jobs += [(Request(np.array([*run, command(Op.STEP, steps)]), 0, 0, steps, seconds), None)]
        self._held[top:] = _UNKNOWN
        jobs += self._write(0, words)
        jobs += [(Request(np.array([*ready, *self._set(Register.PACE, pace)])), None)]
        self._held[image.queue - image.program.fresh :] = _UNKNOWN
        self._send(jobs)

    def update(self, image: Image) -> None:
        """Change the words and the program's length, and nothing else."""
        length = self._set(Register.PROGRAM_LENGTH, len(image.program.words))
        self._send([*self._write(0, image.words), (Request(np.array(length)), None)])

    def _set(self, register: Register, value: int) -> list[int]:
        return [command(Op.SET, register), *split_words(value, self._size.word_bits)]

    def _point(self, start: int, length: int, queue: int, marks: int) -> list[int]:
        """Commands that choose a program, and start an empty delay line of ``marks`` steps."""
        return [
            *self._set(Register.PROGRAM_START, start),
            *self._set(Register.PROGRAM_LENGTH, length),
            *self._set(Register.QUEUE, queue),
            *[command(Op.MARK)] * marks,
        ]

    def _write(self, start: int, words: Ints) -> Iterator[tuple[Request, Ints | None]]:
        """Requests for the words that differ, each with the words that it should read back."""
        bits, held = self._size.word_bits, self._held[start : start + len(words)]
        changed = np.flatnonzero(held != words)
        held[:] = words
        # The rest of a frame is for the commands round the words.
        longest = self._channel.frame_items // protocol.items(bits) - 4
        for group in np.split(changed, np.flatnonzero(np.diff(changed) > _BRIDGED_WORDS) + 1):
            for first in range(group[0], group[-1] + 1, longest) if len(group) else ():
                part = words[first : min(first + longest, group[-1] + 1)]
                seek = self._set(Register.ADDRESS, start + first)
                write = [*seek, command(Op.WRITE, len(part))]
                read = [*seek, command(Op.READ, len(part))]
                pieces = len(part) * protocol.pieces(bits)
                items = np.concatenate([write, split_words(part, bits), read])
                yield Request(items, pieces, pieces), part

    def _send(self, jobs: list[tuple[Request, Ints | None]]) -> None:
        """Send each request, and compare its reply with the words that go with it, if any."""
        count = protocol.pieces(self._size.word_bits)
        replies = self._channel.exchange(request for request, _ in jobs)
        for (_, reply), (_, words) in zip(replies, jobs, strict=True):
            if words is not None and not (
                len(reply) == len(words) * count and (join_pieces(reply, count) == words).all()
            ):
                raise LinkError(
                    f"{self._name}: the memory does not read back what was written; check the "
                    "board's power, and load the bitstream again"
                )
