"""Checks of a user's board, so that a slip in the file is reported by the name of its field.

They look at types and ranges only. Whether the pins exist is found when a design is built.
"""

import re
from dataclasses import fields, replace
from typing import TypeVar

from boards._board import Board, Control, Engine, Programmer
from golden.errors import InputError

_Item = TypeVar("_Item")

_CONTROLS = ("buttons", "leds", "held_high", "pulled_up", "rgb_driver")
# The engine's gateware is written and tested for these values only, by its number of datapaths.
_ENGINE_CHOICES: dict[int, dict[str, tuple[int, ...]]] = {
    1: {"word_bits": (32, 36), "lanes": (4, 8), "memory_latency": (1, 4)},
    4: {"word_bits": (36,), "lanes": (8, 16), "memory_latency": (4,)},
}
_SDRAM_CHOICES = {**_ENGINE_CHOICES[4], "lanes": (4,), "datapaths": (4,), "sdram_words": (2**23,)}
# Addresses into these wrap round by overflowing, or are cut into fields of bits.
_POWERS_OF_TWO = ("bank_words", "accumulators", "receive_items")
# The least and the most of each size. The most is what its field in `hdl.protocol` holds, which
# cannot be imported from here. The ring needs 8 accumulators for each lane, and a quarter of the
# receive queue must hold the longest command.
_ENGINE_RANGES = {
    "clock_hz": (1, 2**28 - 1),
    "nodes": (1, 2**13),
    "state_words": (1, 2**15 - 1),
    "accumulators": (64, 2**14),
    "memory_words": (1, 2**18 - 1),
    "bank_words": (1, 2**15),
    "receive_items": (256, 2**12),
    "flush_bytes": (1, 2**10 - 1),
}
# Below that clock the SDRAM would do little but refresh, and above it the chip's data might not
# last for three read phases. The identity has wider fields for the rest.
_SDRAM_RANGES = _ENGINE_RANGES | {
    "clock_hz": (40_000_000, 100_000_000),
    "nodes": (1, 2**14),
    "state_words": (1, 2**16),
    "accumulators": (64, 2**15),
}


def checked(board: Board) -> Board:
    """``board`` with tuples for lists and ints for floats such as ``12e6``, or ``InputError``."""
    if not (isinstance(board.name, str) and re.fullmatch(r"\w[\w.-]*", board.name)):
        raise _wrong("name", "letters, digits and hyphens, as it names a folder", board.name)
    if board.family not in ("ice40", "ecp5"):
        raise _wrong("family", "'ice40' or 'ecp5'", board.family)
    if not callable(board.platform):
        raise _wrong("platform", "a function or class that makes the platform", board.platform)
    usb_id = _tuple_of(int, "usb_id", board.usb_id)
    if len(usb_id) != 2:
        raise _wrong("usb_id", "a vendor and a product, such as (0x0403, 0x6010)", board.usb_id)
    controls = {field: _tuple_of(Control, field, getattr(board, field)) for field in _CONTROLS}
    if board.rgb_driver and (board.family, len(board.rgb_driver)) != ("ice40", 3):
        raise _wrong("rgb_driver", "three LEDs of an iCE40, or ()", board.rgb_driver)
    programmers = tuple(
        replace(each, command=_tuple_of(str, "programmers: a command", each.command))
        for each in _tuple_of(Programmer, "programmers", board.programmers)
    )
    if not all(each.command for each in programmers):
        raise _wrong("programmers: a command", "a program and its arguments", ())
    engine = checked_engine(board.engine)
    if board.family == "ice40" and engine.datapaths > 1:
        raise _wrong("engine.datapaths", "1 on an iCE40", engine.datapaths)
    if not isinstance(board.usb_interface, int | None):
        raise _wrong("usb_interface", "a number counted from 0, or None", board.usb_interface)
    return replace(
        board,
        clock_hz=_count("clock_hz", board.clock_hz),
        baud=_count("baud", board.baud),
        usb_id=(usb_id[0], usb_id[1]),
        programmers=programmers,
        engine=engine,
        **controls,  # type: ignore[arg-type]
    )


def checked_engine(engine: object) -> Engine:
    """``engine`` with ints for floats, or ``InputError`` for a size that would not work."""
    if not isinstance(engine, Engine):
        raise _wrong("engine", "an Engine, such as boards.get('icebreaker').engine", engine)
    sizes = {
        field.name: _count(f"engine.{field.name}", getattr(engine, field.name))
        for field in fields(engine)
        if field.type is int and (field.name != "sdram_words" or engine.sdram_words != 0)
    }
    sdram = "sdram_words" in sizes
    if (datapaths := sizes["datapaths"]) not in _ENGINE_CHOICES:
        raise _wrong("engine.datapaths", " or ".join(map(str, _ENGINE_CHOICES)), datapaths)
    for name, choices in (_SDRAM_CHOICES if sdram else _ENGINE_CHOICES[datapaths]).items():
        if sizes[name] not in choices:
            wanted = " or ".join(map(str, choices))
            wanted += " with SDRAM" if sdram else f" with {datapaths} datapaths" * (datapaths > 1)
            raise _wrong(f"engine.{name}", wanted, sizes[name])
    if not isinstance(engine.lut_ram, bool):
        raise _wrong("engine.lut_ram", "True or False", engine.lut_ram)
    for name in _POWERS_OF_TWO:
        if sizes[name].bit_count() != 1:
            raise _wrong(f"engine.{name}", "a power of two", sizes[name])
    for name, (least, most) in (_SDRAM_RANGES if sdram else _ENGINE_RANGES).items():
        if not least <= sizes[name] <= most:
            raise _wrong(f"engine.{name}", f"from {least:,} to {most:,}", sizes[name])
    if sizes["memory_words"] % sizes["bank_words"]:
        wanted = f"a multiple of bank_words, {sizes['bank_words']}"
        raise _wrong("engine.memory_words", wanted, sizes["memory_words"])
    if not (seeds := _tuple_of(int, "engine.seeds", engine.seeds)):
        raise _wrong("engine.seeds", "at least one placement seed", seeds)
    return replace(engine, seeds=seeds, **sizes)  # type: ignore[arg-type]


def _count(field: str, value: object) -> int:
    if not (isinstance(value, int | float) and value > 0 and float(value).is_integer()):
        raise _wrong(field, "a whole number above 0", value)
    return int(value)


def _tuple_of(kind: type[_Item], field: str, value: object) -> tuple[_Item, ...]:
    if not (isinstance(value, tuple | list) and all(isinstance(item, kind) for item in value)):
        raise _wrong(field, f"a tuple of {kind.__name__}", value)
    return tuple(value)


def _wrong(field: str, wanted: str, value: object) -> InputError:
    return InputError(f"BOARD.{field} must be {wanted}, not {value!r}")
