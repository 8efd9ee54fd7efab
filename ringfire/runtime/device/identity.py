"""Reads an engine's reply to ``Op.IDENTIFY``, and says what to do if it cannot be used."""

from dataclasses import dataclass

from amaranth.lib import data

import boards
from golden.arrays import Ints
from golden.errors import RunError
from hdl import protocol
from hdl.packing import largest, unpack
from hdl.protocol import IDENTITY, LARGE_SIZES
from hdl.sdram.ports import HEALTH, LEAST_WINDOW, PHASES, Verdict

from .items import join_pieces

# The presets of version 1, by their nodes, memory words and lanes. Some shared one engine.
_FIRST_PRESETS = {
    (512, 32768, 4): ("icebreaker", "upduino-v3"),
    (512, 32768, 8): ("icebreaker-dense",),
    (1024, 20480, 8): ("ulx3s-25f", "ulx3s-12f"),
    (2048, 36864, 8): ("ulx3s-45f",),
    (4096, 81920, 8): ("ulx3s-85f",),
}


@dataclass(frozen=True)
class Window:
    """The read phases at which an SDRAM passed its test, and the one in use.

    ``step_ns`` is the time from one phase to the next.
    """

    phases: tuple[int, ...]
    chosen: int
    step_ns: float

    @property
    def margins_ns(self) -> tuple[float, float]:
        """How much earlier, and how much later, the data was also sampled correctly."""
        failed = [phase for phase in range(-1, PHASES + 1) if phase not in self.phases]
        early = self.chosen - max(phase for phase in failed if phase < self.chosen) - 1
        late = min(phase for phase in failed if phase > self.chosen) - self.chosen - 1
        return early * self.step_ns, late * self.step_ns


def engine_of(pieces: Ints, name: str) -> tuple[boards.Engine, Window | None]:
    """The engine that answered with ``pieces`` on the link ``name``, and its SDRAM's window.

    It raises ``RunError`` if the engine speaks another version, or its SDRAM failed the test.
    """
    count = protocol.pieces(IDENTITY.size)
    fields, more = _fields(IDENTITY, _joined(pieces)), _joined(pieces[count:])
    version = fields.pop("version")
    lengths = (count, count + protocol.pieces(LARGE_SIZES.size + HEALTH.size))
    if version != protocol.VERSION or len(pieces) not in lengths:
        raise RunError(_mismatch(name, version, fields))
    for field in ("bank_words", "lanes"):
        fields[field] = fields[field] or largest(IDENTITY, field) + 1
    lut_ram = bool(fields.pop("lut_ram"))
    if len(pieces) == count:
        return boards.Engine(lut_ram=lut_ram, **fields), None  # type: ignore[arg-type]

    size = boards.Engine(lut_ram=lut_ram, **fields | _fields(LARGE_SIZES, more))  # type: ignore[arg-type]
    health = _fields(HEALTH, more >> LARGE_SIZES.size)
    phases = tuple(phase for phase in range(PHASES) if health["window"] >> phase & 1)
    if health["verdict"] != Verdict.PASSED:
        raise RunError(_faulty(name, Verdict(health["verdict"]), phases))
    return size, Window(phases, health["phase"], 0.5e9 / size.clock_hz)


def _joined(pieces: Ints) -> int:
    # The identity is too wide for an int64.
    return int(join_pieces(pieces.astype(object), len(pieces))[0]) if len(pieces) else 0


def _fields(layout: data.StructLayout, word: int) -> dict[str, int]:
    return {str(field): unpack(layout, word, str(field)) for field, _ in layout}


def _faulty(name: str, verdict: Verdict, phases: tuple[int, ...]) -> str:
    """The message for an SDRAM that failed its test."""
    remedy = "use a preset without SDRAM"
    if verdict == Verdict.WRONG_WORD:
        cause = "some words read back wrongly, so an address pin or the chip is faulty"
    elif phases:
        cause = (
            f"it read correctly only at phase {' and '.join(map(str, phases))} of {PHASES}, and "
            f"{LEAST_WINDOW} neighbouring phases are needed for a safe margin"
        )
        remedy = "build from a board file whose engine has a lower clock_hz, such as 75 MHz"
    else:
        cause = "it read correctly at no phase, so the chip is missing or a pin is faulty"
    return (
        f"{name}: the SDRAM failed its test at start-up, and the fourth LED is lit: {cause}. Check "
        f"the board's power and load the bitstream again, or {remedy}"
    )


def _mismatch(name: str, version: int, fields: dict[str, int]) -> str:
    """The message for an engine of another ``version``, with the command that replaces it."""
    size = (fields["nodes"], fields["memory_words"], fields["lanes"])
    board, *alike = (version == 1 and _FIRST_PRESETS.get(size)) or ("BOARD",)
    command = f"`ringfire build --board {board} --program`"
    command += "".join(f" (or --board {other}, if it is that board)" for other in alike)
    versions = f"version {version} of the protocol, and this driver version {protocol.VERSION}"
    if version < protocol.VERSION:
        return (
            f"{name} holds an engine from an older Ringfire, which speaks {versions}; update it "
            f"with {command}"
        )
    return f"{name} speaks {versions}; upgrade Ringfire, or load this one's engine with {command}"
