"""``save``, which writes a network as a NIR graph or says which parts cannot be written.

``layout.py`` times the layers. Each is then written by NIR's own equations, or for one framework's
importer by ``targets.py``.
"""

import os
import warnings
from collections import Counter
from types import ModuleType

import numpy as np

from golden.arrays import Floats
from golden.circuit import Circuit, flatten
from golden.dynamics import Reset
from golden.errors import InputError, checked_keywords
from golden.models import EXTERNAL
from golden.network import Network
from ringfire.extras import require
from ringfire.files.atomic import atomic_path
from ringfire.runtime.latency import latency_steps

from .frameworks import framework_name
from .importing import TimingWarning
from .layout import Layout, Path, dynamics_of
from .targets import RESERVED_NAMES, TARGETS, Layer, NirNode, Norse, Sinabs, SnnTorch, Unfit

_MODELS = ("lif", "cuba", "if", "mcp", "tnli")


@checked_keywords()
def save(
    network: Network, path: str | os.PathLike[str], *, framework: str | None = None
) -> list[str]:
    """Write ``network`` as a .nir file. Returns what a user of that file must be told.

    With ``framework`` ("snntorch", "norse", "sinabs" or "spikingjelly"), the file is written so
    that the framework's importer gives our spikes, and may mean something else to other readers.
    Where spikes can still differ, there is a ``TimingWarning``. A network with anything that NIR or
    that importer cannot express is refused, with a list of those things.
    """
    name = None if framework is None else framework_name(framework)
    nir = require("nir", "nir")
    circuit = flatten(network)
    _refuse("NIR cannot express", _inexpressible(network, circuit, floors=name is not None))
    layout = Layout(network, circuit, absorb=name is not None)
    writer = _ImporterWriter(nir, layout, name) if name else _Writer(nir, layout)
    graph = writer.graph()
    with atomic_path(path) as scratch:
        nir.write(scratch, graph)
    for departure in writer.departures if name else ():
        warnings.warn(departure, TimingWarning, stacklevel=3)
    return writer.notes + writer.departures


def _refuse(heading: str, problems: list[str]) -> None:
    if problems:
        raise InputError(f"{heading}:\n" + "\n".join(f"  {line}" for line in problems))


def _inexpressible(network: Network, circuit: Circuit, *, floors: bool) -> list[str]:
    problems = []
    for name, population in network.populations.items():
        if population.model in EXTERNAL:
            continue
        if population.model not in _MODELS:
            problems.append(f"neurons.{name}: the {population.model} model")
            continue
        d = dynamics_of(circuit, population)
        fires = np.isfinite(d.threshold)
        found = {
            "a refractory time": d.refractory_steps > (~d.clamped).astype(int),
            "firing on crossings": d.crossing,
            "a reset in place of integration": d.reset == Reset.IN_PLACE,
            "a reset of a neuron with no memory": (d.reset != Reset.NONE) | (d.delayed_drop != 0)
            if population.model == "mcp"
            else False,
            "a threshold on only some members": not fires.all(),
            # An onset that ends with the latency is the start of the graph's own time.
            "an onset": ~np.isin(d.onset_steps, (0, latency_steps(population, network.dt))),
            "adaptation": "adaptation" in population.given,
        }
        always = {"noise": d.noise, "a v_init other than rest": d.v_init}
        problems += [f"neurons.{name}: {what}" for what, has in always.items() if has.any()]
        problems += [
            f"neurons.{name}: {what}" for what, has in found.items() if (has & fires).any()
        ]
        if not floors and np.isfinite(d.floor).any():
            problems.append(f"neurons.{name}: a floor")
    for synapses in network.synapses:
        if synapses.shape:
            problems.append(f"{synapses}: a shaped response")
        if synapses.reversal is not None:
            problems.append(f"{synapses}: a conductance")
        if synapses.release is not None or synapses.spontaneous is not None:
            problems.append(f"{synapses}: a release probability")
    if not any(population.model in EXTERNAL for population in network.populations.values()):
        problems.append("a network with no input")
    return problems


