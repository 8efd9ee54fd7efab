"""The waits between the SDRAM's commands, in *ticks*, which are periods of the chip's clock.

Each is the longest that any of the ULX3S's three parts asks for: the IS42S16160G-7, the
MT48LC16M16A2-6A and the AS4C32M16SB-7. The names in parentheses are those of their data sheets.
"""

from math import ceil

from .ports import BEATS, BLOCK_WORDS

#: The design's clocks in a tick.
CLOCKS_A_TICK = 2
#: The ticks from a read command to its first data. Every part would allow 2, but with 3 the data
#: comes sooner after its clock edge (tAC), and so is valid for up to 2 ns longer.
CAS_LATENCY = 3
#: The refreshes that the chip needs before its mode is set.
FIRST_REFRESHES = 8


class Timing:
    """The waits for a design whose clock is ``clock_hz``.

    Attributes
    ----------
    power_up:
        From the start of the clock to its enable, and from there to the first command.
    to_column:
        From opening a row to reading or writing it (tRCD). It is lengthened, if need be, so that
        even a row that gives one word is open for long enough (tRAS, tRC).
    after_write:
        From a write command to closing its row (tWR). A read needs only its ``BEATS``.
    after_precharge:
        From closing a row to opening another in that bank (tRP).
    after_refresh:
        From a refresh to any command (tRFC). It also serves after the commands of the start-up.
    turnaround:
        From a read to driving the data pins, by when the chip has let go of them on any board
        whose delay the read phases cover.
    refresh_due:
        From a refresh to when no new burst may start. The two that are under way can still end
        before the 7.8 µs are over (tREFI).
    """

    def __init__(self, clock_hz: int) -> None:
        def ticks(ns: int) -> int:
            return ceil(ns * clock_hz / (CLOCKS_A_TICK * 10**9))

        self.power_up = ticks(200_000)
        self.to_column = max(ticks(21), ticks(49) - BEATS)
        self.after_write = BEATS - 1 + max(2, ticks(20))
        self.after_precharge = ticks(21)
        self.after_refresh = max(2, ticks(70))
        self.turnaround = CAS_LATENCY + BEATS + 4
        longest_wait = 2 * (self.to_column + BLOCK_WORDS * BEATS) + 2 + self.after_precharge
        self.refresh_due = ticks(7_800) - longest_wait - 4
