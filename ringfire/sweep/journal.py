"""The finished points of a sweep, one JSON line each, on disk as soon as they are known.

Each line also has the key of its task: a hash of the function that computed the point, with all
its settings. So one journal may hold several tasks, and a changed task starts afresh.
"""

import functools
import hashlib
import inspect
import json
import os
import pickle
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Protocol, runtime_checkable

import numpy as np

import boards
from golden.errors import InputError
from ringfire.sweep.point import Function, Outcome, Point

FORMAT = 1


@runtime_checkable
class Keyed(Protocol):
    """A function of Ringfire's own, whose key must not change when Ringfire's code does."""

    def journal_keys(self) -> list[str]:
        """The key to file new points under, then any others that stand for the same task."""


class Journal:
    """The points of ``function`` in ``file``, which is open for reading and appending."""

    def __init__(self, file: BinaryIO, function: Function) -> None:
        self._file = file
        if isinstance(function, Keyed):
            tasks = function.journal_keys()
        else:
            tasks = [task_key(_identity(function))]
        self._task = tasks[0]
        self._finished: dict[str, Outcome] = {}
        file.seek(0)
        line = b"\n"
        for line in file:
            with suppress(ValueError, KeyError, TypeError):  # a line that a crash cut short
                entry = json.loads(line)
                if entry["format"] == FORMAT and entry["task"] in tasks:
                    outcome = Outcome(dict(entry["figures"]), warning=entry.get("warning", ""))
                    self._finished[_key(entry["point"])] = outcome
        if not line.endswith(b"\n"):
            file.write(b"\n")

    def find(self, point: Point) -> Outcome | None:
        """The outcome of a point that was finished before this journal was opened."""
        return self._finished.get(_key(point))

    def add(self, point: Point, outcome: Outcome) -> None:
        """Write a point down at once, so that a crash of this process cannot lose it."""
        if outcome.error:  # left out, so that the next run tries it again
            return
        entry = {"format": FORMAT, "task": self._task, "point": point, "figures": outcome.figures}
        if outcome.warning:
            entry["warning"] = outcome.warning
        self._file.write(json.dumps(entry).encode() + b"\n")
        self._file.flush()


@contextmanager
def open_journal(
    table: str | os.PathLike[str], function: Function, resume: bool
) -> Iterator[Journal]:
    """Open the journal beside a table, which no other sweep may use meanwhile."""
    from filelock import FileLock, Timeout

    path = Path(f"{os.fspath(table)}.journal")
    lock = FileLock(f"{path}.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{table}: another sweep is writing this table") from None
    try:
        with path.open("a+b" if resume else "w+b") as file:
            yield Journal(file, function)
    finally:
        lock.release()
        with suppress(OSError):
            os.unlink(lock.lock_file)


def task_key(parts: Iterable[bytes]) -> str:
    """The key of the task that ``parts`` describe."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def content_key(settings: object) -> str:
    """The key of nested lists and dicts of numbers, text, bytes and arrays, by value alone."""

    def summary(value: bytes | np.ndarray) -> object:
        array = np.frombuffer(value, np.uint8) if isinstance(value, bytes) else np.asarray(value)
        return [array.shape, array.dtype.str, hashlib.sha256(array.tobytes()).hexdigest()]

    return task_key([json.dumps(settings, default=summary).encode()])


def engine_of(board: str | None) -> str | None:
    """For a user's own board file, its engine, which an edit may change under the same path."""
    return repr(boards.get(board).engine) if board and board.lower() not in boards.names() else None


def _key(point: Point) -> str:
    return json.dumps(point, sort_keys=True)


def _identity(thing: object, seen: tuple[int, ...] = ()) -> Iterator[bytes]:
    """What tells one function from another: its name, its source and the values bound to it."""
    if id(thing) in seen:
        return
    bound: list[object] = []
    if isinstance(thing, functools.partial):
        bound = [thing.func, *thing.args, *(x for kv in sorted(thing.keywords.items()) for x in kv)]
    elif inspect.ismethod(thing):
        bound = [thing.__func__, thing.__self__]
    elif inspect.isfunction(thing):
        yield f"{thing.__module__}.{thing.__qualname__}".encode()
        try:
            yield inspect.getsource(thing).encode()
        except OSError:  # typed at a prompt
            code = thing.__code__
            constants = [c for c in code.co_consts if not inspect.iscode(c)]
            yield code.co_code + repr((constants, code.co_names)).encode()
        bound = [thing.__defaults__, thing.__kwdefaults__]
        bound += [cell.cell_contents for cell in thing.__closure__ or ()]
        # A script's constants are settings too.
        used = [thing.__globals__.get(name) for name in thing.__code__.co_names]
        bound += [value for value in used if isinstance(value, int | float | str)]
    else:
        try:
            yield pickle.dumps(thing, protocol=5)  # only hashed, never loaded
        except (pickle.PicklingError, TypeError, AttributeError):
            yield repr(thing).encode()
    for value in bound:
        yield from _identity(value, (*seen, id(thing)))
