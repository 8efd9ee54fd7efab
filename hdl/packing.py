"""Fills and reads ``amaranth.lib.data`` layouts in software, on ints and on int64 arrays alike.

The compiler and the driver build their words with the very layouts that the gateware decodes them
with, so a field's position is written down only once.
"""

from typing import overload

import numpy as np
from amaranth.lib import data
from numpy.typing import NDArray

from golden.arrays import Ints

from .formats import Codes


@overload
def pack(layout: data.Layout, **fields: int) -> int: ...
@overload
def pack(layout: data.Layout, **fields: int | NDArray[np.integer | np.bool_]) -> Ints: ...
def pack(layout: data.Layout, **fields: int | NDArray[np.integer | np.bool_]) -> int | Ints:
    """The words that hold ``fields``, with zero in the others.

    Negative values become two's complement. A value too wide for its field loses its high bits.
    """
    word: int | Ints = 0
    for name, value in fields.items():
        field = layout[name]
        word = word | (value & (1 << field.width) - 1) << field.offset
    return word


def unpack(layout: data.Layout, words: Codes, name: str) -> Codes:
    """One field of ``words``, unsigned."""
    field = layout[name]
    return words >> field.offset & (1 << field.width) - 1


def largest(layout: data.Layout, name: str) -> int:
    """The most that an unsigned field holds."""
    return (1 << layout[name].width) - 1
