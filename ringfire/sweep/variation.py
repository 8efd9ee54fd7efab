"""A network with some of its settings changed, each named as in the network file."""

import re
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from golden.errors import InputError, suggest
from golden.models import MODELS, Parameter
from golden.network import Network
from golden.network.synapses import PROBABILITY, SHAPE_TIMES
from ringfire.files.network_schema import Document, build, describe
from ringfire.sweep.point import Setting
from ringfire.sweep.settings import plain
from ringfire.units import to_si

_WHOLE = Parameter(None)
_TIME = Parameter("s")
_SYNAPSE_EXTRAS = {**{f"shape.{key}": _TIME for key in SHAPE_TIMES}, "bits": _WHOLE}


@dataclass(frozen=True)
class _Place:
    """Where a key leads in the network's document."""

    tables: tuple[str | int, ...]
    name: str
    spec: Parameter
    physical: bool = False


class Variation:
    """Builds the network of each point. A key that ends in "*" multiplies the network's values."""

    def __init__(self, network: Network, grid: Mapping[str, list[str]]) -> None:
        self._document = describe(network)
        self._places: dict[str, _Place] = {"seed": _Place((), "seed", _WHOLE)}
        #: The values of each key, in SI units.
        self.grid: dict[str, list[Setting]] = {}
        for key, texts in grid.items():
            place = _locate(network, key.removesuffix("*"))
            if any(place == self._places[other] for other in self.grid):
                raise InputError(f"--set {key}: given twice; list its values with commas")
            self._places[key] = place
            if key.endswith("*") and not isinstance(
                _table(self._document, place).get(place.name), dict
            ):
                raise InputError(f"--set {key}: the network gives no such quantity to multiply")
            if place.name == "p" and "pairs" in _table(self._document, place):
                raise InputError(
                    f"--set {key}: these synapses have fixed pairs, or a matrix with values for "
                    "only the pairs that were drawn; give them p and one value of each quantity"
                )
            self.grid[key] = [_value(text, place, key) for text in texts]

    @property
    def document(self) -> Document:
        """The unchanged network, as the tables of its file."""
        return self._document

    def build(self, point: Mapping[str, Setting]) -> Network:
        """The network with the values of ``point``, which are in SI units."""
        document = deepcopy(self._document)
        value: object
        for key, value in point.items():
            place = self._places[key]
            table = _table(document, place)
            if key.endswith("*"):
                value = table[place.name]["values"] * value  # type: ignore[index]
            if not isinstance(value, str) and place.spec.unit is not None:
                value = {"values": value, "unit": place.spec.unit_for(place.physical)}
            table[place.name] = value
        return build(document, Path())

    def notes(self, network: Network) -> list[str]:
        """Name the synapses of the unchanged ``network`` whose ``p`` is not drawn for each seed."""
        tables = cast(list[Document], self._document["synapses"])
        return [
            f"synapses[{number}] keep the same pairs for every seed; to draw them again, give "
            "them one value of each quantity and no matrix"
            for number, synapses in enumerate(network.synapses)
            if synapses.p is not None and "pairs" in tables[number]
        ]

    def rounds(self, key: str) -> bool:
        """Whether the values of ``key`` are times, which may not be whole steps."""
        return self._places[key].spec.unit == "s"


def _table(document: Document, place: _Place) -> Document:
    """The table that holds the key, which is made if the network leaves it out."""
    table: object = document
    for step in place.tables:
        if isinstance(step, int):
            table = cast(list[Document], table)[step]
        else:
            table = cast(Document, table).setdefault(step, {})
    return cast(Document, table)


def _locate(network: Network, key: str) -> _Place:
    if key in ("dt", "seed"):
        return _Place((), key, _TIME if key == "dt" else _WHOLE)
    if match := re.fullmatch(r"synapses\[(\d{1,9})\]\.(.*)", key):
        number, name = int(match[1]), match[2]
        if number >= len(network.synapses):
            raise InputError(
                f"--set {key}: the network has {len(network.synapses)} [[synapses]], counted from 0"
            )
        synapses = network.synapses[number]
        specs = {**synapses.quantities, **_SYNAPSE_EXTRAS, "p": PROBABILITY}
        if name not in specs:
            raise InputError(f"--set {key}: unknown key; {suggest(name, specs)}")
        *shape, last = name.split(".")
        physical = synapses.target.population.physical
        return _Place(("synapses", number, *shape), last, specs[name], physical)
    owner, _, name = key.rpartition(".")
    population = network.populations.get(
        owner, network.populations.get(owner.removeprefix("neurons."))
    )
    if population is None:
        raise InputError(
            f"--set {key}: a key is dt, seed, synapses[N].KEY or POP.KEY; for POP, "
            f"{suggest(owner, network.populations)}"
        )
    specs = {**MODELS[population.model], "size": _WHOLE}
    if name not in specs:
        raise InputError(f"--set {key}: unknown key for {population.model}; {suggest(name, specs)}")
    return _Place(("neurons", population.name), name, specs[name], population.physical)


def _value(text: str, place: _Place, key: str) -> Setting:
    spec, where = place.spec, f"--set {key}"
    if key.endswith("*"):
        return to_si(text, "", where)
    if spec.words and (spec.unit is None or text[0].isalpha()):
        if text.lower() not in spec.words:
            raise InputError(f"{where}: unknown value {text!r}; {suggest(text, spec.words)}")
        return text.lower()
    if spec.unit is None:
        if not isinstance(plain(text), int):
            raise InputError(f"{where}: {text!r} is not a whole number")
        return int(text)
    return to_si(text, spec.unit_for(place.physical), where)
