"""Running an outside tool, with its output in a log and its failure in one readable error.

Yosys, nextpnr, Verilator and the C++ compiler are all started through this module.
"""

import os
import re
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from golden.errors import RunError

__all__ = ["run_tool"]


def run_tool(
    name: str,
    command: Sequence[str | Path],
    folder: Path,
    log: str,
    environment: Mapping[str, str] | None = None,
) -> None:
    """Run ``command`` in ``folder``, adding its output to the file ``log`` there.

    ``environment`` adds to this process's variables. A failure raises ``RunError``, which calls the
    tool ``name`` and quotes the log's error lines, or else its last ones. There is no time limit.
    """
    with open(folder / log, "ab") as output:
        try:
            status = subprocess.run(
                command,
                cwd=folder,
                env={**os.environ, **(environment or {})},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            ).returncode
        except OSError as error:
            raise RunError(f"cannot start {name} ({command[0]}): {error.strerror}") from None
    if status:
        lines = (folder / log).read_text(errors="replace").splitlines()
        errors = [line for line in lines if re.search(r"\b(ERROR|[Ee]rror)[:-]", line)]
        quoted = "".join(f"  {line}\n" for line in errors[:10] or lines[-10:])
        raise RunError(f"{name} failed with status {status}:\n{quoted}Its log is {folder / log}")
