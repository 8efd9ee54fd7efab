"""Spike files and trace files, written a part of a run at a time."""

from typing import TextIO

import numpy as np

from ringfire.files.spikes_text import PARTIAL
from ringfire.runtime.result import Result

# Names start with a letter and hold no comma or quote, so none needs escaping. Fourteen digits
# keep every step of a run apart, and hide the rounding error of step * dt.
_TIME = ".14g"


def write_spikes(file: TextIO, result: Result) -> int:
    """Append the spikes in order of time, then population, then index. Returns how many."""
    if result.start == 0:
        file.write("time_ms,population,index\n")
    if not result.recorded:
        return 0
    parts = [result.spikes(name) for name in result.recorded]
    times = np.concatenate([part.times for part in parts])
    order = np.argsort(times, kind="stable")
    names = np.repeat(np.array(result.recorded, object), list(map(len, parts)))[order]
    indices = np.concatenate([part.indices for part in parts])[order]
    rows = zip((times[order] * 1e3).tolist(), names, indices.tolist(), strict=True)
    file.writelines(f"{time:{_TIME}},{name},{index}\n" for time, name, index in rows)
    return len(times)


def write_traces(file: TextIO, result: Result) -> None:
    """Append a row for each step, with every digit of each potential."""
    if result.start == 0:
        file.write(",".join(("time_ms", *result.traced)) + "\n")
    values = np.hstack([result.trace(name) for name in result.traced])
    for time, row in zip((result.times * 1e3).tolist(), values.tolist(), strict=True):
        file.write(f"{time:{_TIME}},{','.join(map(repr, row))}\n")


def mark_partial(file: TextIO, reason: str) -> None:
    """End a file with the line that says it is not whole."""
    file.write(f"{PARTIAL} {reason}\n")
