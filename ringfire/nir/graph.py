"""A NIR graph with its nested graphs opened out, and the parameters of its nodes."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from golden.arrays import Floats
from golden.errors import InputError, suggest

Shape = tuple[int, ...]
#: A node as a file stores it: arrays, text, and for a graph its nodes in the same form.
Fields = Mapping[str, object]

NEURONS = ("I", "LI", "IF", "LIF", "CubaLI", "CubaLIF", "Threshold")
#: Nodes that keep no potential. All but Delay are linear maps of their input in the same step.
STATELESS = (
    "Linear", "Affine", "Scale", "Delay", "Flatten", "Conv1d", "Conv2d", "SumPool2d", "AvgPool2d",
    "Identity", "Output",
)  # fmt: skip


@dataclass(eq=False)
class Node:
    """``name`` is the path of names from the top graph, joined by dots."""

    name: str
    kind: str
    fields: Fields
    sources: list["Node"] = field(default_factory=list)
    targets: list["Node"] = field(default_factory=list)

    def __str__(self) -> str:
        return f"node {self.name[:100]!r} ({self.kind[:40]})"

    @property
    def label(self) -> str:
        return label(self.name)

    def has(self, key: str) -> bool:
        return self.fields.get(key) is not None

    def array(
        self, key: str, default: ArrayLike | None = None, *, infinite: bool = False
    ) -> Floats:
        """A parameter as it is stored."""
        if not self.has(key) and default is None:
            raise InputError(f"{self}: {key} is missing")
        try:
            array = np.asarray(self.fields[key] if self.has(key) else default)
        except (ValueError, TypeError, RuntimeError):
            array = np.asarray(None)
        if array.dtype.kind not in "biuf" or not array.size:
            raise InputError(f"{self}: {key} must be an array of real numbers")
        if not (np.isfinite(array) | (infinite & (array == np.inf))).all():
            raise InputError(f"{self}: {key} holds NaN or infinity")
        return array.astype(np.float64)

    def each(
        self, key: str, shape: Shape, default: ArrayLike | None = None, *, infinite: bool = False
    ) -> Floats:
        """A parameter with one value an element. It may be stored once, or once a channel."""
        array = self.array(key, default, infinite=infinite)
        if array.size == math.prod(shape):
            return array.ravel()
        stored = array.shape
        while array.ndim > len(shape) and len(array) == 1:
            array = array[0]
        # NumPy's rule comes first, as it does in the frameworks.
        for candidate in (array, array.reshape(array.shape + (1,) * (len(shape) - array.ndim))):
            try:
                return np.broadcast_to(candidate, shape).ravel()
            except ValueError:
                continue
        raise InputError(f"{self}: {key} has shape {stored}, but its input has shape {shape}")

    def whole(
        self, key: str, count: int | None = None, default: ArrayLike | None = None, least: int = 1
    ) -> Shape:
        """Whole numbers: ``count`` of them, for which one may stand, or else as many as stored."""
        array = self.array(key, default).ravel()
        if (array % 1).any() or not ((array >= least) & (array < 2**31)).all() or array.size > 16:
            raise InputError(f"{self}: {key} must be a few whole numbers, each {least} or more")
        if count is not None and array.size not in (1, count):
            raise InputError(f"{self}: {key} has {array.size} values; give 1 or {count}")
        return tuple(int(n) for n in np.broadcast_to(array, count or array.size))

    def stated_shape(self, key: str) -> Shape | None:
        """A shape that exporters may leave out, leave empty, or begin with -1 for the batch."""
        if not self.has(key) or not np.asarray(self.fields[key]).size:
            return None
        shape = self.whole(key, least=-1)
        shape = shape[1:] if shape[0] < 1 else shape
        return shape if shape and min(shape) > 0 else None

    def remark(self, key: str) -> str | None:
        """What our own export left in the node's metadata, as text."""
        metadata = self.fields.get("metadata")
        value = metadata.get(f"ringfire_{key}") if isinstance(metadata, dict) else None
        return None if value is None else _text(value)


@dataclass(frozen=True)
class Graph:
    """``nodes`` has every node at any depth, linked to its sources and targets.

    ``whole`` is the graph itself as a node, for its metadata. ``version`` is that of the nir
    package that wrote the file, or "" if there was no file.
    """

    whole: Node
    nodes: list[Node]
    version: str


