"""A table with a row for each spike, from text or from arrays."""

import reprlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from golden.arrays import Floats, Ints
from golden.errors import InputError
from ringfire.files.header import Header
from ringfire.files.options import Reading
from ringfire.files.table import Rows, Table

# A column that says whether, or how often, the neuron fired.
_AMOUNT = "spikes?|spiked|fired|(?:spike_)?counts?|n_spikes|values?"


class SpikeRows(NamedTuple):
    """Spikes of one population. Its name, or the ``members``, are None if the file gives none."""

    seconds: Floats
    members: Ints | None
    population: str | None
    rows: Rows


def table_spikes(table: Table, reading: Reading, first: int | None = None) -> Iterator[SpikeRows]:
    """The spikes in a table that has a column of times.

    ``first`` is the id of index 0, if the kind of file says so. ``--first-index`` overrides it.
    """
    header = table.header
    time, population, index = map(header.columns.get, ("time", "population", "index"))
    assert time is not None
    trial = header.find("trial") if reading.pending("trial") else None
    # NEST can write a time as the step at its end, and the milliseconds before that.
    offset = header.find("time_offset") if header.nest else None
    amount = header.find(_AMOUNT)
    _check_columns(header, reading, [trial, offset])
    seconds = reading.seconds(header.seconds)
    if index is not None:
        first = _first_index(reading, 1 if header.nest else first)
    for rows in table.rows if trial is None else _one_trial(table, trial, reading):
        if amount is not None and (other := rows.truths(amount) != 1).any():
            raise InputError(
                f"{rows.place(int(other.argmax()))}: its {header.cells[amount]} is not 1, so this "
                "is no list of spikes; give each spike a row, or feed values to an analog input"
            )
        for name, some in _by_population(rows, population):
            with np.errstate(over="ignore"):  # a time that is absurdly late is told of as late
                times = seconds * some.numbers(time)
            if offset is not None:
                times -= 1e-3 * some.numbers(offset)
            members = None if index is None else some.whole(index, "the index") - (first or 0)
            yield SpikeRows(times, members, name, some)


def _check_columns(header: Header, reading: Reading, also_used: list[int | None]) -> None:
    if header.doubled:
        raise InputError(f"the columns {header.doubled} mean the same; rename or remove one")
    used = [header.cells[position] for position in also_used if position is not None]
    if not (unused := [name for name in header.unused if name not in used]):
        return
    names = reprlib.repr(unused)
    if "index" not in header.columns:
        raise InputError(
            f"none of the columns {names} is known as the neuron's; name that one index, and give "
            "each spike a row, or give --layout raster if each is a neuron's spikes in a bin"
        )
    for name, fix in ("v_m", ""), ("trial", "; pick one with --trial N"):
        if name in map(str.lower, unused):
            raise InputError(f"with the columns {names}, this is not the spikes of one run{fix}")
    reading.notes.append(f"the columns {names} were not used")


def _first_index(reading: Reading, usual: int | None) -> int:
    given = reading.use("first_index").first_index
    if given is None and usual == 1:
        reading.notes.append("NEST counts from 1, so its id 1 is index 0 (see --first-index)")
    if given is not None and abs(given) > 1 << 53:
        raise InputError("--first-index: must be within 2^53")
    return (usual or 0) if given is None else given


def _one_trial(table: Table, position: int, reading: Reading) -> Iterator[Rows]:
    wanted, found = reading.use("trial").trial, False
    for rows in table.rows:
        if (kept := rows.whole(position, "the trial") == wanted).any():
            found = True
            yield rows.where(kept)
    if not found:
        raise InputError(f"--trial: it has no spike of trial {wanted}")


def _by_population(rows: Rows, position: int | None) -> Iterator[tuple[str | None, Rows]]:
    if position is None:
        yield None, rows
        return
    cells = rows.columns[position]
    numbering = {name: number for number, name in enumerate(dict.fromkeys(cells))}
    if len(numbering) == 1:
        yield str(cells[0]).strip(), rows
        return
    numbers = np.fromiter(map(numbering.__getitem__, cells), np.int64, len(cells))
    for name, number in numbering.items():
        yield str(name).strip(), rows.where(numbers == number)
