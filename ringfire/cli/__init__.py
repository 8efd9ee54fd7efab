"""The ``ringfire`` command.

Each command is the function ``command`` of the module of its name, here or in ``ringfire.demos``.
This module lists them, and turns their errors into a message and an exit status.

Only the command that was asked for is imported, so that ``--help`` answers at once and a missing
extra breaks nothing but the command that needs it.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated

import typer

from golden.errors import InputError, RingfireError
from ringfire.cli.common import say, with_baud

__all__ = ["main"]

COMMANDS = {
    "run": "Run a network and write its spikes.",
    "check": "Tell whether a network fits a board, and what rounding costs.",
    "evaluate": "Score a model on a labelled test set.",
    "reproduce": "Reproduce published experiments.",
    "train": "Train a network.",
    "sweep": "Run a network or an experiment over a grid of parameters and seeds.",
    "bench": "Measure speed.",
    "board": "Serve the virtual board on a pseudo-terminal.",
    "doctor": "Check the installation, and test a board.",
    "build": "Build bitstreams, and load one into a board.",
    "export": "Write a core as Verilog.",
}
# These two are also programs of their own, and parse their own arguments.
_PROGRAMS = {"build": "hdl.build", "export": "hdl.export"}
DEMOS = {
    "memory": "Recall a corrupted pattern from a spiking associative memory.",
    "tones": "Draw a spike spectrogram of a sound file.",
    "dtmf": "Print the telephone keys dialled in a sound file.",
    "flow": "Find the direction of motion in an event-camera recording.",
    "ecg": "Label the waves of an electrocardiogram.",
    "digits": "Recognise spoken digits.",
}

# The shell's convention: 128 plus the number of the signal.
INTERRUPTED = 130
BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    args = [str(arg) for arg in (sys.argv[1:] if argv is None else argv)]
    try:
        with _tidy_termination():
            status = _dispatch(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes standard output again as it exits, and would complain of the same pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt:
        return INTERRUPTED
    except (RingfireError, OSError, MemoryError) as error:
        if os.environ.get("RINGFIRE_DEBUG"):
            raise
        say(f"error: {_describe(error)}")
        return 2 if isinstance(error, InputError) else 1
    return status


@contextmanager
def _tidy_termination() -> Iterator[None]:
    """Treat ``kill`` and a scheduler's time limit like Ctrl-C, so that results so far are kept."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; try a smaller network, a shorter run or fewer traces"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def _dispatch(args: list[str]) -> int:
    try:
        if args and args[0] in _PROGRAMS:
            return import_module(_PROGRAMS[args[0]]).main(args[1:], prog=f"ringfire {args[0]}")
        _app(args)(args=args, prog_name="ringfire")
    except SystemExit as stop:  # by which both typer and argparse finish
        if isinstance(stop.__context__, BrokenPipeError):  # which typer turns into status 1
            return BROKEN_PIPE
        if isinstance(stop.code, str):
            say(stop.code)
            return 1
        return stop.code or 0
    return 0


def _app(args: list[str]) -> typer.Typer:
    """The parser for these arguments: it lists every command, and can run the one named."""
    words = [arg for arg in args if not arg.startswith("-")]
    wanted = [word for word in words[:1] if word not in _PROGRAMS]
    app = _group("Spiking neurons on low-cost FPGAs.", "ringfire.cli", COMMANDS, wanted)
    app.callback()(_options)
    wanted_demo = words[1:2] if words[:1] == ["demo"] else []
    app.add_typer(_group("Run a demonstration.", "ringfire.demos", DEMOS, wanted_demo), name="demo")
    return app


def _group(
    summary: str, package: str, commands: Mapping[str, str], wanted: Sequence[str]
) -> typer.Typer:
    """List every command by its summary, and import only those that are wanted."""
    group = typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # markup would swallow the brackets of "h1[0]"
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name, line in commands.items():
        function = import_module(f"{package}.{name}").command if name in wanted else lambda: None
        group.command(name, short_help=line)(with_baud(function))
    return group


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print(f"ringfire {version('ringfire')}")
        except PackageNotFoundError:
            print("ringfire (not installed: running from its source)")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """The options that stand before a command's name. Their callbacks do all the work."""
