"""Opens the network of a command, with the options that a NIR graph needs."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from golden.errors import InputError
from ringfire.cli.common import say

if TYPE_CHECKING:
    from golden.network import Network


@dataclass(frozen=True)
class Graph:
    """What a NIR graph leaves unsaid: the keywords of ``ringfire.nir.load``."""

    dt: Annotated[str | None, Option(metavar="TIME", help="The step of a .nir graph.")] = None
    reset: Annotated[
        str | None, Option(metavar="MODE", help="The reset of a .nir graph's neurons.")
    ] = None
    analog: Annotated[
        bool, Option("--analog", help="The inputs of a .nir graph are values, not spikes.")
    ] = False


def open_network(path: Path, graph: Graph) -> Network:
    """Read a network file or a NIR graph, and check it as a whole."""
    from golden.circuit import flatten
    from ringfire.files.text import naming

    with naming(path):
        if path.suffix.lower() == ".nir":
            from ringfire import nir

            with warnings.catch_warnings(action="ignore", category=nir.TimingWarning):
                model = nir.load(path, **vars(graph))
            for note in model.notes:  # which hold the warnings too
                say(f"note: {note}")
            network: Network = model
        elif graph != Graph():
            raise InputError(
                "--dt, --reset and --analog are for .nir graphs; this file has its own"
            )
        else:
            from ringfire.network import load

            network = load(path)
        flatten(network)
    return network
