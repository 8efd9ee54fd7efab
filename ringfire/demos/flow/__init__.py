"""``ringfire demo flow``: motion in an event camera's recording. ``motion`` has the network."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from golden.errors import InputError
from ringfire.cli.common import Board, On, say
from ringfire.cli.reading_options import Sensor, TimeUnit
from ringfire.demos._listening import Plot, check_plot, perform

if TYPE_CHECKING:
    from ringfire.demos._streaming import Tally

_BOARD = "ulx3s-25f"
_PLOT_COLUMNS, _ARROWS = 1000, 40
# Steps after the last event, in which the last responses end.
_TAIL_STEPS = 10


def command(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE", help="AEDAT, Prophesee, Event Stream, N-MNIST, or a table of events."
        ),
    ],
    on: On = "twin",
    board: Board = None,
    plot: Plot = None,
    crop: Annotated[
        str | None, Option(metavar="X,Y,W,H", help="Keep this window of the pixels.")
    ] = None,
    downsample: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Pool N by N pixels. By default, the least that fits."),
    ] = None,
    crossing: Annotated[
        str, Option(metavar="TIME", help="About how long an edge takes to cross a cell.")
    ] = "25ms",
    window: Annotated[str, Option(metavar="TIME", help="The time that each row covers.")] = "20ms",
    sensor: Sensor = None,
    time_unit: TimeUnit = None,
) -> None:
    """Print the direction of motion over time, as opposed TNLI detectors find it.

    Each row of CSV has the spikes of the four kinds of detector. Unless --board names another, the
    array is sized for the ULX3S 25F.
    """
    from itertools import chain

    import numpy as np

    import boards
    from ringfire.demos._streaming import Tally
    from ringfire.files.event_tables import open_recording
    from ringfire.files.options import FileOptions, Reading

    from . import motion

    check_plot(plot, file)
    dt = _seconds(crossing, "--crossing") / motion.CROSSING_STEPS
    length = max(1, round(_seconds(window, "--window") / dt))
    neurons = motion.capacity(boards.get(board or _BOARD).engine)
    reading = Reading(FileOptions(sensor=sensor, time_unit=time_unit))
    recording = open_recording(file, reading)
    retina = motion.fitted(recording, crop, downsample, neurons)
    network = motion.network(retina.rows, retina.columns, dt)
    steps = retina.survey(dt).steps + _TAIL_STEPS
    for note in (*reading.notes, *recording.notes, *reading.unused()):
        say(f"note: {file}: {note}")
    say(f"{retina}, {motion.detectors(retina.rows, retina.columns):,} detectors")

    blocks = chain(motion.spikes(retina, dt), [np.zeros((_TAIL_STEPS, retina.size), bool)])
    board = board or (_BOARD if on.lower() == "rtl" else None)
    results = perform(network, blocks, steps, motion.DIRECTIONS, on, board)
    tally = Tally(len(motion.DIRECTIONS), steps, length, _PLOT_COLUMNS)
    for first, counts in motion.windows(results, length):
        if not first:
            print("time_ms", *motion.DIRECTIONS, "direction", sep=",")
        print(f"{first * dt * 1e3:.10g}", *counts, motion.heading(*counts.tolist()), sep=",")
        tally.add(np.array(first), np.arange(len(counts)), counts)
    if plot:
        _draw(tally, dt, f"{file.name} on {on}", plot)


def _seconds(text: str, option: str) -> float:
    from ringfire.units import to_si

    seconds = float(to_si(text, "s", option))
    if not 25e-6 <= seconds <= 3600:
        raise InputError(f"{option}: {text} must be from 25 us to an hour")
    return seconds


def _draw(tally: Tally, dt: float, title: str, path: Path) -> None:
    import numpy as np

    from ringfire import plots

    drawing, (arrows, lines) = plots.figure(2, size=(9, 5), sharex=True, height_ratios=(1, 2.5))
    edges = np.append(0, np.cumsum(tally.lengths)) * dt * 1e3
    right, left, down, up = tally.counts / (tally.lengths * dt * 1e3)
    x, y, middle = right - left, down - up, (edges[:-1] + edges[1:]) / 2
    lines.stairs(x, edges, baseline=None, lw=1.5, label="x: right − left")
    lines.stairs(y, edges, baseline=None, lw=1.5, label="y: down − up")
    lines.axhline(0, color="0.7", lw=0.8, zorder=0)
    lines.set(xlabel="time (ms)", ylabel="spikes a millisecond")
    lines.legend(frameon=False)
    groups = np.array_split(np.stack([middle, x, y]), min(len(x), _ARROWS), axis=1)
    time, across, along = np.array([group.mean(axis=1) for group in groups]).T
    longest = np.hypot(across, along).max() or 1
    look = {"pivot": "middle", "scale_units": "inches", "scale": longest / 0.6, "width": 0.003}
    arrows.quiver(time, 0 * time, across, -along, **look)
    arrows.set(yticks=[], ylabel="as on the screen")
    arrows.set_title(title, parse_math=False)
    plots.save(drawing, path)
