"""The SDRAM model's Python wrapper, and its use from another library."""

import ctypes
import subprocess
from dataclasses import replace

import pytest

from golden.errors import InputError, RunError
from hdl.toolchain.verilator import find_compiler
from sim.sdram import ISSI, Chip, StuckCell, Wiring, headers

from .bench import Bench

HARNESS = """
#include "chip_api.h"
extern "C" void tick(sdram::Chip* chip, int clocks) {
    sdram::Pins pins{};
    for (int64_t half = 0; half < 2 * clocks; half++) {
        pins.clk = half & 1;
        chip->drive(half * 5000, pins);
    }
}
"""


def test_a_harness_drives_a_chip_that_python_opened(tmp_path):
    for name, text in {**headers(), "harness.cpp": HARNESS}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    options = ["-std=c++17", "-Wall", "-Werror", "-fPIC", "-shared", "-o", "harness.so"]
    subprocess.run([find_compiler()[0], *options, "harness.cpp"], cwd=tmp_path, check=True)
    library = ctypes.CDLL(str(tmp_path / "harness.so"))
    chip = Chip(library=library)
    library.tick(chip.handle, 1234)
    assert chip.counts.clocks == 1234


def test_a_library_without_the_model_is_refused():
    with pytest.raises(RunError, match=r"chip_api\.h"):
        Chip(library=ctypes.pythonapi)


def test_a_closed_chip_is_refused():
    chip = Chip()
    chip.close()
    with pytest.raises(RunError, match="closed"):
        chip.sample(0)


def test_a_violation_gives_its_rule_time_and_figures():
    bench = Bench().start().run("act read 2")
    when = f"{(bench.edge - bench.period) / 1000:.3f}"
    assert bench.chip.violations == [
        f"tRCD at {when} ns: READ comes 10.000 ns after ACTIVE, and needs 20.000"
    ]


def test_the_first_violations_are_kept_and_all_are_counted():
    bench = Bench().start().run("ref ref 9" + " read" * 30)
    assert bench.broken == ["tRFC", *["bank state"] * 15]
    assert bench.chip.counts.violations == 31


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"delay_ns": -1}, "delay_ns"),
        ({"delay_ns": 201}, "delay_ns"),
        ({"jitter_ns": float("nan")}, "jitter_ns"),
        ({"a_stuck_low": 1 << 13}, "a_stuck_low"),
        ({"dq_stuck_low": 3, "dq_stuck_high": 6}, "0x2 are stuck both"),
        ({"stuck_cell": StuckCell(0, 0, 512, 0, True)}, "column"),
        ({"part": replace(ISSI, columns=500)}, "columns"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Wiring(**settings)


def test_impossible_changes_are_refused():
    with pytest.raises(InputError, match="row"):
        Chip().flip(0, 8192, 0, 0)
    with pytest.raises(InputError, match="delay_ns"):
        Chip().set_delay(-1)
