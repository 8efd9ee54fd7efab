"""The speed of golden and the twin, in processor time on one core."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import boards
from golden.circuit import flatten
from hdl.compiler.planner import compile_image
from hdl.compiler.quantise import quantise
from ringfire.network import Network
from ringfire.runtime.session import run

from .hardware import WARM_UP
from .workloads import Workload, brette, delay512

BATCH = 64
#: Every simulator's time is the best of this many runs.
REPEATS = 3


def simulate(workload: Workload, on: str, steps: int, trials: int = 1) -> dict[str, float]:
    """The best of ``REPEATS`` calls of ``ringfire.run``, with spikes recorded.

    ``steps_per_s`` counts every trial's steps, over the whole call. ``setup_s`` is the part of that
    time that a run of no steps takes, to flatten and compile the network.
    """
    network, total = workload.network, WARM_UP + steps
    inputs = workload.inputs(total)
    job = partial(run, network, steps=total, inputs=inputs, on=on, trials=trials, record="out")
    # The first run loads the twin's compiled loop, and gives the spikes to count.
    result = job()
    spikes = sum(
        int((trial.times > (WARM_UP - 0.5) * network.dt).sum())
        for trial in (result.spikes("out", trial=n) for n in range(trials))
    )
    del result
    return {
        "steps_per_s": trials * total / _best(job),
        "setup_s": _best(lambda: run(network, steps=0, on=on, trials=trials)),
        "rate_hz": spikes / (trials * len(network.populations["out"]) * steps * network.dt),
        "spikes": spikes,
    }


def scaling(steps: int) -> dict[str, dict[str, float]]:
    """How many times the time and the memory grow with ten times the work.

    The work is delay512's, except where a name says "cuba". That row has CUBA's own figures too.
    """
    usual, wide = delay512().network, delay512(fan_out=300).network
    size = boards.get("ulx3s-85f").engine

    def compile_(network: Network) -> None:
        q = quantise(flatten(network))
        compile_image(q, size)

    found = {"compile, synapses": _growth(lambda: compile_(usual), lambda: compile_(wide))}
    small, large = partial(_start_cuba, 1), partial(_start_cuba, 10)
    own = {"seconds": _best(small), "megabytes": _peak(small) / 1e6}
    found["build and compile cuba, synapses"] = _growth(small, large) | own
    for on in ("golden", "twin"):

        def job(network: Network, count: int, on: str = on) -> Callable[[], object]:
            return lambda: run(network, steps=count, on=on, record="out")

        found[f"{on}, synapses"] = _growth(job(usual, steps), job(wide, steps))
        found[f"{on}, duration"] = _growth(job(usual, steps), job(usual, 10 * steps))
    return found


def _start_cuba(times: int) -> None:
    """Build and compile CUBA, with ``times`` the neurons and as many synapses for each."""
    run(brette(conductances=False, size=4000 * times, p=0.02 / times).network, steps=0)


def _growth(small: Callable[[], object], large: Callable[[], object]) -> dict[str, float]:
    return {"time": _best(large) / _best(small), "memory": _peak(large) / _peak(small)}


def _best(job: Callable[[], object]) -> float:
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        job()
        seconds.append(time.process_time() - start)
    return min(seconds)


def _peak(job: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
