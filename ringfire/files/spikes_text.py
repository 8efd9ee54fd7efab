"""Spikes in text that has no header: NEST's and PyNN's files, and trains or lists of times.

Whatever the file leaves open (the unit, the order of two columns, the meaning of an empty line)
comes from an option or is refused. It is never guessed.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError
from ringfire.files.decimals import Decimals
from ringfire.files.header import Header, layout_header, name_columns, split
from ringfire.files.options import Reading
from ringfire.files.spikes import SpikeRows, table_spikes
from ringfire.files.table import Rows, Table
from ringfire.files.text_table import HEADERS, TextFile, is_blank, trimmed

# NEST 2 writes an id, a tab, and a time with a fixed number of decimals, three unless told.
_NEST_ROW = re.compile(r"\s*0+(?:\t0+[.,]0+|\s+0+[.,]000)\s*")
# Only 0s and 1s, and too many of them for a round time such as 1000000.
_BITS = re.compile(r"\s*(?:0[01]{7,}|(?=10*1)[01]{10,}|[01]{20,})\s*")
_SAMPLED = 10_000  # the numbers that are looked at to tell times from counts
_RASTER = "--layout raster for the number of spikes in each bin"


def pynn_variable(text: TextFile) -> str | None:
    """What PyNN recorded, if this file has its header of "# name = value" lines."""
    pairs = (re.fullmatch(r"(\w+)\s*=\s*(.*?)[\s,;]*", comment) for comment in text.comments)
    facts = {pair[1].lower(): pair[2] for pair in pairs if pair}
    named = {"first_id", "last_id", "first_index", "last_index"} & facts.keys()
    if len(named) + ("variable" in facts) < 2:
        return None
    # Before version 0.7, only the file's suffix told.
    suffix = Path(text.path).suffix.lower()[1:]
    return facts.get("variable", suffix if suffix in ("v", "gsyn") else "spikes").lower()


def bare_table(text: TextFile, header: Header, by_lines: bool = False) -> Table:
    """The table of a file whose columns ``--layout`` names. It may have been saved as rows.

    That shows by the number of its lines. With one column it cannot, and ``by_lines`` says so.
    """
    survey, width = text.survey, len(header.cells)
    if width == 1 and not by_lines:
        return text.table(replace(header, delimiter=";"))
    if survey.filled != width or len(survey.widths) != 1 or max(survey.widths) <= width:
        return text.table(replace(header, delimiter=survey.delimiter))
    decimals = text.decimals(survey.delimiter == ";")
    columns = [numbers for _, numbers in _lines(text, decimals) if len(numbers)]
    decimals.finish()
    return Table(header, [Rows(columns, range(len(columns[0])))])


def bare_spikes(text: TextFile, reading: Reading, size: int | None) -> Iterator[SpikeRows]:
    """The spikes of a file with no header. ``size`` is the neurons that it is for, if known."""
    stated = text.header.seconds if text.header else None
    layout, first = reading.use("layout").layout, None
    text.pass_titles()
    if variable := pynn_variable(text):
        if variable != "spikes":
            raise InputError(f"it is PyNN's recording of {variable[:40]}; record spikes instead")
        if layout not in (None, "time,index"):
            raise InputError("it is PyNN's, which writes time,index; leave out --layout")
        layout, stated = "time,index", 1e-3
        reading.notes.append("read as PyNN writes it: a time in ms, then an index from 0")
    elif text.empty and not text.header and Path(text.path).suffix.lower() != ".gdf":
        raise InputError(f"the file is empty; {HEADERS}")
    elif layout is None and _is_nest(text):
        layout, first = "index,time", 1
        if stated is None and reading.options.time_unit is None:
            stated = 1e-3
            reading.notes.append("read as NEST writes it: an id, then a time in ms")
    layout = layout or _layout(text, reading, size)
    if layout == "trains":
        return _trains(text, reading, size, reading.seconds(stated))
    header = layout_header(layout) or name_columns(["time"])
    header = replace(header, seconds=header.seconds or stated)
    return table_spikes(bare_table(text, header), reading, first)


def _is_nest(text: TextFile) -> bool:
    """Many programs write a .dat file, so its rows must look as NEST's do."""
    suffix, survey = Path(text.path).suffix.lower(), text.survey
    if suffix != ".dat" or survey.widths != {2}:
        return suffix == ".gdf"
    named = any(comment.startswith("NEST") for comment in text.comments)
    return named or all(map(_NEST_ROW.fullmatch, survey.shapes))


