"""The boards that a ``board`` argument stands for, and which preset suits a network."""

import boards
from hdl.compiler.image import Image


def known_boards(name: str | boards.Board | None) -> list[boards.Board]:
    """The board of that name or file, or with None every board."""
    return [boards.get(each) for each in ([name] if name else boards.names())]


def advice(size: boards.Engine, image: Image) -> list[str]:
    """A note for each wider preset of the same FPGA, if dense rows are most of the work."""
    if image.rows.dense < 0.75 * (image.rows.count.sum() + len(image.program.words)):
        return []
    return [
        f"its synapses are mostly dense rows, which the preset {board.name} reads faster"
        for board in known_boards(None)
        if board.engine.memory_words == size.memory_words and board.engine.lanes > size.lanes
    ]
