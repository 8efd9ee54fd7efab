"""Fits a graph whose edges take no time to an engine in which each layer takes a step.

A layer with latency L computes the graph's step n at the engine's step n + L. An edge that the
graph delays by d steps then needs a synaptic delay of d + L(target) - L(source) - 1, and the
latencies are the least for which none of these is negative.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from .graph import Node

Edge = tuple[Node, Node]


@dataclass(frozen=True)
class Timing:
    latency: dict[Node, int]
    #: The least delay of an edge that closes a loop, where that is more than the graph states.
    floor: dict[Edge, int]
    #: For the loops that have more layers than steps of delay: how many steps longer they take.
    stretched: dict[Edge, int]


def schedule(least: dict[Node, int], delays: dict[Edge, int]) -> Timing:
    """Choose the latencies, in steps.

    ``least`` has each layer's least latency, with the layers nearest the inputs first. ``delays``
    has the shortest delay of each edge.
    """
    order = list(least)
    # A loop with no delay is closed by the output of the step before.
    instant = _closing(order, (edge for edge, delay in delays.items() if not delay))
    floor, stretched = dict.fromkeys(instant, 1), {}
    delays = delays | floor
    closing = _closing(order, delays)
    kept = {edge: delay for edge, delay in delays.items() if edge not in closing}
    latency = _latencies(least, kept)
    assert latency is not None
    for edge in closing:
        kept[edge] = delays[edge]
        while (later := _latencies(latency, kept)) is None:
            kept[edge] += 1
            floor[edge], stretched[edge] = kept[edge], kept[edge] - delays[edge]
        latency = later
    return Timing(latency, floor, stretched)


def _latencies(least: dict[Node, int], delays: dict[Edge, int]) -> dict[Node, int] | None:
    """Bellman-Ford. None if some loop is too short."""
    latency = dict(least)
    for _ in range(len(latency) + 1):
        settled = True
        for (source, target), delay in delays.items():
            if latency[target] < latency[source] + 1 - delay:
                latency[target], settled = latency[source] + 1 - delay, False
        if settled:
            return latency
    return None


def _closing(order: list[Node], edges: Iterable[Edge]) -> list[Edge]:
    """The edges that lead back to a layer on the way, in a depth-first walk."""
    targets: dict[Node, list[Node]] = {node: [] for node in order}
    for source, target in edges:
        targets[source].append(target)
    found, seen = [], set()
    for start in order:
        path = {} if start in seen else {start: iter(targets[start])}
        seen.add(start)
        while path:
            node = next(reversed(path))
            following = next(path[node], None)
            if following is None:
                del path[node]
            elif following in path:
                found.append((node, following))
            elif following not in seen:
                seen.add(following)
                path[following] = iter(targets[following])
    return found
