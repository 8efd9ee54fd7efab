"""Labelled sequences: checked once, then split and cut into batches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from golden.errors import InputError
from golden.training import losses
from golden.training.losses import UNLABELLED, Score
from ringfire.training.sounds import LONGEST, RATE

#: The most numbers in all the inputs (2 GB).
MAX_VALUES = 500_000_000
MAX_CLASSES = 1000
#: Sequences are sorted by length within this many batches, so that little of a batch is padding.
_POOL = 8

#: Sequences as a user gives them: one array whose first axis counts them, or a list of arrays.
Sequences = np.ndarray | Sequence[ArrayLike]
#: For each sequence its class, a whole number or text, or an array with a class for each step.
Labels = np.ndarray | Sequence[ArrayLike]


@dataclass(frozen=True)
class Batch:
    """``x`` is (steps, channels, batch). ``labels`` is (batch,), or (steps, batch)."""

    x: np.ndarray
    labels: np.ndarray
    lengths: np.ndarray

    def score(self, output: np.ndarray) -> Score:
        if self.labels.ndim == 2:
            return losses.step_entropy(output, self.labels)
        return losses.sequence_entropy(output, self.labels, self.lengths)


@dataclass(frozen=True)
class Examples:
    """Each input is (steps, channels). Each label indexes ``classes``: one, or one a step."""

    inputs: Sequence[np.ndarray]
    labels: Sequence[np.ndarray]
    classes: tuple[int | str, ...]

    @classmethod
    def labelled(cls, sequences: Sequence[np.ndarray], labels: Labels | None) -> "Examples":
        """Checked ``sequences``, with the labels that a user gave."""
        sized = hasattr(labels, "__len__") and getattr(labels, "ndim", 1) > 0
        if labels is None or not sized or isinstance(labels, str | dict | set):
            raise InputError("labels: give a list or an array, with an entry for each sequence")
        if len(labels) != len(sequences):
            raise InputError(
                f"labels: has {len(labels)} entries for {len(sequences)} sequences; give one each"
            )
        given = [_label(y, len(sequences[i]), i) for i, y in enumerate(labels)]
        if len({(y.ndim, y.dtype.kind) for y in given}) > 1:
            raise InputError("labels: mixes kinds; use all numbers or all text, in one layout")
        classes = np.unique(np.concatenate([np.unique(y) for y in given]))
        if classes.dtype.kind == "i":
            classes = classes[classes != UNLABELLED]
        if not 2 <= len(classes) <= MAX_CLASSES:
            raise InputError(f"labels: has {len(classes)} classes; give 2 to {MAX_CLASSES:,}")
        indices = [
            np.where(np.isin(y, classes), np.searchsorted(classes, y), UNLABELLED) for y in given
        ]
        # A sequence with no label at all has nothing to teach or to score.
        known = [i for i, y in enumerate(indices) if (y != UNLABELLED).any()]
        return cls(sequences, indices, tuple(classes.tolist())).pick(known)

    def __len__(self) -> int:
        return len(self.inputs)

    @property
    def per_step(self) -> bool:
        return self.labels[0].ndim == 1

    def pick(self, indices: Sequence[int] | np.ndarray) -> "Examples":
        return replace(
            self, inputs=[self.inputs[i] for i in indices], labels=[self.labels[i] for i in indices]
        )

    def split(self, share: float, seed: int) -> tuple["Examples", "Examples"]:
        """Examples to train on, and a ``share`` of each class to validate on."""
        rng = np.random.default_rng(seed)
        groups = np.zeros(len(self)) if self.per_step else np.array(self.labels)
        held = np.zeros(len(self), bool)
        for group in np.unique(groups):
            members = rng.permutation(np.flatnonzero(groups == group))
            held[members[: min(max(1, round(share * len(members))), len(members) - 1)]] = True
        if not held.any():
            raise InputError("too few examples to hold any out: give two or more of each class")
        return self.pick(np.flatnonzero(~held)), self.pick(np.flatnonzero(held))

    def batch(self, indices: np.ndarray) -> Batch:
        lengths = np.array([len(self.inputs[i]) for i in indices])
        x = np.zeros((lengths.max(), self.inputs[0].shape[1], len(indices)), np.float32)
        for column, i in enumerate(indices):
            x[: lengths[column], :, column] = self.inputs[i]
        if not self.per_step:
            return Batch(x, np.array([self.labels[i] for i in indices]), lengths)
        labels = np.full((len(x), len(indices)), UNLABELLED)
        for column, i in enumerate(indices):
            labels[: lengths[column], column] = self.labels[i]
        return Batch(x, labels, lengths)

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        """Every example once, in ceil(len / size) batches of nearly one size."""
        lengths = np.array([len(x) for x in self.inputs])
        order = rng.permutation(len(self))
        pools = np.arange(len(self)) // (_POOL * size)
        groups = np.array_split(order[np.lexsort((lengths[order], pools))], -(-len(self) // size))
        for index in rng.permutation(len(groups)):
            yield self.batch(groups[index])


def checked_inputs(inputs: object) -> list[np.ndarray]:
    """``inputs`` as float32 arrays of (steps, channels), all with the same channels."""
    layout = "give (sequences, steps, channels), or a list of (steps, channels) arrays"
    if not isinstance(inputs, np.ndarray | list | tuple) or getattr(inputs, "ndim", 1) == 0:
        raise InputError(f"inputs: {layout}")
    if not len(inputs):
        raise InputError(f"inputs: is empty; {layout}")
    sequences: list[np.ndarray] = []
    values = 0
    for index, given in enumerate(inputs):
        where = f"inputs[{index}]"
        x = _array(given, where)
        if x.dtype.kind not in "biuf" or x.ndim != 2 or not x.size:
            raise InputError(f"{where}: is {x.dtype} of shape {x.shape}; {layout} of numbers")
        if sequences and x.shape[1] != sequences[0].shape[1]:
            raise InputError(
                f"{where}: has {x.shape[1]} channels, but inputs[0] has {sequences[0].shape[1]}"
            )
        values += x.size
        if values > MAX_VALUES:
            raise InputError(f"inputs: holds over {MAX_VALUES:,} values; train on fewer")
        bad = np.argwhere(~(np.abs(x.astype(float)) <= 1e9))
        if len(bad):
            raise InputError(
                f"{where}: {x[tuple(bad[0])]} at step {bad[0][0]}, channel {bad[0][1]} must be a "
                "finite number of at most 1e9"
            )
        sequences.append(x.astype(np.float32))
    return sequences


def checked_sounds(inputs: object) -> list[np.ndarray]:
    """``inputs`` as float32 sounds of one dimension."""
    layout = "give a list of sounds, each an array of samples in one channel at 8 kHz"
    if not isinstance(inputs, np.ndarray | list | tuple) or getattr(inputs, "ndim", 1) == 0:
        raise InputError(f"inputs: {layout}")
    sounds = []
    for index, given in enumerate(inputs):
        x = _array(given, f"inputs[{index}]")
        if x.ndim == 0 or x.shape[1:] not in ((), (1,)):
            raise InputError(f"inputs[{index}]: has shape {x.shape}; {layout}")
        if len(x) > LONGEST:
            raise InputError(f"inputs[{index}]: is over {LONGEST // RATE} s; cut it into parts")
        sounds.append(x.reshape(-1, 1))
    return [x[:, 0] for x in checked_inputs(sounds)]


def _array(value: object, where: str) -> np.ndarray:
    try:
        return np.asarray(value)
    except ValueError:
        raise InputError(f"{where}: its rows differ in length") from None


def _label(value: object, steps: int, index: int) -> np.ndarray:
    where = f"labels[{index}]"
    label = _array(value, where)
    if label.shape not in ((), (steps,)):
        raise InputError(
            f"{where}: has shape {label.shape}; give one class, or {steps} (one a step). "
            "For one-hot labels, take argmax over the last axis"
        )
    if label.dtype.kind in "SU":
        return label.astype(str) if label.dtype.kind == "U" else np.char.decode(label, "latin-1")
    if (
        label.dtype.kind not in "biuf"
        or not (
            (label >= UNLABELLED) & (label <= 2**53) & (label == np.round(label.astype(float)))
        ).all()
    ):
        raise InputError(f"{where}: a class is text or a whole number from 0 up; -1 is no label")
    return label.astype(np.int64)
