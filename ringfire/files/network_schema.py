"""What the tables of a network file mean: ``build`` reads them, and ``describe`` makes them.

A document is the nested dictionaries that the TOML parser gives. The parameters of each model, and
all checks of their values, come from ``golden``. What is added here is a file's stricter rule, that
a quantity must state its unit, and messages that name the place in the file.
"""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from golden import advice
from golden.arrays import Floats, Ints
from golden.errors import InputError, suggest
from golden.models import MODELS, Parameter
from golden.network import MAX_CONNECTIONS, Members, Network, Population, valid_seed
from golden.network.pairs import Sparse, random_pairs
from golden.network.populations import is_physical, known_model
from golden.network.synapses import SHAPE_TIMES, synapse_quantities
from ringfire.files.arrays import SUFFIXES, open_array
from ringfire.files.sparse import is_sparse_file, read_sparse
from ringfire.units import to_si

FORMAT = 1
#: Numbers that the NumPy files of one network may hold, in all: 400 MB.
MAX_STORED_VALUES = 50_000_000

Document = dict[str, object]

_TOP_KEYS = ("format", "dt", "seed")
_SYNAPSE_KEYS = ("from", "to", *synapse_quantities(False), "shape", "pattern", "pairs", "p", "bits")


def build(document: Document, folder: Path, kind: type[Network] = Network) -> Network:
    """The network that a document describes, as an instance of ``kind``.

    The paths of array files count from ``folder``.
    """
    version = document.get("format", FORMAT)
    if type(version) is not int or version < 1:
        raise InputError(f"format: expected the number {FORMAT}, not {reprlib.repr(version)}")
    if version > FORMAT:
        raise InputError(
            f"format: this file has format {version}, and this Ringfire reads up to {FORMAT}; "
            "upgrade Ringfire"
        )
    _check_keys(document, (*_TOP_KEYS, "neurons", "synapses"), "", advice.FILE_KEYS)
    if "dt" not in document:
        raise InputError('dt: missing; give the length of a step, as in dt = "1 ms"')
    quantities = _Quantities(folder)
    network = kind(quantities.read(document["dt"], "s", "dt"), valid_seed(document.get("seed", 0)))
    populations, synapses = document.get("neurons"), document.get("synapses", [])
    if not isinstance(populations, dict) or not populations:
        raise InputError("neurons: start each population with [neurons.NAME]; there must be one")
    if not isinstance(synapses, list) or not all(isinstance(table, dict) for table in synapses):
        raise InputError("synapses: start each synapse with [[synapses]], in double brackets")
    builder = _Builder(network, quantities)
    for name, table in populations.items():
        builder.add(name, table)
    for number, table in enumerate(synapses):
        builder.connect(table, f"synapses[{number}]")
    return network


def describe(network: Network) -> Document:
    """The document of a network. Each quantity is ``{"values": array, "unit": its SI unit}``."""
    return {
        "format": FORMAT,
        "dt": _quantity(network.dt, "s"),
        "seed": network.seed,
        "neurons": {name: _describe_population(p) for name, p in network.populations.items()},
        "synapses": [
            _describe_synapses(network, number) for number in range(len(network.synapses))
        ],
    }


def _quantity(values: ArrayLike, unit: str) -> Document:
    return {"values": np.asarray(values), "unit": unit}


def _describe_population(population: Population) -> Document:
    table: Document = {"model": population.model, "size": population.size}
    for key, value in population.given.items():
        unit = MODELS[population.model][key].unit_for(population.physical)
        table[key] = value if isinstance(value, str) else _quantity(value, unit)
    return table


def _can_be_drawn_again(network: Network, number: int) -> bool:
    """Whether ``p`` and the seed are all that a file needs, to give these synapses as they are."""
    synapses = network.synapses[number]
    values = (*(getattr(synapses, key) for key in synapses.quantities), *synapses.shape.values())
    if synapses.p is None or synapses.pairs is None or any(np.ndim(value) for value in values):
        return False
    # The network's seed may have been changed since they were drawn.
    ends = len(synapses.source), len(synapses.target)
    return np.array_equal(synapses.pairs, random_pairs(synapses.p, *ends, network.seed, number))


