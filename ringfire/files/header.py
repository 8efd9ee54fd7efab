"""The names of a table's columns: which is which, and the unit of its times.

The names may be a row of text, the arrays of a .npz file, or what ``--layout`` says.
"""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from golden.errors import InputError, suggest

_TIME = re.compile(r"(?:spikes?_?)?(?:t|times?|time_?stamps?|step)(?:_in)?(?:_(\w+)|([muμ]s))?")
_NAMES = {
    "population": re.compile(r"(?:population|pop|group|layer)(?:_name)?"),
    "index": re.compile(
        r"i|(?:(?:neuron|unit|cell|channel|node|cluster|sender)s?_?)?(?:index|indices|idx|g?ids?)?"
        r"|spikes?_(?:clusters|units|ids|indices)|train_index"
    ),
}
# Names that take a role only if no column has one of the usual names.
_FALLBACKS = {"time": re.compile("ts"), "index": re.compile("spike_templates")}
_CAMERA = ("x(?:s|_(?:pos|addr|address|coord))?", "y(?:s|_(?:pos|addr|address|coord))?")
_POLARITY = "p|ps|pol|polarity|polarities|on"
_SECONDS = {
    name: seconds
    for names, seconds in (
        ("s sec secs second seconds", 1.0),
        ("ms msec millisecond milliseconds", 1e-3),
        ("us μs usec μsec microsecond microseconds", 1e-6),
        ("ns nsec nanosecond nanoseconds", 1e-9),
    )
    for name in names.split()
}
_MAX_LENGTH = 100_000
_LAYOUTS = ("trains", "times", "raster", "time,index", "index,time", "t,x,y,p")


@dataclass(frozen=True)
class Header:
    """The names of the columns, and what separates them in text: None stands for white space.

    ``columns`` gives the positions of "time", "population" and "index", where they are present.
    ``seconds`` is the unit of time that the name states, and ``doubled`` names any columns that
    claim one role.
    """

    cells: tuple[str, ...]
    delimiter: str | None
    columns: dict[str, int]
    seconds: float | None = None
    doubled: str = ""

    @property
    def unused(self) -> list[str]:
        return [c for i, c in enumerate(self.cells) if c and i not in self.columns.values()]

    @property
    def camera(self) -> tuple[int, int, int | None] | None:
        """The positions of x, y and any polarity, if these can be a camera's events."""
        x, y = map(self.find, _CAMERA)
        polarity = self.find(_POLARITY)
        # Beside a neuron's index, and with no polarity, x and y say where that neuron lies.
        spikes = "index" in self.columns and polarity is None
        if x is None or y is None or "time" not in self.columns or spikes:
            return None
        return x, y, polarity

    @property
    def nest(self) -> bool:
        """Whether the neurons have NEST's name for them, and so count from 1."""
        return "index" in self.columns and self.columns["index"] == self.find("senders?")

    def find(self, pattern: str) -> int | None:
        """The position of the first column whose name, in lower case, is all of ``pattern``."""
        return next((i for i, c in enumerate(self.cells) if re.fullmatch(pattern, plain(c))), None)


def plain(cell: str) -> str:
    """A name in lower case with its words joined by "_": "spikeTime (ms)" is spike_time_ms."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", cell))
    return "_".join(re.findall(r"[^\W_]+", words.lower()))


def unit_of(cell: str) -> float | None:
    """The seconds in the unit that ends a name, as in "Elapsed (ms)"."""
    return _SECONDS.get(plain(cell).rpartition("_")[2])


def join_units(line: str) -> str:
    """Make "time (ms)" one word, so that it stays one name where spaces separate the columns."""
    return re.sub(r" ?[(\[] ?([\w/^²°%]{1,20}) ?[)\]]", r"_\1", line)


def with_units(names: str, units: str) -> str | None:
    """One header out of two lines, if the second gives the units, as an oscilloscope's does.

    Only the unit of time is kept: "Time,CH1" over "(ms),(V)" is "Time_ms,CH1".
    """
    if max(len(names), len(units)) > _MAX_LENGTH:
        return None
    for delimiter in (*(d for d in "\t;,|" if d in names), None):
        above, below = split(names, delimiter), split(units, delimiter)
        if len(above) < 2 or len(above) != len(below):
            continue
        time = name_columns(above).columns.get("time", 0)
        unit, stated = plain(below[time]), unit_of(above[time])
        if unit in _SECONDS and stated in (None, _SECONDS[unit]):
            above[time] = above[time].strip("'") + ("" if stated else f"_{unit}")
            return (delimiter or " ").join(above)
    return None


def split(line: str, delimiter: str | None) -> list[str]:
    """The trimmed cells of a line. With no delimiter, white space separates them."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"a quoted cell cannot be read: {error}") from error
    return [cell.strip() for cell in cells]


def parse_header(line: str) -> Header | None:
    """The header that this line is, under the delimiter that makes most sense of it."""
    if len(line) > _MAX_LENGTH:
        return None
    line, best = join_units(line), None
    for delimiter in (*(d for d in "\t;,|" if d in line), None, ";"):
        header = name_columns(split(line, delimiter), delimiter)
        # Any sentence about time splits at its spaces, so there a second name must be known.
        if "time" in header.columns and (delimiter or len(header.columns) > 1 or header.camera):
            best = header if not best or len(header.columns) > len(best.columns) else best
    return best


def name_columns(cells: Sequence[str], delimiter: str | None = None) -> Header:
    """The header of columns that have these names."""
    found: dict[str, list[int]] = {}
    units = {}
    names = list(map(plain, cells))
    for position, name in enumerate(names):
        time = _TIME.fullmatch(name)
        if time and (time[1] or "").count("_") == 0 and time[1] != "offset":
            found.setdefault("time", []).append(position)
            units[position] = _SECONDS.get(time[1] or time[2])
        for role, pattern in _NAMES.items():
            if name and pattern.fullmatch(name):
                found.setdefault(role, []).append(position)
    for role, pattern in _FALLBACKS.items():
        if positions := [i for i, name in enumerate(names) if pattern.fullmatch(name)]:
            found.setdefault(role, positions)
    # Beside our own names, another candidate is merely an extra column.
    for role, ours in ("time", "time_ms"), ("population", "population"), ("index", "index"):
        exact = [i for i in found.get(role, ()) if cells[i].lower() == ours]
        if exact and (role != "index" or exact != [0] or "population" in found):
            found[role] = exact
    doubled = next((" and ".join(cells[i] for i in p) for p in found.values() if len(p) > 1), "")
    columns = {role: positions[0] for role, positions in found.items()}
    return Header(tuple(cells), delimiter, columns, units.get(columns.get("time", -1)), doubled)


def layout_header(layout: str | None, delimiter: str | None = None) -> Header | None:
    """The header that ``--layout`` gives, if it names columns. A wrong one is refused."""
    if layout in (None, "trains", "raster"):
        return None
    assert layout is not None
    header = name_columns(["time"] if layout == "times" else split(layout, ","), delimiter)
    if "time" not in header.columns or (layout != "times" and len(header.cells) < 2):
        raise InputError(f"unknown --layout; {suggest(layout, _LAYOUTS)}")
    return header
