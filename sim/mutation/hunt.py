"""A pytest plugin that runs the collected tests against mutants, in as few runs as it can."""

import gc
import math
import os
import resource
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

import pytest
from _pytest.runner import runtestprotocol

from sim.mutation.mutants import Mutant, Mutator

T = TypeVar("T")

#: A mutant may ask for an array of any size, and must not take the machine down with it.
MAX_BYTES = 3 << 30


def failing(suspects: Sequence[T], passes: Callable[[Sequence[T]], bool]) -> Iterator[T]:
    """The suspects that fail alone. They are tried in groups, which grow while they pass.

    Two faults that hid each other would be missed, but none is blamed for another's failure.
    """
    size = len(suspects)
    while group := suspects[:size]:
        if passes(group):
            size *= 2
        elif len(group) == 1:
            yield group[0]
        else:
            size = len(group) // 2
            continue
        suspects = suspects[len(group) :]


class Hunt:
    """Runs each test with no mutant on, and then, cheapest first, with those that are left.

    The first run is in this process, where it leaves everything imported, elaborated and compiled,
    and shows which mutants the test exercises. Each of the others is in a fork. ``hints`` gives,
    for a mutant's name, the test that killed it last time, which is tried on it first.

    Attributes
    ----------
    killers:
        The test that failed, for each mutant that was killed.
    unusable:
        The tests that failed with no mutant on. They are credited with no kill.
    """

    def __init__(
        self,
        mutator: Mutator,
        mutants: Sequence[Mutant],
        *,
        hints: Mapping[str, str | None],
        progress: Callable[[str], None],
    ) -> None:
        self.killers: dict[Mutant, str] = {}
        self.unusable: list[str] = []
        self._mutator, self._mutants = mutator, mutants
        self._hints, self._progress = hints, progress
        self._exercised: dict[pytest.Item, set[str]] = {}
        self._seconds: dict[pytest.Item, float] = {}  # of CPU time
        self._sound: dict[pytest.Item, bool] = {}

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        """Takes the place of pytest's own loop over the tests."""
        if session.testsfailed:
            raise session.Interrupted("the tests cannot be collected")
        for number, item in enumerate(session.items, 1):
            self._progress(f"[{number}/{len(session.items)}] {item.nodeid}, unmutated")
            self._rehearse(item)
        gc.freeze()  # or the collector of each fork would copy the whole heap
        self._hunt(sorted(self._seconds, key=lambda item: self._seconds[item]))
        return True

    def _rehearse(self, item: pytest.Item) -> None:
        start = _cpu_seconds()
        if failure := self._run(item, []):
            self._progress(f"{item.nodeid} fails with no mutant on:\n{failure}")
            self.unusable.append(item.nodeid)
            return
        self._exercised[item] = self._mutator.exercised()
        self._seconds[item] = _cpu_seconds() - start
        if self._seconds[item] > 2 and self._alive(item):  # much of that may have been compiling
            start = _cpu_seconds()
            self._is_sound(item)
            self._seconds[item] = _cpu_seconds() - start

    def _hunt(self, tests: Sequence[pytest.Item]) -> None:
        for item in tests:
            hinted = [m for m in self._alive(item) if self._hints.get(m.name) == item.nodeid]
            self._credit(item, [mutant for mutant in hinted if not self._passes(item, [mutant])])
        for item in tests:
            self._credit(item, list(failing(self._alive(item), partial(self._passes, item))))

    def _credit(self, item: pytest.Item, killed: Sequence[Mutant]) -> None:
        if killed and self._is_sound(item):
            self.killers |= dict.fromkeys(killed, item.nodeid)
            names, left = [mutant.name for mutant in killed], len(self._mutants) - len(self.killers)
            self._progress(f"{item.nodeid} kills {' '.join(names)}; {left} left")

    def _is_sound(self, item: pytest.Item) -> bool:
        """Whether a test passes in a fork. One that did not would seem to kill every mutant."""
        if item not in self._sound:
            self._sound[item] = self._passes(item, [])
            if not self._sound[item]:
                self._progress(f"{item.nodeid} fails with no mutant on, when it is run again")
                self.unusable.append(item.nodeid)
        return self._sound[item]

    def _alive(self, item: pytest.Item) -> list[Mutant]:
        exercised = self._exercised[item] if self._sound.get(item, True) else ()
        return [m for m in self._mutants if m.name in exercised and m not in self.killers]

    def _run(self, item: pytest.Item, on: Sequence[Mutant]) -> str:
        """Why the test failed, if it did."""
        self._mutator.start(item.nodeid, on)
        os.environ["COCOTB_MAX_FAILURES"] = "1"
        item.config.option.tbstyle = "line" if on else "short"  # a traceback is slow to make
        reports = runtestprotocol(item, log=False)
        return "".join(str(report.longrepr) for report in reports if report.failed)

    def _passes(self, item: pytest.Item, on: Sequence[Mutant]) -> bool:
        """Run a test in a process of its own. It fails if it takes far longer than it did."""
        limit = math.ceil(4 * self._seconds[item] + 1.5)
        if not (child := os.fork()):
            passed = False
            try:
                os.setpgid(0, 0)
                resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))
                with suppress(ValueError):  # which macOS raises
                    resource.setrlimit(resource.RLIMIT_DATA, (MAX_BYTES, MAX_BYTES))
                signal.alarm(120 * limit)  # for a test that waits without working
                passed = not (failure := self._run(item, on))
                if failure and not on:
                    self._progress(failure)
            finally:
                os._exit(not passed)
        try:
            return os.waitpid(child, 0)[1] == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child, signal.SIGKILL)  # with any simulator that it left behind


def _cpu_seconds() -> float:
    """Of this process and its finished children. ``os.times`` is too coarse to rank quick tests."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)
