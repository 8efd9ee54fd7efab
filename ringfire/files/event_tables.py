"""Camera events in a table with the columns t, x, y and p: text, or arrays such as Tonic's."""

import reprlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from golden.errors import InputError
from ringfire.files import arrays
from ringfire.files.array_tables import Arrays
from ringfire.files.events import MAX_SIDE, Events, Recording, is_recording
from ringfire.files.options import Reading
from ringfire.files.spool import Spool
from ringfire.files.table import Table
from ringfire.files.text import naming
from ringfire.files.text_table import TextFile

_PACKET_EVENTS = 1 << 15
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def open_recording(path: str | Path, reading: Reading) -> Recording:
    """The events in a camera's own file, or in a table that names its columns."""
    suffix = Path(path).suffix.lower()
    if is_recording(path) or suffix not in arrays.SUFFIXES + _TEXT_SUFFIXES:
        return Recording(path, reading.use("sensor").sensor)
    with naming(path):
        if suffix in _TEXT_SUFFIXES:
            table = TextFile(path, reading).headed()
        else:
            stored = Arrays.of(str(path))
            records = [name for name, fields in stored.fields.items() if fields]
            table = stored.records(records[0]) if len(records) == 1 else stored.lists()
        if table is None or not table.header.camera:
            raise InputError("a table of camera events needs columns named t, x, y and p")
        return table_recording(path, table, reading)


def table_recording(path: str | Path, table: Table, reading: Reading) -> Recording:
    """The recording in a table whose header has a ``camera``. With no polarity, all are ON."""
    header = table.header
    assert header.camera
    time, (x, y, polarity) = header.columns["time"], header.camera
    if unused := [c for i, c in enumerate(header.cells) if c and i not in (time, x, y, polarity)]:
        reading.notes.append(f"the columns {reprlib.repr(unused)} were not used")
    if polarity is None:
        reading.notes.append("it has no column of polarity, so every event is ON")
    microseconds = reading.seconds(header.seconds) * 1e6
    spool = Spool(np.int64, 4)
    for rows in table.rows:
        pixels = np.stack([rows.whole(x, "the x"), rows.whole(y, "the y")], axis=1)
        if (wrong := ((pixels < 0) | (pixels >= MAX_SIDE)).any(axis=1)).any():
            row = int(wrong.argmax())
            raise InputError(
                f"{rows.place(row)}: the pixel {tuple(pixels[row].tolist())} is outside 0 to "
                f"{MAX_SIDE - 1:,}; are the columns named in the right order?"
            )
        signs = np.ones(len(rows)) if polarity is None else rows.truths(polarity)
        if (wrong := ~np.isin(signs, (-1, 0, 1))).any():
            row = int(wrong.argmax())
            raise InputError(
                f"{rows.place(row)}: the polarity {signs[row]:g} is not 1, 0 or -1; are the "
                "columns named in the right order?"
            )
        furthest = 2.0**61 / microseconds
        times = np.rint(np.clip(rows.numbers(time), -furthest, furthest) * microseconds)
        spool.append(np.column_stack([times.astype(np.int64), pixels, signs > 0]))

    def decode() -> Iterator[Events]:
        for start in range(0, len(spool), _PACKET_EVENTS):
            times, xs, ys, on = spool.read(start, start + _PACKET_EVENTS).T
            yield Events(times, xs, ys, on > 0)

    return Recording(path, reading.use("sensor").sensor, decode)
