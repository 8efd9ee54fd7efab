"""What the readers of HDF5 and MATLAB files are asked for, and where they put it."""

import math
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import DTypeLike, NDArray

from golden.errors import InputError, suggest
from ringfire.files.array_tables import MAX_VALUES
from ringfire.files.header import name_columns

_BLOCK_VALUES = 1 << 18


@dataclass
class Unpacked:
    """A .npz file in the making. ``used`` names the options that were obeyed in making it.

    ``progress`` must be called every so often, or the process is taken to have hung.
    """

    archive: zipfile.ZipFile
    analog: bool
    select: str | None
    trial: int | None
    progress: Callable[[], None]
    notes: list[str] = field(default_factory=list)
    used: list[str] = field(default_factory=list)

    def write(
        self,
        name: str,
        shape: tuple[int, ...],
        dtype: DTypeLike,
        blocks: Iterable[NDArray[np.generic]],
    ) -> None:
        """Add an array, given as blocks of its rows."""
        if math.prod(shape) > MAX_VALUES:
            raise InputError(f"{name} has shape {shape}, and the limit is {MAX_VALUES:,} values")
        descr = np.lib.format.dtype_to_descr(np.dtype(dtype))
        with self.archive.open(f"{name}.npy", "w", force_zip64=True) as file:
            header = {"descr": descr, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            for block in blocks:
                file.write(np.asarray(block, dtype).tobytes())
                self.progress()

    def add(self, name: str, array: NDArray[np.generic]) -> None:
        """Add an array that is in memory."""
        self.write(name, array.shape, array.dtype, [array])

    def add_trains(self, trains: Sequence[NDArray[np.generic]]) -> None:
        """Add one list of times for each neuron, as a table of spikes."""
        lengths = [train.size for train in trains]
        self.write("time", (sum(lengths),), np.float64, trains)
        members = (np.full(length, member) for member, length in enumerate(lengths))
        self.write("train_index", (sum(lengths),), np.int64, members)

    def pick(self, paths: Sequence[str]) -> list[str]:
        """The arrays to copy, out of all that a file has. Each is named as in "group/array".

        They are those under ``--select``, or else the one group that holds a table of times, or
        else those of the only group or of the top level.
        """
        groups: dict[str, list[str]] = {}
        for path in paths:
            groups.setdefault(path.rpartition("/")[0], []).append(path)
        if self.select is not None:
            self.used.append("select")
            wanted = self.select.strip("/").replace(".", "/")
            for name in self.select.strip("/"), wanted:
                if name in paths or name in groups:
                    return groups.get(name, [name])
            raise InputError(f"--select: it has no {wanted!r}; {suggest(wanted, [*paths])}")
        headers = {g: name_columns([leaf(path) for path in ps]) for g, ps in groups.items()}
        tables = [
            g for g, h in headers.items() if h.camera or {"time", "index"} <= h.columns.keys()
        ]
        choices = tables or ([""] if "" in groups else list(groups))
        if len(choices) != 1:
            raise InputError(
                f"pick what to read with --select NAME; {suggest('', choices)}"
                if choices
                else "it holds no arrays of numbers"
            )
        if others := [group for group in groups if group not in ("", choices[0])]:
            self.notes.append(f"{others[:20]} were not used (see --select)")
        return groups[choices[0]]


def leaf(path: str) -> str:
    """An array's own name, without its group's."""
    return path.rpartition("/")[2]


def spans(shape: tuple[int, ...]) -> Iterator[slice]:
    """Cuts the first axis of an array into blocks."""
    rows = max(1, _BLOCK_VALUES // max(1, math.prod(shape[1:])))
    return (slice(start, min(shape[0], start + rows)) for start in range(0, shape[0], rows))