def _describe_synapses(network: Network, number: int) -> Document:
    synapses = network.synapses[number]
    table: Document = {"from": str(synapses.source), "to": str(synapses.target)}
    if synapses.pattern != "all":
        table["pattern"] = synapses.pattern
    if _can_be_drawn_again(network, number):
        table["p"] = _quantity(cast(float, synapses.p), "")
    elif synapses.pairs is not None:
        table["pairs"] = _quantity(synapses.pairs, "")
    for key, spec in synapses.quantities.items():
        value = getattr(synapses, key)
        if value is not None and (key != "delay" or value.ndim or value):
            table[key] = _quantity(value, spec.unit_for(synapses.target.population.physical))
    if synapses.shape:
        table["shape"] = {key: _quantity(time, "s") for key, time in synapses.shape.items()}
    if synapses.bits != 16:
        table["bits"] = synapses.bits
    return table


def _check_keys(
    table: Document, known: Iterable[str], prefix: str, foreign: Mapping[str, str] | None = None
) -> None:
    """Refuse a key that is not ``known``. ``foreign`` is advice, as ``suggest`` takes it."""
    known = list(known)
    for key in table:
        if key not in known:
            raise _unknown_key(prefix, key, suggest(key, known, foreign))


def _unknown_key(prefix: str, key: str, hint: str) -> InputError:
    # In TOML, a key that is written below a [table] belongs to that table.
    if prefix and key in _TOP_KEYS:
        hint = "move it above the first [table] of the file"
    return InputError(f"{prefix}{key[:100]}: unknown key; {hint}")


class _Builder:
    """Adds the tables of a document to a network, one at a time."""

    def __init__(self, network: Network, quantities: _Quantities) -> None:
        self.network = network
        self.quantities = quantities

    def add(self, name: str, table: object) -> None:
        where = f"neurons.{name[:200]}"
        if not isinstance(table, dict):
            raise InputError(f"{where}: start each population with [neurons.NAME]")
        if "model" not in table:
            for key in table:
                if key.lower() in ("model", "type", "kind", "celltype"):
                    raise _unknown_key(f"{where}.", key, "did you mean 'model'?")
            raise InputError(f"{where}.model: missing; {suggest('', MODELS)}")
        model = known_model(table["model"], where)
        specs, physical = MODELS[model], is_physical(model, table)
        for key in table:
            if key not in ("model", "size", *specs):
                raise _unknown_key(f"{where}.", key, advice.for_parameter(key, model))
        parameters = {
            key: value
            if _is_word(value, specs[key])
            else self._numbers(value, specs[key], model, physical, f"{where}.{key}")
            for key, value in table.items()
            if key in specs
        }
        self.network.add(name, model, table.get("size", 1), **parameters)

    def connect(self, table: Document, where: str) -> None:
        _check_keys(table, _SYNAPSE_KEYS, f"{where}.", advice.SYNAPSE_KEYS)
        source, target = (self._members(table, end, where) for end in ("from", "to"))
        model, physical = target.population.model, target.population.physical
        options: Document = {key: table[key] for key in ("pattern", "bits") if key in table}
        for key, spec in synapse_quantities("reversal" in table).items():
            if key in table:
                with advice.about_units(spec, model, physical):
                    unit, field = spec.unit_for(physical), f"{where}.{key}"
                    options[key] = self.quantities.read_matrix(table[key], unit, field)
        if "p" in table:
            options["p"] = self.quantities.read(table["p"], "", f"{where}.p")
        if "shape" in table:
            options["shape"] = self._shape(table["shape"], f"{where}.shape")
        if "pairs" in table:
            options["pairs"] = self._pairs(table["pairs"], f"{where}.pairs")
        try:
            # The file may hold anything for pattern and bits, and connect checks them.
            self.network.connect(source, target, **options)  # type: ignore[arg-type]
        except InputError as error:
            raise InputError(f"{where}, {str(error).removeprefix('synapses ')}") from error

    def _members(self, table: Document, end: str, where: str) -> Members:
        if end not in table:
            raise InputError(f"{where}.{end}: missing; name a population")
        try:
            return self.network.select(cast(str, table[end]))  # select refuses any other type
        except InputError as error:
            raise InputError(f"{where}.{end}: {error}") from error

    def _shape(self, table: object, where: str) -> dict[str, Floats | float]:
        if not isinstance(table, dict):
            raise InputError(
                f'{where}: expected a table, such as {{ rise = "5 ms", hold = "10 ms", '
                'fall = "5 ms" }, { held = "25 ms" } or { tau = "5 ms" }; leave it out for an '
                "impulse"
            )
        _check_keys(table, SHAPE_TIMES, f"{where}.", advice.SHAPE_NAMES)
        return {key: self.quantities.read(v, "s", f"{where}.{key}") for key, v in table.items()}

    def _pairs(self, value: object, where: str) -> Ints:
        pairs = np.asarray(self.quantities.read(value, "", where))
        if (np.abs(pairs) > MAX_CONNECTIONS).any() or (pairs % 1).any():
            raise InputError(f"{where}: expected two lists of indices")
        return pairs.astype(np.int64)

    def _numbers(
        self, value: object, spec: Parameter, model: str, physical: bool, where: str
    ) -> Floats | float:
        with advice.about_units(spec, model, physical):
            return self.quantities.read(value, spec.unit_for(physical), where)


