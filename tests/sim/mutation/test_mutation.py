"""The mutation tester and the coverage counter, on small cases whose answers are known."""

import json
import subprocess
import sys
import textwrap

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim.mutation.hunt import failing
from sim.mutation.mutants import Mutant, draw

RTL = """
from amaranth import Module
from amaranth.lib import wiring

class Counter(wiring.Component):
    clear: wiring.In(1)
    count: wiring.Out(2 * 4)

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.count.eq(self.count + 1)
        with m.If(self.clear):
            m.d.sync += self.count.eq(0)
        return m
"""
# It never raises `clear`, and counts only to 5.
BENCH = """
import cocotb
from cocotb.clock import Clock
from cocotb.triggers import Timer

@cocotb.test()
async def counts(dut):
    Clock(dut.clk, 10, "ns").start(start_high=False)
    await Timer(50, "ns")
    assert dut.count.value == 5
"""
TESTS = """
from rtl.counter import Counter
from sim.runner import run_bench

def test_counter():
    run_bench(Counter(), "bench")
"""
HUNT = """
import json, pathlib, pytest
from amaranth.hdl import Fragment
from sim.mutation.hunt import Hunt
from sim.mutation.rtl import RTLMutator

mutator = RTLMutator(["rtl"], pathlib.Path())
from rtl.counter import Counter
Fragment.get(Counter(), None)
mutants = sorted(mutator.elaborated, key=str)
mutator.choose(mutants)
hunt = Hunt(mutator, mutants, hints={}, progress=print)
pytest.main(["test_counter.py"], plugins=[hunt])
killed = {f"{m.line} {m.change}": m in hunt.killers for m in mutants}
print("\\n" + json.dumps([hunt.unusable, killed]))
"""
SOFTWARE = """
LIMIT = 2 + 2

def scaled(x, verbose):
    total = 0
    while x > 0:
        total += 3
        x -= 1
    if verbose:
        print(f"{total + 1}")
    return min(total, LIMIT * 100)
"""
SOFTWARE_TESTS = """
import os
from software import scaled

def test_scaled():
    assert scaled(2, False) == 6
"""
SOFTWARE_HUNT = """
import json, pytest
from sim.mutation.hunt import Hunt
from sim.mutation.software import SoftwareMutator

mutator = SoftwareMutator(["software"])
mutator.choose(mutator.possible)
hunt = Hunt(mutator, mutator.possible, hints={}, progress=print)
pytest.main(["test_software.py"], plugins=[hunt])
alive = [f"{m.code}: {m.change}" for m in mutator.possible if m not in hunt.killers]
print("\\n" + json.dumps([hunt.unusable, len(hunt.killers), alive]))
"""


@pytest.fixture
def python(tmp_path):
    files = {"rtl/__init__.py": "", "rtl/counter.py": RTL, "bench.py": BENCH}
    files |= {"software.py": SOFTWARE, "test_software.py": SOFTWARE_TESTS}
    (tmp_path / "rtl").mkdir()
    for name, text in (files | {"test_counter.py": TESTS}).items():
        (tmp_path / name).write_text(textwrap.dedent(text))

    def run(*arguments):
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.splitlines()[-1]

    return run


@given(st.lists(st.booleans(), max_size=60))
def test_group_testing_finds_exactly_the_faulty(faulty):
    found = failing(range(len(faulty)), lambda group: not any(faulty[n] for n in group))
    assert list(found) == [n for n, bad in enumerate(faulty) if bad]


def test_survivors_cost_one_run_together():
    runs = []
    assert not list(failing(range(100), lambda group: not runs.append(group)))
    assert len(runs) == 1


def test_a_seed_gives_its_own_draw_which_other_edits_leave_alone():
    mutants = [Mutant(f"{n:08x}", "file.py", n, "", "") for n in range(1000)]
    first = draw(mutants, 50, seed=1)
    assert len(set(first) & set(draw(mutants, 50, seed=2))) < 10
    assert draw(mutants[::-1], 60, seed=1)[:50] == first
    assert set(first) & set(mutants[100:]) <= set(draw(mutants[100:], 50, seed=1))


def test_only_the_faults_that_the_test_can_see_are_killed_endless_loops_included(python):
    unusable, killed, alive = json.loads(python("-c", SOFTWARE_HUNT))
    assert (unusable, killed) == ([], 10)
    assert alive == [
        "verbose: never",
        "verbose: always",
        "print(f'{total + 1}'): left out",
        "100: plus 1",
        "LIMIT * 100: * to +",
    ]


@pytest.mark.slow
def test_a_test_that_fails_in_any_fork_kills_nothing(python, tmp_path):
    only_here = f"{SOFTWARE_TESTS}    assert os.getpid() == PID\nPID = os.getpid()\n"
    (tmp_path / "test_software.py").write_text(only_here)
    unusable, killed, _ = json.loads(python("-c", SOFTWARE_HUNT))
    assert unusable == ["test_software.py::test_scaled"] and not killed


@pytest.mark.slow
def test_only_the_faults_that_the_bench_can_see_are_killed(python):
    assert json.loads(python("-c", HUNT))[1] == {
        "11 + to -": True,
        "11 assigns 0, or 1 for 0": True,
        "12 If always": True,
        "12 If never": False,
        "13 assigns 0, or 1 for 0": False,
    }


@pytest.mark.slow
def test_a_test_that_fails_anyway_kills_nothing(python, tmp_path):
    (tmp_path / "bench.py").write_text(BENCH.replace("== 5", "== 6"))
    unusable, killed = json.loads(python("-c", HUNT))
    assert unusable == ["test_counter.py::test_counter"] and not any(killed.values())


@pytest.mark.slow
def test_coverage_lists_what_the_bench_left_alone(python, tmp_path):
    assert python("-m", "sim.coverage", "test_counter.py", "--out", "out").startswith("all ")
    (file,) = tmp_path.glob("out/Counter-*.missed")
    missed = file.read_text()
    assert "(if) if (clear)" in missed and "(else) if (clear)" not in missed
    assert "count[2]:1->0" in missed and "count[2]:0->1" not in missed
