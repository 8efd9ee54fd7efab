"""A test set in NumPy files, matched to a network and read some trials at a time.

It has the inputs, and their labels or the framework's own outputs or both. ``scoring.py`` runs it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from golden.arrays import Floats, Ints
from golden.errors import InputError
from golden.network import Population
from ringfire.files.arrays import array_names, open_array

from .graph import Shape

#: The most values of an array that must be held whole, because its trials are not stored in turn.
MAX_HELD_VALUES = 1 << 28
_CHECKED_AT_ONCE = 1 << 22

_NAMES = {
    "inputs": ("x", "input", "inputs", "data", "images", "x_test"),
    "labels": ("label", "labels", "y", "target", "targets", "y_test"),
    "expected": ("expected",),
}


@dataclass(frozen=True)
class Stored:
    """An array in a file: ``trials`` of ``steps`` rows of ``width`` values."""

    path: Path
    name: str
    trials: int
    steps: int
    width: int
    steps_first: bool = False

    def __str__(self) -> str:
        return _where(self.path, self.name)

    def batches(self, trials: int) -> Iterator[Floats]:
        """Arrays of (trials, steps, width), of which the last may have fewer trials."""
        with open_array(self.path, self.name) as stored:
            whole = None
            if self.steps_first:
                whole = stored.read(MAX_HELD_VALUES).reshape(self.steps, self.trials, -1)
                whole = whole.swapaxes(0, 1)
            elif stored.by_columns:
                whole = stored.read(MAX_HELD_VALUES).reshape(self.trials, self.steps, -1)
            for start in range(0, self.trials, trials):
                shape = min(trials, self.trials - start), self.steps, self.width
                part = stored.take(math.prod(shape)) if whole is None else whole[start:][:trials]
                yield part.reshape(shape).astype(np.float64)

    def survey(self) -> tuple[float, bool]:
        """The largest magnitude, and whether all values could be counts of spikes."""
        peak, are_counts = 0.0, True
        for batch in self.batches(max(1, _CHECKED_AT_ONCE // (self.steps * self.width))):
            if not np.isfinite(batch).all():
                raise InputError(f"{self}: holds NaN or infinity")
            peak = max(peak, abs(batch).max())
            are_counts = are_counts and batch.min() >= 0 and bool((batch == np.rint(batch)).all())
        return peak, are_counts


@dataclass(frozen=True)
class LabelledSet:
    """Trials of ``steps`` steps. Inputs that have only one row are held for all the steps."""

    inputs: Stored
    steps: int
    labels: Ints | None
    expected: Stored | None
    notes: list[str]


def open_set(
    path: Path,
    labels_path: Path | None,
    expected_path: Path | None,
    *,
    shape: Shape,
    output: Population,
    held_steps: int | None,
) -> LabelledSet:
    """Find the arrays, for a network whose input has ``shape``.

    Labels and expected outputs are looked for in ``path``, unless they have a file of their own.
    ``held_steps`` is how long to hold each input, if the inputs are images.
    """
    names = array_names(path)
    places = {
        "labels": _find("labels", labels_path or path, alone=labels_path is not None),
        "expected": _find("expected", expected_path or path, alone=expected_path is not None),
    }
    found = _find("inputs", path, alone=True)
    assert found
    if not any(places.values()):
        raise InputError(
            f"{path}: there is nothing to score against; save the classes in it as 'label', or the "
            "framework's output as 'expected', or give --labels FILE or --expected FILE"
        )
    used = [place[1] for place in (found, *places.values()) if place and place[0] == path]
    unused = [name for name in names if name not in used]
    notes = [f"{path}: the arrays {unused[:20]} were not used"] if unused else []

    labels = _labels(*places["labels"], output) if places["labels"] else None
    inputs = _inputs(*found, shape, None if labels is None else len(labels), held_steps)
    if inputs.steps_first:
        notes.append(
            f"{inputs}: read as (steps, trials, ...), since there are {inputs.trials} labels"
        )
    steps = held_steps or inputs.steps
    expected = places["expected"] and _expected(*places["expected"], inputs, steps, output)
    return LabelledSet(inputs, steps, labels, expected, notes)


def _where(path: Path, name: str) -> str:
    return f"{path}, array {name}" if name else str(path)


def _shape(path: Path, name: str) -> Shape:
    with open_array(path, name) as stored:
        if not math.prod(stored.shape):
            raise InputError(f"{stored.where}: is empty")
        return stored.shape


def _find(what: str, path: Path, *, alone: bool) -> tuple[Path, str] | None:
    """Where an array is. With ``alone`` it must be there, and a file's only array will do."""
    names = array_names(path)
    known = [name for name in names if name.lower() in _NAMES[what]]
    if len(known) == 1 or (alone and len(names) == 1):
        return path, (known or names)[0]
    if known or alone:
        raise InputError(
            f"{path}: cannot tell which of its arrays ({', '.join(names[:20])}) holds the {what}; "
            f"name that one {_NAMES[what][0]!r}, and no other {' or '.join(_NAMES[what])}"
        )
    return None


