"""The QT Database task: its files, its network and its scoring."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from golden.errors import InputError
from golden.training.layers import Layer
from golden.training.losses import UNLABELLED
from ringfire.files.text import naming
from ringfire.training import datasets
from ringfire.training.classifier import Classifier
from ringfire.training.examples import Examples, checked_inputs
from ringfire.training.fitting import Job, fit_sequences
from ringfire.training.history import Epoch
from ringfire.training.loop import LEARNABLE, Progress, Schedule

#: The stretches of a beat, by class.
WAVES = ("P", "PQ", "QR", "RS", "ST", "TP")
#: The records were sampled at 250 Hz. Each of two leads has an up and a down channel.
DT, CHANNELS = 0.004, 4
EPOCHS = 250

LAYERS = (
    Layer(26, max_delay=16, period=(6, 100)),
    Layer(27, recurrent=True, period=(16, 400)),
    Layer(len(WAVES), "lif", "potential"),
)

# Every record's labels start alike, with 20 steps of P and 18 of none.
_PREAMBLE = 38


class Records(NamedTuple):
    """Spikes of (steps, 4), and a class or ``UNLABELLED`` for each step."""

    spikes: list[np.ndarray]
    labels: list[np.ndarray]

    @property
    def filled(self) -> list[np.ndarray]:
        """The labels as the Balanced RF authors take them: the argmax of a row of zeros is 0."""
        return [np.maximum(each, 0) for each in self.labels]


def locate(path: Path, part: str) -> Path:
    """The file of ``part``, "train" or "test", in a folder or beside a file."""
    if part == "test" and not path.is_dir():
        return path
    folder, wanted = path if path.is_dir() else path.parent, f"QTDB_{part}.mat"
    for name in os.listdir(folder) if folder.is_dir() else ():
        if name.lower() == wanted.lower():
            return folder / name
    raise InputError(f"{folder}: has no {wanted}; give the folder that holds the data set")


def read(path: Path) -> Records:
    spikes, labels = datasets.read_arrays(path)
    if spikes[0].shape[1] != CHANNELS or labels[0].ndim != 1:
        raise InputError(
            f"{path}: an ECG has {CHANNELS} channels of spikes and a label a step, as in "
            "QTDB_test.mat; for other data, use ringfire train"
        )
    # The published files end each record with a step that holds -1.
    ends = [len(x) - int(len(x) > 1 and x[-1].min() == -1) for x in spikes]
    with naming(path):
        spikes = checked_inputs([x[:end] for x, end in zip(spikes, ends, strict=True)])
    if not all(np.isin(x, (0, 1)).all() for x in spikes):
        raise InputError(f"{path}: x must hold only 0 and 1, the spikes of a level-crossing code")
    if not all(np.isin(y, np.arange(UNLABELLED, len(WAVES))).all() for y in labels):
        raise InputError(f"{path}: y must hold the classes 0 to {len(WAVES) - 1}")
    return Records(spikes, [y[:end].astype(int) for y, end in zip(labels, ends, strict=True)])


def train(
    records: Records,
    epochs: int = EPOCHS,
    seed: int = 0,
    learn: Sequence[str] = tuple(LEARNABLE),
    *,
    checkpoint: Path | None = None,
    progress: Progress | None = None,
    report: Callable[[Epoch], None] | None = None,
) -> Classifier:
    """Train the demonstration's network. The arguments after ``records`` are those of ``fit``."""
    examples = Examples(records.spikes, records.filled, tuple(range(len(WAVES))))
    job = Job(
        Schedule(epochs, rate=0.08, learn=learn),
        validation=0.1,
        seed=seed,
        checkpoint=checkpoint,
        progress=progress,
        report=report,
    )
    return fit_sequences(examples, LAYERS, DT, job, augment=varied)


def varied(examples: Examples, rng: np.random.Generator) -> Examples:
    """Each record at another heart rate, and some with their leads exchanged."""
    inputs, labels = [], []
    for x, y in zip(examples.inputs, examples.labels, strict=True):
        if rng.random() < 0.3:
            x = np.roll(x, 2, axis=1)
        steps = np.arange(len(x))
        late = np.maximum(steps - _PREAMBLE, 0)
        steps += np.rint(late * np.expm1(rng.uniform(-0.1, 0.1))).astype(int)
        steps = steps[steps < len(x)]
        inputs.append(np.minimum(np.diff(x.cumsum(0)[steps], axis=0, prepend=0), 1))
        labels.append(y[steps])
    return replace(examples, inputs=inputs, labels=labels)
