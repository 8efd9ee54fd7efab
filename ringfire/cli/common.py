"""Options and messages that the commands share.

A command declares ``on: On = "twin"``, ``board: Board = None``, ``as_json: Json = False`` or
``seed: Seed = None``. A command with an ``on`` gets ``--baud`` without asking. Results go to
standard output; all that is here goes to standard error.
"""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from inspect import Signature, signature
from typing import Annotated

import typer

import boards
from golden.errors import InputError


def _known_board(name: str | None) -> str | None:
    """Refuse a wrong ``--board`` before any work is done, and spell a shipped one's name right."""
    if name is None:
        return None
    try:
        board = boards.get(name)
    except InputError as error:
        raise InputError(f"--board: {error}") from error
    return board.name if board.name in boards.names() else name


On = Annotated[
    str,
    typer.Option(
        "--on",
        metavar="WHERE",
        help="golden (float64), twin (bit-exact), rtl (the virtual board), board (the one "
        "attached) or a serial port.",
    ),
]
Board = Annotated[
    str | None,
    typer.Option(
        "--board",
        metavar="BOARD",
        callback=_known_board,
        help="The board, such as icebreaker or ulx3s-25f, or the path of your own board file.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Seed = Annotated[
    int | None, typer.Option("--seed", metavar="N", min=0, help="Seed of the random draws.")
]
_Baud = Annotated[
    int | None,
    typer.Option(
        "--baud",
        metavar="RATE",
        min=1,
        help="The serial port's rate, such as 3000000. By default, the highest that works.",
    ),
]

_BAUD_VARIABLE = "RINGFIRE_BAUD"  # which the serial driver reads
_QUIET_SECONDS = 1.0  # shorter work shows no bar
_LOG_SECONDS = 10.0  # between lines, where standard error is not a terminal


def with_baud(command: Callable[..., None]) -> Callable[..., None]:
    """``command`` with the option ``--baud`` after ``--on``, or unchanged if it has no ``--on``.

    The rate reaches the driver through the environment, and so needs no argument in each of the
    functions between a command and the serial port.
    """
    parameters = list(signature(command, eval_str=True).parameters.values())
    names = [parameter.name for parameter in parameters]
    if "on" not in names:
        return command
    at = names.index("on")
    parameters.insert(at + 1, parameters[at].replace(name="baud", annotation=_Baud, default=None))

    def run(**given: object) -> None:
        if (baud := given.pop("baud")) is None:
            return command(**given)
        places = given["on"] if isinstance(given["on"], list) else [given["on"]]
        if all(not on or str(on).lower() in ("golden", "twin", "rtl") for on in places):
            raise InputError("--baud sets a serial port's rate, so it needs --on board or a port")
        with _variable(_BAUD_VARIABLE, str(baud)):
            return command(**given)

    run.__doc__ = command.__doc__
    run.__dict__["__signature__"] = Signature(parameters)  # from which typer makes the options
    return run


@contextmanager
def _variable(name: str, value: str) -> Iterator[None]:
    previous = os.environ.get(name)
    os.environ[name] = value
    try:
        yield
    finally:
        if previous is None:
            del os.environ[name]
        else:
            os.environ[name] = previous


def say_of_run(note: str, about: str = "") -> None:
    """Pass on one of a result's notes, as a warning if the result may be wrong."""
    from ringfire.runtime.accuracy import is_warning

    say(f"{'warning' if is_warning(note) else 'note'}: {about}{note}")


def say(message: object = "") -> None:
    """Print a message on standard error, as plain text."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress(label: str = "running") -> Iterator[Callable[[int, int], None]]:
    """Yield a ``callback(done, total)`` that shows how far long work has come.

    A terminal gets a bar, and a log gets a line now and then. Short work shows nothing.
    """
    on_terminal = sys.stderr.isatty()
    due = time.monotonic() + (_QUIET_SECONDS if on_terminal else _LOG_SECONDS)
    bar: Callable[[int, int], None] | None = None

    with ExitStack() as stack:

        def update(done: int, total: int) -> None:
            nonlocal bar, due
            if time.monotonic() < due:
                return
            if on_terminal:
                bar = bar or stack.enter_context(_bar(label))
                bar(done, total)
            else:
                say(f"{label}: {done:,} of {total:,}")
                due = time.monotonic() + _LOG_SECONDS

        yield update
        due = math.inf  # a callback that is kept longer must not draw over a later bar


@contextmanager
def _bar(label: str) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # Results that are piped elsewhere must not be drawn above the bar instead.
    with Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
    ) as display:
        task = display.add_task(escape(label))
        yield lambda done, total: display.update(task, completed=done, total=total)
