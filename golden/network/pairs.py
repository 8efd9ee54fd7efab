"""Chooses which pairs of neurons a group of synapses connects, when that is not all of them.

The pairs are listed by the user, drawn at random, or are the entries of a sparse matrix. None of
this makes an array with an element for every possible pair, so large sparse networks stay cheap.
"""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.arrays import Floats, Ints
from golden.errors import InputError

#: Positions among a group's sources, and among its targets.
Pairs = tuple[Ints, Ints]

# This key, "pair" in ASCII, keeps these draws apart from any others with the same seed.
_STREAM = 0x70616972


class _Coordinates(Protocol):
    row: Ints
    col: Ints
    data: NDArray[np.generic]


@runtime_checkable
class Sparse(Protocol):
    """A SciPy sparse matrix or array. Naming its class would make every command import SciPy."""

    shape: tuple[int, ...]

    def tocoo(self) -> _Coordinates:
        """Its entries, each with its row and column."""

    def __mul__(self, factor: float) -> "Sparse": ...


def checked_pairs(pairs: ArrayLike, sources: int, targets: int, where: str) -> Pairs:
    """``pairs`` as two arrays of positions, among so many ``sources`` and ``targets``."""
    try:
        array = np.asarray(pairs)
    except ValueError:
        array = np.empty(0)
    if array.ndim != 2 or len(array) != 2 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(
            f"{where}: pairs is two lists of indices, of equal length: [[sources...], [targets...]]"
        )
    for row, size, end in zip(array, (sources, targets), ("source", "target"), strict=True):
        outside = row[(row < 0) | (row >= size)]
        if outside.size:
            raise InputError(f"{where}: pairs has {end} {outside[0]}; use 0 to {size - 1}")
    return array[0].astype(np.int64), array[1].astype(np.int64)


def random_pairs(p: float, sources: int, targets: int, seed: int, group: int) -> Pairs:
    """Each pair with probability ``p``, in order. ``group`` numbers the network's synapses.

    A network file may hold only ``p`` and the seed, so these draws must never change. They use the
    raw output of PCG64, which NumPy promises to keep, and not its distributions, which it does not.
    """
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(_STREAM, group)))
    total, parts, last = sources * targets, [np.empty(0, np.int64)], -1
    while p > 0 and last < total:
        # The gaps between the chosen pairs follow a geometric distribution.
        uniform = ((bits.random_raw(int(p * (total - last)) + 64) >> 11) + 1) / 2.0**53
        with np.errstate(divide="ignore", over="ignore"):
            skipped = np.minimum(np.log(uniform) / np.log1p(-p), total).astype(np.int64)
        parts.append(last + np.cumsum(skipped + 1))
        last = int(parts[-1][-1])
    chosen = np.concatenate(parts)
    return np.divmod(chosen[chosen < total], targets)


def entries(matrix: Sparse, extent: tuple[int, ...], where: str) -> tuple[Pairs, Floats]:
    """The places and values of a sparse matrix, in order. Entries at one place add, as in SciPy."""
    if tuple(matrix.shape) != extent:
        raise InputError(f"{where} has shape {matrix.shape}; give {extent} (sources, targets)")
    given = matrix.tocoo()
    if given.data.dtype.kind not in "biuf":
        raise InputError(f"{where}: expected real numbers, not a matrix of {given.data.dtype}")
    cells, which = np.unique(
        given.row.astype(np.int64) * extent[1] + given.col, return_inverse=True
    )
    values = np.bincount(which, given.data, len(cells)).astype(np.float64)
    return np.divmod(cells, extent[1]), values


def values_at(matrix: Sparse, pairs: Pairs, extent: tuple[int, ...], where: str) -> Floats:
    """The element of a sparse matrix at each of ``pairs``, which is 0 where it has no entry."""
    (rows, columns), values = entries(matrix, extent, where)
    cells, wanted = rows * extent[1] + columns, pairs[0] * extent[1] + pairs[1]
    place = np.searchsorted(cells, wanted)
    return np.where(np.append(cells, -1)[place] == wanted, np.append(values, 0)[place], 0)
