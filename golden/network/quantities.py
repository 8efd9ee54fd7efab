"""Checks the numbers that a user gives to a network, once they are in SI units.

Each check takes ``where``, the name of the field, and starts its error message with it.
"""

import reprlib
from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from golden.arrays import Bools, Floats
from golden.errors import InputError
from golden.models import Parameter

#: What a user may pass as a quantity: a number in SI units, text with a unit such as "15 mV", a
#: pint quantity, or an array or nested lists of those.
Quantity: TypeAlias = ArrayLike

#: No quantity is larger, and no positive one smaller than its inverse, so no product overflows.
MAX_MAGNITUDE = 1e30


def whole_number(value: object, where: str, low: int, high: int) -> int:
    """``value`` as an int from ``low`` to ``high`` inclusive. Floats and booleans are refused."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        shown = reprlib.repr(value)
        raise InputError(f"{where}: {shown} must be a whole number from {low} to {high:,}")
    return int(value)


def valid_seed(seed: object) -> int:
    """``seed`` as an int, or an error that says what a seed may be."""
    return whole_number(seed, "seed", 0, 2**63 - 1)


def checked_numbers(
    value: Quantity, spec: Parameter, where: str, *, may_be_infinite: bool = False
) -> Floats:
    """A read-only copy of ``value``, every number of which is within the limits of ``spec``.

    It is a copy so that the caller's later changes cannot reach the network. Its shape is left for
    the caller to check. ``may_be_infinite`` allows +inf, which as a threshold means "never fires".
    """
    try:
        given = np.asarray(value)
    except ValueError:
        raise InputError(f"{where}: its rows differ in length") from None
    if given.dtype.kind not in "iuf":
        raise InputError(f"{where}: expected numbers, not {str(value)[:60]}")
    array = given.astype(np.float64)

    def require(valid: Bools, rule: str) -> None:
        if not valid.all():
            first = np.unravel_index(np.argmin(valid), array.shape)
            place = f" at {list(map(int, first))}" if array.ndim else ""
            shown = f"{array[first]:g}".replace("nan", "NaN")
            raise InputError(f"{where}: {shown}{place} must be {rule}")

    require(np.isfinite(array) | (may_be_infinite & (array == np.inf)), "a finite number")
    if spec.limits == "positive":
        require(array > 0, "above 0")
    elif spec.limits == "non-negative":
        require(array >= 0, "0 or more")
    elif spec.limits == "probability":
        require((array >= 0) & (array <= 1), "from 0 to 1")
    least = 1 / MAX_MAGNITUDE if spec.limits == "positive" else 0
    require(
        np.isinf(array) | ((abs(array) >= least) & (abs(array) <= MAX_MAGNITUDE)),
        f"of a size from {least:g} to {MAX_MAGNITUDE:g}",
    )
    array.flags.writeable = False
    return array
