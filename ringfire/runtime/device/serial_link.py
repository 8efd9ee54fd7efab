"""Bytes through a serial port: the ``Link`` to a real board, or to ``ringfire board``.

The port is configured once, as it is opened. pyserial configures it anew whenever a setting such
as the time-out is assigned, and at some rates that passes through another rate while bytes are
still leaving.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from golden.errors import InputError, RunError
from sim.virtual.line_rate import line_rate

from .channel import BACKLOG_BYTES, wire_seconds

# pyserial lets termios.error through, which is no OSError.
if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError, ValueError, NotImplementedError)
else:
    import termios

    _FAILURES = (OSError, ValueError, NotImplementedError, termios.error)

# The port's one time-out, in seconds. A longer wait is made of several.
_POLL_SECONDS = 0.02
# A bridge divides its clock to the nearest rate that it can make. FTDI's own limit is 3%.
_ROUNDING = 0.03
# Where Linux and macOS keep pseudo-terminals.
_PSEUDO_TERMINALS = ("/dev/pts/", "/dev/ttys")
# On Windows pyserial sets no errno, and only quotes the error. There, a port that is refused is
# one that another program has open.
_WINDOWS_ERRORS = {"PermissionError(": errno.EBUSY, "FileNotFoundError(": errno.ENOENT}


class RateError(RunError):
    """The port cannot be set to the baud rate. It may well open at another."""


class SerialLink:
    """The serial port ``port``, at ``baud``, for this process alone.

    DTR and RTS are left inactive, since boards wire them to the flash or to a reset. Linux and
    macOS still raise both for a moment as any port opens.

    It raises ``RateError`` if the system does not give that rate, ``InputError`` if there is no
    such port, and ``RunError`` for any other failure.
    """

    patience = 1.0

    def __init__(self, port: str, baud: int) -> None:
        self._name, self.baud = port, baud
        # Behind a pseudo-terminal is a virtual board, perhaps on a busy computer.
        self.slowdown = 500.0 if os.path.realpath(port).startswith(_PSEUDO_TERMINALS) else 10.0
        try:
            # Without a name it stays closed, so that the two lines can be set first.
            self._port = serial.Serial(
                None,
                baud,
                exclusive=True,
                timeout=_POLL_SECONDS,
                write_timeout=5 * self.patience + wire_seconds(BACKLOG_BYTES, baud),
            )
            self._port.dtr = self._port.rts = False
            self._port.port = port
            self._port.open()
        except _FAILURES as error:
            raise _cannot_open(port, baud, error) from None
        # Where the system allows it, this cuts the bridge's 16 ms timer to 1 ms.
        with suppress(AttributeError, *_FAILURES):
            self._port.set_low_latency_mode(True)
        with suppress(AttributeError):
            self._port.set_buffer_size(rx_size=1 << 20)  # type: ignore[attr-defined]  # Windows
        self._require_rate()

    def write(self, data: bytes) -> None:
        """Hand ``data`` to the system. It may not have left by the time that this returns."""
        with self._guard():
            self._port.write(data)

    def read(self, timeout: float) -> bytes:
        """What has arrived. It is empty only if nothing comes within ``timeout`` seconds."""
        end = self.time() + timeout
        with self._guard():
            while self.time() < end:
                if data := self._port.read(self._port.in_waiting or 1):
                    return data
            return self._port.read(self._port.in_waiting)

    def time(self) -> float:
        """Seconds of real time."""
        return time.monotonic()

    def close(self) -> None:
        """Let go of the port, even if it has vanished."""
        with suppress(*_FAILURES):
            self._port.close()

    def _require_rate(self) -> None:
        """The engine answers at any rate, so only the system can tell that it set another."""
        if sys.platform != "linux":
            return
        with suppress(OSError):
            given = line_rate(self._port.fileno())
            if given is not None and abs(given / self.baud - 1) > _ROUNDING:
                self.close()
                raise RateError(
                    f"{self._name} cannot run at {self.baud:,} baud: the system set it to {given:,}"
                )

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            raise RunError(f"{self._name} failed; was the board unplugged? ({error})") from None


def _cannot_open(port: str, baud: int, error: Exception) -> Exception:
    """The error to show for what pyserial raised as it opened the port."""
    text = str(error)
    quoted = (number for name, number in _WINDOWS_ERRORS.items() if name in text)
    # termios.error has its number only as its first argument.
    number = next(quoted, error.args[0] if error.args else None)
    if number in (errno.EBUSY, errno.EAGAIN):
        return RunError(f"{port} is busy; close the other program that has it open")
    if number == errno.ENOENT:
        return InputError(
            f"on: {port!r} is not golden, twin, rtl or board, and there is no such serial port"
        )
    if os.path.isfile(port) or os.path.isdir(port) or f"port: ({errno.ENOTTY}," in text:
        return InputError(f"on: {port} is not a serial port")
    if number in (errno.EACCES, errno.EPERM):
        return RunError(
            f"{port}: permission denied; join the group that owns it (`sudo usermod -aG dialout "
            "$USER` on Debian and Ubuntu), and log in again"
        )
    # These come before the rate is set, or say that the device has gone.
    if "could not " in text.lower() or number in (errno.EIO, errno.ENXIO, errno.ENODEV):
        return RunError(f"{port} cannot be opened; unplug the board and plug it in again ({text})")
    return RateError(f"{port} cannot be opened at {baud:,} baud on this system ({text})")
