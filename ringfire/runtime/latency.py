"""Reports each population's activity ``latency`` earlier than the engine computes it.

Every layer of neurons takes a step here. A framework that runs all its layers within one step gives
the same activity sooner, and this shift puts the two on one time axis. ``ringfire.nir`` sets the
latencies, and the session passes every block through an ``Aligner``. No dynamics change.
"""

from dataclasses import replace

import numpy as np

from golden.circuit import MAX_STEPS, nearest_step
from golden.errors import InputError
from golden.network import Network, Population

from .backend import Block, Setup


def latency_steps(population: Population, dt: float) -> int:
    """How many steps earlier this population is reported."""
    if population.parameter("latency") is None:
        return 0
    seconds = population.numbers("latency")
    if np.ptp(seconds) or seconds[0] > MAX_STEPS * dt:
        raise InputError(
            f"neurons.{population.name}.latency: give one time, of at most {MAX_STEPS:,} steps"
        )
    return int(nearest_step(seconds[0], dt))


def lag(network: Network) -> int:
    """The steps by which results trail the input: a step is whole once every layer has done it."""
    return max((latency_steps(p, network.dt) for p in network.populations.values()), default=0)


class Aligner:
    """Takes a run's blocks in order, and gives back the steps that each one completes."""

    def __init__(self, setup: Setup) -> None:
        circuit = setup.circuit
        self._shift = np.zeros(circuit.size, np.int64)
        for name, population in circuit.populations.items():
            first = circuit.first[name]
            self._shift[first : first + population.size] = latency_steps(population, circuit.dt)
        self.lag = int(self._shift.max())
        self._trace_shift = self._shift[setup.traced]
        # Spikes and traces that wait for the later populations. Their step 0 is the first step that
        # has not been given back.
        self._spikes = np.empty((3, 0), np.int64)
        self._traces = np.empty((setup.trials, 0, len(setup.traced)))

    def push(self, block: Block) -> Block:
        """Take the next block, and return the steps that every population has now finished."""
        if not self.lag:
            return block
        trial, step, node = block.spikes
        # A block counts steps from its own start, which follows the steps that are waiting. A spike
        # that moves to before step 0 came before any input could reach its layer, and is dropped.
        step = step + self._traces.shape[1] - self._shift[node]
        spikes = np.concatenate([self._spikes, np.stack([trial, step, node])[:, step >= 0]], axis=1)
        traces = np.concatenate([self._traces, block.traces], axis=1)
        # The last `lag` steps still lack the activity of the population with the longest latency.
        whole = max(0, traces.shape[1] - self.lag)
        ready = spikes[1] < whole
        self._spikes = spikes[:, ~ready] - np.array([[0], [whole], [0]])
        self._traces = traces[:, whole:]
        rows = np.arange(whole)[:, None] + self._trace_shift
        return replace(
            block,
            spikes=spikes[:, ready],
            traces=traces[:, rows, np.arange(traces.shape[2])],
            # The first `lag` steps of a run complete nothing, so their clocks are left out.
            clocks=None if block.clocks is None else block.clocks[block.steps - whole :],
        )
