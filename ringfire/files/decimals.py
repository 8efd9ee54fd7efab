"""Numbers in tables, with a decimal point or a decimal comma."""

import math
import re
import reprlib
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError

_NAMES = {".": "point", ",": "comma"}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a fraction, or thousands?
_UNUSUAL = re.compile(r"[^-+0-9.,eE \t\n]")
_UNIT = re.compile(r"(?<![a-zA-Z])[mnuµμ]?s(?:ec)?\W?$")
_CLOCK = re.compile(r"\W?(?:\d+:\d\d|\d{4}-\d\d-\d\d)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’ \u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


class Decimals:
    """Reads the numbers of one file, and at the end tells whether it was clear what they meant.

    Parameters
    ----------
    mark:
        The decimal mark, if the user has named it.
    doubt_points:
        Whether 1.234 could be thousands, as in a file with semicolons. 1,234 always could.
    """

    def __init__(self, mark: str | None = None, doubt_points: bool = False) -> None:
        if mark not in (None, *_NAMES):
            raise InputError(f"--decimal: give '.' or ',', not {mark!r}")
        self._given = mark
        self._doubt_points = doubt_points
        # The first cell that surely has each decimal mark, and the first that was read as if so.
        self._sure: dict[str, str] = {}
        self._assumed: dict[str, str] = {}
        self._grouping: dict[str, str] = {}  # the first cell with each mark between its thousands

    def read_all(self, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        """The numbers in some cells, each of which is on the line of the same position."""
        text = "\n".join(cells)
        marks = [mark for mark in _NAMES if mark in text]
        if len(marks) < 2 and not _UNUSUAL.search(text):
            # Once one cell has settled what the mark means, the others need no judging.
            for cell, line in zip(cells, lines, strict=True) if marks else ():
                if marks[0] in self._sure:
                    break
                self.read(cell.strip(), line)
            if self._sure.keys() >= set(marks):
                pointed = text.replace(",", ".").split("\n") if marks == [","] else cells
                with suppress(ValueError):
                    numbers = np.fromiter(map(float, pointed), np.float64, len(cells))
                    if np.isfinite(numbers).all():
                        return numbers
        pairs = zip(cells, lines, strict=True)
        return np.array([self.read(cell.strip(), line) for cell, line in pairs], np.float64)

    def read(self, cell: str, line: int) -> float:
        """The number in one trimmed cell, which is on ``line``."""
        plain = cell.replace(".", "", 1) if "." in self._sure else cell
        if plain.isdecimal() and len(cell) < 100:
            return float(cell)
        text = cell.replace("\N{MINUS SIGN}", "-")
        either = _EITHER.fullmatch(text)
        grouped = _GROUPED.fullmatch(text)
        if grouped and (not either or self._given not in (None, grouped[1])):
            text = text.replace(grouped[1], "")
            if grouped[1] not in self._grouping:
                self._grouping[grouped[1]] = f"line {line}: {reprlib.repr(cell)}"
        mark = "," if "," in text else "." if "." in text else None
        try:
            number = math.nan if "_" in text else float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            fix = "; name the unit in the header alone" if _UNIT.search(cell[-9:]) else ""
            if cell.lower() in ("true", "false"):
                fix = "; give --layout raster if each row is a bin"
            if _CLOCK.match(cell):
                fix = (
                    "; write times as seconds, or remove the times of evenly spaced samples and "
                    "give their rate, as in --time-unit 360Hz"
                )
            raise InputError(f"line {line}: {reprlib.repr(cell)} is not a finite number{fix}")
        if mark:
            place = f"line {line}: {reprlib.repr(cell)}"
            if self._given not in (None, mark):
                raise InputError(f"{place} has a decimal {_NAMES[mark]}, against --decimal")
            doubtful = either and not self._given and (mark == "," or self._doubt_points)
            (self._assumed if doubtful else self._sure).setdefault(mark, place)
        return number

    def finish(self) -> None:
        """Refuse a file whose numbers could have been meant otherwise."""
        fix = "say which mark is the decimal one, with --decimal . or --decimal ,"
        seen = self._assumed | self._sure
        if len(seen) > 1:
            raise InputError(f"{seen[',']} has a comma, but {seen['.']} has a point; {fix}")
        for mark, place in self._assumed.items():
            if mark not in self._sure:
                raise InputError(f"{place} could be a fraction or thousands; {fix}")
        # A spreadsheet that expects decimal commas turns 1.234567 into 1.234.567, and leaves 0.5.
        for mark, place in self._grouping.items():
            if mark == self._given:
                raise InputError(
                    f"{place} has a {_NAMES[mark]} between its thousands, against --decimal"
                )
            if mark in seen:
                raise InputError(
                    f"{place} has a {_NAMES[mark]} between its thousands, but {seen[mark]} has a "
                    "decimal one; write the numbers with no mark between thousands"
                )
