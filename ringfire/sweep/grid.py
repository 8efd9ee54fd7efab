"""``sweep``: makes the points of a grid, has the missing ones computed, and writes the table."""

import itertools
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import cast

from golden.errors import InputError
from ringfire.files.atomic import atomic_path, check_writable
from ringfire.files.cells import cell
from ringfire.sweep.journal import open_journal
from ringfire.sweep.point import Function, Outcome, Point, Setting
from ringfire.sweep.workers import Outcomes, in_this_process, on_cluster, on_processes

MAX_POINTS = 1_000_000

#: A point's parameters and figures, any "warning" of its runs, and its "error", which may be "".
Row = dict[str, Setting]


def sweep(
    function: Function,
    grid: Mapping[str, Iterable[object]],
    seeds: int | Iterable[int] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> list[Row]:
    """Call ``function`` at every point of a grid, and return a row for each, in the grid's order.

    Parameters
    ----------
    function
        Takes a point's parameters, and ``seed`` if there are seeds, as keywords. Returns a dict of
        numbers. If it fails, the row's ``error`` says why, and the other points go on.
    grid
        The values of each parameter: numbers, text, or lists of those.
    seeds
        The seeds to repeat each point with, or how many, counted from 0.
    out
        The CSV table to write, even if the sweep is interrupted. Finished points are also kept in
        ``out + ".journal"``, and are not computed again unless ``resume`` is false.
    workers
        How many local processes: one a core by default. With 1, all runs in this process.
    scheduler
        The address of a Dask scheduler, to use in place of local processes.
    progress
        Called with the number of points done and their total.
    """
    points = _points(grid, seeds)
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers: give a number from 1 up, or a Dask scheduler, but not both")
    outcomes: dict[int, Outcome] = {}

    def rows() -> list[Row]:
        return [
            {
                **points[position],
                **outcome.figures,
                **({"warning": outcome.warning} if outcome.warning else {}),
                "error": outcome.error,
            }
            for position, outcome in sorted(outcomes.items())
        ]

    def write_table() -> None:
        if out is not None and outcomes:
            with atomic_path(out) as scratch:
                scratch.write_text(to_csv(rows()), encoding="utf-8", newline="")

    with ExitStack() as stack:
        journal = None
        if out is not None:
            check_writable(out)
            if os.path.isfile(out) or not os.path.exists(out):  # /dev/stdout has no journal
                journal = stack.enter_context(open_journal(out, function, resume))
                outcomes.update((i, o) for i, p in enumerate(points) if (o := journal.find(p)))
        stack.callback(write_table)
        left = {i: point for i, point in enumerate(points) if i not in outcomes}
        if progress:
            progress(len(outcomes), len(points))
        for position, outcome in stack.enter_context(
            closing(_compute(function, left, workers, scheduler))
        ):
            outcomes[position] = outcome
            if journal:
                journal.add(points[position], outcome)
            if progress:
                progress(len(outcomes), len(points))
    return rows()


def to_csv(rows: list[Row]) -> str:
    """One tidy table: the parameters, the seed, the figures, and last the error."""
    columns = [*dict.fromkeys(name for row in rows for name in row if name != "error"), "error"]
    lines: list[Sequence[Setting]] = [
        columns,
        *([row.get(name) for name in columns] for row in rows),
    ]
    return "".join(",".join(map(cell, line)) + "\n" for line in lines)


def _compute(
    function: Function, points: dict[int, Point], workers: int | None, scheduler: str | None
) -> Outcomes:
    if workers == 1 or not points:
        return in_this_process(function, points)
    if scheduler:
        return on_cluster(function, points, scheduler)
    from loky import cpu_count

    return on_processes(function, points, workers or cpu_count())


def _points(grid: Mapping[str, Iterable[object]], seeds: int | Iterable[int] | None) -> list[Point]:
    for name in grid:
        if name == "error" or (name == "seed" and seeds is not None):
            raise InputError(f"grid: {name!r} is the name of another column")
    if seeds is not None:
        grid = {**grid, "seed": seeds if isinstance(seeds, Iterable) else range(seeds)}
    axes = {name: _axis(name, values) for name, values in grid.items()}
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"grid: it has {count:,} points, and the limit is {MAX_POINTS:,}")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _axis(name: str, values: Iterable[object]) -> list[Setting]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"grid: {name} needs a list of values, such as [{values!r}]")
    axis = [
        value.tolist() if hasattr(value, "tolist") else value
        for value in itertools.islice(values, MAX_POINTS + 1)
    ]
    if not axis:
        raise InputError(f"grid: {name} has no values")
    if len(axis) > MAX_POINTS:
        raise InputError(f"grid: {name} has too many values; the limit is {MAX_POINTS:,} points")
    try:
        json.dumps(axis)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"grid: the values of {name} must be numbers, text or lists of those"
        ) from error
    return cast(list[Setting], axis)
