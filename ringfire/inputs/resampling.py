"""Brings samples that were taken at any times to one value a step.

The samples are joined by straight lines. A step takes the height of that curve at its own time, or,
where the samples are the denser, its mean over one step around that time. So a constant or a ramp
stays exact, and nothing is delayed. The mean weakens what is too fast for the step, but does not
remove it as the filter for sound does.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from golden.arrays import Floats
from ringfire.runtime.sources import block_steps


def resample(
    parts: Iterable[Floats], first: float, last: float, stop: int, mean: bool
) -> Iterator[Floats]:
    """(steps, channels) blocks, from the first step at or after ``first`` and 0, up to ``stop``.

    Each of ``parts`` has a row a sample: its time in steps, and then its values. The times rise
    from ``first`` to ``last``. Steps after the last sample keep its value.
    """
    step, reach = max(0, math.ceil(first)), 0.5 * mean
    held: Floats | None = None
    for part in parts:
        held = part if held is None else np.concatenate([held, part])
        times, values = held[:, 0], held[:, 1:]
        ready = stop if times[-1] >= last else min(stop, math.floor(times[-1] - reach) + 1)
        length = block_steps(values.shape[1])
        for start in range(step, ready, length):
            centres = np.arange(start, min(ready, start + length), dtype=np.float64)
            heights = _heights(times, values, centres)
            if mean:
                # Near either end the window shrinks on both sides, so that it stays centred.
                half = np.clip(np.minimum(centres - first, last - centres), 0, reach)
                wide = half > 1e-3
                ends = np.concatenate([(centres - half)[wide], (centres + half)[wide]])
                before, after = np.split(_areas(times, values, ends), 2)
                heights[wide] = (after - before) / (2 * half[wide, None])
            yield heights
        step = max(step, ready)
        held = held[max(0, np.searchsorted(times, step - reach, "right") - 1) :]


def _heights(times: Floats, values: Floats, at: Floats) -> Floats:
    return np.stack([np.interp(at, times, channel) for channel in values.T], axis=1)


def _areas(times: Floats, values: Floats, at: Floats) -> Floats:
    """The area under the curve, from its first sample up to each of ``at``."""
    strips = np.diff(times)[:, None] * (values[1:] + values[:-1]) / 2
    whole = np.concatenate([np.zeros_like(values[:1]), np.cumsum(strips, axis=0)])
    below = np.maximum(np.searchsorted(times, at, "right") - 1, 0)
    rest = (at - times[below])[:, None] * (values[below] + _heights(times, values, at)) / 2
    return whole[below] + rest
