"""The panels of the figure of a run: a population's raster, its rate, and its traces.

Each gathers its data at about the resolution of the picture, so that memory does not grow with the
length of the run. Steps count from the first one that is plotted. Sizes are in inches.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from golden.arrays import Bools, Floats, Ints
from golden.network import Population
from ringfire.units import to_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH, RATE_HEIGHT, TRACES_HEIGHT = 9.0, 0.9, 1.8
#: The most traces of one population: as many as there are colours.
MAX_TRACES = 10

_POINTS_AN_INCH = 72
_RASTER_COLUMNS, _RASTER_ROWS, _TRACE_COLUMNS = 900, 200, 4000
#: Marks begin to hide each other once their ink would cover this share of a panel.
_MOST_INK = 0.6
#: Cells are merged until they hold this many spikes on average, or shading would show only chance.
_SPIKES_A_CELL = 4
_SPIKES_A_RATE_BIN = 20


@dataclass(frozen=True)
class TimeAxis:
    """The ``steps`` steps of ``dt`` seconds that are plotted, from the run's step ``first``."""

    dt: float
    first: int
    steps: int

    @property
    def unit(self) -> str:
        """The unit in which times are shown."""
        return "ms" if (self.first + self.steps) * self.dt <= 2 else "s"

    def at(self, steps: ArrayLike) -> Floats:
        """The times of plotted ``steps``, in that unit."""
        return (self.first + np.asarray(steps)) * (self.dt * 1e3 if self.unit == "ms" else self.dt)


