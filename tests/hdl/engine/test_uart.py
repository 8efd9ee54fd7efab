"""The whole design, through its UART pins."""

from pathlib import Path

import pytest

import boards
import ringfire
from hdl.designs.engine import SerialEngine
from hdl.toolchain.verilog import to_verilog
from ringfire.runtime.device.driver import Device
from sim.random_networks import random_network
from sim.runner import run_bench
from sim.virtual.board import VirtualBoard, without_zeros


@pytest.mark.parametrize("board", ["icebreaker", pytest.param("ulx3s-25f", marks=pytest.mark.slow)])
def test_cocotb(simulator, board):
    if (simulator, board) == ("icarus", "ulx3s-25f"):
        pytest.skip("with 333 clocks a byte, this takes Icarus many minutes")
    verilog = to_verilog(SerialEngine(boards.get(board)))
    run_bench(
        without_zeros(verilog) if simulator == "verilator" else verilog,
        Path(__file__).with_name("uart_bench.py"),
        simulator=simulator,
        seed=5,
        parameters={"board": board, "steps": 20},
    )


@pytest.mark.parametrize("baud_error", [-0.02, 0.02])
@pytest.mark.parametrize("board", ["icebreaker", pytest.param("ulx3s-25f", marks=pytest.mark.slow)])
def test_a_baud_error_of_2_percent_costs_no_byte(board, baud_error, assert_same):
    network, inputs = random_network(3, 40)
    link = VirtualBoard(boards.get(board), pins=True, baud_error=baud_error)
    writes, write = [], link.write
    link.write = lambda data: (writes.append(data), write(data))
    result = ringfire.run(network, steps=40, inputs=inputs, on=Device(link, "pins"))
    assert_same(result, ringfire.run(network, steps=40, inputs=inputs))
    frames = [frame for frame in b"".join(writes).split(b"\x7e") if frame]
    assert len(frames) == len(set(frames)), "nothing was sent twice"
