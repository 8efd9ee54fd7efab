"""What pyproject.toml says that Ringfire needs is true, and so is the advice on installing it."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from ringfire import extras

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# Between them, the quick tests here use every dependency.
WORK = [
    "tests/golden/training/test_gradients.py",
    "tests/hdl/test_build.py",
    "tests/ringfire/cli/test_doctor.py",
    "tests/ringfire/cli/test_frame.py",
    "tests/ringfire/cli/test_run.py",
    "tests/ringfire/files",
    "tests/ringfire/memory/test_reading.py",
    "tests/ringfire/nir/test_exporting.py",
    "tests/ringfire/sweep",
    "tests/ringfire/test_api.py",
    "tests/ringfire/test_units.py",
    "tests/sim/test_formal.py",
    "tests/sim/test_runner.py",
]


def test_the_advice_for_each_extra_names_its_requirements():
    declared = PROJECT["optional-dependencies"].copy()
    del declared["test"], declared["dev"]
    assert {name: [*modules.values()] for name, modules in extras.EXTRAS.items()} == declared


def test_the_advice_survives_the_shell(tmp_path, monkeypatch):
    python = tmp_path / "it's my python"
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setattr(extras, "find_spec", lambda name: name == "pip")
    for extra, modules in extras.EXTRAS.items():
        command = extras.install_command(extra)
        words = subprocess.check_output(command, shell=True, cwd=tmp_path, text=True).splitlines()
        assert words == ["-m", "pip", "install", *modules.values()]


def test_nothing_says_to_install_ringfire_from_an_index():
    listed = subprocess.run(["git", "ls-files", "-z"], cwd=ROOT, capture_output=True, text=True)
    if listed.returncode:
        pytest.skip("this is not a git checkout")
    # `ringfire @ URL` and `ringfire/` name a source of their own.
    from_index = re.compile(
        rb"""(pipx?|uv)3? (tool )?(install|add) (-\S+ )*['"]?ringfire(?![-/\w])(?!\S* @)"""
    )
    files = [ROOT / name for name in listed.stdout.split("\0")]
    assert not [file for file in files if file.is_file() and from_index.search(file.read_bytes())]


def lower_bounds():
    """The lower bound of everything that the product or its tests name, on this system."""
    groups = [group for name, group in PROJECT["optional-dependencies"].items() if name != "dev"]
    for text in (text for group in (PROJECT["dependencies"], *groups) for text in group):
        requirement = Requirement(text)
        if requirement.name != "ringfire" and (
            not requirement.marker or requirement.marker.evaluate()
        ):
            (bound,) = (each.version for each in requirement.specifier if each.operator == ">=")
            yield canonicalize_name(requirement.name), Version(bound)


@pytest.mark.slow
@pytest.mark.skipif(
    sys.version_info >= (3, 12), reason="the lowest versions have wheels for the lowest Python"
)
def test_the_lowest_versions_work(tmp_path):
    python = tmp_path / "venv/bin/python"

    def uv(*arguments):
        command = [sys.executable, "-m", "uv", "--system-certs", *arguments]
        return subprocess.check_output(command, cwd=ROOT, text=True)

    uv("venv", "--python", sys.executable, tmp_path / "venv")
    uv("pip", "install", "--python", python, "pip")  # `--seed` would add the newest `packaging` too
    lowest = ["--resolution", "lowest-direct", "--only-binary", ":all:", "--no-binary", "ringfire"]
    uv("pip", "install", "--python", python, *lowest, "--editable", ".[test]")
    listed = json.loads(uv("pip", "list", "--python", python, "--format", "json"))
    found = {canonicalize_name(p["name"]): Version(p["version"]).base_version for p in listed}
    # A bound that the resolver had to pass over is false too.
    assert not {name: found[name] for name, low in lower_bounds() if Version(found[name]) != low}

    command = [python, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", "not slow", *WORK]
    outside = {name: text for name, text in os.environ.items() if not name.startswith("PYTEST_")}
    assert subprocess.run(command, cwd=ROOT, env=outside).returncode == 0
