"""From a design to a bitstream: elaborate, synthesise, check, place and route, pack.

Amaranth's platform writes the tools' input files and command lines. This module runs them itself,
so that it can cache each step, check the netlist in between, and try several placement seeds.
Each step is cached by a hash of its inputs and its tool, so an edit that leaves the logic alone
costs one elaboration, and a new placement seed costs no synthesis.
"""

import json
import re
import shutil
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import NotRequired, TypedDict

from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.vendor import LatticePlatform, SiliconBluePlatform

from boards import Board
from golden.errors import InputError, RunError
from hdl.designs import Design
from hdl.shell.harness import Harness
from hdl.shell.top import Top
from hdl.toolchain.cache import cached, digest
from hdl.toolchain.netlist import (
    Netlist,
    count_resources,
    unregistered_dsps,
    unsynchronised_inputs,
)
from hdl.toolchain.tools import FLOWS, Tool, find_tool

__all__ = ["BITSTREAM", "Build", "Plan", "Report", "build", "build_core", "prepare", "synthesise"]

BITSTREAM = {"ice40": "top.bin", "ecp5": "top.bit"}
REPORT_FORMAT = 1

_PLATFORMS = {"ice40": SiliconBluePlatform, "ecp5": LatticePlatform}
# What nextpnr calls each resource.
_RESOURCES = {
    "ice40": {
        "luts": "ICESTORM_LC",
        "brams": "ICESTORM_RAM",
        "sprams": "ICESTORM_SPRAM",
        "dsps": "ICESTORM_DSP",
    },
    "ecp5": {"luts": "TRELLIS_COMB", "brams": "DP16KD", "dsps": "MULT18X18D"},
}
# `synth_ecp5` has no setting for ABC9's wire delay, so there it goes into a script for ABC.
_SET_WIRE_DELAY = {
    "ice40": "synth_ice40.abc9.W {}",
    "ecp5": "abc9.script +&scorr;&sweep;&dc2;&dch,-r;&if,-W,{};&mfs",
}
_CORE = "top.design.core"  # the module that a Harness holds
# Yosys 0.71 reorders a block RAM's first contents with XORs, by which the undefined bits of a part
# filled word wipe out defined ones. So the undefined bits are set to zero before it does.
_MAP_ICE40_RAM = (
    "memory_libmap -lib +/ice40/brams.txt -lib +/ice40/spram.txt -no-auto-huge",
    "setundef -zero -params t:$__ICE40_RAM4K_",
)
ELABORATING = threading.RLock()  # Amaranth numbers its objects with a plain global counter

#: Is told, in a few words, of each step that has to be run and is not in the cache.
Progress = Callable[[str], None]


class Report(TypedDict):
    """What ``report.json`` holds. docs/building.md describes each field."""

    format: int
    board: str
    design: str
    clock_mhz: float
    fmax_mhz: float
    timing_met: bool
    seed: int
    luts: int
    flip_flops: int
    brams: int
    sprams: int
    dsps: int
    available: dict[str, int]
    tools: dict[str, str]
    core: NotRequired[dict[str, int]]  # from `build_core` only


@dataclass(frozen=True)
class Plan:
    """An elaborated design: the tools' input files, and the arguments of the three tools."""

    top: Top
    files: dict[str, str | bytes]
    synthesise: list[str]
    place: list[str]
    pack: list[str]


@dataclass(frozen=True)
class Build:
    """A build's report, and its files in the cache. One that missed timing has no bitstream."""

    report: Report
    files: dict[str, Path]


def prepare(design: Design, board: Board) -> Plan:
    """Elaborate ``design`` on the board's pins. No tool is run."""
    # No `-dsp` on iCE40: it would clear the register settings of the instantiated multipliers.
    options, before, after = list(design.synth_options), [], []
    if isinstance(design.component, Harness):
        # Behind a boundary, the core shares nothing with the harness, and can be counted alone.
        before += [f"setattr -mod -set keep_hierarchy 1 {_CORE}"]
        after += [
            "tee -q -o cells.json stat -json",
            "setattr -mod -unset keep_hierarchy",
            "flatten",
        ]
    if design.wire_ps is not None:
        before += [f"scratchpad -set {_SET_WIRE_DELAY[board.family].format(design.wire_ps)}"]
    if board.family == "ice40":
        before += [f"synth_ice40 {' '.join(options)} -top top -run :map_ram", *_MAP_ICE40_RAM]
        options += ["-run", "map_ram:"]
    scripts = {"script_after_read": "\n".join(before), "script_after_synth": "\n".join(after)}
    with ELABORATING:
        top = Top(design, board)
        plan = _platform(board).prepare(top, "top", emit_src=False, synth_opts=options, **scripts)
    commands = json.loads(plan.files["build_top.json"])["commands"]
    files = {
        name: text
        for name, text in plan.files.items()
        if not name.startswith("build_top.") and name != "top.debug.v"
    }
    if design.no_rw_check:
        files["top.il"] = _leave_collisions_undefined(plan.files["top.il"])
    yosys, nextpnr, pack = (command[1:] for command in commands)
    return Plan(top, files, yosys, [*nextpnr, *design.nextpnr_options], pack)


