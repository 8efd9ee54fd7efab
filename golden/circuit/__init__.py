"""A network as arrays of nodes and connections, with its times in whole steps.

A ``Network`` is what the user wrote: named populations, and calls of ``connect``. A ``Circuit`` is
what golden's simulator and the compiler work from. Every input, neuron and pRAM in it is a *node*
with a number, in this order: spike inputs, analog inputs, neurons, pRAMs. A pRAM (probabilistic
RAM) fires at random, with a probability that its inputs look up. A stochastic synapse becomes a
pRAM of one input between two ordinary connections, and those pRAMs come last. The neurons end with
their *channels*, which are the states of exponential and conductance synapses.

``tables`` has the arrays, and ``flattening`` makes them from a network.
"""

from .flattening import MAX_BURST, MAX_STEPS, TOO_CONDUCTIVE, flatten, nearest_step
from .tables import Circuit, Connections

__all__ = [
    "MAX_BURST",
    "MAX_STEPS",
    "TOO_CONDUCTIVE",
    "Circuit",
    "Connections",
    "flatten",
    "nearest_step",
]
