"""Mutants of plain Python, such as the compiler and the twin.

Each chosen piece of code is imported as ``wrong if is_on(name) else right``. So the modules load
once, and a fork of that warm process can try any mutant at no further cost.

Only the bodies of functions are mutated, since all else has run by the time that a switch is
set. The wording of messages is left alone. A mutant is not active in a process that a test starts.
"""

import ast
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from pathlib import Path

from sim.mutation.mutants import Importer, Mutant, Namer, hook_call

#: What each operator is changed to, and how a report says so.
_OPERATORS: dict[type[ast.AST], tuple[type[ast.AST], str]] = {
    ast.Add: (ast.Sub, "+ to -"),
    ast.Sub: (ast.Add, "- to +"),
    ast.Mult: (ast.Add, "* to +"),
    ast.Div: (ast.Mult, "/ to *"),
    ast.FloorDiv: (ast.Mult, "// to *"),
    ast.Mod: (ast.FloorDiv, "% to //"),
    ast.Pow: (ast.Mult, "** to *"),
    ast.BitAnd: (ast.BitOr, "& to |"),
    ast.BitOr: (ast.BitAnd, "| to &"),
    ast.BitXor: (ast.BitOr, "^ to |"),
    ast.LShift: (ast.RShift, "<< to >>"),
    ast.RShift: (ast.LShift, ">> to <<"),
    ast.And: (ast.Or, "and to or"),
    ast.Or: (ast.And, "or to and"),
    ast.Eq: (ast.NotEq, "== to !="),
    ast.NotEq: (ast.Eq, "!= to =="),
    ast.Lt: (ast.LtE, "< to <="),
    ast.LtE: (ast.Lt, "<= to <"),
    ast.Gt: (ast.GtE, "> to >="),
    ast.GtE: (ast.Gt, ">= to >"),
}
#: Functions and methods that are easily mistaken for another.
_CALLS = {"rint": "floor", "floor": "ceil", "ceil": "floor", "any": "all", "all": "any"}
_CALLS |= {"min": "max", "max": "min", "minimum": "maximum", "maximum": "minimum"}

Code = ast.expr | ast.stmt


class SoftwareMutator:
    """Takes over the import of ``modules``, whose source is under the current folder.

    Attributes
    ----------
    possible:
        Every mutant of them, whether or not any test runs its code.
    """

    def __init__(self, modules: Sequence[str]) -> None:
        self.possible: list[Mutant] = []
        self._files: dict[str, str] = {}
        for module in modules:
            stem = Path(*module.split("."))
            for path in sorted([*stem.rglob("*.py"), *stem.parent.glob(f"{stem.name}.py")]):
                name = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
                self._files[name] = file = path.as_posix()
                _Rewriter(file, self._note).visit(ast.parse(path.read_bytes()))
        self.choose([])
        self.start("", [])
        Importer(modules, self._rewrite, self)

    def choose(self, mutants: Sequence[Mutant]) -> None:
        """Build these into whatever is imported from now on."""
        self._chosen = set(mutants)

    def start(self, test: str, on: Sequence[Mutant]) -> None:
        """Turn on just the mutants ``on``."""
        self._on = {mutant.name for mutant in on}
        self._exercised: set[str] = set()

    def exercised(self) -> set[str]:
        """The names of the chosen mutants whose code has run since ``start``."""
        return self._exercised

    def is_on(self, name: str) -> bool:
        """What rewritten code asks each time that it comes to a mutant."""
        self._exercised.add(name)
        return name in self._on

    def _note(self, mutant: Mutant) -> bool:
        self.possible.append(mutant)
        return False

    def _rewrite(self, module: str, tree: ast.Module) -> ast.Module:
        return _Rewriter(self._files[module], self._chosen.__contains__).visit(tree)


