"""Compiles the twin, and the few inner loops that NumPy cannot vectorise, with Numba.

By default Numba caches machine code beside the source file. An installed package may be read-only,
so this keeps the cache in the user's cache folder instead. Numba takes half a second to start, so
it is imported only when something is compiled.
"""

import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import TypeVar, cast

from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., object])

# Without Numba's runtime nothing can be allocated, and so no slice has its references counted. In
# a loop over short steps, that counting would take longer than the arithmetic.
_NO_ARRAYS = {"_nrt": False}

_unregistered: list[Callable[..., object]] = []
# The text of each module that has `inlined` functions, as it was when it was imported.
_sources: dict[str, bytes] = {}


def compiled(function: Function, variant: str = "", **options: bool) -> Function:
    """A decorator that compiles ``function`` when it is first called, with Numba's ``options``.

    A division by zero then gives inf or NaN, as in NumPy, and raises nothing. If the cache folder
    cannot be written, the function is compiled again in each process. Numba notices a change only
    to the function's own file, so ``variant`` must describe whatever it takes from other files.
    """
    import numba

    settings = vars(numba.config)  # Numba makes these names at run time, so they have no types
    theirs = settings["CACHE_DIR"]
    root = os.environ.get("RINGFIRE_CACHE") or user_cache_dir("ringfire", False)
    folder = Path(theirs or Path(root, "numba"))
    if variant:
        folder /= sha256(f"{variant} {options}".encode()).hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        cached = os.access(folder, os.W_OK)
    except OSError:
        cached = False
    # The setting is global, so it is put back for whoever else uses Numba in this process.
    settings["CACHE_DIR"] = str(folder)
    try:
        decorator = numba.njit(cache=cached, error_model="numpy", **options)  # type: ignore[call-overload]
        return cast(Function, decorator(function))
    finally:
        settings["CACHE_DIR"] = theirs


def inlined(function: Function) -> Function:
    """A decorator for the parts of a ``compiled_kernel``. Python can still call them."""
    _unregistered.append(function)
    if function.__module__ not in _sources:
        _sources[function.__module__] = Path(function.__code__.co_filename).read_bytes()
    return function


def compiled_kernel(function: Function) -> Function:
    """Like ``compiled``, for a function that makes and returns no arrays.

    Threads can run it side by side. Its ``inlined`` parts may be in other files: it is compiled
    afresh after an edit to any of those, or to a constant that one of them imports.
    """
    from numba.extending import register_jitable

    while _unregistered:
        register_jitable(forceinline=True, error_model="numpy", **_NO_ARRAYS)(_unregistered.pop())
    modules = sorted({function.__module__, *_sources})
    variant = repr([(_sources.get(name), _constants(sys.modules[name])) for name in modules])
    return compiled(function, variant, nogil=True, **_NO_ARRAYS)


def _constants(module: ModuleType) -> dict[str, object]:
    """What Numba builds in from a module's names: numbers, and the fields of named tuples."""
    found = {name: getattr(value, "_fields", value) for name, value in vars(module).items()}
    return {name: value for name, value in found.items() if isinstance(value, int | float | tuple)}


@contextmanager
def uncollected() -> Iterator[None]:
    """Pause the garbage collector, which otherwise makes Numba a quarter slower to start."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def announcing(what: str) -> Iterator[None]:
    """Tell a user at a terminal if a call in this block must wait for ``what`` to be compiled."""
    from numba.core import event

    class Listener(event.Listener):
        told = not (sys.stderr and sys.stderr.isatty())

        def on_start(self, _: event.Event) -> None:
            if not self.told:
                print(f"compiling {what}, which takes some seconds", file=sys.stderr, flush=True)
            self.told = True

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def cores() -> int:
    """How many threads to use: ``NUMBA_NUM_THREADS``, or the cores that this process may use."""
    if (stated := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal() and int(stated):
        return int(stated)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
