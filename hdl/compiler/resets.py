"""Turns the delayed subtracting reset, which the engine has no instruction for, into synapses.

Losing the threshold in the step after a spike is what an inhibitory synapse from the neuron to
itself would do. In a current-based LIF that input also enters the filter, so a second synapse, a
step later, takes out what the filter has kept of it.
"""

from dataclasses import replace

import numpy as np

from golden.arrays import Bools, Floats, Ints
from golden.circuit import Circuit, Connections
from golden.errors import InputError
from hdl.formats import WEIGHT


def with_reset_synapses(circuit: Circuit, chosen: Bools) -> Circuit:
    """``circuit``, with synapses for the delayed resets of the ``chosen`` neurons."""
    if not chosen.any():
        return circuit
    d, parts, origins = circuit.dynamics, [circuit.spiking], list(circuit.origins)
    for name, span in circuit.neuron_populations().items():
        neurons = np.flatnonzero(chosen[span]) + span.start
        if not len(neurons):
            continue
        if not d.vi[neurons].all():
            raise InputError(f"neurons.{name}.reset: 'subtract-delayed' needs an R that is not 0")
        nodes, weight = neurons + circuit.neurons.start, -d.delayed_drop[neurons] / d.vi[neurons]
        filtered = d.yi[neurons] != 0
        parts.append(_to_self(nodes, weight, 0, len(origins)))
        parts.append(_to_self(nodes, -weight * d.yy[neurons], 1, len(origins))[filtered])
        origins.append(f"the delayed reset of {name}")
    return replace(circuit, spiking=Connections.join(parts), origins=tuple(origins))


def _to_self(nodes: Ints, weight: Floats, delay: int, origin: int) -> Connections:
    """An impulse synapse from each of ``nodes`` to itself."""
    zero = np.zeros_like(nodes)
    return Connections(
        source=nodes,
        target=nodes,
        weight=weight,
        delay=zero + delay,
        rise=zero,
        hold=zero + 1,
        fall=zero,
        held=zero,
        bits=zero + WEIGHT.width,
        origin=zero + origin,
    )
