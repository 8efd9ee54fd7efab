"""A user's own board and design, as files that are given by their paths."""

import json
import sys
from pathlib import Path

import pytest

import boards
import ringfire

BOARD = """\
from dataclasses import replace
import boards
from boards import Control
base = boards.get("icebreaker")
small = replace(base.engine, nodes=16)
BOARD = replace(base, name="lab", {})
"""
DESIGN = """\
from amaranth import Module, Signal
from amaranth.lib import wiring
from hdl.designs import Design

class Blinker(wiring.Component):
    leds: wiring.Out(1)

    def elaborate(self, platform):
        m = Module()
        count = Signal(BITS)
        m.d.sync += count.eq(count + 1)
        m.d.comb += self.leds.eq(count[-1])
        return m

def design(board):
    return Design(Blinker(), board.clock_hz)

BITS = 8
"""
PATH = "My Boards/Lab.py"


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])

    def write(path, text, encoding="utf-8"):
        Path(path).parent.mkdir(exist_ok=True)
        Path(path).write_text(text, encoding=encoding, newline="\r\n")
        return path

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_check_takes_a_board_file_and_sees_it_change(cli, save, encoding):
    net = ringfire.Network()
    net.add("noise", "pram", 100, p=0.5)
    net.save("net.toml")
    for change, fits in (("", True), ("engine=small", False)):
        save(PATH, BOARD.format(change), encoding)
        report = json.loads(cli("check", "net.toml", "--board", PATH, "--json").out)
        assert {name: fit["fits"] for name, fit in report["boards"].items()} == {"lab": fits}
        assert ringfire.check(net, Path(PATH)).fits == fits


def test_run_and_doctor_take_a_board_file(cli, save, examples):
    save(PATH, BOARD.format("programmers=[boards.Programmer(['my-loader'], 'ask Sam')]"))
    run = ("run", examples / "irregular.toml", "--duration", "200ms")
    on_rtl = cli(*run, "--on", "rtl", "--board", PATH)
    assert (on_rtl.status, on_rtl.out) == (0, cli(*run).out)
    assert "my-loader: ask Sam" in cli("doctor", "--board", PATH).out


@pytest.mark.slow
def test_a_sweeps_workers_find_the_board_file(cli, save, examples):
    save(PATH, BOARD.format(""))
    sweep = ("sweep", examples / "irregular.toml", "--duration", "200ms", "--seeds", 2)
    on_rtl = cli(*sweep, "--on", "rtl", "--board", PATH, "--workers", 2)
    assert (on_rtl.status, on_rtl.out) == (0, cli(*sweep, "--workers", 1).out)


def test_a_build_follows_an_edit_to_a_module_that_the_design_imports(cli, save, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    save(PATH, BOARD.format("clock_hz=12e6, leds=[Control('LEDG', 'led', 1)]"))
    save("rtl/Blink.py", DESIGN + "from blink_settings import BITS\n")
    flip_flops = []
    for bits in (8, 13):
        save("rtl/blink_settings.py", f"BITS = {bits}")
        assert cli("build", "--board", PATH, "--design", "rtl/Blink.py").status == 0
        report = json.loads(Path("build/lab/Blink/report.json").read_text())
        assert (report["board"], report["design"]) == ("lab", "Blink")
        assert Path("build/lab/Blink/top.bin").exists()
        flip_flops.append(report["flip_flops"])
        # As at the start of the next command.
        del sys.modules["blink_settings"]
        boards._source._run.cache_clear()
    assert flip_flops[1] - flip_flops[0] == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "Lab.py: a board file must set BOARD"),
        ("\nBOARD = (", "Lab.py, line 2: SyntaxError"),
        ("import no_such_thing", "Lab.py, line 1: ModuleNotFoundError"),
        ("raise SystemExit(0)", "Lab.py, line 1: SystemExit"),
        ("import boards\nboards.get('icebraker')", "line 2: unknown board 'icebraker': did you"),
        (BOARD.format("bauds=1"), "Lab.py, line 6: TypeError"),
        (BOARD.format("").replace('"lab"', '"../lab"'), "BOARD.name must be"),
        (BOARD.format("family='artix7'"), "BOARD.family must be 'ice40' or 'ecp5'"),
        (BOARD.format("baud='3M'"), "BOARD.baud must be a whole number"),
        (BOARD.format("leds=base.leds[0]"), "BOARD.leds must be a tuple of Control"),
        (BOARD.format("engine=replace(small, lanes=3)"), "BOARD.engine.lanes must be 4 or 8"),
        (BOARD.format("engine=replace(small, memory_words=20000)"), "a multiple of bank_words"),
        (BOARD.format("engine=replace(small, accumulators=1536)"), "must be a power of two"),
        (BOARD.format("engine=replace(small, receive_items=1000)"), "must be a power of two"),
        (BOARD.format("engine=replace(small, receive_items=8)"), "must be from 256 to 4,096"),
        (BOARD.format("engine=replace(small, nodes=10_000)"), "nodes must be from 1 to 8,192"),
        (BOARD.format("usb_interface='B'"), "BOARD.usb_interface must be a number"),
        (BOARD.format("programmers=[boards.Programmer((), '')]"), "a program and its arguments"),
        (BOARD.format("family='ecp5'"), "must return a LatticePlatform"),
        (BOARD.format("clock_hz=16_000_000"), "clk12 runs at 12000000 Hz"),
        (BOARD.format("platform=lambda: 1 / 0"), "Lab.py, line 6: ZeroDivisionError"),
        (BOARD.format("leds=(Control('D9', 'led', 9),)"), "lab has no pin for D9"),
        (BOARD.format("leds=(Control('TX', 'uart'),)"), "must name one single-ended pin"),
    ],
)
def test_a_bad_board_file(cli, save, text, message):
    ran = cli("build", "--board", save(PATH, text), "--design", save("blink.py", DESIGN))
    assert ran.status == 2 and message in ran.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def design", "def make", "blink.py: a design file must define design(board)"),
        ("design(board)", "design()", "blink.py: TypeError"),
        ("Design(Blinker(), board.clock_hz)", "Blinker()", "must return a hdl.designs.Design"),
        ("Blinker(), ", "Blinker, ", "must be an instance of"),
        ("board.clock_hz", "'12 MHz'", "must be in hertz"),
        ("board.clock_hz", "12_345_678", "PLL cannot make"),
        ("count + 1", "cuont + 1", "blink.py, line 11: NameError"),
        ("leds", "lamps", "ports are buttons, leds, rx, tx, not 'lamps'"),
        ("wiring.Out", "wiring.In", "'leds' must be Out(width)"),
    ],
)
def test_a_bad_design_file(cli, save, old, new, message):
    design = save("blink.py", DESIGN.replace(old, new))
    ran = cli("build", "--board", "icebreaker", "--design", design)
    assert ran.status == 2 and message in ran.err


def test_paths_that_are_no_board_file(cli, save):
    for path, message in (("none.py", "No such file"), ("a/pins.pcf", "must end in .py")):
        ran = cli("doctor", "--board", path)
        assert ran.status == 2 and path in ran.err and message in ran.err


def test_two_builds_may_not_share_a_folder(cli, save):
    ran = cli("build", "--design", "xor", "--design", save("xor.py", DESIGN))
    assert ran.status == 2 and "both go to icebreaker/xor" in ran.err
