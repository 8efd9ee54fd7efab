"""The arrays that the twin's compiled loop reads: a quantised circuit, laid out for a processor.

Numba compiles the loop once for each combination of types, so every network gives arrays of the
same types, and one that a network has no use for is empty.
"""

from math import prod
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.arrays import Bools, Floats, Ints
from golden.dynamics import Reset
from hdl.compiler.quantised import Quantised
from hdl.compiler.taps import Order, tap_sizes
from hdl.formats import STATE

#: Every state word and coefficient fits 32 bits, which halves the memory that a step reads.
Words = NDArray[np.int32]
#: Unsigned, so that the compiled code need not allow for an index that counts from the end.
Indices = NDArray[np.uint32]
Flags = NDArray[np.uint8]

#: The bytes in a line of a processor's cache, which is also its widest vector.
LINE = 64

_Number = TypeVar("_Number", bound=np.generic)

# With fewer neighbouring columns than this, vector instructions do not repay their set-up.
_SHORTEST_STRETCH = 16


class Rows(NamedTuple):
    """A sparse matrix with a row for each source. Stretches of full columns are kept apart.

    Row r has the lone entries from ``start[r]`` to ``start[r + 1]``, and likewise for stretches.
    """

    start: Indices
    column: Indices
    value: Words
    stretch_start: Indices
    #: (stretches, 3): the first column, the place of the first value, and the length.
    stretches: Indices
    stretch_value: Words


class Synapses(NamedTuple):
    """Where spikes go. A tap's column is ``age * width`` plus the number of its accumulator."""

    taps: Rows
    #: The accumulators of a step: impulses, pRAMs' addresses, and any steps and slopes.
    width: int
    #: The first accumulator of the steps, and that of the slopes; or 0 if there are none.
    steps: int
    slopes: int
    #: The timers of held responses: each one's source and length, and the source of their starts.
    hold_source: Indices
    hold_steps: Words
    first_hold: int


class Channels(NamedTuple):
    """How the channels reach their owners. The fields are named as in ``Quantised``."""

    first: int
    links: Words
    #: (stretches, 3): the first channel, its owner, and for how many both go up by one.
    stretches: Indices
    first_conductance: int
    force_factor: Words
    reversal: Words
    #: For each conductance, what one unit adds to ``Simulator.peak_conductance``.
    share: Floats


class Equations(NamedTuple):
    """One element a neuron, named as in ``Quantised``, apart from the lists at the end."""

    vv: Words
    vy: Words
    yv: Words
    yy: Words
    bias: Words
    y_jump: Words
    square: Words
    cube: Words
    repeats: Words
    noise: Words
    #: Whether y is the filter of a current-based LIF.
    filtered: Flags
    #: The neurons that have a second state all lie in this range.
    y_start: int
    y_stop: int
    #: The neurons with a polynomial, with noise, with a ``y_jump``, and that subtract upward.
    polynomial: Indices
    noisy: Indices
    jumping: Indices
    upward: Indices


class Firing(NamedTuple):
    """One element a neuron, named as in ``Quantised`` and ``Dynamics``."""

    threshold: Words
    floor: Words
    limit: Words
    reset_value: Words
    beta: Words
    refractory_steps: Words
    #: The potential at which a spike is noted as an overshoot.
    overshoot: Words
    reset: Flags
    crossing: Flags
    clamped: Flags
    clears_y: Flags


class Tables(NamedTuple):
    """A whole circuit. ``graded`` has a row for each analog input, and then for each neuron."""

    first_neuron: int
    first_pram: int
    synapses: Synapses
    graded: Rows
    graded_sources: Indices
    channels: Channels
    equations: Equations
    firing: Firing
    #: The pRAMs' thresholds. If any pRAM has inputs, ``table_start`` says where each one's begin.
    thresholds: Words
    table_start: Indices


def tables(q: Quantised) -> Tables:
    """Lay out ``q``."""
    circuit, g = q.circuit, q.circuit.graded
    addressed = len(circuit.tables) >= len(circuit.table_start)
    source, sources = g.source - circuit.analogs.start, circuit.neurons.stop - circuit.analogs.start
    return Tables(
        first_neuron=circuit.neurons.start,
        first_pram=circuit.prams.start,
        synapses=_synapses(q, addressed),
        graded=_rows(source, g.target - circuit.neurons.start, q.graded, sources),
        graded_sources=_indices(np.unique(source)),
        channels=_channels(q),
        equations=_equations(q),
        firing=_firing(q),
        thresholds=words(q.tables),
        table_start=_indices(circuit.table_start[:-1] if addressed else []),
    )


def aligned_zeros(shape: tuple[int, ...], kind: type[_Number]) -> NDArray[_Number]:
    """Zeros that start on a cache line, so that no vector of them lies across two lines."""
    size = prod(shape) * np.dtype(kind).itemsize
    room = np.zeros(size + LINE, np.uint8)
    start = -room.ctypes.data % LINE
    return room[start : start + size].view(kind).reshape(shape)


