"""The ``Network`` that users build, and ``load``, which reads one from a file.

``golden.network`` holds the description and its checks. This subclass adds what the reference model
has no use for: quantities with units, saving, and printing.
"""

from os import PathLike

from golden import network
from golden.network import Quantity

from .files import network as network_file
from .summary import network_summary
from .units import to_si


class Network(network.Network):
    """Populations of neurons and the synapses between them.

    Every quantity is a number in SI units, text with a unit such as "15 mV", a pint quantity, or a
    list or array of those. A call that is refused leaves the network as it was. Printing a network
    gives a summary of it.

    Parameters
    ----------
    dt:
        The length of a step.
    seed:
        Seeds the pairs that ``p`` draws. It also seeds every pRAM and all noise, unless a run is
        given another.

    Attributes
    ----------
    populations:
        Each ``Population``, by its name.
    synapses:
        The ``Synapses`` of each call of ``connect``, in order.
    """

    def save(self, path: str | PathLike[str]) -> None:
        """Write a network file that loads as exactly this network.

        Large arrays go beside it, in a file whose name ends in ".arrays.npz".
        """
        network_file.save(self, path)

    def _to_si(self, value: Quantity, unit: str, where: str) -> Quantity:
        return to_si(value, unit, where)

    def __repr__(self) -> str:
        return network_summary(self).text()

    def _repr_html_(self) -> str:
        return network_summary(self).html()


def load(path: str | PathLike[str]) -> Network:
    """Read a network file. A mistake in it raises ``InputError``, naming the file and the field."""
    return network_file.load(path, Network)
