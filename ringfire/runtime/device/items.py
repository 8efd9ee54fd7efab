"""Commands and words as the items of a request, and words from the pieces of a reply."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.arrays import Ints
from hdl import protocol
from hdl.packing import pack, unpack
from hdl.protocol import COMMAND, ITEM_BITS, PIECE_BITS, REPLY, Op


def command(op: Op, argument: Any = 0) -> Any:
    """The item of a command, or one for each of an array of arguments."""
    return pack(COMMAND, is_command=1, op=op, argument=argument)


def split_words(words: ArrayLike, bits: int) -> Ints:
    """The items of ``words`` of ``bits`` bits, end to end."""
    shifts = ITEM_BITS * np.arange(protocol.items(bits))
    items: Ints = (np.reshape(words, (-1, 1)) >> shifts).ravel() % (1 << ITEM_BITS)
    return items


def join_pieces(pieces: NDArray[Any], count: int) -> NDArray[Any]:
    """The word that each ``count`` pieces make."""
    shifts = (PIECE_BITS * np.arange(count)).astype(pieces.dtype)
    words: NDArray[Any] = (unpack(REPLY, pieces, "value").reshape(-1, count) << shifts).sum(axis=1)
    return words
