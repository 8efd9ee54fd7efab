"""Each block of the SDRAM's controller alone, under cocotb, against what its docstring says."""

from pathlib import Path

import pytest

from hdl.sdram import tester
from hdl.sdram.commander import Commander
from hdl.sdram.sampler import Sampler
from sim.runner import run_bench

from ..engine.blocks import engine_blocks

slow = pytest.mark.slow


@pytest.fixture
def bench(simulator, monkeypatch):
    """Runs a bench of this folder, which may use the helpers of the engine's."""
    monkeypatch.syspath_prepend(Path(engine_blocks.__file__).parent)

    def run(design, name, **parameters):
        path = Path(__file__).with_name(f"{name}_bench.py")
        run_bench(engine_blocks.Ports(design), path, simulator=simulator, parameters=parameters)

    return run


# The waits are whole ticks, so each of these clocks has other ones.
@pytest.mark.parametrize("mhz", [100, *(pytest.param(each, marks=slow) for each in (40, 80, 95))])
def test_commander(bench, mhz):
    bench(Commander(mhz * 10**6), "commander", clock_hz=mhz * 10**6)


def test_sampler(bench):
    bench(Sampler(), "sampler")


@slow
def test_tester(bench):
    bench(tester.Tester(), "tester")
