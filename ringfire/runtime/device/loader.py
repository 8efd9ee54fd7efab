"""Writes the engine's memory and registers, and checks every word that it wrote.

The host can write only the main memory. The neurons' state and the accumulators are in RAMs of
their own, so a load first runs a short *set-up program*, which puts them at rest. Neurons that
start out refractory then get their timers from one step of the *onset program*.

Each write is followed by a read whose words stay on the chip, and only go into the reply's CRC.
With SDRAM, the network and both programs go there first, through ``sdram_writer``.
"""

from collections.abc import Iterator

import numpy as np

import boards
from golden.arrays import Ints
from hdl import protocol
from hdl.compiler.image import Image
from hdl.engine.layouts import RING_BITS, Layouts
from hdl.packing import pack, unpack
from hdl.protocol import COUNTS, FORMS, TURN, Op, Register

from .channel import Channel, LinkError, Request
from .items import command, join_pieces, set_register, split_pieces, split_words
from .sdram_writer import Loading, SdramWriter

# In the copy of the engine's memory: a word that the engine may have changed.
_UNKNOWN = -1
# The words at the top of the memory that the delay line takes while those programs run.
_SETUP_LINE = 4
# Unchanged words between two changes are written again if that is shorter than a new command.
_BRIDGED_WORDS = 4
_CHECKED = pack(FORMS, checked=1)
_LOAD_WORDS = "memory words while loading"


def load_resources(image: Image, setup: Ints, size: boards.Engine) -> dict[str, tuple[int, int]]:
    """The memory that a load needs for its own programs, and for the spikes that they leave."""
    onset = image.program.onset_words
    programs = len(image.stored(setup)) + len(image.stored(onset))
    queues = (len(image.program.nodes) if len(onset) else 0) + _SETUP_LINE
    if not image.in_sdram:
        return {_LOAD_WORDS: (programs + queues, size.memory_words)}
    stored = image.resources["SDRAM words"][0] + programs
    return {
        _LOAD_WORDS: (queues, size.memory_words),
        "SDRAM words while loading": (stored, size.sdram_words),
    }


