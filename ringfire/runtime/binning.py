"""Counts spikes into steps. Every spike time passes through here, from Python or from a file.

Spikes may come in any order and in any number. Each gets a key, ``step * size + member``, and the
keys are put in order by an external merge sort: batches are sorted and spooled, then merged once.
Memory holds a batch, and one key for each page of the spool.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from golden.arrays import Floats, Ints
from golden.circuit import nearest_step
from ringfire.files.spool import Spool

#: No run is this long, so later spikes are only counted.
MAX_STEPS = 1 << 40

_BATCH = 1 << 16  # spikes
_PAGE = 1 << 10  # rows of the spool
_MERGED_PAGES = 32


class SpikeCounts:
    """The spikes of ``size`` neurons at a step of ``dt`` seconds: a ``Source`` once finished.

    Add the spikes, then call ``finish``. Only those in the first ``limit`` steps are kept.

    Attributes
    ----------
    total, early, moved:
        How many spikes were added, how many fell before step 0, and how many were rounded.
    shared:
        How many share a step with an earlier spike of their neuron.
    earliest, latest:
        In seconds, of the spikes from step 0 on.
    """

    trials = 1

    def __init__(self, size: int, dt: float, limit: int = MAX_STEPS) -> None:
        self.size, self.dt = size, dt
        self._limit = min(limit, (1 << 62) // size)  # so that a key fits its 64 bits
        self.total = self.early = self.moved = self.shared = self._past_limit = self.steps = 0
        self.earliest, self.latest = math.inf, -math.inf
        self.peak = np.zeros(size)
        self._waiting: list[Ints] = []
        self._sorted = 0  # of the total
        self._spool = Spool(np.int64, 2)
        self._batches: list[_Sorted] = []
        self._merged = _Sorted(self._spool)

    def add(self, seconds: Floats, members: Ints) -> None:
        """Add spikes at the steps nearest to their finite times. ``members`` count from 0."""
        exact = np.clip(seconds, -2 * self.dt, 2 * MAX_STEPS * self.dt)
        steps = nearest_step(exact, self.dt)
        kept = (steps >= 0) & (steps < self._limit)
        self.moved += int((kept & (abs(steps - exact / self.dt) > 1e-6)).sum())
        self.earliest = seconds.min(initial=self.earliest, where=steps >= 0)
        self.latest = seconds.max(initial=self.latest, where=steps >= 0)
        self.add_steps(steps.astype(np.int64), members)

    def add_steps(self, steps: Ints, members: Ints) -> None:
        """Add spikes whose steps are known."""
        early, late = steps < 0, steps >= self._limit
        self.total += len(steps)
        self.early += int(early.sum())
        self._past_limit += int(late.sum())
        self.steps = max(self.steps, int(steps.max(initial=-1)) + 1)
        kept = ~(early | late)
        self._waiting.append(steps[kept] * self.size + members[kept])
        if self.total - self._sorted >= _BATCH:
            self._sort_batch()

    def finish(self) -> "SpikeCounts":
        """Merge the batches, and find each neuron's ``peak``. No more spikes may be added."""
        self._sort_batch()
        self._merged = _Sorted(Spool(np.int64, 2))
        # Cutting at every so many pages' first keys bounds what each round of the merge holds.
        firsts = sorted(key for batch in self._batches for key in batch.firsts)
        cuts = firsts[:: max(_MERGED_PAGES, len(self._batches))]
        for low, high in pairwise([*cuts, self._limit * self.size]):
            keys, counts = np.concatenate([batch.between(low, high) for batch in self._batches]).T
            keys, which = np.unique(keys, return_inverse=True)
            counts = np.bincount(which, counts)
            np.maximum.at(self.peak, keys % self.size, counts)
            self.shared += int(counts.sum()) - len(keys)
            self._merged.extend(keys, counts.astype(np.int64))
        self._batches, self._spool = [], self._merged.spool
        return self

    def block(self, start: int, stop: int, trial: int | None = None) -> Ints:
        """(1, steps, size) counts of the steps from ``start`` up to ``stop``."""
        keys, counts = self._merged.between(start * self.size, stop * self.size).T
        block = np.zeros((stop - start) * self.size, np.int64)
        block[keys - start * self.size] = counts
        return block.reshape(1, stop - start, self.size)

    def after(self, steps: int) -> int:
        """How many spikes come too late for a run of ``steps`` steps."""
        if steps >= self.steps:
            return 0
        later = self._merged.pages(min(steps, self._limit) * self.size, self._limit * self.size)
        return self._past_limit + sum(int(page[:, 1].sum()) for page in later)

    def _sort_batch(self) -> None:
        keys = np.concatenate([np.empty(0, np.int64), *self._waiting])
        self._waiting, self._sorted = [], self.total
        self._batches.append(_Sorted(self._spool))
        self._batches[-1].extend(*np.unique(keys, return_counts=True))


class _Sorted:
    """Rows of a key and its count, in order of key, that lie end to end in a spool."""

    def __init__(self, spool: Spool[np.int64]) -> None:
        self.spool = spool
        self._start = self._stop = len(spool)
        self._last = -1
        #: The first key of each page.
        self.firsts: list[int] = []

    def extend(self, keys: Ints, counts: Ints) -> None:
        if len(keys):
            self.firsts += keys[(self._start - self._stop) % _PAGE :: _PAGE].tolist()
            self._stop = self.spool.append(np.stack([keys, counts], axis=1)).stop
            self._last = int(keys[-1])

    def pages(self, low: int, high: int) -> Iterator[Ints]:
        """The rows with keys from ``low`` up to ``high``, some pages at a time."""
        if low > self._last:
            return
        first, last = max(0, bisect_right(self.firsts, low) - 1), bisect_left(self.firsts, high)
        for page in range(first, last, _MERGED_PAGES):
            stop = min(self._stop, self._start + min(last, page + _MERGED_PAGES) * _PAGE)
            rows = self.spool.read(self._start + page * _PAGE, stop)
            yield rows[slice(*np.searchsorted(rows[:, 0], [low, high]))]

    def between(self, low: int, high: int) -> Ints:
        return np.concatenate([np.empty((0, 2), np.int64), *self.pages(low, high)])