def _platform(board: Board) -> Platform:
    """A new platform for ``board``, once it is seen to agree with the rest of the board's file."""
    platform = board.platform()
    if not isinstance(platform, _PLATFORMS[board.family]):
        wanted = _PLATFORMS[board.family].__name__
        raise InputError(
            f"BOARD.family is {board.family!r}, so BOARD.platform() must return a {wanted}, "
            f"not {platform!r}"
        )
    oscillator = platform.resources.get((platform.default_clk, 0))
    if oscillator is None or oscillator.clock is None:
        raise InputError(
            f"the platform's default_clk, {platform.default_clk!r}, must name the resource of the "
            "oscillator's pin, which has a Clock"
        )
    if oscillator.clock.frequency != board.clock_hz:
        raise InputError(
            f"BOARD.clock_hz is {board.clock_hz}, but the platform's {platform.default_clk} "
            f"runs at {oscillator.clock.frequency:.0f} Hz"
        )
    return platform


def _leave_collisions_undefined(rtlil: str) -> str:
    """Let each read port return anything while its address is written, unless it is transparent.

    Amaranth promises the old word then, which block RAM has to emulate with extra logic. Yosys's
    ``-no-rw-check`` lifts that promise only from the ports that it infers itself, and Amaranth
    declares its ports. So this edits the RTLIL: each port's mask of undefined collisions becomes
    the complement of its mask of transparent ones.
    """

    def relax(cell: re.Match[str]) -> str:
        transparent = re.search(r"\\TRANSPARENCY_MASK (\d+'[01]*)", cell[0])
        if not transparent or not re.search(r"\\CLK_ENABLE 1\b", cell[0]):
            return cell[0]
        width, _, bits = transparent[1].partition("'")
        mask = f"{width}'{bits.translate(str.maketrans('01', '10'))}"
        return re.sub(r"(?<=\\COLLISION_X_MASK )\S+", mask, cell[0])

    return re.sub(r"^ *cell \$memrd_v2 .*?^ *end$", relax, rtlil, flags=re.M | re.S)


def synthesise(plan: Plan, *, system: bool = False, progress: Progress = lambda _: None) -> Path:
    """The folder that holds the netlist, ``top.json``. Raises ``RunError`` if it fails a check."""
    yosys = find_tool("yosys", system)
    sources = {name: text for name, text in plan.files.items() if not _is_constraints(name)}

    def make(folder: Path) -> None:
        progress("synthesising")
        _write(folder, sources)
        yosys.run(plan.synthesise, folder, "yosys.out")

    folder = cached("netlist", digest(sources, plan.synthesise, yosys.version), make)
    netlist = Netlist(folder / "top.json")
    if faults := [*unregistered_dsps(netlist), *unsynchronised_inputs(netlist)]:
        raise RunError("the netlist has paths that nextpnr cannot time:\n  " + "\n  ".join(faults))
    return folder


