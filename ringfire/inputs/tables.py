"""Decides what a table holds, from its columns and from the input that it is for."""

from dataclasses import replace
from pathlib import Path

from golden.errors import InputError
from golden.network import Members, Network
from ringfire.files.event_tables import table_recording
from ringfire.files.header import layout_header
from ringfire.files.options import Reading
from ringfire.files.signals import lists_spikes, table_samples
from ringfire.files.spikes import table_spikes
from ringfire.files.spikes_text import bare_spikes, bare_table, pynn_variable
from ringfire.files.table import Table
from ringfire.files.text_table import TextFile, unnamed
from ringfire.inputs.events import event_feeds
from ringfire.inputs.samples import sample_feeds
from ringfire.inputs.spikes import spike_feeds
from ringfire.inputs.targets import is_analog, only_input, sole_input
from ringfire.runtime.sources import Feed


def table_feeds(
    path: str, table: Table, network: Network, target: Members | None, reading: Reading
) -> list[Feed]:
    """The feeds of a table of camera events, of samples, or of spikes."""
    header, members = table.header, sole_input(network, target)
    analog = is_analog(network, target) and "population" not in header.columns
    # An accelerometer has an x and a y too, but no polarity.
    if header.camera and (not analog or (header.camera[2] is not None and len(members or ()) > 3)):
        members = members or only_input(network)
        return event_feeds(table_recording(path, table, reading), members, network.dt, reading)
    raster = reading.options.layout == "raster"
    if raster or (analog and not lists_spikes(header)):
        members = members or only_input(network)
        reading.use(*["layout"] * raster)
        samples = table_samples(table, reading, len(members))
        return sample_feeds(samples, members, network.dt, reading)
    if "time" not in header.columns:
        raise InputError(
            f"none of its columns ({', '.join(header.cells)[:200]}) is known as the time; name "
            "that one time_ms or time_s"
        )
    if analog and len(header.columns) == 1 and reading.options.layout != "times":
        raise InputError(
            "it has only a column of times, and an analog input needs values; add a column of them"
        )
    # Tonic calls the channel of a cochlea's spike x, and gives it no y.
    if "index" not in header.columns and (x := header.find("x")) is not None and header.find("p"):
        table = replace(table, header=replace(header, columns={**header.columns, "index": x}))
    return spike_feeds(table_spikes(table, reading), network, target, reading)


def text_feeds(path: str, network: Network, target: Members | None, reading: Reading) -> list[Feed]:
    """The feeds of a text file, with a header or without."""
    layout = reading.options.layout
    named = layout_header(layout)
    text = TextFile(path, reading)
    header, members = text.header, sole_input(network, target)
    simulated = pynn_variable(text) is not None or Path(path).suffix.lower() == ".gdf"
    by_rows = layout == "raster" or (is_analog(network, target) and not layout and not simulated)
    named_in_comment = header and text.commented and (len(header.columns) > 1 or header.camera)
    if header and named_in_comment and not text.fits(header):
        # numpy.savetxt writes its header as it was typed, however it lays out the numbers.
        table = bare_table(text, header)
    elif header and (named_in_comment or not text.commented):
        table = (text.headed() if by_rows else None) or text.table(header)
    elif by_rows:
        table = text.headed() or _unnamed_table(text, members, reading)
    elif named and not simulated and (named.unused or is_analog(network, target)):
        reading.use("layout")
        table = bare_table(text, named)
    else:
        spikes = bare_spikes(text, reading, len(members) if members else None)
        return spike_feeds(spikes, network, target, reading)
    return table_feeds(path, table, network, target, reading)


def _unnamed_table(text: TextFile, members: Members | None, reading: Reading) -> Table:
    """The table of bare numbers: a column a channel, or a line a channel if only that fits."""
    survey, size = text.survey, len(members or ())
    text.pass_titles()
    width = max(survey.widths, default=1)
    if survey.delimiter == "," and width == 2 and size == 1 and not text.comma_separates:
        if text.comma_separates is None:
            raise InputError(
                "its commas could be decimal or could separate two columns; give --decimal , or "
                "--decimal . to say which mark is the decimal one"
            )
        width = 1
    if text.starts_as_pandas:
        reading.notes.append(
            "its first row, 0,1..., was read as values; if pandas wrote it, save with header=False"
        )
    if survey.filled == size and width > size + 1:
        return bare_table(text, unnamed(size, survey.delimiter), by_lines=True)
    return text.table(unnamed(width, survey.delimiter))
