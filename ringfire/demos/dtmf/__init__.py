"""``ringfire demo dtmf``."""

import json
from itertools import chain

from ringfire.cli.common import Board, Json, On, say
from ringfire.demos._listening import SoundFile, perform

# Silence after the sound, in which a press at its very end reaches the last neuron.
_TAIL_STEPS = 80


def command(file: SoundFile, on: On = "twin", board: Board = None, as_json: Json = False) -> None:
    """Print the telephone keys dialled in a sound file, as RAF neurons detect them."""
    import numpy as np

    from ringfire.files.sound import Sound

    from . import receiver

    sound = Sound(file, receiver.RATE)
    scale = max(1.0, sound.peak[0])
    for note in sound.notes:
        say(f"note: {file}: {note}")
    blocks = chain((block / scale for block in sound.blocks()), [np.zeros((_TAIL_STEPS, 1))])
    steps = sound.samples + _TAIL_STEPS
    found = list(
        receiver.presses(perform(receiver.network(), blocks, steps, ["pressed"], on, board))
    )
    keys = "".join(key for _, key in found)
    if not keys:
        say("no key was dialled")
    print(json.dumps({"keys": keys, "seconds": [time for time, _ in found]}) if as_json else keys)
