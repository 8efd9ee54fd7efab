"""Turns responses into taps, so that a long response costs no more than a short one.

A *tap* adds one integer to one of its target's accumulators, a fixed number of steps after a spike.
The neuron takes an impulse tap as input at once. It sums step taps over time, and sums slope taps
twice. So a rectangle of height 6 and 3 steps is the step taps +6 at age 0 and -6 at age 3, and a
ramp is a slope tap where it starts and the opposite one where it ends.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from golden.arrays import Bools, Floats, Ints, ranges
from golden.circuit import Connections
from hdl.formats import ACCUMULATOR, DENSE_WEIGHT, WEIGHT
from hdl.lowering import bend_error, ramp_changes, response_area

#: An 8-bit weight is the top byte of a tap, so its value is a multiple of this.
DENSE_UNIT = 1 << (WEIGHT.width - DENSE_WEIGHT.width)

# Straight ramps are good enough if they miss the response's height by no more than this share.
_RAMP_TOLERANCE = 2.0**-13


class Order(IntEnum):
    """How many times a tap is summed over time before it is input."""

    IMPULSE = 0
    STEP = 1
    SLOPE = 2


#: A node has up to this many accumulators: a main one and a fine one for each order.
KINDS = 2 * len(Order)


@dataclass(frozen=True)
class Taps:
    """One element a tap: ``age`` steps after an event of ``source``, ``target`` gets ``value``.

    A source is a node, or the start or the end of a held response.
    """

    source: Ints
    age: Ints
    target: Ints
    order: Ints
    value: Ints
    #: How far left the value is shifted to be in units of the target's state.
    shift: Ints
    #: 1 if it is an impulse of 8 bits, which a dense row can hold.
    eight_bit: Ints
    #: 1 if it goes to the target's fine accumulator, which is never shifted.
    fine: Ints

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, key: Bools | Ints) -> Taps:
        return Taps(**{name: column[key] for name, column in vars(self).items()})

    @property
    def kind(self) -> Ints:
        """Which of its target's ``KINDS`` accumulators each tap is added to."""
        return self.order + len(Order) * self.fine


class Lowered(NamedTuple):
    """The taps of some connections, and for each connection, in units of its target's state:"""

    taps: Taps
    #: The height that it really has.
    heights: Ints
    #: The most that it differs from the response that was asked for, summed over its steps.
    error: Floats


class Limits(NamedTuple):
    """The most error in each connection's response: at any one step, and summed over its steps."""

    each_step: Floats
    summed: Floats


def is_impulse(c: Connections) -> Bools:
    """Which responses are one step long, with nothing to integrate."""
    impulse: Bools = (c.length == 1) & (c.hold == 1) & (c.held == 0)
    return impulse


def is_eight_bit(c: Connections) -> Bools:
    """Which connections asked for 8-bit weights and can have them."""
    return is_impulse(c) & (c.bits == DENSE_WEIGHT.width)


def tap_sizes(c: Connections) -> tuple[Floats | Bools, Floats | Bools]:
    """(orders, connections), at a height of 1: the largest tap, and the sum of taps of one sign."""
    impulse = is_impulse(c)
    if not c.has_ramps:
        sizes = np.stack([impulse, ~impulse, np.zeros_like(impulse)])
        return sizes, sizes
    ramps = [np.where(length > 0, 1 / np.maximum(length, 1), 0) for length in (c.rise, c.fall)]
    edge = ~impulse & ((c.rise == 0) | (c.fall == 0))
    return np.stack([impulse, edge, np.maximum(*ramps)]), np.stack([impulse, edge, sum(ramps)])


def _units(c: Connections, shifts: Ints) -> tuple[Ints, Ints, Ints]:
    """The unit of each connection's impulse, sharp edge and slope, or 1 where it has none."""
    rising, falling = c.rise > 0, c.fall > 0
    return (
        np.where(is_eight_bit(c), DENSE_UNIT, 1) << shifts[Order.IMPULSE],
        np.where(rising & falling, 1, 1 << shifts[Order.STEP]),
        np.where(rising | falling, 1 << shifts[Order.SLOPE], 1),
    )


def as_rounded(c: Connections, shifts: Ints, refined: Bools) -> tuple[Connections, Ints]:
    """The connections and shifts to round with, given which have a ``refined`` target.

    Those are rounded to single units, whatever bits they asked for. ``split`` then fits their taps.
    """
    if not refined.any():
        return c, shifts
    return replace(c, bits=np.where(refined, WEIGHT.width, c.bits)), shifts * ~refined


def error_limits(c: Connections, shifts: Ints, height: Floats) -> Limits:
    """What ``lower`` promises of each response's error, from the formats alone.

    The arguments are those of ``lower``, but nothing that it computed is used, so a test can hold
    it to this.
    """
    impulse_unit, edge_unit, slope_unit = _units(c, shifts)
    area, longest = response_area(c), np.maximum(c.rise, c.fall)
    half = np.where(is_impulse(c), impulse_unit, np.maximum(edge_unit, slope_unit)) / 2
    # The height is off by half a unit if the ramps bend. If they stay straight, it is off by the
    # tolerance at most, or by no more than bending would have cost.
    bow = slope_unit * bend_error(c) * (longest > 1)
    off = np.maximum(
        half + bow / np.maximum(area, 0.5), _RAMP_TOLERANCE * abs(height) * (longest > 1)
    )
    at_the_bend = half + slope_unit * longest / 4 * (longest > 1)
    return Limits(each_step=np.maximum(off, at_the_bend), summed=off * area)


