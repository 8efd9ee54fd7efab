"""The checks behind ``ringfire doctor``, worded to be pasted into a bug report.

``installation`` looks at this computer, and ``selftest`` runs networks on an engine.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from golden.errors import RingfireError


class Absent(RingfireError):
    """Something that only some commands need is not there."""


@dataclass(frozen=True)
class Finding:
    """The outcome of one check. Only ``FAILED`` makes the command fail."""

    name: str
    status: Literal["ok", "absent", "FAILED"]
    detail: str

    def __str__(self) -> str:
        return f"{self.status:8}{self.name:13}" + self.detail.replace("\n", "\n" + " " * 21)


def examine(name: str, check: Callable[[], str]) -> Finding:
    """Run a check. Whatever goes wrong in it is a finding, and the other checks go on."""
    try:
        return Finding(name, "ok", _private(check()))
    except Absent as error:
        return Finding(name, "absent", _private(str(error)))
    except Exception as error:
        kind = "" if isinstance(error, RingfireError) else f"{type(error).__name__}: "
        return Finding(name, "FAILED", _private(f"{kind}{error}"))


def _private(text: str) -> str:
    """The report is for pasting in public, and the home folder holds the user's name."""
    home = os.path.expanduser("~").rstrip(os.sep)
    return text.replace(home + os.sep, "~" + os.sep) if home else text
