"""Associative memories of ±1 patterns: Hopfield, NDRAM and NDRBAM, with non-spiking recall.

Patterns are rows. A weight matrix is (sources, targets), the transpose of the thesis's W.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats

#: δ of the transmission function. The thesis asks only that it lie between 0 and 0.5.
DELTA = 0.1
#: η, for layers small enough that eq. 6 allows it.
RATE = 0.01
#: Learning ends when every pattern comes back to within this, or after ``MAX_EPOCHS``.
TOLERANCE = 1e-3
MAX_EPOCHS = 5000
MAX_ITERATIONS = 200


def transmit(activation: Floats) -> Floats:
    """Eqs. 1 and 2: a cubic between −1 and 1, and flat outside."""
    a = np.clip(activation, -1, 1)
    return a + DELTA * a * (1 - a * a)


def learning_rate(size: int) -> float:
    """η for layers of up to ``size``: the thesis's, or 80% of the limit of eq. 6 if less."""
    return min(RATE, 0.8 / (2 * (1 - 2 * DELTA) * size))


def hopfield(patterns: Floats) -> Floats:
    """Eq. 16: the mean outer product, diagonal included."""
    return patterns.T @ patterns / len(patterns)


def ndram(patterns: Floats, rng: np.random.Generator) -> Floats:
    """Eq. 5, from zero weights."""
    size = patterns.shape[1]
    weights, rate = np.zeros((size, size)), learning_rate(size)

    def learn(number: int) -> float:
        x = patterns[number]
        echo = transmit(x @ weights)
        weights[:] += np.array([x, -echo]).T @ (rate * np.array([x, echo]))
        return float(abs(x - echo).max())

    _until_stored(learn, len(patterns), rng)
    return weights


def ndrbam(patterns: Floats, partners: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Eqs. 3 and 4, from zero weights: from patterns to partners, and back."""
    sizes = patterns.shape[1], partners.shape[1]
    forward, backward, rate = np.zeros(sizes), np.zeros(sizes[::-1]), learning_rate(max(sizes))

    def learn(number: int) -> float:
        x, y = patterns[number], partners[number]
        x_echo, y_echo = transmit(y @ backward), transmit(x @ forward)
        forward[:] += (x + x_echo)[:, None] * (rate * (y - y_echo))
        backward[:] += (y + y_echo)[:, None] * (rate * (x - x_echo))
        return float(max(abs(x - x_echo).max(), abs(y - y_echo).max()))

    _until_stored(learn, len(patterns), rng)
    return forward, backward


def _until_stored(learn: Callable[[int], float], count: int, rng: np.random.Generator) -> None:
    for _ in range(MAX_EPOCHS):
        if max(map(learn, rng.permutation(count))) < TOLERANCE:
            return


def settle_hopfield(weights: Floats, cues: Floats) -> Floats:
    """Set one unit after another to the sign of its input, until none changes."""
    state = cues.astype(np.float64)
    for _ in range(MAX_ITERATIONS):
        before = state.copy()
        for unit, column in enumerate(weights.T):
            # An input that is 0 but for rounding leaves the unit as it is.
            state[:, unit] = np.sign(state @ column + 1e-9 * state[:, unit])
        if np.array_equal(state, before):
            break
    return state


def settle(forward: Floats, backward: Floats, cues: Floats) -> tuple[Floats, Floats]:
    """Pass ``cues`` to and fro by eqs. 1 and 2 until they rest. Returns both layers' signs.

    An NDRAM is the case of one matrix both ways.
    """
    x = cues
    for _ in range(MAX_ITERATIONS):
        y = transmit(x @ forward)
        x, before = transmit(y @ backward), x
        if abs(x - before).max() < 1e-6:
            break
    return np.where(x > 0, 1.0, -1.0), np.where(y > 0, 1.0, -1.0)
