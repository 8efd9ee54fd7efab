"""MATLAB's files up to version 7, through SciPy. ``hdf5`` reads version 7.3. See ``unpack``."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from golden.errors import InputError
from ringfire.files.array_tables import MAX_HELD_VALUES
from ringfire.files.unpacked import Unpacked, leaf

#: An array of numbers, or the trains in a cell array.
Variable = NDArray[np.generic] | list[NDArray[np.generic]]


def read(path: str, unpacked: Unpacked) -> None:
    """Copy the wanted variables. The fields of a struct are named as in "struct/field"."""
    import scipy.io
    import scipy.sparse

    found: dict[str, Variable] = {}

    def visit(name: str, value: object) -> None:
        if isinstance(value, scipy.sparse.spmatrix | scipy.sparse.sparray):
            check_size(name, value.shape)
            value = value.toarray()
        if not isinstance(value, np.ndarray):
            return
        if value.dtype.names:
            for field in value.dtype.names:
                # A struct for each neuron has a train in each, as a cell array does.
                visit(f"{name}/{field}", value[field].item() if value.size == 1 else value[field])
        elif value.dtype.kind in "biuf":
            found[name] = value
        elif value.size in value.shape and all(map(is_train, value.flat)):
            found[name] = list(value.flat)

    unpacked.progress()
    wanted = unpacked.select and unpacked.select.replace(".", "/").strip("/").partition("/")[0]
    listed = scipy.io.whosmat(path, appendmat=False)
    for name, shape, _ in [each for each in listed if each[0] == wanted] or listed:
        check_size(name, shape)
        unpacked.progress()
        visit(name, scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name])
    store({name: found[name] for name in unpacked.pick(list(found))}, unpacked)


def store(variables: Mapping[str, Variable], unpacked: Unpacked) -> None:
    """Add variables, of which a cell array of trains must be the only one that is not a scalar."""
    large = [name for name, v in variables.items() if isinstance(v, list) or v.size != 1]
    for name, value in variables.items():
        if not isinstance(value, list):
            # MATLAB has no scalars or vectors, only matrices with sides of 1.
            unpacked.add(leaf(name), value.squeeze() if value.ndim == 2 else value)
        elif large == [name]:
            unpacked.add_trains(value)
            unpacked.notes.append(f"each of the {len(value)} cells of {name} was read as a train")
        else:
            raise InputError(f"pick one of {', '.join(large[:20])} with --select NAME")


def is_train(cell: object) -> bool:
    return (
        isinstance(cell, np.ndarray) and cell.dtype.kind in "iuf" and cell.size in (0, *cell.shape)
    )


def check_size(name: str, shape: tuple[int, ...]) -> None:
    """MATLAB stores arrays by columns, so each is held whole."""
    if math.prod(shape) > MAX_HELD_VALUES:
        raise InputError(
            f"{name} has shape {shape}, and the limit is {MAX_HELD_VALUES:,} values; pick another "
            "variable with --select NAME, or save a part of it"
        )
