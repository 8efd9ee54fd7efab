"""How a ramp and a threshold become integers, for the cores and for the engine's compiler alike.

``hdl.cores`` and ``hdl.compiler`` choose their own scales and store the results in their own ways,
but the arithmetic between is the same, and it is here. Every function works element by element on
NumPy arrays or on plain numbers. Nothing here imports Amaranth.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from golden.arrays import Floats, Ints
from golden.circuit import Connections
from hdl.formats import Fixed

# A threshold this close to a whole number of units is taken to be that number. Dividing by the
# scale can miss by a few float64 roundings, each at most 2^-22 units in a 32-bit format.
_FLOAT_NOISE = 1e-6


class SlopeChange(NamedTuple):
    """The slope changes by ``value`` units a step, ``offset`` steps after a ramp's first step."""

    offset: Ints
    value: Ints


def ramp_changes(
    change: ArrayLike, length: ArrayLike, *, always_bend: bool = False
) -> tuple[SlopeChange, SlopeChange, SlopeChange]:
    """The start, bend and end of a ramp that moves by ``change`` units in ``length`` steps.

    A whole-number slope cannot in general arrive exactly, and whatever it missed by would stay in
    the current for ever. So the ramp moves ``change // length`` units a step, and one unit more in
    its first ``change % length`` steps. To climb 14 in 4 steps the slopes are 4, 4, 3, 3, which
    makes the changes +4 at offset 0, -1 at offset 2 and -3 at offset 4.

    A ``length`` of 0 is taken as 1. Where the division is exact the bend has the value 0, and may
    be left out. With ``always_bend`` it is -1 there too, and cancels a +1 in the start: that is the
    same ramp, in the form that gateware can write without testing the remainder.
    """
    steps = np.maximum(np.asarray(length, np.int64), 1)
    slope, steeper_steps = np.divmod(np.asarray(change, np.int64), steps)
    extra = ((steeper_steps > 0) | always_bend).astype(np.int64)
    return (
        SlopeChange(np.zeros_like(slope), slope + extra),
        SlopeChange(steeper_steps, -extra),
        SlopeChange(steps, -slope),
    )


def bend_error(c: Connections) -> Floats:
    """The most that the bends move each response from its straight ramps, summed over its steps.

    The result is in units of slope. A ramp of L steps is furthest from the straight line at its
    bend, by at most L/4, and the gap is a triangle on a base of L, so its area is at most L²/8.
    """
    return (c.rise**2 + c.fall**2) / 8


def response_area(c: Connections) -> Floats:
    """The sum of each response over its steps, at a height of 1.

    That is also the most that its overlapping copies add up to at one step, which they do when a
    spike arrives at every step. A held response is not counted for the time that it is held.
    """
    if not c.has_ramps:
        return c.hold.astype(np.float64)
    return c.hold + np.maximum(c.rise - 1, 0) / 2 + np.where(c.fall > 0, (c.fall + 1) / 2, 0)


def firing_level(threshold: ArrayLike, inclusive: ArrayLike, form: Fixed) -> Ints:
    """The code above which a potential fires, for a ``threshold`` given in units of the state.

    The gateware has one comparison, ``potential > level``. For a whole-number potential, "above t"
    is "above floor(t)", and "at least t" (``inclusive``) is "above ceil(t) - 1". The nearest code
    to t would be wrong for half of all thresholds.

    The level is limited to ``form``, so it never wraps, and an infinite threshold gives the largest
    code, which nothing is above. Refusing a finite threshold outside ``form`` is the caller's part.
    """
    units = np.clip(np.asarray(threshold, float), form.min - 1, form.max + 1)
    nearest = np.rint(units)
    units = np.where(np.abs(units - nearest) < _FLOAT_NOISE, nearest, units)
    level = np.where(inclusive, np.ceil(units) - 1, np.floor(units))
    return np.asarray(np.clip(level, form.min, form.max), np.int64)
