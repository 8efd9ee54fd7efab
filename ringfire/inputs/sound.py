"""A sound file as the input of a run, at one sample a step."""

from collections.abc import Iterator

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError
from golden.network import Members
from ringfire.files.options import Reading
from ringfire.files.sound import Sound
from ringfire.runtime.sources import Feed, Streamed
from ringfire.units import to_text


def sound_feeds(path: str, members: Members, dt: float, reading: Reading) -> list[Feed]:
    """One member takes the mean of the channels; otherwise each takes one, or all share the one."""
    sound = Sound(path, 1 / dt, mix=len(members) == 1, channel=reading.use("channel").channel)
    if members.population.model != "analog":
        raise InputError(
            f'sound needs an input of model "analog", and {members} takes spikes (for a .nir '
            "graph, give --analog)"
        )
    if sound.channels not in (1, len(members)):
        raise InputError(
            f"has {sound.channels} channels, and {members} has {len(members)} members; give it "
            f"one or {sound.channels}, as in --input '{members.population.name}[0]=FILE'"
        )

    def read() -> Iterator[Floats]:
        return (np.broadcast_to(block, (len(block), len(members))) for block in sound.blocks())

    source = Streamed(read, len(members))

    def beyond(steps: int) -> str | None:
        left = to_text((source.steps - steps) * dt, "s", 4)
        return f"its last {left} come after the end of the run" if source.steps > steps else None

    return [Feed(members, source, sound.notes, beyond)]
