"""Mutants of the Amaranth source, each built into the design beside the right logic.

The RTL's modules are imported with each operator, condition and assignment wrapped in a call. Where
a chosen one works on signals, it becomes a multiplexer between the right value and the wrong one.
So one slow Verilator build holds all the mutants of a design, and a variable of the environment
turns them on when the simulation starts.
"""

import ast
import operator
import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from amaranth.hdl import Const, Elaboratable, Instance, Module, Mux, Signal, Value, ValueLike
from amaranth.hdl._ast import Assign
from amaranth.lib import wiring

from hdl.toolchain import verilog
from sim.mutation.mutants import Importer, Mutant, Namer, hook_call

SWITCHES = "RINGFIRE_MUTANTS"  # holds a 0 or a 1 for each chosen mutant
ROLL = "RINGFIRE_MUTANT_ROLL"  # names the file to which a simulation adds its mutants' names
# Verilator's $c runs C++, which lets a model read and write those with no help from its harness.
_SWITCHES_MODULE = rf"""
module switches(output reg [{{count}} - 1:0] on);
  initial for (int n = 0; n < {{count}}; n++) on[n] = $c1("getenv(\"{SWITCHES}\")[", n, "] == '1'");
  initial $c("std::ofstream(getenv(\"{ROLL}\"), std::ios::app) << \" {{names}}\";");
`systemc_header
#include <fstream>
`verilog
endmodule
"""

_Operator = Callable[..., object]
# What each operator does, what it is changed to, and how a report says so.
_OPERATORS: dict[type, tuple[_Operator, _Operator, str]] = {
    ast.Add: (operator.add, operator.sub, "+ to -"),
    ast.Sub: (operator.sub, operator.add, "- to +"),
    ast.Mult: (operator.mul, operator.add, "* to +"),
    ast.BitAnd: (operator.and_, operator.or_, "& to |"),
    ast.BitOr: (operator.or_, operator.and_, "| to &"),
    ast.BitXor: (operator.xor, operator.or_, "^ to |"),
    ast.LShift: (operator.lshift, operator.rshift, "<< to >>"),
    ast.RShift: (operator.rshift, operator.lshift, ">> to <<"),
    ast.Eq: (operator.eq, operator.ne, "== to !="),
    ast.NotEq: (operator.ne, operator.eq, "!= to =="),
    ast.Lt: (operator.lt, operator.le, "< to <="),
    ast.LtE: (operator.le, operator.lt, "<= to <"),
    ast.Gt: (operator.gt, operator.ge, "> to >="),
    ast.GtE: (operator.ge, operator.gt, ">= to >"),
    ast.Invert: (operator.invert, lambda value: value, "~ dropped"),
    ast.USub: (operator.neg, lambda value: value, "- dropped"),
}