def _layout(text: TextFile, reading: Reading, size: int | None) -> str:
    """The layout that a file's numbers confirm."""
    survey, widths = text.survey, text.survey.widths
    if widths == {2} and (survey.filled > 1 or Path(text.path).suffix.lower() == ".dat"):
        raise InputError(
            "it has two columns and no header; give --layout time,index or index,time (with "
            "--first-index 1 for NEST), or trains for one train a line, or raster for the number "
            "of spikes in each bin, or times if the commas are decimal"
        )
    if survey.delimiter == "," and max(widths) == 2:
        raise InputError(
            "its commas could be decimal or could separate times; give --layout times for one "
            "time a line, or --layout trains"
        )
    if widths == {1} and all(_BITS.fullmatch(line) for line in _first_lines(text)):
        raise InputError(
            "its lines look like strings of bits and not like times; put spaces between the bits "
            "and give --layout raster, or give --layout times if they are times"
        )
    lines = _lines(text, Decimals(reading.options.decimal))
    filled = ((number, row) for number, row in lines if len(row))
    if widths <= {1}:
        column = [row[0] for _, row in itertools.islice(filled, _SAMPLED)]
        _refuse_counts(np.array(column), "times")
        return "times"
    if len(widths) > 1:
        return "trains"
    if survey.filled == 1:
        _refuse_counts(next(filled)[1], "trains")
        return "trains"
    for number, row in filled:
        # Of two lines of one length, a line of small whole numbers may be the neurons.
        if survey.filled == 2 and size and _whole(row, size) and not (size == 2 and _rises(row)):
            order = "index,time" if next(filled, None) else "time,index"
            raise InputError(
                f"its two lines could be the indices and the times of {len(row):,} spikes; give "
                f"--layout {order} if so, or --layout trains for one train a line, or {_RASTER}"
            )
        if not _rises(row):
            raise InputError(
                f"it has {len(row)} columns and no header, and line {number} is not in order of "
                f"time; {HEADERS}, or name the columns, as in --layout t,x,y,p, or give --layout "
                f"trains for one train a line, or {_RASTER}"
            )
    return "trains"


def _first_lines(text: TextFile) -> Iterator[str]:
    lines = (line for _, batch in text.lines() for line in batch)
    return itertools.islice((x for x in lines if x != "#" and not is_blank(x)), _SAMPLED)


def _whole(numbers: Floats, most: int) -> bool:
    return bool(((numbers >= 0) & (numbers <= most) & (numbers % 1 == 0)).all())


def _rises(numbers: Floats) -> bool:
    return bool((numbers[1:] > numbers[:-1]).all())


def _refuse_counts(numbers: Floats, otherwise: str) -> None:
    """Small whole numbers that come again and again are more likely a train in bins than times."""
    distinct = len(np.unique(numbers))
    if distinct == len(numbers) or not _whole(numbers, 255):
        return
    unsorted = (np.diff(numbers) < 0).any()
    if numbers.max() <= 1 or (unsorted and (numbers.min() == 0 or 2 * distinct <= len(numbers))):
        raise InputError(
            f"it holds only whole numbers from {numbers.min():g} to {numbers.max():g}, which look "
            "like the spikes in each bin and not like times; give --layout raster, with the length "
            f"of a bin as --time-unit, or --layout {otherwise} if they are times"
        )


def _lines(text: TextFile, decimals: Decimals) -> Iterator[tuple[int, Floats]]:
    """The number of each line that is no comment, and the numbers on it."""
    for numbers, lines in text.lines():
        for number, line in zip(numbers, lines, strict=True):
            if line != "#":
                cells = [] if is_blank(line) else split(trimmed(line), text.survey.delimiter)
                cells = list(filter(None, cells))
                yield number, decimals.read_all(cells, [number] * len(cells))


def _trains(
    text: TextFile, reading: Reading, size: int | None, seconds: float
) -> Iterator[SpikeRows]:
    survey = text.survey
    blanks_count = survey.filled != size
    if survey.gap:
        fits = size is not None and survey.used <= size <= survey.lines
        if blanks_count and not fits and not reading.options.layout:
            raise InputError(
                f"line {survey.gap} is empty, and could be a silent neuron; remove it, or give "
                "--layout trains to count it as one"
            )
        meaning = "silent neurons" if blanks_count else "no neurons"
        reading.notes.append(f"empty lines, such as line {survey.gap}, were read as {meaning}")
    if size is not None and survey.lines < size:
        reading.notes.append(
            f"its {survey.lines:,} lines were read as the trains of the first of {size:,} neurons"
        )
    decimals = text.decimals(survey.delimiter == ";")
    trains = (line for line in _lines(text, decimals) if len(line[1]) or blanks_count)
    for index, (number, times) in enumerate(trains):
        place = Rows([], [number] * len(times), decimals)
        with np.errstate(over="ignore"):
            times = seconds * times
        yield SpikeRows(times, np.full(len(times), index), None, place)
    decimals.finish()
