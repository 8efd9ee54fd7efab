"""The netlist in each demo's bitstream equals the twin over the demo's whole scenario."""

from pathlib import Path

import pytest

import boards
from hdl import designs
from hdl.shell.clocking import RESET_SECONDS
from sim.demos import SCENARIOS, twin
from sim.gates import START_SECONDS, gate_level
from sim.runner import run_bench

BENCH = Path(__file__).with_name("demo_bench.py")
QUICK = ("xor", "icebreaker")
CASES = [
    pytest.param(name, board, marks=[pytest.mark.slow] * ((name, board) != QUICK))
    for name in designs.NAMES
    if name != "engine"
    for board in boards.DEFAULT
]
# Its first three LEDs go through the current source.
CASES.append(pytest.param("xor", "upduino-v3", marks=pytest.mark.slow))


@pytest.mark.parametrize(("name", "board"), CASES)
def test_from_power_up(name, board):
    design = designs.load(name, boards.get(board))
    buttons = [word for _, episode in SCENARIOS[name] for word in episode]
    leds = [int(word) for word in twin(name, buttons)]
    assert any(word & 1 for word in leds)
    settings = {
        "buttons": buttons,
        "leds": leds,
        "step_clocks": design.component.step_clocks,
        "min_clocks": design.component.min_clocks,
        "reset": int(RESET_SECONDS * design.clock_hz),
        "start": int(START_SECONDS * design.clock_hz),
    }
    run_bench(gate_level(design, boards.get(board), override="tick"), BENCH, parameters=settings)
