"""Everything that training needs to go on after an interrupt, in one ``.npz`` file."""

import hashlib
import os
import zipfile
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from golden.errors import InputError
from golden.training.adam import Adam
from golden.training.model import Model
from ringfire.files.atomic import atomic_path, check_writable
from ringfire.training.examples import Examples
from ringfire.training.history import Epoch

FORMAT = 1


@dataclass
class State:
    adam: Adam
    best: Model
    history: list[Epoch] = field(default_factory=list)


def fingerprint(settings: object, *parts: Examples) -> str:
    """Tells one run from another, so that a checkpoint never resumes the wrong one."""
    digest = hashlib.sha256(repr(settings).encode())
    for examples in parts:
        for array in (*examples.inputs, *examples.labels):
            digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()


def save(path: str | os.PathLike[str], key: str, state: State) -> None:
    arrays: dict[str, ArrayLike] = {
        "format": FORMAT,
        "key": key,
        "history": np.array(state.history),
        "adam": [state.adam.steps, state.adam.usual_norm],
        **_arrays(state),
    }
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]  # no array is named allow_pickle


def resume(path: str | os.PathLike[str], key: str, state: State) -> None:
    """Load the checkpoint into ``state``, if there is one."""
    check_writable(path)
    if not os.path.exists(path):
        return
    remedy = "delete it to start again, or train into another place"
    try:
        with zipfile.ZipFile(path) as archive:

            def read(name: str) -> np.ndarray:
                with archive.open(f"{name}.npy") as member:
                    return np.lib.format.read_array(member, allow_pickle=False)

            if int(read("format")) != FORMAT:
                raise InputError(f"{path}: a newer Ringfire wrote this checkpoint; {remedy}")
            if str(read("key")) != key:
                raise InputError(f"{path}: this checkpoint has other data or settings; {remedy}")
            for name, array in _arrays(state).items():
                array[...] = read(name)
            steps, state.adam.usual_norm = read("adam").tolist()
            state.adam.steps = int(steps)
            state.history = [Epoch(int(row[0]), *row[1:]) for row in read("history").tolist()]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, MemoryError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: this is not a whole checkpoint; {remedy}") from error


def _arrays(state: State) -> dict[str, np.ndarray]:
    groups = {
        "value": state.adam.model.values,
        "scale": state.adam.model.scales,
        "mean": state.adam.mean,
        "square": state.adam.square,
        "best": state.best.values,
    }
    return {
        f"{group}.{layer}.{name}": array
        for group, values in groups.items()
        for (layer, name), array in values.items()
    }
