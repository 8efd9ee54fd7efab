"""How far the engine's potentials can be from golden's, derived from the number formats.

It holds while nothing saturates and both have fired the same spikes. At each step a state gains:

- under one unit from truncation;
- at most one unit from each product, as a coefficient is within 2^-27 and a state under 2^27;
- the rounding of the bias, and half a unit from that of a reset;
- the rounding of every response, with every source firing at every step.

The neuron's dynamics then amplify that by at most ``gain``.
"""

import numpy as np

from golden.arrays import Floats
from golden.dynamics import Reset
from hdl.formats import SAMPLE

from .gain import gain, geometric
from .quantise import Quantised, total_bias
from .scales import bursts

#: Golden's own rounding, in units of the state.
_FLOAT_SLACK = 1e-3


def error_bound(q: Quantised, steps: int) -> Floats:
    """The most error in each neuron's potential over ``steps`` steps, in SI units.

    It is infinite where no bound can be derived: for the polynomial models, a resonator with a
    partial reset, and neurons that a loop of graded synapses feeds.
    """
    circuit, d, g = q.circuit, q.circuit.dynamics, q.circuit.graded
    size, first = len(d.vv), circuit.neurons.start
    responses = np.bincount(
        circuit.spiking.target, q.response_error * bursts(circuit), circuit.size
    )
    drive = responses[circuit.neurons] + abs(q.bias - total_bias(circuit) / q.scale)
    drive += np.bincount(g.target - first, minlength=size)
    resonator, filtered = d.yv != 0, d.yi != 0
    own = np.where(resonator, 3 * np.sqrt(2), 2) + 0.5 * (d.reset >= Reset.TO_VALUE) + _FLOAT_SLACK
    partial = (d.reset == Reset.IN_PLACE) & np.isfinite(d.threshold)
    membrane = geometric(np.where(partial, np.maximum(abs(d.vv), d.beta), d.vv), steps)
    membrane = np.where(resonator, gain(d, steps), membrane)
    synapse = np.where(filtered, geometric(d.yy, steps), 1)
    unbounded = (d.square != 0) | (resonator & partial)

    source, target = g.source - circuit.analogs.start, g.target - first
    weight = abs(g.weight * d.vi[target])
    bound = np.full(size, np.inf)
    # Each pass settles the neurons whose graded sources are settled.
    for _ in range(size):
        source_error = np.concatenate([circuit.limit / SAMPLE.max / 2, bound])[source]
        arriving = (
            np.bincount(target, weight * source_error, size) + (drive + 2 * filtered) * q.scale
        )
        before = bound
        bound = np.where(unbounded, np.inf, (arriving * synapse + own * q.scale) * membrane)
        if np.array_equal(before, bound):
            break
    return bound
