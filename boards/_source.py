"""Running a user's own Python file, such as a board or a design, that is given by its path.

The file is code, and runs with all of the user's rights, as a script would. This module turns
whatever goes wrong in it into one message that names the file and the line.
"""

import hashlib
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType

from golden.errors import InputError, RingfireError


def is_path(given: str | os.PathLike[str]) -> bool:
    """Whether ``given`` is the path of a file, and not the name of something that is shipped."""
    return (
        not isinstance(given, str)
        or given.lower().endswith(".py")
        or any(separator in given for separator in "/\\")
    )


def run_file(given: str | os.PathLike[str], kind: str) -> ModuleType:
    """The module that the file makes. ``kind`` says what it should be, such as ``"board"``.

    A file runs once for each content that it has, so an edit takes effect without a restart. It
    may import the modules beside it and in the working folder. Those are imported only once.
    """
    path = Path(os.path.expanduser(given))
    if path.suffix.lower() != ".py":
        raise InputError(f"{given}: a {kind} file is Python, and its name must end in .py")
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the {kind} file {given}: {error.strerror}") from None
    with blaming(given):
        return _run(path.resolve(), source)


@cache
def _run(path: Path, source: bytes) -> ModuleType:
    # Last on the path, so that the user's modules cannot hide any that Ringfire imports.
    folders = dict.fromkeys((str(path.parent), os.getcwd()))
    sys.path.extend(folder for folder in folders if folder not in sys.path)
    # Not named after the file, which might be called sim.py or json.py.
    module = ModuleType(f"_user_file_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # where dataclasses and pickle look for its classes
    # Windows PowerShell and Notepad can save UTF-16, which Python's compiler does not read.
    text = source.decode("utf-16") if source[:2] in (b"\xff\xfe", b"\xfe\xff") else source
    exec(compile(text, path, "exec"), module.__dict__)
    return module


@contextmanager
def blaming(*files: str | os.PathLike[str]) -> Iterator[None]:
    """Turn an exception into an ``InputError`` that names the line of ``files`` that led to it.

    With no files, or with ``RINGFIRE_DEBUG`` set, exceptions pass through unchanged.
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        if not files or os.environ.get("RINGFIRE_DEBUG"):
            raise
        frames = traceback.extract_tb(error.__traceback__)
        places = [(frame.filename, frame.lineno) for frame in frames]
        if isinstance(error, SyntaxError):
            places.append((error.filename or "", error.lineno))
        names = {os.path.realpath(os.path.expanduser(file)): file for file in files}
        lines = [f"{names[file]}, line {line}" for file, line in places if file in names]
        if isinstance(error, RingfireError):
            if not lines:  # Ringfire's own verdict, which already says what is wrong
                raise
            raise InputError(f"{lines[-1]}: {error}") from error
        where = lines[-1] if lines else " or ".join(map(str, files))
        what = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(f"{where}: {type(error).__name__}: {what}") from error
