"""Reads and writes network files: TOML, with large matrices in a NumPy file beside it.

This module deals with the text. ``network_schema`` says what its tables mean.
"""

import json
import os
import re
import tomllib
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from golden.arrays import Floats, Ints
from golden.errors import InputError
from golden.network import Network
from ringfire.files.atomic import atomic_path
from ringfire.files.network_schema import Document, build, describe
from ringfire.files.text import naming, read_text
from ringfire.units import to_text

__all__ = ["load", "save"]

Kind = TypeVar("Kind", bound=Network)

MAX_CHARACTERS = 8_000_000
#: An array of more values than this is saved in the NumPy file.
_MAX_INLINE = 32
#: If the text would still be longer than this, every array goes there.
_MAX_INLINE_TEXT = MAX_CHARACTERS // 4

# The TOML parser's time and memory grow with the square of the number of parts in a dotted key.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}""")
#: Common mistakes in a line that is not valid TOML, each with its remedy. The first match is used.
_SLIPS = (
    ("[“”„‘’]", 'use straight quotes ("), not curly ones'),
    ("[\u00a0\u200b\u202f\ufeff]", "the line has an invisible or non-breaking space; retype it"),
    (r"= *-?\d+,\d", "write decimals with a point"),
    (r"= *[-+]?\.\d", "write a 0 before the decimal point"),
    (r"= *[-+\d.]+ *[A-Za-zµμΩ]+ *(#|$|[,}])", 'put a quantity in quotes, as in "15 mV"'),
    (r"= *[A-Za-z]", "put text in quotes"),
    (r"^ *\[synapses\]", "start each synapse with [[synapses]], in double brackets"),
)


def load(path: str | os.PathLike[str], kind: type[Kind]) -> Kind:
    """Read a network file into a new network of the class ``kind``.

    A mistake in it raises ``InputError``, naming the file and the field.
    """
    with naming(path):
        if Path(path).suffix.lower() == ".nir":
            raise InputError("read a NIR graph with ringfire.nir.load, which takes dt and reset")
        document = _parse(read_text(path, MAX_CHARACTERS))
        return cast(Kind, build(document, Path(path).parent, kind))


def save(network: Network, path: str | os.PathLike[str]) -> None:
    """Write a file that loads as exactly this network. Large arrays go in NAME.arrays.npz."""
    beside = Path(path).with_name(f"{Path(path).stem}.arrays.npz")
    document = describe(network)
    writer = _Writer(beside.name, _MAX_INLINE)
    text = writer.document(document)
    if len(text) > _MAX_INLINE_TEXT:
        writer = _Writer(beside.name, 1)
        text = writer.document(document)
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{path}: {len(network.synapses):,} separate groups of synapses are too many for one "
            "file; connect whole populations, with a matrix or with pairs"
        )
    with ExitStack() as stack:  # both files are complete before either replaces an old one
        stack.enter_context(atomic_path(path)).write_text(text, encoding="utf-8")
        if writer.arrays:
            scratch = stack.enter_context(atomic_path(beside))
            np.savez_compressed(scratch, **writer.arrays)  # type: ignore[arg-type]


def _parse(text: str) -> Document:
    if _DEEP_KEY.search(text):
        raise InputError("a dotted key is nested too deeply")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("lists or tables are nested too deeply") from None
    except ValueError as error:
        message = f"not valid TOML: {str(error)[:200]}"
        if place := re.search(r"at line (\d+), column \d+\)$|at end of document\)$", str(error)):
            line = text.split("\n")[int(place[1] or 0) - 1][:100]
            hint = next((f"; {hint}" for slip, hint in _SLIPS if re.search(slip, line)), "")
            message += f"{hint}\n    {''.join(c if c.isprintable() else ' ' for c in line)}"
        raise InputError(message.rstrip()) from error


class _Writer:
    """Lays a document out as a person would: a row to a line, and units on the numbers."""

    def __init__(self, array_file: str, max_inline: int) -> None:
        self.array_file = array_file
        self.max_inline = max_inline
        self.arrays: dict[str, Floats | Ints] = {}

    def document(self, document: Document) -> str:
        sections = [self._table({key: document[key] for key in ("format", "dt", "seed")}, "")]
        for name, table in cast(dict[str, Document], document["neurons"]).items():
            key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _string(name)
            sections.append(f"[neurons.{key}]\n{self._table(table, f'neurons.{name}.')}")
        for number, table in enumerate(cast(list[Document], document["synapses"])):
            sections.append(f"[[synapses]]\n{self._table(table, f'synapses.{number}.')}")
        return "\n".join(sections)

    def _table(self, table: Document, prefix: str) -> str:
        return "".join(f"{key} = {self._value(v, prefix + key)}\n" for key, v in table.items())

    def _value(self, value: object, name: str) -> str:
        """``value`` as TOML. A large array is set aside as ``name``, and the text refers to it."""
        if isinstance(value, str):
            return _string(value)
        if not isinstance(value, dict):
            return str(value)
        if "values" in value:
            array, unit = value["values"], value["unit"]
            if 0 < array.size <= self.max_inline:
                return _inline(array.tolist(), unit)
            self.arrays[name] = array
            value = {"file": self.array_file, "key": name} | ({"unit": unit} if unit else {})
        pairs = (f"{key} = {self._value(v, f'{name}.{key}')}" for key, v in value.items())
        return f"{{ {', '.join(pairs)} }}"


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # JSON's escapes are TOML's too


def _inline(value: float | list, unit: str) -> str:
    if not isinstance(value, list):
        return _string(to_text(value, unit)) if unit and np.isfinite(value) else repr(value)
    items = [_inline(item, unit) for item in value]
    if isinstance(value[0], list) and len(value) > 1:
        return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    return f"[{', '.join(items)}]"