class _Writer:
    """Writes each layer by NIR's equations, for forward Euler with the network's own step."""

    def __init__(self, nir: ModuleType, layout: Layout) -> None:
        self.nir, self.layout, self.dt = nir, layout, layout.network.dt
        self.nodes: dict[str, NirNode] = {}
        self.edges: list[tuple[str, str]] = []
        self.metadata: dict[str, float | str] = {"ringfire_dt": self.dt}
        self.notes = [*layout.circuit.notes, self._usage()]
        if early := [f"{name} by {steps}" for name, steps in layout.earlier.items()]:
            self.notes.append(f"its layers come earlier than here, in steps: {', '.join(early)}")
        #: The ways in which the graph's spikes can differ from ours.
        self.departures = [note for name in layout.layers if (note := layout.early_start(name))]

    def graph(self) -> NirNode:
        layout = self.layout
        for name in layout.inputs:
            population = layout.populations[name]
            metadata = {"ringfire_analog": 1} if population.model == "analog" else {}
            self.nodes[name] = self.nir.Input(np.array([population.size]), metadata=metadata)
        for name, paths in self._add_layers().items():
            for path in paths:
                self._add_path(path, name)
        for name in layout.outputs:
            label = "output" if len(layout.outputs) == 1 else f"{name}_output"
            self._after(name, label, self.nir.Output(np.array([layout.populations[name].size])))
        return self.nir.NIRGraph(self.nodes, self._edges(), self.metadata, type_check=False)

    def _usage(self) -> str:
        return f"step it by forward Euler, with dt = {self.dt:g} s"

    def _edges(self) -> list[tuple[str, str]]:
        return self.edges

    def _add_layers(self) -> dict[str, list[Path]]:
        """Add the neuron nodes. Returns the paths that lead to each."""
        self.nodes |= {name: self._neurons(name) for name in self.layout.layers}
        return {name: self.layout.paths(name) for name in self.layout.layers}

    def _neurons(self, name: str) -> NirNode:
        population, d = self.layout.populations[name], self.layout.dynamics(name)
        nir, dt = self.nir, self.dt
        fields: dict[str, object] = {}
        fires = bool(np.isfinite(d.threshold).all())
        if fires:
            threshold = d.threshold + d.rest
            if d.inclusive.any():
                # A margin that survives the single precision of most frameworks.
                threshold = threshold - np.maximum(abs(threshold) * 2.0**-22, 1e-30)
                self.notes.append(f"{name}: NIR fires only above a threshold, so it is 2^-22 lower")
            if population.model == "mcp":
                return nir.Threshold(threshold)
            reset = str(population.parameter("reset"))
            self.notes.append(f"{name}: its reset is {reset}")
            fields = {"v_threshold": threshold, "v_reset": (d.v_reset + d.rest) * (reset == "full")}
            fields["metadata"] = {"ringfire_reset": reset}
        if population.model == "if":
            if d.rest.any():
                raise InputError(f"NIR cannot express neurons.{name}.rest: its IF starts from 0")
            return (nir.IF if fires else nir.I)(r=d.vi / dt, **fields)
        # The time constants and gains with which Euler's method gives our coefficients.
        tau = dt / np.maximum(1 - d.vv, 1e-30)
        fields |= {"r": d.vi * tau / dt, "v_leak": d.rest}
        if population.model != "cuba":
            return (nir.LIF if fires else nir.LI)(tau=tau, **fields)
        tau_syn = dt / np.maximum(1 - d.yy, 1e-30)
        kind = nir.CubaLIF if fires else nir.CubaLI
        return kind(tau_mem=tau, tau_syn=tau_syn, w_in=tau_syn / dt, **fields)

    def _add_path(self, path: Path, target: str) -> None:
        last = self._after(path.source, f"{path.source}_to_{target}", self._weights(path))
        if path.delay:
            delay = self.nir.Delay(np.full(len(path.weight), path.delay * self.dt))
            last = self._after(last, f"{last}_delay", delay)
        self.edges.append((last, target))

    def _weights(self, path: Path) -> NirNode:
        nir = self.nir
        return nir.Affine(path.weight, path.bias) if path.bias.any() else nir.Linear(path.weight)

    def _after(self, source: str, name: str, node: NirNode) -> str:
        unique, number = name, 1
        while unique in self.nodes:
            unique = f"{name}_{(number := number + 1)}"
        self.nodes[unique] = node
        self.edges.append((source, unique))
        return unique


