"""Estimates what rounding costs each neuron, and finds the synapse that is to blame.

The compiler asks which neurons are ``coarse``, and refines them. A run asks which still are, and
says so. It also asks which are ``doubtful``, and measures those against golden as it goes.

Everything is judged against the neuron's *level*: its threshold or, if it has none within reach,
its typical swing. Unlike ``hdl.compiler.bound``, this uses the errors that rounding really made, so
it is sharper, and no test may take a tolerance from it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from golden.arrays import Bools, Floats, largest_by_group
from golden.circuit import Circuit
from hdl.formats import SAMPLE
from hdl.lowering import response_area

from .gain import gain
from .links import between_neurons
from .quantised import Quantised
from .scales import HORIZON, bursts, total_bias, worst_sum
from .taps import DENSE_UNIT, Order, is_eight_bit

#: An error of this share of a neuron's level is reported.
TOLERANCE = 0.01

# A value is held badly if it is off by this share of itself, or if a single use of it moves the
# potential by this share of the level.
_OF_ITSELF = 0.005
_OF_LEVEL = 0.002
# The formats are made to resolve this share of the level. A finer error is ordinary rounding.
_ORDINARY = 2.0**-13
# A large matrix always has some weights near zero. They count once they are this share of their set
# of synapses or, if their rounding is only the ordinary one, this larger share of all the neuron's.
_FEW, _MANY = 0.1, 0.5
# Eight bits are what the user asked for if the typical weight is at least this many of their units.
_EIGHT_BIT_UNITS = 4
# An integrator without leak is doubted for what it could gather in this many steps.
_LONG_RUN = 1 << 20
# Roundings of unlike weights are independent, so their sum is within this many deviations.
_DEVIATIONS = 3
# Near its unstable point a polynomial model amplifies errors more than it does at rest.
_POLYNOMIAL_GAIN = 16
# The longest chain of graded neurons that an error is followed through.
_GRADED_DEPTH = 8


@dataclass(frozen=True)
class Cause:
    """The rounding that moves one neuron most. Values are in the SI units of its weights."""

    #: The set of synapses, as ``Circuit.origins`` names it, or "" for the neuron's own arithmetic.
    origin: str
    #: What was rounded: "weight", "bias", "sample" (of an analog input) or "potential".
    what: str
    #: The node that a weight or a sample comes from.
    source: int
    asked: float
    error: float
    eight_bit: bool = False


class Loss:
    """The rounding errors of ``q``. Arrays have one element a neuron, and are in SI units.

    Attributes
    ----------
    level:
        What an error is compared with.
    """

    def __init__(self, q: Quantised) -> None:
        demands = q.demands
        self._q, self._gain, self.level = q, demands.gain, demands.level
        self._out_of_reach = demands.out_of_reach
        circuit, d, g = q.circuit, q.circuit.dynamics, q.circuit.graded
        size, first = len(d), circuit.neurons.start

        into_neurons = circuit.spiking.target < circuit.neurons.stop
        self._rows = np.flatnonzero(into_neurons)
        self._c = c = circuit.spiking[into_neurons]
        self._target = target = c.target - first
        # A rise of one step and nothing else has no area, and no error either.
        self._area = np.maximum(response_area(c), 0.5)
        self._asked = c.weight * d.vi[target]
        self._held = q.heights[self._rows] * q.scale[target]
        self._wanted = self._as_asked()
        # What each spike of a connection adds to its target's error, over the whole response.
        self._error = q.response_error[self._rows] * q.scale[target] * ~self._wanted
        self._burst = bursts(circuit)[self._rows]

        self._bias_error = abs(q.bias * q.scale - total_bias(circuit))
        analog = g.source < first
        self._analog = g[analog]
        limit = circuit.limit[self._analog.source - circuit.analogs.start]
        self._sample_error = abs(self._analog.weight) * limit / SAMPLE.max / 2
        # Sums of whole numbers are exact. Any other product is truncated, by up to a unit a step.
        self._graded = np.bincount(g.target - first, minlength=size) > 0
        inexact = self._graded | (d.vv % 1 != 0) | (d.yy != 0) | (d.noise != 0)
        inexact[circuit.channels.owner] = True
        self._truncation = q.scale * inexact
        self._graded_input = demands.graded_input

    def coarse(self, margin: float = 1) -> Bools:
        """The neurons with a value that is held so badly that it can pass the tolerance.

        With a ``margin``, every test is that many times stricter.
        """
        q, level = self._q, self.level / margin
        # The most error that a step may add, if the dynamics are not to amplify it too far.
        allowed, of_itself = TOLERANCE * level / self._gain, _OF_ITSELF / margin

        found = q.scale > _OF_LEVEL * level
        found |= self._bias_error > np.maximum(allowed, of_itself * abs(total_bias(q.circuit)))
        found |= self._graded & (q.scale > np.maximum(allowed, of_itself * self._graded_input))
        # A threshold that is never reached, or a very large weight, must not cost the resolution.
        found |= self._out_of_reach & (q.scale > _ORDINARY * level)
        found |= q.refined & (self._truncation > np.maximum(allowed, _ORDINARY * level))
        return found | self._coarse_weights(level, allowed, of_itself)

    def _coarse_weights(self, level: Floats, allowed: Floats, of_itself: float) -> Bools:
        """The neurons that have enough badly held weights to matter."""
        target, size = self._target, len(level)

        def total(values: Floats | Bools) -> Floats:
            return np.bincount(target, values, size).astype(np.float64)

        whole = abs(self._asked) * self._area
        once = self._error * np.minimum(1, self._gain[target] / self._area)
        bad = (self._error > of_itself * whole) | (once > _OF_LEVEL * level[target])
        matters = total(self._error * self._burst * bad) > allowed
        if not matters.any():
            return matters

        # Ordinary rounding counts if it spoils most of the weights, and does not average out.
        drift = np.copysign(self._error * bad, self._held - self._asked)
        one_way = sum(abs(total(drift * sign)) for sign in self._signs())
        found = matters & (total(bad) >= _MANY * np.bincount(target, minlength=size))
        found &= one_way > 2 * of_itself * total(whole * bad)

        some = np.flatnonzero(matters[target])
        group = np.unique(self._c.origin[some] * size + target[some], return_inverse=True)[1]
        unusual = bad & (once > _ORDINARY * level[target])
        many = np.bincount(group, unusual[some]) >= _FEW * np.bincount(group)
        found[target[some[many[group]]]] = True
        return found

    def estimate(self) -> Floats:
        """The error that a long run could reach, with every source firing at every step.

        It is not a bound: independent roundings are taken to cancel in part, as they do.
        """
        circuit, d = self._q.circuit, self._q.circuit.dynamics
        each_step = self._own_error()
        amplified = gain(d, _LONG_RUN) * np.where(d.square != 0, _POLYNOMIAL_GAIN, 1)
        error = before = each_step * amplified
        # A graded neuron passes its own error on. Errors that go round a loop get no estimate.
        source, target, weight = between_neurons(circuit)
        for _ in range(_GRADED_DEPTH if len(source) else 0):
            arriving = np.bincount(target, weight * error[source], len(d))
            before, error = error, (each_step + arriving) * amplified
        return np.where(error > before, np.inf, error)

    def culprit(self, neuron: int) -> int:
        """The neuron whose rounding does ``neuron`` most harm: itself, or a graded source."""
        source, target, weight = between_neurons(self._q.circuit)
        own, arriving = self._own_error(), weight * self.estimate()[source]
        for _ in range(_GRADED_DEPTH):
            mine = np.where(target == neuron, arriving, 0)
            if not own[neuron] < mine.max(initial=0) < np.inf:
                break
            neuron = int(source[mine.argmax()])
        return neuron

    def _own_error(self) -> Floats:
        """The error that each neuron's own roundings are likely to add in a step."""
        d, target, size = self._q.circuit.dynamics, self._target, len(self.level)
        error = self._error * self._burst
        signed = np.copysign(error, self._held - self._asked)
        # Equal weights round alike, and so do not cancel. They show in the sums of each sign.
        alike = (abs(np.bincount(target, signed * sign, size)) for sign in self._signs())
        spread = _DEVIATIONS * np.sqrt(np.bincount(target, error**2, size))
        weights = np.minimum(np.maximum(spread, sum(alike)), worst_sum(target, signed, size))
        analog = self._analog.target - self._q.circuit.neurons.start
        samples = np.minimum(
            np.bincount(analog, self._sample_error, size),
            _DEVIATIONS * np.sqrt(np.bincount(analog, self._sample_error**2, size)),
        )
        total: Floats = weights + samples * abs(d.vi) + self._bias_error + self._truncation
        return total

    def doubtful(self) -> Bools:
        """The neurons whose error might pass the tolerance, for some input and length of run."""
        return self.estimate() > TOLERANCE * self.level

    def worst(self) -> Floats:
        """The error after ``HORIZON`` steps, if every rounding of one sign acts at every step."""
        signed = np.copysign(self._error * self._burst, self._held - self._asked)
        each_step = worst_sum(self._target, signed, len(self.level)) + self._bias_error
        total = (each_step + self._truncation) * gain(self._q.circuit.dynamics, HORIZON)
        return np.maximum(total, self._q.scale)

    def reference(self) -> Circuit:
        """The circuit to measure against: the user's, with the 8-bit weights that they chose."""
        original, d = self._q.original, self._q.circuit.dynamics
        weight, chosen = original.spiking.weight.copy(), self._wanted
        weight[self._rows[chosen]] = self._held[chosen] / d.vi[self._target[chosen]]
        return replace(original, spiking=replace(original.spiking, weight=weight))

    def cause(self, neuron: int, active: Bools | None = None) -> Cause:
        """What is most to blame for ``neuron``'s error. ``active`` says which nodes have fired."""
        circuit, c = self._q.circuit, self._c
        per_weight = abs(circuit.dynamics.vi[neuron]) or 1.0
        node = circuit.neurons.start + neuron
        bias = float(circuit.dynamics.bias[neuron])
        bias_error, unit = self._bias_error[neuron], self._q.scale[neuron]
        found = [
            (self._truncation[neuron] / 2, Cause("", "potential", node, 0.0, unit)),
            (bias_error, Cause("", "bias", node, bias, bias_error / per_weight)),
        ]
        mine = (self._target == neuron) & (True if active is None else active[c.source])
        if mine.any():
            # A weight that is nearly all lost tells the user more than a large one a little off.
            error = self._error * mine
            i = int((error / np.maximum(abs(self._asked) * self._area, 1e-300) ** 0.5).argmax())
            missed = error[i] / self._area[i] / per_weight
            origin = circuit.origins[c.origin[i]]
            narrow = bool(is_eight_bit(c)[i] and not self._q.refined[neuron])
            weight = Cause(origin, "weight", int(c.source[i]), float(c.weight[i]), missed, narrow)
            found.append((error.sum() or -1.0, weight))
        g = self._analog
        if (error := self._sample_error * (g.target == node)).any():
            i = int(error.argmax())
            limit = float(circuit.limit[g.source[i] - circuit.analogs.start])
            origin, half = circuit.origins[g.origin[i]], limit / SAMPLE.max / 2
            sample = Cause(origin, "sample", int(g.source[i]), limit, half)
            found.append((error.sum() * per_weight, sample))
        return max(found, key=lambda pair: pair[0])[1]

    def widest(self, neuron: int) -> tuple[str, float] | None:
        """The set of synapses that has ``neuron``'s largest response, and that weight."""
        size = abs(self._asked) * self._area * self._burst * (self._target == neuron)
        if not size.any():
            return None
        i = int(size.argmax())
        return self._q.circuit.origins[self._c.origin[i]], float(self._c.weight[i])

    def _signs(self) -> tuple[Bools, Bools]:
        return self._asked > 0, self._asked < 0

    def _as_asked(self) -> Bools:
        """The 8-bit connections whose rounding is only the one that asking for 8 bits implies."""
        q, c, target = self._q, self._c, self._target
        wanted = is_eight_bit(c) & ~q.refined[target]
        if wanted.any():
            unit = (DENSE_UNIT << q.shifts[Order.IMPULSE, target]) * q.scale[target]
            origins, size = len(q.circuit.origins), abs(self._asked)
            # Most of the set must span several units, and no neuron's unit may be set by a weight
            # from outside it.
            large = np.bincount(c.origin, size >= _EIGHT_BIT_UNITS * unit, origins)
            wanted &= (2 * large >= np.bincount(c.origin, minlength=origins))[c.origin]
            wanted &= largest_by_group(c.origin, size, origins)[c.origin] >= _EIGHT_BIT_UNITS * unit
        return wanted
