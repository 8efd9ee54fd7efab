"""A recording's pixels, cropped and pooled into cells, and its events counted in steps."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from golden.arrays import Ints
from golden.errors import InputError, suggest
from ringfire.files.events import Recording

#: "split" gives each polarity its own cells, OFF first; "both" adds them.
POLARITIES = ("split", "both", "on", "off")

_BLOCK_VALUES = 1 << 18
_MAX_STEPS = 1 << 38


@dataclass(frozen=True)
class Survey:
    """The length in steps, each cell's most events in a step, and how many events are kept."""

    steps: int
    peak: Ints
    events: int


class Retina:
    """Cells are numbered by polarity, then row, then column. Step n is from n·dt up to (n+1)·dt.

    Parameters
    ----------
    crop:
        "X,Y,W,H" in the sensor's pixels.
    downsample:
        The side of a cell in pixels. Cells at the right and the bottom may be smaller.
    """

    def __init__(
        self, recording: Recording, crop: str | None, downsample: int, polarity: str
    ) -> None:
        if polarity not in POLARITIES:
            raise InputError(f"--polarity: unknown {polarity!r}; {suggest(polarity, POLARITIES)}")
        if downsample < 1:
            raise InputError("--downsample: give a whole number, 1 or more")
        self.recording, self.polarity = recording, polarity
        self._x, self._y, self._width, self._height = _window(crop, recording)
        self.downsample = min(downsample, max(self._width, self._height))
        self.rows, self.columns = (-(-n // self.downsample) for n in (self._height, self._width))
        self.size = self.rows * self.columns * (1 + (polarity == "split"))

    def __str__(self) -> str:
        kept = {"split": "OFF, then ON", "both": "ON and OFF together"}.get(self.polarity)
        return (
            f"{self._width}×{self._height} pixels as {self.columns}×{self.rows} cells "
            f"({kept or self.polarity.upper() + ' only'})"
        )

    def survey(self, dt: float) -> Survey:
        steps, peak, events = 0, np.zeros(self.size, np.int64), 0
        for step, cell, count in self.counts(dt):
            np.maximum.at(peak, cell, count)
            steps, events = int(step[-1]) + 1, events + int(count.sum())
        if not events:
            raise InputError(f"{self.recording.path}: --crop and --polarity leave no events")
        return Survey(steps, peak, events)

    def counts(self, dt: float) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Steps, cells and their numbers of events, in order. No step is split between two."""
        held = weights = np.empty(0, np.int64)
        for time, x, y, on in self.recording.packets():
            x, y = x - self._x, y - self._y
            kept = (x >= 0) & (x < self._width) & (y >= 0) & (y < self._height)
            if self.polarity in ("on", "off"):
                kept &= on == (self.polarity == "on")
            if time[-1] > _MAX_STEPS * dt * 1e6:
                raise InputError(f"{self.recording.path}: lasts over 2^38 steps; is it damaged?")
            if not kept.any():
                continue
            plane = on * (self.polarity == "split")
            cell = (plane * self.rows + y // self.downsample) * self.columns + x // self.downsample
            # The nudge keeps an event on a boundary from falling short of it by rounding.
            step = ((time + 1e-4) / (dt * 1e6)).astype(np.int64)
            keys = np.concatenate([held, (step * self.size + cell)[kept]])
            held, which = np.unique(keys, return_inverse=True)
            weights = np.bincount(which, np.pad(weights, (0, kept.sum()), constant_values=1))
            weights = weights.astype(np.int64)
            done = np.searchsorted(held, held[-1] // self.size * self.size)
            if done:
                yield held[:done] // self.size, held[:done] % self.size, weights[:done]
            held, weights = held[done:], weights[done:]
        if len(held):
            yield held // self.size, held % self.size, weights

    def blocks(self, dt: float) -> Iterator[Ints]:
        """(steps, cells) counts, from step 0 to that of the last event."""
        start, length = 0, max(1, _BLOCK_VALUES // self.size)
        for step, cell, count in self.counts(dt):
            while start <= step[-1]:
                stop = min(start + length, int(step[-1]) + 1)
                some = slice(*np.searchsorted(step, [start, stop]))
                block = np.zeros((stop - start, self.size), np.int64)
                block[step[some] - start, cell[some]] = count[some]
                yield block
                start = stop


def _window(crop: str | None, recording: Recording) -> tuple[int, ...]:
    if crop is None:
        return 0, 0, recording.width, recording.height
    if not re.fullmatch(r"\s*\d{1,9}(\s*,\s*\d{1,9}){3}\s*", crop):
        raise InputError(f"--crop: {crop!r} must be X,Y,W,H in pixels, such as 0,0,32,32")
    x, y, width, height = map(int, crop.split(","))
    if not (0 < width <= recording.width - x and 0 < height <= recording.height - y):
        raise InputError(
            f"--crop: {crop} must lie within the {recording.width}×{recording.height} pixels of "
            f"{recording.path}, and not be empty"
        )
    return x, y, width, height
