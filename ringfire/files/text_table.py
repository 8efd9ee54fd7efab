"""Tables in text, as people and programs really save them.

``TextFile`` passes over titles and comments, finds any header, and cuts the rest into cells. Lines
are handled in batches: a batch of plain rows is split at one go, and any other line by line.
"""

import csv
import itertools
import os
import re
import reprlib
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from operator import methodcaller

from golden.errors import InputError
from ringfire.files.decimals import Decimals
from ringfire.files.header import (
    Header,
    join_units,
    name_columns,
    parse_header,
    split,
    with_units,
)
from ringfire.files.options import Reading
from ringfire.files.table import Rows, Table
from ringfire.files.text import read_batches

MAX_LINE = 1 << 24  # characters: a train of a million spikes fits
#: Starts the last line of a file that a run did not finish.
PARTIAL = "# partial:"
HEADERS = "start the file with a header such as time_ms,population,index"

_MAX_TITLES = 100
# A spreadsheet's errors (#N/A, #DIV/0!, #### and their translations) are cells, not comments.
_HASH = r"#(?!(?:N/[ADBV]|NV|[¡¿]?[A-ZÀ-Ý/0]{3,10}[!?]+)(?:[\s,;|\"]|$)|#++[,;|\t]+\S)"
_COMMENT = re.compile(rf'\s*+(?:"?{_HASH}|%|//)')
_LATE_COMMENT = re.compile(f" {_HASH}")
_NUMERIC = re.compile(r"""[-+−\d\s.,;|eE"'’]*""")
_MISSING = r"(?i:nan|inf|n/a)|NA|None|null"
_NOT_A_TITLE = re.compile(rf'\W*\d|\s*"?#|\W*(?:{_MISSING})\b')
_NOT_A_NAME = re.compile(rf"-?(?:{_MISSING}|#.*[A-Z!?]|\d*[.,]\d+)")
_STARTS_AS_NUMBER = re.compile(r"""[-+\s"']*[\d.]""")
_TRUTHS = re.compile(r"(?i)(?:(?:true|false)[,;\s]*)+")
_NO_NUMBER = re.compile(r"\n[ \t]*[^-+\d. \t]")
_ZEROS = str.maketrans("123456789", "0" * 9)
_DELIMITERS = (";", "|", None, ",")  # the likeliest first, where a line has several

#: The numbers of some lines, and those lines.
Batch = tuple[Sequence[int], list[str]]


