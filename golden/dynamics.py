"""Writes every neuron model as one difference equation, with a coefficient for each term.

With v measured from rest, I the summed responses and bias, and primes for the next step::

    y' = yv·v + yy·y + yi·I
    v' = vv·v + square·v² + cube·v³ + vy·y + vi·I

A coefficient's first letter is the state that it feeds, and its second is what it multiplies. ``y``
is the RAF's velocity, the recovery of FitzHugh-Nagumo or Izhikevich, or the current-based LIF's
filtered input.
``golden.models`` lists each model's parameters, and ``docs/models.md`` spells out its name.

Golden's simulator and the compiler both start from these coefficients, so neither knows one model
from another. It also means that no comparison between them can find a mistake in this file: the
tests hold it to closed forms and to SciPy's integrators instead.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats, Ints
from .errors import InputError
from .network import Population
from .raf import transition


class Reset(IntEnum):
    """What a spike does to the state. The engine's instructions hold these same numbers."""

    NONE = 0
    #: The next step is v' = beta·v, in place of integration.
    IN_PLACE = 1
    #: v becomes ``v_reset`` at once, and y changes as ``clears_y`` and ``y_jump`` say.
    TO_VALUE = 2
    #: v loses its threshold at once.
    SUBTRACT = 3
    #: The same, but while v is left above threshold it needs twice that to fire.
    SNNTORCH = 4


#: The resets that take the threshold off v, and all those that change v in the spike's own step.
SUBTRACTING = (Reset.SUBTRACT, Reset.SNNTORCH)
IMMEDIATE = (Reset.TO_VALUE, *SUBTRACTING)

_IZHIKEVICH_START = -65.0
# With a longer step, Euler's method swings ever wider about the usual resting potential of -70.
_IZHIKEVICH_LONGEST_MS = 2.5

#: Some fields of ``Dynamics`` by name, each as one value or as one value a neuron.
_Terms = dict[str, ArrayLike]


@dataclass(frozen=True)
class Dynamics:
    """The coefficients and firing rule of some neurons. Each array has one element a neuron.

    The coefficients are those of the module's equation. Potentials are in SI units and, but for
    ``rest`` itself, measured from rest.
    """

    vv: Floats
    vy: Floats
    vi: Floats
    yv: Floats
    yy: Floats
    yi: Floats
    square: Floats
    cube: Floats
    #: A constant part of I.
    bias: Floats
    #: The standard deviation of a part of I that is drawn afresh at each step.
    noise: Floats
    rest: Floats
    #: The states at step 0.
    v_init: Floats
    y_init: Floats
    #: v never falls below this. It is -inf for a neuron with no floor.
    floor: Floats
    #: It is +inf for a neuron that never fires.
    threshold: Floats
    v_reset: Floats
    #: What y gains at a spike.
    y_jump: Floats
    #: The factor of ``Reset.IN_PLACE``.
    beta: Floats
    #: What v' loses in the step after a spike, for ``reset = "subtract-delayed"``.
    delayed_drop: Floats
    #: The largest |v| that the user wants the hardware to hold, or 0 to let the compiler choose.
    v_range: Floats
    refractory_steps: Ints
    #: The neuron is refractory from the start of a run until this step. It is 0, or at least 2.
    onset_steps: Ints
    #: The number of a ``Reset``.
    reset: Ints
    #: Whether a potential equal to the threshold fires.
    inclusive: Bools
    #: Whether it fires only when it comes up through the threshold.
    crossing: Bools
    #: Whether y becomes 0 when v is reset to a value. An oscillator's does.
    clears_y: Bools
    #: Whether v stands still through the refractory time.
    clamped: Bools
    #: Whether a run says so if it fires at twice its threshold or more.
    notes_overshoot: Bools

    def __len__(self) -> int:
        return len(self.vv)

    def resets_by(self, *kinds: Reset) -> Bools:
        """Which neurons can fire, and then reset in one of these ways."""
        return np.isin(self.reset, kinds) & np.isfinite(self.threshold)

    @property
    def izhikevich(self) -> Bools:
        """Which neurons have his form of the equation: a square and a recovery, but no cube."""
        return np.asarray((self.square != 0) & (self.cube == 0) & (self.vy != 0))

    def terms(self) -> set[str]:
        """The names of the fields that are not zero for every neuron."""
        return {name for name, column in vars(self).items() if column.any()}

    @classmethod
    def join(cls, parts: Sequence[Dynamics]) -> Dynamics:
        """The neurons of all ``parts``, in order."""
        parts = [*parts, _filled(0, {})]
        columns = {f.name: [getattr(part, f.name) for part in parts] for f in fields(cls)}
        return cls(**{name: np.concatenate(arrays) for name, arrays in columns.items()})


