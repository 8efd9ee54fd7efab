"""The one text decoder: a file reads the same however an editor or a spreadsheet saved it."""

import codecs
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager

from golden.errors import InputError

MAX_CHARACTERS = 1 << 26
_BATCH_CHARACTERS = 1 << 17

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet (save a spreadsheet as CSV)",
    b"\xd0\xcf\x11\xe0": "a spreadsheet (save it as CSV)",
    b"\x1f\x8b": "compressed with gzip (unpack it)",
    b"\x93NUMPY": "a NumPy array (name it .npy)",
    b"\x89HDF": "an HDF5 file (name a NIR graph .nir)",
    b"\x80\x04\x95": "a Python pickle, which is never opened (save its arrays with numpy.savez)",
    b"{\\rtf": "rich text (save it as plain text)",
}


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    # Our formats are ASCII but for comments and the micro sign, which the common code pages share.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("ringfire-cp1252", _as_windows_text)


def _encoding(head: bytes, path: object) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for mark, kind in _NOT_TEXT.items():
        if head.startswith(mark):
            raise InputError(f"{path}: this is not plain text; it looks like it is {kind}")
    if b"\0" not in head:
        return "utf-8-sig"
    # Without a mark, UTF-16 shows by the zero byte beside each ASCII letter.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    raise InputError(f"{path}: this is a binary file, not text")


@contextmanager
def open_binary(path: str | os.PathLike[str]) -> Iterator[io.BufferedReader]:
    """Open a user's file, or say why that cannot be done."""
    try:
        file = open(path, "rb")  # noqa: SIM115 - errors of the caller's block are not ours
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read: {reason}") from error
    with file:
        yield file


@contextmanager
def open_text(path: str | os.PathLike[str]) -> Iterator[io.TextIOWrapper]:
    """Open UTF-8, -16, -32 or Windows text for streaming. Every line ending reads as ``\\n``."""
    with open_binary(path) as file:
        encoding = _encoding(file.peek(4096), path)
        errors = "ringfire-cp1252" if encoding == "utf-8-sig" else "strict"
        try:
            with io.TextIOWrapper(file, encoding, errors) as text:
                yield text
        except UnicodeDecodeError as error:
            raise InputError(
                f"{path}: this {encoding.upper()} text is damaged or cut short: {error.reason}"
            ) from error


def read_text(path: str | os.PathLike[str], limit: int = MAX_CHARACTERS) -> str:
    """The whole of a text file, which is refused if it has more than ``limit`` characters."""
    with open_text(path) as file:
        text = file.read(limit + 1)
    if len(text) > limit:
        raise InputError(f"{path}: too large; the limit for such a file is {limit:,} characters")
    return text.removesuffix("\x1a")  # the end-of-file mark of DOS


def read_batches(path: str | os.PathLike[str], limit: int) -> Iterator[list[str]]:
    """Stream the lines of a text file, many at a time and without their endings.

    ``limit`` is the most characters that a line may have.
    """
    with open_text(path) as file:
        done = 0
        while text := file.read(_BATCH_CHARACTERS):
            if not text.endswith("\n"):
                text += file.readline(limit + 1)
            # Files that were joined end to end keep their byte-order and end-of-file marks.
            text = text.replace("\ufeff", "").replace("\x1a", "")
            lines = text.removesuffix("\n").split("\n")
            done += len(lines)
            if len(lines[-1]) > limit:
                raise InputError(f"{path}, line {done}: longer than {limit:,} characters")
            yield lines


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Start every complaint about input, raised in the block, with the name of the file."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{path}:", f"{path},")):
            raise
        raise InputError(f"{path}: {error}") from error
