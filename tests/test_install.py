"""Ringfire as a stranger gets it: installed in a clean environment, and used far from the checkout.

Every path has a space in it. These tests download the dependencies.
"""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import faery
import numpy as np
import pytest
import scipy.io
import soundfile

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).parents[1]
SOURCES = ("boards", "golden", "hdl", "ringfire", "sim")
BUILD = ("python", "-m", "hdl.build", "--board", "icebreaker", "--design", "xor")


class Stranger:
    """A user with an empty environment that is not activated, and an empty cache."""

    def __init__(self, home):
        self.home, self.work, self.venv = home, home / "my work", home / "my venv"
        self.work.mkdir()
        venv.create(self.venv, with_pip=True)
        self.installed = {}
        outside = [path for path in os.get_exec_path() if not path.startswith(sys.prefix + os.sep)]
        self.environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PYTHON", "RINGFIRE_", "NUMBA_", "VIRTUAL_ENV"))
        } | {"PATH": os.pathsep.join(outside), "RINGFIRE_CACHE": str(home / "my cache")}

    def start(self, program, *arguments, **variables):
        return subprocess.Popen(
            [self.venv / "bin" / program, *arguments],
            cwd=self.work,
            env=self.environment | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, *command):
        return finish(self.start(*command))[0]

    def install(self, source):
        self.run("python", "-m", "pip", "uninstall", "--yes", "ringfire")
        options = ["--no-compile", "--constraint", CHECKOUT / "constraints.txt"]
        self.run("python", "-m", "pip", "install", *options, f"ringfire[sound,events] @ {source}")
        self.installed = self.files()

    def files(self):
        """Each file of the environment, Python's own bytecode apart, and when it was written."""
        paths = (Path(folder, name) for folder, _, names in os.walk(self.venv) for name in names)
        return {path: path.lstat().st_mtime_ns for path in paths if path.suffix != ".pyc"}


def finish(process):
    out, err = process.communicate()
    assert process.returncode == 0, f"{process.args}\n{out}{err}"
    return out, err


@pytest.fixture(scope="module")
def newcomer(tmp_path_factory):
    return Stranger(tmp_path_factory.mktemp("a stranger").resolve())


@pytest.fixture(scope="module")
def repository(newcomer):
    folder = newcomer.home / "the repository"
    for name in (*SOURCES, "examples"):
        shutil.copytree(CHECKOUT / name, folder / name, ignore=shutil.ignore_patterns("__py*"))
    for name in ("pyproject.toml", "_ringfire_names.py", "LICENSE", "README.md", ".gitignore"):
        shutil.copy(CHECKOUT / name, folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "All"]):
        subprocess.run(["git", *command], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, newcomer, repository):
    if request.param == "wheel":
        # By way of a source distribution, which must hold all that the wheel needs.
        command = [sys.executable, "-m", "build", "--outdir", newcomer.home / "dist", repository]
        subprocess.run(command, check=True, capture_output=True)
        (wheel,) = newcomer.home.glob("dist/*.whl")
        newcomer.install(wheel.as_uri())
    else:
        # Before version 24, pip takes a git URL without a host for a path.
        newcomer.install(f"git+{repository.as_uri().replace('://', '://localhost', 1)}")
    return newcomer


@pytest.fixture
def user(installed):
    yield installed
    assert not installed.files().items() ^ installed.installed.items(), "site-packages changed"


def test_every_source_file_is_installed(user, repository):
    (site,) = user.venv.glob("lib/*/site-packages")
    files = [file for name in SOURCES for file in (repository / name).rglob("*") if file.is_file()]
    assert not [file for file in files if not (site / file.relative_to(repository)).exists()]
    assert user.run("python", "-c", "import hdl; print(hdl.__file__)").startswith(str(site))


def test_two_builds_at_once_share_the_work_and_the_result(user, tmp_path):
    cache = str(tmp_path / "cold cache")
    builds = [user.start(*BUILD, "--out", "my build", RINGFIRE_CACHE=cache) for _ in range(2)]
    (first, said), (second, also_said) = map(finish, builds)
    assert first == second and (said + also_said).count("synthesising") == 1

    finish(user.start(*BUILD, "--out", "alone"))
    both, alone = (user.work / out / "icebreaker/xor" for out in ("my build", "alone"))
    assert (both / "top.bin").read_bytes() == (alone / "top.bin").read_bytes()
    assert json.loads((both / "report.json").read_text())["timing_met"]


def test_export(user):
    user.run("python", "-m", "hdl.export", "raf", "--out", "my core.v")
    assert "endmodule" in (user.work / "my core.v").read_text()


def test_a_script_called_sim_py_finds_the_installed_packages(user):
    script = user.home / "sim.py"
    script.write_text("import ringfire, sim.twin; print(sim.twin.__file__)")
    assert user.run("python", script).startswith(str(user.venv))


def test_the_advice_for_a_missing_extra_installs_it(installed):
    def finding():
        checks = json.loads(installed.run("ringfire", "doctor", "--json"))["checks"]
        return next(check for check in checks if check["name"] == "hdf5")

    installed.run("python", "-m", "pip", "uninstall", "--yes", "h5py")
    absent = finding()
    assert absent["status"] == "absent"
    subprocess.run(absent["detail"], shell=True, env=installed.environment, check=True)
    installed.installed = installed.files()
    assert finding()["status"] == "ok"


def test_the_virtual_board_equals_the_twin(user, repository):
    network, spikes = (repository / "examples" / name for name in ("motion.toml", "motion.csv"))
    command = ["ringfire", "run", network, "--input", spikes, "--duration", "1s", "--on"]
    rtl, twin = (user.run(*command, on) for on in ("rtl", "twin"))
    assert rtl == twin and len(rtl.splitlines()) > 2


def test_the_demos(user):
    times = np.arange(2000) / 8000
    five = 0.2 * (np.sin(2 * np.pi * 770 * times) + np.sin(2 * np.pi * 1336 * times))
    soundfile.write(user.work / "key 5.wav", np.pad(five, 800), 8000)
    second, y, x = np.indices((2, 24, 24)).reshape(3, -1)
    edge = np.zeros(len(x), faery.EVENTS_DTYPE)
    edge["t"], edge["x"], edge["y"], edge["on"] = (2 * x + second) * 6250, x, y, True
    faery.events_stream_from_array(np.sort(edge, order="t"), (24, 24)).to_file(user.work / "an.es")
    record = {"x": np.zeros((1, 1301, 4)), "y": np.eye(6)[np.zeros((1, 1301), int)]}
    scipy.io.savemat(user.work / "QTDB_test.mat", record)

    assert user.run("ringfire", "demo", "dtmf", "key 5.wav").strip() == "5"
    assert "Hz" in user.run("ringfire", "demo", "tones", "key 5.wav")
    assert ",right\n" in user.run("ringfire", "demo", "flow", "an.es", "--downsample", "2")
    assert user.run("ringfire", "demo", "digits", "key 5.wav").strip().isdigit()
    assert "accuracy" in user.run("ringfire", "demo", "ecg", "QTDB_test.mat", "--json")
    assert user.run("ringfire", "demo", "memory")