def words(values: Ints | Floats) -> Words:
    """An aligned copy of ``values``, which are whole numbers."""
    copy = aligned_zeros(values.shape, np.int32)
    copy[...] = values
    return copy


def _indices(values: ArrayLike) -> Indices:
    return np.array(values, np.uint32, order="C")


def _flags(values: Bools | Ints) -> Flags:
    return values.astype(np.uint8)


def _rows(source: Ints, column: Ints, value: Ints, sources: int) -> Rows:
    # The gap between two sources' numbers keeps a stretch from running on into the next row.
    cell = source * (int(column.max(initial=0)) + 2) + column
    if (cell[1:] < cell[:-1]).any():
        order = np.argsort(cell, kind="stable")
        source, column, value, cell = source[order], column[order], value[order], cell[order]
    first = np.flatnonzero(np.diff(cell, prepend=-2) != 1)
    length = np.diff(first, append=len(cell))
    long = length >= _SHORTEST_STRETCH
    in_stretch = np.repeat(long, length)
    first, length = first[long], length[long]
    everyone = np.arange(sources + 1)
    return Rows(
        start=_indices(np.searchsorted(source[~in_stretch], everyone)),
        column=_indices(column[~in_stretch]),
        value=words(value[~in_stretch]),
        stretch_start=_indices(np.searchsorted(source[first], everyone)),
        stretches=_indices(np.column_stack([column[first], np.cumsum(length) - length, length])),
        stretch_value=words(value[in_stretch]),
    )


def _synapses(q: Quantised, addressed: bool) -> Synapses:
    circuit, taps, neurons = q.circuit, q.taps, len(q.vv)
    width = circuit.size - circuit.neurons.start if addressed else neurons
    # These go by the shapes and not by the taps, some of which an update may add or drop.
    _, edges, ramps = tap_sizes(circuit.spiking)[0]
    starts = np.zeros(len(Order), np.int64)
    for order, needed in ((Order.STEP, edges.any()), (Order.SLOPE, ramps.any())):
        if needed:
            starts[order], width = width, width + neurons
    column = taps.age * width + starts[taps.order] + taps.target - circuit.neurons.start
    return Synapses(
        taps=_rows(taps.source, column, taps.value << taps.shift, q.sources),
        width=width,
        steps=int(starts[Order.STEP]),
        slopes=int(starts[Order.SLOPE]),
        hold_source=_indices(q.hold_source),
        hold_steps=words(q.hold_steps),
        first_hold=circuit.size,
    )


def _channels(q: Quantised) -> Channels:
    circuit, owner = q.circuit, q.circuit.channels.owner
    some = circuit.channels.conductances
    first = np.flatnonzero(
        (np.diff(owner, prepend=-2) != 1) | (np.arange(len(owner)) == some.start)
    )
    return Channels(
        first=circuit.first_channel,
        links=words(q.links),
        stretches=_indices(
            np.column_stack([first, owner[first], np.diff(first, append=len(owner))])
        ),
        first_conductance=some.start,
        force_factor=words(q.force_factor),
        reversal=words(q.reversal),
        share=q.scale[circuit.first_channel :][some] * abs(circuit.dynamics.vi[owner[some]]),
    )


def _equations(q: Quantised) -> Equations:
    d = q.circuit.dynamics
    has_y = np.flatnonzero((d.vy != 0) | (d.yi != 0) | (d.yv != 0))
    coefficients = (q.vv, q.vy, q.yv, q.yy, q.bias, q.y_jump, q.square, q.cube, q.repeats, q.noise)
    vv, vy, yv, yy, bias, y_jump, square, cube, repeats, noise = map(words, coefficients)
    return Equations(
        *(vv, vy, yv, yy, bias, y_jump, square, cube, repeats, noise),
        filtered=_flags(d.yi != 0),
        y_start=int(has_y[0]) if len(has_y) else 0,
        y_stop=int(has_y[-1]) + 1 if len(has_y) else 0,
        polynomial=_indices(np.flatnonzero(d.square)),
        noisy=_indices(np.flatnonzero(d.noise)),
        jumping=_indices(np.flatnonzero(q.y_jump)),
        upward=_indices(np.flatnonzero(q.subtracts_upward)),
    )


def _firing(q: Quantised) -> Firing:
    d = q.circuit.dynamics
    watched = d.notes_overshoot & (d.threshold > 0)
    doubled = np.minimum(np.ceil(2 * d.threshold / q.scale), STATE.max + 1)
    return Firing(
        threshold=words(q.threshold),
        floor=words(np.where(np.isfinite(d.floor), q.limit, STATE.min)),
        limit=words(q.limit),
        reset_value=words(q.reset_value),
        beta=words(q.beta),
        refractory_steps=words(d.refractory_steps),
        overshoot=words(np.where(watched, doubled, STATE.max + 1)),
        reset=_flags(np.where(np.isfinite(d.threshold), d.reset, Reset.NONE)),
        crossing=_flags(d.crossing),
        clamped=_flags(d.clamped),
        clears_y=_flags(d.clears_y),
    )
