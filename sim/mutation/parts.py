"""The three parts that are mutated, the tests that judge each, and the hunt through one of them."""

import os
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from amaranth.hdl import Fragment, UnusedElaboratable

import boards
from golden.errors import RunError
from sim import regression
from sim.mutation.hunt import Hunt
from sim.mutation.mutants import Mutant, draw
from sim.mutation.rtl import RTLMutator
from sim.mutation.software import SoftwareMutator

MODULES = {
    "rtl": ("hdl.stages", "hdl.cores", "hdl.engine", "hdl.link", "hdl.sdram"),
    "software": ("hdl.compiler", "hdl.lowering", "sim.twin.model", "sim.twin.tables"),
    "kernel": ("sim.twin.kernel",),
}
_TESTS = {
    "rtl": regression.RTL_TESTS,
    "software": regression.SOFTWARE_TESTS,
    "kernel": regression.KERNEL_TESTS,
}


@dataclass(frozen=True)
class Request:
    """Which mutants of a part to try, and on what.

    ``count`` are drawn with ``seed``. If there is anything in ``only``, just those with one of its
    names, or under one of its paths, are tried. ``tests`` replaces the part's usual tests, and
    ``hints`` is as for ``Hunt``.
    """

    part: str
    count: int
    seed: int
    only: Sequence[str] = ()
    tests: Sequence[str] = ()
    hints: Mapping[str, str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Verdict:
    """The mutants that were tried, the test that killed each, and the tests that always fail."""

    tried: Sequence[Mutant] = ()
    killers: Mapping[Mutant, str] = field(default_factory=dict)
    unusable: Sequence[str] = ()


def say(message: str) -> None:
    """Tell of progress, on standard error."""
    print(message, file=sys.stderr, flush=True)


def hunt_part(request: Request) -> Verdict:
    """Draw mutants and run the tests. It takes over imports, so it needs a fresh process."""
    arguments = regression.pytest_arguments(request.tests, _TESTS[request.part])
    warnings.filterwarnings("ignore", category=UnusedElaboratable)
    with tempfile.TemporaryDirectory(prefix="ringfire-mutation-") as scratch:
        mutator: RTLMutator | SoftwareMutator
        if request.part == "rtl":
            mutator = RTLMutator(MODULES["rtl"], Path(scratch))
            possible = _shipped_logic(mutator)
        else:
            if request.part == "kernel":  # as only plain Python can ask whether a mutant is on
                os.environ["NUMBA_DISABLE_JIT"] = "1"
            mutator = SoftwareMutator(MODULES[request.part])
            possible = mutator.possible
        drawn = draw(possible, request.count, request.seed)
        # All are built in, even with `only`, so that the models in the cache serve again.
        mutator.choose(drawn)
        only = tuple(request.only or [""])
        tried = [mutant for mutant in drawn if mutant.name in only or mutant.file.startswith(only)]
        if not tried:
            return Verdict()
        say(f"Trying {len(tried)} of {len(possible)} possible mutants of the {request.part}.")
        hunt = Hunt(mutator, tried, hints=request.hints, progress=say)
        arguments += ["--tb=line", "-qq", "--hypothesis-profile", "mutation"]
        if status := pytest.main(arguments, plugins=[hunt]):
            raise RunError(f"pytest stopped with status {status}")
    return Verdict(tried, hunt.killers, hunt.unusable)


def _shipped_logic(mutator: RTLMutator) -> list[Mutant]:
    """Every mutant of the three kinds of engine and the cores, whether or not a test runs it."""
    # Only now, as the mutator must see them imported.
    from hdl import designs
    from hdl.cores.catalogue import CORES

    for board in map(boards.get, (*boards.DEFAULT, "ulx3s-25f-sdram")):
        Fragment.get(designs.load("engine", board).component, None)
    for entry in CORES.values():
        Fragment.get(entry.make(entry.defaults).core, None)
    return list(mutator.elaborated)
