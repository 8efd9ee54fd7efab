"""The arrays that the loop works on, beside its tables."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats, Ints

from ..tables import Flags, Indices, Words

#: A refractory time fits 16 bits.
Waits = NDArray[np.int16]


class State(NamedTuple):
    """What a step leaves for the next. Each array has a row for each trial."""

    #: A count for each source of taps, and the same bytes as words, to pass over zeros quickly.
    fired: Flags
    fired_words: NDArray[np.uint64]
    #: The accumulators of this step and those to come, as a ring.
    ring: Words
    v: Words
    y: Words
    #: The integrators that sum the step taps and the slope taps.
    current: Words
    slope: Words
    #: Whether each neuron was above its threshold, and the steps until it may fire again.
    above: Flags
    waits: Waits
    held_until: Ints
    #: The state words of the pRAMs' generators, and then of the noise's.
    random: Words


class Worker(NamedTuple):
    """One thread's working space, and what it has seen in the trials that it ran."""

    #: Each neuron's sum of products, and its new potential.
    total: Ints
    new: Words
    #: Whether each neuron is refractory and held still in this step.
    stands: Flags
    #: What each conductance passes to its owner, and each neuron's total conductance.
    flow: Words
    conductance: Floats
    #: The sign of what limiting a polynomial's coefficient took off the potential.
    steep: Words
    marked: Flags
    marked_words: NDArray[np.uint64]
    listed: Indices
    #: These four are the attributes of ``Twin``.
    saturated: Flags
    too_steep: Flags
    first_overshoot: Ints
    peak_conductance: Floats


class Traffic(NamedTuple):
    """The inputs and results of some steps. Arrays start with (trials, steps), or as they say."""

    spikes: Flags
    samples: Words
    #: One element a source of taps, and the list of traced neurons.
    recorded: Flags
    traced: Indices
    traces: Words
    #: For each trial, each recorded spike as ``step * len(recorded) + node``, and their number.
    cells: Indices
    counts: Ints
