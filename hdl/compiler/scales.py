"""Chooses what one unit of each neuron's state stands for.

Input can never wrap: the scale leaves room for every source firing at every step. The potential
gets generous headroom, and saturates with a flag past that. Each scale is the neuron's input gain
times a power of two, so weights like 1 and 0.25 are exact.
"""

import numpy as np

from golden.arrays import Bools, Floats, Ints, largest_by_group
from golden.circuit import Circuit
from golden.dynamics import Reset
from golden.errors import InputError
from hdl.formats import ACCUMULATOR, DENSE_WEIGHT, SAMPLE, SHIFTS, STATE, WEIGHT
from hdl.lowering import response_area

from .gain import gain, geometric
from .links import MOST_CONDUCTANCE, driving_span, link_gains, scale_for_forces
from .taps import DENSE_UNIT, Order, is_eight_bit, tap_sizes

#: The least room above the threshold or the largest single response, whichever is more.
HEADROOM = 64
#: An integrator without leak is given room for this many steps of its largest input.
HORIZON = 4096
#: The most that one neuron's graded coefficients may total, within the sum's guard bits.
GRADED_TOTAL = 8

# A polynomial's coefficients are best held when its working range is this share of the state's.
_POLYNOMIAL_HEADROOM = 256
# Izhikevich's one coefficient is held in full, so it needs room only for its step past threshold.
_IZHIKEVICH_HEADROOM = 32
# A channel has room for at least this many times its level.
_CHANNEL_HEADROOM = 64
# Above this gain, truncation costs more than the rounding of weights does.
_FORGETFUL = 32
# A threshold this many times the most that the input can give is out of reach.
_OUT_OF_REACH = 4
# There is room for this many standard deviations of the potential that noise gives.
_NOISE_ROOM = 32
# Rounding may add to a sum, so this much of each format is left unused.
_FILL = 0.999


def analog_scale(circuit: Circuit) -> Floats:
    """The value of one unit of each analog input's state word."""
    return circuit.limit / (SAMPLE.max << (STATE.width - SAMPLE.width))


def bursts(circuit: Circuit) -> Ints:
    """The most events in a step on each spiking connection."""
    most = np.concatenate([circuit.burst, np.ones(circuit.size - len(circuit.burst), np.int64)])
    return np.where(circuit.spiking.held > 0, 1, most[circuit.spiking.source])


def total_bias(circuit: Circuit) -> Floats:
    """What each potential gains at every step. It includes the rest of any graded source."""
    d, g = circuit.dynamics, circuit.graded
    rest = np.concatenate([np.zeros(circuit.neurons.start), d.rest])[g.source]
    return d.vi * (d.bias + np.bincount(g.target - circuit.neurons.start, g.weight * rest, len(d)))


def worst_sum(target: Ints, values: Floats | Ints, size: int) -> Floats:
    """For each target, the magnitude of the sum of its positive or its negative values, if more."""
    part = np.maximum(values, 0, dtype=np.float64)
    positive = np.bincount(target, part, size)
    return np.maximum(positive, abs(np.bincount(target, np.minimum(values, 0, out=part), size)))


