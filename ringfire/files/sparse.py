"""Reads the .npz file that ``scipy.sparse.save_npz`` writes.

SciPy's own loader allocates whatever the file asks for, and trusts its indices. This reads each
array under a limit, and has SciPy check the whole matrix before anything uses it.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from golden.errors import InputError
from golden.network import MAX_NODES
from ringfire.files.arrays import array_names, open_array

if TYPE_CHECKING:
    from scipy.sparse import coo_array


def is_sparse_file(path: Path) -> bool:
    """Whether a NumPy file has the arrays that SciPy writes for every sparse matrix."""
    return {"format", "shape", "data"} <= set(array_names(path))


def read_sparse(path: Path, limit: int) -> coo_array:
    """The matrix in the file, which is refused if it has more than ``limit`` entries."""
    from scipy import sparse

    def read(name: str) -> NDArray[np.generic]:
        with open_array(path, name, records=name == "format") as stored:
            array = stored.read(1 if name == "format" else limit)
        if name not in ("format", "data") and array.dtype.kind not in "iu":
            raise InputError(f"{path}: the sparse matrix is damaged ({name} must be integers)")
        return array

    stated, shape, data = read("format").ravel().tolist(), read("shape"), read("data")
    layout = "".join(s.decode(errors="replace") if isinstance(s, bytes) else str(s) for s in stated)
    if layout not in ("csr", "csc", "coo") or shape.shape != (2,) or shape.max() > MAX_NODES:
        raise InputError(
            f"{path}: holds a {layout[:20]} matrix of shape {shape.tolist()[:3]}; save one of "
            "(sources, targets), after converting it with .tocsr()"
        )
    size, values = tuple(shape.tolist()), data.astype(np.float64)
    try:
        if layout == "coo":
            return sparse.coo_array((values, (read("row"), read("col"))), shape=size)
        kind = sparse.csr_array if layout == "csr" else sparse.csc_array
        starts = read("indptr").astype(np.int64)
        if starts.ndim != 1 or (np.diff(starts) < 0).any():  # which SciPy lets pass at times
            raise ValueError("indptr must be a list that never falls")
        matrix = kind((values, read("indices"), starts), shape=size)
        matrix.check_format(full_check=True)
        return matrix.tocoo()
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: the sparse matrix is damaged ({str(error)[:100]})") from error
