"""``ringfire check``."""

import json

import typer

import ringfire
from ringfire.cli import options
from ringfire.cli.common import Board, Json
from ringfire.cli.graph_options import Graph, open_network


@options.grouped
def command(
    net: options.Net,
    board: Board = None,
    as_json: Json = False,
    *,
    graph: Graph,
) -> None:
    """Tell whether a network fits a board, how it is rounded, and how long a step can take.

    The exit status is 1 if it does not fit.
    """
    network = open_network(net, graph)
    report = ringfire.check(network, board)
    print(json.dumps(report.to_dict(), indent=2) if as_json else report)
    if not report.fits:
        raise typer.Exit(1)
