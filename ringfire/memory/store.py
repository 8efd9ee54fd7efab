"""An associative memory: learned in floating point, recalled by spiking neurons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

import ringfire
from golden.arrays import Floats
from golden.errors import InputError, suggest
from golden.learning import associative
from golden.network import valid_seed

from .neuron import Neuron
from .spiking import Bank

RULES = ("hopfield", "ndram", "ndrbam")
#: Of a pattern. The weights grow with its square.
MAX_PIXELS = 1024
MAX_PATTERNS = 1024


@dataclass(frozen=True)
class Recall:
    """What the network showed at each step: 1 where a neuron fired in the last 25 steps, else −1.

    Each array is (steps, *the shape of a pattern).
    """

    #: The layer that is given the cue.
    first: NDArray[np.int8]
    #: The layer that gives the answer: an NDRBAM's second, or else the same as ``first``.
    answer: NDArray[np.int8]
    result: ringfire.Result

    def step_of(self, pattern: ArrayLike) -> int | None:
        """The first step at which the answer is exactly ``pattern``, or None."""
        wanted = bipolar([pattern], "pattern", self.answer.shape[1:])
        exact = (self.answer == wanted).reshape(len(self.answer), -1).all(axis=1)
        return int(exact.argmax()) if exact.any() else None


class Memory:
    """Learns ``patterns``: arrays of one shape, of ±1, of 0 and 1, or of booleans.

    Parameters
    ----------
    partners:
        For each pattern, another to answer with, of any one shape. They need an NDRBAM.
    rule:
        "hopfield", "ndram" or "ndrbam". By default an NDRAM, or an NDRBAM if there are partners.
    seed:
        Of the order in which the patterns are learned.

    Attributes
    ----------
    weights:
        One (sources, targets) matrix; an NDRBAM has two, to its second layer and back.
    """

    def __init__(
        self,
        patterns: ArrayLike,
        partners: ArrayLike | None = None,
        *,
        rule: str | None = None,
        seed: int = 0,
    ) -> None:
        self.rule = rule or ("ndram" if partners is None else "ndrbam")
        if self.rule not in RULES:
            raise InputError(f"unknown rule {rule!r}; {suggest(rule, RULES)}")
        if partners is not None and self.rule != "ndrbam":
            raise InputError(f"{self.rule} has one layer and cannot learn partners; use ndrbam")
        self.patterns = bipolar(patterns, "patterns")
        self.partners = self.patterns if partners is None else bipolar(partners, "partners")
        x, y = _rows(self.patterns), _rows(self.partners)
        if len(x) != len(y):
            raise InputError(f"{len(x)} patterns need as many partners, not {len(y)}")
        rng = np.random.default_rng(valid_seed(seed))
        self.weights: tuple[Floats, ...]
        if self.rule == "ndrbam":
            self.weights = associative.ndrbam(x, y, rng)
        elif self.rule == "ndram":
            self.weights = (associative.ndram(x, rng),)
        else:
            self.weights = (associative.hopfield(x),)

    def settle(self, cues: ArrayLike) -> tuple[Floats, Floats]:
        """Recall without spikes. Returns the first layer's end state and the answer, by cue."""
        rows = _rows(bipolar(cues, "cues", self.patterns.shape[1:]))
        if self.rule == "hopfield":
            first = answers = associative.settle_hopfield(self.weights[0], rows)
        else:
            first, answers = associative.settle(self.weights[0], self.weights[-1], rows)
        return (
            first.reshape(-1, *self.patterns.shape[1:]),
            answers.reshape(-1, *self.partners.shape[1:]),
        )

    def unstable(self) -> list[int]:
        """The patterns that were not stored: they fail even without spikes or noise."""
        first, answers = self.settle(self.patterns)
        wrong = _rows(first != self.patterns).any(1) | _rows(answers != self.partners).any(1)
        return np.flatnonzero(wrong).tolist()

    def network(self, neuron: str | Neuron = "cif") -> ringfire.Network:
        """The spiking network.

        To give it a cue, spike ``cue`` once, together with each member of ``ink`` that is +1.
        """
        return self._bank(neuron).network()

    def recall(
        self,
        cue: ArrayLike,
        neuron: str | Neuron = "cif",
        *,
        on: str = "twin",
        board: str | None = None,
        steps: int = 300,
    ) -> Recall:
        """Show ``cue`` for 100 steps, and let the network go on until ``steps``."""
        if not isinstance(steps, Integral) or not 1 <= steps <= 100_000:
            raise InputError(f"steps: {steps!r} must be a whole number from 1 to 100,000")
        cues = bipolar([cue], "cue", self.patterns.shape[1:]).reshape(1, 1, -1)
        results = []

        def run(
            network: ringfire.Network, *, steps: int, inputs: Mapping[str, ArrayLike], trials: int
        ) -> ringfire.Result:
            results.append(
                ringfire.run(network, steps=steps, inputs=inputs, trials=trials, on=on, board=board)
            )
            return results[0]

        states = [2 * s.astype(np.int8) - 1 for s in self._bank(neuron).recall(cues, steps, run)]
        first = states[0].reshape(steps, *self.patterns.shape[1:])
        return Recall(first, states[-1].reshape(steps, *self.partners.shape[1:]), results[0])

    def _bank(self, neuron: str | Neuron) -> Bank:
        return Bank([self.weights], [neuron if isinstance(neuron, Neuron) else Neuron(neuron)])


def corrupt(pattern: ArrayLike, flips: int, seed: int | np.random.Generator = 0) -> Floats:
    """``pattern`` as ±1, with ``flips`` different pixels inverted."""
    (noisy,) = bipolar([pattern], "pattern")
    if not isinstance(flips, Integral) or not 0 <= flips <= noisy.size:
        raise InputError(f"flips: {flips!r} must be a whole number from 0 to {noisy.size}")
    noisy.flat[np.random.default_rng(seed).choice(noisy.size, flips, replace=False)] *= -1
    return noisy


def bipolar(
    patterns: ArrayLike | Sequence[ArrayLike], name: str, shape: tuple[int, ...] | None = None
) -> Floats:
    """Some patterns as a new array of ±1."""
    try:
        array = np.asarray(patterns)
    except ValueError:
        raise InputError(f"{name}: they differ in shape; give them all one shape") from None
    if array.ndim < 2 or not array.size:
        raise InputError(f"{name}: expected an array of (patterns, pixels), not {array.shape}")
    if shape is not None and array.shape[1:] != shape:
        raise InputError(f"{name}: has shape {array.shape[1:]}, but the memory's is {shape}")
    if array[0].size > MAX_PIXELS or len(array) > MAX_PATTERNS:
        raise InputError(
            f"{name}: {len(array):,} of {array[0].size:,} pixels; the limits are "
            f"{MAX_PATTERNS:,} patterns and {MAX_PIXELS:,} pixels"
        )
    if array.dtype.kind not in "biuf" or not any(
        ((array == 1) | (array == paper)).all() for paper in np.array([-1, 0])
    ):
        raise InputError(f"{name}: pixels are all ±1, or all 0 and 1; threshold grey values first")
    return np.where(array > 0, 1.0, -1.0)


def _rows(patterns: Floats) -> Floats:
    return patterns.reshape(len(patterns), -1)
