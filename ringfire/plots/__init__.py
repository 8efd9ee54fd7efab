"""Figures of runs, drawn without a display.

``figures`` makes and saves figures, ``raster_plot`` lays out the figure of a run, and ``panels``
draws its parts.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from golden.errors import checked_keywords

from .figures import FORMATS, check_format, figure, save

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from golden.network import Network
    from ringfire.runtime.result import Result

__all__ = ["FORMATS", "check_format", "figure", "raster", "save"]


@checked_keywords()
def raster(network: Network, result: Result, *, rate: bool = False) -> Figure:
    """A Matplotlib figure of a run, or of its first trial.

    It has a raster for each recorded population, up to eight. Below them are the traces, each with
    its neuron's spikes marked above it if they were recorded. With ``rate``, each raster is
    followed by its population's mean firing rate over time. A raster too crowded for single marks
    is shaded by rate instead.
    """
    from .raster_plot import RasterPlot  # which imports the whole runtime

    plot = RasterPlot(network, result.steps, rate=rate)
    plot.add(result)
    return plot.draw(f"on {result.where}" + " (partial)" * result.partial)
