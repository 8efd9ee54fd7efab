"""The array types that the whole project annotates with, and two small array helpers."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
#: Spikes a step, as booleans or as integers of any width.
Counts = NDArray[np.bool_ | np.integer]


def ranges(counts: Ints) -> Ints:
    """``arange(count)`` for each count, end to end: [2, 3] gives [0, 1, 0, 1, 2]."""
    ends = np.cumsum(counts)
    return np.arange(ends[-1] if len(ends) else 0) - np.repeat(ends - counts, counts)


def largest_by_group(group: Ints, values: Floats, groups: int) -> Floats:
    """The largest of the non-negative ``values`` in each group, or 0 for an empty group."""
    result = np.zeros(groups)
    np.maximum.at(result, group, values)
    return result
