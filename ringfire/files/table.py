"""A table of named columns, read some rows at a time. Text and arrays both come in this form.

What the columns mean is decided later, by ``spikes``, ``signals`` or ``event_tables``.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats, Ints
from golden.errors import InputError
from ringfire.files.decimals import Decimals
from ringfire.files.header import Header

#: The cells of a column: text as it was written, or numbers.
Column = Sequence[str] | NDArray[np.generic]

_TRUTHS = {"true": "1", "false": "0", "on": "1", "off": "0"}


@dataclass(frozen=True)
class Rows:
    """Some rows, by column. ``lines`` has each one's line in the text, or position in the array."""

    columns: Sequence[Column]
    lines: Sequence[int]
    decimals: Decimals | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{'line' if self.decimals else 'row'} {self.lines[row]}"

    def numbers(self, position: int) -> Floats:
        """A column of finite numbers."""
        column = self.columns[position]
        if not isinstance(column, np.ndarray):
            if self.decimals is None:
                raise InputError("it has an array of text where numbers are needed")
            return self.decimals.read_all(column, self.lines)
        numbers = column.astype(np.float64)
        if not (finite := np.isfinite(numbers)).all():
            row = int(finite.argmin())
            raise InputError(f"{self.place(row)}: {numbers[row]} is not a finite number")
        return numbers

    def whole(self, position: int, what: str) -> Ints:
        """A column of whole numbers, each of which is called ``what``."""
        numbers = self.numbers(position)
        if (broken := numbers != np.floor(numbers)).any():
            row = int(broken.argmax())
            raise InputError(f"{self.place(row)}: {what} '{numbers[row]}' is not a whole number")
        return np.clip(numbers, -(2.0**62), 2.0**62).astype(np.int64)

    def truths(self, position: int) -> Floats:
        """A column of numbers, in which true and false may be written out."""
        column = self.columns[position]
        if not isinstance(column, np.ndarray) and column[0].strip().lower() in _TRUTHS:
            column = [_TRUTHS.get(cell.strip().lower(), cell) for cell in column]
        return Rows([column], self.lines, self.decimals).numbers(0)

    def where(self, kept: NDArray[np.bool_]) -> "Rows":
        """Only the rows that are marked."""
        rows = np.flatnonzero(kept).tolist()
        columns = [
            column[kept] if isinstance(column, np.ndarray) else [column[row] for row in rows]
            for column in self.columns
        ]
        return Rows(columns, [self.lines[row] for row in rows], self.decimals)


@dataclass(frozen=True)
class Table:
    """``rows`` can be gone through only once, as the file may be a pipe. None of them is empty."""

    header: Header
    rows: Iterable[Rows]