def _is_word(value: object, spec: Parameter) -> bool:
    """Whether ``value`` stands where a word does, and so goes to ``Network.add`` as it is."""
    is_text = isinstance(value, str) and not value.lower().endswith(SUFFIXES)
    return spec.unit is None or (bool(spec.words) and is_text)


class _Quantities:
    """Reads a quantity in any of its forms: text, lists, a table of values, or an array file."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: How many more numbers may be read from array files.
        self.allowance = MAX_STORED_VALUES

    def read(self, value: object, unit: str, where: str) -> Floats | float:
        """``value`` in SI units. ``unit`` is the one wanted, or "" for a plain number."""
        numbers = self.read_matrix(value, unit, where)
        if isinstance(numbers, Sparse):
            raise InputError(f"{where}: cannot be a sparse matrix; save a plain array")
        return numbers

    def read_matrix(self, value: object, unit: str, where: str) -> Floats | float | Sparse:
        """Like ``read``, for a quantity that may also be a matrix that SciPy saved."""
        if isinstance(value, str) and value.lower().endswith(SUFFIXES):
            value = {"file": value}
        if not isinstance(value, dict):
            return to_si(value, unit, where, bare=False)
        _check_keys(value, ("values", "file", "key", "unit"), f"{where}.")
        if ("values" in value) == ("file" in value):
            raise InputError(f"{where}: give either values or file")
        for key in ("file", "key", "unit"):
            if not isinstance(value.get(key, ""), str):
                raise InputError(f"{where}.{key}: expected text in quotes")
        if unit and not value.get("unit", "").strip():
            source = f'file = "{value["file"]}"' if "file" in value else "values = [...]"
            raise InputError(
                f'{where}: the numbers have no unit; write {{ {source}, unit = "{unit}" }}, '
                "or whichever unit they are in"
            )
        scale = to_si(f"1 {value.get('unit', '')}", unit, f"{where}.unit")
        if "values" in value:
            return _scaled(to_si(value["values"], "", where), scale)
        path = self.folder / value["file"]
        try:
            if "key" not in value and is_sparse_file(path):
                matrix = read_sparse(path, self.allowance // 3)
                self.allowance -= 3 * matrix.nnz
                matrix.data = _scaled(matrix.data, scale)
                return cast(Sparse, matrix)
            with open_array(path, value.get("key")) as stored:
                array = stored.read(self.allowance)
        except InputError as error:
            raise InputError(f"{where}: {error}") from error
        self.allowance -= array.size
        return _scaled(to_si(array, "", where), scale)


def _scaled(numbers: Floats | float, scale: float) -> Floats | float:
    with np.errstate(over="ignore"):
        # 1e12 is exact and 1e-12 is not, so dividing gives the same float as "85 pA" does.
        return numbers / float(f"{1 / scale:.15g}") if scale < 1 else numbers * scale
