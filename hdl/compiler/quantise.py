"""Turns a circuit into the integers that the engine and the twin compute with."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats, Ints
from golden.circuit import Circuit
from golden.dynamics import Reset
from golden.errors import InputError
from golden.simulator import holds
from hdl import formats
from hdl.formats import ACCUMULATOR, COEFFICIENT, POLYNOMIAL_SHIFT, SAMPLE, STATE, WEIGHT
from hdl.sequence import Sequence

from .scales import GRADED_TOTAL, Scales, analog_scale, bursts, largest, worst_sum
from .taps import Order, Taps, area, is_impulse, lower

#: A pRAM's state word is its random word less 2^27. That is never ``STATE.min``, so one signed
#: comparison gives probabilities of exactly 0 and 1.
RANDOM = Sequence(STATE.width)

# FitzHugh-Nagumo's recovery is slow and small, so it is held this much finer than the potential.
_RECOVERY_DETAIL = 32


@dataclass(frozen=True)
class Quantised:
    """A circuit in the engine's formats. Arrays have one element a neuron unless they say.

    Coefficients are named as in ``golden.dynamics``.
    """

    circuit: Circuit
    #: The potential that one unit of state stands for.
    scale: Floats
    vv: Ints
    vy: Ints
    yv: Ints
    yy: Ints
    #: The polynomial adds ``v`` times the coefficient ``((square + cube·v) << 8)·v << 8``.
    square: Ints
    cube: Ints
    #: The coefficient of a step that does not integrate: beta, or 1 to hold.
    beta: Ints
    bias: Ints
    #: These three are the inputs of the ``Threshold`` stage.
    threshold: Ints
    limit: Ints
    reset_value: Ints
    #: (orders, neurons): how far left each sum of taps is shifted.
    shifts: Ints
    taps: Taps
    #: The source and the length of each held response.
    hold_source: Ints
    hold_steps: Ints
    #: One element a graded connection.
    graded: Ints
    #: One element a probability: the pRAM fires if its state word is above this.
    tables: Ints
    #: One element a spiking connection, in units of its target's state: the rounded height, and the
    #: error summed over the response.
    heights: Ints
    response_error: Floats

    @property
    def emitters(self) -> int:
        """The nodes, then the starts of the held responses, then their ends."""
        return self.circuit.size + 2 * len(self.hold_source)

    def uses(self, order: Order) -> NDArray[np.bool_]:
        """Which nodes have taps of ``order``."""
        used = np.zeros(self.circuit.size, bool)
        used[self.taps.target[self.taps.order == order]] = True
        return used

    def potentials(self, codes: NDArray[Any], neurons: Ints) -> Floats:
        """State words of ``neurons``, in SI units."""
        values: Floats = codes * self.scale[neurons] + self.circuit.dynamics.rest[neurons]
        return values

    def samples(self, analog: Floats) -> Ints:
        """Analog input as the 16-bit samples that the link carries."""
        samples: Ints = np.rint(analog / self.circuit.limit * SAMPLE.max).astype(np.int64)
        return samples

    def random_words(self, seed: int, trial: int) -> Ints:
        """The pRAMs' first state words."""
        count = len(self.circuit.table_start) - 1
        return np.array(RANDOM.seeds(count, seed, trial), np.int64) + STATE.min


def quantise(circuit: Circuit, like: Quantised | None = None) -> Quantised:
    """Choose scales and round. With ``like``, keep the meaning of its state and its spikes."""
    demands = Scales(circuit)
    if like is None:
        scale = demands.choose()
        while True:
            result = _round(circuit, scale, demands.shifts(scale))
            wraps = _could_wrap(result)
            if not wraps.any():
                return result
            scale = np.where(wraps, 2 * scale, scale)

    c = circuit.spiking
    lasting = (c.delay > 0) | ~is_impulse(c)
    pinned = np.zeros(circuit.size, bool)
    pinned[c.target[lasting]] = True
    shifts = np.where(pinned[circuit.neurons], like.shifts, demands.shifts(like.scale))
    result = _round(circuit, like.scale, shifts)
    changed = np.zeros(circuit.size, bool)
    changed[c.target[lasting & (result.heights != like.heights)]] = True
    for wrong, why in (
        (_could_wrap(result), "its weights outgrow the scale that was chosen at the start"),
        (changed[circuit.neurons], "this changes the size of responses that may be under way"),
    ):
        if wrong.any():
            name = circuit.name(circuit.neurons.start + int(wrong.argmax()))
            raise InputError(f"update: {name}: {why}; use reset(network)")
    return result