class _ImporterWriter(_Writer):
    """Writes a graph for one framework's importer. None takes a Delay, or several inputs."""

    def __init__(self, nir: ModuleType, layout: Layout, framework: str) -> None:
        self.target = TARGETS[framework](nir)
        super().__init__(nir, layout)
        self.departures = [f"{note}, so spikes can differ" for note in self.departures]
        self.metadata["ringfire_framework"] = framework
        if dt := self.target.dt:
            # With this, load reads the file as if the framework's exporter had written it.
            is_norse = isinstance(self.target, Norse)
            self.metadata["ringfire_export_dt"] = dt / self.dt if is_norse else dt
        self._loops: set[str] = set()

    def _usage(self) -> str:
        return f"one step there is {self.dt:g} s here; run it as {self.target.usage}"

    def _add_layers(self) -> dict[str, list[Path]]:
        paths = {name: self.layout.paths(name) for name in self.layout.layers}
        problems = self._unfit_wiring(paths)
        for name in self.layout.layers:
            try:
                factor = self._add_layer(name, paths[name])
            except Unfit as unfit:
                problems.append(f"neurons.{name}: {unfit}")
                continue
            paths[name] = [
                path._replace(weight=factor[:, None] * path.weight, bias=factor * path.bias)
                for path in paths[name]
            ]
        _refuse(f"{self.target.title} would not compute this network", problems)
        return paths

    def _add_layer(self, name: str, paths: list[Path]) -> Floats:
        population, d = self.layout.populations[name], self.layout.dynamics(name)
        fires = bool(np.isfinite(d.threshold).all())
        layer = Layer(
            leak=1 - d.vv,
            synaptic_leak=1 - d.yy if population.model == "cuba" else None,
            gain=d.vi,
            threshold=d.threshold if fires else None,
            inclusive=bool(d.inclusive.any()),
            reset=str(population.parameter("reset")) if population.model != "mcp" else None,
            v_reset=d.v_reset,
            floor=d.floor,
        )
        node, factor = self.target.layer(layer)
        if not fires and d.rest.any():
            raise Unfit("the potential that it sends would be measured from rest; set rest to 0")
        remarks: dict[str, float | str] = {"ringfire_reset": self.target.reset} if fires else {}
        if np.isfinite(d.floor).any():
            if np.ptp(d.floor):
                raise Unfit("give the layer one floor and one threshold")
            remarks["ringfire_min_v_mem"] = d.floor[0]
        node.metadata = remarks  # type: ignore[attr-defined]
        self.nodes[name] = node
        if isinstance(self.target, Sinabs) and fires and self._can_overshoot(layer, paths):
            self.departures.append(
                f"{name} may reach twice its threshold, where Sinabs gives several spikes in a "
                "step; to get ours, set that layer's spike_fn to sinabs.activation.SingleSpike"
            )
        return factor

    def _can_overshoot(self, layer: Layer, paths: list[Path]) -> bool:
        """Whether one step can take a potential from just under the threshold to twice it."""
        assert layer.threshold is not None
        peak = (1 - layer.leak) * layer.threshold
        for path in paths:
            source = self.layout.populations[path.source]
            if source.model == "input":
                most = float(source.numbers("burst").max())
            elif source.model != "analog" and "threshold" in source.given:
                most = 1.0
            else:
                return True
            peak = peak + layer.gain * ((np.maximum(path.weight, 0) * most).sum(axis=1) + path.bias)
        return bool((peak >= 2 * layer.threshold).any())

    def _unfit_wiring(self, paths: dict[str, list[Path]]) -> list[str]:
        layout = self.layout
        problems = [
            f"its importer takes one {what}, and there are {len(names)}: {', '.join(names[:10])}"
            for what, names in (("input", layout.inputs), ("output", layout.outputs))
            if len(names) != 1
        ]
        problems += [
            f"neurons.{name}: a PyTorch module cannot have a part of this name; rename it"
            for name in layout.populations
            if name in RESERVED_NAMES
        ]
        readers = Counter(layout.outputs)
        for name, arriving in paths.items():
            sources = {path.source for path in arriving} - {name}
            readers.update(sources)
            problems += [
                f"synapses from {path.source} to {name}: its importer has no delays, and these "
                f"need one of {path.delay} steps, since its layers take no time"
                for path in arriving
                if path.delay
            ][:1]
            if not sources:
                problems.append(f"neurons.{name}: its importer needs a path to it from the input")
            if len(sources) > 1 and not self.target.branches:
                problems.append(f"neurons.{name}: its importer runs only a chain of layers rightly")
            if isinstance(self.target, Sinabs) and any(path.source == name for path in arriving):
                problems.append(
                    f"synapses from {name} to {name}: it runs each layer over all steps at once, "
                    "so a loop never acts"
                )
        if not self.target.branches:
            problems += [
                f"neurons.{name}: it leads to {readers[name]} layers or outputs, and its importer "
                "runs only a chain of layers rightly"
                for name in layout.populations
                if readers[name] != 1
            ]
        return problems

    def _add_path(self, path: Path, target: str) -> None:
        last = self._after(path.source, f"{path.source}_to_{target}", self._weights(path))
        if path.source == target:
            self._loops.add(last)
            if isinstance(self.target, SnnTorch):
                # Its importer rewires a loop of two nodes wrongly, sending the layer's input
                # through the recurrent weights. It leaves a loop of three alone.
                last = self._after(last, f"{last}_back", self.nir.Linear(np.eye(len(path.weight))))
        self.edges.append((last, target))

    def _weights(self, path: Path) -> NirNode:
        if isinstance(self.target, Sinabs):  # whose importer drops a Linear without a word
            return self.nir.Affine(path.weight, path.bias)
        return super()._weights(path)

    def _edges(self) -> list[tuple[str, str]]:
        # Norse runs the nodes depth first, in the order of the edges, and returns the last one's
        # output. With the loops first, that one is the Output.
        return sorted(self.edges, key=lambda edge: edge[1] not in self._loops)