class TextFile:
    """A text file that has been read as far as its first row. Errors do not name the file.

    Attributes
    ----------
    header:
        The row that names a column of times, if there is one.
    commented:
        Whether that row is a comment.
    comments:
        The first comments above the rows, without their marks.
    """

    def __init__(self, path: str | os.PathLike[str], reading: Reading) -> None:
        self.path, self._reading = path, reading
        self.header: Header | None = None
        self.commented = False
        self.comments: list[str] = []
        self._titles: list[tuple[int, str]] = []
        self._heading = (0, "")  # the last line of words above the rows
        self._first = ""
        self._hole = 0  # a line of "" just above the rows, which is how pandas writes a lone NaN
        self._spool = tempfile.SpooledTemporaryFile(1 << 18)  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self._spooled: list[tuple[Sequence[int], int]] = []  # each batch's lines and bytes
        self._body = self._pass_preamble(self._batches())

    @property
    def empty(self) -> bool:
        """Whether it has no rows."""
        return not self._first

    @property
    def comma_separates(self) -> bool | None:
        """Whether a comma between two numbers parts them, or None if it could be decimal."""
        if (mark := self._reading.options.decimal) is not None:
            return mark == "."
        if any(re.search(r"\.|,[-+ ]", shape) for shape in self.survey.shapes):
            return True
        return False if 1 in self.survey.widths else None

    @property
    def starts_as_pandas(self) -> bool:
        """Whether the first row could be the numbers of the columns, above rows of fractions."""
        numbered = "," in self._first and _counts_columns(self._first)
        return numbered and any("." in shape for shape in self.survey.shapes)

    def fits(self, header: Header) -> bool:
        """Whether the first row, if there is one, is cut into cells as ``header`` is."""
        cells = split(trimmed(uncommented(self._first)), header.delimiter)
        return self.empty or len(cells) == len(header.cells)

    def table(self, header: Header) -> Table:
        """The rows under ``header``."""
        return Table(header, self._rows(header))

    def headed(self) -> Table | None:
        """The table, under the last line of words if that has a name for each column."""
        if self.empty:
            return self.table(self.header) if self.header else None
        number, line = self._heading
        if self.header and not self.commented and self.header.delimiter:
            width = len(split(self._first.rstrip(",;|\t "), self.header.delimiter))
            named = len(self.header.columns) + len(self.header.unused)
            if named > 1 or width == 1 == len(_loose_cells(self._first)):
                return self.table(self.header)
        for delimiter in (*(d for d in "\t;,|" if d in line), None, ";"):
            names = split(join_units(line).rstrip(",;|\t "), delimiter)
            cells = split(uncommented(self._first).rstrip(",;|\t "), delimiter)
            lone = len(names) == 1
            if not line or len(names) != len(cells) or (lone and (number < 0 or self._is_wide())):
                continue
            if damaged := next(filter(_NOT_A_NAME.fullmatch, names), None):
                if number < 0:
                    continue
                raise InputError(
                    f"line {number}: {reprlib.repr(line)} is no row of numbers, and "
                    f"{damaged[:40]!r} is no name of a column; mend or remove that line"
                )
            self._titles = [title for title in self._titles if title[0] != number]
            header = name_columns([n.strip("'") for n in names], delimiter)
            if number > 0 and "time" not in header.columns:
                # No name here is one that we know, so it could have been a mistyped first row.
                shown = reprlib.repr(list(header.cells))
                self._reading.notes.append(f"line {number} was read as the names {shown}")
            return self.table(header)
        return self.table(self.header) if self.header and not self.commented else None

    def decimals(self, doubt_points: bool) -> Decimals:
        """The reader of this file's numbers."""
        return Decimals(self._reading.use("decimal").decimal, doubt_points)

    @cached_property
    def survey(self) -> "Survey":
        """The shape of the rows. This reads them all, and spools them to be read again."""
        survey = Survey()
        for numbers, lines in self._body:
            if _has_comments("\n".join(lines)):
                # A comment leaves a mark, so that the lines keep their numbers.
                lines = ["#" if is_comment(line) else uncommented(line) for line in lines]
            survey.add(numbers, lines)
            self._spooled.append((numbers, self._spool.write("\n".join(lines).encode())))
        return survey

    def lines(self) -> Iterator[Batch]:
        """The lines from the first row on. After ``survey``, they may be read many times."""
        self.pass_titles()
        if "survey" not in vars(self):
            yield from self._body
            return
        self._spool.seek(0)
        for numbers, size in self._spooled:
            yield numbers, self._spool.read(size).decode().split("\n")

    def pass_titles(self) -> None:
        """Tell of the lines of words above the rows, or refuse one that may be a damaged row."""
        titles, self._titles = self._titles, []
        for number, title in titles:
            if self.empty or len(titles) > _MAX_TITLES or _NOT_A_TITLE.match(title):
                raise InputError(
                    f"line {number}: {reprlib.repr(title)} is neither a header with a time column "
                    f"nor a row of numbers; {HEADERS}"
                )
            self._reading.notes.append(f"line {number} was passed over as a title")

    def _is_wide(self) -> bool:
        """Whether the rows surely have more than one cell. A comma could be a decimal mark."""
        if self.survey.delimiter == ",":
            return max(self.survey.widths) > 2 or bool(self.comma_separates)
        return self.survey.delimiter is not None or len(self._first.split()) > 1

    def _batches(self) -> Iterator[Batch]:
        done = 0
        for lines in read_batches(self.path, MAX_LINE):
            if any(line.startswith(PARTIAL) for line in lines[-2:]):
                self._reading.notes.append("it is marked as the partial result of a run")
            yield range(done + 1, done + len(lines) + 1), lines
            done += len(lines)

    def _pass_preamble(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Read up to the first row. Returns the rest, with the empty lines just above that row."""
        blanks = 0
        for numbers, lines in batches:
            for position, (number, line) in enumerate(zip(numbers, lines, strict=True)):
                if is_blank(line):
                    blanks += 1
                    self._hole = number if line.strip() == '""' else self._hole
                elif self._is_row(number, line):
                    self._first = line
                    rest = range(number - blanks, numbers[-1] + 1), [""] * blanks + lines[position:]
                    return map(self._under_one_header, itertools.chain([rest], batches))
                elif len(self._titles) > _MAX_TITLES:
                    self.pass_titles()
                else:
                    blanks = self._hole = 0
        return iter(())

    def _under_one_header(self, batch: Batch) -> Batch:
        """Refuse a comment that gives the rows below it other columns, or another unit of time."""
        if self.header is None or not _has_comments("\n".join(batch[1])):
            return batch
        for number, line in zip(*batch, strict=True):
            later = parse_header(line.strip(' "').lstrip("#%/ ")) if is_comment(line) else None
            if later is None or later.unused != self.header.unused:
                continue
            if len(later.columns) != len(self.header.columns):
                continue
            other_unit = later.seconds not in (None, self.header.seconds)
            if other_unit or later.columns != self.header.columns:
                raise InputError(
                    f"line {number}: {reprlib.repr(line)} is not the header that the file began "
                    "with; split the file there, and give each part its own --input"
                )
        return batch

    def _is_row(self, number: int, line: str) -> bool:
        """Whether the rows begin with this line. If not, it is kept for what it tells."""
        commented = is_comment(line)
        words = line.strip(' "').lstrip("#%/ ") if commented else line
        if commented and len(self.comments) < _MAX_TITLES:
            self.comments.append(words[:200])
        if (commented and self.header and not self.commented) or re.match(r'"?sep=', line):
            return False
        if not commented and (joined := with_units(self._heading[1], line)):
            # The two lines are one header, so the names are no longer a title.
            self._titles = [title for title in self._titles if title[0] != self._heading[0]]
            words = joined
        found = parse_header(words)
        if found and not (commented and found.unused and not found.camera and not found.nest):
            self.header, self.commented = found, commented
            if len(list(filter(None, found.cells))) > 1:
                self._titles = []
        elif not commented:
            settled = self.header and (len(self.header.columns) > 1 or self.header.camera)
            # A row of a table that has a header may hold words, but it starts with none.
            under = (self.header and self.header.unused) or _same_width(self._heading[1], line)
            if settled or (under and _STARTS_AS_NUMBER.match(line)):
                return True
            numeric = _NUMERIC.fullmatch(uncommented(line)) or _TRUTHS.fullmatch(line)
            # Above its own index, pandas leaves an empty name, and may number the other columns.
            if numeric and not (line.startswith(",") and _counts_columns(line[1:])):
                return True
            self._titles.append((number, line[:100]))
        if not commented or not self._titles:
            self._heading = (-1 if commented else number, words)
        return False

    def _rows(self, header: Header) -> Iterator[Rows]:
        decimals = self.decimals(header.delimiter == ";" and len(header.cells) > 1)
        timeless = "time" not in header.columns
        # The line of the first row, and the first empty line that could have been a row.
        begins, blank = 0, self._hole
        # A first column with no name is pandas's numbering of the rows, and is no loss.
        nameless = [position for position, name in enumerate(header.cells) if position and not name]
        for numbers, lines in self.lines():
            columns, empty = _split_together(lines, header), []
            if columns is None:
                empty = [n for n, line in zip(numbers, lines, strict=True) if is_blank(line)]
                numbers, columns = _split_each(numbers, lines, header)
            begins = begins or next(iter(numbers), 0)
            blank = blank or next((number for number in empty if 0 < begins < number), 0)
            if timeless and numbers and 0 < blank < numbers[-1]:
                self._tell_of_gap(blank, len(header.cells))
                timeless = False  # once is enough
            if numbers:
                for position in [p for p in nameless if any(map(str.strip, columns[p]))]:
                    self._reading.notes.append(f"the unnamed column {position + 1} was not used")
                    nameless.remove(position)
                yield Rows(columns, numbers, decimals)
        decimals.finish()

    def _tell_of_gap(self, line: int, width: int) -> None:
        """Where rows have no times, one that is dropped makes all the later ones early."""
        if width == 1:
            raise InputError(
                f"line {line} is empty, and could be a missing sample; fill or remove it"
            )
        self._reading.notes.append(f"empty lines, such as line {line}, were not counted as rows")


class Survey:
    """The shape of a file of bare numbers.

    Attributes
    ----------
    lines, filled, used:
        How many lines there are, how many have numbers, and how many go up to the last of those.
    gap:
        The first empty line that has numbers below it, or 0.
    shapes:
        Some of the distinct lines, with every digit made 0.
    """

    def __init__(self) -> None:
        self.lines = self.filled = self.used = self.gap = self._blank = 0
        self.shapes: set[str] = set()
        self._marks: set[str | None] = set()
        self._widths: dict[str | None, set[int]] = {mark: set() for mark in _DELIMITERS}

    @property
    def delimiter(self) -> str | None:
        return next((mark for mark in _DELIMITERS if mark in self._marks), None)

    @property
    def widths(self) -> set[int]:
        """The numbers of cells that the lines have."""
        return self._widths[self.delimiter]

    def add(self, numbers: Sequence[int], lines: list[str]) -> None:
        """Take note of some lines, in which "#" stands for a comment."""
        # A million rows have only a handful of shapes, so only those are looked into.
        shapes = set("\n".join(lines).translate(_ZEROS).split("\n"))
        filled = {shape for shape in shapes if shape != "#" and not is_blank(shape)}
        for shape in filled:
            cells = re.sub(r'"[^"]*"', "0", trimmed(shape))
            self._marks.update(mark for mark in ";|," if mark in cells)
            if re.search(r"[\d.]\s+[-+−.\d]", cells):
                self._marks.add(None)
            for mark, widths in self._widths.items():
                widths.add(len(cells.split(mark)))
            if len(self.shapes) < _MAX_TITLES:
                self.shapes.add(shape[:100])
        if filled == shapes:
            self._count(len(lines))
            return
        for number, line in zip(numbers, lines, strict=True):
            if is_blank(line):
                self.lines, self._blank = self.lines + 1, self._blank or number
            elif line != "#":
                self._count(1)

    def _count(self, filled: int) -> None:
        self.lines, self.filled = self.lines + filled, self.filled + filled
        self.used, self.gap = self.lines, self._blank


def unnamed(width: int, delimiter: str | None) -> Header:
    """The header of columns that have only their numbers, from 0."""
    header = Header(tuple(map(str, range(width))), delimiter, {})
    return replace(header, delimiter=";") if width == 1 else header


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\u00a0')


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def uncommented(line: str) -> str:
    return _LATE_COMMENT.split(line, 1)[0] if "#" in line else line


def trimmed(line: str) -> str:
    """A line without the empty cells at its end."""
    return line.strip().rstrip(",;|\t ")


def _counts_columns(line: str) -> bool:
    """Whether a line is "0,1,2", which is pandas's header for columns that have no names."""
    return line.split(",") == list(map(str, range(line.count(",") + 1)))


def _same_width(names: str, line: str) -> bool:
    """Whether two lines have the same number of some delimiter, as a header and a row do."""
    return any(names.count(mark) == line.count(mark) > 0 for mark in "\t;,|")


def _loose_cells(line: str) -> list[str]:
    return re.split(r"[\s;|]+", trimmed(uncommented(line)))


def _has_comments(text: str) -> bool:
    return "#" in text or "%" in text or "//" in text


def _split_together(lines: list[str], header: Header) -> Sequence[Sequence[str]] | None:
    """The columns of some lines, or None unless each is a plain row of the header's width."""
    delimiter, width = header.delimiter, len(header.cells)
    text = "\n".join(lines)
    if _has_comments(text) or (width == 1 and ",\n" in text + "\n"):
        return None
    columns: Sequence[Sequence[str]]
    if '"' in text:
        try:
            rows = list(csv.reader(lines, delimiter=delimiter or " ", skipinitialspace=True))
        except csv.Error:
            return None
        if len(rows) != len(lines) or set(map(len, rows)) != {width}:
            return None
        columns = list(zip(*rows, strict=True))
    else:
        counts: Iterable[int]
        if delimiter is None:
            counts, cells = map(len, map(str.split, lines)), text.split()
        else:
            counts = (count + 1 for count in set(map(methodcaller("count", delimiter), lines)))
            cells = text.replace("\n", delimiter).split(delimiter)
        if set(counts) != {width}:
            return None
        columns = [cells[position::width] for position in range(width)]
    # An empty row, or a header that comes again, has no number where a row has its time.
    key = columns[header.columns.get("time", 0)]
    return None if _NO_NUMBER.search("\n" + "\n".join(key) + "\n") else columns


def _split_each(
    numbers: Sequence[int], lines: list[str], header: Header
) -> tuple[list[int], Sequence[Sequence[str]]]:
    """The numbers of the lines that are rows, and the columns of those rows."""
    width = len(header.cells)
    needed = max(filter(None, (*header.columns.values(), *(header.camera or ()))), default=0) + 1
    kept, rows = [], []
    for number, line in zip(numbers, lines, strict=True):
        if is_blank(line) or is_comment(line):
            continue
        bare = line if header.unused else uncommented(line)
        cells = split(trimmed(bare) if width == 1 else bare, header.delimiter)
        if len(cells) > width and header.unused:
            cells = split(uncommented(line), header.delimiter)
        if len(cells) < needed or any(cells[width:]):
            quote = header.delimiter == "," and len(cells) > width
            raise InputError(
                f"line {number}: {reprlib.repr(line)} has {len(cells)} of {width} cells"
                + "; put a decimal comma in quotes" * quote
            )
        key = cells[header.columns.get("time", 0)]
        if key[:1].isalpha() and split(join_units(line), header.delimiter) == list(header.cells):
            continue  # files joined end to end
        kept.append(number)
        rows.append([uncommented(cell) for cell in cells[:width]] + [""] * (width - len(cells)))
    return kept, list(zip(*rows, strict=True))
