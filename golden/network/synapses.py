"""A group of synapses, which is what one call of ``Network.connect`` makes, and its checks.

A group keeps its quantities as they were given, so one weight for a million connections stays one
number until ``golden.circuit`` expands it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from golden.advice import SHAPE_NAMES
from golden.arrays import Floats, Ints
from golden.errors import InputError, suggest
from golden.models import CONDUCTANCE, CURRENT, MAX_PRAM_INPUTS, POTENTIAL, Parameter

from .pairs import Pairs
from .populations import Members
from .quantities import Quantity

_TIME = Parameter("s", limits="non-negative")
PROBABILITY = Parameter("", limits="probability")

#: The times that a shape may have.
SHAPE_TIMES = dict.fromkeys(("rise", "hold", "fall", "held"), _TIME) | {
    "tau": Parameter("s", limits="positive")
}
PATTERNS = ("all", "one-to-one")

_Number = TypeVar("_Number", np.float64, np.int64)


def synapse_quantities(conductance: bool) -> dict[str, Parameter]:
    """The quantities of a synapse apart from its shape, given whether it has a ``reversal``.

    Each is a keyword of ``Network.connect``, a key of the network file and a field of ``Synapses``.
    """
    weight = Parameter(CONDUCTANCE, limits="non-negative") if conductance else Parameter(CURRENT)
    return {
        "weight": weight,
        "delay": _TIME,
        "release": PROBABILITY,
        "spontaneous": PROBABILITY,
        "reversal": Parameter(POTENTIAL),
    }


@dataclass(frozen=True, eq=False, repr=False)
class Synapses:
    """A group of connections from ``source`` to ``target``, as ``Network.connect`` returns it.

    Its attributes are the arguments of that call, in SI units. Each array is one value, or has the
    shape ``extent``. Times are as they were given, and are not yet rounded to steps. With
    ``p`` or a sparse matrix, ``pairs`` lists the connections that came of it.
    """

    source: Members
    target: Members
    weight: Floats
    delay: Floats
    shape: Mapping[str, Floats] = field(default_factory=dict)
    release: Floats | None = None
    spontaneous: Floats | None = None
    pattern: str = "all"
    pairs: Pairs | None = None
    bits: int = 16
    reversal: Floats | None = None
    p: float | None = None

    @property
    def count(self) -> int:
        """How many connections there are. A weight of 0 is none."""
        return int(np.count_nonzero(np.broadcast_to(self.weight, self.extent)))

    @property
    def has_channels(self) -> bool:
        """Whether its responses are exponential or are conductances. See ``golden.channels``."""
        return "tau" in self.shape or self.reversal is not None

    @property
    def quantities(self) -> dict[str, Parameter]:
        """The unit and limits of each of its quantities."""
        return synapse_quantities(self.reversal is not None)

    def of_connected(self, values: NDArray[_Number]) -> NDArray[_Number]:
        """A list of ``values`` for the connections whose weight is not 0.

        ``values`` is one number, has the shape ``extent``, or is in the order of ``ends``.
        """
        if not values.ndim:
            return np.broadcast_to(values, self.count)
        return values.ravel()[np.broadcast_to(self.weight != 0, self.extent).ravel()]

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


def checked_shape(shape: Mapping[str, Quantity] | None, where: str) -> Mapping[str, Quantity]:
    """``shape`` with its keys checked, but not yet its times. An impulse has no keys."""
    if shape is None:
        return {}
    if not isinstance(shape, Mapping):
        raise InputError(f"{where}: shape is a table of rise, hold and fall, or of held, or of tau")
    for key in shape:
        if key not in SHAPE_TIMES:
            hint = suggest(key, SHAPE_TIMES, SHAPE_NAMES)
            raise InputError(f"{where}: shape.{key}: unknown key; {hint}")
    if "held" in shape and len(shape) > 1:
        raise InputError(f"{where}: a held shape has no rise, hold or fall; give held alone")
    if "tau" in shape and len(shape) > 1:
        raise InputError(
            f"{where}: an exponential shape has only tau; for a rise too, connect again with the "
            "opposite weight and a shorter tau"
        )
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
