"""Compiles the few inner loops that NumPy cannot vectorise, with Numba.

By default Numba caches machine code beside the source file. An installed package may be read-only,
so this keeps the cache in the user's cache folder instead.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """A decorator that compiles ``function`` when it is first called.

    A division by zero then gives inf or NaN, as in NumPy, and raises nothing. If the cache folder
    cannot be written, the function is compiled again in each process.
    """
    settings = vars(numba.config)  # Numba makes these names at run time, so they have no types
    theirs = settings["CACHE_DIR"]
    root = os.environ.get("RINGFIRE_CACHE") or user_cache_dir("ringfire", False)
    folder = Path(theirs or Path(root, "numba"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        cached = os.access(folder, os.W_OK)
    except OSError:
        cached = False
    # The setting is global, so it is put back for whoever else uses Numba in this process.
    settings["CACHE_DIR"] = str(folder)
    try:
        return cast(Function, numba.njit(cache=cached, error_model="numpy")(function))
    finally:
        settings["CACHE_DIR"] = theirs
