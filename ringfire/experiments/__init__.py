"""The source papers' experiments, on any back end. See ``experiment`` for how to write one."""

from collections.abc import Mapping
from importlib import import_module
from inspect import signature
from types import ModuleType
from typing import SupportsInt, cast

import numpy as np

from golden.errors import InputError, suggest
from ringfire.sweep.point import Figures

from .experiment import Lab, Measured

__all__ = ["EXPERIMENTS", "figures", "parameters"]

#: Each is the module of that name, with "_" for "-".
EXPERIMENTS = {
    "motion": "A TNLI detects the direction and speed of motion.",
    "delay-learning": "A TNLI learns a temporal pattern in its delays.",
    "stochastic-synapses": "1-pRAMs make any spike train more like a random one.",
    "variability": "Inhibition makes a TNLI fire irregularly.",
    "gain": "Inhibition flattens a TNLI's transfer function.",
    "shunting": "Conductances shunt, where the TNLI's currents cannot.",
    "resonance": "A RAF neuron rings, rebounds and prefers one rhythm.",
    "logic": "One RAF neuron computes OR, AND or XOR.",
    "firing-rate": "IF and LIF rates follow their closed forms; a dendrite tells order.",
    "reduction": "Hodgkin-Huxley, FitzHugh-Nagumo and a fitted RAF ring alike.",
    "memory": "Spiking associative memories recall noisy letters.",
    "memory-parameters": "How recall depends on the neurons' parameters.",
    "backprop": "Temporal backpropagation trains RAF networks.",
}
#: The longer ones, which run only when they are named.
ON_REQUEST = ("memory", "memory-parameters", "backprop")
#: The largest whole-number parameter, such as a count of trials.
MAX_COUNT = 100_000


def module(name: str) -> ModuleType:
    """The module of an experiment."""
    if name not in EXPERIMENTS:
        raise InputError(f"no experiment is named {name!r}; {suggest(name, EXPERIMENTS)}")
    return import_module(f"{__name__}.{name.replace('-', '_')}")


def parameters(name: str) -> dict[str, float | str]:
    """The parameters of an experiment, with their defaults."""
    _lab, *rest = signature(module(name).measure).parameters.values()
    return {each.name: each.default for each in rest}


def check_parameters(name: str, given: Mapping[str, object]) -> None:
    """Refuse a parameter that the experiment lacks, or a value unlike its default."""
    defaults = parameters(name)
    for key, value in given.items():
        if key not in defaults:
            raise InputError(f"{name} has no parameter {key!r}; {suggest(key, defaults)}")
        default = defaults[key]
        number = _number(value)
        if type(default) is int and not (
            number is not None and number.is_integer() and 1 <= number <= MAX_COUNT
        ):
            raise InputError(
                f"{name}: {key} is a whole number from 1 to {MAX_COUNT:,}, not {value!r}"
            )
        if type(default) is float and number is None:
            raise InputError(f"{name}: {key} is a number, such as {default:g}, not {value!r}")


def _number(value: object) -> float | None:
    """``value`` as a float, or None if it is not a number of a sane size."""
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        return None
    return float(value) if -1e18 < value < 1e18 else None


def figures(
    name: str, *, on: str = "twin", board: str | None = None, seed: int = 1, **given: float | str
) -> dict[str, float]:
    """Run an experiment on one back end, and return its figures. A sweep can call this."""
    lab = Lab(on, board, seed)
    return Figures(measure(name, lab, given).figures, lab.notes)


def measure(name: str, lab: Lab, given: Mapping[str, object]) -> Measured:
    """The ``Measured`` of an experiment in a ``Lab``, with its figures as plain numbers."""
    check_parameters(name, given)
    whole = {key for key, default in parameters(name).items() if type(default) is int}
    given = {
        key: int(cast(SupportsInt, value)) if key in whole else value
        for key, value in given.items()
    }
    measured: Measured = module(name).measure(lab, **given)
    measured.figures = {
        key: int(value) if float(value).is_integer() else float(value)
        for key, value in measured.figures.items()
    }
    return measured