class Loader:
    """Remembers what the memory holds, so that a second network costs only its differences."""

    def __init__(self, channel: Channel, name: str) -> None:
        self._channel, self._name, self._size = channel, name, channel.size
        # What the engine's memory is known to hold.
        self._held = np.full(self._size.memory_words, _UNKNOWN)
        self.sdram = SdramWriter(channel, name)

    def load(self, image: Image, setup: Ints, pace: int, progress: Loading | None = None) -> None:
        """Put the engine at rest, and make ``image`` ready to run.

        ``setup`` is the set-up program, and ``pace`` the word for ``Register.PACE``. Only SDRAM
        takes long enough to have ``progress``.
        """
        needed, room = load_resources(image, setup, self._size)[_LOAD_WORDS]
        setup, onset = image.stored(setup), image.stored(image.program.onset_words)
        words = image.words
        programs, length = np.concatenate([setup, onset]), len(words) - image.program_start
        jobs: list[Request] = []
        if image.in_sdram:
            self.sdram.write(np.concatenate([words, programs]), progress)
            start, words = len(words), words[:0]
            self._held[room - needed :] = _UNKNOWN
        else:
            # The two programs go above the network if there is room, where they survive until the
            # next load. Otherwise they go under it, which is why the network is written last.
            start = min(len(words), room - needed)
            jobs += self._write(start, programs)
            self._held[room - needed + len(programs) :] = _UNKNOWN
        ring = image.ring
        turn = pack(TURN, angle=(1 << RING_BITS) // ring.steps, overlap=ring.overlap)
        jobs.append(_unchecked([*self._set(Register.PACE, 0), *self._set(Register.TURN, turn)]))
        # Each step clears one of a neuron's accumulators, so it takes a whole ring of steps.
        jobs.append(self._run(start, len(setup), ring.steps))
        if len(onset):
            jobs.append(self._run(start + len(setup), len(onset), 1))

        jobs += self._write(0, words)
        if image.counts is not None:
            jobs += self._write(image.counts, np.zeros(len(image.program.nodes), np.int64))
            jobs.append(_unchecked(self._set(Register.COUNTS, pack(COUNTS, address=image.counts))))
            self._held[image.counts :] = _UNKNOWN
        # Starting the network's own delay line also drops the spikes of the onset program.
        ready = self._point(image.program_start, length, image.queue, ring.period)
        jobs.append(_unchecked([*ready, *self._set(Register.PACE, pace)]))
        self._held[image.queue - image.program.fresh :] = _UNKNOWN
        self._send(jobs)

    def update(self, old: Image, new: Image) -> None:
        """Put ``new`` in the place of ``old``, and keep the state and the spikes under way."""
        words = new.words
        if new.in_sdram:
            self.sdram.write(words, None)
        jobs = [*self._write(0, words[:0] if new.in_sdram else words), *self._redirect(old, new)]
        start = self._set(Register.PROGRAM_START, new.program_start)
        length = self._set(Register.PROGRAM_LENGTH, len(words) - new.program_start)
        self._send([*jobs, _unchecked([*start, *length])])

    def _redirect(self, old: Image, new: Image) -> list[Request]:
        """Point the spikes in the delay line to the new places of the runs that they wait for.

        The host cannot tell which of the line's words are live, but changing the rest does no harm.
        """
        before, after = old.moves(new)
        if not len(before):
            return []
        entry, line = Layouts(self._size).entry, self._read(old.queue, self._size.memory_words)
        address, order = unpack(entry, line, "address"), np.argsort(before)
        found = order[np.searchsorted(before, address, sorter=order) % len(before)]
        moved = np.where(before[found] == address, after[found], address)
        change = pack(entry, address=address) ^ pack(entry, address=moved)
        self._held[old.queue :] = line
        jobs = [
            *self._write(old.queue, np.where(unpack(entry, line, "count"), line ^ change, line))
        ]
        self._held[old.queue :] = _UNKNOWN
        return jobs

    def _read(self, start: int, stop: int) -> Ints:
        """The words of the memory from ``start`` up to ``stop``."""
        count, longest = protocol.pieces(self._size.word_bits), self._longest()
        requests = []
        for first in range(start, stop, longest):
            words = min(longest, stop - first)
            items = [*self._set(Register.ADDRESS, first), command(Op.READ, words)]
            requests.append(Request(np.array(items), words * count, words * count))
        replies = np.concatenate([reply for _, reply in self._channel.exchange(requests)])
        if len(replies) != (stop - start) * count:
            raise LinkError(f"{self._name}: a read of the memory came back short; load it again")
        return join_pieces(replies, count)

    def _longest(self) -> int:
        """The most words in one request. The rest of a frame is for the commands round them."""
        return self._channel.frame_items // protocol.items(self._size.word_bits) - 4

    def _set(self, register: Register, value: int) -> list[int]:
        return set_register(register, value, self._size.word_bits)

    def _run(self, start: int, length: int, steps: int) -> Request:
        """Run the program at ``start`` for ``steps`` steps, with no synapses."""
        point = self._point(start, length, self._size.memory_words - _SETUP_LINE, 1)
        items = np.array([*point, command(Op.STEP, steps)])
        # With its loops, it has up to three instructions for each state word, accumulator or node.
        # A word from SDRAM takes under five clocks.
        size = self._size
        clocks = 5 * length + 3 * max(size.state_words, size.accumulators, size.nodes)
        seconds = 2 * clocks / size.clock_hz
        return Request(items, steps=steps, step_seconds=seconds, forms=_CHECKED)

    def _point(self, start: int, length: int, queue: int, marks: int) -> list[int]:
        """Commands that choose a program, and start an empty delay line of ``marks`` steps."""
        return [
            *self._set(Register.PROGRAM_START, start),
            *self._set(Register.PROGRAM_LENGTH, length),
            *self._set(Register.QUEUE, queue),
            *[command(Op.MARK)] * marks,
        ]

    def _write(self, start: int, words: Ints) -> Iterator[Request]:
        """Requests for the words that differ, each with the pieces that it should read."""
        bits, held = self._size.word_bits, self._held[start : start + len(words)]
        changed = np.flatnonzero(held != words)
        held[:] = words
        longest = self._longest()
        for group in np.split(changed, np.flatnonzero(np.diff(changed) > _BRIDGED_WORDS) + 1):
            for first in range(group[0], group[-1] + 1, longest) if len(group) else ():
                part = words[first : min(first + longest, group[-1] + 1)]
                seek = self._set(Register.ADDRESS, start + first)
                write = [*seek, command(Op.WRITE, len(part))]
                read = [*seek, command(Op.READ, len(part))]
                items = np.concatenate([write, split_words(part, bits), read])
                yield Request(items, forms=_CHECKED, unsent=split_pieces(part, bits))

    def _send(self, jobs: list[Request]) -> None:
        """Send each request. The channel raises ``LinkError`` if a checksum is wrong."""
        for _ in self._channel.exchange(jobs):
            pass


def _unchecked(items: list[int]) -> Request:
    """Commands that read nothing. They keep the forms of the writes, so as not to wait for them."""
    return Request(np.array(items), forms=_CHECKED)
