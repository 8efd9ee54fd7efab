"""``ringfire demo dtmf``: the telephone keys in a sound file. ``receiver`` has the network."""

from __future__ import annotations

import json
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from ringfire.cli.common import Board, Json, On, say
from ringfire.cli.reading_options import Channel
from ringfire.demos._listening import SoundFile, perform

if TYPE_CHECKING:
    from ringfire.files.sound import Sound

# Silence after the sound, in which a press at its very end reaches the last neuron.
_TAIL_STEPS = 80
# Two channels that hear one key within this time heard the same press. A key that is pressed again
# takes at least 80 ms: a tone and a pause.
_SAME_PRESS_SECONDS = 0.07


class _Press(NamedTuple):
    seconds: float
    key: str
    channel: int


def command(
    file: SoundFile,
    on: On = "twin",
    board: Board = None,
    as_json: Json = False,
    channel: Channel = None,
) -> None:
    """Print the telephone keys dialled in a sound file, as RAF neurons detect them.

    Channels that hold different sounds, such as the two sides of a call, are heard one by one.
    """
    from ringfire.files.sound import Sound

    from .receiver import RATE

    sounds = [Sound(file, RATE, channel=channel)]
    if sounds[0].unlike:
        sounds = [Sound(file, RATE, channel=each) for each in range(sounds[0].file_channels)]
    for note in dict.fromkeys(note for sound in sounds for note in sound.notes):
        say(f"note: {file}: {note}")
    heard = [_listen(sound, number, on, board) for number, sound in enumerate(sounds)]
    found = _merged(heard)
    facts: dict[str, object] = {"keys": _keys(found), "seconds": [each.seconds for each in found]}
    if len(heard) > 1:
        facts["channels"] = [_keys(presses) for presses in heard]
        each = ", ".join(f"{n} has {_keys(presses) or 'no key'}" for n, presses in enumerate(heard))
        say(f"note: {file}: its channels differ: channel {each}; pick one with --channel")
    if not found:
        say("no key was dialled")
    print(json.dumps(facts) if as_json else facts["keys"])


def _listen(sound: Sound, channel: int, on: str, board: str | None) -> list[_Press]:
    import numpy as np

    from . import receiver

    scale = max(1.0, sound.peak[0])
    blocks = chain((block / scale for block in sound.blocks()), [np.zeros((_TAIL_STEPS, 1))])
    steps = sound.samples + _TAIL_STEPS
    results = perform(receiver.network(), blocks, steps, ["pressed"], on, board)
    return [_Press(seconds, key, channel) for seconds, key in receiver.presses(results)]


def _merged(channels: list[list[_Press]]) -> list[_Press]:
    """The presses of all channels in order of time. One that several heard is counted once."""
    merged: list[_Press] = []
    latest: dict[str, _Press] = {}
    for press in sorted(chain(*channels)):
        before = latest.get(press.key)
        if (
            before is None
            or before.channel == press.channel
            or press.seconds - before.seconds > _SAME_PRESS_SECONDS
        ):
            merged.append(press)
            latest[press.key] = press
    return merged


def _keys(presses: list[_Press]) -> str:
    return "".join(press.key for press in presses)
