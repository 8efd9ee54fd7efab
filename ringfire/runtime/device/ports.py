"""Serial ports: which of them are boards, and bytes through one."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import serial
from serial.tools import list_ports

import boards
from golden.errors import InputError, RunError


class SerialLink:
    """A serial port, for this process alone."""

    patience = 1.0
    # The port may be a virtual board's, on a busy computer.
    slowdown = 500.0

    def __init__(self, port: str, baud: int) -> None:
        self._name = port
        try:
            self._port = serial.Serial(port, baud, exclusive=True, write_timeout=5 * self.patience)
        except (OSError, ValueError) as error:
            raise _cannot_open(port, error) from None
        # Where the system allows it, this cuts the bridge's 16 ms timer to 1 ms.
        with suppress(AttributeError, NotImplementedError, OSError, ValueError):
            self._port.set_low_latency_mode(True)
        with suppress(AttributeError):
            self._port.set_buffer_size(rx_size=1 << 20)  # type: ignore[attr-defined]  # Windows

    def write(self, data: bytes) -> None:
        with self._guard():
            self._port.write(data)

    def read(self, timeout: float) -> bytes:
        with self._guard():
            if not self._port.in_waiting and self._port.timeout != timeout:
                self._port.timeout = timeout
            return self._port.read(self._port.in_waiting or 1)

    def time(self) -> float:
        return time.monotonic()

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            raise RunError(f"{self._name} failed; was the board unplugged? ({error})") from None


def _cannot_open(port: str, error: Exception) -> Exception:
    number = getattr(error, "errno", None)
    if number in (errno.EBUSY, errno.EAGAIN):
        return RunError(f"{port} is busy; close the other program that has it open")
    if number in (errno.EACCES, errno.EPERM):
        return RunError(
            f"{port}: permission denied; join the group that owns it (`sudo usermod -aG dialout "
            "$USER` on Debian and Ubuntu), and log in again"
        )
    if number == errno.ENOENT:
        return InputError(
            f"on: {port!r} is not golden, twin, rtl or board, and there is no such serial port"
        )
    if os.path.isfile(port) or os.path.isdir(port):
        return InputError(f"on: {port} is not a serial port")
    return RunError(f"{port} cannot be opened as a serial port: {error}")


def _could_be(port: Any, board: boards.Board) -> bool:
    """Whether the port is the UART of the kind of bridge that ``board`` has."""
    if (port.vid, port.pid) != board.usb_id:
        return False
    if board.usb_interface is None:
        return True
    # Linux and Windows end the location with the interface, and macOS the device's name.
    location = port.location or ""
    ending = location if ":" in location else port.device
    return bool(ending.endswith(str(board.usb_interface)))


def bauds(name: str, kinds: list[boards.Board]) -> list[int]:
    """The rates worth trying on the port ``name``, which the user chose."""
    real = os.path.realpath(name)
    ports = [port for port in list_ports.comports() if port.device in (name, real)]
    likely = [board for board in kinds if any(_could_be(port, board) for port in ports)]
    return sorted({board.baud for board in likely or kinds}, reverse=True)


def find(kinds: list[boards.Board]) -> str:
    """The port of the one attached board. Nothing is opened to find it.

    Many devices have the same bridges, so the USB product name must name the board too.
    """
    possible: set[str] = set()
    certain: set[str] = set()
    for port in list_ports.comports():
        for board in (board for board in kinds if _could_be(port, board)):
            named = board.name.partition("-")[0] in f"{port.product} {port.description}".lower()
            (certain if named else possible).add(port.device)
    if len(certain) == 1:
        return str(certain.pop())
    if certain:
        raise RunError(
            f"several boards are attached; choose with --on: {', '.join(sorted(certain))}"
        )
    hint = "plug one in, or use --on rtl for the virtual board"
    if possible:
        hint = f"if it is {' or '.join(sorted(possible - certain))}, name that port with --on"
    raise RunError(f"no board was found by its USB id and name; {hint}")
