"""Labelled data on disk: arrays in a .npz or .mat file, or a folder of recordings."""

import math
import os
import shutil
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from golden.errors import InputError
from golden.training.losses import UNLABELLED
from ringfire.files import arrays, sound
from ringfire.files.text import naming, open_binary
from ringfire.training.examples import MAX_VALUES, Examples, checked_inputs
from ringfire.training.sounds import LONGEST, RATE

MAX_RECORDINGS = 200_000
#: The most bytes of one recording in a zip archive.
MAX_MEMBER_BYTES = 2**28

_NAMES = {"x": ("x", "inputs"), "y": ("y", "labels"), "lengths": ("lengths",)}
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


def read(
    path: str | os.PathLike[str], kind: str | None
) -> tuple[list[np.ndarray], list[np.ndarray] | list[str], str | None]:
    """The inputs, the labels and the kind of input in a file or folder."""
    suffix = Path(path).suffix.lower()
    if os.path.isdir(path) or suffix == ".zip":
        if kind not in (None, "sound"):
            raise InputError(f"{path}: recordings are sound, not {kind}; leave the kind out")
        with recordings(path) as found:
            classes = class_names(path, found.names)
            return found.read(found.names), classes, "sound"
    inputs, labels = read_arrays(path)
    if kind != "sound":
        with naming(path):
            Examples.labelled(checked_inputs(inputs), labels)
    return inputs, labels, kind


