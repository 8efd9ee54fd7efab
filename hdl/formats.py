"""Number formats, and the integer arithmetic that the stages implement.

Nothing here imports Amaranth, so the twin and the compiler can share it cheaply.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.arrays import Ints
from golden.errors import InputError

#: One integer, or an array of them.
Codes = TypeVar("Codes", int, Ints)


@dataclass(frozen=True)
class Fixed:
    """A two's-complement format of ``width`` bits, the lowest ``fraction`` behind the point."""

    width: int
    fraction: int = 0

    @property
    def min(self) -> int:
        """The least code."""
        return -(1 << (self.width - 1))

    @property
    def max(self) -> int:
        """The greatest code."""
        return (1 << (self.width - 1)) - 1

    @property
    def one(self) -> int:
        """The code that stands for 1."""
        return 1 << self.fraction

    def quantise(self, value: ArrayLike, name: str, scale: ArrayLike = 1.0) -> NDArray[np.int64]:
        """The nearest codes to ``value``, where ``one`` stands for ``scale``.

        A value that the format cannot hold is refused, with the range that it can.
        """
        values, step = np.broadcast_arrays(np.asarray(value, float), np.asarray(scale) / self.one)
        codes = np.rint(values / step)
        outside = ~((codes >= self.min) & (codes <= self.max))
        if outside.any():
            first = int(outside.argmax())
            low, high = sorted(end * step.flat[first] for end in (self.min, self.max))
            raise InputError(
                f"{name}: {values.flat[first]:g} is outside what its {self.width}-bit format "
                f"holds, {low:g} to {high:g}"
            )
        return np.asarray(codes, np.int64)

    def saturate(self, codes: Codes) -> Codes:
        """``codes`` limited to the format's range."""
        if isinstance(codes, int):
            return max(self.min, min(codes, self.max))
        return np.clip(codes, self.min, self.max)

    def wrap(self, codes: Codes) -> Codes:
        """``codes`` with the bits above the format's dropped, as an adder drops them."""
        return ((codes - self.min) & (2 * self.max + 1)) + self.min


def coefficient(width: int) -> Fixed:
    """The format of a multiplier's coefficient: from -2 up to, not including, 2."""
    return Fixed(width, width - 2)


def toward_zero(total: Codes, fraction: int) -> Codes:
    """Drop ``fraction`` bits of an int or int64 array, never increasing its magnitude.

    This is the only rounding of state. It is symmetric in sign, and as it takes energy out and
    never puts it in, it sustains no oscillation.
    """
    return (total + (total < 0) * (2**fraction - 1)) >> fraction


#: The engine's formats. They are the same on every board, and so are its results.
STATE = Fixed(28)
COEFFICIENT = coefficient(28)
#: The sum of an update's products has this many bits above the state's, so its terms may total 16
#: times full scale.
GUARD_BITS = 4
#: A tap, a tap in a dense row, and the sum of one step's taps.
WEIGHT = Fixed(16)
DENSE_WEIGHT = Fixed(8)
ACCUMULATOR = Fixed(24)
#: The value of an analog input.
SAMPLE = Fixed(16)
#: An accumulator joins the state shifted left by one of these.
SHIFTS = (0, 4, 8, 12)
#: A polynomial's partial results are state words that become coefficients by this left shift.
POLYNOMIAL_SHIFT = 8
#: The widths of the timers that count a refractory time and a held response, in steps.
REFRACTORY_BITS = 12
HOLD_BITS = 11
