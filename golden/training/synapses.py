"""Weighted synapses with real-valued delays, and their gradients.

A whole number of steps has no derivative, so in training a delay is a real number d. Its synapse
spreads its weight over the taps, which are the whole delays k, in proportion to the tent max(0, 1 -
|k - d| / width). At width 1 that is linear interpolation, and a whole d is the single tap that the
engine delivers. A wider tent lets the gradient find a better delay several steps away.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from golden.training.recurrence import correlate


def windows(padded: np.ndarray, taps: int) -> np.ndarray:
    """A read-only view whose element n is ``padded[n : n + taps]``, as (taps × neurons, batch).

    A delayed sum is then one matrix product a step, with no copy. ``padded`` must be a C-contiguous
    signal, which is not checked.
    """
    steps, size, batch = padded.shape
    item = padded.itemsize
    return as_strided(
        padded,
        (steps - taps + 1, taps * size, batch),
        (size * batch * item, batch * item, item),
        writeable=False,
    )


class Synapses:
    """All-to-all synapses, whose current is I[n] = the sum over k of kernel[k]ᵀ · x[n − k].

    ``weight`` and ``delay`` are (sources, targets), with delays from 0 to ``max_delay`` steps; None
    is no delay at all. ``width`` is the tent's, in steps, and at least 1.
    """

    def __init__(
        self, weight: np.ndarray, delay: np.ndarray | None, max_delay: int, width: float
    ) -> None:
        self.taps = max_delay + 1
        self._weight = weight
        if delay is None:
            self._share = np.ones_like(weight)[None]
            self._share_by_delay = np.zeros_like(self._share)
        else:
            offset = (np.arange(self.taps, dtype=weight.dtype)[:, None, None] - delay) / width
            tent = np.maximum(1 - np.abs(offset), 0)
            # On a corner, take the side toward the inside of the range, so no delay sticks there.
            side = np.where(delay < max_delay, 1, -1).astype(weight.dtype)
            ahead = offset * side
            rising = ((ahead > 0) & (ahead <= 1)).astype(weight.dtype)
            tent_by_delay = (rising - ((ahead > -1) & (ahead <= 0))) * side / width
            # The shares sum to 1 even where the range cuts the tent; hence the quotient rule.
            total = tent.sum(0)
            self._share = tent / total
            self._share_by_delay = (tent_by_delay - self._share * tent_by_delay.sum(0)) / total
        kernel = self._share * weight
        sources, targets = weight.shape
        #: Times a window of past outputs, oldest first, this gives the targets' currents.
        self.gather = np.ascontiguousarray(kernel[::-1].reshape(-1, targets).T)
        #: Times a window of future current gradients, this gives the sources' gradients.
        self.scatter = np.ascontiguousarray(kernel.transpose(1, 0, 2).reshape(sources, -1))

    def currents(self, x: np.ndarray, out: np.ndarray) -> None:
        """Write the targets' currents for the sources' signal ``x`` into ``out``."""
        np.matmul(self.gather, windows(self._padded(x, self.taps - 1), self.taps), out=out)

    def source_gradient(self, by_current: np.ndarray) -> np.ndarray:
        """The loss's gradient for the sources' signal, given its gradient for the currents."""
        return self.scatter @ windows(self._padded(by_current, 0), self.taps)

    def gradients(self, x: np.ndarray, by_current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The loss's gradients for weight and delay, given its gradient for the currents."""
        by_kernel = correlate(x, by_current, self.taps).transpose(1, 0, 2)
        return (
            (by_kernel * self._share).sum(0),
            (by_kernel * self._share_by_delay).sum(0) * self._weight,
        )

    def _padded(self, signal: np.ndarray, before: int) -> np.ndarray:
        """``signal`` with taps − 1 steps of zeros, ``before`` of them ahead of it."""
        if self.taps == 1:
            return np.ascontiguousarray(signal)
        padded = np.zeros((len(signal) + self.taps - 1, *signal.shape[1:]), signal.dtype)
        padded[before : before + len(signal)] = signal
        return padded
