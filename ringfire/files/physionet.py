"""PhysioNet's WFDB records, through the wfdb library: a .hea header and its signals."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from golden.errors import InputError
from ringfire.extras import require
from ringfire.files.header import Header
from ringfire.files.table import Rows, Table
from ringfire.files.text import open_binary, read_text

_BLOCK_VALUES = 1 << 18
_MAX_HEADER = 1 << 20


def record_files(path: str) -> list[str]:
    """The header of the record that a file belongs to, and then its signal files; or nothing."""
    header = Path(path) if Path(path).suffix.lower() == ".hea" else Path(path).with_suffix(".hea")
    if Path(path).suffix.lower() not in (".hea", ".dat") or not header.is_file():
        return []
    lines = [line.split() for line in read_text(header, _MAX_HEADER).splitlines()]
    names = dict.fromkeys([words[0] for words in lines if words and words[0][0] != "#"][1:])
    if header != Path(path) and Path(path).name not in names:
        return []
    signals = [os.path.join(header.parent, os.path.basename(name)) for name in names]
    return [str(header), *filter(os.path.isfile, signals)]


def is_headless(path: str) -> bool:
    """Whether a file is named as WFDB's signals are, and holds numbers in binary."""
    if Path(path).suffix.lower() != ".dat" or not os.path.isfile(path):
        return False
    with open_binary(path) as file:
        head = file.read(4096)
    # UTF-16 has zero bytes too, but no other control characters than those of white space.
    return any(0 < byte < 9 or 13 < byte < 26 for byte in head)


def read_record(header: str) -> tuple[Table, float, list[str]]:
    """The signals in their physical units, the samples a second, and the name of each unit."""
    wfdb = require("wfdb", "wfdb")
    # An absolute path, since wfdb would fetch a name that looks like a URL.
    record = os.path.abspath(header)[: -len(".hea")]
    with _damage():
        facts = wfdb.rdheader(record)
        length, width, rate = facts.sig_len, facts.n_sig, float(facts.fs)
        # Format 8 stores differences, so it can be read only from its start.
        at_once = not length or "8" in (getattr(facts, "fmt", None) or ())
        rows = max(1, _BLOCK_VALUES // width)
        first = wfdb.rdrecord(record, sampto=None if at_once else min(length, rows))
    if not rate > 0:
        raise InputError("this WFDB header states no sampling frequency")

    def blocks() -> Iterator[Rows]:
        for start in [0] if at_once else range(0, length, rows):
            with _damage():
                part = wfdb.rdrecord(record, start, min(length, start + rows)) if start else first
            yield Rows(list(part.p_signal.T), range(start, start + len(part.p_signal)))

    names = tuple(name or str(number) for number, name in enumerate(first.sig_name))
    return Table(Header(names, None, {}), blocks()), rate, list(first.units)


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # wfdb raises whatever its parsing runs into, and plain Exception
        raise InputError(
            f"this WFDB record is incomplete or damaged ({str(error)[:200]})"
        ) from error
