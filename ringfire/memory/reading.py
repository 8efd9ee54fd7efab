"""Reads a user's patterns from text files, images and folders of them."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError
from ringfire.files.text import naming, read_text

from . import pictures
from .grids import parse_grids
from .store import MAX_PATTERNS, MAX_PIXELS

TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
MAX_CHARACTERS = 4_000_000
#: Images that cannot be used as they are become this size: the largest square whose NDRAM fits
#: the iCEBreaker.
SCALED = (11, 11)


@dataclass(frozen=True)
class Patterns:
    """``pixels`` is (patterns, rows, columns) of ±1. ``notes`` say what was scaled."""

    names: list[str]
    pixels: Floats
    notes: list[str]


def read_patterns(*paths: str | os.PathLike[str], size: tuple[int, int] | None = None) -> Patterns:
    """The patterns in some text files, images, or folders of either.

    With ``size``, as (rows, columns), all are scaled to it. Without, only images are, and only if
    they are too large or differ in size.
    """
    if size is not None and not (min(size) >= 1 and size[0] * size[1] <= MAX_PIXELS):
        raise InputError(f"size: give at least 1 by 1, and at most {MAX_PIXELS:,} pixels")
    names: list[str] = []
    shades: list[Floats] = []
    drawn: dict[tuple[int, ...], str] = {}
    for path in (file for given in paths for file in _files(Path(given))):
        with naming(path):
            if path.suffix.lower() in pictures.SUFFIXES:
                found = [("", frame) for frame in pictures.read_image(path)]
            else:
                found = [(n, (g + 1) / 2) for n, g in parse_grids(read_text(path, MAX_CHARACTERS))]
                for number, (name, grid) in enumerate(found, 1):
                    drawn.setdefault(grid.shape, f"{path}, pattern {name or number}")
            for number, (name, shade) in enumerate(found, 1):
                names.append(name or (path.stem if len(found) == 1 else f"{path.stem}-{number}"))
                shades.append(shade)
            if len(names) > MAX_PATTERNS:
                raise InputError(f"too many patterns; the limit is {MAX_PATTERNS:,}")
    if not names:
        raise InputError("give a file or a folder of patterns")
    shape = size or _common_shape(drawn, {shade.shape for shade in shades})
    scaled = sum(shade.shape != shape for shade in shades)
    notes = [f"{scaled} of {len(names)} patterns were scaled to {_by(shape)}"] if scaled else []
    return Patterns(names, np.array([pictures.to_pattern(each, shape) for each in shades]), notes)


def _files(path: Path) -> list[Path]:
    if not os.path.isdir(path):
        return [path]
    known = pictures.SUFFIXES + TEXT_SUFFIXES
    files = sorted(f for f in path.iterdir() if f.suffix.lower() in known and f.name[0] != ".")
    if not files:
        raise InputError(f"{path}: this folder has no images and no .txt or .csv files")
    return files


def _common_shape(
    drawn: dict[tuple[int, ...], str], shapes: set[tuple[int, ...]]
) -> tuple[int, ...]:
    if len(drawn) > 1:
        (one, first), (other, second), *_ = drawn.items()
        raise InputError(
            f"{second} is {_by(other)}, but {first} is {_by(one)}; make them one size, or give a "
            "size to scale them to"
        )
    shape = next(iter(drawn or shapes))
    fits = shape[0] * shape[1] <= MAX_PIXELS
    if drawn and not fits:
        raise InputError(
            f"{drawn[shape]} is {_by(shape)}, and the limit is {MAX_PIXELS:,} pixels; give a size "
            "to scale it to"
        )
    return shape if drawn or (fits and len(shapes) == 1) else SCALED


def _by(shape: tuple[int, ...]) -> str:
    return f"{shape[0]} rows by {shape[1]} columns"
