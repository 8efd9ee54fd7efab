"""Where points are computed. Each way yields (position, outcome) as the points finish."""

from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from copy import copy
from itertools import islice
from typing import Generic, TypeVar

from golden.errors import RunError
from ringfire.extras import require
from ringfire.sweep.point import Function, Outcome, Point, evaluate

T = TypeVar("T")
Outcomes = Generator[tuple[int, Outcome], None, None]

DIED = Outcome(error="the worker died while computing this point")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE_SECONDS = 20  # after which the workers of a sweep that was killed leave too
_CONNECT_SECONDS = 10
_SUBMITTED = 2000  # points on the scheduler at a time


def in_this_process(function: Function, points: Mapping[int, Point]) -> Outcomes:
    """One after another, so ``function`` need not be picklable."""
    for position, point in points.items():
        yield position, evaluate(function, point)


def on_processes(function: Function, points: Mapping[int, Point], workers: int) -> Outcomes:
    """A pool for each worker, so that a crash is put down to the one point that caused it."""
    from loky import ProcessPoolExecutor
    from loky.process_executor import TerminatedWorkerError

    waiting = iter(points.items())
    pools: list[ProcessPoolExecutor] = []
    running: dict[Future[Outcome], tuple[int, ProcessPoolExecutor]] = {}

    def start_next(pool: ProcessPoolExecutor | None = None) -> None:
        for position, point in islice(waiting, 1):
            if pool is None:
                pool = ProcessPoolExecutor(
                    1, timeout=_IDLE_SECONDS, initializer=_ignore_ctrl_c, env=_ONE_THREAD
                )
                pools.append(pool)
            running[pool.submit(evaluate, function, point)] = position, pool

    try:
        for _ in range(workers):
            start_next()
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                position, pool = running.pop(future)
                try:
                    outcome = future.result()
                except TerminatedWorkerError:
                    pools.remove(pool)
                    pool.shutdown()
                    outcome, pool = DIED, None
                except Exception as error:
                    raise _unsendable(error) from error
                yield position, outcome
                start_next(pool)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def _ignore_ctrl_c() -> None:
    """The sweep hears Ctrl-C, saves its table and stops the workers itself."""
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


def on_cluster(function: Function, points: Mapping[int, Point], address: str) -> Outcomes:
    """Dask gives a dead worker's points to another, and gives up on one that kills several."""
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(f"no Dask scheduler answers at {address}: {error}") from error

    waiting = iter(points.items())
    running: dict[object, int] = {}
    finished = distributed.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for position, point in islice(waiting, count):
            future = client.submit(_evaluate, shared, _Opaque(point), pure=False)
            running[future] = position
            finished.add(future)

    with client:
        try:
            # Sent once, as a task: unlike scattered data, that outlives the worker that holds it.
            shared = client.submit(copy, _Opaque(function), pure=False)
            submit(_SUBMITTED)
            for future in finished:
                try:
                    outcome = future.result()
                except distributed.KilledWorker:
                    outcome = DIED
                yield running.pop(future), outcome
                submit(1)
        except Exception as error:
            if client.status != "running" or "Cancelled" in type(error).__name__:
                raise RunError(f"lost the Dask scheduler at {address}") from error
            raise _unsendable(error) from error


class _Opaque(Generic[T]):
    """Hides a value from Dask, which looks in lists and dicts for tasks of its own."""

    def __init__(self, value: T) -> None:
        self.value = value


def _evaluate(function: _Opaque[Function], point: _Opaque[Point]) -> Outcome:
    return evaluate(function.value, point.value)


def _unsendable(error: Exception) -> RunError:
    return RunError(
        f"the workers cannot run this function ({error}); it must be picklable, and they must "
        "be able to import what it uses"
    )
