"""Makes and saves Matplotlib figures in one style.

Nothing here uses pyplot, so no display is needed and the state of a user's own plots is left alone.
Matplotlib is slow to import, so it is imported only when a figure is made.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any  # noqa: TID251

from golden.errors import InputError
from ringfire.files.atomic import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
DOTS_AN_INCH = 130


# The axes are one Axes or an array of them, as the options decide. Matplotlib calls that Any too.
def figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as ``pyplot.subplots`` gives them for the same ``options``.

    ``size`` is the width and height in inches. As the last line of a notebook's cell, the figure
    shows itself.
    """
    from .shown import ShownFigure

    size = size or (max(8.0, 4.0 * columns), 1.5 + 2.3 * rows)
    drawing = ShownFigure(figsize=size, layout="constrained")
    axes = drawing.subplots(rows, columns, **options)
    for panel in drawing.axes:
        panel.spines[["top", "right"]].set_visible(False)
    return drawing, axes


def check_format(path: str | os.PathLike[str]) -> None:
    """Refuse a name that ``save`` would refuse. Call it before long work."""
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the name of a plot must end in one of {', '.join(FORMATS)}")


def save(drawing: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure as PNG, SVG, PDF or JPEG, as the suffix of ``path`` says.

    The file appears whole or not at all.
    """
    check_format(path)
    with atomic_path(path) as scratch:
        drawing.savefig(scratch, dpi=DOTS_AN_INCH)
