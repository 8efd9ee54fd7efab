"""Chooses what one unit of each neuron's state stands for.

Input can never wrap: the scale leaves room for every source firing at every step. The potential
gets generous headroom, and saturates with a flag past that. Each scale is the neuron's input gain
times a power of two, so weights like 1 and 0.25 are exact.
"""

import numpy as np

from golden.arrays import Floats, Ints
from golden.circuit import Circuit
from golden.errors import InputError
from hdl.formats import ACCUMULATOR, DENSE_WEIGHT, SAMPLE, SHIFTS, STATE, WEIGHT

from .gain import gain
from .taps import DENSE_UNIT, Order, area, is_impulse, tap_sizes

#: The least room above the threshold or the largest single response, whichever is more.
HEADROOM = 64
#: An integrator without leak is given room for this many steps of its largest input.
HORIZON = 4096
#: The most that one neuron's graded coefficients may total, within the sum's guard bits.
GRADED_TOTAL = 8

# A polynomial's coefficients are best held when its working range is this share of the state's.
_POLYNOMIAL_HEADROOM = 256
# Above this gain, truncation costs more than the rounding of weights does.
_FORGETFUL = 32
# Rounding may add to a sum, so this much of each format is left unused.
_FILL = 0.999


def analog_scale(circuit: Circuit) -> Floats:
    """The value of one unit of each analog input's state word."""
    return circuit.limit / (SAMPLE.max << (STATE.width - SAMPLE.width))


def bursts(circuit: Circuit) -> Ints:
    """The most events in a step on each spiking connection."""
    most = np.concatenate([circuit.burst, np.ones(circuit.size - len(circuit.burst), np.int64)])
    return np.where(circuit.spiking.held > 0, 1, most[circuit.spiking.source])


def largest(target: Ints, values: Floats, size: int) -> Floats:
    """The largest of the non-negative ``values`` for each target."""
    result = np.zeros(size)
    np.maximum.at(result, target, values)
    return result


def worst_sum(target: Ints, values: Floats, size: int) -> Floats:
    """For each target, the magnitude of its positive or of its negative values, if more."""
    return np.maximum(*(np.bincount(target, np.maximum(v, 0), size) for v in (values, -values)))


