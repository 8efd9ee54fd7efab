"""Figures in one style, drawn without a display and without touching pyplot's state."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from golden.errors import InputError
from ringfire.files.atomic import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from golden.network import Network
    from ringfire.runtime.result import Result

FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as from ``pyplot.subplots``. ``size`` is in inches."""
    from matplotlib.figure import Figure

    size = size or (max(8.0, 4.0 * columns), 1.5 + 2.3 * rows)
    drawing = Figure(figsize=size, layout="constrained")
    axes = drawing.subplots(rows, columns, **options)
    for panel in drawing.axes:
        panel.spines[["top", "right"]].set_visible(False)
    return drawing, axes


def check_format(path: str | os.PathLike[str]) -> None:
    """Refuse a name that ``save`` would refuse; call it before long work."""
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the name of a plot must end in one of {', '.join(FORMATS)}")


def save(drawing: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure atomically, in the format that its suffix names."""
    check_format(path)
    with atomic_path(path) as scratch:
        drawing.savefig(scratch, dpi=130)


def raster(network: Network, result: Result) -> Figure:
    """The rasters and traces of a run, or of its first trial."""
    from ringfire.plots.raster_plot import RasterPlot

    plot = RasterPlot(network, result.steps)
    plot.add(result)
    return plot.draw(f"on {result.where}" + " (partial)" * result.partial)
