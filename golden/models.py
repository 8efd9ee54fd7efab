"""The table of models: each one's parameters, with their units, defaults and limits.

``Network.add`` checks a user's parameters against this table, and network files take their keys
from it. The equations that use the parameters are in ``golden.dynamics``, and ``docs/models.md``
describes both.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, sqrt
from typing import Literal

#: Stand-in units. They mean volts, amperes, ohms and siemens in a population that is given ``C``,
#: and plain numbers in any other.
POTENTIAL, CURRENT, RESISTANCE, CONDUCTANCE = "potential", "current", "resistance", "conductance"
_PHYSICAL = {POTENTIAL: "V", CURRENT: "A", RESISTANCE: "ohm", CONDUCTANCE: "S"}

#: A pRAM of N inputs stores 2^N probabilities.
MAX_PRAM_INPUTS = 8


@dataclass(frozen=True)
class Parameter:
    """One parameter of a model.

    Attributes
    ----------
    unit:
        An SI unit, "" for a plain number, one of the stand-in units above, or None if the
        parameter takes only ``words``.
    default:
        In SI units. With None, the model's equation decides what leaving it out means.
    words:
        The words that it takes. With a ``unit`` too, it takes either a word or a number.
    """

    unit: str | None
    default: float | str | None = None
    required: bool = False
    limits: Literal["any", "positive", "non-negative", "probability"] = "any"
    words: tuple[str, ...] = ()

    def unit_for(self, physical: bool) -> str:
        """The SI unit, or "" for a plain number."""
        if self.unit in _PHYSICAL:
            return _PHYSICAL[self.unit] if physical else ""
        return self.unit or ""


def _choice(*words: str) -> Parameter:
    """A parameter that takes one of ``words``, and by default the first."""
    return Parameter(None, words[0], words=words)


def _firing(*, reset: str, compare: str, fire: str = "level") -> dict[str, Parameter]:
    """The parameters that every neuron has, with this model's defaults."""
    resets = ("full", "none", "subtract", "subtract-delayed", "subtract-snntorch")
    return {
        "threshold": Parameter(POTENTIAL, inf),
        "compare": Parameter(None, compare, words=(">", ">=")),
        "fire": Parameter(None, fire, words=("level", "crossing")),
        "refractory": Parameter("s", 0.0, limits="non-negative"),
        "reset": Parameter("", reset, limits="probability", words=resets),
        "bias": Parameter(CURRENT, 0.0),
        "noise": Parameter(CURRENT, 0.0, limits="non-negative"),
        "adaptation": Parameter(CURRENT),
        "tau_adaptation": Parameter("s", limits="positive"),
        "v_init": Parameter(POTENTIAL),
        "v_range": Parameter(POTENTIAL, limits="positive"),
        # Changes no dynamics: spikes and traces are reported this much earlier.
        "latency": Parameter("s", 0.0, limits="non-negative"),
    }


def _integrating(*, compare: str = ">", rest: float = 0.0) -> dict[str, Parameter]:
    """The parameters of the integrate-and-fire family, which has a resting potential."""
    return _firing(reset="full", compare=compare) | {
        "rest": Parameter(POTENTIAL, rest),
        "v_reset": Parameter(POTENTIAL),
        "while_refractory": _choice("hold", "integrate"),
        "floor": Parameter(POTENTIAL),
        "onset": Parameter("s", 0.0, limits="non-negative"),
        # Changes no dynamics: whether a run says so when a spike overshoots twice the threshold.
        "overshoot": _choice("ignore", "note"),
    }


_LEAKY = {
    "tau": Parameter("s", limits="positive"),
    "R": Parameter(RESISTANCE, limits="positive"),
    "C": Parameter("F", limits="positive"),
    "method": _choice("exact", "euler"),
}
_POLYNOMIAL = _integrating(rest=-1.0) | {
    "tau": Parameter("s", required=True, limits="positive"),
    "R": Parameter("", 1.0),
    "critical": Parameter("", 0.0),
    "threshold": Parameter(""),
}

#: Each model's name, to its parameters by name.
MODELS: Mapping[str, Mapping[str, Parameter]] = {
    "input": {"burst": Parameter("", 1.0, limits="positive")},
    "analog": {"limit": Parameter("", 1.0, limits="positive")},
    "pram": {
        "p": Parameter("", limits="probability"),
        "rate": Parameter("Hz", limits="non-negative"),
    },
    "tnli": _firing(reset="full", compare=">=")
    | {
        "R": Parameter(RESISTANCE, required=True, limits="positive"),
        "C": Parameter("F", required=True, limits="positive"),
    },
    "lif": _integrating() | _LEAKY,
    "cuba": _integrating() | _LEAKY | {"tau_syn": Parameter("s", required=True, limits="positive")},
    "if": _integrating(compare=">=") | {"C": Parameter("F", limits="positive")},
    "mcp": _firing(reset="none", compare=">="),
    "raf": _firing(reset="none", compare=">")
    | {
        "frequency": Parameter("Hz", required=True, limits="positive"),
        "damping": Parameter("", required=True, limits="non-negative"),
        "method": _choice("exact", "euler"),
    },
    "qif": _POLYNOMIAL | {"alpha": Parameter("", 8 / (3 * sqrt(3)), limits="positive")},
    "cif": _POLYNOMIAL | {"alpha": Parameter("", -1.0), "peak": Parameter("", 1.0)},
    "fhn": _firing(reset="none", compare=">", fire="crossing")
    | {
        "tau": Parameter("s", required=True, limits="positive"),
        "R": Parameter("", 1.0),
        "a": Parameter("", 0.1),
        "b": Parameter("", 0.01, limits="positive"),
        "gamma": Parameter("", 0.02, limits="non-negative"),
    },
    # The defaults are the paper's regular-spiking neuron.
    "izhikevich": _firing(reset="full", compare=">=")
    | {
        "a": Parameter("", 0.02),
        "b": Parameter("", 0.2),
        "c": Parameter("", -65.0),
        "d": Parameter("", 8.0),
        "threshold": Parameter("", 30.0),
        "reset": _choice("full"),
    },
}

#: Models whose output comes from outside the network.
EXTERNAL = ("input", "analog")