def label(name: str) -> str:
    """A node's name as a population may have it."""
    name = re.sub(r"[^\w.\-]", "_", name)[:100]
    return name if re.match(r"[^\W\d]", name) else f"n{name}"


def open_out(top: Fields, version: str = "") -> Graph:
    """Open out the nested graphs of ``top``, whose inputs and outputs become Identity nodes."""
    whole = Node("", "NIRGraph", top)
    if _kind(top) != "NIRGraph":
        top = {"nodes": {"node": top}, "edges": []}
    nodes: dict[str, Node] = {}
    _add_graph(top, "", nodes)
    known = ("Input", *NEURONS, *STATELESS)
    if unknown := [str(node) for node in nodes.values() if node.kind not in known]:
        raise InputError(
            f"cannot run {', '.join(unknown[:10])}; the supported nodes are {', '.join(known)}"
        )
    return Graph(whole, list(nodes.values()), version)


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _kind(fields: object) -> str:
    return _text(fields.get("type", "no type")) if isinstance(fields, dict) else "no type"


def _link(source: Node, target: Node) -> None:
    if source not in target.sources:
        source.targets.append(target)
        target.sources.append(source)


def _add_graph(graph: Fields, prefix: str, nodes: dict[str, Node]) -> tuple[list[Node], list[Node]]:
    """Add a graph's nodes and edges. Returns its inputs and its outputs."""
    where = f"subgraph {prefix[:-1]!r}" if prefix else "the graph"
    members = graph.get("nodes")
    if not isinstance(members, dict) or not members:
        raise InputError(f"{where} has no nodes")

    def add(name: str, kind: str, fields: Fields) -> Node:
        if prefix + name in nodes:
            raise InputError(f"two nodes have the name {prefix + name!r}; rename one")
        nodes[prefix + name] = Node(prefix + name, kind, fields)
        return nodes[prefix + name]

    # Where an edge to each member arrives, and where an edge from it leaves.
    ports: dict[str, tuple[list[Node], list[Node]]] = {}
    for name in sorted(members):
        if _kind(members[name]) == "NIRGraph":
            ports[name] = _add_graph(members[name], f"{prefix}{name}.", nodes)
        else:
            node = add(name, _kind(members[name]), members[name])
            ports[name] = [node], [node]

    def end(edge: list[str], side: int) -> Node:
        name, shown = edge[side], f"{where}: the edge from {edge[0]!r} to {edge[1]!r}"
        if name not in ports and prefix + name not in nodes:
            raise InputError(f"{shown} names a missing node, {name!r}; {suggest(name, ports)}")
        found = ports[name][1 - side] if name in ports else [nodes[prefix + name]]
        if len(found) != 1:
            choices = suggest("", (node.name.removeprefix(prefix) for node in found))
            raise InputError(f"{shown} must name one port of {name!r}; {choices}")
        return found[0]

    edges = np.asarray(graph.get("edges", []), dtype=object)
    if edges.size and edges.shape[1:] != (2,):
        raise InputError(f"{where}: its edges are not pairs of names")
    for edge in sorted([_text(name) for name in pair] for pair in edges.reshape(-1, 2)):
        source, target = end(edge, 0), end(edge, 1)
        if target.kind == "Input":
            raise InputError(f"{where}: an edge leads from {source} into {target}")
        _link(source, target)

    # Early exporters wrote no Input or Output, and left the ends of the graph open.
    inputs, outputs = (
        [ports[name][0][0] for name in ports if _kind(members[name]) == kind]
        for kind in ("Input", "Output")
    )
    for side, (kind, found) in enumerate((("Input", inputs), ("Output", outputs))):
        ends = [node for pair in ports.values() for node in pair[side] if not found]
        ends = [node for node in ends if not (node.targets if side else node.sources)]
        for number, node in enumerate(ends):
            found.append(add(kind.lower() + f"_{number}" * (len(ends) > 1), kind, {}))
            _link(*((node, found[-1]) if side else (found[-1], node)))
    if prefix:
        for node in inputs + outputs:
            node.kind = "Identity"
    return inputs, outputs
