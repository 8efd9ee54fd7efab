"""A circuit in the engine's number formats: what the twin runs, and what the program is made from.

``hdl.compiler.quantise`` makes one.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Bools, Floats, Ints
from golden.circuit import Circuit
from golden.dynamics import SUBTRACTING
from hdl.formats import SAMPLE, STATE
from hdl.sequence import Sequence

from .scales import Scales
from .taps import KINDS, Order, Taps

#: A pRAM's state word is its random word less 2^27. That is never ``STATE.min``, so one signed
#: comparison gives probabilities of exactly 0 and 1.
RANDOM = Sequence(STATE.width)
#: A neuron's noise is the sum of this many such words, each from a generator of its own.
NOISE_DRAWS = 4
#: The standard deviation of that sum. Each word is uniform from -2^27 to 2^27.
NOISE_DEVIATION = -STATE.min * sqrt(NOISE_DRAWS / 3)


def unit_noise(words: NDArray[np.integer]) -> Floats:
    """The noise, of variance 1, that the generators' ``words`` stand for, along the last axis."""
    sums = words.reshape(*words.shape[:-1], -1, NOISE_DRAWS).sum(axis=-1, dtype=np.int64)
    return np.asarray(sums / NOISE_DEVIATION)


@dataclass(frozen=True)
class Quantised:
    """Arrays have one element a neuron unless they say otherwise.

    Coefficients are named as in ``golden.dynamics``, and are in the format ``COEFFICIENT``.
    Potentials are in *units*: whole multiples of the neuron's ``scale``.
    """

    #: The circuit that was asked for, and the one that was compiled. They differ in the synapses
    #: that stand for delayed resets.
    original: Circuit
    circuit: Circuit
    #: What the circuit asks of its formats.
    demands: Scales
    #: The potential that one unit of state stands for, in SI units.
    scale: Floats
    #: Which neurons traded room for precision, and have their taps exact to one unit.
    refined: Bools
    vv: Ints
    vy: Ints
    yv: Ints
    yy: Ints
    #: How many units of y make one of v. A slow, small recovery is held more finely.
    y_detail: Ints
    y_jump: Ints
    v_init: Ints
    y_init: Ints
    #: The coefficient of each of a neuron's ``NOISE_DRAWS`` random words.
    noise: Ints
    #: One element a channel: the coefficient with which it is added to its owner's sum.
    links: Ints
    #: One element a conductance. Before that, it is multiplied by its driving force, which is the
    #: coefficient ``(reversal + force_factor·v) << 8``. See ``hdl.compiler.links``.
    force_factor: Ints
    reversal: Ints
    #: The polynomial adds ``v`` times the coefficient ``((square + (cube·v << 8))·v) << 8``, and
    #: does so ``repeats`` times, which lets the whole coefficient be more than the format holds.
    #: Except in Izhikevich's neuron, the low 8 bits of ``square`` are 0.
    square: Ints
    cube: Ints
    repeats: Ints
    #: The coefficient of a step that does not integrate: beta, or 1 to hold.
    beta: Ints
    bias: Ints
    #: These three are the inputs of the ``Threshold`` stage.
    threshold: Ints
    limit: Ints
    reset_value: Ints
    #: (orders, neurons): how far left each main accumulator is shifted.
    shifts: Ints
    taps: Taps
    #: The source node and the length of each held response's timer.
    hold_source: Ints
    hold_steps: Ints
    #: One element a graded connection: its coefficient.
    graded: Ints
    #: One element a probability: the pRAM fires if its state word is above this.
    tables: Ints
    #: One element a spiking connection, in its target's units: the rounded height, and the error
    #: summed over the response. These are for reports; no tolerance may be made from them.
    heights: Ints
    response_error: Floats

    @property
    def sources(self) -> int:
        """How many sources of taps there are: the nodes, the timers' starts, and their ends."""
        return self.circuit.size + 2 * len(self.hold_source)

    @property
    def subtracts_upward(self) -> Bools:
        """Which neurons reset by subtracting a negative threshold, which raises the potential.

        That subtraction could wrap, so such a neuron counts as saturated from half its range on.
        """
        return self.circuit.dynamics.resets_by(*SUBTRACTING) & (self.reset_value < 0)

    @property
    def reach(self) -> Floats:
        """How far from rest each potential can go before it saturates, in SI units."""
        return STATE.max * self.scale / np.where(self.subtracts_upward, 2, 1)

    def accumulators(self) -> Bools:
        """(kinds, nodes): which accumulators any tap adds to, or might after an update."""
        used = np.zeros((KINDS, self.circuit.size), bool)
        used[self.taps.kind, self.taps.target] = True
        plastic = self.circuit.plastic
        used[Order.IMPULSE] |= plastic
        fine = self.refined & plastic[self.circuit.neurons]
        used[len(Order) + Order.IMPULSE, self.circuit.neurons] |= fine
        return used

    def potentials(self, codes: NDArray[np.integer] | Floats, neurons: Ints) -> Floats:
        """State words of ``neurons`` as absolute potentials, in SI units."""
        values: Floats = codes * self.scale[neurons] + self.circuit.dynamics.rest[neurons]
        return values

    def samples(self, analog: Floats) -> Ints:
        """Analog input as the 16-bit samples that the link carries. It must be within its limit."""
        samples: Ints = np.rint(analog / self.circuit.limit * SAMPLE.max).astype(np.int64)
        return samples

    def random_words(self, seed: int, trials: Iterable[int]) -> Ints:
        """(trials, generators): the first state words of the pRAMs, and then of the noise."""
        prams = len(self.circuit.table_start) - 1
        draws = NOISE_DRAWS * int(np.count_nonzero(self.circuit.dynamics.noise))
        words = RANDOM.batch_seeds(prams + draws, seed, trials) + STATE.min
        # Each generator comes in time to where the next one started. If those were of one neuron,
        # its noise would repeat, so the noise's generators are shuffled.
        order = np.random.PCG64(0).random_raw(draws).argsort(kind="stable")
        words[:, prams:] = words[:, prams + order]
        return words
