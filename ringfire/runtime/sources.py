"""The one form that every input takes, whether it came from Python or from a file.

A ``Source`` gives any span of steps as an array, and a ``Feed`` joins it to some input neurons.
Spike times become a source in ``binning``, and values that are given step by step become one here.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats
from golden.errors import InputError
from golden.network import Members, Network

#: Counts of spikes or analog values, in whatever type of number they came.
Values = NDArray[np.bool_ | np.integer | np.floating]

#: The values in one block, which bounds memory whatever the length of the input.
BLOCK_VALUES = 1 << 18

PIXELS_HINT = "if these are values such as pixels, give --analog (analog=True in ringfire.nir.load)"


class Source(Protocol):
    """The input of some neurons: spikes a step, or analog values.

    Attributes
    ----------
    steps:
        Its length, after which it is 0. A held image has the length 0, and never ends.
    trials:
        How many it holds. A source of one trial gives that to every trial.
    peak:
        The largest magnitude of each neuron in any step.
    """

    steps: int
    trials: int
    peak: Floats

    def block(self, start: int, stop: int, trial: int | None = None) -> Values:
        """(trials, steps, neurons) from step ``start`` up to ``stop``, of one trial if named."""


@dataclass(frozen=True)
class Feed:
    """A source, and the members of one input population that it drives.

    ``notes`` say what was done to the input, and ``beyond(n)`` what a run of n steps leaves unused.
    ``begins`` is the time in seconds of its first spike or sample, if it has a clock of its own.
    """

    members: Members
    source: Source
    notes: list[str] = field(default_factory=list)
    beyond: Callable[[int], str | None] = lambda steps: None
    begins: float = 0.0


class Extent(NamedTuple):
    """What the axes of an array mean. ``steps`` is None for an image that is held."""

    trials: int
    steps: int | None


def block_steps(width: int) -> int:
    """The steps in a block of ``width`` neurons."""
    return max(1, BLOCK_VALUES // width)


def graph_shape(network: Network, members: Members) -> tuple[int, ...] | None:
    """The shape of the NIR graph's Input that ``members`` stand for, if they are one."""
    shape = getattr(network, "input_shapes", {}).get(members.population.name)
    return tuple(shape) if shape is not None and math.prod(shape) == len(members) else None


def extent(
    shape: tuple[int, ...], size: int, image: tuple[int, ...] | None, trials: int | None = None
) -> Extent | None:
    """How an array of this shape feeds ``size`` neurons, or None if it cannot.

    One step is ``size`` values in a row, or has the shape ``image`` of a NIR graph's Input. Before
    that comes an axis of steps, and before that may come one of ``trials``.
    """
    if size == 1 and len(shape) == 1:
        return Extent(1, shape[0])
    forms = [(size,), *((image, tuple(n for n in image if n != 1)) if image else ())]
    readings = [shape[: -len(form)] for form in forms if form and shape[-len(form) :] == form]
    if shape[1:] == (size,):  # even where that is the image's shape too
        return Extent(1, shape[0])
    axes = min(readings, key=len, default=None)
    if axes is None or len(axes) > 2:
        return None
    if not axes:
        return Extent(1, None) if image else None
    # The frameworks put time first, so (steps, 1) is a batch of one unless the trials say not.
    if len(axes) == 1 or (axes[1] == 1 and trials != axes[0]):
        return Extent(1, axes[0])
    return Extent(*axes) if axes[0] else None


def wanted_shapes(size: int, image: tuple[int, ...] | None) -> str:
    """The shapes that ``extent`` takes, for a message."""
    step = ", ".join(map(str, image or (size,)))
    held = f", or ({step}) to hold one image" if image and size > 1 else ""
    return f"(steps, {step}) or (trials, steps, {step}){held}"


def not_counts(values: Values) -> NDArray[np.bool_]:
    """Which of some finite values cannot be a number of spikes."""
    return (values < 0) | (values % 1 != 0) if values.dtype.kind == "f" else values < 0


def peak_of(values: Values) -> Floats:
    """The largest magnitude of each neuron. In a signed byte, -(-128) would not be 128."""
    axes = tuple(range(values.ndim - 1))
    return np.maximum(values.max(axes, initial=0), -values.min(axes, initial=0).astype(np.float64))


class Samples:
    """A source that is a (trials, steps, neurons) array in memory."""

    def __init__(self, array: Values) -> None:
        self._array = array
        self.trials, self.steps = array.shape[:2]
        self.peak = peak_of(array)

    def block(self, start: int, stop: int, trial: int | None = None) -> Values:
        trials = slice(None) if trial is None or self.trials == 1 else slice(trial, trial + 1)
        part = self._array[trials, start:stop]
        missing = stop - start - part.shape[1]
        return np.pad(part, ((0, 0), (0, missing), (0, 0))) if missing else part


class Held:
    """A source that gives the same image in every step."""

    steps, trials = 0, 1
    NOTE = "it has no axis of steps, so it is held for the whole run"

    def __init__(self, image: Values, members: Members) -> None:
        self._image = image.reshape(1, 1, -1)
        self.peak = peak_of(self._image)
        if members.population.model == "input" and self.peak.max() > 1:
            raise InputError(
                f"one image with values up to {self.peak.max():g} cannot be held as spikes; "
                f"{PIXELS_HINT}"
            )

    def block(self, start: int, stop: int, trial: int | None = None) -> Values:
        return np.broadcast_to(self._image, (1, stop - start, self._image.size))


class Streamed:
    """A source that is too long to hold, and is read from its file as the run goes.

    ``read()`` yields (steps, neurons) arrays of any length, which begin at step ``first``. It is
    called once here, to check and measure the whole, and again whenever a run goes back in time.
    """

    trials = 1
    #: The latest array that was read, and the step at which it begins.
    _part: Values
    _position: int

    def __init__(self, read: Callable[[], Iterator[Values]], size: int, first: int = 0) -> None:
        self._read, self._first = read, first
        self.steps, self.peak = first, np.zeros(size)
        for part in read():
            self.steps, self.peak = self.steps + len(part), np.maximum(self.peak, peak_of(part))
        self._rewind()

    def block(self, start: int, stop: int, trial: int | None = None) -> Values:
        block = np.zeros((stop - start, len(self.peak)))
        if max(start, self._first) < self._position:
            self._rewind()
        while self._position < min(stop, self.steps):
            end = self._position + len(self._part)
            low, high = max(start, self._position), min(stop, end)
            if low < high:
                offset = low - self._position
                block[low - start : high - start] = self._part[offset : offset + high - low]
            if end > stop or end == self.steps:
                break
            if (part := next(self._parts, None)) is None:
                raise InputError("an input file became shorter during the run")
            self._position, self._part = end, part
        return block[None]

    def _rewind(self) -> None:
        self._parts, self._position = self._read(), self._first
        self._part = np.empty((0, len(self.peak)))