class RTLMutator:
    """Takes over the import of ``packages``, and their conversion to Verilog, in this process.

    ``scratch`` is a folder for the file in which simulations list their mutants.

    Attributes
    ----------
    elaborated:
        Every possible mutant of the logic that has been elaborated since the last conversion began.
    """

    def __init__(self, packages: Sequence[str], scratch: Path) -> None:
        self.elaborated: set[Mutant] = set()
        self._roll = scratch.resolve() / "roll.txt"
        self._sites: list[list[Mutant]] = []
        self._operators: dict[int, tuple[_Operator, _Operator]] = {}
        self._verilog: dict[tuple[str, type, int], str] = {}
        self.choose([])
        self.start("", [])
        Importer(packages, lambda name, tree: _Rewriter(self, name).visit(tree), self)
        self._convert = verilog.to_verilog
        verilog.to_verilog = self._to_verilog  # type: ignore[assignment]

    def choose(self, mutants: Sequence[Mutant]) -> None:
        """Build these into whatever is elaborated from now on."""
        self._chosen = {mutant: index for index, mutant in enumerate(mutants)}
        self._switches = Signal(len(mutants), name="mutants")

    def start(self, test: str, on: Sequence[Mutant]) -> None:
        """Turn on just the mutants ``on``, in each simulation that ``test`` is about to start."""
        setting = "".join("01"[mutant in on] for mutant in self._chosen)
        os.environ |= {SWITCHES: setting, ROLL: str(self._roll)}
        self._roll.write_text("")
        self._test = test
        self._conversions: Counter[type] = Counter()

    def exercised(self) -> set[str]:
        """The names of the chosen mutants in the designs that were simulated since ``start``."""
        return set(self._roll.read_text().split())

    def _to_verilog(self, component: wiring.Component) -> str:
        # A test asks for the same designs in every run, so only its first run elaborates them.
        self._conversions[type(component)] += 1
        key = (self._test, type(component), self._conversions[type(component)])
        if key not in self._verilog:
            self.elaborated.clear()
            text = self._convert(_WithSwitches(component, self._switches))
            names = " ".join(sorted(m.name for m in self.elaborated if m in self._chosen))
            switches = _SWITCHES_MODULE.format(count=len(self._switches), names=names)
            self._verilog[key] = text + switches
        return self._verilog[key]

    def site(
        self, mutants: list[Mutant], operators: tuple[_Operator, _Operator] | None = None
    ) -> int:
        """Number a place in the source. Rewritten code gives that number to the methods below."""
        if operators:
            self._operators[len(self._sites)] = operators
        self._sites.append(mutants)
        return len(self._sites) - 1

    def operate(self, site: int, *operands: object) -> object:
        """Stands for an operator. Arithmetic on constants makes no logic, and is left alone."""
        (mutant,), (right, wrong) = self._sites[site], self._operators[site]
        result = right(*operands)
        if not isinstance(result, Value) or isinstance(result, Const):
            return result
        with suppress(TypeError):  # as when an enumeration lacks the other operator
            return self._switched(mutant, result, wrong(*operands))
        return result

    def decide(self, site: int, condition: object) -> object:
        """Stands for the condition of an ``If``, an ``Elif`` or a ``Mux``."""
        if not isinstance(condition, Value):
            return condition
        never, always = self._sites[site]
        return self._switched(always, self._switched(never, condition.bool(), 0), 1)

    def assign(self, site: int, statement: Assign) -> Assign:
        """Stands for ``target.eq(value)``."""
        (mutant,) = self._sites[site]
        target, value = statement.lhs, statement.rhs
        if not len(target):
            return statement
        wrong = int(isinstance(value, Const) and value.value == 0)
        return target.eq(self._switched(mutant, value if len(value) else Const(0, 1), wrong))

    def _switched(self, mutant: Mutant, right: Value, wrong: ValueLike) -> Value:
        self.elaborated.add(mutant)
        if mutant not in self._chosen:
            return right
        # With the right value's shape, so that a mutant that is off changes nothing downstream.
        either = Mux(self._switches[self._chosen[mutant]], wrong, right)[: len(right)]
        return either.as_signed() if right.shape().signed else either


class _WithSwitches(Elaboratable):
    """A component with the same ports, and the module that drives its mutants' switches."""

    def __init__(self, component: wiring.Component, switches: Signal) -> None:
        self._component, self._switches = component, switches

    def __getattr__(self, name: str) -> object:
        return getattr(self._component, name)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.design = self._component
        m.submodules.switches = Instance("switches", o_on=self._switches)
        return m


class _Rewriter(ast.NodeTransformer):
    """Wraps every place that may hold logic. Only elaboration can tell which of them do."""

    def __init__(self, mutator: RTLMutator, module: str) -> None:
        self._site, self._mutant = mutator.site, Namer(module.replace(".", "/") + ".py")

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        return self._operator(node, node.op, node.left, node.right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        return self._operator(node, node.op, node.operand)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if len(node.ops) > 1:
            return self.generic_visit(node)
        return self._operator(node, node.ops[0], node.left, node.comparators[0])

    def visit_match_case(self, node: ast.match_case) -> ast.AST:
        node.body = [self.visit(statement) for statement in node.body]  # a pattern holds no call
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
        if name == "eq":
            site = self._site([self._mutant(node, "assigns 0, or 1 for 0")])
            self.generic_visit(node)
            return _wrapped("assign", site, [node], node)
        if name in ("If", "Elif", "Mux"):
            condition = node.args[0]
            site = self._site([self._mutant(condition, f"{name} {w}") for w in ("never", "always")])
            self.generic_visit(node)
            node.args[0] = _wrapped("decide", site, node.args[:1], condition)
            return node
        return self.generic_visit(node)

    def _operator(self, node: ast.expr, sign: ast.AST, *operands: ast.expr) -> ast.AST:
        if type(sign) not in _OPERATORS:
            return self.generic_visit(node)
        right, wrong, change = _OPERATORS[type(sign)]
        site = self._site([self._mutant(node, change)], (right, wrong))
        return _wrapped("operate", site, [self.visit(each) for each in operands], node)


def _wrapped(method: str, site: int, arguments: list[ast.expr], at: ast.expr) -> ast.expr:
    return ast.copy_location(hook_call(method, ast.Constant(site), *arguments), at)