def _round(circuit: Circuit, scale: Floats, shifts: Ints) -> Quantised:
    d, c, g, first = circuit.dynamics, circuit.spiking, circuit.graded, circuit.neurons.start

    def refuse(wrong: NDArray[np.bool_], message: str, nodes: Ints | None = None) -> None:
        if wrong.any():
            index = int(wrong.argmax())
            node = first + index if nodes is None else int(nodes[index])
            raise InputError(f"{circuit.name(node)}: {message}")

    def codes(shape: formats.Fixed, values: Floats, what: str, unit: Any = 1.0) -> Ints:
        try:
            return shape.quantise(values, what, unit)
        except InputError as error:
            exact = np.rint(values / unit * shape.one)
            refuse((exact < shape.min) | (exact > shape.max), str(error))
            raise

    longest = 2**formats.REFRACTORY_BITS - 1
    refuse(d.refractory_steps > longest, f"refractory is at most {longest:,} steps on the engine")
    longest = 2**formats.HOLD_BITS - 1
    refuse(
        c.held > longest, f"a response is held at most {longest:,} steps on the engine", c.source
    )
    fires = np.isfinite(d.threshold)
    subtracts = fires & (d.reset >= Reset.SUBTRACT)
    refuse(subtracts & (d.threshold <= 0), "to reset by subtraction, put the threshold above rest")
    refuse(d.threshold <= d.floor, "the threshold must be above the floor")

    level = np.where(fires, d.threshold, 0)
    nearest = codes(STATE, level, "threshold", scale)
    # Comparing a whole number with the threshold needs its floor or ceiling, not its nearest code.
    exact = np.where(abs(level / scale - nearest) < 1e-6, nearest, level / scale)
    threshold = np.where(d.inclusive, np.ceil(exact) - 1, np.floor(exact)).astype(np.int64)
    floor = np.where(np.isfinite(d.floor), d.floor, 0)
    doubled = np.where(d.reset == Reset.SNNTORCH, (threshold + nearest) * scale, floor)

    # Weights into pRAMs are addresses, and stay as they are.
    pad = (first, circuit.size - circuit.neurons.stop)
    height = c.weight * np.pad(d.vi / scale, pad, constant_values=1)[c.target]
    hold_source, hold_steps, emitter = holds(c, circuit.size)
    all_shifts = np.pad(shifts, ((0, 0), pad))[:, c.target]
    taps, heights, error = lower(c, emitter, len(hold_source), height, all_shifts)

    source, target = g.source - circuit.analogs.start, g.target - first
    source_scale = np.concatenate([analog_scale(circuit), scale])[source]
    graded = g.weight * d.vi[target] * source_scale / scale[target]
    detail = np.where((d.square != 0) & (d.yv != 0), _RECOVERY_DETAIL, 1)
    partial = formats.Fixed(STATE.width - POLYNOMIAL_SHIFT, COEFFICIENT.fraction - POLYNOMIAL_SHIFT)
    weaken = "polynomial term (weaken the input, or shorten dt)"
    return Quantised(
        circuit=circuit,
        scale=scale,
        vv=codes(COEFFICIENT, d.vv, "decay a step (shorten dt)"),
        vy=codes(COEFFICIENT, d.vy / detail, "coupling a step (shorten dt)"),
        yv=codes(COEFFICIENT, d.yv * detail, "coupling a step (shorten dt)"),
        yy=codes(COEFFICIENT, d.yy, "decay a step (shorten dt)"),
        square=codes(partial, d.square, weaken, 1 / (scale * partial.one)),
        cube=codes(COEFFICIENT, d.cube, weaken, 1 / (scale * partial.one) ** 2),
        beta=codes(COEFFICIENT, np.where(d.clamped, 1, d.beta), "reset"),
        bias=codes(STATE, total_bias(circuit), "bias a step", scale),
        threshold=np.where(fires, threshold, STATE.max),
        limit=codes(STATE, doubled, "floor or doubled threshold", scale),
        reset_value=np.where(subtracts, nearest, codes(STATE, d.v_reset, "v_reset", scale)),
        shifts=shifts,
        taps=taps,
        hold_source=hold_source,
        hold_steps=hold_steps,
        graded=np.rint(graded * COEFFICIENT.one).astype(np.int64),
        tables=STATE.max - np.rint(circuit.tables * RANDOM.period).astype(np.int64),
        heights=heights,
        response_error=error,
    )


def total_bias(circuit: Circuit) -> Floats:
    """What each potential gains at every step. It includes the rest of any graded source."""
    d, g = circuit.dynamics, circuit.graded
    rest = np.concatenate([np.zeros(circuit.neurons.start), d.rest])[g.source]
    return d.vi * (
        d.bias + np.bincount(g.target - circuit.neurons.start, g.weight * rest, len(d.vv))
    )


def _could_wrap(q: Quantised) -> NDArray[np.bool_]:
    """The neurons for which some pattern of spikes would pass a format that does not saturate."""
    circuit, taps, size = q.circuit, q.taps, q.circuit.size
    c, g = circuit.spiking, circuit.graded
    burst = np.concatenate([circuit.burst, np.ones(q.emitters - len(circuit.burst), np.int64)])
    wraps = largest(taps.target, abs(taps.value).astype(float), size) > WEIGHT.max
    wraps |= worst_sum(c.target, q.heights * area(c) * bursts(circuit), size) > STATE.max
    wraps |= largest(g.target, abs(q.graded).astype(float), size) > COEFFICIENT.max
    wraps |= np.bincount(g.target, abs(q.graded), size) > (GRADED_TOTAL + 1) * COEFFICIENT.one
    wraps = wraps[circuit.neurons]
    for order in Order:
        some = taps[taps.order == order]
        most = worst_sum(some.target, some.value * burst[some.emitter], size)[circuit.neurons]
        wraps |= (most > ACCUMULATOR.max) | (most * 2.0 ** q.shifts[order] > STATE.max)
    return wraps
