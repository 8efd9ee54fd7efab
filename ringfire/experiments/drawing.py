"""Golden and hardware in one panel: golden wide and pale, the hardware thin and dark on top."""

from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ringfire.plots import figure

from .experiment import Measured

#: Where a legend goes.
Place = Literal["best", "center", "center right", "lower right", "upper left", "upper right"]


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row."""
    drawing, axes = figure(rows, columns, size=(3.8 * columns, 0.4 + 2.8 * rows), squeeze=False)
    return drawing, list(axes.flat)


def overlay(
    panel: Axes,
    golden: Measured,
    hardware: Measured,
    *names: str,
    style: str = "-",
    color: str | None = None,
) -> None:
    """Draw the named curves, each an (x, y), of both sides. What follows any "/" is its label."""
    for name in names:
        (line,) = panel.plot(*golden.curves[name], style, color=color)
        line.set(linewidth=4, alpha=0.3, markersize=8, markeredgewidth=0)
        label = name.rpartition("/")[2]
        panel.plot(*hardware.curves[name], style, color=line.get_color(), label=label, lw=1, ms=3)


def group(measured: Measured, prefix: str) -> list[str]:
    """The names of the curves that start with ``prefix`` and "/"."""
    return [name for name in measured.curves if name.startswith(f"{prefix}/")]


def level(panel: Axes, value: float) -> None:
    """Mark a threshold or a target."""
    panel.axhline(value, color="0.4", linestyle=":", linewidth=1)


def caption(panel: Axes, title: str, x: str, y: str, legend: Place | None = "best") -> None:
    """Give a panel its title, the names of its axes, and a legend if any curve has a label."""
    panel.set_title(title, fontsize=10)
    panel.set(xlabel=x, ylabel=y)
    if legend and panel.get_legend_handles_labels()[0]:
        panel.legend(fontsize=7, frameon=False, loc=legend)
