"""``load``, which takes a NIR graph through every stage of the import.

The stages are: read the file, open out nested graphs, infer shapes, fold the stateless nodes into
weights, read each layer of neurons as its framework means it, and build the network.
"""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

from golden.errors import InputError, checked_keywords, suggest
from golden.network import Quantity
from ringfire.files.text import naming

from .building import Builder, Model
from .frameworks import FRAMEWORKS, Framework, framework_name
from .graph import NEURONS, Fields, Graph, Node, open_out
from .neurons import FIRING, RESETS, by_euler
from .options import Options, PerLayer, by_layer, spelled
from .reading import read
from .shapes import infer
from .signals import fold


class TimingWarning(UserWarning):
    """An imported or exported model cannot follow its source step for step."""


class NirGraph(Protocol):
    """A graph of the nir package, which is optional and so cannot be named here."""

    def to_dict(self) -> Fields: ...


@checked_keywords()
def load(
    source: str | os.PathLike[str] | NirGraph,
    *,
    framework: str | None = None,
    dt: Quantity | None = None,
    reset: PerLayer[str] = None,
    analog: bool = False,
    reset_delay: PerLayer[bool] = None,
    export_dt: Quantity | None = None,
    v_reset: PerLayer[float] = None,
    min_v_mem: PerLayer[float] = None,
    norm_input: PerLayer[bool] = None,
    tau_syn: PerLayer[float] = None,
    v_range: PerLayer[float] = None,
) -> Model:
    """Import a .nir file, or a ``nir.NIRGraph``.

    Name the ``framework`` that wrote it, or else give ``dt`` and ``reset``. Only a file that
    ``save`` wrote needs none of them. An option of the neurons takes one value, or a dict from
    layers' names to values, in which "*" stands for all other layers. The model's ``notes`` say
    what was assumed.

    Parameters
    ----------
    framework:
        "snntorch", "norse", "sinabs" or "spikingjelly". The step, the reset, the comparison with
        the threshold and the meaning of the time constants are then that framework's.
    dt:
        The length of a step, such as "0.1 ms".
    reset:
        What a spike does to the potential. "zero" and "subtract" are the framework's mechanisms of
        those names. "full", "subtract-delayed", "subtract-snntorch" and "none" are always the
        network's own resets. With no framework "subtract" is too, and "zero" is "full".
    analog:
        Whether the inputs are values, such as pixels, and not spikes.
    reset_delay:
        snnTorch's argument of that name, which is True by default.
    export_dt:
        The ``dt`` that the exporter was called with, if that was not the model's own step.
    v_reset:
        Norse's parameter of that name, which its exporter leaves out.
    min_v_mem, norm_input, tau_syn:
        Sinabs's arguments of those names, which its exporter leaves out. ``tau_syn`` is in steps.
    v_range:
        The largest potential, of either sign, that the hardware must hold. Give it for a layer that
        a run reports as saturated.
    """
    options = Options(
        dt, reset, reset_delay, export_dt, v_reset, min_v_mem, norm_input, tau_syn, v_range
    )
    if isinstance(source, str | os.PathLike):
        with naming(source):
            return _import(open_out(*read(source)), framework, options, analog)
    if not hasattr(source, "to_dict"):
        raise InputError(f"give a .nir file or a nir.NIRGraph, not {type(source).__name__}")
    return _import(open_out(source.to_dict()), framework, options, analog)


