"""Calls the twin's loop: as plain Python for a small job, and otherwise compiled, on every core.

Starting Numba takes half a second, and the first time on a machine ten seconds more. A first small
network should not wait for that, so a process runs the loop as it is written until that has cost
about as much. Both ways give the same bits.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

from golden.jit import announcing, compiled_kernel, uncollected

from . import kernel
from .tables import Tables

# The rough costs, in plain Python, of a step, of a source of taps in it, and of an entry of a row.
_STEP_SECONDS, _SOURCE_SECONDS, _ENTRY_SECONDS = 1e-4, 1e-5, 1e-6
# Starting a thread costs about as much as updating this many nodes for a step.
_NODES_A_THREAD = 100_000


class Loop:
    """The loop, which is compiled once its jobs would take ``patience`` seconds in plain Python."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._compiled: Callable[..., None] | None = None

    def run(
        self,
        tables: Tables,
        state: kernel.State,
        traffic: kernel.Traffic,
        workers: Sequence[kernel.Worker],
        now: int,
    ) -> None:
        """Run every trial for the steps of ``traffic``, with up to a thread for each worker."""
        shared, (trials, steps, _) = (tables, state, traffic), traffic.traces.shape
        sources = len(traffic.recorded)
        if self._compiled is None:
            rows = (tables.synapses.taps, tables.graded)
            entries = sum(len(each.value) + len(each.stretch_value) for each in rows)
            each_step = _STEP_SECONDS + sources * _SOURCE_SECONDS + entries * _ENTRY_SECONDS
            self._patience -= trials * steps * each_step
            if self._patience >= 0:
                kernel.run(*shared, workers[0], now, 0, trials)
                return
            with uncollected(), announcing("the twin"):
                loop = compiled_kernel(kernel.run)
                loop(*shared, workers[0], now, 0, 0)  # no trials, to load it or to compile it
            self._compiled = loop

        threads = min(len(workers), trials * steps * sources // _NODES_A_THREAD)
        if threads < 2:
            self._compiled(*shared, workers[0], now, 0, trials)
            return
        shares = pairwise(trials * k // threads for k in range(threads + 1))
        with ThreadPoolExecutor(threads) as pool:
            jobs = [
                pool.submit(self._compiled, *shared, worker, now, first, stop)
                for worker, (first, stop) in zip(workers, shares, strict=False)
            ]
        for job in jobs:
            job.result()


#: The one loop of this process.
LOOP = Loop(patience=0.3)
