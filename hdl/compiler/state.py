"""Gives each neuron its state words.

Words of one kind lie together, in the order of their groups, so that a pass over them needs few
seeks and can be a loop. The words of a group fill one row of the state memory.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .groups import Group, Groups
from .quantised import NOISE_DRAWS, Quantised
from .taps import Order


class State:
    """Each list has an element for each neuron, channels included: a state word, or -1.

    If one member of a group needs a word, all get one. Zero coefficients then leave it unused.

    Attributes
    ----------
    words:
        How many there are, the analog inputs included.
    kept_words:
        How many of those, from the first, carry anything from one step to the next.
    v, y:
        The two states of ``golden.dynamics``.
    slope, current:
        The integrals of the taps of rectangles and trapezoids.
    random:
        One element a pRAM: its generator.
    noise:
        A list for each of the ``NOISE_DRAWS`` generators of a neuron's noise.
    partial:
        The inner product of the polynomial.
    flow:
        Of a conductance: its product with the driving force.
    unspent:
        The jump of y, in a step without a spike.
    copy:
        The potential of the step before, if a later neuron reads it.
    scratch:
        One word that nothing reads.
    """

    def __init__(self, q: Quantised, groups: Groups) -> None:
        circuit, d, graded = q.circuit, q.circuit.dynamics, q.circuit.graded
        self._size, every = len(d), groups.dynamics
        uses = q.accumulators()[:, circuit.neurons]
        steps, slopes = (
            uses[order :: len(Order)].any(axis=0) for order in (Order.STEP, Order.SLOPE)
        )

        # The analog inputs come first, where the link puts them.
        self.words = len(circuit.limit)
        # A neuron's channels lie side by side, so that it reads them without a seek between.
        by_owner = [group for owned in groups.channels for group in owned]
        self.v = self._allocate([*groups.neurons, *by_owner], True)
        self.y = self._allocate(every, (d.vy != 0) | (d.yi != 0) | (d.yv != 0))
        self.slope = self._allocate(every, slopes)
        self.current = self._allocate(every, steps | slopes)
        self.random = [word for group in groups.prams for word in self._take(len(group))]
        self.noise = [[-1] * len(d) for _ in range(NOISE_DRAWS)]
        for group in groups.neurons:
            for words in self.noise if d.noise[group[0]] else ():
                for i, word in zip(group, self._take(len(group)), strict=True):
                    words[i] = word
        self.kept_words = self.words

        # The other words are written in each step before they are read.
        self.partial = self._allocate(every, d.square != 0)
        conductances = circuit.first_channel + circuit.channels.conductances.start
        self.flow = self._allocate(by_owner, np.arange(len(d)) >= conductances)
        self.unspent = self._allocate(every, q.y_jump != 0)
        self.scratch = self._take(1)[0] if q.subtracts_upward.any() else -1
        first = circuit.neurons.start
        early = graded.source[(graded.source >= first) & (graded.source < graded.target)] - first
        self.copy = self._allocate(every, np.isin(np.arange(len(d)), early))

    def _allocate(self, groups: Iterable[Group], wanted: ArrayLike) -> list[int]:
        needs, words = np.broadcast_to(wanted, self._size).tolist(), [-1] * self._size
        for group in groups:
            if any(needs[i] for i in group):
                for i, word in zip(group, self._take(len(group)), strict=True):
                    words[i] = word
        return words

    def _take(self, count: int) -> range:
        """The next ``count`` words that start on a multiple of ``count``."""
        self.words += -self.words % count + count
        return range(self.words - count, self.words)
