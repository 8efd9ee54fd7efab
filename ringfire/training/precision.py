"""Makes a trained network one that the hardware's number formats hold precisely.

Training can leave a resonator that rings for thousands of steps beside a low threshold. It
amplifies every rounding, and the range that its worst input would need leaves it few bits. Such a
neuron gets a range that suits the training data, and the weights that the hardware can hold.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from golden.arrays import Bools, Floats
from golden.circuit import Circuit, flatten
from golden.simulator import Simulator
from hdl.compiler.loss import Loss
from hdl.compiler.quantise import quantise
from ringfire.network import Network

#: A narrowed range is this many times the largest state that the training data gave.
ROOM = 8
_TRIALS_AT_ONCE = 256


def make_precise(network: Network, inputs: Sequence[np.ndarray]) -> None:
    """Change the neurons of ``network`` whose rounding could matter, and leave the others alone.

    ``inputs`` are the training sequences, each (steps, channels). Every neuron must have a
    ``v_range``, and every weight must be a matrix.
    """
    circuit = flatten(network)
    doubtful = Loss(quantise(circuit)).doubtful()
    if not doubtful.any():
        return
    widest = circuit.dynamics.v_range
    narrowed = np.minimum(widest, np.maximum(ROOM * _peaks(circuit, inputs), 1))
    for name, span in circuit.neuron_populations().items():
        population = network.populations[name]
        given = {**population.given, "v_range": np.where(doubtful, narrowed, widest)[span]}
        network.populations[name] = replace(population, given=given)
    _round_weights(network, doubtful)


def _peaks(circuit: Circuit, inputs: Sequence[np.ndarray]) -> Floats:
    """The largest magnitude that either state of each neuron reaches."""
    peaks = np.zeros(len(circuit.dynamics))
    for first in range(0, len(inputs), _TRIALS_AT_ONCE):
        group = inputs[first : first + _TRIALS_AT_ONCE]
        steps = max(map(len, group))
        padded = np.stack([np.pad(x, ((0, steps - len(x)), (0, 0))) for x in group], axis=1)
        golden = Simulator(circuit, trials=len(group))
        for x in padded:
            golden.step(x[:, circuit.inputs].astype(np.int64), x[:, circuit.analogs])
            peaks = np.maximum(peaks, np.maximum(abs(golden.v), abs(golden.y)).max(axis=0))
    return peaks


def _round_weights(network: Network, chosen: Bools) -> None:
    """Give the spiking synapses into the ``chosen`` neurons the weights that the hardware holds."""
    q = quantise(flatten(network))
    c, target = q.circuit.spiking, q.circuit.spiking.target - q.circuit.neurons.start
    held = q.heights * (q.scale / q.circuit.dynamics.vi)[target]
    rounded = np.where(chosen[target], held, c.weight)
    for origin in np.unique(c.origin):
        synapses = network.synapses[origin]
        weight = synapses.weight.copy()
        weight[weight != 0] = rounded[c.origin == origin]  # a circuit leaves the zeros out
        network.synapses[origin] = replace(synapses, weight=weight)
