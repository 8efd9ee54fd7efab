"""Every neuron model as one difference equation.

With v measured from rest, and I the summed responses and bias::

    y' = yv·v + yy·y + yi·I
    v' = vv·v + square·v² + cube·v³ + vy·y + vi·I

``y`` is the RAF's velocity, FitzHugh-Nagumo's recovery or the current-based LIF's filtered input.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints
from .errors import InputError
from .network import Population
from .raf import transition


class Reset(IntEnum):
    """What a spike does to the state."""

    NONE = 0
    #: The next step is v' = beta·v, in place of integration.
    IN_PLACE = 1
    #: v becomes ``v_reset`` at once, and a resonator's y becomes 0.
    TO_VALUE = 2
    #: v loses its threshold at once.
    SUBTRACT = 3
    #: The same, but while v is left above threshold it needs twice that to fire.
    SNNTORCH = 4


@dataclass(frozen=True)
class Dynamics:
    """The coefficients and firing rule of some neurons, one element a neuron."""

    vv: Floats
    vy: Floats
    vi: Floats
    yv: Floats
    yy: Floats
    yi: Floats
    square: Floats
    cube: Floats
    bias: Floats
    rest: Floats
    floor: Floats
    threshold: Floats
    v_reset: Floats
    beta: Floats
    #: The largest |v| that the user wants the hardware to hold, or 0 to let the compiler choose.
    v_range: Floats
    refractory_steps: Ints
    reset: Ints
    inclusive: NDArray[np.bool_]
    crossing: NDArray[np.bool_]
    #: Whether v stands still through the refractory time.
    clamped: NDArray[np.bool_]

    @classmethod
    def join(cls, parts: Sequence[Dynamics]) -> Dynamics:
        """The neurons of all ``parts``, in order."""
        parts = [*parts, _filled(0, {})]
        columns = {f.name: [getattr(part, f.name) for part in parts] for f in fields(cls)}
        return cls(**{name: np.concatenate(arrays) for name, arrays in columns.items()})


def _filled(size: int, values: dict[str, Any]) -> Dynamics:
    types = dict.fromkeys(("inclusive", "crossing", "clamped"), bool) | dict.fromkeys(
        ("refractory_steps", "reset"), np.int64
    )
    values = {"floor": -np.inf} | values
    return Dynamics(
        **{
            f.name: np.broadcast_to(values.get(f.name, 0), size).astype(types.get(f.name, float))
            for f in fields(Dynamics)
        }
    )


def _euler_decay(population: Population, dt: float, tau: Floats, name: str) -> Floats:
    if (dt >= tau).any():
        raise InputError(
            f"neurons.{population.name}: dt ({dt * 1e3:g} ms) must be less than {name} "
            f"({tau.min() * 1e3:g} ms); shorten dt or raise {name}"
        )
    return 1 - dt / tau


def _decay(population: Population, dt: float, tau: Floats, name: str) -> Floats:
    if population.parameter("method") == "euler":
        return _euler_decay(population, dt, tau, name)
    return np.exp(-dt / tau)


def _tnli(population: Population, dt: float) -> dict[str, Any]:
    capacitance = population.parameter("C")
    alpha = _euler_decay(population, dt, population.parameter("R") * capacitance, "RC")
    return {"vv": alpha, "vi": alpha * dt / capacitance}


def _lif(population: Population, dt: float) -> dict[str, Any]:
    tau, resistance, capacitance = map(population.parameter, ("tau", "R", "C"))
    if capacitance is not None and (tau is None) != (resistance is None):
        tau = resistance * capacitance if tau is None else tau
        resistance = tau / capacitance
    elif capacitance is not None or tau is None:
        raise InputError(
            f"neurons.{population.name}: give tau (plain numbers), or C with one of R and tau "
            "(volts and amperes)"
        )
    alpha = _decay(population, dt, tau, "RC" if "tau" not in population.given else "tau")
    return {"vv": alpha, "vi": 1.0 if resistance is None else (1 - alpha) * resistance}


def _cuba(population: Population, dt: float) -> dict[str, Any]:
    membrane = _lif(population, dt)
    alpha = _decay(population, dt, population.parameter("tau_syn"), "tau_syn")
    # The membrane takes in the current of this step, y'.
    return membrane | {"yy": alpha, "yi": membrane["vi"], "vy": alpha}


def _if(population: Population, dt: float) -> dict[str, Any]:
    return {"vv": 1.0, "vi": dt / population.parameter("C") if population.physical else 1.0}


def _mcp(population: Population, dt: float) -> dict[str, Any]:
    return {"vi": 1.0}


def _raf(population: Population, dt: float) -> dict[str, Any]:
    frequency, damping, method = map(population.parameter, ("frequency", "damping", "method"))
    if (frequency * dt > 0.5).any():
        raise InputError(
            f"neurons.{population.name}.frequency: {frequency.max():g} Hz is above half the step "
            f"rate ({0.5 / dt:g} Hz); shorten dt"
        )
    m = transition(frequency, damping, dt, method)
    return {"vv": m[:, 0, 0], "vy": m[:, 0, 1], "yv": m[:, 1, 0], "yy": m[:, 1, 1], "vi": 1.0}


def _polynomial(population: Population, dt: float) -> dict[str, Any]:
    """QIF and CIF: tau·v' = alpha·(v - rest)·(v - critical)[·(v - peak)] + R·I, by Euler."""
    step = 1 - _euler_decay(population, dt, population.parameter("tau"), "tau")
    rest, gain = population.parameter("rest"), step * population.parameter("alpha")
    critical = population.parameter("critical") - rest
    if population.model == "qif":
        linear, square, cube = -gain * critical, gain, np.zeros_like(gain)
    else:
        peak = population.parameter("peak") - rest
        linear, square, cube = gain * critical * peak, -gain * (critical + peak), gain
    where = f"neurons.{population.name}"
    if not ((linear < 0) & (linear > -1) & (square > 0) & (cube <= 0)).all():
        raise InputError(
            f"{where}: rest is not a stable state at this dt; keep rest < critical < peak and a "
            "CIF's alpha negative, or shorten dt"
        )
    floor = population.parameter("floor")
    if floor is None:
        # Below the turning point of Euler's map, more inhibition would give a higher potential,
        # and soon a divergence. That point is the root of 1 + linear + 2·square·v + 3·cube·v².
        floor = rest - (1 + linear) / (square + np.sqrt(square**2 - 3 * cube * (1 + linear)))
    elif (floor > rest).any():
        raise InputError(f"{where}.floor: must not be above rest")
    values = {"vv": 1 + linear, "square": square, "cube": cube, "floor": floor - rest}
    if "threshold" not in population.given:
        values["threshold"] = critical
    return values | {"vi": step * population.parameter("R")}


