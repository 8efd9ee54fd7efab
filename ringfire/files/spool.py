"""Arrays that are set aside to be read again, so that long inputs need no more memory than short.

Readers keep what they have parsed here, and ``ringfire.runtime.binning`` the spikes that it sorts.
"""

import os
import tempfile
import weakref
from typing import IO, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from golden.errors import RunError

_MEMORY_BYTES = 1 << 18

Number = TypeVar("Number", np.int64, np.float64)


class Spool(Generic[Number]):
    """Rows of ``width`` numbers, added at the end and read by position.

    The first rows stay in memory. Once they are many, all go to a temporary file, which is removed
    with the spool.
    """

    def __init__(self, dtype: type[Number], width: int) -> None:
        self._dtype: type[Number] = dtype
        self._width, self._row_bytes = width, width * np.dtype(dtype).itemsize
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._rows = 0

    def __len__(self) -> int:
        return self._rows

    def append(self, rows: NDArray[Number]) -> range:
        """Add a (rows, width) array, and return the positions that its rows now have."""
        try:
            self._file.seek(0, os.SEEK_END)
            self._file.write(np.asarray(rows, self._dtype).tobytes())
        except OSError as error:
            raise RunError(
                f"the input cannot be kept in {tempfile.gettempdir()}: {error.strerror}; make room "
                "there, or name another folder in TMPDIR"
            ) from error
        self._rows += len(rows)
        return range(self._rows - len(rows), self._rows)

    def read(self, start: int, stop: int) -> NDArray[Number]:
        """The rows from ``start`` up to ``stop``, or up to the last. The array is read-only."""
        self._file.seek(start * self._row_bytes)
        data = self._file.read(max(0, stop - start) * self._row_bytes)
        return np.frombuffer(data, self._dtype).reshape(-1, self._width)
