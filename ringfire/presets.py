"""The boards that a ``board`` argument stands for, and which preset suits a network."""

from dataclasses import replace

import boards
from hdl.compiler.image import Image


def known_boards(name: str | boards.Board | None) -> list[boards.Board]:
    """The board of that name or file, or with None every board."""
    return [boards.get(each) for each in ([name] if name else boards.names())]


def advice(size: boards.Engine, image: Image) -> list[str]:
    """A note if dense rows are most of the work, and this engine has a preset for them."""
    # A wide engine reads four words a clock, and a narrow one's rows are counted in clocks.
    program = image.program.code.clocks * size.datapaths
    if image.rows.dense < 0.75 * (image.rows.count.sum() + program):
        return []
    presets = {board.name: board.engine for board in known_boards(None)}
    return [
        f"its synapses are mostly dense rows, which the preset {name}-dense reads faster"
        for name, engine in presets.items()
        if replace(size, seeds=engine.seeds) == engine
        and (dense := presets.get(f"{name}-dense"))
        and image.resources["memory words"][0] <= dense.memory_words
        and image.resources["state words"][0] <= dense.state_words
    ]