def _import(graph: Graph, name: str | None, options: Options, analog: bool) -> Model:
    name, options = _with_remarks(graph, None if name is None else framework_name(name), options)
    _check_options(name, options)
    notes: list[str] = []
    framework = FRAMEWORKS[name](graph, options, notes) if name else None
    modes = _resets(graph, options, framework)
    dt = framework.dt if framework else options.dt
    if dt is None or None in modes.values():
        raise _unstated(dt is None, [node for node, mode in modes.items() if mode is None], modes)
    model = Model(dt)
    model.notes = notes
    shapes = infer(graph.nodes, notes)
    signals = fold(shapes, model.dt, notes)
    neurons = {
        node: framework.neurons(node, shape, modes.get(node))
        if framework
        else by_euler(node, shape, model.dt, RESETS.get(modes.get(node) or ""), notes)
        for node, shape in shapes.items()
        if node.kind in NEURONS
    }
    for node, v_range in options.numbers("v_range", list(neurons)).items():
        neurons[node].parameters["v_range"] = v_range
    if framework and not graph.whole.remark("framework"):
        notes.insert(0, framework.summary())
        if odd := [n for n in neurons if n.has("r") and not framework.writes(n, shapes[n])]:
            notes.append(
                f"{odd[0]}: {framework.title}'s exporter does not write such a node with this r, "
                "so the results may be wrong; check --from and --export-dt"
            )
    for departure in Builder(model, shapes, signals, neurons).build(analog):
        notes.append(departure)
        warnings.warn(departure, TimingWarning, stacklevel=4)
    return model


def _with_remarks(graph: Graph, name: str | None, options: Options) -> tuple[str | None, Options]:
    """The framework and options, with what ``save`` left in a file's metadata as defaults."""
    if graph.whole.remark("dt") is None:
        return name, options
    target = graph.whole.remark("framework")
    if name and name != target:
        raise InputError(
            f"Ringfire wrote this file, not {FRAMEWORKS[name].title}, and it states its own step "
            "and resets; leave out --from"
        )
    stated: dict[str, object] = {}
    try:
        for keyword in ("dt", "export_dt"):
            if remark := graph.whole.remark(keyword):
                stated[keyword] = float(remark)
        if floors := {n.name: float(r) for n in graph.nodes if (r := n.remark("min_v_mem"))}:
            stated["min_v_mem"] = floors
    except ValueError as error:
        raise InputError(f"its metadata is damaged ({error})") from None
    if target == "sinabs" and any(node.kind == "LIF" for node in graph.nodes):
        stated["norm_input"] = False  # as Sinabs's importer sets it
    defaults = {key: value for key, value in stated.items() if key not in options.given()}
    return target and framework_name(target), replace(options, **defaults)  # type: ignore[arg-type]


def _check_options(name: str | None, options: Options) -> None:
    """Refuse an option that the framework has no use for."""
    for keyword in options.given():
        takers = [key for key, framework in FRAMEWORKS.items() if keyword in framework.takes]
        if takers and name not in takers:
            raise InputError(f"{spelled(keyword)} goes only with --from {' or '.join(takers)}")


def _resets(graph: Graph, options: Options, framework: Framework | None) -> dict[Node, str | None]:
    """The name of each firing layer's reset: the user's, the file's, or the framework's."""
    layers = [node for node in graph.nodes if node.kind in FIRING]
    reset = options.reset or None
    given = by_layer("reset", reset, layers)
    modes = {node: given.get(node) or node.remark("reset") for node in layers}
    for mode in [*modes.values(), *(reset.values() if isinstance(reset, Mapping) else [reset])]:
        if mode is not None and str(mode).lower() not in RESETS:
            raise InputError(f"reset: unknown mode {mode!r}; {suggest(mode, RESETS)}")
    default = framework.default_reset if framework else None
    if framework and None in modes.values():
        framework.assume("reset", f"the reset {default!r}")
    return {node: mode.lower() if mode else default for node, mode in modes.items()}


def _unstated(lacks_dt: bool, lacking: list[Node], modes: Mapping[Node, object]) -> InputError:
    asks = ["--dt (snnTorch exports with 0.1ms)"] * lacks_dt
    if lacking:
        some = f" for {', '.join(node.name for node in lacking[:10])}" * (len(lacking) < len(modes))
        asks.append(f"--reset{some} (one of {', '.join(RESETS)})")
    return InputError(
        "a NIR file does not hold the step or the reset that its model used; name the framework "
        f"that wrote it with --from ({', '.join(FRAMEWORKS)}; framework= in Python), or give "
        f"{' and '.join(asks)}"
    )
