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
from math import ceil
from pathlib import Path

import boards
from golden.errors import RunError
from hdl.toolchain.verilator import compile_model
from sim import sdram

# Verilator starts memories at zero unasked, and compiles a statement for each word that it is told.
_ZERO_MEMORY = re.compile(r"initial begin\n(?: +\S+ ?\[\d+\] = \d+'h0+;\n)+ +end\n")
# The most clocks in one call of the harness, during which Ctrl-C is not heard.
_SLICE_CLOCKS = 50_000


def without_zeros(verilog: str) -> str:
    """``verilog`` without the statements that clear its memories, for Verilator alone."""
    return _ZERO_MEMORY.sub("", verilog)


def compile_board(
    sources: Mapping[str, str],
    *,
    pins: bool,
    has_sdram: bool = False,
    options: Sequence[str] = (),
    optimise: int = 2,
) -> Path:
    """Compile Verilog with the harness, or find it in the cache, and return the shared library.

    ``sources`` maps file names to text. With ``pins``, the module ``top`` has the ports of
    ``SerialEngine``, and otherwise those of ``Engine``. With ``has_sdram``, it also has the pins of
    ``pads.Padded``. ``options`` go to Verilator, and ``optimise`` is the compiler's ``-O`` level.
    """
    harness = (files(__package__) / "harness.cpp").read_text(encoding="utf-8")
    sources = {name: without_zeros(text) for name, text in sources.items()}
    sources["harness.cpp"] = "#define PINS\n" * pins + "#define SDRAM\n" * has_sdram + harness
    sources |= sdram.headers() if has_sdram else {}
    return compile_model(sources, options=["-O3", *options], optimise=optimise, shared=True)


@cache
def _model(board: boards.Board, pins: bool) -> Path:
    from hdl.designs.engine import SerialEngine
    from hdl.engine.core import Engine
    from hdl.toolchain.verilog import to_verilog

    from .pads import Padded

    top = SerialEngine(board) if pins else Engine(board.engine)
    has_sdram = board.engine.sdram_words > 0
    verilog = to_verilog(Padded(top) if has_sdram else top)
    return compile_board({"top.v": verilog}, pins=pins, has_sdram=has_sdram)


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
    wiring:
        If the engine has SDRAM: which part is fitted, the board's delays, and any faults.

    Attributes
    ----------
    clocks:
        How many it has simulated.
    chip:
        The model of its SDRAM, or None. If the engine breaks one of its rules, that is an error.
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
        wiring: sdram.Wiring | None = None,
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
        self.chip: sdram.Chip | None = None
        if board.engine.sdram_words:
            self._power_up(wiring or sdram.Wiring())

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
        return bool(self.leds & 1)

    @property
    def leds(self) -> int:
        """A bit for each LED that is lit, the first lowest. Without ``pins``, only the first."""
        return int(self._library.board_leds(self._live()))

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
        self._heed_chip()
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
        """Pulse the reset, as a loss of the PLL's lock would. The SDRAM starts anew too."""
        self._library.board_reset(self._live())
        if self.chip:
            self._power_up(self.chip.wiring)

    def close(self) -> None:
        """Free the model. Any later use raises ``ValueError``."""
        self._handle = None
        self._free()

    def _power_up(self, wiring: sdram.Wiring) -> None:
        self.chip = sdram.Chip(wiring, self._library)
        half_period = ctypes.c_int64(ceil(0.5e12 / self._clock_hz))
        self._library.board_fit_sdram(self._live(), self.chip.handle, half_period)

    def _heed_chip(self) -> None:
        if self.chip and (broken := self.chip.violations):
            w = self.chip.wiring
            # A stuck address line spoils commands on their way, which is not the engine's fault.
            if not (w.a_stuck_high or w.a_stuck_low or w.ba_stuck_high or w.ba_stuck_low):
                raise RunError(f"the virtual board broke a rule of its SDRAM: {broken[0]}")

    def _live(self) -> ctypes.c_void_p:
        if self._handle is None:
            raise ValueError("the virtual board is closed")
        return self._handle
