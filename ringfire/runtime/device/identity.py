"""Reads an engine's reply to ``Op.IDENTIFY``, and says what to do about another version's."""

import boards
from golden.arrays import Ints
from golden.errors import RunError
from hdl import protocol
from hdl.packing import largest, unpack
from hdl.protocol import IDENTITY

from .items import join_pieces

# The presets of version 1, by their nodes, memory words and lanes. Some shared one engine.
_FIRST_PRESETS = {
    (512, 32768, 4): ("icebreaker", "upduino-v3"),
    (512, 32768, 8): ("icebreaker-dense",),
    (1024, 20480, 8): ("ulx3s-25f", "ulx3s-12f"),
    (2048, 36864, 8): ("ulx3s-45f",),
    (4096, 81920, 8): ("ulx3s-85f",),
}


def engine_of(pieces: Ints, name: str) -> boards.Engine:
    """The engine that answered with ``pieces`` on the link ``name``.

    It raises ``RunError`` if the engine speaks another version of the protocol.
    """
    # The identity is too wide for an int64.
    word = join_pieces(pieces.astype(object), len(pieces))[0]
    fields = {str(field): unpack(IDENTITY, word, str(field)) for field, _ in IDENTITY}
    version = fields.pop("version")
    if version != protocol.VERSION or len(pieces) != protocol.pieces(IDENTITY.size):
        raise RunError(_mismatch(name, version, fields))
    for field in ("bank_words", "lanes"):
        fields[field] = fields[field] or largest(IDENTITY, field) + 1
    return boards.Engine(lut_ram=bool(fields.pop("lut_ram")), **fields)


def _mismatch(name: str, version: int, fields: dict[str, int]) -> str:
    """The message for an engine of another ``version``, with the command that replaces it."""
    size = (fields["nodes"], fields["memory_words"], fields["lanes"])
    board, *alike = (version == 1 and _FIRST_PRESETS.get(size)) or ("BOARD",)
    command = f"`ringfire build --board {board} --program`"
    command += "".join(f" (or --board {other}, if it is that board)" for other in alike)
    versions = f"version {version} of the protocol, and this driver version {protocol.VERSION}"
    if version < protocol.VERSION:
        return (
            f"{name} holds an engine from an older Ringfire, which speaks {versions}; update it "
            f"with {command}"
        )
    return f"{name} speaks {versions}; upgrade Ringfire, or load this one's engine with {command}"
