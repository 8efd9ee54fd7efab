"""Sends the spikes of a file to the inputs that they are for, and counts them into steps."""

from collections.abc import Iterable

import numpy as np

from golden.arrays import Ints
from golden.errors import InputError, suggest
from golden.network import Members, Network
from ringfire.files.options import Reading
from ringfire.files.spikes import SpikeRows
from ringfire.inputs.targets import named_input, only_input
from ringfire.runtime.binning import SpikeCounts
from ringfire.runtime.sources import Feed
from ringfire.runtime.stimulus import external
from ringfire.units import to_text

_MAX_NAMES = 1000  # that are kept to suggest


def spike_feeds(
    spikes: Iterable[SpikeRows], network: Network, target: Members | None, reading: Reading
) -> list[Feed]:
    """A feed for ``target``, or else for each population that the spikes name."""
    select = reading.options.select if reading.pending("select") else None
    start = reading.start()
    names: dict[str | None, None] = {}
    found: dict[str, tuple[Members, SpikeCounts]] = {}
    for some in spikes:
        name = some.population
        if len(names) < _MAX_NAMES:
            names[name] = None
        if select is not None and (name or "").lower() != select.lower():
            continue
        if (key := (name or "").lower() if target else name or "") not in found:
            members = _destination(some, network, target, bool(found))
            same = (pair for pair in found.values() if pair[0].population is members.population)
            found[key] = next(same, None) or (members, SpikeCounts(len(members), network.dt))
        members, counts = found[key]
        counts.add(some.seconds - start, _indices(some, members))
    if select is not None:
        reading.use("select")
        if names and not found:
            known = suggest(select, filter(None, names))
            raise InputError(f"--select: it has no population named {select!r}; {known}")
    if not found:
        members = target or network.select(next(iter(external(network))))
        found[""] = members, SpikeCounts(len(members), network.dt)
    distinct = {id(counts): (members, counts) for members, counts in found.values()}
    return [counted_feed(members, counts.finish()) for members, counts in distinct.values()]


def counted_feed(members: Members, counts: SpikeCounts) -> Feed:
    """The feed of finished counts, with the notes on what was rounded or left out."""
    total = f"of {counts.total:,}"
    notes = ["it holds no spikes"] * (not counts.total)
    if counts.total and members.population.model == "analog":
        notes.append(f"it lists spikes, and {members} is analog; each is a value of 1 for a step")
    if counts.moved:
        step = to_text(counts.dt, "s", 6)
        notes.append(
            f"{counts.moved:,} {total} spike times were rounded to the nearest step of {step}"
        )
    if counts.early:
        notes.append(f"{counts.early:,} {total} spikes are before 0 and were left out")

    def beyond(steps: int) -> str | None:
        if not (late := counts.after(steps)):
            return None
        which = f"the last is at {to_text(counts.latest, 's', 6)}"
        if late == counts.total:
            which = f"the first is at {to_text(counts.earliest, 's', 15)}; see --start"
        return f"{late:,} {total} spikes fall after the end of the run and were left out ({which})"

    return Feed(members, counts, notes, beyond, counts.earliest if counts.steps else 0.0)


def _destination(some: SpikeRows, network: Network, target: Members | None, taken: bool) -> Members:
    if target and taken:
        raise InputError(
            f"it holds more than one population, but all would go to {target}; pick one with "
            "--select NAME, or leave out POP= to feed each to the input of its name"
        )
    if target or some.population is None:
        return target or only_input(network)
    try:
        return named_input(network, some.population)
    except InputError as error:
        raise InputError(f"{some.rows.place(0)}: {error}") from error


def _indices(some: SpikeRows, members: Members) -> Ints:
    size = len(members)
    if some.members is None:
        if size > 1:
            raise InputError(
                f"it does not say which of the {size} neurons of {members} fired; add a column "
                f'named index, or pick one with --input "{members.population.name}[0]=FILE"'
            )
        return np.zeros(len(some.seconds), np.int64)
    if (outside := (some.members < 0) | (some.members >= size)).any():
        row = int(outside.argmax())
        raise InputError(
            f"{some.rows.place(row)}: index {some.members[row]:.12g} is outside "
            f"{str(members)[:130]}, which has 0 to {size - 1}; enlarge it, or give the file's "
            "first id as --first-index"
        )
    return some.members
