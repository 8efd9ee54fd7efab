"""The options that say how to read an input file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from typer import Option

# The demos that read sound or camera events share these three.
TimeUnit = Annotated[
    str | None,
    Option(
        "--time-unit",
        metavar="UNIT",
        help="Of times that name none, or of a row: s, ms, 2ms or 360Hz.",
    ),
]
Sensor = Annotated[
    str | None,
    Option("--sensor", metavar="WxH", help="The pixels of an event camera whose file states none."),
]
Channel = Annotated[
    str | None,
    Option(
        "--channel", metavar="NAME", help="Read only this channel: 0, 1, left, right or its name."
    ),
]


@dataclass(frozen=True)
class Reading:
    """What an input file may leave unsaid: the fields of ``InputOptions``."""

    time_unit: TimeUnit = None
    layout: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="With no header: trains, times, raster, or the columns, as in time,index.",
        ),
    ] = None
    first_index: Annotated[
        int | None, Option(metavar="N", help="The spike file's id for index 0: 0, or NEST's 1.")
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="A text file's decimal mark: . or ,")
    ] = None
    select: Annotated[
        str | None, Option(metavar="NAME", help="Read only this population or array of the file.")
    ] = None
    merge: Annotated[
        bool, Option("--merge", help="Count the spikes of one input in one step as one spike.")
    ] = False
    crop: Annotated[
        str | None, Option(metavar="X,Y,W,H", help="Keep this window of an event camera's pixels.")
    ] = None
    downsample: Annotated[
        int, Option(metavar="N", min=1, help="Pool N by N pixels of an event camera.")
    ] = 1
    polarity: Annotated[
        str | None, Option(metavar="NAME", help="Of camera events: split, both, on or off.")
    ] = None
    channel: Channel = None
    sensor: Sensor = None
    trial: Annotated[
        int | None,
        Option(metavar="N", min=0, help="Read only this trial or sample of the file, from 0."),
    ] = None
    start: Annotated[
        str | None, Option(metavar="TIME", help="The time in the file that becomes step 0.")
    ] = None
