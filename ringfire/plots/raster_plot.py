"""Lays out the figure of a run: rasters, rates and traces, over one axis of time.

The command line runs a network in parts, so a plot is gathered part by part and drawn at the end.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from golden.arrays import Ints
from golden.network import Network, Population
from ringfire.runtime.result import Result
from ringfire.runtime.sources import Values

from .figures import figure
from .panels import RATE_HEIGHT, TRACES_HEIGHT, WIDTH, Raster, TimeAxis, Traces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_RASTERS = 8
MAX_TRACE_PANELS = 4


class RasterPlot:
    """Gathers the parts of a run of ``steps`` steps, which must come in order.

    With ``rate``, each raster is followed by a panel of its population's rate.
    """

    def __init__(self, network: Network, steps: int, *, rate: bool = False) -> None:
        self._network, self._steps, self._rate = network, max(1, steps), rate
        self._rasters: dict[str, Raster] = {}
        self._traces: dict[str, Traces] = {}
        self._first: int | None = None
        self._done = 0
        #: What there was no room for, in words. It is a dictionary so that it keeps its order.
        self.omitted: dict[str, None] = {}

    def add(self, result: Result, inputs: Mapping[str, Values] | None = None) -> None:
        """Take the first trial of ``result``, and the (steps, size) inputs that caused it."""
        self._first = result.start if self._first is None else self._first
        for name, population in self._network.populations.items():
            if name in result.recorded and _fires(population):
                self._add_spikes(population, *_spikes(result, name))
            elif inputs and name in inputs and population.model == "input":
                counts = inputs[name][: result.steps]
                cells = counts.nonzero()
                self._add_spikes(population, *np.repeat(cells, counts[cells].astype(int), axis=1))
        for name in result.traced if result.steps else ():
            self._add_trace(result, name)
        self._done += result.steps

    def _add_spikes(self, population: Population, steps: Ints, members: Ints) -> None:
        if population.name not in self._rasters and len(self._rasters) < MAX_RASTERS:
            self._rasters[population.name] = Raster(population, self._steps)
        if population.name in self._rasters:
            self._rasters[population.name].add(self._done + steps, members)
        else:
            self.omitted[f"the spikes of {population.name}"] = None

    def _add_trace(self, result: Result, name: str) -> None:
        neuron = self._network.select(name)
        population, index = neuron.population, int(neuron.indices[0])
        if population.name not in self._traces and len(self._traces) < MAX_TRACE_PANELS:
            self._traces[population.name] = Traces(population, self._steps)
        panel = self._traces.get(population.name)
        if panel is None or not panel.has_room_for(index):
            self.omitted[f"some traces of {population.name}"] = None
            return
        spikes = np.empty(0, np.int64)
        if population.name in result.recorded:
            spikes, _ = _spikes(result, name)
        first_trial = result.trace(name).ravel()[: result.steps]
        panel.add(index, self._done, first_trial, spikes)

    def draw(self, title: str) -> Figure:
        """The figure, for ``plots.save``."""
        time = TimeAxis(self._network.dt, self._first or 0, max(1, self._done))
        heights = []
        for raster in self._rasters.values():
            heights += [raster.height] + [RATE_HEIGHT] * self._rate
        heights = heights + [TRACES_HEIGHT] * len(self._traces) or [1.0]
        drawing, axes = figure(
            len(heights),
            size=(WIDTH, 0.9 + sum(heights) + 0.15 * len(heights)),
            sharex=True,
            squeeze=False,
            height_ratios=heights,
        )
        panels = iter(axes[:, 0])
        for number, raster in enumerate(self._rasters.values()):
            raster.draw(next(panels), time, f"C{number}")
            if self._rate:
                raster.draw_rate(next(panels), time, f"C{number}")
        for traces in self._traces.values():
            traces.draw(next(panels), time)
        axes[-1, 0].set_xlabel(f"time ({time.unit})")
        # A little room on the left keeps a spike at the first step off the axis.
        axes[-1, 0].set_xlim(time.at(np.array([-0.005, 1]) * time.steps))
        drawing.suptitle(title, parse_math=False, fontsize="medium")
        drawing.align_ylabels()
        return drawing


def _spikes(result: Result, neurons: str) -> tuple[Ints, Ints]:
    """The step within ``result``, and the member, of each spike of the first trial."""
    spikes = result.spikes(neurons)
    return np.rint(spikes.times / result.dt).astype(np.int64) - result.start, spikes.indices


def _fires(population: Population) -> bool:
    """Whether it can spike at all. A read-out with no threshold would only get an empty panel."""
    threshold = population.parameter("threshold")
    return threshold is None or bool(np.isfinite(threshold).any())
