"""The shape of what enters each node, found from the graph's inputs and not from stated types."""

import math
from collections import deque

from golden.errors import InputError
from golden.network import MAX_NODES

from .graph import NEURONS, Node, Shape
from .linear import WINDOWS, Window, matrix_of

_ELEMENTWISE = ("Scale", "Delay", *NEURONS)


def infer(nodes: list[Node], notes: list[str]) -> dict[Node, Shape]:
    """Each node's input shape, in the order that a walk from the inputs meets the nodes."""
    shapes: dict[Node, Shape] = {}
    inputs = [node for node in nodes if node.kind == "Input"]
    # After the inputs come any parts that no input reaches.
    for starts in [inputs, *([node] for node in nodes)]:
        queue = deque(node for node in starts if node not in shapes)
        shapes |= {node: _entry(node, notes) for node in queue}
        while queue:
            node = queue.popleft()
            given = _bounded(node, output_shape(node, _bounded(node, shapes[node])))
            for target in node.targets:
                if target not in shapes:
                    shapes[target] = given
                    queue.append(target)
                elif math.prod(shapes[target]) != math.prod(given):
                    raise InputError(
                        f"{target} takes shape {shapes[target]}, but {node} gives it {given}"
                    )
    return shapes


def output_shape(node: Node, shape: Shape) -> Shape:
    if node.kind in WINDOWS:
        return Window(node, shape).output_shape
    if node.kind in ("Linear", "Affine"):
        rows, columns = matrix_of(node).shape
        if math.prod(shape) != columns:
            raise InputError(f"{node}: its weight takes {columns} values, but is given {shape}")
        return (rows,)
    if node.kind == "Flatten":
        (start,), (stop,) = (
            node.whole(key, 1, default, -16) for key, default in (("start_dim", 0), ("end_dim", -1))
        )
        # Some exporters count a batch axis that the shape lacks. The order of values is the same.
        start, stop = (
            min(start, len(shape) - 1) % len(shape),
            min(stop, len(shape) - 1) % len(shape),
        )
        stop = max(start, stop) + 1
        return (*shape[:start], math.prod(shape[start:stop]), *shape[stop:])
    return shape


def _bounded(node: Node, shape: Shape) -> Shape:
    if math.prod(shape) > MAX_NODES:
        raise InputError(f"{node}: shape {shape} has more than {MAX_NODES:,} elements")
    return shape


def _entry(node: Node, notes: list[str]) -> Shape:
    stated, (needed, fixed) = node.stated_shape("shape"), _needed(node)
    if stated is None:
        if needed is None:
            raise InputError(f"{node}: has no shape, and none follows from the nodes after it")
        return needed
    if len(node.targets) == 1 and node.targets[0].kind.startswith("Conv") and not fixed:
        # A convolution that states no input shape still fixes the number of axes.
        needed, fixed = stated[-3 if node.targets[0].kind == "Conv2d" else -2 :], True
    for axes in range(1, len(stated)) if fixed and needed else ():
        if math.prod(stated[axes:]) == math.prod(needed or ()) < math.prod(stated):
            notes.append(
                f"{node}: {stated[:axes]} of its shape {stated} was taken as batch or time"
            )
            return stated[axes:]
    return stated


def _needed(start: Node) -> tuple[Shape | None, bool]:
    """The shape that the nodes from here on call for, and whether weights fix its size."""
    queue, seen = deque([start]), {start}
    hint: Shape | None = None
    while queue:
        node = queue.popleft()
        if node.kind in ("Linear", "Affine"):
            size = matrix_of(node).shape[1]
            return hint if hint and math.prod(hint) == size else (size,), True
        if node.kind in WINDOWS:
            stated = Window.stated_shape(node)
            return stated or hint, stated is not None
        shapes = [node.stated_shape(key) for key in ("shape", "input_type")]
        if node.kind in _ELEMENTWISE:
            shapes += [getattr(value, "shape", None) for value in node.fields.values()]
        hint = max(filter(None, [hint, *shapes]), key=math.prod, default=None)
        queue += [target for target in node.targets if target not in seen]
        seen.update(node.targets)
    return hint, False