def _filled(size: int, values: _Terms) -> Dynamics:
    """``size`` neurons with these fields. The others are zero, except that there is no floor."""
    types: dict[str, type] = {
        **dict.fromkeys(("inclusive", "crossing", "clears_y", "clamped", "notes_overshoot"), bool),
        **dict.fromkeys(("refractory_steps", "onset_steps", "reset"), np.int64),
    }
    values = {"floor": -np.inf, **values}
    return Dynamics(
        **{
            f.name: np.broadcast_to(values.get(f.name, 0), size).astype(types.get(f.name, float))
            for f in fields(Dynamics)
        }
    )


def channel_dynamics(decay: Floats) -> Dynamics:
    """The leaky integrators that ``golden.channels`` describes, in the units of their weights."""
    return _filled(len(decay), {"vv": decay, "vi": 1.0, "threshold": np.inf})


def _euler_decay(population: Population, dt: float, tau: Floats, name: str) -> Floats:
    """1 - dt/tau. ``name`` is what the user called the time constant, for the message."""
    if (dt >= tau).any():
        raise InputError(
            f"neurons.{population.name}: dt ({dt * 1e3:g} ms) must be less than {name} "
            f"({tau.min() * 1e3:g} ms); shorten dt or raise {name}"
        )
    return 1 - dt / tau


def _decay(population: Population, dt: float, tau: Floats, name: str) -> Floats:
    """What is left after a step of something that decays with ``tau``, by the chosen method."""
    if population.parameter("method") == "euler":
        return _euler_decay(population, dt, tau, name)
    return np.exp(-dt / tau)


def _optional(population: Population, name: str) -> Floats | None:
    """The numbers of a parameter, or None if it is unset or the model does not have it."""
    return None if population.parameter(name) is None else population.numbers(name)


def _tnli(population: Population, dt: float) -> _Terms:
    """v' = alpha·(v + I·dt/C): the TNLI paper adds the input first, and then leaks."""
    capacitance = population.numbers("C")
    alpha = _euler_decay(population, dt, population.numbers("R") * capacitance, "RC")
    return {"vv": alpha, "vi": alpha * dt / capacitance}


def _lif(population: Population, dt: float) -> _Terms:
    """v' = alpha·v + (1 - alpha)·R·I. With ``tau`` alone, I is a jump in v."""
    tau, resistance, capacitance = (_optional(population, key) for key in ("tau", "R", "C"))
    if capacitance is not None and resistance is not None and tau is None:
        tau = resistance * capacitance
    elif tau is None or (capacitance is not None and resistance is not None):
        raise InputError(
            f"neurons.{population.name}: give tau (plain numbers), or C with one of R and tau "
            "(volts and amperes)"
        )
    if capacitance is not None:
        resistance = tau / capacitance
    alpha = _decay(population, dt, tau, "RC" if "tau" not in population.given else "tau")
    return {"vv": alpha, "vi": 1.0 if resistance is None else (1 - alpha) * resistance}


def _cuba(population: Population, dt: float) -> _Terms:
    """A LIF behind a first-order filter. y is the filtered input, scaled as a jump in v."""
    membrane = _lif(population, dt)
    alpha = _decay(population, dt, population.numbers("tau_syn"), "tau_syn")
    # The membrane takes in this step's current, y' = alpha·y + vi·I, so both terms recur in v'.
    return membrane | {"yy": alpha, "yi": membrane["vi"], "vy": alpha}


def _if(population: Population, dt: float) -> _Terms:
    """v' = v + I·dt/C, or v + I in plain numbers."""
    return {"vv": 1.0, "vi": dt / population.numbers("C") if population.physical else 1.0}


