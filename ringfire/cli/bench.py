"""``ringfire bench``."""

import json
from typing import Annotated

import typer

from golden.errors import RunError
from ringfire.cli.common import Board, Json, say


def command(
    board: Board = None,
    steps: Annotated[
        int, typer.Option(min=100, max=1_000_000, help="The steps of each hardware run.")
    ] = 2000,
    link: Annotated[
        bool, typer.Option(help="Also measure through the serial link, which takes minutes.")
    ] = True,
    scaling: Annotated[
        bool, typer.Option("--scaling", help="Also measure ten times the synapses and duration.")
    ] = False,
    brian2: Annotated[
        str | None,
        typer.Option(metavar="PYTHON", help="The python of an environment that has Brian2."),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, max=2**31, help="Draws other networks for delay512 and dense.")
    ] = 1,
    as_json: Json = False,
) -> None:
    """Measure the engine on the virtual board, and golden, the twin and Brian2 beside it.

    Hardware figures are simulated clocks at the shipped clock. The exit status is 1 if the
    simulators' firing rates disagree.
    """
    import boards
    from ringfire.bench import peer, suite
    from ringfire.presets import known_boards

    chosen = known_boards(board) if board else [boards.get(name) for name in boards.DEFAULT]
    python = peer.find_python(brian2)
    if python is None:
        say("Brian2 is left out; name the python of an environment that has it with --brian2")
    results = suite.measure(
        chosen, steps=steps, link=link, scaling=scaling, brian2=python, say=say, seed=seed
    )
    print(json.dumps(results.to_dict(), indent=2) if as_json else suite.describe(results))
    if wrong := suite.disagreements(results):
        raise RunError("; ".join(wrong))
