"""The network and its input, as ``run``, ``check`` and ``sweep`` take them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import is_dataclass
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from golden.errors import InputError

_NOT_CSV = (".npy", ".npz", ".json", ".xls", ".xlsx", ".mat", ".h5", ".gz", ".png", ".svg", ".pdf")

Net = Annotated[Path, Argument(metavar="NET", help="A network file, or a .nir graph.")]
Duration = Annotated[
    str | None,
    Option("--duration", metavar="TIME", help="Such as 1s or 250ms. By default, the input's."),
]
Input = Annotated[
    list[str] | None,
    Option(
        "--input",
        metavar="[POP=]FILE",
        help="Spikes, samples, sound or camera events. May be repeated.",
    ),
]
Record = Annotated[
    list[str] | None,
    Option("--record", metavar="POP", help="Report only this one's spikes. May be repeated."),
]
Trace = Annotated[
    list[str] | None,
    Option("--trace", metavar="POP[i]", help="Follow these potentials. May be repeated."),
]


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Make each field of a command's dataclass parameters an option of its own."""
    parameters: list[Parameter] = []
    groups: dict[str, Callable[..., object]] = {}
    for parameter in signature(command, eval_str=True).parameters.values():
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += signature(groups[parameter.name], eval_str=True).parameters.values()
        else:
            parameters.append(parameter)

    def spread(**given: object) -> None:
        for name, group in groups.items():
            given[name] = group(**{key: given.pop(key) for key in signature(group).parameters})
        command(**given)

    spread.__doc__ = command.__doc__
    spread.__dict__["__signature__"] = Signature(parameters)
    return spread


def is_stdout(path: Path | None) -> bool:
    """Whether a table that was given this name, or none, goes to standard output."""
    return path is None or str(path) in ("-", "/dev/stdout")


def check_csv(*paths: Path | None) -> None:
    """Refuse to write a table under a name that promises another format."""
    for path in filter(None, paths):
        if path.suffix.lower() in _NOT_CSV:
            raise InputError(f"{path}: this is written as CSV; name it {path.stem}.csv")


def check_outputs(outputs: Mapping[str, Path | None], read: Iterable[str | Path]) -> None:
    """Refuse to write over a file that is being read, or to write two results to one file."""
    taken = {os.path.realpath(path): "an input of this command" for path in read}
    for option, path in outputs.items():
        if path is None or (os.path.exists(path) and not os.path.isfile(path)):
            continue
        place = os.path.realpath(path)
        if place in taken:
            raise InputError(f"{option}: {path} is also {taken[place]}; choose another name")
        taken[place] = f"the file of {option}"
