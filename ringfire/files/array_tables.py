"""Named arrays as tables: the lists in a .npz, a structured array's fields, Kilosort's pair."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from golden.errors import InputError
from ringfire.files.arrays import StoredArray, array_names, open_array
from ringfire.files.header import Header, name_columns
from ringfire.files.table import Column, Rows, Table
from ringfire.files.text import read_text

#: An array that cannot be read in the order stored is held whole, up to this many values.
MAX_HELD_VALUES = 1 << 26
#: Values in an array. A compressed file can hold a thousand times its size, and all must be read.
MAX_VALUES = 1 << 31

_MAX_ARRAYS = 1000
_ROWS = 1 << 15
# A spike sorter's file of times, and its files of neurons with the curated one first. Kilosort
# counts time in samples, and the ALF files that phy exports count it in seconds.
_SORTED = {
    "spike_times.npy": ("spike_clusters.npy", "spike_templates.npy"),
    "spikes.times.npy": ("spikes.clusters.npy",),
}


class Arrays:
    """Some stored arrays by name. The one array of a .npy file has the name "".

    Attributes
    ----------
    shapes, fields:
        Of each array that can be read: its shape, and the names of its fields if it has any.
    seconds:
        The unit of its times, if that is known from elsewhere than their name.
    """

    def __init__(self, places: dict[str, tuple[str, str]], seconds: float | None = None) -> None:
        """``places`` gives each array's file, and its name there."""
        if len(places) > _MAX_ARRAYS:
            raise InputError(f"it holds {len(places):,} arrays, and the limit is {_MAX_ARRAYS:,}")
        self.places, self.seconds = places, seconds
        self.shapes: dict[str, tuple[int, ...]] = {}
        self.fields: dict[str, tuple[str, ...]] = {}
        self.words: set[str] = set()
        for name, place in places.items():
            # One that cannot be read is refused only if it turns out to be needed.
            with suppress(InputError), open_array(*place, records=True) as stored:
                self.shapes[name], self.fields[name] = stored.shape, stored.dtype.names or ()
                if stored.dtype.kind in "US":
                    self.words.add(name)

    @classmethod
    def of(cls, path: str) -> "Arrays":
        """The arrays of a .npy or .npz file."""
        return cls({name: (path, name) for name in array_names(path)})

    def length(self, name: str) -> int | None:
        """The length of an array that is a list, though it be stored as a row or a column."""
        shape = self.shapes.get(name, ())
        is_list = len(shape) == 1 or (len(shape) == 2 and 1 in shape)
        return int(np.prod(shape)) if is_list else None

    def lists(self) -> Table | None:
        """The table of a list of times and the lists that are as long, if there is such a list."""
        names = [n for n in self.places if self.length(n) is not None and not self.fields[n]]
        header = name_columns(names)
        if "time" not in header.columns:
            return None
        length = self.length(names[header.columns["time"]])
        if "index" in header.columns and self.length(names[header.columns["index"]]) != length:
            raise InputError("its times and indices must be two lists of one length")
        names = [name for name in names if self.length(name) == length]
        header = name_columns(names)
        header = replace(header, seconds=header.seconds or self.seconds)
        return Table(header, self._side_by_side(names, length or 0))

    def records(self, name: str) -> Table:
        """The table of a structured array."""
        if (length := self.length(name)) is None:
            raise InputError(
                f"it has records in the shape {self.shapes[name]}; save them as a list"
            )

        def rows() -> Iterator[Rows]:
            with open_array(*self.places[name], records=True) as stored:
                for lines in _batches(length):
                    some = cast(NDArray[np.void], stored.take(len(lines)))
                    yield Rows([_column(some[field]) for field in self.fields[name]], lines)

        return Table(name_columns(self.fields[name]), rows())

    def matrix(self, name: str, header: Header) -> Table:
        """The table of a plain array that has a column, or else a row, for each of ``header``."""
        with open_array(*self.places[name]) as stored:
            shape, width = stored.shape, len(header.cells)
        if width == 1 and (length := self.length(name)) is not None:
            return Table(header, self._side_by_side([name], length))
        if len(shape) != 2 or width not in shape:
            raise InputError(f"it has shape {shape}, but --layout names {width} columns")

        def rows() -> Iterator[Rows]:
            done = 0
            for block in self.blocks(name, width, transposed=shape[1] != width):
                yield Rows(list(block.T), range(done, done + len(block)))
                done += len(block)

        return Table(header, rows())

    def blocks(
        self, name: str, width: int, *, transposed: bool = False
    ) -> Iterator[NDArray[np.generic]]:
        """An array of numbers, as (rows, width) blocks."""
        with open_array(*self.places[name]) as stored:
            count, whole = _checked_size(stored), None
            if stored.by_columns or transposed:
                whole = stored.read(MAX_HELD_VALUES)
                whole = (whole.T if transposed else whole).reshape(-1)
            size = width * max(1, 8 * _ROWS // width)
            for start in range(0, count, size):
                stop = min(count, start + size)
                block = stored.take(stop - start) if whole is None else whole[start:stop]
                yield block.reshape(-1, width)

    def _side_by_side(self, names: Sequence[str], length: int) -> Iterator[Rows]:
        with ExitStack() as stack:
            stored = [stack.enter_context(open_array(*self.places[n], records=True)) for n in names]
            _checked_size(stored[0])
            for lines in _batches(length):
                yield Rows([_column(each.take(len(lines))) for each in stored], lines)


def sorter_files(path: str) -> list[str]:
    """A spike sorter's times, its neurons and any params.py, given the first or its folder.

    The list is empty for any other file.
    """
    given = Path(path)
    for times in [given / name for name in _SORTED] if given.is_dir() else [given]:
        beside = [times.with_name(name) for name in _SORTED.get(times.name, ())]
        if times.is_file() and (neurons := next(filter(Path.is_file, beside), None)):
            settings = filter(Path.is_file, [times.with_name("params.py")])
            return [os.fspath(file) for file in (times, neurons, *settings)]
    return []


def sorter_arrays(times: str, neurons: str, settings: str | None = None) -> Arrays:
    """The pair of arrays that Kilosort and phy keep, given ``sorter_files``."""
    seconds = 1.0 if Path(times).name == "spikes.times.npy" else None
    with open_array(times) as stored:
        in_samples = stored.dtype.kind in "iu"
    # params.py is Python, and is only searched: it is never run.
    text = read_text(settings, 1 << 20) if settings and in_samples else ""
    if rate := re.search(r"^sample_rate\s*=\s*([1-9]\d{0,8}\.?\d*(?:e\+?0?\d)?)\s*$", text, re.M):
        seconds = 1 / float(rate[1])
    return Arrays({"spike_times": (times, ""), "spike_clusters": (neurons, "")}, seconds)


def _checked_size(stored: StoredArray) -> int:
    if (count := int(np.prod(stored.shape, dtype=object))) > MAX_VALUES:
        raise InputError(f"it has shape {stored.shape}, and the limit is {MAX_VALUES:,} values")
    return count


def _batches(length: int) -> Iterator[range]:
    return (range(start, min(length, start + _ROWS)) for start in range(0, length, _ROWS))


def _column(array: NDArray[np.generic]) -> Column:
    if array.dtype.kind == "S":
        return [word.decode(errors="replace") for word in array.tolist()]
    return array.tolist() if array.dtype.kind == "U" else array