def _labels(path: Path, name: str, output: Population) -> Ints:
    with open_array(path, name) as stored:
        labels = np.atleast_1d(stored.read(MAX_HELD_VALUES))
    is_table = labels.ndim == 2 and labels.shape[1] == output.size > 1
    if is_table and np.isin(labels, (0, 1)).all() and (labels.sum(axis=1) == 1).all():
        return labels.argmax(axis=1)
    if not labels.size or labels.size != len(labels):
        raise InputError(
            f"{stored.where}: has shape {labels.shape}; give one class a trial, or one-hot rows"
        )
    if (wrong := labels[~np.isin(labels, np.arange(output.size))]).size:
        raise InputError(
            f"{stored.where}: holds {wrong[0]:g}, but the classes are the neurons of "
            f"{output.name}, 0 to {output.size - 1}"
        )
    return labels.ravel().astype(np.int64)


def _inputs(
    path: Path, name: str, wanted: Shape, labels: int | None, held_steps: int | None
) -> Stored:
    shape, width, where = _shape(path, name), math.prod(wanted), _where(path, name)

    def is_one_input(axes: Shape) -> bool:
        long = [n for n in axes if n != 1]
        return long in ([n for n in wanted if n != 1], [width])

    leading = next((shape[:k] for k in (1, 2) if k <= len(shape) and is_one_input(shape[k:])), ())
    one = ", ".join(map(str, wanted))
    if not leading:
        raise InputError(
            f"{where}: has shape {shape}; give (trials, steps, {one}), or images as (trials, {one})"
        )
    if len(leading) == 2 and held_steps:
        raise InputError(f"--steps is for images, but {where} has its own steps; leave it out")
    if len(leading) == 1 and not held_steps and labels not in (None, 1):
        raise InputError(
            f"{where}: has shape {shape}, one image a trial; say how long to hold each, as in "
            "--steps 25"
        )
    if len(leading) == 1:
        leading = (leading[0], 1) if held_steps else (1, leading[0])
    trials, steps = leading
    if labels in (None, trials):
        return Stored(path, name, trials, steps, width)
    if labels == steps and not held_steps:  # as PyTorch's frameworks order their axes
        return Stored(path, name, steps, trials, width, steps_first=True)
    raise InputError(f"{where}: has {trials:,} trials, but there are {labels:,} labels")


def _expected(path: Path, name: str, inputs: Stored, steps: int, output: Population) -> Stored:
    shape, trials = _shape(path, name), inputs.trials
    if math.prod(shape) == trials * steps * output.size:
        orders = {False: (trials, steps), True: (steps, trials)}
        # With as many trials as steps, only the inputs can show the order.
        for steps_first in (inputs.steps_first, not inputs.steps_first):
            if shape[:2] == orders[steps_first] or (trials == 1 and shape[0] == steps):
                return Stored(path, name, trials, steps, output.size, steps_first)
    raise InputError(
        f"{_where(path, name)}: has shape {shape}; give the output of {output.name} in every step, "
        f"as ({trials}, {steps}, {output.size})"
    )
