"""Learns the weights of associative memories, and recalls from them without spikes.

A memory stores patterns of ±1, and restores one from a damaged copy, the cue. There are three
rules: Hopfield's, the NDRAM (nonlinear dynamic recurrent associative memory), and its two-layer
form, the NDRBAM, which answers each pattern with a partner. ``ringfire.memory`` turns the weights
into a spiking network.

Equation numbers are those of Johnson's thesis, "A Spiking Bidirectional Associative Memory Neural
Network". Patterns are rows, so a weight matrix is (sources, targets), the transpose of the thesis's
W. Nothing here has a unit.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats

#: δ of the transmission function. The thesis asks only that it lie between 0 and 0.5.
DELTA = 0.1
#: The learning rate η, for layers small enough that eq. 6 allows it.
RATE = 0.01
#: Learning ends when every pattern comes back to within this, or after ``MAX_EPOCHS``.
TOLERANCE = 1e-3
MAX_EPOCHS = 5000
#: Recall gives up after this many iterations, since a memory may cycle and never rest.
MAX_ITERATIONS = 200


def transmit(activation: Floats) -> Floats:
    """A unit's output for its summed input (eqs. 1 and 2).

    It is a cubic between −1 and 1, and flat outside. Its slope at 0 is above 1, so repeating it
    drives any value but 0 toward ±1.
    """
    a = np.clip(activation, -1, 1)
    return a + DELTA * a * (1 - a * a)


def learning_rate(size: int) -> float:
    """The rate η for layers of up to ``size`` units.

    Learning converges only below the limit of eq. 6, which falls as layers grow. This is the
    thesis's rate, or 80% of that limit if that is less.
    """
    return min(RATE, 0.8 / (2 * (1 - 2 * DELTA) * size))


def hopfield(patterns: Floats) -> Floats:
    """The (units, units) weights for ``patterns`` of (patterns, units), by eq. 16.

    They are the mean outer product, diagonal included. Patterns that are alike may not be stored.
    """
    return patterns.T @ patterns / len(patterns)


def ndram(patterns: Floats, rng: np.random.Generator) -> Floats:
    """The (units, units) weights for ``patterns`` of (patterns, units), by eq. 5.

    Starting from zero, each pattern is strengthened and the network's own answer to it is weakened,
    until the two agree. ``rng`` shuffles the patterns of each epoch. After ``MAX_EPOCHS`` the
    weights are returned as they are, whether or not every pattern is stored.
    """
    size = patterns.shape[1]
    weights, rate = np.zeros((size, size)), learning_rate(size)

    def learn(number: int) -> float:
        x = patterns[number]
        echo = transmit(x @ weights)
        # η·(x·xᵀ − echo·echoᵀ), with both outer products in one matrix product.
        weights[:] += np.array([x, -echo]).T @ (rate * np.array([x, echo]))
        return float(abs(x - echo).max())

    _until_stored(learn, len(patterns), rng)
    return weights


def ndrbam(patterns: Floats, partners: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The weights from ``patterns`` to their ``partners``, and those back, by eqs. 3 and 4.

    Both arguments have one row a pair, and their widths may differ. Otherwise it is as ``ndram``.
    """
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
    """Run epochs of ``learn``, which takes a pattern's number and returns its largest error."""
    for _ in range(MAX_EPOCHS):
        if max(map(learn, rng.permutation(count))) < TOLERANCE:
            return


def settle_hopfield(weights: Floats, cues: Floats) -> Floats:
    """Recall from ``cues`` of (cues, units), and return the ±1 states in the same shape.

    One unit after another takes the sign of its input, until none changes or ``MAX_ITERATIONS``
    sweeps have passed. The state that is reached need not be a stored pattern.
    """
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
    """Recall from an NDRBAM, and return the ±1 states of its first and second layers.

    ``cues`` is (cues, units of the first layer). Activity passes between the layers until it stops
    changing, or for ``MAX_ITERATIONS`` round trips. For an NDRAM, give its one matrix both ways.
    """
    x = cues
    for _ in range(MAX_ITERATIONS):
        y = transmit(x @ forward)
        x, before = transmit(y @ backward), x
        if abs(x - before).max() < 1e-6:
            break
    return np.where(x > 0, 1.0, -1.0), np.where(y > 0, 1.0, -1.0)
