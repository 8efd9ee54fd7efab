"""Lowers responses to taps: impulses, steps and slopes whose running sums are the responses."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats, Ints
from golden.circuit import Connections
from hdl.formats import DENSE_WEIGHT, WEIGHT

#: Values that are multiples of this fit a dense row.
DENSE_UNIT = 1 << (WEIGHT.width - DENSE_WEIGHT.width)

# A ramp gets a second slope if one would miss its height by over this share, and two do better.
_RAMP_TOLERANCE = 2.0**-13


class Order(IntEnum):
    """How many times a tap is summed over time before it is input."""

    IMPULSE = 0
    STEP = 1
    SLOPE = 2


@dataclass(frozen=True)
class Taps:
    """One element a tap: ``age`` steps after its emitter's event, ``target`` gets ``value``.

    An emitter is a node, or the start or the end of a held response.
    """

    emitter: Ints
    age: Ints
    target: Ints
    order: Ints
    value: Ints
    #: 1 if it is an impulse of 8 bits, which a dense row can hold.
    coarse: Ints

    def __len__(self) -> int:
        return len(self.emitter)

    def __getitem__(self, key: NDArray[np.bool_] | Ints) -> "Taps":
        return Taps(**{name: column[key] for name, column in vars(self).items()})


def is_impulse(c: Connections) -> NDArray[np.bool_]:
    """Which responses are one step long, with nothing to integrate."""
    impulse: NDArray[np.bool_] = (c.length == 1) & (c.hold == 1) & (c.held == 0)
    return impulse


def area(c: Connections) -> Floats:
    """The most that the overlapping responses of one connection add to, at unit height."""
    return c.hold + np.maximum(c.rise - 1, 0) / 2 + np.where(c.fall > 0, (c.fall + 1) / 2, 0)


def tap_sizes(c: Connections) -> tuple[Floats, Floats]:
    """(orders, connections): each response's largest tap, and the sum of its taps of one sign."""
    impulse = is_impulse(c)
    ramps = [np.where(length > 0, 1 / np.maximum(length, 1), 0) for length in (c.rise, c.fall)]
    edge = ~impulse & ((c.rise == 0) | (c.fall == 0))
    return np.stack([impulse, edge, np.maximum(*ramps)]), np.stack([impulse, edge, sum(ramps)])


def lower(
    c: Connections, emitter: Ints, holds: int, height: Floats, shifts: Ints
) -> tuple[Taps, Ints, Floats]:
    """The taps of each connection, its rounded height, and its error summed over the response.

    ``height`` is in units of the target's state, and ``shifts`` is (orders, connections). A held
    response starts on its ``emitter`` and ends on the one ``holds`` further on.

    The taps of a response cancel exactly, so it leaves no current behind.
    """
    impulse, held = is_impulse(c), c.held > 0
    rising, falling = c.rise > 0, c.fall > 0
    coarse = impulse & (c.bits == DENSE_WEIGHT.width)
    impulse_unit = np.where(coarse, DENSE_UNIT, 1) << shifts[Order.IMPULSE]
    edge_unit = np.where(rising & falling, 1, 1 << shifts[Order.STEP])
    slope_unit = np.where(rising | falling, 1 << shifts[Order.SLOPE], 1)
    both_ramps = np.lcm(np.maximum(c.rise, 1), np.maximum(c.fall, 1))
    unit = np.where(impulse, impulse_unit, np.lcm(edge_unit, slope_unit * both_ramps))
    missed = np.abs(np.rint(height / unit) * unit - height)
    bent = (missed > _RAMP_TOLERANCE * np.abs(height)) & (both_ramps > 1)
    bowed = slope_unit * (c.rise**2 + c.fall**2) / 8
    bent &= (missed - np.maximum(edge_unit, slope_unit) / 2) * area(c) > bowed
    unit = np.where(bent, np.maximum(edge_unit, slope_unit), unit)
    rounded = np.rint(height / unit).astype(np.int64) * unit
    error = np.abs(rounded - height) * area(c) + bent * bowed

    parts: list[Ints] = []

    def add(
        which: NDArray[np.bool_], order: Order, age: Ints, value: Ints, by: Ints = emitter
    ) -> None:
        columns = (by, age, c.target, np.full(len(c), order), value >> shifts[order], coarse)
        parts.append(np.stack([column[which] for column in columns]))

    top = c.delay + c.rise + c.hold
    add(impulse, Order.IMPULSE, c.delay, rounded)
    add(~impulse & ~rising, Order.STEP, c.delay, rounded)
    add(~impulse & ~falling & ~held, Order.STEP, top, -rounded)
    add(held, Order.STEP, c.delay, -rounded, emitter + holds)
    for start, length, change in ((c.delay + 1, c.rise, rounded), (top + 1, c.fall, -rounded)):
        # The first `steep` steps of a ramp are one unit steeper than the rest.
        slope, steep = np.divmod(change // slope_unit, np.maximum(length, 1))
        add(length > 0, Order.SLOPE, start, (slope + (steep > 0)) * slope_unit)
        add(steep > 0, Order.SLOPE, start + steep, -slope_unit)
        add(length > 0, Order.SLOPE, start + length, -slope * slope_unit)
    return Taps(*np.concatenate(parts, axis=1)), rounded, error