def _fhn(population: Population, dt: float) -> dict[str, Any]:
    """tau·v' = v(a - v)(v - 1) - w + R·I and tau·w' = b·v - gamma·w, by Euler."""
    step = 1 - _euler_decay(population, dt, population.parameter("tau"), "tau")
    a, b, gamma, resistance = map(population.parameter, ("a", "b", "gamma", "R"))
    recovery = {"vy": -step, "yv": step * b, "yy": 1 - step * gamma}
    return recovery | {
        "vv": 1 - step * a,
        "square": step * (1 + a),
        "cube": -step,
        "vi": step * resistance,
    }


_EQUATIONS: dict[str, Callable[[Population, float], dict[str, Any]]] = {
    "tnli": _tnli,
    "lif": _lif,
    "cuba": _cuba,
    "if": _if,
    "mcp": _mcp,
    "raf": _raf,
    "qif": _polynomial,
    "cif": _polynomial,
    "fhn": _fhn,
}


def dynamics(population: Population, dt: float, refractory_steps: Ints) -> Dynamics:
    """The difference equation of a population of neurons."""
    get = population.parameter
    rest = 0.0 if get("rest") is None else get("rest")
    values = _EQUATIONS[population.model](population, dt)
    if "threshold" not in values:
        values["threshold"] = get("threshold") - rest
    reset = get("reset")
    if not isinstance(reset, str):
        values |= {"reset": Reset.IN_PLACE, "beta": reset}
    else:
        values["reset"] = {
            "none": Reset.NONE,
            "full": Reset.IN_PLACE if population.model == "tnli" else Reset.TO_VALUE,
            "subtract": Reset.SUBTRACT,
            "subtract-snntorch": Reset.SNNTORCH,
        }[reset]
    where = f"neurons.{population.name}"
    if values["reset"] == Reset.SNNTORCH and (get("fire") == "crossing" or "floor" in values):
        raise InputError(f"{where}.reset: use 'subtract' with a polynomial model or with crossings")
    if get("v_reset") is not None:
        if values["reset"] != Reset.TO_VALUE:
            raise InputError(f"{where}.v_reset: only reset = 'full' uses it; remove one of the two")
        values["v_reset"] = get("v_reset") - rest
    return _filled(
        population.size,
        values
        | {
            "bias": get("bias"),
            "rest": rest,
            "v_range": 0.0 if get("v_range") is None else get("v_range"),
            "refractory_steps": refractory_steps,
            "inclusive": get("compare") == ">=",
            "crossing": get("fire") == "crossing",
            "clamped": get("while_refractory") == "hold" and values["reset"] >= Reset.TO_VALUE,
        },
    )
