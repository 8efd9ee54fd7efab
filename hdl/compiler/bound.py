"""How far the engine's potentials can be from golden's, derived from the number formats.

Only the circuit, the scales and the shifts go into a bound. No rounded value does, so a compiler
that rounds wrongly cannot widen its own tolerance. At each step a state gains at most:

- one unit from truncation;
- one unit from each product, as a coefficient is within 2^-27 and a state under 2^27;
- half a unit from the rounding of the bias, and half from that of a reset;
- half a tap's unit from each response that is under way (``taps.error_limits``).

The neuron's dynamics then amplify that by at most ``gain``. A bound holds while nothing saturates
and both have fired the same spikes.
"""

import numpy as np

from golden.arrays import Floats
from golden.dynamics import IMMEDIATE, Reset
from hdl.formats import COEFFICIENT, POLYNOMIAL_SHIFT, SAMPLE

from .gain import gain, geometric
from .links import between_neurons, boosts
from .quantised import NOISE_DRAWS, Quantised
from .scales import bursts
from .taps import Limits, as_rounded, error_limits

#: Golden's own rounding, in units of the state.
FLOAT_SLACK = 1e-3


def response_limits(q: Quantised) -> Limits:
    """The most error in each spiking connection's response, in units of its target's state.

    It is 0 for a pRAM's address, which is exact.
    """
    circuit, c = q.circuit, q.circuit.spiking
    pad = (circuit.neurons.start, circuit.size - circuit.neurons.stop)
    height = c.weight * np.pad(circuit.dynamics.vi / q.scale, pad)[c.target]
    shifts, refined = np.pad(q.shifts, ((0, 0), pad))[:, c.target], np.pad(q.refined, pad)[c.target]
    limits = error_limits(*as_rounded(c, shifts, refined), height)
    return Limits(*(limit * (c.target < circuit.neurons.stop) for limit in limits))


def steady_input_error(q: Quantised) -> Floats:
    """The most that bias, noise, channels and graded synapses add to a neuron's error in a step.

    It is in units of the state, and takes channels and graded neurons to be exact.
    """
    circuit, d, g = q.circuit, q.circuit.dynamics, q.circuit.graded
    target = g.target - circuit.neurons.start
    half_sample = np.concatenate([circuit.limit / SAMPLE.max / 2, np.zeros(len(d))])
    samples = abs(g.weight * d.vi[target]) * half_sample[g.source - circuit.analogs.start]
    products = np.bincount(circuit.channels.owner, minlength=len(d)) + NOISE_DRAWS * (d.noise != 0)
    return 0.5 + products + np.bincount(target, 1 + samples / q.scale[target], len(d))


def conductance_error(q: Quantised, g: Floats) -> Floats:
    """The most that multiplying by its driving force costs each conductance's owner, in units.

    ``g`` is the most that each conductance can be, in SI units.
    """
    circuit, some = q.circuit, q.circuit.channels.conductances
    share = abs(g * circuit.dynamics.vi[circuit.channels.owner[some]])
    # The force is truncated once and its reversal potential is rounded, both with the low bits
    # dropped. The product is truncated too, before a link of under 2.
    force_unit = 2.0 ** (POLYNOMIAL_SHIFT - boosts(circuit, q.scale))
    return np.asarray(1.5 * force_unit * share + 2)


def polynomial_error(q: Quantised, v: Floats) -> Floats:
    """The most error in one step's polynomial term, at potentials ``v``. Both are in units."""
    # Each level of Horner's rule multiplies the error so far by this, and truncates once.
    growth = abs(v) * 2**POLYNOMIAL_SHIFT / COEFFICIENT.one
    # Half a unit for the square's coefficient, one for the cube's, and one for the truncation.
    innermost = 2.5
    return (innermost * growth + 1) * growth * q.repeats * (q.circuit.dynamics.square != 0)


def error_bound(q: Quantised, steps: int) -> Floats:
    """The most error in each neuron's potential over ``steps`` steps, in SI units.

    It assumes that every source fires at every step, so real errors are far smaller. It is infinite
    where none can be derived: for the polynomial models, conductances, a resonator with a partial
    reset, and neurons that a loop of graded synapses feeds. ``sim.lockstep`` checks those a step at
    a time. With noise, the bound is from a golden that is given the same random numbers.
    """
    circuit, d, size = q.circuit, q.circuit.dynamics, len(q.scale)
    responses = response_limits(q).summed * bursts(circuit)
    spiking = np.bincount(circuit.spiking.target, responses, circuit.size)[circuit.neurons]
    drive = steady_input_error(q) + spiking
    resonator, filtered = d.yv != 0, d.yi != 0
    # A resonator's two states each take two products and a truncation.
    own = np.where(resonator, 3 * np.sqrt(2), 2) + 0.5 * np.isin(d.reset, IMMEDIATE) + FLOAT_SLACK
    partial = d.resets_by(Reset.IN_PLACE)
    membrane = geometric(np.where(partial, np.maximum(abs(d.vv), d.beta), d.vv), steps)
    membrane = np.where(resonator, gain(d, steps), membrane)
    synapse = np.where(filtered, geometric(d.yy, steps), 1)
    own += 0.5 * (d.v_init != 0)
    unbounded = (d.square != 0) | (resonator & partial)
    unbounded[circuit.channels.owner[circuit.channels.conductances]] = True

    source, target, weight = between_neurons(circuit)
    bound = np.full(size, np.inf)
    # A graded neuron or a channel passes its error on. Each pass settles one more layer of them.
    for _ in range(size):
        arriving = np.bincount(target, np.where(weight > 0, bound[source], 0) * weight, size)
        arriving = arriving + (drive + 2 * filtered) * q.scale
        before = bound
        bound = np.where(unbounded, np.inf, (arriving * synapse + own * q.scale) * membrane)
        if np.array_equal(before, bound):
            break
    return bound
