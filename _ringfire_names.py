"""Keeps Ringfire's packages apart from a user's own modules of the same names.

Ringfire installs the packages ``boards``, ``golden``, ``hdl`` and ``sim``. A user's project may
well have a ``sim.py`` or an ``hdl/`` too, which Python would find first, as it searches the
script's folder before the installed packages. So each of our packages calls :func:`claim` before
it imports anything else. What becomes of the user's module then depends on its kind:

==============================  ================================================================
a script that is run            It works: Python calls it ``__main__``, so the name is free.
a folder with no __init__.py    It works, and its modules can be imported, unless we have one of
                                the same name.
a package, or a script that     It is harmless until it is imported. One process cannot have both
is imported                     under one name, so that gets a message that says what to do.
==============================  ================================================================

This module stands outside those packages because it must be found when they cannot be.
"""

import os
import pkgutil
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec
from types import ModuleType

_NAMES = ("golden", "boards", "hdl", "sim")  # each imports only those before it
_ROOT = os.path.dirname(os.path.realpath(__file__))  # the folder that holds our packages


def claim(package: str) -> None:
    """Make the names that ``package`` imports mean Ringfire's packages, for the whole process.

    Raises ``ImportError`` if a user's module already has one of them. The names of the packages
    above ``package`` stay free: a project with its own ``sim`` can still use ``hdl.cores``.
    """
    if _UsersModules not in sys.meta_path:
        sys.meta_path.append(_UsersModules)  # last: it is asked only for what we do not have
    for name in _NAMES:
        if name == package:
            break
        if name not in sys.modules:
            _import_ours(name)
        elif not _is_ours(file := getattr(sys.modules[name], "__file__", None)):
            raise ImportError(_advice(name, file or repr(sys.modules[name])))


def _import_ours(name: str) -> None:
    spec = PathFinder.find_spec(name, [_ROOT])
    assert spec and spec.loader, f"{name} is missing from {_ROOT}"
    found = find_spec(name)
    if found and _is_ours(found.origin):
        __import__(name)
        return
    module = sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    if found and found.origin:
        _explain_later(module, found)


def _explain_later(ours: ModuleType, hidden: ModuleSpec) -> None:
    """Give the advice if the user's program ever reaches for its ``hidden`` module."""
    advice = _advice(hidden.name, str(hidden.origin))
    # For a submodule that both have, the program would get ours, and nothing could tell it so.
    shared = _submodules(ours.__path__) & _submodules(hidden.submodule_search_locations or [])
    if shared and not _is_our_command():
        del sys.modules[hidden.name]
        raise ImportError(advice)

    def missing(attribute: str) -> None:
        raise AttributeError(f"module {hidden.name!r} has no attribute {attribute!r}. {advice}")

    vars(ours)["__getattr__"] = missing


class _UsersModules:
    """The last finder of imports, which is asked for ``hdl.mine`` once our ``hdl`` has none."""

    @staticmethod
    def find_spec(
        fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        name = fullname.rpartition(".")[0]
        if name not in _NAMES or not _is_ours(getattr(sys.modules.get(name), "__file__", None)):
            return None
        for theirs in _namesakes(name):
            if theirs.origin:  # it has code of its own, which has not run
                raise ImportError(_advice(name, theirs.origin))
            if spec := PathFinder.find_spec(
                fullname, list(theirs.submodule_search_locations or [])
            ):
                return spec
        return None


def _namesakes(name: str) -> Iterator[ModuleSpec]:
    """Each module, package or plain folder of that name on ``sys.path`` that is not Ringfire's."""
    for entry in sys.path:
        finder = pkgutil.get_importer(entry or os.getcwd())
        ringfire = os.path.exists(os.path.join(entry, os.path.basename(__file__)))  # any copy
        if finder and not ringfire and (spec := finder.find_spec(name)):
            yield spec


def _is_ours(file: str | None) -> bool:
    return file is not None and os.path.dirname(os.path.dirname(os.path.realpath(file))) == _ROOT


def _submodules(folders: Sequence[str]) -> set[str]:
    return {module.name for module in pkgutil.iter_modules(folders)}


def _is_our_command() -> bool:
    """Whether this process is the ``ringfire`` command, or one of its workers, and no user's."""
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # as it reads until Python has found the module to run
        program = sys.orig_argv[-len(sys.argv)].removeprefix("-m")
    program = program.removesuffix(os.sep + "__main__.py").removesuffix(".exe")
    return os.path.basename(program) == "ringfire"


def _advice(name: str, file: str) -> str:
    place = os.path.dirname(file) if os.path.basename(file) == "__init__.py" else file
    return (
        f"{place} has the same name as Ringfire's package {name!r}, and one program cannot import "
        f"both. Rename yours, say to my_{name}, or move it inside another package. The `ringfire` "
        f"command works beside it as it is. If you meant Ringfire's {name!r}, put "
        "`import ringfire` before your other imports."
    )