class Scales:
    """The demands that a circuit makes on each of its neurons' formats."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        d, first = circuit.dynamics, circuit.neurons.start
        self._size = size = len(d.vv)
        into_neurons = circuit.spiking.target < circuit.neurons.stop
        c, burst = circuit.spiking[into_neurons], bursts(circuit)[into_neurons]
        target = c.target - first
        height = c.weight * d.vi[target]
        self._gain = gain(d, HORIZON)
        self._input = worst_sum(target, height * area(c) * burst, size)
        self._response = largest(
            target, abs(height) * np.minimum(area(c), self._gain[target]), size
        )

        # For each order, the smallest unit with which every tap and every sum of taps fits.
        self._tap_unit = np.zeros((len(Order), size))
        coarse = is_impulse(c) & (c.bits == DENSE_WEIGHT.width)
        room = np.where(coarse, DENSE_WEIGHT.max * DENSE_UNIT, WEIGHT.max * _FILL)
        for order, peak, total in zip(Order, *tap_sizes(c), strict=True):
            signed = height if order == Order.IMPULSE else abs(height)
            self._tap_unit[order] = np.maximum(
                largest(target, abs(height) * peak / room, size),
                worst_sum(target, signed * total * burst, size) / (ACCUMULATOR.max * _FILL),
            )

    def choose(self) -> Floats:
        """The value of one unit of each neuron's potential."""
        d = self._circuit.dynamics
        fires, polynomial = np.isfinite(d.threshold), d.square != 0
        level = np.maximum(np.where(fires, abs(d.threshold), 0), abs(d.v_reset))
        span = np.maximum(level, np.where(np.isfinite(d.floor), -d.floor, 1.5))
        steady = abs(d.bias * d.vi) * self._gain + self._graded_reach()
        spiking = np.where(
            fires,
            HEADROOM * np.maximum(level, self._response),
            np.minimum(self._input * self._gain, HORIZON * HEADROOM * self._response / 16),
        )
        reach = np.where(polynomial, _POLYNOMIAL_HEADROOM * span / 2, spiking + steady)
        reach = np.where(d.v_range > 0, d.v_range, reach)
        # A slope can be twice the current that it changes, and a doubled threshold must fit too.
        least = np.maximum(self._input * np.where(self._tap_unit[Order.SLOPE] > 0, 2, 1), 2 * level)
        reach = np.maximum(reach, least + abs(d.bias * d.vi))
        scale = np.where(reach > 0, reach, 1) / (STATE.max * _FILL)
        scale = self._tidy(np.maximum(scale, self._tap_unit.max(axis=0) / 2 ** SHIFTS[-1]))

        # Giving up to three bits of the state makes the main kind of tap fill its own format.
        main = np.where(
            self._tap_unit[Order.SLOPE] > 0, self._tap_unit[Order.SLOPE], self._tap_unit.max(axis=0)
        )
        spare = _bits(main / scale) % (SHIFTS[1] - SHIFTS[0])
        needs_all = polynomial | (self._gain > _FORGETFUL)
        return self._fit_graded(scale * 2.0 ** np.where(needs_all, 0, spare))

    def shifts(self, scale: Floats) -> Ints:
        """(orders, neurons): the least shifts with which the taps fit, or the largest there is."""
        choice = np.searchsorted(SHIFTS, _bits(self._tap_unit / scale))
        return np.array(SHIFTS)[np.minimum(choice, len(SHIFTS) - 1)]

    def _tidy(self, scale: Floats) -> Floats:
        vi = abs(self._circuit.dynamics.vi)
        unit = np.where(vi > 0, vi, 1)
        tidy: Floats = unit * 2.0 ** np.ceil(np.log2(scale / unit) - 1e-9)
        return tidy

    def _graded(self) -> tuple[Ints, Ints, Floats]:
        """Sources, from the first analog input; target neurons; and |weights| as potentials."""
        circuit, g = self._circuit, self._circuit.graded
        target = g.target - circuit.neurons.start
        return g.source - circuit.analogs.start, target, abs(g.weight * circuit.dynamics.vi[target])

    def _graded_reach(self) -> Floats:
        """The most that graded input can move each potential, leaving out feedback loops."""
        circuit, d = self._circuit, self._circuit.dynamics
        source, target, weight = self._graded()
        analogs = len(circuit.limit)
        if (source >= analogs).any():
            from scipy.sparse import csr_array
            from scipy.sparse.csgraph import connected_components

            shape = (analogs + self._size,) * 2
            graph = csr_array((np.ones(len(source)), (source, target + analogs)), shape=shape)
            loop = connected_components(graph, connection="strong")[1]
            weight = np.where(loop[source] == loop[target + analogs], 0, weight)
        own = (self._input + abs(d.bias * d.vi)) * self._gain + abs(d.rest)
        reach = np.zeros(self._size)
        for _ in range(self._size):
            values = np.concatenate(
                [circuit.limit, np.where(d.v_range > 0, d.v_range, own + reach)]
            )
            before, reach = (
                reach,
                np.bincount(target, weight * values[source], self._size) * self._gain,
            )
            if np.array_equal(before, reach):
                break
        return reach

    def _fit_graded(self, scale: Floats) -> Floats:
        """Coarsen scales until each graded weight, from one scale to another, is a coefficient."""
        source, target, weight = self._graded()
        for _ in range(64):
            unit = weight * np.concatenate([analog_scale(self._circuit), scale])[source]
            needed = np.maximum(
                largest(target, unit, self._size) / (2 * _FILL),
                np.bincount(target, unit, self._size) / GRADED_TOTAL,
            )
            if (needed <= scale).all():
                return scale
            scale = self._tidy(np.maximum(scale, needed * (1 + 1e-6)))
        name = self._circuit.name(self._circuit.neurons.start + int((needed / scale).argmax()))
        raise InputError(
            f"{name}: its loop of graded synapses gains too much for fixed point; keep each weight "
            f"round the loop under 2, and each neuron's total under {GRADED_TOTAL}"
        )


def _bits(ratio: Floats) -> Ints:
    """The left shift that covers ``ratio``."""
    bits: Ints = np.ceil(np.log2(np.maximum(ratio, 1)) - 1e-9).astype(np.int64)
    return bits
