"""Turns a circuit into the integers that the engine and the twin compute with.

Each neuron first gets a scale with generous room. If its small weights then come out too coarse
(``hdl.compiler.loss`` decides), it is *refined*: it gets a second accumulator for their low bits,
and gives up room, step by step, until they are held well enough or no more can be given.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from golden.arrays import Bools, Floats, Ints, largest_by_group
from golden.circuit import Circuit
from golden.delivery import holds
from golden.dynamics import SUBTRACTING, Dynamics, Reset
from golden.errors import InputError
from hdl import formats
from hdl.formats import ACCUMULATOR, COEFFICIENT, POLYNOMIAL_SHIFT, STATE, WEIGHT
from hdl.lowering import firing_level, response_area

from .links import boosts, links
from .loss import Loss
from .quantised import NOISE_DEVIATION, RANDOM, Quantised
from .resets import with_reset_synapses
from .scales import GRADED_TOTAL, Scales, analog_scale, bursts, total_bias, worst_sum
from .taps import KINDS, as_rounded, in_pieces, lower, split

__all__ = ["RANDOM", "Quantised", "quantise"]

# A polynomial model's recovery is slow and small, so it is held up to this much finer than v.
_RECOVERY_DETAIL, _IZHIKEVICH_DETAIL = 32, 4
# A neuron that is refined at all is refined until it is this many times better than it need be.
_MARGIN = 8
# A QIF's quadratic term is added in at most this many parts.
_MOST_REPEATS = 64


def quantise(circuit: Circuit, like: Quantised | None = None) -> Quantised:
    """Choose scales and round. Raises ``InputError`` for a value that no format can hold.

    With ``like``, keep its scales, so that its state and the spikes that it has under way keep
    their meaning. Precision that is lost is not reported here: see ``hdl.compiler.loss``.
    """
    if like is not None:
        return _requantise(circuit, like)
    # A delayed reset is a weight as large as the threshold. A read-out whose threshold is out of
    # reach does without it, provided that its potential would saturate before it fired.
    delayed = circuit.dynamics.delayed_drop != 0
    dormant = delayed & Scales(circuit).out_of_reach if delayed.any() else delayed
    while True:
        q = _choose(circuit, with_reset_synapses(circuit, delayed & ~dormant), dormant)
        can_fire = dormant & (q.threshold < STATE.max)
        if not can_fire.any():
            return q
        dormant = dormant & ~can_fire


def _choose(original: Circuit, circuit: Circuit, refined: Bools) -> Quantised:
    """Round ``circuit``, refining the neurons that need it and those that are given."""
    demands = Scales(circuit)

    def without_wraps(scale: Floats, refined: Bools) -> Quantised:
        # The demands were worked out before rounding, which can add a little to a sum.
        while True:
            q = _round(original, circuit, demands, scale, demands.shifts(scale), refined)
            wraps = _could_wrap(q)
            if not wraps.any():
                return q
            scale = np.where(wraps, 2 * scale, scale)

    none = np.zeros_like(refined)
    q = without_wraps(demands.choose(none), none)
    refined = refined | Loss(q).coarse()
    if not refined.any():
        return q
    scale = np.where(refined, demands.choose(refined), q.scale)
    finest = np.minimum(scale, demands.finest())
    while True:
        q = without_wraps(demands.fit_graded(scale), refined)
        # A scale that had to be coarsened again can go no further.
        finest = np.where(q.scale > scale, q.scale, finest)
        further = refined & (q.scale > finest) & Loss(q).coarse(_MARGIN)
        if not further.any():
            return q
        scale = np.where(further, np.maximum(q.scale / 4, finest), q.scale)


def _requantise(original: Circuit, like: Quantised) -> Quantised:
    delayed = original.dynamics.delayed_drop != 0
    dormant = delayed & (like.threshold == STATE.max)
    circuit = with_reset_synapses(original, delayed & ~dormant)

    def refuse(wrong: Bools, why: str) -> None:
        if wrong.any():
            name = circuit.name(circuit.neurons.start + int(wrong.argmax()))
            raise InputError(f"update: {name}: {why}; use reset(network)")

    def reached_by(connections: Bools) -> Bools:
        return np.bincount(c.target[connections], minlength=circuit.size)[circuit.neurons] > 0

    refuse(delayed != (like.original.dynamics.delayed_drop != 0), "its reset changes")
    c = circuit.spiking
    # Taps that are under way were rounded for their accumulator's shift, so that must stay.
    lasting = c.lasting
    demands = Scales(circuit)
    shifts = np.where(reached_by(lasting), like.shifts, demands.shifts(like.scale))
    q = _round(original, circuit, demands, like.scale, shifts, like.refined, like.y_detail)
    q = replace(q, taps=in_pieces(q.taps))
    refuse(_could_wrap(q), "its weights outgrow the scale that was chosen at the start")
    resized = lasting.copy()
    resized[lasting] = q.heights[lasting] != like.heights[like.circuit.spiking.lasting]
    refuse(reached_by(resized), "this changes the size of responses that may be under way")
    was_in_range = np.isfinite(circuit.dynamics.threshold) & (like.threshold < STATE.max)
    refuse(
        np.where(dormant, q.threshold < STATE.max, was_in_range & (q.threshold == STATE.max)),
        "its threshold moves too far for the scale that was chosen at the start",
    )
    return q


def _round(
    original: Circuit,
    circuit: Circuit,
    demands: Scales,
    scale: Floats,
    shifts: Ints,
    refined: Bools,
    detail: Ints | None = None,
) -> Quantised:
    """Round every value for these scales and shifts, whether or not a sum could then wrap."""
    d, c, g, first = circuit.dynamics, circuit.spiking, circuit.graded, circuit.neurons.start
    _check_limits(circuit)

    def codes(shape: formats.Fixed, values: Floats, what: str, unit: Floats | float = 1.0) -> Ints:
        try:
            return shape.quantise(values, what, unit)
        except InputError as error:
            exact = np.rint(values / unit * shape.one)
            neuron = int(((exact < shape.min) | (exact > shape.max)).argmax())
            raise InputError(f"{circuit.name(first + neuron)}: {error}") from None

    # A threshold above the range, or a floor below it, is never met before the potential saturates.
    fires = np.isfinite(d.threshold)
    level = np.where(fires, np.minimum(d.threshold, STATE.max * scale), 0)
    nearest = codes(STATE, level, "threshold", scale)
    threshold = firing_level(d.threshold / scale, d.inclusive, STATE)
    doubled = np.where(fires, np.minimum(threshold + nearest, STATE.max), 0)
    floor = np.where(np.isfinite(d.floor), np.maximum(d.floor, STATE.min * scale), 0)
    limit = np.where(d.reset == Reset.SNNTORCH, doubled * scale, floor)

    # Weights into pRAMs are addresses, and stay as they are.
    pad = (first, circuit.size - circuit.neurons.stop)
    height = c.weight * np.pad(d.vi / scale, pad, constant_values=1)[c.target]
    timers = holds(c, circuit.size)
    node_shifts, exact = np.pad(shifts, ((0, 0), pad)), np.pad(refined, pad)
    rounded = as_rounded(c, node_shifts[:, c.target], exact[c.target])
    taps, heights, error = lower(*rounded, height, timers.source, len(timers.node))
    if exact.any():
        burst = _source_bursts(circuit, len(timers.node))[taps.source]
        taps = split(taps, (node_shifts * exact)[taps.order, taps.target], burst)

    source, target = g.source - circuit.analogs.start, g.target - first
    source_scale = np.concatenate([analog_scale(circuit), scale])[source]
    graded = g.weight * d.vi[target] * source_scale / scale[target]
    detail = _y_detail(d) if detail is None else detail
    conducting = circuit.channels.owner[circuit.channels.conductances]
    force_factor = 2.0 ** (boosts(circuit, scale) - POLYNOMIAL_SHIFT)
    reversal = np.rint(circuit.channels.reversal / scale[conducting] * force_factor)
    noise = d.noise * d.vi / scale / NOISE_DEVIATION
    partial = formats.Fixed(STATE.width - POLYNOMIAL_SHIFT, COEFFICIENT.fraction - POLYNOMIAL_SHIFT)
    weaken = "polynomial term (weaken the input, or shorten dt)"
    # A QIF's coefficient, square·v, saturates at 2. With a threshold of less than twice the v at
    # which that happens, the neuron then fires all the same. With a higher one it needs parts.
    peak = np.where(d.cube == 0, d.square * level, 0)
    # A recovery could still hold such a neuron back, so it always gets the parts that it needs.
    in_parts = peak > np.where(d.izhikevich, 2, 4)
    repeats = np.where(in_parts, np.minimum(np.floor(peak / 2) + 1, _MOST_REPEATS), 1)
    square, short_square = (
        codes(shape, d.square / repeats, weaken, 1 / (scale * partial.one))
        for shape in (COEFFICIENT, partial)
    )
    return Quantised(
        original=original,
        circuit=circuit,
        demands=demands,
        scale=scale,
        refined=refined,
        vv=codes(COEFFICIENT, d.vv, "decay a step (shorten dt)"),
        vy=codes(COEFFICIENT, d.vy / detail, "coupling a step (shorten dt)"),
        yv=codes(COEFFICIENT, d.yv * detail, "coupling a step (shorten dt)"),
        yy=codes(COEFFICIENT, d.yy, "decay a step (shorten dt)"),
        y_detail=detail,
        y_jump=codes(STATE, d.y_jump * fires, "jump of its recovery", scale / detail),
        v_init=codes(STATE, d.v_init, "v_init", scale),
        y_init=codes(STATE, d.y_init, "recovery at v_init", scale / detail),
        noise=codes(COEFFICIENT, noise, "noise a step (raise v_range)"),
        links=np.rint(links(circuit, scale) * COEFFICIENT.one).astype(np.int64),
        force_factor=(-force_factor * COEFFICIENT.one).astype(np.int64),
        reversal=reversal.astype(np.int64),
        square=np.where(d.izhikevich, square, short_square << POLYNOMIAL_SHIFT),
        cube=codes(COEFFICIENT, d.cube, weaken, 1 / (scale * partial.one) ** 2),
        repeats=repeats.astype(np.int64),
        beta=codes(COEFFICIENT, np.where(d.clamped, 1, d.beta), "reset"),
        bias=codes(STATE, total_bias(circuit), "bias a step", scale),
        threshold=np.where(nearest == STATE.max, STATE.max, threshold),
        limit=codes(STATE, limit, "doubled threshold", scale),
        reset_value=np.where(
            d.resets_by(*SUBTRACTING), nearest, codes(STATE, d.v_reset, "v_reset", scale)
        ),
        shifts=shifts,
        taps=taps,
        hold_source=timers.node,
        hold_steps=timers.steps,
        graded=np.rint(graded * COEFFICIENT.one).astype(np.int64),
        tables=STATE.max - np.rint(circuit.tables * RANDOM.period).astype(np.int64),
        heights=heights,
        response_error=error,
    )


def _y_detail(d: Dynamics) -> Ints:
    """The most detail that each recovery can have, with v's effect on it still a coefficient."""
    has_recovery = (d.square != 0) & (d.vy != 0)
    most = np.where(d.izhikevich, _IZHIKEVICH_DETAIL, _RECOVERY_DETAIL)
    halvings = np.ceil(np.log2(np.maximum(abs(d.yv) * most / 1.999, 1)))
    detail = np.maximum(most // 2**halvings, 1)
    return np.where(has_recovery, detail, 1).astype(np.int64)


def _check_limits(circuit: Circuit) -> None:
    """Refuse what the engine cannot do at any scale."""
    d, c = circuit.dynamics, circuit.spiking
    neurons = np.arange(circuit.neurons.start, circuit.neurons.stop)
    timer, hold = 2**formats.REFRACTORY_BITS - 1, 2**formats.HOLD_BITS - 1
    for nodes, message in (
        (neurons[d.refractory_steps > timer], f"refractory is at most {timer:,} steps"),
        (neurons[d.onset_steps > timer], f"onset is at most {timer:,} steps"),
        (c.source[c.held > hold], f"a response is held at most {hold:,} steps"),
        (neurons[d.threshold <= d.floor], "the threshold must be above the floor"),
    ):
        if len(nodes):
            raise InputError(f"{circuit.name(int(nodes[0]))}: {message} on the engine")


def _source_bursts(circuit: Circuit, timers: int) -> Ints:
    """The most events in a step of each source of taps."""
    others = circuit.size + 2 * timers - len(circuit.burst)
    return np.concatenate([circuit.burst, np.ones(others, np.int64)])


def _could_wrap(q: Quantised) -> Bools:
    """The neurons for which some pattern of spikes would pass a format that does not saturate."""
    circuit, taps, size = q.circuit, q.taps, q.circuit.size
    c, g = circuit.spiking, circuit.graded
    wraps = largest_by_group(taps.target, abs(taps.value).astype(float), size) > WEIGHT.max
    wraps |= worst_sum(c.target, q.heights * response_area(c) * bursts(circuit), size) > STATE.max
    wraps |= largest_by_group(g.target, abs(q.graded).astype(float), size) > COEFFICIENT.max
    wraps |= np.bincount(g.target, abs(q.graded), size) > (GRADED_TOTAL + 1) * COEFFICIENT.one
    owner = circuit.neurons.start + circuit.channels.owner
    wraps |= largest_by_group(owner, abs(q.links).astype(float), size) > COEFFICIENT.max
    forces = abs(q.reversal).astype(float) * 2**POLYNOMIAL_SHIFT
    wraps |= largest_by_group(owner[circuit.channels.conductances], forces, size) > COEFFICIENT.max
    values = taps.value * _source_bursts(circuit, len(q.hold_source))[taps.source]
    accumulator = taps.kind * size + taps.target
    for addends, form in ((values, ACCUMULATOR), (values << taps.shift, STATE)):
        sums = worst_sum(accumulator, addends, KINDS * size).reshape(KINDS, size)
        wraps |= (sums > form.max).any(axis=0)
    return wraps[circuit.neurons]
