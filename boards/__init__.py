"""The FPGA boards: their pins, their serial bridges and the size of the engine on each.

A board is one Python file that defines ``BOARD``, a :class:`Board`. The shipped ones are the
modules here whose names have no leading underscore: ``ulx3s_25f.py`` is the board ``ulx3s-25f``.
A user's own file can be anywhere, and is given by its path. All that such a file needs is
exported here. Importing a board does not import Amaranth, so that the command line starts quickly.
"""

import os
import pkgutil
import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import _ringfire_names

_ringfire_names.claim(__name__)  # before `golden` is imported

from boards._board import ICEPROG, Board, Control, Engine, Programmer, open_fpga_loader
from boards._checks import checked, checked_engine
from boards._source import is_path, run_file
from golden.errors import InputError, suggest

__all__ = [
    "DEFAULT",
    "ICEPROG",
    "Board",
    "Control",
    "Engine",
    "Programmer",
    "get",
    "names",
    "open_fpga_loader",
]

#: The boards that are built and reported on when none is named.
DEFAULT = ("icebreaker", "ulx3s-25f")


def names() -> list[str]:
    """The name of every shipped board, in alphabetical order."""
    modules = (module.name for module in pkgutil.iter_modules(__path__))
    return sorted(name.replace("_", "-") for name in modules if not name.startswith("_"))


def get(name: str | os.PathLike[str] | Board) -> Board:
    """The shipped board of that name, in any letter case, or the board in the file at that path.

    A string is a path if it ends in ``.py`` or has a slash in it. The file is run as Python. A
    :class:`Board` is returned as it is. Anything wrong raises ``InputError``, a ``ValueError``.
    """
    if isinstance(name, Board):
        checked_engine(name.engine)
        return name
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"a board is given by its name or the path of its file, not {name!r}")
    if is_path(name):
        return _from_file(name)
    wanted, shipped = str(name).lower(), names()
    if wanted not in shipped:
        hint = suggest(name, shipped)
        hint = f"{hint} The boards are" if hint.endswith("?") else "the boards are"
        raise InputError(
            f"unknown board {name!r}: {hint} {', '.join(shipped)}, "
            "or the path of a board file such as my_board.py"
        )
    return import_module(f"{__name__}.{wanted.replace('-', '_')}").BOARD


def _from_file(path: str | os.PathLike[str]) -> Board:
    board = getattr(run_file(path, "board"), "BOARD", None)
    if not isinstance(board, Board):
        raise InputError(f"{path}: a board file must set BOARD to a boards.Board(...)")
    try:
        board = checked(board)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if board.name.lower() in names():
        # A changed copy of a shipped board must not pass for it, or overwrite its bitstreams.
        stem = re.sub(r"[\W_]+", "-", Path(path).stem).strip("-") or board.name
        board = replace(board, name=f"my-{stem}" if stem.lower() in names() else stem)
    return board
