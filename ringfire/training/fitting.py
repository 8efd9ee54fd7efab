"""``fit``: from labelled sequences or sounds to a classifier."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real

import numpy as np

from golden.errors import InputError, checked_keywords, suggest
from golden.network import Quantity, valid_seed
from golden.training.layers import Layer
from golden.training.model import Model
from ringfire.network import Network
from ringfire.report import check
from ringfire.training import datasets, listener, sounds
from ringfire.training.classifier import Classifier
from ringfire.training.examples import Examples, Labels, Sequences, checked_inputs, checked_sounds
from ringfire.training.history import Epoch
from ringfire.training.loop import LEARNABLE, Augment, Progress, Schedule, first_model, train
from ringfire.training.networks import Conditioning, parameter_count, spiking_network
from ringfire.training.precision import make_precise

KINDS = ("spikes", "analog", "sound")
#: Unless told otherwise, whole numbers from 0 to this are spike counts.
MOST_SPIKES = 15
MAX_LAYERS, MAX_SIZE, MAX_DELAY = 8, 1024, 255
#: The most bytes that the signals and kernels of one batch may take.
MAX_BATCH_BYTES = 3 * 2**30


@dataclass(frozen=True)
class Job:
    """The arguments of ``fit`` that are the same for any layers and data."""

    schedule: Schedule
    validation: float = 0.15
    seed: int = 0
    board: str | None = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: Progress | None = None
    report: Callable[[Epoch], None] | None = None

    def __post_init__(self) -> None:
        valid_seed(self.seed)
        if not isinstance(self.validation, Real) or not 0 < float(self.validation) < 1:
            raise InputError(f"validation: {self.validation!r} must be a share between 0 and 1")


@checked_keywords()
def fit(
    inputs: Sequences | str | os.PathLike[str],
    labels: Labels | None = None,
    *,
    kind: str | None = None,
    dt: Quantity | None = None,
    hidden: int | Sequence[int] | None = None,
    recurrent: bool | None = None,
    max_delay: int = 12,
    learn: Sequence[str] = tuple(LEARNABLE),
    epochs: int = 40,
    batch_size: int | None = None,
    rate: float = 0.05,
    validation: float = 0.15,
    seed: int = 0,
    board: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    report: Callable[[Epoch], None] | None = None,
) -> Classifier:
    """Train a spiking classifier, and keep its epoch of lowest validation loss.

    Parameters
    ----------
    inputs:
        (sequences, steps, channels), a list of (steps, channels), or a list of sounds at 8 kHz.
        Without ``labels``, the path of a .npz or .mat file, or of a folder of recordings.
    labels:
        A whole number or text for each sequence, or for each step. -1 is no label.
    kind:
        "spikes", "analog" or "sound". By default, whole numbers from 0 to 15 are spike counts.
    dt:
        The length of a step: 1 ms by default, and always 125 µs for sound.
    hidden:
        The size of each hidden layer: by default (32, 32), and (96, 96) for sound.
    recurrent:
        Whether the last hidden layer feeds itself. By default it does if each step has a label.
    max_delay:
        The longest delay into a hidden layer, in steps; for sound, in frames of 16 ms.
    learn:
        Some of "weights", "delays", "thresholds", "frequency", "damping" and "tau".
    epochs:
        The passes over the training data.
    batch_size, rate:
        Adam's: by default 16 sequences or 32 sounds, and a peak step of 5% of a typical weight.
    validation:
        The share of the sequences that is held out.
    seed:
        Of the first weights, the validation split and the order of the batches.
    board:
        Refuse, before training, layers that this board cannot hold.
    checkpoint:
        A file that is written after each epoch, and resumed from if it exists.
    progress, report:
        Called with the batches done and in all, and with each finished ``Epoch``.
    """
    if kind is not None and kind not in KINDS:
        raise InputError(f"kind: unknown kind {kind!r}; {suggest(kind, KINDS)}")
    if isinstance(inputs, str | os.PathLike):
        if labels is not None:
            raise InputError("labels: a file or folder brings its own labels; leave these out")
        inputs, labels, kind = datasets.read(inputs, kind)
    hears = kind == "sound"
    if hears and dt is not None:
        raise InputError("dt: sound always has a step of 125 µs; leave dt out")
    size = (32 if hears else 16) if batch_size is None else batch_size
    schedule = Schedule(epochs, size, rate, dropout=0.1 if hears else 0.0, learn=learn)
    job = Job(schedule, validation, seed, board, checkpoint, progress, report)
    sizes = _sizes(hidden, (96, 96) if hears else (32, 32))
    if not isinstance(max_delay, Integral) or not 0 <= max_delay <= MAX_DELAY:
        raise InputError(f"max_delay: {max_delay!r} must be a whole number from 0 to {MAX_DELAY}")
    examples = Examples.labelled((checked_sounds if hears else checked_inputs)(inputs), labels)
    classes, recurrent = (
        len(examples.classes),
        examples.per_step if recurrent is None else recurrent,
    )
    if hears:
        return fit_sounds(examples, listener.layers(sizes, classes, recurrent, max_delay), job)

    counts = all(((x >= 0) & (x % 1 == 0)).all() for x in examples.inputs)
    most = max(x.max() for x in examples.inputs)
    if kind == "spikes" and not (counts and most <= 255):
        raise InputError("inputs: spike counts are whole numbers from 0 to 255; is it analog?")
    analog = kind == "analog" if kind else not (counts and most <= MOST_SPIKES)
    # Periods from a few steps to half a sequence, and slower in each layer than in the one before.
    longest = float(np.clip(np.median([len(x) for x in examples.inputs]) / 2, 16, 2000))
    layers = [
        Layer(
            size,
            recurrent=bool(recurrent) and index == len(sizes) - 1,
            # An analog input is graded, and graded synapses have no delay.
            max_delay=0 if analog and index == 0 else int(max_delay),
            period=(min(6.0 * (index + 1), longest / 2), longest * (index + 1) / len(sizes)),
        )
        for index, size in enumerate(sizes)
    ]
    layers.append(Layer(classes, "lif", "potential"))
    return fit_sequences(examples, layers, Network("1 ms" if dt is None else dt).dt, job, analog)


def fit_sequences(
    examples: Examples,
    layers: Sequence[Layer],
    dt: float,
    job: Job,
    analog: bool = False,
    augment: Augment | None = None,
) -> Classifier:
    """Train resonators on spike counts or analog values."""
    training, validation = examples.split(job.validation, job.seed)
    peak = np.max([abs(x).max(0) for x in examples.inputs], axis=0).astype(float)
    conditioning = None
    if analog:
        conditioning = scale = Conditioning.standardising(training.inputs)
        training, validation = (
            replace(part, inputs=list(map(scale, part.inputs))) for part in (training, validation)
        )
    # Later inputs may go further than these did.
    peak = np.where(peak > 0, 2 * peak, 1) if analog else np.full(len(peak), _burst(peak.max()))

    def build(model: Model) -> Network:
        return spiking_network(model, dt, peak, conditioning)

    classifier = _fit(layers, training, validation, job, augment, build, len(layers))
    make_precise(classifier.network, examples.inputs)
    return classifier


def fit_sounds(recordings: Examples, layers: Sequence[Layer], job: Job) -> Classifier:
    """Train a classifier behind the resonator bank."""
    if recordings.per_step:
        raise InputError("labels: give one class for each sound")
    words = replace(recordings, inputs=[sounds.trimmed(sound) for sound in recordings.inputs])
    training, validation = words.split(job.validation, job.seed)
    hearing = listener.Hearing(training)

    def build(model: Model) -> Network:
        heights = listener.strobe_heights(model, hearing.training)
        return listener.listening_network(model, hearing.conditioning, heights)

    heard = hearing.training, hearing.plain(validation)
    return _fit(layers, *heard, job, hearing.varied, build, (len(layers) - 1) * sounds.FRAME)


def _fit(
    layers: Sequence[Layer],
    training: Examples,
    validation: Examples,
    job: Job,
    augment: Augment | None,
    build: Callable[[Model], Network],
    latency: int,
) -> Classifier:
    _check_memory(layers, [*training.inputs, *validation.inputs], job.schedule.batch_size)
    model = first_model(layers, training, job.seed, job.schedule.batch_size)
    if job.board is not None and not (found := check(build(model), job.board)).fits:
        raise InputError(f"these layers do not fit {job.board}; make them smaller\n{found}")
    state = train(
        model,
        training,
        validation,
        job.schedule,
        seed=job.seed,
        augment=augment,
        checkpoint=job.checkpoint,
        progress=job.progress,
        report=job.report,
    )
    facts = (training.classes, latency, training.per_step, parameter_count(model), state.history)
    return Classifier(build(state.best), *facts)


def _burst(most: float) -> float:
    return 1 if most <= 1 else min(2 * most, 255)


def _sizes(hidden: int | Sequence[int] | None, default: tuple[int, ...]) -> list[int]:
    given = np.atleast_1d(np.array(default if hidden is None else hidden, object)).tolist()
    valid = all(isinstance(size, Integral) and 1 <= int(size) <= MAX_SIZE for size in given)
    if not valid or not 1 <= len(given) <= MAX_LAYERS:
        raise InputError(
            f"hidden: {hidden!r} must be 1 to {MAX_LAYERS} sizes, each from 1 to {MAX_SIZE:,}"
        )
    return [int(size) for size in given]


def _check_memory(layers: Sequence[Layer], inputs: Sequence[np.ndarray], batch_size: int) -> None:
    widths = [inputs[0].shape[1], *(layer.size for layer in layers)]
    steps = max(map(len, inputs))
    # About ten float32 arrays as large as each signal, and as each layer's kernel, live at once.
    signals = steps * min(batch_size, len(inputs)) * sum(widths)
    kernels = sum(
        (layer.max_delay + 1) * sources * layer.size
        for layer, sources in zip(layers, widths, strict=False)
    )
    if (needed := 40 * (signals + kernels)) > MAX_BATCH_BYTES:
        raise InputError(
            f"a batch of sequences up to {steps:,} steps long would take {needed / 2**30:,.1f} GB, "
            f"and the limit is {MAX_BATCH_BYTES // 2**30}; lower the batch size, the layers' sizes "
            "or the longest delay, or cut the sequences shorter"
        )
