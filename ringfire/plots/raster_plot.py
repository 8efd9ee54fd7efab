"""The plot of a run: a raster for each population, and the traces, over one axis of time."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from golden.network import Network, Population
from ringfire import plots
from ringfire.runtime.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_RASTERS = 8
MAX_TRACE_PANELS = 4
MAX_TRACES = 10  # of one population: as many as there are colours

# Past these sizes a run is kept at the resolution of the picture, so that memory stays flat.
_MAX_MARKS = 50_000
_COLUMNS, _ROWS, _TRACE_COLUMNS = 900, 200, 4000


class RasterPlot:
    """Gathers the parts of a run of ``steps`` steps, which must come in order."""

    def __init__(self, network: Network, steps: int) -> None:
        self._network, self._steps = network, max(1, steps)
        self._rasters: dict[str, _Raster] = {}
        self._traces: dict[str, dict[str, _Trace]] = {}
        self._first: int | None = None
        self._done = 0
        #: What there was no room for.
        self.omitted: dict[str, None] = {}

    def add(self, result: Result, inputs: Mapping[str, NDArray[Any]] | None = None) -> None:
        """Take the first trial of ``result``, and the (steps, size) inputs that caused it."""
        self._first = result.start if self._first is None else self._first
        for name, population in self._network.populations.items():
            if name in result.recorded and _fires(population):
                spikes = result.spikes(name)
                steps = np.rint(spikes.times / result.dt).astype(np.int64) - result.start
                self._add_spikes(population, steps, spikes.indices)
            elif inputs and name in inputs and population.model == "input":
                self._add_spikes(population, *inputs[name][: result.steps].nonzero())
        for name in result.traced if result.steps else ():
            population = self._network.select(name).population
            if population.name in self._traces or len(self._traces) < MAX_TRACE_PANELS:
                panel = self._traces.setdefault(population.name, {})
                if name not in panel and len(panel) < MAX_TRACES:
                    panel[name] = _Trace(self._steps)
                if name in panel:
                    panel[name].add(self._done, result.trace(name).ravel()[: result.steps])
                    continue
            self.omitted[f"some traces of {population.name}"] = None
        self._done += result.steps

    def _add_spikes(
        self, population: Population, steps: NDArray[Any], members: NDArray[Any]
    ) -> None:
        if population.name not in self._rasters and len(self._rasters) < MAX_RASTERS:
            self._rasters[population.name] = _Raster(population, self._steps)
        if population.name in self._rasters:
            self._rasters[population.name].add(self._done + steps, members)
        else:
            self.omitted[f"the spikes of {population.name}"] = None

    def draw(self, title: str) -> Figure:
        """The figure, for ``plots.save``."""
        dt, first = self._network.dt, self._first or 0
        unit, per_step = ("ms", dt * 1e3) if (first + self._steps) * dt <= 2 else ("s", dt)
        heights = [raster.height for raster in self._rasters.values()] + [1.8] * len(self._traces)
        heights = heights or [1.0]
        drawing, axes = plots.figure(
            len(heights),
            size=(9, 0.9 + sum(heights) + 0.15 * len(heights)),
            sharex=True,
            squeeze=False,
            height_ratios=heights,
        )
        panels, colours = iter(axes[:, 0]), (f"C{n}" for n in itertools.count())
        for raster in self._rasters.values():
            raster.draw(next(panels), first, per_step, next(colours))
        for name, traces in self._traces.items():
            self._draw_traces(next(panels), self._network.populations[name], traces, per_step)
        axes[-1, 0].set_xlabel(f"time ({unit})")
        start, end = first * per_step, (first + max(1, self._done)) * per_step
        axes[-1, 0].set_xlim(start - 0.005 * (end - start), end)
        drawing.suptitle(title, parse_math=False, fontsize="medium")
        drawing.align_ylabels()
        return drawing

    def _draw_traces(
        self, panel: Axes, population: Population, traces: dict[str, _Trace], per_step: float
    ) -> None:
        scale = 1e3 if population.physical else 1.0
        for name, trace in traces.items():
            steps, values = trace.line()
            times = ((self._first or 0) + steps) * per_step
            panel.plot(times, values * scale, lw=1)
            panel.lines[-1].set_label(f" {name}")  # a leading underscore would hide it
        thresholds = population.parameter("threshold")
        if thresholds is not None:
            levels = {thresholds[self._network.select(name).indices[0]] for name in traces}
            if len(levels) == 1 and np.isfinite(level := levels.pop()):
                panel.axhline(level * scale, color="0.5", ls="--", lw=0.8, label=" threshold")
        panel.set_ylabel("potential (mV)" if population.physical else "potential")
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="x-small")


def _fires(population: Population) -> bool:
    threshold = population.parameter("threshold")
    return threshold is None or bool(np.isfinite(threshold).any())


class _Raster:
    def __init__(self, population: Population, steps: int) -> None:
        self.name, self.size, self.steps = population.name, population.size, steps
        self.height = min(2.2, 0.45 + 0.06 * self.size)
        self.marks: list[NDArray[Any]] = []
        # Whole numbers of steps and members to a pixel, or the picture would show stripes.
        self.pixel = (-(-self.size // _ROWS), -(-steps // _COLUMNS))
        self.image = np.zeros((-(-self.size // self.pixel[0]), -(-steps // self.pixel[1])))
        self.count = 0

    def add(self, steps: NDArray[Any], members: NDArray[Any]) -> None:
        np.add.at(self.image, (members // self.pixel[0], steps // self.pixel[1]), 1)
        self.count += len(steps)
        if len(steps) and self.count <= _MAX_MARKS:
            self.marks.append(np.stack([steps, members]))

    def draw(self, panel: Axes, first: int, per_step: float, colour: str) -> None:
        from matplotlib.colors import LinearSegmentedColormap
        from matplotlib.ticker import MaxNLocator

        if self.count > _MAX_MARKS:
            top, width = np.multiply(self.image.shape, self.pixel)
            panel.imshow(
                self.image,
                cmap=LinearSegmentedColormap.from_list("", ["white", colour]),
                extent=(first * per_step, (first + width) * per_step, -0.5, top - 0.5),
                origin="lower",
                aspect="auto",
                vmin=0,
            )
        elif self.count:
            steps, members = np.concatenate(self.marks, axis=1)
            points = max(1.5, min(14, 58 * self.height / self.size))
            times = (first + steps) * per_step
            panel.plot(times, members, "|", color=colour, ms=points, mew=1)
        else:
            panel.text(0.5, 0.5, "no spikes", transform=panel.transAxes, color="0.5", ha="center")
        panel.set_ylim(-0.5, self.size - 0.5)
        panel.set_ylabel(self.name[:24], rotation=0, ha="right", va="center")
        panel.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))


class _Trace:
    """The lowest and highest value in each column, so that no peak is lost."""

    def __init__(self, steps: int) -> None:
        self.width = -(-steps // _TRACE_COLUMNS)
        self.extremes = np.full((2, _TRACE_COLUMNS), np.nan)

    def add(self, start: int, values: NDArray[Any]) -> None:
        columns = (start + np.arange(len(values))) // self.width
        np.fmin.at(self.extremes[0], columns, values)
        np.fmax.at(self.extremes[1], columns, values)

    def line(self) -> tuple[NDArray[Any], NDArray[Any]]:
        return np.repeat(np.arange(_TRACE_COLUMNS) * self.width, 2), self.extremes.T.ravel()
