"""What the user says about a model because its NIR file does not.

``load`` gathers its keywords in an ``Options``. Most can be given for all layers at once or layer
by layer, and this module matches the layers' names to the graph's nodes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TypeAlias, TypeVar

import numpy as np

from golden.errors import InputError, suggest
from golden.network import Quantity
from ringfire.units import to_si

from .graph import Node

T = TypeVar("T")
#: One value for all layers, or a value for each named layer. The name "*" stands for the others.
PerLayer: TypeAlias = T | Mapping[str, T] | None

OTHERS = "*"
_NEGATED = ("reset_delay", "norm_input")


@dataclass(frozen=True)
class Options:
    """The keywords of ``load`` that describe the model's neurons. None is "not given"."""

    dt: Quantity | None = None
    reset: PerLayer[str] = None
    reset_delay: PerLayer[bool] = None
    export_dt: Quantity | None = None
    v_reset: PerLayer[float] = None
    min_v_mem: PerLayer[float] = None
    norm_input: PerLayer[bool] = None
    tau_syn: PerLayer[float] = None
    v_range: PerLayer[float] = None

    def given(self) -> list[str]:
        """The keywords that have a value."""
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]

    def seconds(self, keyword: str) -> float | None:
        """A step, which must be one positive time."""
        if (value := getattr(self, keyword)) is None:
            return None
        seconds = np.asarray(to_si(value, "s", keyword))
        if seconds.ndim or not 0 < seconds < np.inf:
            raise InputError(f"{keyword}: {value!r} must be one time above 0, such as '1 ms'")
        return float(seconds)

    def numbers(self, keyword: str, layers: list[Node]) -> dict[Node, float]:
        """The finite plain number that an option gives to each of some ``layers``."""
        numbers = {}
        for node, value in self._applied(keyword, layers).items():
            number = np.asarray(to_si(value, "", spelled(keyword)))
            if number.ndim or not np.isfinite(number):
                raise InputError(f"{spelled(keyword)}: {value!r} must be one finite number")
            numbers[node] = float(number)
        return numbers

    def switches(self, keyword: str, layers: list[Node]) -> dict[Node, bool]:
        """The truth value that an option gives to each of some ``layers``."""
        values = self._applied(keyword, layers)
        for value in values.values():
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{keyword}: {value!r} must be True or False")
        return {node: bool(value) for node, value in values.items()}

    def _applied(self, keyword: str, layers: list[Node]) -> dict[Node, Quantity]:
        if keyword in self.given() and not layers:
            raise InputError(f"{spelled(keyword)}: this graph has no layer that it applies to")
        return by_layer(keyword, getattr(self, keyword), layers)


def spelled(keyword: str) -> str:
    """An option as Python and the command line spell it, for a message."""
    return f"{keyword} (--{'no-' * (keyword in _NEGATED)}{keyword.replace('_', '-')})"


def by_layer(keyword: str, given: PerLayer[T], layers: list[Node]) -> dict[Node, T]:
    """The value of an option for each of ``layers`` that gets one.

    A layer may be named by its node ("lif1.lif"), by the module that holds the node ("lif1"), or
    by its population ("n3" for the node "3"). A name that fits none of ``layers`` is refused.
    """
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return dict.fromkeys(layers, given)
    values = dict.fromkeys(layers, given[OTHERS]) if OTHERS in given else {}
    # The longer name is the more exact one, so it comes last and wins.
    for key in sorted(given.keys() - {OTHERS}, key=lambda key: len(str(key))):
        name = str(key)
        found = [node for node in layers if node.name == name] or [
            node for node in layers if node.name.startswith(f"{name}.") or node.label == name
        ]
        if not found:
            raise InputError(
                f"{spelled(keyword)}: {name[:100]!r} is not a layer that it applies to; "
                f"{suggest(name, (node.name for node in layers))}"
            )
        values |= dict.fromkeys(found, given[key])
    return values
