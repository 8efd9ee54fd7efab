"""The pRAMs' random sequence: a leap-forward LFSR, described once for gateware and software.

An ordinary linear-feedback shift register makes one new bit a clock, so its successive states are
nearly the same number shifted. This one leaps a whole word ahead at each draw. Every bit of the
next word is the parity of some bits of this one. ``Sequence.masks`` says which, and both the
hardware's XOR gates and the seeds are made from it. It is not fit for cryptography.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from golden.arrays import Ints
from golden.errors import InputError

# The middle exponents of a primitive pentanomial for each width. Of those with every exponent under
# 3/4 of the width, these spread the leading bits of 2 to 8 successive words most evenly.
_EXPONENTS = {16: (2, 7, 9), 28: (10, 11, 18), 32: (3, 13, 16)}


@dataclass(frozen=True)
class Sequence:
    """The bit sequence of a maximal LFSR, cut into words of ``width`` bits.

    Each word is wholly new bits, and is also the state. ``width`` shares no factor with the period
    2^width - 1, so the words take every non-zero value once in a period.
    """

    width: int

    def __post_init__(self) -> None:
        if self.width not in _EXPONENTS:
            widths = ", ".join(map(str, _EXPONENTS))
            raise InputError(f"an LFSR's width is one of {widths}, not {self.width}")

    @property
    def period(self) -> int:
        """How many words there are before the sequence repeats."""
        return (1 << self.width) - 1

    @property
    def exponents(self) -> tuple[int, int, int]:
        """Bit n + ``width`` is the parity of bit n and of the bits this far after it."""
        return _EXPONENTS[self.width]

    @property
    def polynomial(self) -> int:
        """The characteristic polynomial: bit k is the coefficient of x^k."""
        return sum(1 << exponent for exponent in (0, *self.exponents, self.width))

    @cached_property
    def masks(self) -> tuple[int, ...]:
        """For each bit of the next word, the bits of this word whose parity it is."""
        return self._masks(self.width)

    def next(self, word: int) -> int:
        """The word after ``word``."""
        return sum(((word & mask).bit_count() & 1) << bit for bit, mask in enumerate(self.masks))

    def seeds(self, count: int, seed: int, trial: int = 0) -> list[int]:
        """Starting words for ``count`` generators, spread evenly round the period.

        That keeps any two from drawing the same words until ``period / count`` steps have passed.
        """
        return list(self.batch_seeds(count, seed, [trial])[0].tolist())

    def batch_seeds(self, count: int, seed: int, trials: Iterable[int]) -> Ints:
        """The ``seeds`` of each of some trials, as (trials, count)."""
        if not count:
            return np.empty((len(list(trials)), 0), np.int64)
        draws = (np.random.default_rng([seed, trial]) for trial in trials)
        words = np.array([[rng.integers(1, self.period, endpoint=True)] for rng in draws])
        # Each round doubles the words, by jumping from every one to the one as many places on.
        while (done := words.shape[1]) < count:
            jump = self._masks(self.width * (self.period // count) * done)
            words = np.hstack([words, _apply(jump, words[:, : count - done])])
        return words

    @cache  # noqa: B019 (there are only three sequences)
    def _masks(self, distance: int) -> tuple[int, ...]:
        """Like ``masks``, for the word that starts ``distance`` bits further on."""
        # Bit k of the sequence is the parity of the first word under the mask x^k mod polynomial.
        # The power is found by squaring and multiplying; the integer 2 is the polynomial x.
        power = 1
        for bit in f"{distance:b}":
            power = self._multiply(self._multiply(power, power), 2 if bit == "1" else 1)
        masks = [power]
        for _ in range(self.width - 1):
            masks.append(self._multiply(masks[-1], 2))
        return tuple(masks)

    def _multiply(self, a: int, b: int) -> int:
        """The product of two polynomials over GF(2), modulo the characteristic one."""
        product, polynomial = 0, self.polynomial
        while b:
            product ^= a * (b & 1)
            a, b = a << 1, b >> 1
            a ^= polynomial * (a >> self.width)
        return product


def _apply(masks: tuple[int, ...], words: Ints) -> Ints:
    """The words whose bit k is the parity of each of ``words`` under mask k."""
    result = np.zeros_like(words)
    for bit, mask in enumerate(masks):
        result |= (np.bitwise_count(words & mask) & 1).astype(np.int64) << bit
    return result
