"""The tests that judge the RTL, as ``make mutate`` and ``make coverage`` run them."""

from collections.abc import Sequence
from pathlib import Path

from golden.errors import InputError

TESTS = (
    "tests/hdl/stages",
    "tests/hdl/cores/test_benches.py",
    "tests/hdl/engine",
    "tests/hdl/link",
    "tests/ringfire/runtime/device/test_faults.py",
)


def pytest_arguments(tests: Sequence[str] = ()) -> list[str]:
    """Arguments that choose the quick tests on Verilator: all, or those under the given paths."""
    paths = [*tests] or [path for path in TESTS if Path(path).exists()]
    if not paths:
        raise InputError("there are no tests here: run this at the top of a checkout")
    return [
        *paths,
        "-q",
        "-m",
        "not slow",
        "-k",
        "not (icarus or proofs or test_cocotb)",
        "-p",
        "no:cacheprovider",
    ]
