"""``ringfire evaluate``: a model's accuracy on a test set, on golden and in fixed point."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from golden.errors import InputError, suggest
from ringfire.cli import options
from ringfire.cli.common import Board, Json, On, progress, say
from ringfire.cli.graph_options import Graph, open_network

if TYPE_CHECKING:
    from golden.network import Network, Population
    from ringfire.nir.scoring import Scores

Data = Annotated[
    Path,
    Argument(
        metavar="DATA",
        help="A .npz file with x, as (trials, steps, ...), and label or expected or both; or x "
        "alone in a .npy file.",
    ),
]
Labels = Annotated[
    Path | None, Option("--labels", metavar="FILE", help="The class of each trial, if not in DATA.")
]
Expected = Annotated[
    Path | None,
    Option("--expected", metavar="FILE", help="The framework's own output, if not in DATA."),
]
Steps = Annotated[
    int | None,
    Option("--steps", metavar="N", min=1, max=10**6, help="Hold each image for this many steps."),
]
Output = Annotated[
    str | None,
    Option(
        "--output", metavar="POP", help="The population to read. By default, the model's output."
    ),
]
Readout = Annotated[
    str | None,
    Option(
        "--readout",
        metavar="HOW",
        help="What picks the class: the count of spikes, or the sum, max or last of the potential.",
    ),
]


@options.grouped
def command(
    net: options.Net,
    data: Data,
    labels: Labels = None,
    expected: Expected = None,
    steps: Steps = None,
    output: Output = None,
    readout: Readout = None,
    on: On = "twin",
    board: Board = None,
    as_json: Json = False,
    *,
    graph: Graph,
) -> None:
    """Run a test set on golden and on the hardware's arithmetic, and print each one's accuracy.

    Given the framework's own output, it also counts the cells (a neuron in a step) that differ.
    """
    from ringfire.nir.labelled import open_set
    from ringfire.nir.scoring import READOUTS, score

    if readout is not None and readout not in READOUTS:
        raise InputError(f"--readout: unknown {readout!r}; {suggest(readout, READOUTS)}")
    if board and on.lower() == "golden":
        raise InputError("--board: golden runs on no board; leave one of the two out")
    network = open_network(net, graph)
    source, read = _ends(network, output)
    shape = getattr(network, "input_shapes", {}).get(source.name, (source.size,))
    test_set = open_set(data, labels, expected, shape=shape, output=read, held_steps=steps)
    with progress("scoring") as report:
        scores = score(
            network,
            source,
            read,
            test_set,
            backends=["golden"] if on.lower() == "golden" else ["golden", on],
            board=board,
            readout=readout,
            progress=report,
        )
    for note in scores.notes:
        say(f"note: {note}")
    print(json.dumps(_as_dict(scores), indent=2) if as_json else _as_text(scores, read.name))


def _ends(network: Network, output: str | None) -> tuple[Population, Population]:
    """The population that takes the trials, and the one that gives the class."""
    from golden.models import EXTERNAL

    inputs = [p for p in network.populations.values() if p.model in EXTERNAL]
    if len(inputs) != 1:
        raise InputError(f"a test set feeds one input population, and there are {len(inputs)}")
    layers = [name for name, p in network.populations.items() if p.model not in EXTERNAL]
    feeding = {
        s.source.population.name
        for s in network.synapses
        if s.source.population.name != s.target.population.name
    }
    ends = list(getattr(network, "outputs", {}).values()) or [n for n in layers if n not in feeding]
    if output is None and len(ends) != 1:
        raise InputError(f"say which population to read with --output; {suggest('', layers)}")
    if output is not None and output not in layers:
        raise InputError(f"--output: no neurons are named {output!r}; {suggest(output, layers)}")
    return inputs[0], network.populations[output or ends[0]]


def _as_dict(scores: Scores) -> dict[str, object]:
    results = {
        row.where: {
            "right": row.right,
            "accuracy": None if row.right is None else row.right / scores.trials,
            "cells_that_differ": row.differing,
        }
        for row in scores.rows
    }
    facts = ("trials", "cells", "readout", "compared", "notes")
    return {key: getattr(scores, key) for key in facts} | {"results": results}


def _as_text(scores: Scores, output: str) -> str:
    from hdl.tables import aligned
    from ringfire.nir.scoring import TOLERANCE

    def share(count: int | None, total: int) -> str:
        return "" if count is None else f"{count:,} of {total:,} ({count / total:.2%})"

    columns = [["on", *(row.where for row in scores.rows)]]
    if scores.rows[-1].right is not None:
        by = "spike count" if scores.readout == "count" else f"{scores.readout} of potential"
        right = (share(row.right, scores.trials) for row in scores.rows)
        columns.append([f"right, by {output}'s {by}", *right])
    if scores.compared:
        head = "cells that differ" + f" by over {TOLERANCE:.0%}" * (scores.compared == "potentials")
        columns.append([head, *(share(row.differing, scores.cells) for row in scores.rows)])
    return aligned(list(zip(*columns, strict=True)), left=1)