class Raster:
    """The spikes of a population: a mark for each while they are few, and shading after that."""

    def __init__(self, population: Population, steps: int) -> None:
        self.name, self.size = population.name, population.size
        self.height = min(2.2, 0.45 + 0.06 * self.size)
        self._mark_points = max(1.5, min(14, 58 * self.height / self.size))
        self._most_marks = _MOST_INK * WIDTH * self.height * _POINTS_AN_INCH**2 / self._mark_points
        self._marks: list[Ints] = []
        self._count = 0
        # A cell is a whole number of members by steps, or the shading would show stripes.
        self._cell = (_ceiling(self.size, _RASTER_ROWS), _ceiling(steps, _RASTER_COLUMNS))
        self._cells = np.zeros((_ceiling(self.size, self._cell[0]), _ceiling(steps, self._cell[1])))

    def add(self, steps: Ints, members: Ints) -> None:
        """Take the step and the member of each of some spikes."""
        np.add.at(self._cells, (members // self._cell[0], steps // self._cell[1]), 1)
        self._count += len(steps)
        if len(steps) and self._count <= self._most_marks:
            self._marks.append(np.stack([steps, members]))

    def draw(self, panel: Axes, time: TimeAxis, colour: str) -> None:
        """Draw the raster."""
        from matplotlib.ticker import MaxNLocator

        if self._count > self._most_marks:
            self._shade(panel, time, colour)
        elif self._count:
            steps, members = np.concatenate(self._marks, axis=1)
            panel.plot(time.at(steps), members, "|", color=colour, ms=self._mark_points, mew=1)
        else:
            panel.text(0.5, 0.5, "no spikes", transform=panel.transAxes, color="0.5", ha="center")
        panel.set_ylim(-0.5, self.size - 0.5)
        panel.set_ylabel(self.name[:24], rotation=0, ha="right", va="center")
        panel.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))

    def draw_rate(self, panel: Axes, time: TimeAxis, colour: str) -> None:
        """Draw the mean rate of a neuron, in bins that hold enough spikes to show it."""
        bins = int(np.clip(self._count // _SPIKES_A_RATE_BIN, 20, _RASTER_COLUMNS // 2))
        merged = _ceiling(_ceiling(time.steps, self._cell[1]), bins)
        rates, _, edges = self._rates(time, len(self._cells), merged)
        panel.stairs(rates[0], time.at(edges), color=colour, baseline=None)
        panel.set_ylim(bottom=0)
        width = to_text(edges[1] * time.dt, "s", 3)
        panel.set_ylabel(f"rate (Hz)\nin {width} bins", rotation=0, ha="right", va="center")

    def _shade(self, panel: Axes, time: TimeAxis, colour: str) -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import LinearSegmentedColormap, Normalize

        # Neurons are merged before steps are, since a rhythm is what a raster is most often for.
        # A small population keeps a row for each neuron.
        columns = _ceiling(time.steps, self._cell[1])
        wanted = _ceiling(_SPIKES_A_CELL * len(self._cells) * columns, self._count)
        rows = min(wanted, max(1, len(self._cells) // 40))
        rates, members, steps = self._rates(time, rows, _ceiling(wanted, rows))
        darkest = np.percentile(rates[rates > 0], 99.5)  # one burst must not make the rest pale
        colours = LinearSegmentedColormap.from_list("", ["white", colour, "black"])
        # The image holds spikes a whole block. The panel's limits cut the last blocks to size.
        neuron_seconds = members[1] * steps[1] * time.dt
        left, right = time.at([0, rates.shape[1] * steps[1]])
        panel.imshow(
            rates * neuron_seconds,
            cmap=colours,
            norm=Normalize(0, darkest * neuron_seconds),
            extent=(left, right, -0.5, len(rates) * members[1] - 0.5),
            origin="lower",
            aspect="auto",
        )
        shading = ScalarMappable(Normalize(0, darkest), colours)
        bar = panel.inset_axes((1.01, 0.05, 0.012, 0.9))
        panel.figure.colorbar(shading, cax=bar, label="Hz").ax.tick_params(labelsize="x-small")

    def _rates(self, time: TimeAxis, rows: int, columns: int) -> tuple[Floats, Ints, Ints]:
        """The rate of a neuron in Hz, in blocks of ``rows`` by ``columns`` cells, and their edges.

        The edges are in members and in steps. The last block each way may be smaller than the rest.
        """
        members = np.arange(0, self.size, rows * self._cell[0])
        steps = np.arange(0, time.steps, columns * self._cell[1])
        spikes = np.add.reduceat(self._cells, members // self._cell[0], axis=0)
        spikes = np.add.reduceat(spikes, steps // self._cell[1], axis=1)
        members, steps = np.append(members, self.size), np.append(steps, time.steps)
        return spikes / np.outer(np.diff(members), np.diff(steps) * time.dt), members, steps


class Traces:
    """The potentials of some neurons of one population, with their spikes marked above them."""

    def __init__(self, population: Population, steps: int) -> None:
        self._population = population
        self._width = _ceiling(steps, _TRACE_COLUMNS)  # of a column, in steps
        # Each column keeps its lowest and its highest value, so that no peak is lost.
        self._extremes: dict[int, Floats] = {}
        self._fired: dict[int, Bools] = {}

    def has_room_for(self, index: int) -> bool:
        """Whether the neuron of this index is here already, or can be added."""
        return index in self._extremes or len(self._extremes) < MAX_TRACES

    def add(self, index: int, start: int, values: Floats, spikes: Ints) -> None:
        """Take a neuron's potentials from step ``start``, and its spikes as steps from there."""
        if index not in self._extremes:
            self._extremes[index] = np.full((2, _TRACE_COLUMNS), np.nan)
            self._fired[index] = np.zeros(_TRACE_COLUMNS, bool)
        columns = (start + np.arange(len(values))) // self._width
        np.fmin.at(self._extremes[index][0], columns, values)
        np.fmax.at(self._extremes[index][1], columns, values)
        self._fired[index][columns[spikes]] = True

    def draw(self, panel: Axes, time: TimeAxis) -> None:
        """Draw the traces, the threshold if they share one, and a row of marks for each neuron."""
        population = self._population
        scale = 1e3 if population.physical else 1.0
        times = time.at(np.arange(_TRACE_COLUMNS) * self._width)
        for index, extremes in self._extremes.items():
            # The space keeps a name that starts with "_" from being left out of the legend.
            label = f" {population.name}[{index}]"
            panel.plot(np.repeat(times, 2), extremes.T.ravel() * scale, lw=1, label=label)
        thresholds = population.parameter("threshold")
        levels = set(thresholds[list(self._extremes)]) if isinstance(thresholds, np.ndarray) else ()
        if len(levels) == 1 and np.isfinite(level := min(levels)):
            panel.axhline(level * scale, color="0.5", ls="--", lw=0.8, label=" threshold")
        self._mark_spikes(panel, times)
        panel.set_ylabel("potential (mV)" if population.physical else "potential")
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="x-small")

    def _mark_spikes(self, panel: Axes, times: Floats) -> None:
        # A reset has already acted on the traced value, so a mark on the line would be low.
        lines = zip(self._fired.values(), panel.lines, strict=False)
        rows = [(times[fired], line.get_color()) for fired, line in lines if fired.any()]
        low, high = panel.get_ylim()
        pitch = (high - low) * min(0.1, 0.5 / max(1, len(rows)))
        for row, (spikes, colour) in enumerate(rows):
            foot = high + row * pitch
            panel.vlines(spikes, foot, foot + 0.8 * pitch, color=colour, lw=1)
        panel.set_ylim(low, high + len(rows) * pitch)


def _ceiling(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
