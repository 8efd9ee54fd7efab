"""The errors that Ringfire raises on purpose, and the helpers that word their messages.

Every layer raises these, so they sit in the lowest one. The command line prints their messages with
no traceback, so a message must name what is wrong and say how to put it right.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from functools import wraps
from typing import Any, ParamSpec, TypeVar  # noqa: TID251

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class RingfireError(Exception):
    """The base of every error whose message is meant for the user."""


class InputError(RingfireError, ValueError):
    """A network, file or argument is wrong. The command line exits with status 2."""


class KeywordError(InputError, TypeError):
    """A call has an unknown keyword. It is also a ``TypeError``, as Python's own error is."""


class UnitError(InputError):
    """A quantity measures the wrong thing, such as a voltage where a current belongs."""

    #: The SI unit of what was given.
    found = ""


class RunError(RingfireError, RuntimeError):
    """A run or a check failed. The command line exits with status 1.

    ``partial`` holds the ``Result`` of the steps that ended before the failure, or None.
    """

    # Result belongs to the ringfire package, which this layer may not import.
    partial: Any = None


def suggest(word: object, known: Iterable[str], advice: Mapping[str, str] | None = None) -> str:
    """The end of a message about an unknown ``word``: the nearest known one, or the first twenty.

    ``advice`` says what to write in place of words that other tools use. Its keys are lists of such
    words, separated by spaces. Letter case, spaces, "_" and "-" are ignored in matching them.
    """
    choices, text = list(known), str(word)[:200]
    same = [choice for choice in choices if _folded(choice) == _folded(text)]
    if not same:
        for words, remedy in (advice or {}).items():
            if _folded(text) in map(_folded, words.split()):
                return remedy
    if near := same or get_close_matches(text, choices, n=1):
        return f"did you mean {near[0]!r}?"
    return f"choose from {', '.join(choices[:20])}" if choices else "there are none"


def _folded(word: str) -> str:
    return "".join(letter for letter in word.lower() if letter not in " _-")


def checked_keywords(
    advice: Mapping[str, str] | None = None,
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """A decorator that makes an unknown keyword raise an error which says what to write instead.

    ``advice`` is that of ``suggest``. The function must not take ``**keywords`` itself.
    """

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        known = [name for name in inspect.signature(function).parameters if name != "self"]
        where = function.__qualname__.removesuffix(".__init__")

        @wraps(function)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            for key in keywords:
                if key not in known:
                    hint = suggest(key, known, advice)
                    raise KeywordError(f"{where}: unknown keyword {key!r}; {hint}")
            return function(*arguments, **keywords)

        return checked

    return decorate