def _mcp(population: Population, dt: float) -> _Terms:
    """v' = I: a McCulloch-Pitts neuron has no memory."""
    return {"vi": 1.0}


def _raf(population: Population, dt: float) -> _Terms:
    """A damped oscillator, whose input is a jump in v. ``golden.raf`` gives its matrix."""
    frequency, damping = population.numbers("frequency"), population.numbers("damping")
    if (frequency * dt > 0.5).any():
        raise InputError(
            f"neurons.{population.name}.frequency: {frequency.max():g} Hz is above half the step "
            f"rate ({0.5 / dt:g} Hz); shorten dt"
        )
    m = transition(frequency, damping, dt, str(population.parameter("method")))
    return {"vv": m[:, 0, 0], "vy": m[:, 0, 1], "yv": m[:, 1, 0], "yy": m[:, 1, 1], "vi": 1.0}


def _polynomial(population: Population, dt: float) -> _Terms:
    """QIF and CIF: tau·dv/dt = alpha·(v - rest)·(v - critical)[·(v - peak)] + R·I, by Euler."""
    step = 1 - _euler_decay(population, dt, population.numbers("tau"), "tau")
    rest, gain = population.numbers("rest"), step * population.numbers("alpha")
    # Measured from rest, the polynomial has no constant term.
    critical = population.numbers("critical") - rest
    if population.model == "qif":
        linear, square, cube = -gain * critical, gain, np.zeros_like(gain)
    else:
        peak = population.numbers("peak") - rest
        linear, square, cube = gain * critical * peak, -gain * (critical + peak), gain
    where = f"neurons.{population.name}"
    if not ((linear < 0) & (linear > -1) & (square > 0) & (cube <= 0)).all():
        raise InputError(
            f"{where}: rest is not a stable state at this dt; keep rest < critical < peak and a "
            "CIF's alpha negative, or shorten dt"
        )
    # Below the turning point of Euler's map, more inhibition would give a higher potential, and
    # soon a divergence. That point is the root of 1 + linear + 2·square·v + 3·cube·v².
    floor = rest - (1 + linear) / (square + np.sqrt(square**2 - 3 * cube * (1 + linear)))
    values: _Terms = {"vv": 1 + linear, "square": square, "cube": cube, "floor": floor - rest}
    if "threshold" not in population.given:
        values["threshold"] = critical
    return values | {"vi": step * population.numbers("R")}


def _fhn(population: Population, dt: float) -> _Terms:
    """tau·dv/dt = v(a - v)(v - 1) - w + R·I and tau·dw/dt = b·v - gamma·w, by Euler."""
    step = 1 - _euler_decay(population, dt, population.numbers("tau"), "tau")
    a, b, gamma, resistance = map(population.numbers, ("a", "b", "gamma", "R"))
    recovery = {"vy": -step, "yv": step * b, "yy": 1 - step * gamma}
    return recovery | {
        "vv": 1 - step * a,
        "square": step * (1 + a),
        "cube": -step,
        "vi": step * resistance,
    }


def _izhikevich(population: Population, dt: float) -> _Terms:
    """dv/dt = 0.04·v² + 5·v + 140 - u + I and du/dt = a·(b·v - u), in milliseconds, by Euler.

    The model has no resting potential among its parameters, so v is measured from the potential
    at which it starts by default, and y is u less its value there.
    """
    step, rest = dt * 1e3, _IZHIKEVICH_START
    a, b, c, d = map(population.numbers, "abcd")
    if step > _IZHIKEVICH_LONGEST_MS or (step * abs(a) > 1).any():
        raise InputError(
            f"neurons.{population.name}: dt ({step:g} ms) must be at most "
            f"{_IZHIKEVICH_LONGEST_MS:g} ms, and at most 1/a ms; shorten dt"
        )
    start = _optional(population, "v_init")
    return {
        "rest": rest,
        "vv": 1 + step * (0.08 * rest + 5),
        "square": step * 0.04,
        "vy": -step,
        "vi": step,
        "bias": 0.04 * rest**2 + 5 * rest + 140 - b * rest,
        "yv": step * a * b,
        "yy": 1 - step * a,
        "y_init": 0.0 if start is None else b * (start - rest),
        "v_reset": c - rest,
        "y_jump": d,
        "clears_y": False,
    }


