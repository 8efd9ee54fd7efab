"""NumPy's .npy and .npz files. Headers are judged before anything is allocated or unpickled."""

import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from golden.errors import InputError, suggest
from ringfire.files.text import open_binary

SUFFIXES = (".npy", ".npz")

_MAX_HEADER = 10_000
_MAX_DIMENSIONS = 6  # trials, steps, and the axes of an image
_MAX_RECORD_BYTES = 1024
# What NumPy's header parser and zipfile raise on a damaged file.
_DAMAGE = (
    ValueError, TypeError, SyntaxError, tokenize.TokenError, EOFError, OSError, RuntimeError,
    zipfile.BadZipFile, zlib.error,
)  # fmt: skip


@dataclass(frozen=True)
class StoredArray:
    """An array in an open file, to be read once: whole, or some rows at a time."""

    where: str
    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]
    by_columns: bool
    stream: IO[bytes]

    def read(self, limit: int) -> NDArray[np.generic]:
        """The whole array, which is refused if it has more than ``limit`` values."""
        count = math.prod(self.shape)
        if count > limit:
            raise InputError(f"{self.where}: has {count:,} values, and the limit is {limit:,}")
        return self.take(count).reshape(self.shape, order="F" if self.by_columns else "C")

    def take(self, count: int) -> NDArray[np.generic]:
        """The next ``count`` values, in the order stored."""
        with _damage(self.where):
            data = self.stream.read(count * self.dtype.itemsize)
        if len(data) < count * self.dtype.itemsize:
            raise InputError(f"{self.where}: the file is cut short")
        return np.frombuffer(data, self.dtype)


def array_names(path: str | os.PathLike[str]) -> list[str]:
    """The arrays in a .npz file. The one array of a .npy file has the name ""."""
    with _open(path) as (_, archive):
        return _names(archive)


@contextmanager
def open_array(
    path: str | os.PathLike[str], name: str | None = None, *, records: bool = False
) -> Iterator[StoredArray]:
    """Open the array of that name, or the only one.

    It must hold real numbers. With ``records``, it may also hold text, or fields of either.
    """
    with _open(path) as (stream, archive), ExitStack() as stack:
        names = _names(archive)
        if name is None and len(names) != 1:
            raise InputError(f"{path}: holds {len(names)} arrays; as key, {suggest('', names)}")
        if name is not None and name not in names:
            hint = suggest(name, names) if archive else "a .npy file has no keys"
            raise InputError(f"{path}: has no array named {name!r}; {hint}")
        name = names[0] if name is None else name
        where = f"{path}, array {name}" if archive else str(path)
        with _damage(where):
            if archive:
                stream = stack.enter_context(archive.open(f"{name}.npy"))
            shape, by_columns, dtype = _header(stream)
        fields = [field[0] for field in dtype.fields.values()] if dtype.fields else [dtype]
        plain = all(field.kind in "biufUS" for field in fields)
        is_record = records and plain and 0 < dtype.itemsize <= _MAX_RECORD_BYTES
        if dtype.kind not in "biuf" and not is_record:
            raise InputError(f"{where}: holds {dtype.name} values; save an array of real numbers")
        if len(shape) > _MAX_DIMENSIONS or not all(0 <= length < 1 << 48 for length in shape):
            raise InputError(f"{where}: has the unusable shape {shape}")
        yield StoredArray(where, shape, dtype, by_columns, stream)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[np.generic]]:
    # Later versions exist for headers of records, which no array of plain numbers has.
    if np.lib.format.read_magic(stream) == (1, 0):
        return np.lib.format.read_array_header_1_0(stream, max_header_size=_MAX_HEADER)
    if int.from_bytes(stream.read(4), "little") > _MAX_HEADER:
        raise ValueError("its header is too long")
    stream.seek(-4, os.SEEK_CUR)
    return np.lib.format.read_array_header_2_0(stream, max_header_size=_MAX_HEADER)


def _names(archive: zipfile.ZipFile | None) -> list[str]:
    if archive is None:
        return [""]
    return [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]


@contextmanager
def _open(path: str | os.PathLike[str]) -> Iterator[tuple[IO[bytes], zipfile.ZipFile | None]]:
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path}: this is not a file")
    with open_binary(path) as file, ExitStack() as stack:
        head = file.peek(6)
        if not head.startswith((b"PK", b"\x93NUMPY")):
            raise InputError(f"{path}: not a NumPy file; write it with numpy.save or numpy.savez")
        with _damage(path):
            archive = stack.enter_context(zipfile.ZipFile(file)) if head[:2] == b"PK" else None
        yield file, archive


@contextmanager
def _damage(where: object) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        reason = str(error)[:100]
        raise InputError(f"{where}: the file is damaged or cut short ({reason})") from error
