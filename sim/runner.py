"""The one launcher of cocotb benches.

A pytest test names a design and a bench, a module of ``@cocotb.test()`` coroutines::

    def test_counter(simulator):  # the fixture: "verilator", then "icarus" where installed
        run_bench(Counter(8), "sim.benches.counter", simulator=simulator, parameters={"n": 50})

The bench sees the component's ports under their Verilog names (``dut.clk``, ``dut.rst``,
``dut.i__payload``) and none of its submodules. It drives the clock itself, and calls
:func:`parameters` and :func:`seed`. Neither is part of the build, so one build of a design, which
is cached, serves all its tests.

``RINGFIRE_SEED=N`` overrides the seed of every bench, and ``RINGFIRE_WAVES=FOLDER`` leaves a
waveform of every run there.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict  # noqa: TID251
from xml.etree import ElementTree

from cocotb_tools import config
from find_libpython import find_libpython

from golden.errors import InputError, RunError
from hdl.toolchain.cache import cached, digest
from hdl.toolchain.process import run_tool
from hdl.toolchain.verilator import compile_model

if TYPE_CHECKING:
    from amaranth.lib import wiring

__all__ = ["SIMULATORS", "BenchFailure", "has_icarus", "parameters", "run_bench", "seed"]

SIMULATORS = ("verilator", "icarus")
INSTALL_ICARUS = "`apt install iverilog` or `brew install icarus-verilog`"
TIMESCALE = "1ns/1ps"

# Verilator cannot optimise what a bench can reach.
_TOP_ONLY = '`verilator_config\npublic_flat_rw -module "top" -var "*"\n'
_SETTINGS = "RINGFIRE_BENCH_SETTINGS"  # names the file that carries a run's seed and parameters


#: JSON whose layout only the bench and its test know.
Parameters = dict[str, Any]


class _Settings(TypedDict):
    seed: int
    parameters: Parameters


class BenchFailure(AssertionError):
    """A bench ran, and a test in it failed, or it ran none, or it never finished."""


def has_icarus() -> bool:
    """Whether Icarus Verilog is installed."""
    return bool(shutil.which("iverilog") and shutil.which("vvp"))


def parameters() -> Parameters:
    """In a bench: the ``parameters`` given to :func:`run_bench`, after a trip through JSON."""
    return _settings()["parameters"]


def seed() -> int:
    """In a bench: the seed of this run."""
    return _settings()["seed"]


def _settings() -> _Settings:
    return json.loads(Path(os.environ[_SETTINGS]).read_text())


def run_bench(
    design: "wiring.Component | str",
    bench: str | Path,
    *,
    simulator: str = "verilator",
    seed: int = 1,
    parameters: Mapping[str, object] | None = None,
    tests: str | None = None,
    waves: Path | None = None,
    optimise: int = 0,
    timeout: float = 1800,
) -> list[str]:
    """Run a bench on a design, and return the names of the tests that passed.

    Parameters
    ----------
    design:
        An Amaranth component, or Verilog text whose top module is ``top``.
    bench:
        The name of a module of cocotb tests, or the path of its file.
    tests:
        A regular expression: only the tests whose names it finds are run.
    waves:
        A ``.vcd`` file to write.
    optimise:
        The C++ ``-O`` level for Verilator. 1 pays off from about a million clocks.
    timeout:
        Seconds after which a bench that hangs is stopped.

    Raises :class:`BenchFailure` with the seed and each failed test's message, or ``RunError``
    with an install hint if the simulator is missing.
    """
    __tracebackhide__ = True
    if simulator not in SIMULATORS:
        raise InputError(f"unknown simulator {simulator!r}: use {' or '.join(SIMULATORS)}")
    seed = int(os.environ.get("RINGFIRE_SEED") or seed)
    module = bench.stem if isinstance(bench, Path) else bench
    if waves is None and (chosen := os.environ.get("RINGFIRE_WAVES")):
        test = os.environ.get("PYTEST_CURRENT_TEST", module).removesuffix(" (call)")
        waves = Path(chosen, re.sub(r"\W+", "-", f"{test} {simulator}") + ".vcd")

    if not isinstance(design, str):
        # Late, so that a bench, which imports this module too, starts without Amaranth.
        from hdl.toolchain.verilog import to_verilog

        design = to_verilog(design)
    if simulator == "icarus":
        command = _build_icarus(design, trace=waves is not None)
    else:
        command = _build_verilator(design, trace=waves is not None, optimise=optimise)

    with tempfile.TemporaryDirectory(prefix="ringfire-bench-") as scratch:
        folder = Path(scratch)
        settings = {"seed": seed, "parameters": dict(parameters or {})}
        (folder / "settings.json").write_text(json.dumps(settings, default=lambda a: a.tolist()))
        search = [str(bench.parent), *sys.path] if isinstance(bench, Path) else sys.path
        environment = {
            **os.environ,
            _SETTINGS: str(folder / "settings.json"),
            "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in search),
            "PYGPI_PYTHON_BIN": sys.executable,
            "GPI_USERS": f"{_libpython()};{config.pygpi_entry_point()}",
            "COCOTB_TOPLEVEL": "top",
            "COCOTB_TEST_MODULES": module,
            "COCOTB_TEST_FILTER": tests or "",
            "COCOTB_RANDOM_SEED": str(seed),
            "COCOTB_RESULTS_FILE": "results.xml",
            # By default cocotb rewrites the assertions of every module, NumPy's and SciPy's too.
            "COCOTB_REWRITE_ASSERTION_FILES": f"{module.rpartition('.')[2]}.py",
            "COCOTB_ANSI_OUTPUT": "0",
        }
        log = _simulate(command, folder, environment, timeout)
        print(log)  # pytest shows it with a failure
        if waves is not None and (folder / "dump.vcd").exists():
            waves.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(folder / "dump.vcd", waves)
        passed, problems = _read_results(folder / "results.xml", log)

    if problems:
        hint = f"Waveform: {waves}" if waves else "For a waveform, set RINGFIRE_WAVES to a folder."
        heading = f"{module} failed on {simulator} with seed {seed}"
        raise BenchFailure("\n".join([heading, *problems, hint]))
    return passed


def _libpython() -> str:
    if path := os.environ.get("LIBPYTHON_LOC") or find_libpython():
        return path
    raise RunError(
        "cocotb needs Python's shared library, which is missing: `apt install libpython3-dev`, "
        "or use a Python built with --enable-shared"
    )


def _build_verilator(verilog: str, *, trace: bool, optimise: int) -> list[str]:
    main = config.share_dir / "lib" / "verilator" / "verilator.cpp"
    program = compile_model(
        {"public.vlt": _TOP_ONLY, "top.v": verilog, "main.cpp": main.read_text()},
        options=["--vpi", "--timescale", TIMESCALE, *["--trace"] * trace],
        optimise=optimise,
        link=[f"-Wl,-rpath,{config.libs_dir}", f"-L{config.libs_dir}", "-lcocotbvpi_verilator"],
    )
    return [str(program), *["--trace"] * trace]


def _build_icarus(verilog: str, *, trace: bool) -> list[str]:
    if not has_icarus():
        raise RunError(f"Icarus Verilog is not installed: {INSTALL_ICARUS}")
    source = f"`timescale {TIMESCALE}\n{verilog}"
    # Under -g2012, Icarus may not run Amaranth's `always @*` blocks at time zero.
    command = ["iverilog", "-g2005", "-o", "top.vvp", "-s", "top", "top.v"]
    if trace:
        source += '\nmodule dump; initial begin $dumpfile("dump.vcd"); $dumpvars(0, top); end'
        source += " endmodule\n"
        command += ["-s", "dump"]

    def build(folder: Path) -> None:
        (folder / "top.v").write_text(source, encoding="utf-8")
        run_tool("Icarus Verilog", command, folder, "build.log")

    version = subprocess.run(["iverilog", "-V"], capture_output=True).stdout
    entry = cached("icarus", digest(source, command, version), build)
    return ["vvp", "-m", config.lib_entry("vpi", "icarus"), str(entry / "top.vvp")]


def _simulate(command: list[str], folder: Path, environment: dict[str, str], timeout: float) -> str:
    try:
        finished = subprocess.run(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=timeout,
        )
    except subprocess.TimeoutExpired as expired:
        output, ending = expired.stdout or b"", f"Stopped after {timeout:g} s."
    else:
        output, ending = finished.stdout, f"The simulator's status was {finished.returncode}."
        if finished.returncode == 0:
            return output.decode(errors="replace")
    (folder / "results.xml").unlink(missing_ok=True)  # whatever it says, the run was not clean
    return f"{output.decode(errors='replace')}\n{ending}"


def _read_results(path: Path, log: str) -> tuple[list[str], list[str]]:
    """The names of the tests that passed, and a paragraph on each thing that went wrong."""
    ending = log.strip().splitlines()[-25:]
    if not path.exists():
        return [], ["The simulation did not finish:", *ending]
    passed, problems = [], []
    for case in ElementTree.parse(path).iter("testcase"):
        faults = case.findall("failure") + case.findall("error")
        problems += [f"{case.get('name')}: {fault.get('message')}" for fault in faults]
        if not faults and case.find("skipped") is None:
            passed.append(case.attrib["name"])
    if not passed and not problems:
        problems = ["No test ran:", *ending]
    return passed, problems
