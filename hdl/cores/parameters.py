"""Neurons in physical units, turned into register values, a core and a bound on its error.

Every quantity is a number in SI units. The golden model checks them and gives the equation, so a
core and its reference start from one description.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, pi, sqrt
from typing import Any

import numpy as np

from golden.circuit import flatten
from golden.dynamics import Reset
from golden.errors import InputError
from golden.network import Network
from hdl import formats
from hdl.compiler.gain import gain, geometric
from hdl.lowering import bend_error, firing_level, response_area
from hdl.sequence import Sequence as RandomSequence

from .core import MAX_INPUTS, whole
from .raf import RAF
from .registers import Response
from .threshold import firing_settings
from .tnli import RANDOM_WIDTH, TNLI

#: Full scale, in thresholds, unless ``v_range`` is given.
HEADROOM = 16
#: A rate of decay or of turning must be this many units of a coefficient, so that it is within 1%.
FEWEST_UNITS = 50
#: Golden's own rounding at each step, in units of the state.
FLOAT_SLACK = 1e-3


def probability_code(p: float, width: int = RANDOM_WIDTH, name: str = "p") -> int:
    """The code with which a pRAM fires at ``p`` of its draws."""
    period = RandomSequence(width).period
    code = round(p * period) if isinstance(p, int | float | np.number) and 0 <= p <= 1 else None
    if code is None or (code in (0, period) and p not in (0, 1)):
        raise InputError(
            f"{name}: {p!r} is outside what its {width}-bit format holds: 0, 1, or "
            f"{1 / period:.3g} to 1 - {1 / period:.3g}"
        )
    return code


def nonzero_code(form: formats.Fixed, value: float, name: str, scale: float = 1.0) -> int:
    """The nearest code to ``value``, which must neither overflow nor vanish."""
    code, unit = int(form.quantise(value, name, scale)), abs(scale) / form.one
    if value and not code:
        raise InputError(
            f"{name}: {value:g} would be 0 in its {form.width}-bit format, which holds sizes from "
            f"{unit:g} to {unit * form.max:g}"
        )
    return code


@dataclass(frozen=True, kw_only=True)
class Synapse:
    """One input of a TNLI. With no rise, hold or fall, its response is one step long."""

    weight: float
    delay: float = 0.0
    rise: float = 0.0
    hold: float = 0.0
    fall: float = 0.0
    release: float = 1.0
    spontaneous: float = 0.0


class _Neuron:
    """What the two neurons' parameters share."""

    def __init__(self, network: Network, width: int, time_bits: int) -> None:
        firing_settings(width, time_bits)
        #: The same neuron for the golden model. Its population is ``neuron``.
        self.network = network
        self.width, self.time_bits = width, time_bits
        self._circuit = flatten(network)
        for note in self._circuit.notes:
            warnings.warn(note, stacklevel=3)
        d = self._dynamics = self._circuit.dynamics
        threshold = float(d.threshold[0])
        v_range = float(d.v_range[0]) or HEADROOM * abs(threshold)
        if not 0 < v_range < inf:
            raise InputError("v_range: give the largest potential to hold, or a threshold")
        self._word, self._coefficient = formats.Fixed(width), formats.coefficient(width)
        #: The potential that one unit of the state stands for.
        self.lsb = v_range / 2 ** (width - 1)
        if threshold < inf:
            nonzero_code(self._word, threshold, "threshold", self.lsb)
        #: The value of each of the core's settings.
        self.settings = {
            "fire_above": int(firing_level(threshold / self.lsb, d.inclusive[0], self._word)),
            "refractory_steps": self._time("refractory", d.refractory_steps[0]),
            "crossing": int(d.crossing[0]),
            "resets": int(d.reset[0] != Reset.NONE),
        }

    def _time(self, name: str, steps: int) -> int:
        longest, dt = 2**self.time_bits - 1, self.network.dt
        if steps > longest:
            raise InputError(
                f"{name}: {steps * dt:g} s is outside what {self.time_bits} time bits hold, 0 to "
                f"{longest * dt:g} s; raise time_bits or dt"
            )
        return int(steps)

    def _too_slow(self, name: str, value: float, held: str) -> InputError:
        return InputError(
            f"{name}: {value:g} is outside what {self.width}-bit coefficients hold at this dt, "
            f"{held}; raise width or dt"
        )


