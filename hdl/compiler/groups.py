"""Finds the neurons that an engine with several datapaths can update together.

A *group* is what one instruction works on: a single neuron, or a neuron for each datapath. The
members of a group may differ in any parameter, but must need the same sequence of instructions.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np

from golden.arrays import Ints
from golden.circuit import Circuit

from .quantised import Quantised

#: Places in the arrays that have one element a neuron, or one a pRAM.
Group = tuple[int, ...]


@dataclass(frozen=True)
class Groups:
    """The groups of a circuit, in the order in which they are updated."""

    neurons: list[Group]
    #: For each group of neurons, a group of their first channels, one of their second, and so on.
    channels: list[list[Group]]
    prams: list[Group]

    @cached_property
    def vector(self) -> bool:
        """Whether any group has several members."""
        return any(len(group) > 1 for group in (*self.neurons, *self.prams))

    @cached_property
    def dynamics(self) -> list[Group]:
        """The groups of neurons, and then those of channels, with like ones next to each other."""
        channels = [group for nth in zip_longest(*self.channels) for group in nth if group]
        return [*self.neurons, *(channels if self.vector else sorted(channels))]


def find_groups(q: Quantised, width: int, *, by_scale: bool = False) -> Groups:
    """Groups of ``width`` wherever that is possible and worth while. The rest go singly.

    Like neurons are put together if there are groups to make, or with ``by_scale``.
    """
    circuit, owned = q.circuit, _channels_of(q.circuit)
    kinds, order = _kinds(q), list(range(circuit.first_channel))
    sources: list[set[int]] = [set() for _ in order]
    if width > 1 or by_scale:
        order = _like_ones_together(q, kinds, owned)
    if width > 1:
        targets = circuit.graded.target - circuit.neurons.start
        for source, target in zip(circuit.graded.source.tolist(), targets.tolist(), strict=True):
            sources[target].add(source)

    neurons: list[Group] = []
    for group in _cut(order, kinds, width):
        # Each member gets a word for every graded source of the group, even if its weight is zero.
        inputs = [sources[i] for i in group]
        wasteful = len(set().union(*inputs)) * width > 2 * (sum(map(len, inputs)) + width)
        neurons += [(i,) for i in group] if wasteful and len(group) > 1 else [group]
    channels = [list(zip(*(owned[i] for i in group), strict=True)) for group in neurons]

    # The pRAMs' timers follow the neurons', and a group's must start on a multiple of `width`.
    d, tables = circuit.dynamics, _pram_kinds(q)
    nodes = np.count_nonzero(np.isfinite(d.threshold) | np.isfinite(d.floor))
    places = range(len(tables))
    skipped = -int(nodes + 2 * _holds(q)[circuit.neurons].sum()) % width
    prams = [*((i,) for i in places[:skipped]), *_cut(places[skipped:], tables, width)]
    return Groups(neurons, channels, prams)


def still_suit(groups: Groups, q: Quantised) -> bool:
    """Whether the groups of one circuit can serve ``q``, which has other parameters."""
    kinds, tables, owned = _kinds(q), _pram_kinds(q), _channels_of(q.circuit)
    return (
        sum(map(len, groups.neurons)) == len(kinds)
        and sum(map(len, groups.prams)) == len(tables)
        and all(len({kinds[i] for i in group}) == 1 for group in groups.neurons)
        and all(len({tables[i] for i in group}) == 1 for group in groups.prams)
        and groups.channels
        == [list(zip(*(owned[i] for i in group), strict=True)) for group in groups.neurons]
    )


def _channels_of(circuit: Circuit) -> list[list[int]]:
    """For each real neuron, the places of its channels."""
    owned: list[list[int]] = [[] for _ in range(circuit.first_channel)]
    for place, owner in enumerate(circuit.channels.owner.tolist(), circuit.first_channel):
        owned[owner].append(place)
    return owned


def _holds(q: Quantised) -> Ints:
    """For each node, how many held responses it times."""
    return np.bincount(q.hold_source, minlength=q.circuit.size)


def _populations(circuit: Circuit) -> Ints:
    """For each neuron, the place of its population's first."""
    first = np.arange(len(circuit.dynamics))
    for span in circuit.neuron_populations().values():
        first[span] = span.start
    return first


def _kinds(q: Quantised) -> list[tuple[int, ...]]:
    """For each real neuron, all that decides which instructions it needs, its population first."""
    circuit, d, owner = q.circuit, q.circuit.dynamics, q.circuit.channels.owner
    columns = [
        _populations(circuit),
        np.isfinite(d.threshold) | np.isfinite(d.floor),
        (d.vy != 0) | (d.yv != 0),
        d.yi != 0,
        d.noise != 0,
        _holds(q)[circuit.neurons],
        np.bincount(owner, minlength=len(d)),
        np.bincount(owner[circuit.channels.conductances], minlength=len(d)),
    ]
    return list(map(tuple, np.transpose(columns)[: circuit.first_channel].tolist()))


def _pram_kinds(q: Quantised) -> list[tuple[int, ...]]:
    """The same for each pRAM."""
    prams = q.circuit.prams
    addressed = q.accumulators()[:, prams].any(axis=0)
    columns = [np.diff(q.circuit.table_start), addressed, _holds(q)[prams]]
    return list(map(tuple, np.transpose(columns).tolist()))


def _like_ones_together(
    q: Quantised, kinds: list[tuple[int, ...]], owned: list[list[int]]
) -> list[int]:
    """The neurons, with each population sorted by kind and by scale.

    Neurons with the same parameters still differ in their scales, and so in their thresholds. Once
    they are sorted, each stretch of one scale is a loop.
    """
    circuit, population = q.circuit, _populations(q.circuit)
    graded, first = circuit.graded, circuit.neurons.start
    # If a population's neurons read each other's potentials, their order says which are copied.
    reads_neuron = graded.source >= first
    ends = (graded.source, graded.target)
    source, target = (population[end[reads_neuron] - first] for end in ends)
    fixed = set(source[source == target].tolist())
    scales = np.vstack([q.scale, q.shifts]).T.tolist()

    def key(i: int) -> tuple[object, ...]:
        if kinds[i][0] in fixed:
            return (kinds[i][:1], [])
        return (kinds[i], [scales[each] for each in (i, *owned[i])])

    return sorted(range(len(kinds)), key=key)


def _cut(order: Sequence[int], kinds: Sequence[Hashable], width: int) -> list[Group]:
    """Each ``width`` places in a row together if they are of one kind, and otherwise singly."""
    groups: list[Group] = []
    for start in range(0, len(order), width):
        members = tuple(order[start : start + width])
        together = len(members) == width and len({kinds[i] for i in members}) == 1
        groups += [members] if together else [(i,) for i in members]
    return groups
