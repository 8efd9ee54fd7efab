"""The loops over time, compiled by Numba: a layer's recurrence, and its adjoint.

Only ``layers`` and ``synapses`` call these, and no shape is checked. Signals here are (steps,
cells), where a cell is one neuron in one sequence of the batch. Each parameter is repeated along
the batch, so that the work of a step is one flat loop. That work is split into short loops, each of
which the compiler can turn into vector instructions. With h the output, K the feedback kernel and I
the input::

    (v, y)[n + 1] = M (v, y)[n] + (I[n] + (K * h)[n], 0)
    h[n] = f(v[n] - threshold)
"""

import numpy as np

from golden.jit import compiled

#: The values of ``kind``, which chooses f.
POTENTIAL, SPIKE, SIGMOID = range(3)


@compiled
def forward(
    v: np.ndarray,
    y: np.ndarray,
    history: np.ndarray,
    m: np.ndarray,
    threshold: np.ndarray,
    slope: np.ndarray,
    kind: int,
    gather: np.ndarray,
    batch: int,
) -> None:
    """Fill ``v``, ``y`` and ``history`` in place. On entry ``v[n + 1]`` is I[n], and the rest 0.

    ``history`` is the outputs, after one row of zeros for each step of the longest feedback delay.
    It is left at 0 if ``kind`` is ``POTENTIAL``. ``m`` is (4, cells): M's entries, row by row.
    ``gather`` is that of the feedback's ``Synapses``, or empty in a layer without feedback.
    """
    steps, cells = v.shape
    lead = len(history) - steps
    # The feedback of one step: as the matrix that np.dot fills, and as a flat view of it.
    echo = np.zeros((cells // batch, batch), v.dtype)
    fed = echo.reshape(cells)
    vv, vy, yv, yy = m[0], m[1], m[2], m[3]
    for n in range(steps - 1):
        if gather.size:
            np.dot(gather, history[n : n + lead + 1].reshape(-1, batch), echo)
        v0, y0, v1, y1, h = v[n], y[n], v[n + 1], y[n + 1], history[lead + n + 1]
        for c in range(cells):
            v1[c] += vv[c] * v0[c] + vy[c] * y0[c] + fed[c]
        for c in range(cells):
            y1[c] = yv[c] * v0[c] + yy[c] * y0[c]
        if kind == SPIKE:
            for c in range(cells):
                h[c] = v1[c] > threshold[c]
        elif kind == SIGMOID:
            for c in range(cells):
                h[c] = 1 / (1 + np.exp(slope[c] * (threshold[c] - v1[c])))


@compiled
def backward(
    by_v: np.ndarray,
    by_output: np.ndarray,
    v: np.ndarray,
    y: np.ndarray,
    output: np.ndarray,
    m: np.ndarray,
    threshold: np.ndarray,
    slope: np.ndarray,
    kind: int,
    scatter: np.ndarray,
    batch: int,
) -> np.ndarray:
    """Fill ``by_v``, the loss's gradient for each v[n], by the recurrence with M transposed.

    ``by_v`` arrives as zeros, and is longer than ``v`` by the longest feedback delay plus one.
    ``by_output`` is the gradient from the next layer, and ``scatter`` is that of the feedback's
    ``Synapses``, or empty. The other arguments are as ``forward`` left them.

    Returns (6, cells): the gradients for M's four entries, the threshold and the slope.
    """
    steps, cells = v.shape
    taps = len(by_v) - steps
    found = np.zeros((6, cells), v.dtype)
    by_vv, by_vy, by_yv, by_yy = found[0], found[1], found[2], found[3]
    by_threshold, by_slope = found[4], found[5]
    echo = np.zeros((cells // batch, batch), v.dtype)
    fed = echo.reshape(cells)
    # The excess is v − threshold, the argument of f.
    by_y, by_excess = np.zeros(cells, v.dtype), np.zeros(cells, v.dtype)
    vv, vy, yv, yy = m[0], m[1], m[2], m[3]
    width = (4 / slope**2).astype(v.dtype)
    for n in range(steps - 1, 0, -1):
        if scatter.size:
            np.dot(scatter, by_v[n + 1 : n + 1 + taps].reshape(-1, batch), echo)
        direct, v1, h, later, now = by_output[n], v[n], output[n], by_v[n + 1], by_v[n]
        if kind == POTENTIAL:
            for c in range(cells):
                by_excess[c] = direct[c]
        elif kind == SPIKE:
            # A spike has no derivative, so it borrows a bell with the sigmoid's peak and
            # curvature, whose longer tails keep a silent neuron learning.
            for c in range(cells):
                excess = v1[c] - threshold[c]
                by_excess[c] = (direct[c] + fed[c]) / (slope[c] * (excess * excess + width[c]))
        else:
            for c in range(cells):
                by_argument = (direct[c] + fed[c]) * h[c] * (1 - h[c])
                by_excess[c] = by_argument * slope[c]
                by_slope[c] += by_argument * (v1[c] - threshold[c])
        for c in range(cells):
            now[c] = by_excess[c] + vv[c] * later[c] + yv[c] * by_y[c]
        for c in range(cells):
            by_y[c] = vy[c] * later[c] + yy[c] * by_y[c]
            by_threshold[c] -= by_excess[c]
        v0, y0 = v[n - 1], y[n - 1]
        for c in range(cells):
            by_vv[c] += now[c] * v0[c]
            by_vy[c] += now[c] * y0[c]
        for c in range(cells):
            by_yv[c] += by_y[c] * v0[c]
            by_yy[c] += by_y[c] * y0[c]
    return found


@compiled
def correlate(x: np.ndarray, by_current: np.ndarray, taps: int) -> np.ndarray:
    """The gradient for a kernel of delayed weights, as (sources, taps, targets).

    Element [i, k, j] is the sum, over steps n and the batch, of x[n, i] · by_current[n + k, j].
    Both signals are (steps, neurons, batch). A silent source costs nothing, which makes this far
    quicker than a matrix product when ``x`` holds spikes.
    """
    steps, sources, batch = x.shape
    targets = by_current.shape[1]
    span = taps * targets
    found = np.zeros((sources, span), x.dtype)
    # Each sequence's window of `taps` steps is made contiguous.
    ahead = np.zeros((batch, (steps + taps) * targets), x.dtype)
    for n in range(steps):
        for b in range(batch):
            row = ahead[b, n * targets :]
            for j in range(targets):
                row[j] = by_current[n, j, b]
    active = np.empty(batch * sources, np.int64)
    for n in range(steps):
        sent, count = x[n].reshape(-1), 0
        # List the cells that are not 0. A branch here would be mispredicted at every spike.
        for c in range(len(sent)):
            active[count] = c
            count += sent[c] != 0
        for cell in active[:count]:
            source, column = divmod(np.uint32(cell), np.uint32(batch))
            total, window, size = found[source], ahead[column, n * targets :], sent[cell]
            for k in range(span):
                total[k] += size * window[k]
    return found.reshape(sources, taps, targets)
