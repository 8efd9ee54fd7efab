"""Finds the input population that a file is for."""

from golden.errors import InputError, suggest
from golden.network import Members, Network
from ringfire.runtime.stimulus import external


def sole_input(network: Network, target: Members | None) -> Members | None:
    """``target``, or else the network's input if it has just one."""
    return target or (only_input(network) if len(external(network)) == 1 else None)


def is_analog(network: Network, target: Members | None) -> bool:
    """Whether a file is sure to feed an analog input."""
    populations = [target.population] if target else external(network).values()
    return all(population.model == "analog" for population in populations)


def only_input(network: Network) -> Members:
    """Where a file goes that names no population."""
    names = list(external(network))
    if len(names) != 1:
        raise InputError(
            f"it does not say which population it is for; give --input POP=FILE, and for POP "
            f"{suggest('', names)}"
        )
    return network.select(names[0])


def named_input(network: Network, name: str) -> Members:
    """The input population that a file names, in whatever letter case."""
    names = external(network)
    alike = (
        [name] if name in network.populations else [n for n in names if n.lower() == name.lower()]
    )
    if len(alike) != 1 or alike[0] not in names:
        raise InputError(
            f"{name[:130]!r} is not an input population; {suggest(name[:130], names)} "
            "(--select NAME reads only one of the file's populations)"
        )
    return network.select(alike[0])
