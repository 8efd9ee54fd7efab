"""Reads the table in which an engine counts spikes, and puts the counts into a run's blocks.

The table is never cleared. A reading is compared with the one before, so it must come before any
count can have gone all the way round.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from golden.arrays import Ints
from hdl.compiler.image import Image
from hdl.packing import largest, pack, unpack
from hdl.protocol import COUNTS, REPLY, Kind, Op, Register

from ..backend import Block
from .channel import Request
from .collector import nonsense
from .items import command, set_register

#: The most steps between two readings. A node fires at most once in a step.
MOST_STEPS = largest(REPLY, "value")

# The most words in one request, so that its reply is about as long as one to steps.
_WORDS_A_REQUEST = 1024


@dataclass(frozen=True)
class Reading(Request):
    """A request for a part of the table."""


class Tally:
    """The counts of one run, from its first step.

    ``image`` is what the engine was loaded with, and must have a table. ``counted`` are the setup's
    nodes of that name, in order.
    """

    def __init__(self, image: Image, counted: Ints, word_bits: int) -> None:
        assert image.counts is not None
        self._table, self._word_bits, self._width = image.counts, word_bits, len(counted)
        # An input, or a neuron that cannot fire, is no node of the engine.
        numbers = np.flatnonzero(np.isin(image.program.nodes, counted))
        self._columns = np.searchsorted(counted, image.program.nodes[numbers])
        # The table is read from the first counted node to the last.
        self._span = range(numbers[0], numbers[-1] + 1)
        self._places = numbers - numbers[0]
        self._last = np.zeros(len(numbers), np.int64)
        self._pieces = np.empty(0, np.int64)
        self._blocks: list[Block] = []

    def requests(self, forms: int) -> Iterator[Reading]:
        """The requests of one reading, which must come between two steps."""
        for first in self._span[::_WORDS_A_REQUEST]:
            words = min(_WORDS_A_REQUEST, self._span.stop - first)
            items = [
                *self._set(Register.COUNTS, pack(COUNTS, address=self._table, brief=1)),
                *self._set(Register.ADDRESS, self._table + first),
                command(Op.READ, words),
                # As a SET, this also keeps the reading out of the next step's clocks.
                *self._set(Register.COUNTS, pack(COUNTS, address=self._table)),
            ]
            yield Reading(np.array(items), expected=words, most=words, forms=forms)

    def hold(self, block: Block) -> None:
        """Keep ``block`` until its counts are known, so that no result has steps without them."""
        self._blocks.append(block)

    def release(self, request: Reading, reply: Ints) -> list[Block]:
        """Take a reply. After a reading's last, it returns the blocks held, with their counts."""
        if len(reply) != request.expected or (unpack(REPLY, reply, "kind") != Kind.PIECE).any():
            raise nonsense()
        self._pieces = np.concatenate([self._pieces, reply])
        if len(self._pieces) < len(self._span):
            return []
        now = unpack(REPLY, self._pieces[self._places], "value")
        counts = np.zeros((1, self._width), np.int64)
        counts[0, self._columns] = (now - self._last) % (MOST_STEPS + 1)
        blocks = [*self._blocks[:-1], replace(self._blocks[-1], counts=counts)]
        self._last, self._pieces, self._blocks = now, self._pieces[:0], []
        return blocks

    def _set(self, register: Register, value: int) -> list[int]:
        return set_register(register, value, self._word_bits)