class _Rewriter(ast.NodeTransformer):
    """Offers each mutant of a file to ``wanted``, and builds in those that it accepts."""

    def __init__(self, file: str, wanted: Callable[[Mutant], bool]) -> None:
        self._mutant, self._wanted = Namer(file), wanted
        self._in_function = False
        self._conditions: set[ast.AST] = set()

    def visit(self, node: ast.AST):  # type: ignore[no-untyped-def]  # a node of the same class
        if isinstance(node, ast.FunctionDef):
            outside, self._in_function = self._in_function, True
            node.body = [self.visit(statement) for statement in node.body]
            self._in_function = outside
            return node
        if isinstance(node, ast.Raise | ast.Assert | ast.JoinedStr | ast.pattern):
            return node
        if not self._in_function or not isinstance(node, Code):
            return self.generic_visit(node)
        if isinstance(node, ast.AnnAssign):  # whose annotation never runs
            node.value = node.value and self.visit(node.value)
            return node
        self._conditions.update(_conditions(node))

        changes = list(_changes(node))
        if node in self._conditions:
            changes += [("never", ast.Constant(False)), ("always", ast.Constant(True))]
        # Named before the children are rewritten, so that a name does not depend on the draw.
        mutants = [(self._mutant(node, change), wrong) for change, wrong in changes]
        result = self.generic_visit(node)
        for mutant, wrong in mutants:
            if self._wanted(mutant):
                switch = hook_call("is_on", ast.Constant(mutant.name))
                if isinstance(wrong, ast.stmt):
                    result = ast.If(switch, [wrong], [result])  # type: ignore[list-item]
                else:
                    result = ast.IfExp(switch, wrong, result)  # type: ignore[arg-type]
                ast.copy_location(result, node)
        return result


def _conditions(node: Code) -> list[ast.expr]:
    """The child of ``node`` that chooses between two ways, if it has one."""
    match node:
        case ast.If(test=test) | ast.IfExp(test=test):
            # A condition that also assigns cannot be dropped without a trivial NameError.
            return [] if any(isinstance(n, ast.NamedExpr) for n in ast.walk(test)) else [test]
        case ast.Call(func=ast.Attribute(attr="where"), args=[test, _, _]):
            return [test]
    return []


def _changes(node: Code) -> Iterator[tuple[str, Code]]:
    """Each faulty version of ``node``, with the words for what was changed."""

    def altered(**fields: object) -> Code:
        copy = deepcopy(node)
        vars(copy).update(fields)
        return copy

    match node:
        case ast.BinOp(op=sign) | ast.BoolOp(op=sign) | ast.AugAssign(op=sign):
            if type(sign) in _OPERATORS:
                other, change = _OPERATORS[type(sign)]
                yield change, altered(op=other())
        case ast.Compare(ops=[comparison]) if type(comparison) in _OPERATORS:
            other, change = _OPERATORS[type(comparison)]
            yield change, altered(ops=[other()])
        case ast.UnaryOp(operand=operand):
            yield "sign or negation dropped", deepcopy(operand)
        case ast.Constant(value=bool(truth)):
            yield f"to {not truth}", ast.Constant(not truth)
        case ast.Constant(value=int(number) | float(number)):
            yield "plus 1", ast.Constant(number + 1)
        case ast.Call(func=ast.Attribute(value=owner, attr=name)) if name in _CALLS:
            swapped = ast.Attribute(deepcopy(owner), _CALLS[name], ast.Load())
            yield f"{name} to {_CALLS[name]}", altered(func=swapped)
        case ast.Call(func=ast.Name(id="min" | "max" | "any" | "all" as name)):
            yield f"{name} to {_CALLS[name]}", altered(func=ast.Name(_CALLS[name], ast.Load()))
        case ast.Call(func=ast.Name(id="abs"), args=[argument]):
            yield "abs dropped", deepcopy(argument)
    match node:
        case ast.AugAssign() | ast.Assign(targets=[ast.Subscript()]) | ast.Expr(value=ast.Call()):
            yield "left out", ast.Pass()
