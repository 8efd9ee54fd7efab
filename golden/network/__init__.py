"""A network as the user describes it: populations and synapses, checked, in SI units.

``description`` has the ``Network`` itself, ``populations`` and ``synapses`` have its parts, and
``quantities`` checks its numbers. ``golden.circuit`` turns a network into the arrays that run.
"""

from .description import MAX_CONNECTIONS, MAX_NODES, Network
from .populations import Members, Population, Selection
from .quantities import Quantity, valid_seed
from .synapses import Synapses

__all__ = [
    "MAX_CONNECTIONS",
    "MAX_NODES",
    "Members",
    "Network",
    "Population",
    "Quantity",
    "Selection",
    "Synapses",
    "valid_seed",
]
