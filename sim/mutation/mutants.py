"""What mutants of the RTL and of the software share: names, the draw, and the way into a module.

No source file is ever edited. A module's syntax tree is rewritten as it is imported, with each
chosen fault beside the right code and behind a switch.
"""

import ast
import hashlib
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Protocol

#: The global through which rewritten code calls its mutator.
HOOK = "__mutator__"


@dataclass(frozen=True)
class Mutant:
    """One fault: ``change`` is made to the text ``code``, at ``line`` of ``file``."""

    name: str
    file: str
    line: int
    change: str
    code: str

    def __str__(self) -> str:
        return f"{self.name}  {self.file}:{self.line}  {self.change}: {self.code}"


class Mutator(Protocol):
    """What a hunt needs of either kind of mutator."""

    def start(self, test: str, on: Sequence[Mutant]) -> None:
        """Prepare for one run of the test named ``test``, with just the mutants ``on`` active."""

    def exercised(self) -> set[str]:
        """The names of the chosen mutants, active or not, whose code was used since ``start``."""


class Namer:
    """Names the mutants of one file by a hash of their text.

    So a name outlasts any edit, except to the code that it changes or to an earlier copy of that.
    """

    def __init__(self, file: str) -> None:
        self._file = file
        self._seen: Counter[tuple[str, str]] = Counter()

    def __call__(self, node: ast.expr | ast.stmt, change: str) -> Mutant:
        code = ast.unparse(node)
        self._seen[code, change] += 1
        name = _hash(self._file, code, change, self._seen[code, change])[:8]
        return Mutant(name, self._file, node.lineno, change, code)


def draw(possible: Iterable[Mutant], count: int, seed: int) -> list[Mutant]:
    """``count`` mutants at random. An edit elsewhere, or a larger count, keeps most of a draw."""
    return sorted(possible, key=lambda mutant: _hash(seed, mutant.name))[:count]


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def hook_call(method: str, *arguments: ast.expr) -> ast.expr:
    """The expression that calls ``method`` of the mutator from inside a rewritten module."""
    function = ast.Attribute(ast.Name(HOOK, ast.Load()), method, ast.Load())
    return ast.Call(function, list(arguments), [])


Rewrite = Callable[[str, ast.Module], ast.Module]


class Importer:
    """From now on, passes ``modules`` and their submodules through ``rewrite`` as they load.

    ``rewrite`` takes the module's name and its tree, and the result sees ``mutator`` as ``HOOK``.
    Raises ``RuntimeError`` if one has been imported already, as it would escape mutation.
    """

    def __init__(self, modules: Sequence[str], rewrite: Rewrite, mutator: Mutator) -> None:
        self._prefixes = tuple(f"{module}." for module in modules)
        self._rewrite, self._mutator = rewrite, mutator
        if early := [name for name in sys.modules if f"{name}.".startswith(self._prefixes)]:
            raise RuntimeError(f"{early[0]} was imported before it could be mutated")
        sys.meta_path.insert(0, self)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """The method that Python's import system calls."""
        if f"{name}.".startswith(self._prefixes) and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _Loader(name, str(spec.origin), self._rewrite, self._mutator)
            return spec
        return None


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, rewrite: Rewrite, mutator: Mutator) -> None:
        super().__init__(name, path)
        self._rewrite, self._mutator = rewrite, mutator

    def get_code(self, name: str) -> CodeType:
        # Unlike the inherited method, this neither reads nor writes __pycache__.
        tree = self._rewrite(name, ast.parse(self.get_data(self.path)))
        return compile(ast.fix_missing_locations(tree), self.path, "exec")

    def exec_module(self, module: ModuleType) -> None:
        vars(module)[HOOK] = self._mutator
        super().exec_module(module)
