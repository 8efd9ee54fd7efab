"""``ringfire sweep``."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from golden.errors import InputError, RunError, suggest
from ringfire.cli import options
from ringfire.cli.common import Board, On, progress, say
from ringfire.cli.graph_options import Graph, open_network
from ringfire.cli.reading_options import Reading

if TYPE_CHECKING:
    from ringfire.sweep.network_run import SessionOptions
    from ringfire.sweep.point import Function, Setting

    Axes = dict[str, list[Setting]]

Target = Annotated[
    str, Argument(metavar="TARGET", help="A network file, a .nir graph, or an experiment's name.")
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUES",
        help="One axis, as in h1.threshold=10mV,15mV or synapses[0].delay=0ms:20ms:5ms. "
        "KEY*=VALUES multiplies. May be repeated.",
    ),
]
Seeds = Annotated[
    int | None, Option(metavar="N", min=1, help="Repeat each point with the seeds 0 to N-1.")
]
Out = Annotated[Path | None, Option(metavar="FILE", help="The table, in place of standard output.")]
Workers = Annotated[
    int | None, Option(metavar="N", min=1, help="Local processes. By default, one a core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler, in place of local processes.")
]
Fresh = Annotated[bool, Option("--fresh", help="Compute finished points again.")]

_MAX_NOTES = 5
_MAX_PREVIEWS = 100  # values of one key whose rounding is looked at
_DEFAULTS = (Graph(), Reading())

#: The values of each key, as typed.
Grid = dict[str, list[str]]


@options.grouped
def command(
    target: Target,
    settings: Settings = None,
    seeds: Seeds = None,
    out: Out = None,
    on: On = "twin",
    board: Board = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
    input_files: options.Input = None,
    duration: options.Duration = None,
    record: options.Record = None,
    trace: options.Trace = None,
    *,
    graph: Graph,
    reading: Reading,
) -> None:
    """Run a network or an experiment over a grid of parameters and seeds, into one CSV table.

    If it is interrupted, the same command goes on from there. A point that fails is recorded in
    the column "error", the rest go on, and the exit status is 1.
    """
    from ringfire.experiments import EXPERIMENTS
    from ringfire.inputs import companions, split_spec
    from ringfire.sweep import sweep
    from ringfire.sweep.settings import parse_settings

    grid, specs = parse_settings(settings or ()), input_files or []
    if not grid and not seeds:
        raise InputError("say what to vary, with --set KEY=VALUES or --seeds N")
    if seeds and "seed" in grid:
        raise InputError("give --seeds or --set seed, not both")
    if workers and scheduler:
        raise InputError("give --workers or --scheduler, not both")
    options.check_csv(out)
    paths = [split_spec(spec)[1] for spec in specs]
    beside = [file for path in paths for file in companions(path)]
    options.check_outputs({"--out": out}, [target, *paths, *beside])
    if on.lower() not in ("golden", "twin", "rtl"):
        if scheduler or (workers or 1) > 1:
            raise InputError(f"--on {on}: a board runs one point at a time, from this process")
        workers = 1
    if target in EXPERIMENTS and not os.path.isfile(target):
        if any((specs, duration, record, trace)) or (graph, reading) != _DEFAULTS:
            raise InputError(f"the experiment {target} makes its own runs; change them with --set")
        function, values = _experiment(target, grid, on, board)
    elif os.path.isfile(target) or Path(target).suffix:
        session: SessionOptions = {"on": on, "board": board, "record": record, "trace": trace or ()}
        function, values = _network(Path(target), graph, grid, specs, reading, duration, session)
    else:
        raise InputError(
            f"{target} is neither a file nor an experiment; {suggest(target, EXPERIMENTS)}"
        )

    if workers == 1 and on.lower() not in ("golden", "twin"):
        from ringfire.runtime.device.driver import open_device

        open_device(on, board).close()  # or a missing board would fail every point
    counts: list[int] = []
    identity = [os.getcwd(), target, grid, seeds, {"on": on, "board": board}]
    with _table(out, identity) as table, progress("points") as bar:

        def report(done: int, total: int) -> None:
            if done and not counts:
                say(f"note: {done:,} of {total:,} points are done already (see --fresh)")
            counts[:] = done, total
            bar(done, total)

        try:
            rows = sweep(
                function,
                values,
                seeds,
                table,
                workers=workers,
                scheduler=scheduler,
                resume=not fresh,
                progress=report,
            )
        except (KeyboardInterrupt, RunError):
            if counts and counts[0]:
                say(
                    "the table is partial, {:,} of {:,} points; run this again to go on".format(
                        *counts
                    )
                )
            raise
    say(f"swept {len(rows):,} points on {on}" + f", through Dask at {scheduler}" * bool(scheduler))
    if warnings := [row["warning"] for row in rows if "warning" in row]:
        say(f"warning: at {len(warnings):,} of {len(rows):,} points; the first: {warnings[0]}")
    if errors := [row["error"] for row in rows if row["error"]]:
        raise RunError(f"{len(errors):,} of {len(rows):,} points failed; the first: {errors[0]}")


def _experiment(name: str, grid: Grid, on: str, board: str | None) -> "tuple[Function, Axes]":
    from ringfire.experiments import check_parameters
    from ringfire.experiments.sweep_point import ExperimentRun
    from ringfire.sweep.settings import plain

    values: Axes = {key: [plain(text) for text in texts] for key, texts in grid.items()}
    for key in values.keys() - {"seed"}:
        for value in values[key]:
            check_parameters(name, {key: value})
    return ExperimentRun(name, on, board), values


def _network(
    path: Path,
    graph: Graph,
    grid: Grid,
    specs: list[str],
    reading: Reading,
    duration: str | None,
    session: "SessionOptions",
) -> "tuple[Function, Axes]":
    """Whatever would fail at every point is refused here, and what will be rounded is told."""
    from golden.circuit import flatten
    from ringfire.inputs import InputOptions, Inputs
    from ringfire.inputs.stream import length
    from ringfire.sweep.network_run import NetworkRun, pack
    from ringfire.sweep.variation import Variation

    network = open_network(path, graph)
    variation, files = Variation(network, grid), pack(specs)
    for selection in (*(session["record"] or ()), *session["trace"]):
        network.select(selection)
    input_options = InputOptions(**vars(reading))
    inputs = Inputs(network, specs, input_options)
    steps, notes = length(duration, inputs)
    rounded = dict.fromkeys(flatten(network).notes)
    for key in filter(variation.rounds, grid):
        for value in variation.grid[key][:_MAX_PREVIEWS]:
            if len(rounded) < _MAX_NOTES:
                with suppress(InputError):  # that point will be recorded as failed
                    rounded |= dict.fromkeys(flatten(variation.build({key: value})).notes)
    for note in (*notes, *inputs.notes(steps), *rounded, *variation.notes(network)):
        say(f"note: {note}")
    return NetworkRun(variation, files, input_options, duration, session), variation.grid


@contextmanager
def _table(out: Path | None, identity: Sequence[object]) -> Iterator[Path]:
    """A table for standard output grows in the cache, so that it resumes too."""
    if out and not options.is_stdout(out):
        yield out
        return
    from hdl.toolchain.cache import cache_root, digest

    table = cache_root() / "sweeps" / f"{digest(*identity)}.csv"
    try:
        yield table
    finally:
        with suppress(FileNotFoundError):
            text = table.read_text(encoding="utf-8")
            table.unlink()
            sys.stdout.write(text)
    Path(f"{table}.journal").unlink(missing_ok=True)
