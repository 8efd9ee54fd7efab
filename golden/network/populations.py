"""Populations of neurons, and the ways of selecting some of their members.

A selection is a ``Population``, the ``Members`` that indexing one gives, or text such as
"eye[0:2]". ``Network.select`` turns any of them into ``Members``.
"""

from __future__ import annotations

import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import SupportsIndex, TypeAlias

import numpy as np

from golden.advice import MODEL_NAMES
from golden.arrays import Counts, Floats, Ints
from golden.errors import InputError, suggest
from golden.models import MODELS

#: A name holds no comma, quote, space or bracket, so it needs no escaping in a CSV or a selection.
NAME = r"[^\W\d][\w.\-]{0,127}"
_SELECTION = re.compile(rf"\s*({NAME})\s*(?:\[([-+\d\s:,]*)\])?\s*")

Index: TypeAlias = SupportsIndex | slice | Sequence[int] | Counts


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """Neurons of one model, as ``Network.add`` returns them.

    Index it as you would a NumPy array to select some of them: ``cells[0]``, ``cells[:80]``,
    ``cells[[1, 4]]`` or ``cells[mask]``. Unlike NumPy, it refuses a slice that passes its end.

    Attributes
    ----------
    name, model, size:
        What ``Network.add`` was given.
    given:
        The parameters that the user set, in SI units. Defaults are not among them.
    """

    name: str
    model: str
    size: int
    given: Mapping[str, Floats | str]

    @property
    def physical(self) -> bool:
        """Whether potentials are in volts and currents in amperes, rather than plain numbers."""
        return "C" in self.given

    def parameter(self, name: str) -> Floats | str | None:
        """The value of a parameter, or its default: a word, or one number a neuron in SI units.

        It is None if the parameter is unset and has no default, or if the model does not have it.
        """
        spec = MODELS[self.model].get(name)
        value = self.given.get(name, spec.default if spec else None)
        if value is None or isinstance(value, str):
            return value
        array = np.asarray(value, dtype=np.float64)
        return np.broadcast_to(array, (self.size, *array.shape[1:]))

    def numbers(self, name: str) -> Floats:
        """Like ``parameter``, for one that must have numbers. It raises ``KeyError`` otherwise."""
        value = self.parameter(name)
        if value is None or isinstance(value, str):
            raise KeyError(f"{self.name} has no numbers for {name}")
        return value

    @cached_property
    def _everyone(self) -> Ints:
        """Slices are views of this, so that many selections of a large population cost nothing."""
        indices = np.arange(self.size)
        indices.flags.writeable = False
        return indices

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, key: Index) -> Members:
        try:
            indices = np.atleast_1d(self._everyone[key])
        except (IndexError, TypeError, ValueError, OverflowError):
            indices = np.empty(0, np.int64)
        # NumPy would cut an overlong slice short, and so hide a wrong size.
        ends = (key.start, key.stop) if isinstance(key, slice) else ()
        if indices.ndim != 1 or not indices.size or any(abs(end or 0) > self.size for end in ends):
            shown = f"{key.start or 0}:{key.stop or ''}" if isinstance(key, slice) else key
            raise InputError(
                f"{self.name}[{shown}]: bad index; {self.name} has members 0 to {self.size - 1}"
            )
        return Members(self, indices)

    def __repr__(self) -> str:
        return f"<Population {self.name}: {self.size:,} {self.model}>"


@dataclass(frozen=True, eq=False, repr=False)
class Members:
    """Some neurons of one population, at least one. ``str()`` gives the text that selects them.

    Attributes
    ----------
    population:
        The population that they belong to.
    indices:
        Their indices in it, in the order selected. An index may appear more than once.
    """

    population: Population
    indices: Ints

    def __len__(self) -> int:
        return len(self.indices)

    def __str__(self) -> str:
        name, first, count = self.population.name, int(self.indices[0]), len(self)
        if not np.array_equal(self.indices, np.arange(first, first + count)):
            return f"{name}[{','.join(map(str, self.indices))}]"
        if count == self.population.size:
            return name
        return f"{name}[{first}]" if count == 1 else f"{name}[{first}:{first + count}]"

    def __repr__(self) -> str:
        return f"<Members {str(self)[:200]}>"


Selection = Population | Members | str


def parse_selection(text: object) -> tuple[str, Index]:
    """The population's name and the index in text such as "eye", "eye[0:2]" or "eye[0,3]"."""
    match = _SELECTION.fullmatch(text) if isinstance(text, str) else None
    usage = f"{reprlib.repr(text)}: name neurons as 'eye', 'eye[0]', 'eye[0:2]' or 'eye[0,3]'"
    if not match:
        raise InputError(usage)
    name, index = match.groups()
    try:
        if index is None:
            return name, slice(None)
        if ":" in index:
            return name, slice(*(int(end) if end.strip() else None for end in index.split(":")))
        return name, [int(item) for item in index.split(",")] if "," in index else int(index)
    except (TypeError, ValueError):
        raise InputError(usage) from None


def known_model(model: object, where: str) -> str:
    """The key of ``MODELS`` that ``model`` names, in any letter case."""
    if not isinstance(model, str) or model.lower() not in MODELS:
        hint = suggest(model, MODELS, MODEL_NAMES)
        raise InputError(f"{where}.model: unknown model {reprlib.repr(model)}; {hint}")
    return model.lower()


def is_physical(model: str, parameters: Mapping[str, object]) -> bool:
    """What ``Population.physical`` will be, for parameters that have yet to be read.

    It decides the units in which they are read, so it is needed before the population exists.
    """
    capacitance = MODELS[model].get("C")
    return capacitance is not None and (capacitance.required or parameters.get("C") is not None)
