"""What ``hdl.build`` does with one design: build it into a folder, and load it into a board.

:mod:`hdl.toolchain.flow` caches each step, but must elaborate the design to find its entries. This
module adds one more cache, keyed by Ringfire's source, so that repeating a build takes no time.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

import boards
from boards import Board
from golden.errors import RunError
from hdl import designs
from hdl.toolchain import flow
from hdl.toolchain.cache import cached, digest
from hdl.toolchain.tools import FLOWS, find_programmer, find_tool

__all__ = ["make", "program"]

_PRODUCTS = (*flow.BITSTREAM.values(), "yosys.log", "nextpnr.log", "timing.json", "report.json")


@cache
def _sources() -> str:
    """A hash of all that a design can depend on, so that a repeated build elaborates nothing."""
    root = Path(__file__).parents[2]
    files = sorted(file for top in ("boards", "golden", "hdl") for file in root.glob(f"{top}/**/*"))
    return digest(
        *(
            part
            for file in files
            if file.is_file() and "__pycache__" not in file.parts
            for part in (file.relative_to(root).as_posix(), file.read_bytes())
        ),
        [version(name) for name in ("amaranth", "amaranth-boards")],
        sorted(item for item in os.environ.items() if item[0].startswith("AMARANTH_")),
    )


def make(
    design: str,
    board: Board,
    out: Path,
    *,
    system: bool = False,
    seeds: Sequence[int] = (),
    progress: flow.Progress = lambda _: None,
) -> flow.Report:
    """Build a design into the folder ``out``, and return its report.

    ``design`` is a shipped one's name or the path of a file. ``seeds`` replace the design's own.
    Whatever happens, ``out`` is left with no bitstream of an earlier design.
    """

    def gather(folder: Path) -> None:
        with flow.ELABORATING:
            loaded = designs.load(design, board)
        loaded = replace(loaded, seeds=tuple(seeds) or loaded.seeds)
        built = flow.build(loaded, designs.name_of(design), board, system=system, progress=progress)
        for file, source in built.files.items():
            shutil.copyfile(source, folder / file)
        (folder / "report.json").write_text(json.dumps(built.report, indent=2) + "\n")

    tools = [find_tool(tool, system).version for tool in FLOWS[board.family]]
    try:
        if design in designs.NAMES and board in map(boards.get, boards.names()):
            key = digest(_sources(), design, board.name, tools, [*seeds])
            return _publish(cached("product", key, gather), out)
        # A user's file may import or read anything, so only elaborating it shows what has changed.
        with tempfile.TemporaryDirectory() as folder:
            gather(Path(folder))
            return _publish(Path(folder), out)
    except Exception:
        if out.is_dir():
            for file in _PRODUCTS:
                (out / file).unlink(missing_ok=True)
        raise


def _publish(entry: Path, out: Path) -> flow.Report:
    """Make ``out`` hold the products in ``entry`` and no others. Each appears by a rename."""
    out.mkdir(parents=True, exist_ok=True)
    for file in _PRODUCTS:
        if (entry / file).exists():
            partial = out / f".{file}.{os.getpid()}"
            shutil.copyfile(entry / file, partial)
            partial.replace(out / file)
        else:
            (out / file).unlink(missing_ok=True)
    return json.loads((entry / "report.json").read_text())


def program(board: Board, folder: Path) -> None:
    """Load the bitstream in ``folder`` with the first of the board's programmers that is here."""
    bitstream = (folder / flow.BITSTREAM[board.family]).resolve()
    try:
        command = [*find_programmer(board), str(bitstream)]
    except RunError as error:
        raise RunError(f"{bitstream} is built, but {error}") from None
    print(shlex.join(command), file=sys.stderr)
    # Standard output is kept for the table of results.
    if status := subprocess.run(command, stdout=sys.__stderr__).returncode:
        raise RunError(
            f"{Path(command[0]).name} failed with status {status}. Is the board plugged in, and "
            "may you open it? See docs/boards.md for drivers and permissions."
        )
