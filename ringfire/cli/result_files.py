"""The CSV files of ``ringfire run``: spikes, traces and counts, given a part of a run at a time."""

from collections.abc import Sequence
from typing import TextIO

import numpy as np

from golden.arrays import Ints
from ringfire.files.text_table import PARTIAL
from ringfire.runtime.result import Result

# Names start with a letter and hold no comma or quote, so none needs escaping. Fourteen digits
# keep every step of a run apart, and hide the rounding error of step * dt.
_TIME = ".14g"


def write_spikes(file: TextIO, result: Result, trial: int | None = None) -> int:
    """Append the spikes in order of time, then population, then index. Returns how many.

    In a batch, ``trial`` fills a first column.
    """
    lead = _begin(file, result, trial, ["population", "index"])
    if not result.recorded:
        return 0
    parts = [result.spikes(name) for name in result.recorded]
    times = np.concatenate([part.times for part in parts])
    order = np.argsort(times, kind="stable")
    # Many spikes share a step, so each time is formatted once.
    distinct, which = np.unique(times[order], return_inverse=True)
    stamps = np.array([f"{lead}{time:{_TIME}}" for time in (distinct * 1e3).tolist()], object)
    names = np.repeat(np.array(result.recorded, object), list(map(len, parts)))[order]
    indices = np.concatenate([part.indices for part in parts])[order]
    rows = zip(stamps[which].tolist(), names.tolist(), indices.tolist(), strict=True)
    file.write("".join([f"{stamp},{name},{index}\n" for stamp, name, index in rows]))
    return len(times)


def write_traces(file: TextIO, result: Result, trial: int | None = None) -> None:
    """Append a row for each step, with every digit of each potential."""
    lead = _begin(file, result, trial, list(result.traced))
    values = np.hstack([result.trace(name) for name in result.traced])
    for time, row in zip((result.times * 1e3).tolist(), values.tolist(), strict=True):
        file.write(f"{lead}{time:{_TIME}},{','.join(map(repr, row))}\n")


class CountTable:
    """Adds up the spikes of the populations ``names``, to be written when the run has ended."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        # The counts, and the seconds that they cover. Outside a batch, the trial is None.
        self._counts: dict[tuple[int | None, str], Ints] = {}
        self._seconds: dict[int | None, float] = {}

    def add(self, result: Result, trial: int | None) -> int:
        """Take the next part of ``trial``. Returns how many spikes were only counted."""
        self._seconds[trial] = (result.start + result.steps) * result.dt
        for name in self._names:
            self._counts[trial, name] = result.counts(name) + self._counts.get((trial, name), 0)
        return sum(int(result.counts(name).sum()) for name in result.counted)

    def write(self, file: TextIO) -> None:
        """Write a row for each neuron, in order of trial, then population, then index."""
        file.write("trial," * (None not in self._seconds) + "population,index,count,rate_hz\n")
        for (trial, name), counts in self._counts.items():
            lead, seconds = "" if trial is None else f"{trial},", self._seconds[trial]
            for index, count in enumerate(counts.tolist()):
                file.write(f"{lead}{name},{index},{count},{count / seconds:.10g}\n")


def mark_partial(file: TextIO, reason: str) -> None:
    """End a file with the line that says it is not whole."""
    file.write(f"{PARTIAL} {reason}\n")


def _begin(file: TextIO, result: Result, trial: int | None, columns: list[str]) -> str:
    """Write the header if this is the first part, and return what each row starts with."""
    if result.start == 0 and not trial:
        file.write(",".join(["trial"] * (trial is not None) + ["time_ms", *columns]) + "\n")
    return "" if trial is None else f"{trial},"
