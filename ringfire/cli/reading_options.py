"""The options that say how to read an input file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from typer import Option

#: Shared with the demos that listen to sound.
Channel = Annotated[
    str | None,
    Option(
        "--channel", metavar="NAME", help="Read only this channel: 0, 1, left, right or its name."
    ),
]


@dataclass(frozen=True)
class Reading:
    """What an input file may leave unsaid: the fields of ``InputOptions``."""

    time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Of spike times that name none: s, ms or us.")
    ] = None
    layout: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Of a spike file with no header: trains, times, time,index or index,time.",
        ),
    ] = None
    first_index: Annotated[
        int | None, Option(metavar="N", help="The spike file's id for index 0: 0, or NEST's 1.")
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="The spike file's decimal mark: . or ,")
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
