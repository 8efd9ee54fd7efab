"""A RAF in hertz and seconds, turned into settings, a core and a bound on its error."""

from math import inf, pi, sqrt

import numpy as np

from golden.errors import InputError
from golden.network import Network
from hdl.compiler.gain import gain

from .parameters import FEWEST_UNITS, FLOAT_SLACK, NeuronParameters
from .raf import RAF


class RAFParameters(NeuronParameters):
    """A ``RAF`` in hertz and seconds. Its potential is a plain number.

    Parameters
    ----------
    frequency, damping:
        The undamped natural frequency in hertz, and the damping ratio δ. Below 1 it rings.
    dt, refractory:
        The step, and the least time from one spike to the next, in seconds.
    threshold:
        Without one it never fires, and needs a ``v_range``.
    reset:
        "none", or "full", which returns both states to 0.
    fire:
        "level" fires whenever it is above threshold, and "crossing" only as it gets there.
    method:
        "exact" or "euler": how the equation becomes the matrix M of one step. Only with "exact" is
        a damped neuron sure to come to rest.
    v_range:
        The potential at which it saturates: 16 thresholds, unless given.
    width, time_bits:
        Those of ``RAF``.

    Attributes
    ----------
    settings:
        What to give the core, at elaboration or at run time.
    lsb:
        What one unit of the potential or of a stimulus stands for.
    """

    def __init__(
        self,
        *,
        frequency: float,
        damping: float,
        dt: float,
        threshold: float = inf,
        refractory: float = 0.0,
        reset: str = "none",
        fire: str = "level",
        method: str = "exact",
        v_range: float | None = None,
        width: int = 32,
        time_bits: int = 8,
    ) -> None:
        if reset not in ("full", "none"):
            raise InputError(f"reset: a RAF core has 'full' or 'none', not {reset!r}")
        network = Network(dt)
        network.add(
            "neuron",
            "raf",
            frequency=frequency,
            damping=damping,
            method=method,
            threshold=threshold,
            refractory=refractory,
            reset=reset,
            fire=fire,
            v_range=v_range,
        )
        super().__init__(network, width, time_bits)

        one, d = self._coefficient.one, self._dynamics
        # A step turns the state by `angle` radians and shrinks it by the share δ·angle. Above δ = 1
        # the slower decay is about angle/2δ. Each rate must be large enough for M to hold it.
        angle, least = 2 * pi * frequency * dt, FEWEST_UNITS / one
        if angle < least:
            held = f"{least / (2 * pi * dt):g} to {0.5 / dt:g} Hz"
            raise self._too_slow("frequency", frequency, held)
        if 0 < damping * angle < least or (damping > 1 and angle / (2 * damping) < least):
            held = f"0, or {least / angle:g} to {max(angle / (2 * least), 1):g}"
            raise self._too_slow("damping", damping, held)
        exact = np.array([[d.vv[0], d.vy[0]], [d.yv[0], d.yy[0]]])
        codes = self._coefficient.quantise(exact, "a coefficient of M")
        # Rounding can take the norm of the exact M, which is just under 1, to just over it.
        # The neuron would then ring for ever, so M is shrunk, a quarter of a unit at a time.
        shrink = 0.0
        while method == "exact" and not _contracts(codes.tolist(), one):
            shrink += 0.25
            codes = np.rint(exact * (one - shrink)).astype(np.int64)
        self._mismatch = float(np.linalg.norm(codes - exact * one, 2))
        self.settings |= dict(zip(("vv", "vy", "yv", "yy"), codes.ravel().tolist(), strict=True))

    def core(self) -> RAF:
        """The core, with these values on its unconnected settings."""
        return RAF(width=self.width, time_bits=self.time_bits, settings=self.settings)

    def stimulus(self, value: float) -> int:
        """The code of a jump in v."""
        return int(self._word.quantise(value, "stimulus", self.lsb))

    def error_bound(self, steps: int) -> float:
        """The most that either state can be from golden's in ``steps`` steps.

        It holds while nothing saturates and both have the same spikes. A step adds, in norm, √2
        units by truncation, half a unit from the stimulus, and the error of M times a state of at
        most 2√2 in M's units. Later steps multiply that by powers of M.
        """
        each_step = sqrt(2) * (1 + 2 * self._mismatch) + 0.5 + FLOAT_SLACK
        return float(gain(self._dynamics, steps)[0]) * each_step * self.lsb


def _contracts(matrix: list[list[int]], one: int) -> bool:
    """Whether ‖matrix / one‖ < 1, exactly. Rounded toward zero, every state then reaches 0."""
    (a, b), (c, d) = matrix
    first, second = one**2 - a * a - c * c, one**2 - b * b - d * d
    return first > 0 and first * second > (a * b + c * d) ** 2
