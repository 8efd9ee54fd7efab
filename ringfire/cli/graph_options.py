"""Opens the network of a command, with the options that a NIR graph needs."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from golden.errors import InputError
from ringfire.cli.common import say

if TYPE_CHECKING:
    from golden.network import Network
    from ringfire.nir import Model

_OTHERS = "*"


@dataclass(frozen=True)
class Graph:
    """What a NIR graph leaves unsaid: the keywords of ``ringfire.nir.load``, as text."""

    framework: Annotated[
        str | None,
        Option(
            "--from",
            metavar="FRAMEWORK",
            help="What wrote a .nir graph: snntorch, norse, sinabs or spikingjelly.",
        ),
    ] = None
    dt: Annotated[str | None, Option(metavar="TIME", help="The step of a .nir graph.")] = None
    reset: Annotated[
        list[str] | None,
        Option(
            metavar="[NODE=]MODE",
            help="The reset of a .nir graph's neurons, such as zero, subtract or none. May be "
            "repeated.",
        ),
    ] = None
    analog: Annotated[
        bool, Option("--analog", help="The inputs of a .nir graph are values, not spikes.")
    ] = False
    no_reset_delay: Annotated[
        bool, Option("--no-reset-delay", help="snnTorch: the neurons had reset_delay=False.")
    ] = False
    export_dt: Annotated[
        str | None,
        Option(metavar="TIME", help="The dt that the exporter was given, if not the model's step."),
    ] = None
    v_reset: Annotated[
        list[str] | None, Option(metavar="[NODE=]V", help="Norse: the neurons' v_reset.")
    ] = None
    min_v_mem: Annotated[
        list[str] | None, Option(metavar="[NODE=]V", help="Sinabs: the neurons' min_v_mem.")
    ] = None
    no_norm_input: Annotated[
        bool, Option("--no-norm-input", help="Sinabs: the LIF layers had norm_input=False.")
    ] = False
    norm_input: Annotated[
        list[str] | None,
        Option("--norm-input", metavar="NODE", help="Sinabs: this layer had norm_input=True."),
    ] = None
    tau_syn: Annotated[
        list[str] | None, Option(metavar="[NODE=]STEPS", help="Sinabs: the neurons' tau_syn.")
    ] = None
    v_range: Annotated[
        list[str] | None,
        Option(metavar="[NODE=]V", help="The largest potential that a .nir graph's layer needs."),
    ] = None


def open_network(path: Path, graph: Graph) -> Network:
    """Read a network file or a NIR graph, and check it as a whole."""
    from golden.circuit import flatten
    from ringfire.files.text import naming

    with naming(path):
        if path.suffix.lower() == ".nir":
            network: Network = _open_graph(path, graph)
        elif given := [_flag(f.name) for f in fields(graph) if getattr(graph, f.name) != f.default]:
            raise InputError(f"{', '.join(given)}: only for .nir graphs; this file has its own")
        else:
            from ringfire.network import load

            network = load(path)
        flatten(network)
    return network


def _open_graph(path: Path, graph: Graph) -> Model:
    from ringfire import nir

    export_dt: str | float | None = graph.export_dt
    if graph.export_dt is not None and _is_number(graph.export_dt):
        export_dt = float(graph.export_dt)  # in seconds, as the user gave it to the exporter
    norm_input = dict.fromkeys(graph.norm_input or (), True)
    if graph.no_norm_input:
        norm_input[_OTHERS] = False
    with warnings.catch_warnings(action="ignore", category=nir.TimingWarning):
        model = nir.load(
            path,
            framework=graph.framework,
            dt=graph.dt,
            reset=_by_node("reset", graph.reset),
            analog=graph.analog,
            reset_delay=False if graph.no_reset_delay else None,
            export_dt=export_dt,
            v_reset=_numbers("v_reset", graph.v_reset),
            min_v_mem=_numbers("min_v_mem", graph.min_v_mem),
            norm_input=norm_input or None,
            tau_syn=_numbers("tau_syn", graph.tau_syn),
            v_range=_numbers("v_range", graph.v_range),
        )
    for note in model.notes:  # which hold the warnings too
        say(f"note: {note}")
    return model


def _flag(field: str) -> str:
    return "--from" if field == "framework" else f"--{field.replace('_', '-')}"


def _by_node(field: str, specs: list[str] | None) -> dict[str, str] | None:
    """The values of a repeated [NODE=]VALUE. One without a node is for all the others."""
    values: dict[str, str] = {}
    for spec in specs or ():
        node, _, value = (part.strip() for part in spec.rpartition("="))
        if values.setdefault(node or _OTHERS, value) != value:
            raise InputError(
                f"{_flag(field)}: {node or 'every layer'} is given two values; name a layer for "
                f"each, as in {_flag(field)} NODE={value}"
            )
    return values or None


def _numbers(field: str, specs: list[str] | None) -> dict[str, float] | None:
    values = _by_node(field, specs) or {}
    for value in values.values():
        if not _is_number(value):
            raise InputError(f"{_flag(field)}: {value!r} is not a plain number, such as -0.5")
    return {node: float(value) for node, value in values.items()} or None


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
