"""The SDRAM model in Python: a wrapper around the C interface of ``chip_api.h``."""

import ctypes
import re
import sys
import weakref
from ctypes import POINTER, c_bool, c_char_p, c_int, c_int64, c_uint8, c_uint16, c_void_p
from dataclasses import asdict, dataclass
from enum import IntEnum
from functools import cache
from pathlib import Path
from typing import NamedTuple

from golden.errors import RunError
from hdl.toolchain.cache import cached, digest
from hdl.toolchain.process import run_tool
from hdl.toolchain.verilator import find_compiler
from sim.sdram.wiring import LONGEST_DELAY_NS, StuckCell, Wiring, check_range


class Pins(NamedTuple):
    """Electrical levels at the FPGA's pads. By default the chip is deselected and DQ is masked."""

    clk: bool = False
    cke: bool = True
    cs_n: bool = True
    ras_n: bool = True
    cas_n: bool = True
    we_n: bool = True
    ba: int = 0
    dqm: int = 3
    a: int = 0
    dq: int = 0
    dq_driven: bool = False


class Operation(IntEnum):
    """A command's levels of RAS#, CAS# and WE#, from the highest bit down."""

    LOAD_MODE = 0
    REFRESH = 1
    PRECHARGE = 2
    ACTIVE = 3
    WRITE = 4
    READ = 5
    BURST_STOP = 6
    NOP = 7


class Command(NamedTuple):
    """A command as it reached the chip. ``clock`` counts rising edges, from 0."""

    clock: int
    operation: Operation
    bank: int
    address: int


@dataclass(frozen=True)
class Counts:
    """What the chip has seen since power-up."""

    #: Rising edges.
    clocks: int
    #: Words that crossed DQ with at least one byte unmasked.
    beats_read: int
    beats_written: int
    activates: int
    #: The activates that came after another bank's READ or WRITE, and no later than its last data.
    overlapped_activates: int
    #: Those of the power-up sequence are included.
    refreshes: int
    #: The longest wait for a refresh that came, from the one before or the end of initialisation.
    longest_refresh_gap_ps: int
    #: All of them, though ``Chip.violations`` has only the first.
    violations: int


class _Pins(ctypes.Structure):
    _fields_ = tuple(
        zip(Pins._fields, [c_bool] * 6 + [c_uint8] * 2 + [c_uint16] * 2 + [c_bool], strict=True)
    )


class _Command(ctypes.Structure):
    _fields_ = tuple(zip(Command._fields, [c_int64, c_uint8, c_uint8, c_uint16], strict=True))


@cache
def _read_headers() -> dict[str, str]:
    paths = sorted(Path(__file__).parent.glob("*.h"))
    return {path.name: path.read_text(encoding="utf-8") for path in paths}


def headers() -> dict[str, str]:
    """The model's C++ headers, from name to text. A harness includes ``chip_api.h``."""
    return dict(_read_headers())


def _setting_names() -> list[str]:
    """The fields of ``sdram::Settings`` in order, read from the header so as never to differ."""
    body = headers()["chip_types.h"].partition("struct Settings {")[2].partition("};")[0]
    return [name for line in re.findall(r"int64_t (.*);", body) for name in line.split(", ")]


class _Settings(ctypes.Structure):
    _fields_ = tuple((name, c_int64) for name in _setting_names())


def _settings(wiring: Wiring) -> _Settings:
    """``wiring`` for C, where times are in picoseconds and the names are shorter."""
    given = asdict(wiring)
    given |= given.pop("part")
    values = {
        name.removesuffix("_ns").replace("_stuck", ""): (
            round(value * 1000) if name.endswith("_ns") else value
        )
        for name, value in given.items()
    }
    cell = wiring.stuck_cell or StuckCell(0, 0, 0, 0, False)
    mask = 1 << cell.bit if wiring.stuck_cell else 0
    values |= {"cell_bank": cell.bank, "cell_row": cell.row, "cell_column": cell.column}
    values |= {"cell_high": mask if cell.value else 0, "cell_low": 0 if cell.value else mask}
    return _Settings(*(values[name] for name in _setting_names()))


@cache
def _own_library() -> ctypes.CDLL:
    """The model alone, compiled on first use and kept in the cache."""
    windows = sys.platform == "win32"
    product = "sdram.dll" if windows else "sdram.so"
    files = {**headers(), "sdram.cpp": '#include "chip_api.h"\n'}
    command = [find_compiler()[0], "-std=c++17", "-O2", "-fPIC", "-shared", "sdram.cpp"]
    # Python does not search PATH for a DLL's dependencies, such as MinGW's libstdc++.
    command += ["-o", product, *(["-static"] if windows else [])]

    def build(folder: Path) -> None:
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        run_tool("the C++ compiler", command, folder, "build.log")

    folder = cached("sdram", digest(files, command, find_compiler()), build)
    return ctypes.CDLL(str(folder / product))