def read_arrays(path: str | os.PathLike[str]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """``x`` as a list of (steps, channels) and ``y`` as classes, each cut to ``lengths`` if given.

    One-hot labels become classes, and a row of zeros becomes no label.
    """
    found = _mat(path) if Path(path).suffix.lower() == ".mat" else _npz(path)
    x, y = found["x"], found["y"]
    x = x[..., None] if x.ndim == 2 else x
    if x.ndim != 3 or not x.size:
        raise InputError(f"{path}: x has shape {x.shape}; give (sequences, steps, channels)")
    count, steps, _ = x.shape
    # MATLAB has no arrays of one dimension.
    y = y.ravel() if y.shape in ((1, count), (count, 1)) else y
    if not 1 <= y.ndim <= 3 or len(y) != count or (y.ndim == 3 and y.shape[1] != steps):
        raise InputError(
            f"{path}: y has shape {y.shape}; give ({count},), or ({count}, {steps}) for a label a "
            "step, or either as one-hot"
        )
    one_hot = y.ndim > 1 and np.isin(y, (0, 1)).all() and (y.sum(-1) <= 1).all()
    if y.ndim == 3 or (y.ndim == 2 and y.shape[1] != steps):
        if not one_hot or not y.size:
            raise InputError(
                f"{path}: y of shape {y.shape} must be one-hot, with 0s and at most one 1 a row; "
                f"for a class a step, give ({count}, {steps})"
            )
        y = np.where(y.any(-1), y.argmax(-1), UNLABELLED)
    lengths = found["lengths"].ravel() if "lengths" in found else np.full(count, steps)
    if len(lengths) != count or not np.isin(lengths, np.arange(1, steps + 1)).all():
        raise InputError(f"{path}: lengths must be {count} whole numbers from 1 to {steps}")
    cut = [slice(int(length)) for length in lengths]
    labels = list(y) if y.ndim == 1 else [each[part] for each, part in zip(y, cut, strict=True)]
    return [each[part] for each, part in zip(x, cut, strict=True)], labels


def _keys(path: object, stored: Sequence[str]) -> dict[str, str]:
    """The stored name of each array that is wanted."""
    keys = {}
    for wanted, names in _NAMES.items():
        matches = [name for name in stored if name.lower() in names]
        if len(matches) > 1:
            raise InputError(f"{path}: has both {matches[0]} and {matches[1]}; keep one")
        if matches:
            keys[wanted] = matches[0]
        elif wanted != "lengths":
            held = ", ".join(filter(None, stored[:20])) or "no named arrays"
            raise InputError(
                f"{path}: has no array named {wanted}, but {held}; "
                "write it with numpy.savez(FILE, x=inputs, y=labels)"
            )
    return keys


def _npz(path: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    if Path(path).suffix.lower() in sound.SUFFIXES and os.path.exists(path):
        raise InputError(f"{path}: this is one recording; give the folder that holds them all")
    found = {}
    for wanted, key in _keys(path, arrays.array_names(path)).items():
        with arrays.open_array(path, key) as stored:
            found[wanted] = stored.read(MAX_VALUES)
    return found


def _mat(path: str | os.PathLike[str]) -> dict[str, np.ndarray]:
    from scipy.io import loadmat, whosmat

    numeric = ("double", "single", "logical", "int", "uint")
    with open_binary(path) as file, warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            listed = {name: (shape, kind) for name, shape, kind in whosmat(file)}
            keys = _keys(path, list(listed))
            for key in keys.values():
                shape, kind = listed[key]
                if not kind.startswith(numeric) or math.prod(shape) > MAX_VALUES:
                    raise InputError(
                        f"{path}: {key} is a {kind} array of shape {shape}; save a numeric array "
                        f"of at most {MAX_VALUES:,} values"
                    )
            file.seek(0)
            loaded = loadmat(file, variable_names=list(keys.values()))
            found = {wanted: np.asarray(loaded[key]) for wanted, key in keys.items()}
        except (InputError, MemoryError):
            raise
        except NotImplementedError:
            raise InputError(f"{path}: this is a v7.3 MAT-file; save it with -v7") from None
        except Exception as error:  # SciPy's reader raises a dozen kinds on a damaged file
            raise InputError(f"{path}: this is not a whole MAT-file ({error})") from error
    for wanted, array in found.items():
        if array.dtype.kind not in "biuf":
            raise InputError(f"{path}: {keys[wanted]} must be a full array of real numbers")
    return found


class Recordings(NamedTuple):
    """Sound files, by their paths within a folder or a zip archive."""

    path: Path
    names: list[PurePosixPath]
    archive: zipfile.ZipFile | None = None

    def read(self, names: Sequence[PurePosixPath], channel: str | None = None) -> list[np.ndarray]:
        """Each at 8 kHz: one ``channel`` of it, or else the mean of its channels."""
        found, samples = [], 0
        for name in names:
            found.append(
                self._member(name, channel)
                if self.archive
                else read_word(self.path / name, channel)
            )
            if (samples := samples + len(found[-1])) > MAX_VALUES:
                hours = MAX_VALUES / RATE / 3600
                raise InputError(f"{self.path}: holds over {hours:.0f} hours of sound; use less")
        return found

    def _member(self, name: PurePosixPath, channel: str | None) -> np.ndarray:
        assert self.archive is not None
        where = f"{self.path}: {name}"
        with TemporaryDirectory() as folder:
            copy = Path(folder, f"sound{name.suffix}")
            try:
                if self.archive.getinfo(str(name)).file_size > MAX_MEMBER_BYTES:
                    raise InputError(f"{copy}: is over {MAX_MEMBER_BYTES >> 20} MB; cut it up")
                with self.archive.open(str(name)) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)
                return read_word(copy, channel)
            except InputError as error:
                raise InputError(str(error).replace(str(copy), where)) from error
            except (*_ZIP_DAMAGE, KeyError, OSError) as error:
                raise InputError(f"{where}: cannot be unpacked ({error})") from error


def read_word(path: Path, channel: str | None = None) -> np.ndarray:
    """A recording of up to a minute, at 8 kHz. One that is silent is refused."""
    samples = sound.read_sound(path, RATE, LONGEST, channel=channel)
    if not len(samples) or np.ptp(samples) == 0:
        raise InputError(f"{path}: is silent; record it again, or take it away")
    return samples.astype(np.float32)


@contextmanager
def recordings(path: str | os.PathLike[str]) -> Iterator[Recordings]:
    """The sound files in or below a folder, in a zip archive, or in a folder's only zip archive."""
    path = Path(path)
    if path.is_dir():
        names = _sounds(path, _walk(path))
        archives = [each for each in path.iterdir() if each.suffix.lower() == ".zip"]
        if names or len(archives) != 1:
            yield Recordings(path, _some(path, names))
            return
        path = archives[0]
    with open_binary(path) as file:
        try:
            archive = zipfile.ZipFile(file)
        except (*_ZIP_DAMAGE, OSError) as error:
            raise InputError(f"{path}: this is not a folder or a whole zip archive") from error
        members = map(PurePosixPath, archive.namelist())
        yield Recordings(path, _some(path, _sounds(path, members)), archive)


def _walk(folder: Path) -> Iterator[PurePosixPath]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}")

    seen = set()
    # A class is often a link to a folder elsewhere, so links are followed, each place once.
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        place = os.path.realpath(parent)
        fresh = place not in seen
        seen.add(place)
        folders[:] = sorted(name for name in folders if fresh and not name.startswith("."))
        within = PurePosixPath(Path(parent).relative_to(folder).as_posix())
        yield from (within / name for name in files if fresh)


def _sounds(path: Path, names: Iterator[PurePosixPath]) -> list[PurePosixPath]:
    found = []
    for name in names:
        # macOS leaves a hidden "._" file beside each one that it copies.
        if name.suffix.lower() in sound.SUFFIXES and not name.name.startswith("."):
            found.append(name)
        if len(found) > MAX_RECORDINGS:
            raise InputError(f"{path}: holds over {MAX_RECORDINGS:,} recordings; use fewer")
    return sorted(found)


def _some(path: Path, names: list[PurePosixPath]) -> list[PurePosixPath]:
    if not names:
        raise InputError(f"{path}: holds no sound files ({', '.join(sound.SUFFIXES)})")
    return names


def class_names(path: object, names: Sequence[PurePosixPath]) -> list[str]:
    """Each recording's folder or, if all share one, its name up to the first underscore."""
    if len({name.parent for name in names}) > 1:
        labels = [name.parent.name for name in names]
    else:
        labels = [name.stem.partition("_")[0] if "_" in name.stem else "" for name in names]
    if "" in labels:
        raise InputError(
            f"{path}: {names[labels.index('')]} has no class; put each recording in a folder named "
            "for its class, or all in one folder with names like CLASS_anything.wav"
        )
    return labels
