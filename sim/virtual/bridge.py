"""The timing of a USB serial bridge, in front of a virtual board's pins.

``ringfire bench`` uses it to estimate the speed that a user would see through the link. It is a
model made from the bridges' documents, and has not been compared with a real one.
"""

from collections import deque

import boards

from .board import VirtualBoard

#: The bridge sends a packet that is not full this long after the last one. It is FTDI's default.
LATENCY_TIMER = 16e-3
# The host's controller serves a high-speed device every microframe, and others every frame.
_MICROFRAME, _FRAME = 125e-6, 1e-3
_HIGH_SPEED_PACKET = 510


class Bridge:
    """A byte link on which simulated time passes whether or not the engine has work.

    It is a ``Link`` to the engine of ``board``, at the board's highest rate. Bytes take one USB
    interval each way. The host's own computing takes no time.

    A load into SDRAM is slow to simulate at the pins, so the chip can start with what another has
    stored: that of a board without pins, which was ``loaded`` with the same network.
    """

    patience = 0.1
    slowdown = 2.0

    def __init__(self, board: boards.Board, loaded: VirtualBoard | None = None) -> None:
        self._board = VirtualBoard(board, pins=True)
        if loaded and loaded.chip and self._board.chip:
            while not self._board.idle:  # the test at start-up overwrites some of the words
                self._board.run()
            self._board.chip.copy(loaded.chip)
        self.baud = board.baud
        self._packet = board.engine.flush_bytes
        self._interval = _MICROFRAME if self._packet >= _HIGH_SPEED_PACKET else _FRAME
        self._clocks = round(self._interval * board.engine.clock_hz)
        self._intervals = 0
        self._outgoing, self._held = b"", b""
        self._incoming = deque([b""])
        self._sent_at = 0.0

    def write(self, data: bytes) -> None:
        """Queue bytes for the next USB interval."""
        self._outgoing += data

    def read(self, timeout: float) -> bytes:
        """The next packet, or nothing if none comes within ``timeout`` simulated seconds."""
        end = self.time() + timeout
        while not (data := self._advance()) and self.time() < end:
            pass
        return data

    def time(self) -> float:
        """The simulated seconds so far."""
        return self._intervals * self._interval

    def close(self) -> None:
        """Free the model."""
        self._board.close()

    def _advance(self) -> bytes:
        """Simulate one USB interval, and return the bytes that reach the host at its end."""
        self._held += self._board.run(self._clocks)
        self._intervals += 1
        if self._outgoing:
            self._board.write(self._outgoing)
            self._outgoing = b""
        expired = self.time() - self._sent_at >= LATENCY_TIMER
        count = len(self._held) - (0 if expired else len(self._held) % self._packet)
        if count or expired:
            self._sent_at = self.time()
        self._incoming.append(self._held[:count])
        self._held = self._held[count:]
        return self._incoming.popleft()