class Scales:
    """The demands that a circuit makes on each of its neurons' formats.

    Attributes
    ----------
    gain:
        The most that the dynamics amplify a steady input, over ``HORIZON`` steps.
    graded_input:
        The most that graded synapses add to the potential in one step.
    out_of_reach:
        Whether the threshold is far above anything that the input can give, as a read-out's is.
    level:
        What an error in the potential is measured against: the threshold or, where that is missing,
        out of reach or not above rest, the swing that typical input gives. A channel's is the value
        that, if it lasted, would move its owner by the owner's level.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        d, first = circuit.dynamics, circuit.neurons.start
        self._size = size = len(d)
        into_neurons = circuit.spiking.target < circuit.neurons.stop
        c, burst = circuit.spiking[into_neurons], bursts(circuit)[into_neurons]
        target, area = c.target - first, response_area(c)
        height = c.weight * d.vi[target]
        self.gain = gain(d, HORIZON)
        # The most input in one step.
        self._input = worst_sum(target, height * area * burst, size)

        # For each order, the smallest unit with which every tap and every sum of taps fits.
        self._tap_unit = np.zeros((len(Order), size))
        room = np.where(is_eight_bit(c), DENSE_WEIGHT.max * DENSE_UNIT, WEIGHT.max * _FILL)
        for order, peak, total in zip(Order, *tap_sizes(c), strict=True):
            if not peak.any():
                continue
            signed = height if order == Order.IMPULSE else abs(height)
            self._tap_unit[order] = np.maximum(
                largest_by_group(target, abs(height) * peak / room, size),
                worst_sum(target, signed * total * burst, size) / (ACCUMULATOR.max * _FILL),
            )

        # A response that passes through a channel is, to the owner, a longer one of its own.
        through = (target >= circuit.first_channel) & (
            target < size - len(circuit.channels.reversal)
        )
        owner = circuit.owners[target[through]]
        # Its decay is left out of the level. Few sources fire at every step of a slow response,
        # and counting on it would excuse losing the whole of a single one.
        own_area = np.append(area, area[through])
        area = np.append(area, area[through] * self.gain[target[through]])
        height = np.append(height, height[through] * d.vi[owner])
        target, burst = np.append(target, owner), np.append(burst, burst[through])
        # The most input that a step can come to have, and the most that one spike moves v.
        self._lasting_input = worst_sum(target, height * area * burst, size)
        responses = abs(height) * np.minimum(area, self.gain[target])
        self._response = largest_by_group(target, responses, size)

        graded_reach = self._graded_reach()
        self.graded_input = graded_reach / self.gain
        self._steady = abs(d.bias * d.vi) * self.gain + graded_reach
        # How far the potential may be from rest without any such input.
        filter_gain = np.where(d.yi != 0, geometric(d.yy, HORIZON), 1)
        wander = d.noise * abs(d.vi) * np.sqrt(self.gain * filter_gain)
        self._drift = wander + abs(d.v_init) + driving_span(circuit)
        self._drift_room = 2 * self._drift + _NOISE_ROOM * wander
        # Inhibition cannot take a neuron up to its threshold, unless the neuron rings.
        upward = np.where((d.yv != 0)[target], abs(height), np.maximum(height, 0))
        reach = self._reach_without_firing(
            worst_sum(target, upward * area * burst, size),
            largest_by_group(target, responses * (upward > 0), size),
        )
        self.out_of_reach = np.isfinite(d.threshold) & (d.square == 0)
        self.out_of_reach &= d.threshold > _OUT_OF_REACH * reach
        self.level = self._level(target, abs(height) * own_area)
        with np.errstate(divide="ignore", invalid="ignore"):
            steady_gain = link_gains(circuit) * self.gain[circuit.channels.owner]
            through_owner = self.level[circuit.channels.owner] / steady_gain
        self.level[circuit.first_channel :] = np.where(steady_gain > 0, through_owner, np.inf)

    def choose(self, refined: Bools) -> Floats:
        """The value of one unit of each neuron's potential, with generous room.

        The ``refined`` neurons make no room for a threshold that is out of reach, and keep every
        bit of their state.
        """
        d = self._circuit.dynamics
        fires, level = self._firing(refined)
        reach = np.where(
            fires,
            HEADROOM * np.maximum(level, self._response) + self._steady + self._drift_room,
            self._reach_without_firing(self._lasting_input, self._response),
        )
        scale = self._scale_for(reach, level)

        # Accumulators shift in steps of four bits. Giving up to three bits of the state makes the
        # main kind of tap fill its own format, which is the better trade if the neuron soon forgets
        # its truncations.
        slopes = self._tap_unit[Order.SLOPE]
        main = np.where(slopes > 0, slopes, self._tap_unit.max(axis=0))
        spare = _bits(main / scale) % (SHIFTS[1] - SHIFTS[0])
        needs_all = refined | (d.square != 0) | (self.gain > _FORGETFUL)
        return self.fit_graded(scale * 2.0 ** np.where(needs_all, 0, spare))

    def finest(self) -> Floats:
        """The least scale that a refined neuron may have: room for two steps of its most input."""
        _, level = self._firing(np.ones(self._size, bool))
        each_step = self._lasting_input + self._steady / self.gain
        reach = np.maximum(HEADROOM * level, 2 * each_step) + self._drift_room
        # A channel sums its responses and is never reset, so it keeps room for many of them.
        piled_up = np.minimum(self._lasting_input * self.gain, HEADROOM * self._response)
        channels = slice(self._circuit.first_channel, None)
        reach[channels] = np.maximum(reach, piled_up)[channels]
        return self._scale_for(reach, level)

    def _firing(self, refined: Bools) -> tuple[Bools, Floats]:
        """Which neurons need room to fire, and the larger of their threshold and their reset."""
        d = self._circuit.dynamics
        fires = np.isfinite(d.threshold) & ~(refined & self.out_of_reach)
        return fires, np.maximum(np.where(fires, abs(d.threshold), 0), abs(d.v_reset))

    def _reach_without_firing(self, most_input: Floats, response: Floats) -> Floats:
        """The room for a potential that no reset brings back.

        Sources seldom all fire together for long, so a large fan-in is not given all that it could
        use.
        """
        spiking = np.minimum(most_input * self.gain, HORIZON * HEADROOM * response / 16)
        return spiking + self._steady + self._drift_room

    def _scale_for(self, reach: Floats, level: Floats) -> Floats:
        """The scale that holds ±``reach``, unless the model, the user or the taps need another."""
        d = self._circuit.dynamics
        span = np.maximum(level, np.where(np.isfinite(d.floor), -d.floor, 1.5))
        headroom = np.where(d.izhikevich, _IZHIKEVICH_HEADROOM, _POLYNOMIAL_HEADROOM)
        reach = np.where(d.square != 0, headroom * span / 2, reach)
        reach = np.where(d.v_range > 0, d.v_range, reach)
        reach[self._circuit.first_channel :] = self._channel_reach(reach)
        # A slope can be twice the current that it changes, and a doubled threshold must fit too.
        least = np.maximum(self._input * np.where(self._tap_unit[Order.SLOPE] > 0, 2, 1), 2 * level)
        reach = np.maximum(reach, np.maximum(least + abs(d.bias * d.vi), 2 * abs(d.v_init)))
        scale = np.where(reach > 0, reach, 1) / (STATE.max * _FILL)
        return self._tidy(np.maximum(scale, self._tap_unit.max(axis=0) / 2 ** SHIFTS[-1]))

    def _channel_reach(self, wanted: Floats) -> Floats:
        """The room for each channel, given what every neuron's input calls for."""
        circuit, own = self._circuit, slice(self._circuit.first_channel, None)
        vi = abs(circuit.dynamics.vi[circuit.channels.owner])
        per_potential = 1 / np.where(vi > 0, vi, 1)
        # Its weights may be small or 0 now, and grow in an update.
        least = np.where(wanted[own] > 0, 0, per_potential)
        least = np.where(np.isfinite(self.level[own]), _CHANNEL_HEADROOM * self.level[own], least)
        reach, some = np.maximum(wanted[own], least), circuit.channels.conductances
        reach[some] = np.minimum(reach[some], MOST_CONDUCTANCE * per_potential[some])
        return reach

    def _level(self, target: Ints, sizes: Floats) -> Floats:
        d = self._circuit.dynamics
        usable = np.isfinite(d.threshold) & (d.threshold > 0) & ~self.out_of_reach
        # A neuron that rests above its threshold fires by itself, and swings up from its reset.
        paced = (d.threshold <= 0) & (d.v_reset < d.threshold) & (d.reset == Reset.TO_VALUE)
        # The median, so that one huge synapse does not excuse losing all the others.
        some = np.flatnonzero(~(usable | paced)[target] & (target < self._circuit.first_channel))
        order = some[np.lexsort((sizes[some], target[some]))]
        count = np.bincount(target[order], minlength=self._size)
        middle = np.append(sizes[order], 0)[
            np.cumsum(count) - count + np.maximum(count - 1, 0) // 2
        ]
        swing = middle * np.sqrt(count) * self.gain + self._steady + self._drift
        swing = np.where(swing > 0, swing, np.inf)
        below_rest = np.maximum(swing, np.maximum(-d.threshold, abs(d.v_reset)))
        level = np.where(d.threshold > 0, np.minimum(d.threshold, swing), below_rest)
        return np.where(usable, d.threshold, np.where(paced, d.threshold - d.v_reset, level))

    def shifts(self, scale: Floats) -> Ints:
        """(orders, neurons): the least shifts with which the taps fit, or the largest there is."""
        choice = np.searchsorted(SHIFTS, _bits(self._tap_unit / scale))
        return np.array(SHIFTS)[np.minimum(choice, len(SHIFTS) - 1)]

    def _tidy(self, scale: Floats) -> Floats:
        """The least scale from ``scale`` up that is the input's gain times a power of two."""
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
        own = (self._lasting_input + abs(d.bias * d.vi)) * self.gain + abs(d.rest)
        own += abs(d.v_init) + driving_span(circuit) + d.noise * abs(d.vi) * self.gain
        reach = np.zeros(self._size)
        for _ in range(self._size):
            values = np.concatenate(
                [circuit.limit, np.where(d.v_range > 0, d.v_range, own + reach)]
            )
            before, reach = (
                reach,
                np.bincount(target, weight * values[source], self._size) * self.gain,
            )
            if np.array_equal(before, reach):
                break
        return reach

    def fit_graded(self, scale: Floats) -> Floats:
        """Coarsen scales until each graded weight and each link is a coefficient."""
        circuit, (source, target, weight) = self._circuit, self._graded()
        currents = np.arange(circuit.channels.conductances.start)
        source = np.append(source, len(circuit.limit) + circuit.first_channel + currents)
        target = np.append(target, circuit.channels.owner[currents])
        weight = np.append(weight, link_gains(circuit)[currents])
        # A neuron's conductances take up to half of the total.
        total = np.where(driving_span(circuit) > 0, GRADED_TOTAL / 2, GRADED_TOTAL)
        for _ in range(64):
            unit = weight * np.concatenate([analog_scale(self._circuit), scale])[source]
            needed = np.maximum(
                largest_by_group(target, unit, self._size) / (2 * _FILL),
                np.bincount(target, unit, self._size) / total,
            )
            needed = np.maximum(needed, scale_for_forces(circuit, scale))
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
