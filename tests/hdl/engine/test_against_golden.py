"""Runs ``stream_bench``, which holds the engine's RTL to golden in cocotb."""

from pathlib import Path

import pytest

import boards
from hdl.engine.core import Engine
from hdl.toolchain.verilog import to_verilog
from sim.runner import run_bench
from sim.virtual.board import without_zeros

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("board", "steps"),
    [
        ("icebreaker", 400),
        pytest.param("icebreaker", 5000, marks=slow),
        pytest.param("ulx3s-25f", 5000, marks=slow),
    ],
)
def test_potentials_and_spikes(board, steps):
    passed = run_bench(
        without_zeros(to_verilog(Engine(boards.get(board).engine))),
        Path(__file__).with_name("stream_bench.py"),
        seed=steps,
        parameters={"board": board, "steps": steps},
    )
    assert passed == ["tnli_network", "raf_network"]
