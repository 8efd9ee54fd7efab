"""The engine's number formats in plain integers, and the short loops that the other parts share."""

from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Ints
from golden.jit import inlined
from hdl.formats import COEFFICIENT, STATE

from ..tables import (
    LINE,
    Flags,
    Indices,
    Words,
)

# Numba takes plain numbers as constants, but not the attributes of objects.
POINT, MIN, MAX, WIDTH = COEFFICIENT.fraction, STATE.min, STATE.max, STATE.width

#: Widens a number to 64 bits. Numba would mostly do so unasked, but NumPy, which runs the loop
#: for a small job, would not.
wide = cast(Callable[[object], int], np.int64)
#: Keeps the low 32 bits. A loop that narrows each result fits twice as many in a vector.
narrow = cast(Callable[[object], int], np.int32)


@inlined
def truncate(total: int) -> int:
    """``hdl.formats.toward_zero``, from a sum of products to a state word."""
    return (total + ((total >> 63) & ((1 << POINT) - 1))) >> POINT


@inlined
def truncate_with(word: int, product: int) -> int:
    """``truncate((word << POINT) + product)``, with the sum made in 32 bits."""
    floor = narrow(word + narrow(product >> POINT))
    return narrow(floor + ((floor < 0) & (narrow(product & ((1 << POINT) - 1)) != 0)))


@inlined
def times(coefficient: int, word: int) -> int:
    return wide(coefficient) * wide(word)


@inlined
def limited(word: int) -> int:
    return min(max(word, MIN), MAX)


@inlined
def wrapped(word: int, least: int) -> int:
    """``word`` in the two's-complement format whose least value is ``least``."""
    return ((word - least) & (-2 * least - 1)) + least


@inlined
def saturate(words: Words, saturated: Flags) -> None:
    """Limit ``words`` to the state's range, and mark those that this changes."""
    outside = narrow(0)
    for i in range(len(words)):
        outside = narrow(outside | (wide(words[i]) - MIN))
    for i in range(len(words) if outside >> WIDTH else 0):
        saturated[i] |= words[i] != limited(words[i])
        words[i] = limited(words[i])


@inlined
def add_scaled(sums: Words | Ints, values: Words, factor: int) -> None:
    for i in range(len(sums)):
        sums[i] += times(values[i], factor)


@inlined
def add_products(sums: Ints, coefficients: Words, words: Words) -> None:
    for i in range(len(sums)):
        sums[i] += times(coefficients[i], words[i])


@inlined
def list_marked(marks: Flags, as_words: NDArray[np.uint64], listed: Indices) -> int:
    """Fill ``listed`` with the places of the marks that are not zero, and return their number.

    Few are, so it passes over a line of eight words at a time, and then over a word at a time.
    """
    count = np.uint64(0)
    for line in range(len(as_words) // 8):
        words, in_line = as_words[8 * line :], np.uint64(0)
        for word in range(8):
            in_line |= words[word]
        for word in range(8 if in_line else 0):
            if words[word]:
                # Writing every place and counting only some avoids an unpredictable branch.
                for byte in range(8):
                    listed[count] = place = np.uint64(LINE * line + 8 * word + byte)
                    count += np.uint64(marks[place] != 0)
    return int(count)
