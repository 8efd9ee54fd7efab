"""What the demonstrations that take a recording share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ringfire.cli.common import progress, say, say_of_run

if TYPE_CHECKING:
    from collections.abc import Sequence

    from golden.arrays import Counts, Floats
    from ringfire.network import Network
    from ringfire.runtime.result import Result

SoundFile = Annotated[Path, Argument(metavar="FILE", help="WAV, FLAC, OGG or MP3.")]
Plot = Annotated[
    Path | None, Option("--plot", metavar="FILE", help="Also draw it: .png, .svg or .pdf.")
]


def check_plot(plot: Path | None, recording: Path) -> None:
    """Refuse, before the run, a plot that could not be written after it."""
    from ringfire import plots
    from ringfire.cli.options import check_outputs
    from ringfire.files.atomic import check_writable

    if plot:
        plots.check_format(plot)
        check_outputs({"--plot": plot}, [recording])
        check_writable(plot)


def perform(
    network: Network,
    blocks: Iterable[Floats | Counts],
    steps: int,
    record: Sequence[str],
    on: str,
    board: str | None,
) -> Iterator[Result]:
    """Stream ``blocks`` to the network's first population, and yield the results as they come.

    At the end it prints the run's notes, and where it ran.
    """
    from ringfire.demos._streaming import results
    from ringfire.runtime.session import Session

    notes: dict[str, None] = {}
    with Session(network, on=on, board=board, record=record) as session, progress() as report:
        for result in results(session, next(iter(network.populations)), blocks, steps, report):
            notes |= dict.fromkeys(result.notes)
            yield result
    for note in notes:
        say_of_run(note)
    say(f"ran {session.step:,} steps ({session.step * network.dt:.4g} s) on {session.where}")