def _declare(library: ctypes.CDLL) -> None:
    """Tell ctypes the types of the C interface, and check that it is this version's."""
    for name, returned, *arguments in (
        ("settings_size", c_int64),
        ("open", c_void_p, POINTER(_Settings)),
        ("close", None, c_void_p),
        ("drive", None, c_void_p, c_int64, POINTER(_Pins)),
        ("sample", c_uint16, c_void_p, c_int64),
        ("violation", c_char_p, c_void_p, c_int64),
        ("counts", POINTER(c_int64 * len(Counts.__dataclass_fields__)), c_void_p),
        ("commands", POINTER(_Command), c_void_p, POINTER(c_int64)),
        ("flip", c_bool, c_void_p, c_int, c_int, c_int, c_int),
        ("copy", None, c_void_p, c_void_p),
        ("set_delay", None, c_void_p, c_int64),
    ):
        if not hasattr(library, f"sdram_{name}"):
            raise RunError(f"the library lacks sdram_{name}: build it with chip_api.h included")
        function = getattr(library, f"sdram_{name}")
        function.restype, function.argtypes = returned, arguments
    if library.sdram_settings_size() != ctypes.sizeof(_Settings):
        raise RunError("the library was built from other SDRAM headers: build it again")


class Chip:
    """An SDRAM chip that has just been powered up, at time 0.

    Parameters
    ----------
    wiring:
        The part, the board and the faults. By default, ``Wiring()``.
    library:
        A library that was built with ``chip_api.h``, such as a harness that will drive the chip
        through ``handle``. By default the model is compiled alone.
    """

    def __init__(self, wiring: Wiring | None = None, library: ctypes.CDLL | None = None) -> None:
        self.wiring = wiring or Wiring()
        self._library = library or _own_library()
        _declare(self._library)
        self._handle = c_void_p(self._library.sdram_open(_settings(self.wiring)))
        self._free = weakref.finalize(self, self._library.sdram_close, self._handle)

    @property
    def handle(self) -> c_void_p:
        """The ``sdram::Chip*``, which is good until this object is closed or collected."""
        if not self._free.alive:
            raise RunError("the SDRAM model has been closed")
        return self._handle

    def close(self) -> None:
        """Free the chip's memory now."""
        self._free()

    def drive(self, ps: int, pins: Pins) -> None:
        """Give the FPGA's pads these levels from time ``ps`` on. Times must never decrease.

        A rising edge takes effect at the first call after its hold time.
        """
        self._library.sdram_drive(self.handle, ps, _Pins(*pins))

    def sample(self, ps: int) -> int:
        """What the FPGA's DQ pads read at ``ps``, which is no earlier than the last ``drive``."""
        return int(self._library.sdram_sample(self.handle, ps))

    def flip(self, bank: int, row: int, column: int, bit: int) -> None:
        """Invert one stored bit."""
        self.wiring.check_bit(bank, row, column, bit)
        self._library.sdram_flip(self.handle, bank, row, column, bit)

    def copy(self, other: "Chip") -> None:
        """Take on what ``other`` has stored, which spares simulating a long load twice."""
        self._library.sdram_copy(self.handle, other.handle)

    def set_delay(self, delay_ns: float) -> None:
        """Change the board's round trip, for read data that has not yet left the chip."""
        check_range("delay_ns", delay_ns, 0, LONGEST_DELAY_NS)
        self._library.sdram_set_delay(self.handle, round(delay_ns * 1000))

    @property
    def violations(self) -> list[str]:
        """The first 16 broken rules, each as "<rule> at <time> ns: <what happened>"."""
        found: list[str] = []
        while text := self._library.sdram_violation(self.handle, len(found)):
            found.append(text.decode())
        return found

    @property
    def counts(self) -> Counts:
        """The counts so far."""
        return Counts(*self._library.sdram_counts(self.handle).contents)

    @property
    def commands(self) -> list[Command]:
        """Every command but NOP so far, if the wiring has ``record`` set."""
        count = c_int64()
        first = self._library.sdram_commands(self.handle, count)
        return [
            Command(each.clock, Operation(each.operation), each.bank, each.address)
            for each in first[: count.value]
        ]
