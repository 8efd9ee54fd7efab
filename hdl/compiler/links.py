"""How a channel's state reaches the neuron that owns it. ``golden.channels`` explains channels.

A channel has a scale of its own, so that a slow decay keeps its precision. A current is added to
its owner's sum through one coefficient, its *link*, which converts between the two scales.

A conductance is first multiplied by its driving force, reversal - v. The engine multiplies only a
state word by a coefficient, and loads a coefficient from a word shifted left by 8 bits. So it
stores the force times 2^(boost - 8), and loads that. The *boost* is 0 unless the conductance has so
wide a range that the link alone could not span it.
"""

import numpy as np

from golden.arrays import Floats, Ints, largest_by_group
from golden.circuit import Circuit
from golden.errors import InputError
from hdl.formats import COEFFICIENT, POLYNOMIAL_SHIFT

#: A conductance needs no more range than this share of its driving force in a step. From here on,
#: every model is unstable.
MOST_CONDUCTANCE = 2.0
# The most that the links of one neuron's conductances may total, within the sum's guard bits.
_TOTAL = 4


def driving_span(circuit: Circuit) -> Floats:
    """For each neuron, about the largest driving force of its conductances, or 0 if it has none."""
    d, channels = circuit.dynamics, circuit.channels
    owner = channels.owner[channels.conductances]
    threshold = np.where(np.isfinite(d.threshold), d.threshold, 0)
    levels = np.max(np.abs([threshold, d.v_reset, d.v_init, d.bias * d.vi]), axis=0)
    # A reversal potential near rest only shunts, and then the force is the neuron's own potential.
    return largest_by_group(owner, np.maximum(abs(channels.reversal), levels[owner]), len(d))


def link_gains(circuit: Circuit) -> Floats:
    """For each channel, about the most that one SI unit of it adds to its owner's v in a step."""
    channels = circuit.channels
    force = np.ones(len(channels))
    force[channels.conductances] = driving_span(circuit)[channels.owner[channels.conductances]]
    gains: Floats = abs(circuit.dynamics.vi[channels.owner]) * force
    return gains


def between_neurons(circuit: Circuit) -> tuple[Ints, Ints, Floats]:
    """The source, the target and the |gain| of each graded synapse of a neuron, and each link."""
    first = circuit.neurons.start
    g = circuit.graded[circuit.graded.source >= first]
    target, channels = g.target - first, circuit.first_channel + np.arange(len(circuit.channels))
    return (
        np.append(g.source - first, channels),
        np.append(target, circuit.channels.owner),
        np.append(abs(g.weight * circuit.dynamics.vi[target]), link_gains(circuit)),
    )


def boosts(circuit: Circuit, scale: Floats) -> Ints:
    """For each conductance, the least boost with which its link is a coefficient."""
    channels = circuit.channels
    owner = channels.owner[channels.conductances]
    most = np.minimum(1.5, _TOTAL / np.bincount(owner)[owner])
    boost = np.ceil(np.log2(np.maximum(abs(_unboosted(circuit, scale)) / most, 1))).astype(np.int64)
    if (boost > POLYNOMIAL_SHIFT).any():
        name = circuit.name(circuit.neurons.start + int(owner[boost.argmax()]))
        raise InputError(f"{name}: its conductances are far too large for the step; shorten dt")
    return np.asarray(boost)


def links(circuit: Circuit, scale: Floats) -> Floats:
    """Each channel's link, before it is rounded."""
    owner = circuit.channels.owner
    values: Floats = circuit.dynamics.vi[owner] * scale[circuit.first_channel :] / scale[owner]
    values[circuit.channels.conductances] = _unboosted(circuit, scale) / 2.0 ** boosts(
        circuit, scale
    )
    return values


def scale_for_forces(circuit: Circuit, scale: Floats) -> Floats:
    """For each neuron, the least scale at which twice its span of force is a coefficient of 1."""
    owner = circuit.channels.owner[circuit.channels.conductances]
    boost = largest_by_group(owner, np.ldexp(1.0, boosts(circuit, scale)), len(scale))
    return 2 * driving_span(circuit) * boost / COEFFICIENT.one


def _unboosted(circuit: Circuit, scale: Floats) -> Floats:
    some = circuit.channels.conductances
    gain = circuit.dynamics.vi[circuit.channels.owner[some]]
    return np.asarray(gain * scale[circuit.first_channel :][some] * COEFFICIENT.one)
