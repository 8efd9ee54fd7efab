"""Settings and fixtures for the whole suite."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

# The same examples on every run, and no verdict that depends on how busy the machine is.
# `--hypothesis-profile explore` searches afresh, and for longer.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "explore", settings.get_profile("seeded"), derandomize=False, max_examples=2000
)
# For `make mutate`, where any failure will do, and shrinking it would only cost time.
settings.register_profile(
    "mutation", settings.get_profile("seeded"), phases=[Phase.explicit, Phase.generate]
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Put the shortest tests that use Yosys first.

    Yosys compiles itself on first use, which takes a minute, and any worker that needs it
    meanwhile must wait. At the start of a run, the others still have plenty to do without it.
    """
    items.sort(key=lambda item: item.path.name != "test_formal.py")


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets. A test that asks for it is skipped when there is none."""
    folder = os.environ.get("RINGFIRE_DATA")
    if not folder:
        pytest.skip("RINGFIRE_DATA does not name a folder of public data sets")
    if not Path(folder).is_dir():
        pytest.fail(f"RINGFIRE_DATA is {folder}, which is not a folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def environment():
    """Makes a Python environment from some calls of pip, and keeps it in the user's cache folder.

    It returns the environment's ``python``, and a function that runs a script there.
    """
    from hdl.toolchain.cache import cached, digest

    python = "Scripts/python.exe" if os.name == "nt" else "bin/python"

    def call(*command):
        outside = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
        done = subprocess.run(command, env=outside, capture_output=True, text=True, timeout=3600)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]

    def make(name, installs):
        def install(folder):
            call(sys.executable, "-m", "venv", folder)
            for line in installs:
                call(folder / python, "-m", "pip", "install", "--no-compile", *line.split())

        made = cached(name, digest(installs, sys.version, sys.base_prefix), install) / python
        return made, lambda *args: call(made, "-P", *args)

    return make


@pytest.fixture(scope="session")
def brian2(environment):
    """The ``environment`` of Brian2, which needs an older NumPy than the tests have."""
    return environment("brian2", ["brian2==2.9.0 numpy<2.3 setuptools"])


@pytest.fixture(params=["verilator", pytest.param("icarus", marks=pytest.mark.slow)])
def simulator(request):
    """Each simulator in turn. Verilator is required, and Icarus repeats the bench if installed."""
    from sim.runner import INSTALL_ICARUS, has_icarus

    if request.param == "icarus" and not has_icarus():
        pytest.skip(f"the optional second simulator is not installed: {INSTALL_ICARUS}")
    return request.param


@pytest.fixture(scope="session")
def assert_same():
    """Asserts that a result holds the first steps of another, bit for bit."""

    def compare(result, expected):
        steps = result.steps
        assert steps == expected.steps or result.partial
        assert (result.recorded, result.traced) == (expected.recorded, expected.traced)
        for read, names in (("raster", result.recorded), ("trace", result.traced)):
            for name in names:
                got, wanted = getattr(result, read)(name), getattr(expected, read)(name)
                wrong = (got != wanted[..., :steps, :]).nonzero()[-2]
                assert not len(wrong), f"the {read} of {name} differs at step {wrong.min()}"
        assert result.saturated == expected.saturated or result.partial

    return compare
