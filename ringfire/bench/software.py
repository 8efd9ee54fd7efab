"""The speed of golden and the twin, in processor time on one core."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import boards
from golden.circuit import flatten
from hdl.compiler.image import build_image
from hdl.compiler.program import write_program
from hdl.compiler.quantise import quantise
from ringfire.network import Network
from ringfire.runtime.session import Session, run

from .hardware import WARM_UP
from .workloads import Workload, delay512

BATCH = 64
_REPEATS = 3


def simulate(workload: Workload, on: str, steps: int, trials: int = 1) -> dict[str, float]:
    """The best of three runs, with spikes recorded. ``steps_per_s`` counts every trial's steps."""
    inputs = workload.inputs(steps)
    with Session(workload.network, on=on, trials=trials, record="out") as session:
        session.run(steps=WARM_UP, inputs=workload.inputs(WARM_UP))
        counts = []
        seconds = _best(
            lambda: counts.append(session.run(steps=steps, inputs=inputs).counts("out"))
        )
    rate = float(np.mean(counts) / (steps * workload.network.dt))
    return {"steps_per_s": trials * steps / seconds, "rate_hz": rate, "spikes": int(np.sum(counts))}


def scaling(steps: int) -> dict[str, dict[str, float]]:
    """For delay512, how many times the time and the memory grow with ten times the work."""
    usual, wide = delay512().network, delay512(fan_out=300).network
    size, nothing = boards.get("ulx3s-85f").engine, np.empty(0, np.int64)

    def compile_(network: Network) -> None:
        q = quantise(flatten(network))
        build_image(q, write_program(q, nothing, nothing), size)

    found = {"compile, synapses": _growth(lambda: compile_(usual), lambda: compile_(wide))}
    for on in ("golden", "twin"):

        def job(network: Network, count: int, on: str = on) -> Callable[[], object]:
            return lambda: run(network, steps=count, on=on, record="out")

        found[f"{on}, synapses"] = _growth(job(usual, steps), job(wide, steps))
        found[f"{on}, duration"] = _growth(job(usual, steps), job(usual, 10 * steps))
    return found


def _growth(small: Callable[[], object], large: Callable[[], object]) -> dict[str, float]:
    return {"time": _best(large) / _best(small), "memory": _peak(large) / _peak(small)}


def _best(job: Callable[[], object]) -> float:
    seconds = []
    for _ in range(_REPEATS):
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
