"""Ringfire in a project that has its own ``sim``, ``hdl``, ``golden`` or ``boards``."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NAMES = ("boards", "golden", "hdl", "sim")
# One light module of each of our packages, so that these many processes are quick.
OURS = "import boards.icebreaker, golden.errors, hdl.tables, sim.mutation\n"
SWEEP = """
import ringfire
from ringfire.sweep import sweep

def spikes(bias):
    net = ringfire.Network()
    net.add("cell", "if", bias=bias, threshold=1)
    return {"spikes": int(ringfire.run(net, steps=10).counts("cell").sum())}

if __name__ == "__main__":
    print([row["spikes"] for row in sweep(spikes, {"bias": [0.6, 1.2]}, workers=2)])
"""


@pytest.fixture
def project(tmp_path):
    """Writes ``files`` into an empty folder, and runs Python there."""

    def run(files, *arguments):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        environment = {**os.environ, "PYTHONPATH": str(ROOT), "PYTHONSAFEPATH": ""}
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


def printed(ran):
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.strip()


def assert_advice(ran, place):
    assert ran.returncode == 1 and ran.stderr.count("Traceback") == 1
    last = ran.stderr.splitlines()[-1]
    assert f"{place} has the same name as Ringfire's" in last and "Rename yours" in last


@pytest.mark.parametrize("name", NAMES)
def test_a_script_of_that_name_works_beside_the_other_three(project, name):
    files = {f"{each}.py": f"import ringfire\n{OURS}print('ran')" for each in NAMES}
    assert printed(project(files, f"{name}.py")) == "ran"
    assert printed(project(files, "-m", name)) == "ran"


def test_a_script_of_that_name_sweeps_on_worker_processes(project):
    # A bias first shows in the second of the ten steps.
    assert printed(project({f"{name}.py": SWEEP for name in NAMES}, "sim.py")) == "[4, 9]"


def test_the_lower_packages_work_without_ringfire_and_leave_the_higher_names_free(project):
    files = {"golden.py": "import hdl.designs, sim\nprint(sim.MINE)", "sim.py": "MINE = 7"}
    assert printed(project(files | {"boards/__init__.py": ""}, "golden.py")) == "7"


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("order", ["ringfire, {}.mine", "{}.mine, ringfire"])
def test_a_plain_folder_works_and_so_do_its_modules(project, name, order):
    files = {f"{each}/top.v": "" for each in NAMES} | {f"{name}/mine.py": "MINE = 7"}
    program = f"import {order.format(name)}\n{OURS}print({name}.mine.MINE, len(boards.names()))"
    shipped = len(list(ROOT.glob("boards/[a-z]*.py")))
    assert printed(project(files, "-c", program)) == f"7 {shipped}"


def test_packages_that_are_not_imported_do_no_harm(project):
    files = {f"{name}/__init__.py": "1 / 0" for name in NAMES}
    assert printed(project(files, "-c", f"import ringfire\n{OURS}print('ran')")) == "ran"


@pytest.mark.parametrize(
    ("name", "program"),
    [
        *((name, f"import {name}, ringfire") for name in NAMES),
        *((name, f"import ringfire, {name}.mine") for name in NAMES),
        ("hdl", "import ringfire\nfrom hdl import MINE"),
        ("hdl", "import ringfire, hdl\nhdl.MINE"),
        ("boards", "import boards, hdl.designs"),
    ],
)
def test_a_package_that_is_imported_gets_one_message(project, tmp_path, name, program):
    files = {f"{name}/__init__.py": "MINE = 7", f"{name}/mine.py": ""}
    assert_advice(project(files, "-c", program), tmp_path.resolve() / name)


@pytest.mark.parametrize("program", ["import sim, ringfire", "import ringfire\nfrom sim import f"])
def test_so_does_a_script_that_is_imported(project, program):
    assert_advice(project({"sim.py": "def f(): pass"}, "-c", program), "sim.py")


def test_our_module_is_never_handed_over_for_theirs_of_the_same_name(project):
    files = {"hdl/__init__.py": "", "hdl/build.py": "def main(): pass"}
    assert_advice(project(files, "-c", "import ringfire\nfrom hdl.build import main"), "hdl")


def test_the_command_works_beside_them_all(project, tmp_path):
    files = {f"{name}/__init__.py": "1 / 0" for name in NAMES} | {"hdl/build.py": "1 / 0"}
    assert "ulx3s-25f" in printed(project(files, "-m", "ringfire", "build", "--list"))
    printed(project(files, "-mringfire", "export", "lfsr", "--out", "lfsr.v"))
    assert "endmodule" in (tmp_path / "lfsr.v").read_text()


@pytest.mark.slow
def test_so_do_its_workers(project):
    files = {f"{name}/__init__.py": "1 / 0" for name in NAMES} | {"sim/twin.py": "1 / 0"}
    sweep = ["sweep", ROOT / "examples/irregular.toml", "--duration", "100ms", "--seeds", "2"]
    assert len(printed(project(files, "-m", "ringfire", *sweep, "--workers", "2")).split()) == 3