class TNLIParameters(_Neuron):
    """A ``TNLI`` in volts, amperes and seconds. The defaults are the paper's.

    Parameters
    ----------
    reset:
        "full", "none", or β.
    v_range:
        The potential at which it saturates: 16 thresholds, unless given.

    Attributes
    ----------
    settings, responses, probabilities:
        What to give the core, at elaboration or at run time.
    lsb, current_lsb:
        The volts in a unit of potential, and the amperes in a unit of current.
    """

    def __init__(
        self,
        synapses: Sequence[Synapse],
        *,
        dt: float = 1e-3,
        R: float = 166e6,
        C: float = 60e-12,
        threshold: float = 15e-3,
        refractory: float = 0.0,
        reset: str | float = "full",
        fire: str = "level",
        v_range: float | None = None,
        width: int = 32,
        time_bits: int = 8,
    ) -> None:
        if isinstance(reset, str) and reset not in ("full", "none"):
            raise InputError(f"reset: a TNLI core has 'full', 'none' or a number, not {reset!r}")
        network = Network(dt)
        lines = network.add("input", "input", whole("inputs", len(synapses), 1, MAX_INPUTS))
        firing: dict[str, Any] = {"refractory": refractory, "reset": reset, "fire": fire}
        network.add("neuron", "tnli", R=R, C=C, threshold=threshold, v_range=v_range, **firing)
        for index, synapse in enumerate(synapses):
            shape = {"rise": synapse.rise, "hold": synapse.hold, "fall": synapse.fall}
            given = shape if any(shape.values()) else None
            network.connect(lines[index], "neuron", synapse.weight, synapse.delay, given)
        super().__init__(network, width, time_bits)

        one, d = self._coefficient.one, self._dynamics
        if dt / (R * C) * one < FEWEST_UNITS:
            raise self._too_slow("R·C", R * C, f"{dt:g} to {dt * one / FEWEST_UNITS:g} s")
        #: α
        self.decay = float(d.vv[0])
        self.settings["decay"] = int(self._coefficient.quantise(self.decay, "decay"))
        self.settings["beta"] = int(self._coefficient.quantise(d.beta[0], "reset"))
        self.current_lsb = self.lsb * C / dt
        self.responses, self.probabilities = [], []
        c = self._circuit.spiking
        for index, synapse in enumerate(synapses):
            name = f"synapses[{index}]"
            # A synapse of no weight has no connection, and so no times.
            delay, rise, hold, fall = (
                self._time(f"{name}.{piece}", getattr(c, piece)[c.origin == index].sum())
                for piece in ("delay", "rise", "hold", "fall")
            )
            height = nonzero_code(self._word, synapse.weight, f"{name}.weight", self.current_lsb)
            self.responses.append(Response(delay, rise, hold, fall, height))
            self.probabilities.append(
                [
                    probability_code(getattr(synapse, which), name=f"{name}.{which}")
                    for which in ("spontaneous", "release")
                ]
            )

    def core(self, *, seed: int = 0, prams: bool = True) -> TNLI:
        """The core, with these values in its memories and on its unconnected settings."""
        if not prams and any(row != [0, probability_code(1)] for row in self.probabilities):
            raise InputError("prams: a synapse with release or spontaneous needs them")
        return TNLI(
            inputs=len(self.responses),
            width=self.width,
            time_bits=self.time_bits,
            prams=prams,
            seed=seed,
            settings=self.settings,
            responses=self.responses,
            probabilities=self.probabilities,
        )

    def current_bound(self) -> float:
        """The most amperes between the core's current and golden's, whatever the spikes.

        A height is within half a unit. A ramp of L steps bends, by L²/8 units over its length.
        """
        c = self._circuit.spiking
        return float((response_area(c) / 2 + bend_error(c)).sum()) * self.current_lsb

    def error_bound(self, steps: int) -> float:
        """The most volts between the core's potential and golden's in ``steps`` steps.

        It holds while nothing saturates and both have the same spikes. A step adds the current's
        error, under one unit by truncation, and at most one from the rounding of α or β.
        """
        d = self._dynamics
        each_step = self.current_bound() / self.current_lsb + 2 + FLOAT_SLACK
        return float(geometric(np.maximum(d.vv, d.beta), steps)[0]) * each_step * self.lsb


class RAFParameters(_Neuron):
    """A ``RAF`` in hertz and seconds. Its potential is a plain number.

    Parameters
    ----------
    frequency, damping:
        The undamped natural frequency, and δ.
    reset:
        "none" or "full".
    fire:
        "level" or "crossing".
    method:
        "exact" or "euler".
    v_range:
        The potential at which it saturates: 16 thresholds, unless given.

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
        given: dict[str, Any] = {"frequency": frequency, "damping": damping, "method": method}
        given |= {"threshold": threshold, "refractory": refractory, "reset": reset, "fire": fire}
        network.add("neuron", "raf", v_range=v_range, **given)
        super().__init__(network, width, time_bits)

        one, d = self._coefficient.one, self._dynamics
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
