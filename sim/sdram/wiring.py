"""The settings of the SDRAM model: which part is fitted, the board's delays, and any faults."""

from dataclasses import dataclass
from typing import NamedTuple

from golden.errors import InputError
from sim.sdram.parts import BANKS, ISSI, ROWS, Part

LONGEST_DELAY_NS = 200


class StuckCell(NamedTuple):
    """One bit of one word, which always reads as ``value``."""

    bank: int
    row: int
    column: int
    bit: int
    value: bool


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """An SDRAM chip on a board. To change a figure of the part, use ``dataclasses.replace``."""

    part: Part = ISSI
    #: The round trip, from the FPGA's clock pad to the chip and back to the FPGA's DQ pads, without
    #: the chip's own access time. The default is an estimate for short traces, not a measurement.
    delay_ns: float = 1.0
    #: How much later than the other pins the clock reaches the chip; negative if it is earlier.
    #: It moves the set-up and hold window. It does not move read data: ``delay_ns`` covers that.
    clock_skew_ns: float = 0.0
    #: How much is taken off each end of the time for which read data is valid.
    jitter_ns: float = 0.0
    #: Chooses the garbage in unwritten or lost rows, and on DQ when it holds no valid data.
    seed: int = 0
    #: Whether to keep every command, at 16 bytes each.
    record: bool = False

    #: No chip is fitted: nothing is stored, checked or counted.
    absent: bool = False
    #: Masks of the lines that are stuck. The chip obeys and checks what reaches it, so a stuck
    #: address line can also spoil the mode or a PRECHARGE, and bring violations.
    dq_stuck_high: int = 0
    dq_stuck_low: int = 0
    a_stuck_high: int = 0
    a_stuck_low: int = 0
    ba_stuck_high: int = 0
    ba_stuck_low: int = 0
    stuck_cell: StuckCell | None = None

    def __post_init__(self) -> None:
        if self.part.columns not in (256, 512, 1024):
            raise InputError(f"a part has 256, 512 or 1024 columns, not {self.part.columns}")
        check_range("delay_ns", self.delay_ns, 0, LONGEST_DELAY_NS)
        check_range("clock_skew_ns", self.clock_skew_ns, -50, 50)
        check_range("jitter_ns", self.jitter_ns, 0, 50)
        for lines, width in ("dq", 16), ("a", 13), ("ba", 2):
            high, low = (getattr(self, f"{lines}_stuck_{level}") for level in ("high", "low"))
            check_range(f"{lines}_stuck_high", high, 0, (1 << width) - 1)
            check_range(f"{lines}_stuck_low", low, 0, (1 << width) - 1)
            if high & low:
                raise InputError(f"the {lines} lines {high & low:#x} are stuck both high and low")
        if self.stuck_cell:
            self.check_bit(*self.stuck_cell[:4])

    def check_bit(self, bank: int, row: int, column: int, bit: int) -> None:
        """Raise ``InputError`` unless the part has this bit."""
        check_range("the bank", bank, 0, BANKS - 1)
        check_range("the row", row, 0, ROWS - 1)
        check_range("the column", column, 0, self.part.columns - 1)
        check_range("the bit", bit, 0, 15)


def check_range(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} must be from {least} to {most}, not {value}")
