"""Patterns drawn as text: one row a line, with a blank line or a name between patterns."""

import re
from itertools import takewhile

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError

INK, PAPER = "#XxOo@*+1█■", ".-_0·□░ "
_CELL = {"1": 1, "+1": 1, "true": 1, "0": -1, "-1": -1, "false": -1, "": -1}
_CELL |= {mark.lower(): 1 for mark in INK} | dict.fromkeys(PAPER, -1)
_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?")


def parse_grids(text: str) -> list[tuple[str, Floats]]:
    """Each pattern of ``text``, as ±1, with its name or ""."""
    text = text.replace("−", "-").replace("\xa0", " ")
    # Where paper is written out, an empty last cell is a stray separator and not a pixel.
    if re.search(r"(^|[,;\t])(0|-1)[,;\t]", text, re.MULTILINE):
        text = "\n".join(line.rstrip(",;\t ") for line in text.split("\n"))
    blocks: list[list[tuple[int, str]]] = [[]]
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip(' \t,;"'):
            blocks[-1].append((number, line.rstrip(" ")))
        else:
            blocks.append([])
    blocks = _under_their_names(blocks)
    lines = [line for block in blocks for _, line in block]
    # Where no other mark stands for paper, spaces do.
    # A lone mark at the top of a pattern may be its name, and says nothing of how rows are drawn.
    tops = {block[0][1] for block in blocks if len(block) > 1 and len(block[0][1].strip()) == 1}
    pixels = [line for line in lines if set(line) <= set(INK + PAPER)]
    marks = set("".join(line for line in pixels if line not in tops))
    spaces_count = " " in marks and not marks & set(PAPER.strip())
    # But rows that are all "1 1 1" are a table of numbers that happens to have no paper.
    spaces_count &= not all(re.fullmatch(r"1(?: 1)*", line) for line in pixels if line not in tops)

    grids: list[tuple[str, list[tuple[int, list[int]]]]] = []
    name = ""
    for block in blocks:
        rows = [_row(line, spaces_count) for _, line in block]
        is_open = False
        for place, ((number, line), row) in enumerate(zip(block, rows, strict=True)):
            # A lone "X" or "0" above wider rows is a name.
            lone = len(line.strip(" ")) == 1 and len(rows) > place + 1
            if spaces_count and lone:
                below = [text for _, text in block[place + 1 :]]
                is_name = _is_name(number, line, below, first=not is_open)
            else:
                # Within a pattern that has no name, one of its own marks is a row cut short.
                is_cut = is_open and not grids[-1][0] and line.strip() in block[place - 1][1]
                is_name = lone and len(rows[place + 1] or ()) > 1 and not is_cut
            if row is None or is_name:
                _refuse_damaged(number, line, marks)
                name, is_open = line.strip(' \t,;"#:'), False
                continue
            if not is_open:
                grids.append((name, []))
                name, is_open = "", True
            grids[-1][1].append((number, row))
    if not grids:
        raise InputError("no pattern in it; draw rows of '#' and '.', or of 1 and 0")
    if (
        len(marks) > 1
        and marks <= set(INK)
        and all(-1 not in row for _, rows in grids for _, row in rows)
    ):
        ink = " and ".join(map(repr, sorted(marks)))
        raise InputError(
            f"{ink} all stand for ink, so nothing is left blank; draw the paper as '.'"
        )
    if spaces_count:
        width = max(len(row) for _, rows in grids for _, row in rows)
        grids = [(n, [(i, r + [-1] * (width - len(r))) for i, r in rows]) for n, rows in grids]
    return [(name, _rectangle(rows)) for name, rows in grids]


def _under_their_names(blocks: list[list[tuple[int, str]]]) -> list[list[tuple[int, str]]]:
    """Join a letter or digit that stands alone, between blank lines, to the wider rows below it."""
    joined: list[list[tuple[int, str]]] = []
    for block in filter(None, blocks):
        above = joined[-1][0][1].strip() if joined and len(joined[-1]) == 1 else ""
        if len(above) == 1 and above.isalnum() and len(block[0][1].strip()) > 1:
            joined[-1] = joined[-1] + block
        else:
            joined.append(block)
    return joined


def _is_name(number: int, line: str, below: list[str], first: bool) -> bool:
    """Whether a lone mark is a name, where spaces are paper and so a row may be that short.

    It is one if the rows below it are drawn in other ink.
    """
    mark = line.strip()
    rows = list(takewhile(lambda row: set(row) <= set(INK + PAPER), below))
    ink = set("".join(row for row in rows if len(row.strip()) > 1)) - {" "}
    if not ink or not mark.isalnum():
        return False
    if mark not in ink:
        return True
    if first and line == mark and mark.isalpha() and len(rows[0]) > 2:
        raise InputError(
            f"line {number}: {mark!r} could be a name or a row with one pixel; write a name as "
            f"'{mark}:', or draw the paper with '.'"
        )
    return False


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in ";\t," if mark in line), None)
    return [cell.strip(' "').lower() for cell in line.split(separator)]


def _row(line: str, spaces_count: bool) -> list[int] | None:
    """The pixels of a line, or None if it is not a row."""
    drawn = line if spaces_count else line.strip().strip('"')
    is_cell = drawn == "-1" or (len(drawn) == 1 and "\t" in line)
    if not is_cell and set(drawn) <= set(INK + PAPER) and (spaces_count or " " not in drawn):
        return [1 if mark in INK else -1 for mark in drawn]
    cells = [
        f"{float(cell.replace(',', '.')):g}" if _NUMBER.fullmatch(cell) else cell
        for cell in _cells(line)
    ]
    return [_CELL[cell] for cell in cells] if _CELL.keys() >= set(cells) else None


def _refuse_damaged(number: int, line: str, marks: set[str]) -> None:
    """A line that is mostly pixels is a row with a mistake, and must not pass for a name."""
    cells, drawn = [cell for cell in _cells(line) if cell], line.strip()
    if len(cells) > 1 and all(_NUMBER.fullmatch(cell) for cell in cells):
        raise InputError(f"line {number}: pixels are 1 and 0, or 1 and -1; threshold grey values")
    for pixels, known in (cells, set(_CELL)), (list(drawn), marks):
        strays = [pixel for pixel in pixels if pixel not in known]
        if strays and 2 * len(strays) < len(pixels):
            raise InputError(
                f"line {number}: {strays[0][:20]!r} is not a pixel; use '#' and '.', or 1 and 0"
            )


def _rectangle(rows: list[tuple[int, list[int]]]) -> Floats:
    first, top = rows[0]
    for number, row in rows:
        if len(row) != len(top):
            raise InputError(
                f"line {number}: has {len(row)} pixels, but line {first} has {len(top)}; make the "
                "rows equally long, and put a blank line between patterns"
            )
    return np.array([row for _, row in rows], np.float64)
