"""Commands and memory words as the items of a request, and words from the pieces of a reply.

``hdl.protocol`` defines an item and a piece.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from golden.arrays import Ints
from hdl import protocol
from hdl.packing import pack, unpack
from hdl.protocol import COMMAND, ITEM_BITS, PIECE_BITS, REPLY, Kind, Op, Register

_Argument = TypeVar("_Argument", int, Ints)


def command(op: Op, argument: _Argument = 0) -> _Argument:  # type: ignore[assignment]
    """The item of a command, or one for each of an array of arguments."""
    item: _Argument = pack(COMMAND, is_command=1, op=op, argument=argument)
    return item


def split_words(words: ArrayLike, bits: int) -> Ints:
    """The items of ``words`` of ``bits`` bits, end to end."""
    shifts = ITEM_BITS * np.arange(protocol.items(bits))
    items: Ints = (np.reshape(words, (-1, 1)) >> shifts).ravel() % (1 << ITEM_BITS)
    return items


def set_register(register: Register, value: int, word_bits: int) -> list[int]:
    """The items that set ``register`` on an engine with words of ``word_bits`` bits."""
    return [command(Op.SET, register), *split_words(value, word_bits)]


def split_pieces(words: Ints, bits: int) -> Ints:
    """The items with which the engine replies when ``words`` of ``bits`` bits are read."""
    shifts = PIECE_BITS * np.arange(protocol.pieces(bits))
    return pack(REPLY, kind=Kind.PIECE, value=(words[:, None] >> shifts).ravel())


def join_pieces(pieces: Ints, count: int) -> Ints:
    """The word that each ``count`` pieces make. For words over 63 bits, pass an object array."""
    shifts = (PIECE_BITS * np.arange(count)).astype(pieces.dtype)
    words: Ints = (unpack(REPLY, pieces, "value").reshape(-1, count) << shifts).sum(axis=1)
    return words
