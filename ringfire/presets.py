"""The boards that a ``board`` argument stands for, and which preset suits a network."""

from collections.abc import Mapping
from dataclasses import replace

import boards
from golden.arrays import Ints
from golden.circuit import Circuit
from golden.errors import RunError
from hdl.compiler.image import Image, least_resources, shortages
from hdl.compiler.planner import compile_image
from hdl.compiler.quantise import quantise

#: The presets that are tried for a network, from the cheapest board up. The others hold no more.
BY_SIZE = (
    "icebreaker",
    "ulx3s-25f",
    "ulx3s-25f-sdram",
    "ulx3s-45f",
    "ulx3s-85f",
    "ulx3s-85f-sdram",
)

# What to have less of, for each resource of an engine with SDRAM.
_USERS = {
    "nodes": "the neurons and pRAMs",
    "state words": "the neurons, or the channels and noise of each",
    "accumulators": "the neurons, or the kinds of response into each",
    "memory words": "the nodes and the traces",
    "SDRAM words": "the synapses (with bits=8, dense ones count a quarter)",
    "sources": "the inputs and the nodes together",
}


def known_boards(name: str | boards.Board | None) -> list[boards.Board]:
    """The board of that name or file, or with None every board."""
    return [boards.get(each) for each in ([name] if name else boards.names())]


def smallest_holding(circuit: Circuit, recorded: Ints, traced: Ints, counted: Ints) -> boards.Board:
    """The first of ``BY_SIZE`` that holds ``circuit``, or a ``RunError`` that says what must go.

    The other arguments are those of ``compile_image``.
    """
    q, needs = None, {}
    for board in map(boards.get, BY_SIZE):
        needs = least_resources(circuit, board.engine)
        if not shortages(needs):
            q = q or quantise(circuit)
            image = compile_image(q, board.engine, recorded, traced, counted)
            if image.fits:
                return board
            needs = image.resources
    raise RunError(f"the network does not fit any board. {' '.join(what_must_shrink(needs))}")


def what_must_shrink(needs: Mapping[str, tuple[int, int]]) -> list[str]:
    """Sentences on a network's ``needs``, which pass what the largest preset has."""
    return [f"Even {BY_SIZE[-1]}, the largest preset, is short:"] + [
        f"It needs at least {used:,} {name} and has {room:,}, so cut {_USERS[name]} to "
        f"{100 * room // used}% or less."
        for name, (used, room) in needs.items()
        if used > room
    ]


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
