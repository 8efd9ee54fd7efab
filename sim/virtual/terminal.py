"""Serves a virtual board on a pseudo-terminal, where it is a serial port like any other.

This is what ``ringfire board`` runs. A pseudo-terminal carries bytes at no particular speed, but it
remembers the baud rate that the host sets. The board's pins are driven and read at that rate, so a
host and an engine that disagree about it do not understand each other.
"""

import os
import select
import threading
from contextlib import suppress
from typing import Self

from golden.errors import RunError

from .board import VirtualBoard
from .line_rate import line_rate

#: What may wait for a host that does not read. Past this, bytes are lost, as they are over USB.
BUFFER_BYTES = 1 << 16
_SLICE_CLOCKS = 10_000
_POLL_SECONDS = 0.05


class Terminal:
    """Owns ``board``, and simulates it in a thread while the ``with`` block lasts.

    The baud rate matters only if the board was made with ``pins``.

    Attributes
    ----------
    port:
        The path to open. Hosts may come and go.
    """

    def __init__(self, board: VirtualBoard) -> None:
        try:
            import termios
            import tty
        except ImportError:
            raise RunError("this system has no pseudo-terminals; use --on rtl") from None
        self._board = board
        # The host's end stays open here too, or ours would fail between hosts.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        # For a host that sets no rate. The system's 38,400 baud would be very slow to simulate.
        settings = termios.tcgetattr(self._theirs)
        settings[4:6] = [getattr(termios, f"B{min(board.baud, 3_000_000)}", termios.B115200)] * 2
        termios.tcsetattr(self._theirs, termios.TCSANOW, settings)
        os.set_blocking(self._ours, False)
        self.port = os.ttyname(self._theirs)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.unplug()
        self._thread.join()

    def wait(self) -> None:
        """Return when it is unplugged."""
        while not self._stop.wait(1):  # with no timeout, Ctrl-C would not get through everywhere
            pass

    def unplug(self) -> None:
        """Make the port vanish."""
        self._stop.set()

    def _serve(self) -> None:
        """Carry bytes both ways and simulate, sleeping only while the board has nothing to do."""
        board, waiting = self._board, b""
        try:
            while not self._stop.is_set():
                writers = [self._ours] if waiting else []
                pause = _POLL_SECONDS if board.idle else 0
                if select.select([self._ours], writers, [], pause)[0]:
                    with suppress(BlockingIOError):
                        board.write(os.read(self._ours, BUFFER_BYTES))
                # After the read, or a new host's first bytes could leave at the last host's rate.
                board.baud = line_rate(self._theirs) or board.baud
                waiting = (waiting + board.run(_SLICE_CLOCKS))[:BUFFER_BYTES]
                with suppress(BlockingIOError):
                    waiting = waiting[os.write(self._ours, waiting) :]
        finally:
            self._stop.set()
            os.close(self._ours)
            os.close(self._theirs)
            board.close()
