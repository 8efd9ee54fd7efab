"""A table of samples: a column for each channel, with or without a column of times.

A table may also be long, with a row for each value of each channel: time, channel, value.
"""

import itertools
import re
import reprlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from golden.arrays import Floats, Ints
from golden.errors import InputError, suggest
from ringfire.files.header import Header, name_columns, plain, unit_of
from ringfire.files.options import Reading
from ringfire.files.table import Rows, Table

_COUNTER = re.compile(r"\d+|n|no|nr|row|frame|samples?(_\w+)?|\w*(time|zeit)\w*")


class SampleRows(NamedTuple):
    """(rows, channels) values, and their times if the table has any.

    In a long table ``values`` has one column, and ``members`` says whose each row is.
    """

    seconds: Floats | None
    values: Floats
    members: Ints | None
    rows: Rows


def lists_spikes(header: Header) -> bool:
    """Whether a table says only when each neuron fired, and so has no values."""
    return "time" in header.columns and not _value_columns(header)


def table_samples(
    table: Table, reading: Reading, size: int, *, timeless: bool = False
) -> Iterator[SampleRows]:
    """The samples in a table, for ``size`` channels. If ``timeless``, no column is a clock."""
    header, rows = table.header, iter(table.rows)
    if (first := next(rows, None)) is None:
        raise InputError("it holds no samples")
    time, unit = header.columns.get("time"), header.seconds
    index, columns = _channel_column(header), _value_columns(header)
    wanted = reading.use("channel").channel
    if time is None and not timeless and _starts_with_times(header, columns, first, reading, size):
        time, unit = columns[0], unit_of(header.cells[columns[0]])
        reading.notes.append("its first column rises all the way, and was read as the time")
        columns = columns[1:]
    is_long = time is not None and index is not None and (header.nest or not wanted)
    if wanted is not None:
        columns = _picked(header, columns, wanted)
        time = None if time in columns else time  # such as T for temperature
    elif is_long and header.find("channel") == index and (value := header.find("values?")):
        columns = [value]  # any other column of a long table is a remark on its row
    is_long &= len(columns) == 1
    if not is_long and len(columns) != size:
        names = [header.cells[position] for position in columns]
        fix = f"pick with --channel {','.join(names[:size])[:200]}, or " * (len(names) > size)
        raise InputError(
            f"it has the channels {reprlib.repr(names)}, {len(names)} in all, and the input needs "
            f"{size}; {fix}feed as many members as channels, as in --input "
            f"'POP[0:{len(names)}]=FILE'"
        )
    used = {time, *columns, index if is_long else None}
    if unused := [name for i, name in enumerate(header.cells) if name and i not in used]:
        reading.notes.append(f"the columns {reprlib.repr(unused)} were not used")
    seconds = 0.0 if time is None else reading.seconds(unit)
    for some in itertools.chain([first], rows):
        members = None
        if is_long and index is not None:
            given = reading.use("first_index").first_index
            members = some.whole(index, "the channel") - (header.nest if given is None else given)
        values = np.stack([some.truths(position) for position in columns], axis=1)
        times = None if time is None else seconds * np.clip(some.numbers(time), -1e200, 1e200)
        yield SampleRows(times, values, members, some)


def pick_channels(names: Sequence[str], wanted: str) -> list[int]:
    """The positions of the channels in ``--channel``: names or numbers from 0, between commas."""
    known = {str(number): number for number in range(len(names))}
    known |= {plain(name): number for number, name in enumerate(names) if not name.isdecimal()}
    for word in (words := wanted.split(",")):
        if plain(word) not in known:
            raise InputError(f"--channel: it has no {word[:40]!r}; {suggest(word, names)}")
    return [known[plain(word)] for word in words]


def _picked(header: Header, columns: list[int], wanted: str) -> list[int]:
    # Numbers count the channels, but any column may be called by its name.
    positions = [*columns, *(p for p, name in enumerate(header.cells) if name and p not in columns)]
    picked = pick_channels([header.cells[position] for position in positions], wanted)
    if any(w.strip().isdecimal() and int(w) >= len(columns) for w in wanted.split(",")):
        raise InputError(f"--channel: its channels are 0 to {len(columns) - 1}")
    return [positions[number] for number in picked]


def _channel_column(header: Header) -> int | None:
    """Among samples, a column named I is a current or an ECG's lead, and no index."""
    index = header.columns.get("index")
    return None if index is None or plain(header.cells[index]) == "i" else index


def _value_columns(header: Header) -> list[int]:
    others = header.columns.get("time"), header.columns.get("population"), _channel_column(header)
    named = [i for i, name in enumerate(header.cells) if name and i not in others]
    return [i for i in named if "time" not in header.columns or not _is_clock(header.cells[i])]


def _is_clock(name: str) -> bool:
    """A logger may write two, as time_ms and timestamp. A bare T may be a temperature."""
    words = plain(name)
    stated = "time" in words and name_columns([name]).seconds is not None
    return stated or words in ("time", "timestamp", "time_stamp")


def _starts_with_times(
    header: Header, columns: list[int], first: Rows, reading: Reading, size: int
) -> bool:
    """Whether the first column is a clock, though its name does not say so."""
    if len(columns) < 2 or len(first) < 2 or reading.options.layout == "raster":
        return False
    name, steps = header.cells[columns[0]], np.diff(first.truths(columns[0]))
    if not (steps > 0).all():
        return False
    clock = _COUNTER.fullmatch(plain(name)) is not None
    if unit_of(name) and ("_" not in plain(name) or clock or len(columns) == size + 1):
        return True
    if clock and len(columns) == size + 1 and reading.options.channel is None:
        return True
    if clock and len(columns) > size and not name.isdecimal():  # such as PhysioNet's "sample #"
        return True
    if clock and len(steps) > 1 and np.ptp(steps) < 0.5 * steps.mean():
        values = ",".join(f"v{number}" for number in range(min(len(columns) - 1, 9)))
        raise InputError(
            "its first column rises evenly, as times do; give --layout raster if it is a channel, "
            f"or else name the columns, in a header or as in --layout time,{values}"
        )
    return False
