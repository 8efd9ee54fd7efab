"""Which tests ``make mutate`` and ``make coverage`` run.

``tests/release`` is in neither list. Its digests change with almost any fault, so they would raise
the score without showing that some test knows what the right answer is.
"""

from collections.abc import Sequence
from pathlib import Path

from golden.errors import InputError

#: Those that simulate the stages, the cores, the engine, the link or the SDRAM.
RTL_TESTS = (
    "tests/hdl/stages",
    "tests/hdl/cores/test_benches.py",
    "tests/hdl/engine",
    "tests/hdl/link",
    "tests/hdl/sdram",
    "tests/ringfire/runtime/device/test_faults.py",
)
#: Those that hold the compiler and the twin to golden, to the RTL or to known values. The
#: twin's loop is mutated without Numba, which is slow, so it gets only the smaller networks.
KERNEL_TESTS = (
    "tests/golden/test_channels.py",
    "tests/hdl/compiler/test_quantise.py",
    "tests/hdl/engine/test_random_networks.py",
    "tests/hdl/engine/test_sessions.py",
    "tests/ringfire/nir/test_frameworks.py",
    "tests/ringfire/runtime/test_saturation.py",
    "tests/sim/test_twin.py",
)
SOFTWARE_TESTS = (
    "tests/golden/test_channels.py",
    "tests/hdl/compiler",
    "tests/hdl/cores/test_parameters.py",
    "tests/hdl/engine",
    "tests/hdl/test_lowering.py",
    "tests/release/test_spikes.py",
    "tests/ringfire/bench",
    "tests/ringfire/cli/test_warnings.py",
    "tests/ringfire/nir/test_frameworks.py",
    "tests/ringfire/runtime/test_saturation.py",
    "tests/ringfire/runtime/test_updates.py",
    "tests/ringfire/test_api.py",
    "tests/ringfire/test_report.py",
    "tests/sim/test_twin.py",
)


def pytest_arguments(given: Sequence[str], usual: Sequence[str] = RTL_TESTS) -> list[str]:
    """Arguments that choose the quick tests under the paths ``given``, or else the ``usual`` ones.

    Proofs are left out, as they do not run the Verilator models that are mutated and counted.
    """
    for path in () if given else usual:
        if not Path(path).exists():
            raise InputError(f"{path} is not here: run this at the top of a checkout")
    chosen = ["-m", "not slow", "-k", "not (icarus or proofs or test_cocotb)"]
    return [*(given or usual), "-q", *chosen, "-p", "no:cacheprovider"]
