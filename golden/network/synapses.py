"""A group of synapses, which is what one call of ``Network.connect`` makes, and its checks.

A group keeps its quantities as they were given, so one weight for a million connections stays one
number until ``golden.circuit`` expands it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from golden.advice import SHAPE_NAMES
from golden.arrays import Floats, Ints
from golden.errors import InputError, suggest
from golden.models import CURRENT, MAX_PRAM_INPUTS, Parameter

from .populations import Members
from .quantities import Quantity

TIME = Parameter("s", limits="non-negative")
_PROBABILITY = Parameter("", limits="probability")

#: The quantities of a synapse, apart from its shape. Each is a keyword of ``Network.connect``, a
#: key of the network file and a field of ``Synapses``.
SYNAPSE_QUANTITIES = {
    "weight": Parameter(CURRENT),
    "delay": TIME,
    "release": _PROBABILITY,
    "spontaneous": _PROBABILITY,
}
#: The times that a shape may have.
SHAPE_KEYS = ("rise", "hold", "fall", "held")
PATTERNS = ("all", "one-to-one")


@dataclass(frozen=True, eq=False, repr=False)
class Synapses:
    """A group of connections from ``source`` to ``target``, as ``Network.connect`` returns it.

    Its attributes are the arguments of that call, in SI units. Each array is one value, or has the
    shape ``extent``. Times are as they were given, and are not yet rounded to steps.
    """

    source: Members
    target: Members
    weight: Floats
    delay: Floats
    shape: Mapping[str, Floats] = field(default_factory=dict)
    release: Floats | None = None
    spontaneous: Floats | None = None
    pattern: str = "all"
    pairs: tuple[Ints, Ints] | None = None
    bits: int = 16

    @property
    def extent(self) -> tuple[int, ...]:
        """(sources, targets) when all connect to all, and otherwise (connections,)."""
        if self.pairs is not None:
            return (len(self.pairs[0]),)
        if self.pattern == "one-to-one":
            return (len(self.source),)
        return (len(self.source), len(self.target))

    def ends(self) -> tuple[Ints, Ints]:
        """The source and the target of each connection, as indices in their populations."""
        sources, targets = self.source.indices, self.target.indices
        if self.pairs is not None:
            return sources[self.pairs[0]], targets[self.pairs[1]]
        if self.pattern == "one-to-one":
            return sources, targets
        return np.repeat(sources, len(targets)), np.tile(targets, len(sources))

    def __str__(self) -> str:
        return f"synapses from {str(self.source)[:60]} to {str(self.target)[:60]}"

    def __repr__(self) -> str:
        return f"<S{str(self)[1:]}>"


def checked_pairs(pairs: ArrayLike, sources: int, targets: int, where: str) -> tuple[Ints, Ints]:
    """``pairs`` as two arrays of positions, among so many ``sources`` and ``targets``."""
    try:
        array = np.asarray(pairs)
    except ValueError:
        array = np.empty(0)
    if array.ndim != 2 or len(array) != 2 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(
            f"{where}: pairs is two lists of indices, of equal length: [[sources...], [targets...]]"
        )
    for row, size, end in zip(array, (sources, targets), ("source", "target"), strict=True):
        outside = row[(row < 0) | (row >= size)]
        if outside.size:
            raise InputError(f"{where}: pairs has {end} {outside[0]}; use 0 to {size - 1}")
    return array[0].astype(np.int64), array[1].astype(np.int64)


def checked_shape(shape: Mapping[str, Quantity] | None, where: str) -> Mapping[str, Quantity]:
    """``shape`` with its keys checked, but not yet its times. An impulse has no keys."""
    if shape is None:
        return {}
    if not isinstance(shape, Mapping):
        raise InputError(f"{where}: shape is a table of rise, hold and fall times, or of held")
    for key in shape:
        if key not in SHAPE_KEYS:
            hint = suggest(key, SHAPE_KEYS, SHAPE_NAMES)
            raise InputError(f"{where}: shape.{key}: unknown key; {hint}")
    if "held" in shape and len(shape) > 1:
        raise InputError(f"{where}: a held shape has no rise, hold or fall; give held alone")
    return shape


def address_weights(new: Synapses, earlier: Iterable[Synapses]) -> Floats:
    """The weights that give each ``new`` input of a pRAM the next free bit of its address.

    A pRAM adds its weighted inputs as a neuron does, and uses the sum to look up a probability. So
    weights of 1, 2, 4, ... make each input one bit of that address.
    """
    population = new.target.population
    bits_taken = np.zeros(population.size, np.int64)
    for synapses in earlier:
        if synapses.target.population is population:
            np.add.at(bits_taken, synapses.ends()[1], 1)
    weights = []
    for target in new.ends()[1]:
        if bits_taken[target] >= MAX_PRAM_INPUTS:
            raise InputError(f"{new}: a pRAM has at most {MAX_PRAM_INPUTS} inputs")
        weights.append(2.0 ** bits_taken[target])
        bits_taken[target] += 1
    return np.reshape(weights, new.extent)
