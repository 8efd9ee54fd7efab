"""The engine's RTL, compiled by Verilator, as a link that the driver can write to and read from.

This is what ``--on rtl`` runs. ``harness.cpp`` makes the clock and plays the host's UART.
``terminal`` and ``bridge`` put a serial port, or a USB bridge's timing, in front of it.
"""

import ctypes
import re
import weakref
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path

import boards
from hdl.toolchain.verilator import compile_model

# Verilator starts memories at zero unasked, and compiles a statement for each word that it is told.
_ZERO_MEMORY = re.compile(r"initial begin\n(?: +\S+ ?\[\d+\] = \d+'h0+;\n)+ +end\n")
# The most clocks in one call of the harness, during which Ctrl-C is not heard.
_SLICE_CLOCKS = 50_000


def without_zeros(verilog: str) -> str:
    """``verilog`` without the statements that clear its memories, for Verilator alone."""
    return _ZERO_MEMORY.sub("", verilog)


def compile_board(
    sources: Mapping[str, str], *, pins: bool, options: Sequence[str] = (), optimise: int = 2
) -> Path:
    """Compile Verilog with the harness, or find it in the cache, and return the shared library.

    ``sources`` maps file names to text. With ``pins``, the module ``top`` has the ports of
    ``SerialEngine``, and otherwise those of ``Engine``. ``options`` go to Verilator, and
    ``optimise`` is the C++ compiler's ``-O`` level.
    """
    harness = (files(__package__) / "harness.cpp").read_text(encoding="utf-8")
    sources = {name: without_zeros(text) for name, text in sources.items()}
    sources["harness.cpp"] = "#define PINS\n" * pins + harness
    return compile_model(sources, options=["-O3", *options], optimise=optimise, shared=True)


@cache
def _model(board: boards.Board, pins: bool) -> Path:
    from hdl.designs.engine import SerialEngine
    from hdl.engine.core import Engine
    from hdl.toolchain.verilog import to_verilog

    top = SerialEngine(board) if pins else Engine(board.engine)
    return compile_board({"top.v": to_verilog(top)}, pins=pins)


class VirtualBoard:
    """A byte link to a simulated engine. Its time passes only while it is read, and has work.

    Parameters
    ----------
    board:
        Whose engine to simulate.
    pins:
        Simulate the whole design through its UART. Otherwise bytes go straight to the engine,
        which is quicker.
    baud:
        With ``pins``, the rate that the host asks for. The default is the board's highest.
    baud_error:
        With ``pins``, the share by which the host's real rate is above that.
    model:
        A library from ``compile_board``, in place of the RTL.

    Attributes
    ----------
    clocks:
        How many it has simulated.
    """

    patience = 0.01
    slowdown = 2.0

    def __init__(
        self,
        board: boards.Board,
        *,
        pins: bool = False,
        baud: int | None = None,
        baud_error: float = 0.0,
        model: Path | None = None,
    ) -> None:
        self._library = library = ctypes.CDLL(str(model or _model(board, pins)))
        library.board_open.restype = ctypes.c_void_p
        library.board_run.restype = ctypes.c_int64
        self._handle: ctypes.c_void_p | None = ctypes.c_void_p(library.board_open())
        self._free = weakref.finalize(self, library.board_close, self._handle)
        self._output = ctypes.create_string_buffer(_SLICE_CLOCKS)
        self.clocks, self._clock_hz = 0, board.engine.clock_hz
        self._baud_error = baud_error
        self.baud = baud or board.baud

    @property
    def baud(self) -> int:
        """The host's rate. A change applies at once, also to bytes that have not left yet."""
        return self._baud

    @baud.setter
    def baud(self, baud: int) -> None:
        self._baud = baud
        # The harness cannot send more than a bit a clock, and no UART would follow that.
        bits_a_clock = min(1.0, baud * (1 + self._baud_error) / self._clock_hz)
        self._library.board_set_rate(self._live(), ctypes.c_double(bits_a_clock))

    @property
    def busy_led(self) -> bool:
        """Whether the first LED is lit."""
        return bool(self._library.board_busy_led(self._live()))

    @property
    def idle(self) -> bool:
        """Whether nothing can happen before the next ``write``."""
        return bool(self._library.board_idle(self._live()))

    def write(self, data: bytes) -> None:
        """Queue bytes for the board. They leave as it is simulated."""
        self._library.board_write(self._live(), data, ctypes.c_int64(len(data)))

    def run(self, clocks: int = _SLICE_CLOCKS, *, until_idle: bool = True) -> bytes:
        """Simulate for ``clocks`` clocks, or ``until_idle``, and return what the board sent."""
        parts = []
        for start in range(0, clocks, _SLICE_CLOCKS):
            done = ctypes.c_int64(min(_SLICE_CLOCKS, clocks - start))
            count = self._library.board_run(
                self._live(), ctypes.byref(done), int(until_idle), self._output
            )
            self.clocks += done.value
            parts.append(ctypes.string_at(self._output, count))
        return b"".join(parts)

    def read(self, timeout: float) -> bytes:
        """The next bytes, or none if it goes idle or is silent for ``timeout`` of its seconds."""
        end = self.time() + timeout
        while not (data := self.run()) and not self.idle and self.time() < end:
            pass
        return data

    def time(self) -> float:
        """The simulated seconds so far."""
        return self.clocks / self._clock_hz

    def hold_line_low(self, clocks: int) -> bytes:
        """With ``pins``: ``run`` with the line to the board low, as in a glitch or a break."""
        self._library.board_set_line_low(self._live(), 1)
        sent = self.run(clocks, until_idle=False)
        self._library.board_set_line_low(self._live(), 0)
        return sent

    def stall(self, clocks: int) -> None:
        """Without ``pins``: simulate ``clocks`` clocks in which no byte can leave the engine."""
        self._library.board_set_reading(self._live(), 0)
        self.run(clocks, until_idle=False)
        self._library.board_set_reading(self._live(), 1)

    def reset(self) -> None:
        """Pulse the reset, as a loss of the PLL's lock would."""
        self._library.board_reset(self._live())

    def close(self) -> None:
        """Free the model. Any later use raises ``ValueError``."""
        self._handle = None
        self._free()

    def _live(self) -> ctypes.c_void_p:
        if self._handle is None:
            raise ValueError("the virtual board is closed")
        return self._handle
