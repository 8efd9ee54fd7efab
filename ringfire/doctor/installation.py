"""The doctor's checks of this computer: what is installed, and what is plugged in.

Each check returns a line on what it found, or raises. None of them opens a serial port.
"""

import os
import platform
import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import PackageNotFoundError, version

import boards
from golden.errors import RunError
from ringfire.doctor import Absent, Finding, examine
from ringfire.extras import EXTRAS, install_command, require

_PACKAGES = ("amaranth", "amaranth-boards", "numpy", "scipy", "pyserial")


def findings(board: str | None) -> Iterator[Finding]:
    """A finding for each part of the installation, made as it is asked for.

    The programmer that is looked for is that of ``board``, or else those of the default boards.
    """
    checks: list[tuple[str, Callable[[], str]]] = [
        ("system", _system),
        ("packages", lambda: _versions(*_PACKAGES)),
        ("cache", _cache),
        ("twin", _twin),
        ("FPGA tools", _tools),
        ("simulator", _simulator),
        *((extra, partial(_extra, extra)) for extra in EXTRAS),
        *(
            ("programmer", partial(_programmer, name))
            for name in ([board] if board else boards.DEFAULT)
        ),
        ("USB ports", partial(_ports, board)),
    ]
    return (examine(name, check) for name, check in checks)


def _versions(*packages: str) -> str:
    return ", ".join(f"{package} {version(package)}" for package in packages)


def _system() -> str:
    try:
        ours = _versions("ringfire")
    except PackageNotFoundError:
        ours = "ringfire from its source"
    return f"{ours}, Python {platform.python_version()}, {platform.platform()}"


def _cache() -> str:
    from hdl.toolchain.cache import cache_root

    try:
        cache_root().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache_root()).close()
    except OSError as error:
        raise RunError(
            f"{cache_root()} cannot be written ({error.strerror}); set RINGFIRE_CACHE to a folder"
        ) from error
    return f"{cache_root()}, {shutil.disk_usage(cache_root()).free / 1e9:.1f} GB free"


def _twin() -> str:
    """Run one resonator on golden and on the twin, which works NumPy and the compiler."""
    import numpy as np

    import ringfire
    from golden.circuit import flatten
    from hdl.compiler.bound import error_bound
    from hdl.compiler.quantise import quantise

    steps, net = 500, ringfire.Network("1 ms")
    net.add("ring", "raf", frequency="20 Hz", damping=0.05, bias=0.1)
    golden, twin = (
        ringfire.run(net, steps=steps, on=on, trace="ring").trace("ring")
        for on in ("golden", "twin")
    )
    error, bound = np.abs(golden - twin).max(), error_bound(quantise(flatten(net)), steps)[0]
    if not error <= bound:
        raise RunError(f"a resonator is {error:.2g} from golden, past its bound of {bound:.2g}")
    return f"a resonator is {error:.2g} from golden, within its bound of {bound:.2g}"


def _tools() -> str:
    from hdl.toolchain.tools import FLOWS, find_tool

    return ", ".join(dict.fromkeys(find_tool(t).version for flow in FLOWS.values() for t in flow))


def _simulator() -> str:
    from hdl.toolchain.verilator import find_compiler, find_verilator

    try:
        return f"Verilator {find_verilator().version}, {find_compiler()[1]}"
    except RunError as error:
        raise Absent(f"needed for --on rtl. {error}") from error


def _extra(extra: str) -> str:
    try:
        for module in EXTRAS[extra]:
            require(module, extra)
    except RunError as error:
        if isinstance(error.__cause__, ModuleNotFoundError):
            raise Absent(install_command(extra)) from error
        raise
    return _versions(*EXTRAS[extra])


def _programmer(board: str) -> str:
    from hdl.toolchain.tools import find_programmer

    chosen = boards.get(board)
    try:
        return f"{chosen.name}: {find_programmer(chosen)[0]}"
    except RunError as error:
        raise Absent(str(error)) from error


def _ports(board: str | None) -> str:
    """Each USB serial port, with the shipped boards, or ``board``, that have such a bridge."""
    from serial.tools import list_ports

    known = dict.fromkeys(map(boards.get, [*boards.names(), *([board] if board else [])]))
    lines = []
    for port in sorted(port for port in list_ports.comports() if port.vid is not None):
        kinds = [each.name for each in known if each.usb_id == (port.vid, port.pid)]
        line = f"{port.device}: {port.vid:04x}:{port.pid:04x} {port.product or port.description}"
        if kinds:
            line += f", the bridge of {' or '.join(kinds)}"
            if os.path.exists(port.device) and not os.access(port.device, os.R_OK | os.W_OK):
                line += "; you may not open it: join the group that owns it"
        lines.append(line)
    if not lines:
        raise Absent("no USB serial port; without a board, use --on rtl")
    return "\n".join(lines)
