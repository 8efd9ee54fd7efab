"""Runs a network on an input too long to hold, and sums its spikes into a picture of fixed size."""

from collections.abc import Iterable, Iterator

import numpy as np

from golden.arrays import Counts, Floats, Ints
from ringfire.runtime.result import Result
from ringfire.runtime.session import Progress, Session

_PART_STEPS = 2048


def results(
    session: Session,
    population: str,
    blocks: Iterable[Floats | Counts],
    steps: int,
    progress: Progress | None = None,
) -> Iterator[Result]:
    """Feed ``blocks``, ``steps`` long in all, to an input, and yield each part's result."""
    for block in blocks:
        for first in range(0, len(block), _PART_STEPS):
            part = block[first : first + _PART_STEPS]
            yield session.run(steps=len(part), inputs={population: part})
            if progress:
                progress(min(session.step, steps), steps)


def spike_steps(result: Result, population: str) -> tuple[Ints, Ints]:
    """The step, counted from the start of the run, and the member of each spike."""
    spikes = result.spikes(population)
    return np.rint(spikes.times / result.dt).astype(np.int64), spikes.indices


class Tally:
    """Spike counts as (rows, columns). A column is a whole number of ``unit`` steps."""

    def __init__(self, rows: int, steps: int, unit: int, most_columns: int) -> None:
        self.width = unit * -(-steps // (unit * most_columns))
        self.counts = np.zeros((rows, -(-steps // self.width)), np.int64)
        #: The steps in each column; the last may be short.
        self.lengths = np.minimum(self.width, steps - self.width * np.arange(self.counts.shape[1]))

    def add(self, steps: Ints, rows: Ints, counts: Ints | int = 1) -> None:
        np.add.at(self.counts, (rows, steps // self.width), counts)
