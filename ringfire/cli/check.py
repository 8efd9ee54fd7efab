"""``ringfire check``."""

import json
from typing import Annotated

import typer

import ringfire
from ringfire.cli import options
from ringfire.cli.common import Board, Json
from ringfire.cli.graph_options import Graph, open_network


@options.grouped
def command(
    net: options.Net,
    board: Board = None,
    rate: Annotated[
        str, typer.Option(metavar="HZ", help="The firing rate that the likely speed is for.")
    ] = "10 Hz",
    as_json: Json = False,
    *,
    graph: Graph,
) -> None:
    """Tell whether a network fits a board, how it is rounded, and how long a step can take.

    The exit status is 1 if it does not fit.
    """
    network = open_network(net, graph)
    report = ringfire.check(network, board, rate=rate)
    print(json.dumps(report.to_dict(), indent=2) if as_json else report)
    if not report.fits:
        raise typer.Exit(1)
