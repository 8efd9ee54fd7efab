"""Named arrays as input: which of them to read, and whether they are lists or have a row a step."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from golden.errors import InputError, suggest
from golden.network import Members, Network
from ringfire.files.array_tables import MAX_HELD_VALUES, Arrays
from ringfire.files.arrays import open_array
from ringfire.files.header import layout_header, name_columns
from ringfire.files.options import Reading
from ringfire.files.spikes import SpikeRows
from ringfire.files.table import Rows, Table
from ringfire.inputs.rasters import Raster
from ringfire.inputs.spikes import spike_feeds
from ringfire.inputs.tables import table_feeds
from ringfire.inputs.targets import is_analog, named_input, only_input, sole_input
from ringfire.runtime.sources import Feed
from ringfire.runtime.stimulus import external


def array_feeds(
    path: str,
    arrays: Arrays,
    network: Network,
    target: Members | None,
    reading: Reading,
    *,
    matlab: bool = False,
) -> list[Feed]:
    """The feeds of a table of lists, of each array named after an input, or of the only one.

    ``matlab`` says that the arrays come from there, where indices count from 1.
    """
    layout = reading.options.layout
    columns = header.cells if (header := layout_header(layout)) else ()
    if len(columns) > 1 and list(arrays.places) == _unnamed(len(columns)):
        reading.use("layout")
        arrays = Arrays(dict(zip(columns, arrays.places.values(), strict=True)))
        layout = None
    names = list(arrays.places)
    named = _named(arrays, network, target, reading)
    table = None if reading.pending("select") and named else arrays.lists()
    if table and _is_meant(table, named, arrays, network, target):
        _note_unused(names, table.header.cells, reading)
        return table_feeds(path, _counted(table, reading, matlab), network, target, reading)
    clock = table.header.cells[table.header.columns["time"]] if table else None
    chosen = named or [_only(arrays, clock, layout)]
    selected = bool(named) and reading.pending("select")
    reading.use(*["select"] * selected)
    feeds, inputs = [], {name.lower() for name in external(network)}
    for name in chosen:
        own = name.lower() in inputs and not target
        members = named_input(network, name) if own else target
        if arrays.fields.get(name):
            feeds += table_feeds(path, arrays.records(name), network, members, reading)
        elif header := layout_header(layout):
            reading.use("layout")
            listed = _counted(arrays.matrix(name, header), reading, matlab)
            feeds += table_feeds(path, listed, network, members, reading)
        elif layout == "trains":
            feeds += spike_feeds(_trains(arrays, name, reading), network, members, reading)
        else:
            raster = Raster(arrays, name, members or only_input(network), network, reading, matlab)
            if clock and raster.can_follow(clock):
                chosen = [*chosen, clock]
                feeds += raster.timed_feeds(clock)
            else:
                feeds += raster.feeds()
    if not selected:
        _note_unused(names, chosen, reading)
    return feeds


def _unnamed(count: int) -> list[str]:
    """What ``numpy.savez`` calls arrays that it is given without names."""
    return [f"arr_{number}" for number in range(count)]


def _named(arrays: Arrays, network: Network, target: Members | None, reading: Reading) -> list[str]:
    """The arrays that ``--select`` or the names of the inputs call for."""
    names = list(arrays.places)
    if reading.pending("select") and (select := reading.options.select) is not None:
        if select in names:
            return [select]
        # It may name a population in a table instead.
        if not any(
            "population" in name_columns(n).columns for n in (names, *arrays.fields.values())
        ):
            hint = suggest(select, names) if names != [""] else "a .npy file has no keys"
            raise InputError(f"--select: it has no array named {select!r}; {hint}")
        return []
    if target:
        return [name for name in names if name == target.population.name]
    inputs = {name.lower() for name in external(network)}
    return [name for name in names if name.lower() in inputs]


def _is_meant(
    table: Table, named: list[str], arrays: Arrays, network: Network, target: Members | None
) -> bool:
    """Whether the lists beside a list of times are the input, and not some other array."""
    header, size = table.header, len(sole_input(network, target) or ())
    if not set(named) <= set(header.cells):
        return False
    if named:  # an input may happen to be called x, as a camera's column is
        return size > 1
    others = (name for name in arrays.shapes if name not in header.cells)
    if "index" in header.columns or header.camera:
        return True
    alone = all(np.prod(arrays.shapes[name]) == 1 for name in others)
    return alone and (len(header.cells) > 1 or not is_analog(network, target))


def _only(arrays: Arrays, clock: str | None, layout: str | None) -> str:
    names = list(arrays.places)
    if len(names) == 1:
        return names[0]
    if set(names) == {"data", "metadata"} and layout is None:
        raise InputError(
            "it looks like PyNN's recording; for its spikes, give --layout time,index "
            "--time-unit ms"
        )
    found = [n for n, shape in arrays.shapes.items() if shape and n not in (clock, *arrays.words)]
    if len(found) != 1:
        raise InputError(
            f"none of its arrays ({', '.join(names[:20])}) is named after an input; "
            "pick one with --select NAME"
            + ", or name them in order, as in --layout index,time"
            * (names == _unnamed(len(names)))
        )
    return found[0]


def _note_unused(names: list[str], used: list[str] | tuple[str, ...], reading: Reading) -> None:
    if unused := [name for name in names if name not in used]:
        reading.notes.append(f"the arrays {unused[:20]} were not used")


def _counted(table: Table, reading: Reading, matlab: bool) -> Table:
    """The table, which is refused at its end if its indices could count from 1 as MATLAB's do."""
    index = table.header.columns.get("index")
    known = reading.options.first_index is not None or table.header.nest
    if not matlab or known or index is None or table.header.cells[index] == "train_index":
        return table

    def rows() -> Iterator[Rows]:
        has_zero = False
        for some in table.rows:
            has_zero |= bool((some.numbers(index) == 0).any())
            yield some
        if not has_zero:
            raise InputError(
                "none of its indices is 0, and MATLAB counts from 1; say which is the first, with "
                "--first-index 1 or --first-index 0"
            )

    return replace(table, rows=rows())


def _trains(arrays: Arrays, name: str, reading: Reading) -> Iterator[SpikeRows]:
    """A row of times for each neuron, in which NaN fills up the shorter ones."""
    reading.use("layout")
    seconds = reading.seconds(None)
    with open_array(*arrays.places[name]) as stored:
        if len(stored.shape) not in (1, 2):
            raise InputError(f"it has shape {stored.shape}, but trains need (neurons, spikes)")
        trains = np.atleast_2d(stored.read(MAX_HELD_VALUES))
    for member, train in enumerate(trains):
        times = train[~np.isnan(train)]
        rows = Rows([times], [member] * len(times))
        yield SpikeRows(seconds * rows.numbers(0), np.full(len(times), member), None, rows)