def lower(c: Connections, shifts: Ints, height: Floats, source: Ints, holds: int) -> Lowered:
    """Round each connection, and write its taps. They cancel exactly, and leave no current behind.

    ``height`` is in units of the target's state, and ``shifts`` is (orders, connections). A held
    response starts on its ``source``, and ends on the one that is ``holds`` further on.
    """
    impulse = is_impulse(c)
    if impulse.all():
        return _lower_impulses(c, shifts[Order.IMPULSE], height, source)
    held, area = c.held > 0, response_area(c)
    impulse_unit, edge_unit, slope_unit = _units(c, shifts)
    # Straight ramps have whole slopes only if the height is a multiple of both their lengths.
    both_ramps = np.lcm(np.maximum(c.rise, 1), np.maximum(c.fall, 1))
    straight_unit = np.where(impulse, impulse_unit, np.lcm(edge_unit, slope_unit * both_ramps))
    missed = np.abs(np.rint(height / straight_unit) * straight_unit - height)
    # A ramp with a bend reaches any height, but costs a tap and bows away from the straight line.
    # So it bends only where straight ramps are not good enough, and the bow is the smaller error.
    bent_unit, bow = np.maximum(edge_unit, slope_unit), slope_unit * bend_error(c)
    bent = (missed > _RAMP_TOLERANCE * np.abs(height)) & (both_ramps > 1)
    bent &= (missed - bent_unit / 2) * area > bow
    unit = np.where(bent, bent_unit, straight_unit)
    rounded = np.rint(height / unit).astype(np.int64) * unit

    parts: list[list[Ints]] = []
    eight_bit, never = is_eight_bit(c).astype(np.int64), np.zeros(len(c), np.int64)

    def add(which: Bools, order: Order, age: Ints, value: Ints, by: Ints = source) -> None:
        if parts and not which.any():
            return
        shift = shifts[order]
        columns = (by, age, c.target, never + order, value >> shift, shift, eight_bit, never)
        parts.append([column[which] for column in columns])

    top = c.delay + c.rise + c.hold
    add(impulse, Order.IMPULSE, c.delay, rounded)
    add(~impulse & (c.rise == 0), Order.STEP, c.delay, rounded)
    add(~impulse & (c.fall == 0) & ~held, Order.STEP, top, -rounded)
    add(held, Order.STEP, c.delay, -rounded, source + holds)
    # A ramp's first sample is its starting value, so its slope first acts a step later.
    for first, length, change in ((c.delay + 1, c.rise, rounded), (top + 1, c.fall, -rounded)):
        if length.any():
            start, bend, end = ramp_changes(change // slope_unit, length)
            for (offset, value), needed in ((start, True), (bend, bend.value != 0), (end, True)):
                add((length > 0) & needed, Order.SLOPE, first + offset, value * slope_unit)
    error = np.abs(rounded - height) * area + bent * bow
    return Lowered(Taps(*map(np.concatenate, zip(*parts, strict=True))), rounded, error)


def _lower_impulses(c: Connections, shift: Ints, height: Floats, source: Ints) -> Lowered:
    """What ``lower`` gives if each response is one tap, as in most large networks, but sooner."""
    eight_bit = is_eight_bit(c)
    unit = np.where(eight_bit, DENSE_UNIT, 1) << shift
    rounded = np.rint(height / unit).astype(np.int64) * unit
    order, fine = np.full(len(c), Order.IMPULSE, np.int64), np.zeros(len(c), np.int64)
    value, narrow = rounded >> shift, eight_bit.astype(np.int64)
    taps = Taps(source, c.delay, c.target, order, value, shift, narrow, fine)
    return Lowered(taps, rounded, np.abs(rounded - height))


def split(taps: Taps, shift: Ints, burst: Ints) -> Taps:
    """Make taps that are too wide for their format fit it, without rounding them again.

    Each tap with a positive ``shift`` is an unshifted one whose target's main accumulator has that
    shift. It becomes a multiple of 2^shift for the main accumulator and a remainder for the fine
    one, or goes to the fine one whole if it is small. ``burst`` is its most events in a step.
    """
    if not shift.any():
        return taps
    wide = taps[shift > 0]
    by, most = shift[shift > 0], burst[shift > 0]
    # Each tap has an equal share of the fine accumulator, so that their sum cannot pass it.
    accumulator = wide.target * len(Order) + wide.order
    room = np.minimum(WEIGHT.max, ACCUMULATOR.max // np.bincount(accumulator, most)[accumulator])
    high = np.where(abs(wide.value) <= room, 0, (wide.value + (1 << by >> 1)) >> by)
    low = wide.value - (high << by)
    parts = (
        taps[shift == 0],
        replace(wide, value=high, shift=by)[high != 0],
        replace(wide, value=low, fine=np.ones_like(low))[low != 0],
    )
    return Taps(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Taps)))


def in_pieces(taps: Taps) -> Taps:
    """Make each impulse that is too wide for its format into several that add up to it.

    An update needs this for a weight that grows, where it cannot change the accumulator's shift.
    """
    count = np.where(taps.order == Order.IMPULSE, -(-abs(taps.value) // WEIGHT.max), 1)
    # No accumulator could hold more pieces than this, so such a tap is left to be refused.
    count = np.where(count > ACCUMULATOR.max // WEIGHT.max, 1, np.maximum(count, 1))
    if (count == 1).all():
        return taps
    pieces, of = taps[np.repeat(np.arange(len(taps)), count)], np.repeat(count, count)
    value = (pieces.value + ranges(count)) // of
    return replace(pieces, value=value, eight_bit=pieces.eight_bit * (of == 1))
