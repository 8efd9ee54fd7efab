"""A sound file as the input of a run, at one sample a step."""

import numpy as np

from golden.errors import InputError
from golden.network import Members, Network
from ringfire.files.sound import Sound
from ringfire.inputs.feed import Feed, only_input
from ringfire.inputs.options import InputOptions
from ringfire.units import to_text


def feeds(path: str, network: Network, target: Members | None, options: InputOptions) -> list[Feed]:
    """One member takes the mean of the channels; otherwise each takes one, or all share the one."""
    members = target or only_input(network)
    sound = Sound(path, 1 / network.dt, mix=len(members) == 1, channel=options.channel)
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

    def beyond(steps: int) -> str | None:
        left = to_text((sound.samples - steps) * network.dt, "s", 4)
        return f"its last {left} come after the end of the run" if sound.samples > steps else None

    def spread(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (*values.shape[:-1], len(members)))

    peak = spread(sound.peak)
    return [
        Feed(members, sound.samples, peak, lambda: map(spread, sound.blocks()), beyond, sound.notes)
    ]
