"""A recording's pixels, cropped and pooled into cells, and its events counted in steps."""

import re
from collections.abc import Iterator

import numpy as np

from golden.arrays import Ints
from golden.errors import InputError, suggest
from ringfire.files.events import MAX_SIDE, Recording
from ringfire.runtime.binning import SpikeCounts
from ringfire.runtime.sources import block_steps

#: "split" gives each polarity its own cells, OFF first; "both" adds them.
POLARITIES = ("split", "both", "on", "off")

_MAX_STEPS = 1 << 38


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
        self._counts: SpikeCounts | None = None

    def __str__(self) -> str:
        kept = {"split": "OFF, then ON", "both": "ON and OFF together"}.get(self.polarity)
        return (
            f"{self._width}×{self._height} pixels as {self.columns}×{self.rows} cells "
            f"({kept or self.polarity.upper() + ' only'})"
        )

    def survey(self, dt: float) -> SpikeCounts:
        """The events of each cell in each step of ``dt`` seconds. They are counted only once."""
        if self._counts is not None and self._counts.dt == dt:
            return self._counts
        counts = SpikeCounts(self.size, dt)
        for time, x, y, on in self.recording.packets():
            x, y = x - self._x, y - self._y
            kept = (x >= 0) & (x < self._width) & (y >= 0) & (y < self._height)
            if self.polarity in ("on", "off"):
                kept &= on == (self.polarity == "on")
            if time[-1] > _MAX_STEPS * dt * 1e6:
                raise InputError(f"{self.recording.path}: lasts over 2^38 steps; is it damaged?")
            plane = on * (self.polarity == "split")
            cell = (plane * self.rows + y // self.downsample) * self.columns + x // self.downsample
            # The nudge keeps an event on a boundary from falling short of it by rounding.
            step = ((time + 1e-4) / (dt * 1e6)).astype(np.int64)
            counts.add_steps(step[kept], cell[kept])
        if not counts.total:
            raise InputError(f"{self.recording.path}: --crop and --polarity leave no events")
        self._counts = counts.finish()
        return counts

    def blocks(self, dt: float) -> Iterator[Ints]:
        """(steps, cells) counts, from step 0 to that of the last event."""
        counts, length = self.survey(dt), block_steps(self.size)
        for start in range(0, counts.steps, length):
            yield counts.block(start, min(start + length, counts.steps))[0]


def _window(crop: str | None, recording: Recording) -> tuple[int, ...]:
    if crop is None:
        return 0, 0, recording.width, recording.height
    if not re.fullmatch(r"\s*\d{1,9}(\s*,\s*\d{1,9}){3}\s*", crop):
        raise InputError(f"--crop: {crop!r} must be X,Y,W,H in pixels, such as 0,0,32,32")
    x, y, width, height = map(int, crop.split(","))
    # A sensor of unknown size may reach well past the pixels that happened to fire.
    right, bottom = (recording.width, recording.height) if recording.sized else (MAX_SIDE, MAX_SIDE)
    if not (0 < width <= right - x and 0 < height <= bottom - y):
        raise InputError(
            f"--crop: {crop} must lie within the {right}×{bottom} pixels of {recording.path}, and "
            "not be empty"
        )
    return x, y, width, height