def build(
    design: Design,
    name: str,
    board: Board,
    *,
    system: bool = False,
    progress: Progress = lambda _: None,
) -> Build:
    """Build with each of the design's seeds until one meets timing, or else report the best.

    ``name`` only labels the report. ``system`` takes the tools from ``PATH`` in place of the
    YoWASP wheels. A missed clock is no error: look at ``report["timing_met"]``.
    """
    tools = [find_tool(tool, system) for tool in FLOWS[board.family]]
    plan = prepare(design, board)
    synthesised = synthesise(plan, system=system, progress=progress)

    clock_mhz = design.clock_hz / 1e6
    attempts = {}
    for seed in design.seeds:
        routed = _route(plan, synthesised, seed, tools[1:], progress)
        timing = json.loads((routed / "timing.json").read_text())
        attempts[seed] = (_fmax(timing["fmax"], clock_mhz), routed, timing["utilization"])
        if attempts[seed][0] >= clock_mhz:
            break
        progress(f"seed {seed} reaches {attempts[seed][0]:.2f} of {clock_mhz:g} MHz")
    seed = max(attempts, key=lambda seed: attempts[seed][0])
    fmax_mhz, routed, use = attempts[seed]

    # A family or a size that lacks a resource does not list it.
    cells = {key: use[kind] for key, kind in _RESOURCES[board.family].items() if kind in use}
    # nextpnr's counts replace the netlist's, as it packs a LUT and a flip-flop into one cell.
    used = count_resources(Netlist(synthesised / "top.json").types())
    used |= {key: cell["used"] for key, cell in cells.items()}
    report: Report = {
        "format": REPORT_FORMAT,
        "board": board.name,
        "design": name,
        "clock_mhz": clock_mhz,
        "fmax_mhz": fmax_mhz * 100 // 1 / 100,  # down, so that a near miss never reads as a pass
        "timing_met": fmax_mhz >= clock_mhz,
        "seed": seed,
        "luts": used["luts"],
        "flip_flops": used["flip_flops"],
        "brams": used["brams"],
        "sprams": used["sprams"],
        "dsps": used["dsps"],
        "available": {key: cell["available"] for key, cell in cells.items()},
        "tools": {"amaranth": version("amaranth")} | {tool.name: tool.version for tool in tools},
    }
    if isinstance(design.component, Harness):
        modules = json.loads((synthesised / "cells.json").read_text())["modules"]
        report["core"] = count_resources(modules[f"\\{_CORE}"]["num_cells_by_type"])

    files = {
        "yosys.log": synthesised / "top.rpt",
        "nextpnr.log": routed / "top.tim",
        "timing.json": routed / "timing.json",
    }
    if report["timing_met"]:
        files[BITSTREAM[board.family]] = routed / BITSTREAM[board.family]
    return Build(report, files)


def build_core(
    core: wiring.Component,
    name: str,
    board: Board,
    clock_hz: int,
    *,
    seeds: Sequence[int] = (1, 2, 3),
    progress: Progress = lambda _: None,
) -> Build:
    """Build ``core`` alone between registers. ``report["core"]`` is its area without them."""
    return build(Design(Harness(core), clock_hz, tuple(seeds)), name, board, progress=progress)


def _route(plan: Plan, netlist: Path, seed: int, tools: list[Tool], progress: Progress) -> Path:
    """The folder that holds the bitstream and the timing for one seed, met or not."""
    nextpnr, packer = tools
    constraints = {name: text for name, text in plan.files.items() if _is_constraints(name)}
    place = [*plan.place, "--seed", str(seed), "--report", "timing.json", "--timing-allow-fail"]

    def make(folder: Path) -> None:
        progress(f"placing and routing, seed {seed}")
        _write(folder, constraints)
        shutil.copyfile(netlist / "top.json", folder / "top.json")
        if "static" in place and "--textcfg" in place:
            _require_room(nextpnr, place, folder)
        nextpnr.run(place, folder, "nextpnr.out")
        packer.run(plan.pack, folder, "pack.out")
        for bulky in ("top.json", "top.asc", "top.config", "top.svf"):
            (folder / bulky).unlink(missing_ok=True)

    key = digest(netlist.name, constraints, place, plan.pack, nextpnr.version, packer.version)
    return cached("routed", key, make)


def _require_room(nextpnr: Tool, place: list[str], folder: Path) -> None:
    """Refuse a design that is too large for its chip, which the static placer would never end."""
    output = place.index("--textcfg")  # nextpnr would try to write it without a placement
    nextpnr.run([*place[:output], *place[output + 2 :], "--pack-only"], folder, "nextpnr.out")
    use = json.loads((folder / "timing.json").read_text())["utilization"]
    if short := [
        f"{cell['used']:,} {kind} of {cell['available']:,}"
        for kind, cell in use.items()
        if cell["used"] > cell["available"]
    ]:
        raise RunError(f"the design is too large for the FPGA: it needs {', and '.join(short)}")


def _fmax(clocks: dict[str, dict[str, float]], clock_mhz: float) -> float:
    """The highest frequency of the design's one clock, in MHz, from nextpnr's table of clocks."""
    # nextpnr works the frequency out from the oscillator and the PLL's dividers, so this also
    # checks our arithmetic. It rounds periods to a picosecond.
    wrong = [name for name, c in clocks.items() if abs(c["constraint"] / clock_mhz - 1) > 1e-3]
    if wrong or not clocks:
        found = ", ".join(f"{name} at {c['constraint']:g} MHz" for name, c in clocks.items())
        raise RunError(f"nextpnr should have timed {clock_mhz:g} MHz, not {found or 'nothing'}")
    return min(clock["achieved"] for clock in clocks.values())


def _is_constraints(name: str) -> bool:
    return name.endswith((".pcf", ".lpf"))


def _write(folder: Path, files: dict[str, str | bytes]) -> None:
    for name, content in files.items():  # a design may add its own with `platform.add_file`
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