_EQUATIONS: dict[str, Callable[[Population, float], _Terms]] = {
    "tnli": _tnli,
    "lif": _lif,
    "cuba": _cuba,
    "if": _if,
    "mcp": _mcp,
    "raf": _raf,
    "qif": _polynomial,
    "cif": _polynomial,
    "fhn": _fhn,
    "izhikevich": _izhikevich,
}


def dynamics(
    population: Population, dt: float, refractory_steps: Ints, onset_steps: Ints | int = 0
) -> Dynamics:
    """The difference equation and firing rule of a population of neurons.

    ``dt`` is in seconds. The caller rounds the two times to steps, since it reports roundings.
    Raises ``InputError`` for parameters that are each valid but do not go together.
    """
    get, where = population.parameter, f"neurons.{population.name}"
    numbers = population.numbers
    values = _EQUATIONS[population.model](population, dt)
    rest = np.asarray(values.get("rest", 0.0) if get("rest") is None else get("rest"), float)
    if "threshold" not in values:
        values["threshold"] = numbers("threshold") - rest
    if get("floor") is not None:
        if (numbers("floor") > rest).any():
            raise InputError(f"{where}.floor: must not be above rest")
        values["floor"] = numbers("floor") - rest
    if get("v_init") is not None:
        values["v_init"] = numbers("v_init") - rest
        if np.less(values["v_init"], values.get("floor", -np.inf)).any():
            raise InputError(f"{where}.v_init: must not be below the floor")

    reset = _reset(population)
    if not isinstance(get("reset"), str):
        values["beta"] = numbers("reset")
    elif get("reset") == "subtract-delayed":
        values["delayed_drop"] = np.where(np.isinf(values["threshold"]), 0, values["threshold"])
    # The engine has one register for the floor or the doubled threshold, and one flag for "was
    # above threshold", which crossings use too.
    if reset == Reset.SNNTORCH and (get("fire") == "crossing" or "floor" in values):
        raise InputError(
            f"{where}.reset: use 'subtract' with a floor, a polynomial model or crossings"
        )
    if get("v_reset") is not None:
        if reset != Reset.TO_VALUE:
            raise InputError(f"{where}.v_reset: only reset = 'full' uses it; remove one of the two")
        values["v_reset"] = numbers("v_reset") - rest
    # No neuron fires at step 0, so an onset of one step is none. Nor has a graded neuron any.
    fires = np.isfinite(values["threshold"])
    onset_steps = np.where(np.greater(onset_steps, 1) & fires, onset_steps, 0)
    if reset == Reset.IN_PLACE and onset_steps.any():
        raise InputError(f"{where}.onset: cannot go with a reset that is a number; remove one")
    return _filled(
        population.size,
        {
            "clears_y": np.not_equal(values.get("yv", 0), 0),
            **values,
            "reset": reset,
            "bias": numbers("bias") + np.asarray(values.get("bias", 0.0)),
            "noise": numbers("noise"),
            "rest": rest,
            "v_range": 0.0 if get("v_range") is None else numbers("v_range"),
            "refractory_steps": refractory_steps,
            "onset_steps": onset_steps,
            "inclusive": get("compare") == ">=",
            "crossing": get("fire") == "crossing",
            "clamped": get("while_refractory") == "hold" and reset in IMMEDIATE,
            "notes_overshoot": get("overshoot") == "note",
        },
    )


def _reset(population: Population) -> Reset:
    """The kind of reset that the population's ``reset`` parameter stands for."""
    reset = population.parameter("reset")
    if not isinstance(reset, str):
        return Reset.IN_PLACE
    return {
        "none": Reset.NONE,
        # The TNLI paper's reset takes the place of a step's integration.
        "full": Reset.IN_PLACE if population.model == "tnli" else Reset.TO_VALUE,
        "subtract": Reset.SUBTRACT,
        # This one leaves v alone at the spike, and is a term of the next step's equation.
        "subtract-delayed": Reset.NONE,
        "subtract-snntorch": Reset.SNNTORCH,
    }[reset]
