"""Remakes docs/api.md from the docstrings: ``python docs/tools/reference.py``.

The page is kept in the repository, so that it can be read without building the site. It covers the
names in each listed module's ``__all__``, and the public methods and properties of their classes.
"""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path

from ringfire import Network

PAGE = Path(__file__).resolve().parents[1] / "api.md"
INTRODUCTION = """\
<!-- Made from the docstrings by docs/tools/reference.py. Edit those, and run it again. -->

# API reference

[Python](python.md) shows how these are used together. A `Quantity` is text with a unit, a number in
SI units, or a list or array of those. A `Selection` is a population, some of its members, or text
such as `"eye[0:2]"`. `Floats`, `Ints` and `Bools` are NumPy arrays.
"""
#: Each module, with its names in the order to show them. Any others of its ``__all__`` follow.
MODULES = {
    "ringfire": ("Network", "load", "run", "Session", "Spikes", "Result", "check", "Report", "fit"),
    "ringfire.plots": ("raster",),
    "ringfire.nir": ("load", "save"),
    "ringfire.memory": ("Memory",),
    "golden.network": ("Population", "Members", "Synapses"),
    "hdl.cores": ("TNLI", "RAF"),
}
#: Names that are for the project's own use.
HIDDEN = {"golden.network.Network", "golden.network.valid_seed", "ringfire.plots.check_format"}
#: Classes that users receive and never make, so their constructors are not shown.
RETURNED = {"Result", "Report", "Population", "Members", "Synapses", "Model", "Recall"}
WIDTH = 96

_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n((?:.+\n?)*)", re.M)
_ENTRY = re.compile(r"^(\S.*)\n?((?: +.*\n?)*)", re.M)


def page() -> str:
    """The whole page, as Markdown."""
    parts, contents = [], []
    for path, first in MODULES.items():
        module = import_module(path)
        named = {name: getattr(module, name) for name in (*first, *module.__all__)}
        shown = {
            name: thing
            for name, thing in named.items()
            if inspect.isfunction(inspect.unwrap(thing)) or inspect.isclass(thing)
            if f"{path}.{name}" not in HIDDEN
        }
        links = (f"[`{name}`](#{(path + name).replace('.', '').lower()})" for name in shown)
        contents.append(f"| `{path}` | {', '.join(links)} |")
        parts.append(f"## {path}")
        for name, thing in shown.items():
            parts += [f"### {path}.{name}", *_describe(name, thing)]
    table = "\n".join(["| module | names |", "|---|---|", *contents])
    return "\n\n".join(filter(None, [INTRODUCTION.strip(), table, *parts])) + "\n"


def _describe(name: str, thing: object) -> Iterator[str]:
    if not inspect.isclass(thing):
        yield from (_signature(name, thing), _markdown(thing))
        return
    if name not in RETURNED and not issubclass(thing, Exception):
        yield _signature(name, thing)
    yield _markdown(thing)
    for key, member in _members(thing).items():
        yield f"#### {name}.{key}"
        if not isinstance(member, property | cached_property):
            yield _signature(key, getattr(thing, key))
        yield _markdown(getattr(thing, key))


def _members(kind: type) -> dict[str, object]:
    """The documented public methods and properties of a class, with those of our own bases.

    A subclass of ``ringfire.Network`` does not repeat what that class shows.
    """
    ours = [base for base in kind.__mro__ if re.match(r"ringfire|golden|hdl", base.__module__)]
    if Network in ours[1:]:
        ours = ours[: ours.index(Network)]
    return {
        key: member
        for base in reversed(ours)
        for key, member in vars(base).items()
        if isinstance(member, property | cached_property | classmethod | staticmethod)
        or inspect.isfunction(member)
        if key[0] != "_" and key != "elaborate" and member.__doc__
    }


def _signature(name: str, thing: object) -> str:
    """The signature as the source spells it. At run time, aliases of types are spelled out."""
    function = thing.__init__ if inspect.isclass(thing) else thing
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    except (OSError, TypeError):  # a dataclass's constructor has no source, but its fields do
        fields = ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0].body
        parameters = [ast.unparse(field) for field in fields if isinstance(field, ast.AnnAssign)]
        returns = ""
    else:
        parameters = list(_parameters(definition.args))
        returns = "" if inspect.isclass(thing) else f" -> {ast.unparse(definition.returns)}"
    text = f"{name}({', '.join(parameters)}){returns}"
    if len(text) > WIDTH:
        text = f"{name}(\n" + "".join(f"    {each},\n" for each in parameters) + f"){returns}"
    # The tests of the manual run "python" blocks, and leave "py" blocks alone.
    return f"```py\n{text}\n```"


def _parameters(arguments: ast.arguments) -> Iterator[str]:
    def spelled(argument: ast.arg, default: ast.expr | None) -> str:
        return ast.unparse(argument) + (f" = {ast.unparse(default)}" if default else "")

    positional = arguments.posonlyargs + arguments.args
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    for argument, default in zip(positional, defaults, strict=True):
        if argument.arg not in ("self", "cls"):
            yield spelled(argument, default)
    if arguments.vararg or arguments.kwonlyargs:
        yield "*" + (ast.unparse(arguments.vararg) if arguments.vararg else "")
    yield from map(spelled, arguments.kwonlyargs, arguments.kw_defaults)
    if arguments.kwarg:
        yield "**" + ast.unparse(arguments.kwarg)


def _markdown(thing: object) -> str:
    """A docstring, with each section in NumPy's style turned into a list."""

    def entry(match: re.Match[str]) -> str:
        names, _, kind = (part.strip() for part in match[1].partition(":"))
        label = ", ".join(f"`{name.strip('` ')}`" for name in names.split(","))
        label += f" ({kind})" if kind else ""
        return f"- {label}: {' '.join(match[2].split())}".rstrip(": ") + "\n"

    def section(match: re.Match[str]) -> str:
        return f"**{match[1]}**\n\n{_ENTRY.sub(entry, match[2])}"

    text = re.sub(r"``(.+?)``", r"`\1`", inspect.getdoc(thing) or "", flags=re.S)
    return _SECTION.sub(section, text).strip()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
