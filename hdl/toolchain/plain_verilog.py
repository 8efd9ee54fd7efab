"""Verilog-2005 for other people's designs, which passes ``verilator -Wall`` with no waiver.

Yosys's own writer leaves operands of unequal widths, and wires that nothing reads. So Yosys only
flattens and simplifies here, and each of its cells is then written with every width spelled out.
"""

import json
import re
import tempfile
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NotRequired, TypedDict

from amaranth.back import rtlil
from amaranth.build import Platform
from amaranth.lib import wiring

from hdl.toolchain.tools import find_tool

__all__ = ["plain_verilog"]

Bits = list[int | str]  # net numbers, or "0", "1" and "x"; the lowest first

_SCRIPT = "proc -norom; flatten; opt -nodffe -nosdff -fine; pmuxtree; memory_collect; opt_clean"
_ARITHMETIC = {"$add": "+", "$sub": "-", "$and": "&", "$or": "|", "$xor": "^"}
_COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}
_REDUCTIONS = {"$reduce_and": "&", "$reduce_or": "|", "$reduce_bool": "|", "$reduce_xor": "^"}
_REDUCTIONS |= {"$logic_not": "~|"}
_OUTPUTS = ("Y", "Q", "RD_DATA", "O")


# These four are the parts of Yosys's JSON that are read here. Numbers are in binary, as text.
class _Port(TypedDict):
    direction: str
    bits: Bits
    signed: NotRequired[int]


class _Cell(TypedDict):
    type: str
    parameters: dict[str, str]
    connections: dict[str, Bits]


class _Net(TypedDict):
    bits: Bits
    hide_name: int
    attributes: dict[str, str]


class _Module(TypedDict):
    ports: dict[str, _Port]
    cells: dict[str, _Cell]
    netnames: dict[str, _Net]


def plain_verilog(component: wiring.Component, name: str, platform: Platform | None = None) -> str:
    """``component``, which has one clock domain and only plain ports, as one module."""
    with tempfile.TemporaryDirectory(prefix="ringfire-export-") as scratch:
        folder = Path(scratch)
        text = rtlil.convert(component, platform=platform, emit_src=False)
        (folder / "top.il").write_text(text, encoding="utf-8")
        script = f"read_rtlil top.il; hierarchy -top top; {_SCRIPT}; write_json top.json"
        find_tool("yosys").run(["-q", "-p", script], folder, "yosys.log")
        netlist = json.loads((folder / "top.json").read_text(encoding="utf-8"))["modules"]["top"]
    return _Writer(netlist).module(name, ["clk", "rst", *component.signature.members])


def _constant(digits: str) -> str:
    """A literal, from binary digits with the highest first."""
    return f"{len(digits)}'h{int(digits.replace('x', '0'), 2):x}"


def _span(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


class _Writer:
    """Writes each cell as one wire or register, which is named after a signal of the source."""

    def __init__(self, netlist: _Module) -> None:
        self._ports = netlist["ports"]
        self._cells = [cell for cell in netlist["cells"].values() if cell["type"] != "$scopeinfo"]
        #: For each net: its wire's name, its place in that, and the wire's width.
        self._source: dict[int | str, tuple[str, int, int]] = {}
        self._read: set[int | str] = set()
        self._labels: dict[int | str, str] = {}
        self._initial: dict[int | str, str] = {}
        # A net takes the name of the narrowest signal that it is in, the most deeply nested first.
        nets = sorted(netlist["netnames"].items(), key=lambda n: (len(n[1]["bits"]), -len(n[0])))
        for label, net in nets:
            values = net["attributes"].get("init", "")[::-1]
            self._initial |= {b: v for b, v in zip(net["bits"], values, strict=False) if v != "x"}
            if not net["hide_name"] and ".$" not in label:
                for bit in net["bits"]:
                    self._labels.setdefault(bit, re.sub(r"\W+", "_", re.sub(r"\$\d+", "", label)))

    def module(self, name: str, order: list[str]) -> str:
        ports, assignments, declarations = [], [], []
        for port in order:
            direction, bits = self._ports[port]["direction"], self._ports[port]["bits"]
            signed = "signed " * bool(self._ports[port].get("signed"))
            ports.append(f"    {direction:6} wire {signed}{_span(len(bits))}{port}")
            if direction == "input":
                self._define(port, bits)
        driven = []
        for number, cell in enumerate(self._cells):
            (bits,) = (cell["connections"][pin] for pin in _OUTPUTS if pin in cell["connections"])
            wire = f"{self._labels.get(bits[0], 'n').removeprefix('core_')}_{number}"
            kind = "reg " if cell["type"] in ("$dff", "$mem_v2") else "wire"
            declarations.append(f"{kind} {_span(len(bits))}{wire};")
            self._define(wire, bits)
            driven.append((cell, wire, bits))
        logic = [line for cell, wire, bits in driven for line in self._cell(cell, wire, bits)]
        for port in order:
            if self._ports[port]["direction"] == "output":
                assignments.append(f"assign {port} = {self._value(self._ports[port]['bits'])};")
        if spare := [bit for bit in self._source if bit not in self._read]:
            assignments += ["// Carries and fractions that are dropped on purpose."]
            assignments += [f"wire unused = &{{1'b0, {self._value(spare)}}};"]
        body = "".join(f"    {line}\n" for line in [*declarations, *logic, *assignments])
        return f"module {name} (\n" + ",\n".join(ports) + f"\n);\n{body}endmodule\n"

    def _define(self, wire: str, bits: Bits) -> None:
        self._source |= {bit: (wire, place, len(bits)) for place, bit in enumerate(bits)}

    def _value(self, bits: Bits) -> str:
        """An expression for these nets, which also marks them as read."""
        self._read.update(bits)

        def run(item: tuple[int, int | str]) -> tuple[str, int, int] | None:
            """The same for bits that stand in order in one wire, and None for constants."""
            if isinstance(item[1], str):
                return None
            wire, place, width = self._source[item[1]]
            return wire, place - item[0], width

        pieces = []
        for key, group in groupby(enumerate(bits), run):
            places, nets = zip(*group, strict=True)
            if key is None:
                pieces.append(_constant("".join(reversed(nets))))
                continue
            wire, low, high = key[0], places[0] + key[1], places[-1] + key[1]
            part = f"[{high}:{low}]" if high > low else f"[{low}]"
            pieces.append(wire if len(nets) == key[2] else wire + part)
        counted = [(piece, len(list(same))) for piece, same in groupby(reversed(pieces))]
        parts = [piece if count == 1 else f"{{{count}{{{piece}}}}}" for piece, count in counted]
        return parts[0] if len(parts) == 1 else f"{{{', '.join(parts)}}}"

    def _cell(self, cell: _Cell, wire: str, bits: Bits) -> Iterator[str]:
        kind, pins = cell["type"], cell["connections"]
        if kind == "$dff":
            initial = "".join(self._initial.get(bit, "0") for bit in reversed(bits))
            yield f"initial {wire} = {_constant(initial)};"
            clock, data = self._value(pins["CLK"]), self._value(pins["D"])
            yield f"always @(posedge {clock}) {wire} <= {data};"
        elif kind == "$mem_v2":
            yield from self._memory(cell, wire)
        elif kind.startswith("$"):
            yield f"assign {wire} = {self._expression(cell, len(bits))};"
        else:
            values = ", ".join(f".{key}({int(v, 2)})" for key, v in cell["parameters"].items())
            wires = ", ".join(f".{pin}({self._value(nets)})" for pin, nets in pins.items())
            yield f"{kind} #({values}) {wire}_cell ({wires});"

    def _expression(self, cell: _Cell, width: int) -> str:
        kind, pins = cell["type"], cell["connections"]
        signed = int(cell["parameters"].get("A_SIGNED", "0"), 2)

        def operand(pin: str, size: int | None = None) -> str:
            bits = pins[pin]
            size = size or len(bits)
            return self._value((bits + [bits[-1] if signed else "0"] * size)[:size])

        def number(pin: str, size: int | None = None) -> str:
            return f"$signed({operand(pin, size)})" if signed else operand(pin, size)

        def flag(expression: str) -> str:
            return expression if width == 1 else f"{{{width - 1}'h0, {expression}}}"

        if kind in _ARITHMETIC:
            return f"{operand('A', width)} {_ARITHMETIC[kind]} {operand('B', width)}"
        if kind in _COMPARISONS:
            size = max(len(pins["A"]), len(pins["B"]))
            return flag(f"{number('A', size)} {_COMPARISONS[kind]} {number('B', size)}")
        if kind in _REDUCTIONS:
            return flag(_REDUCTIONS[kind] + operand("A"))
        if kind == "$not":
            return f"~{operand('A', width)}"
        if kind == "$mux":
            return f"{operand('S')} ? {operand('B')} : {operand('A')}"
        if kind == "$mul":  # unextended, so that synthesis sees what fits a DSP block
            return f"{number('A')} * {number('B')}"
        if kind == "$shr" and len(pins["A"]) <= width:
            return f"{operand('A', width)} >> {self._value(pins['B'])}"
        raise NotImplementedError(f"no Verilog is written for a {kind} cell")

    def _memory(self, cell: _Cell, wire: str) -> Iterator[str]:
        pins, given = cell["connections"], cell["parameters"]
        width, depth = int(given["WIDTH"], 2), int(given["SIZE"], 2)
        if (len(pins["RD_CLK"]), len(pins["WR_CLK"]), len(set(pins["WR_EN"]))) != (1, 1, 1):
            raise NotImplementedError("a memory must have one read port and one whole write port")
        memory = re.sub(r"\W+", "_", given["MEMID"]).removeprefix("_core_") + "_memory"
        digits = given["INIT"].rjust(width * depth, "0")
        rows = [_constant(digits[k : k + width]) for k in range(0, len(digits), width)][::-1]
        yield f"reg {_span(width)}{memory} [0:{depth - 1}];"
        if len(set(rows)) == 1:
            k = f"{memory}_row"
            yield f"integer {k};"
            yield f"initial for ({k} = 0; {k} < {depth}; {k} = {k} + 1) {memory}[{k}] = {rows[0]};"
        else:
            yield from (f"initial {memory}[{k}] = {row};" for k, row in enumerate(rows))
        for port, action in (
            ("WR", f"{memory}[{self._value(pins['WR_ADDR'])}] <= {self._value(pins['WR_DATA'])}"),
            ("RD", f"{wire} <= {memory}[{self._value(pins['RD_ADDR'])}]"),
        ):
            clock, enable = self._value(pins[f"{port}_CLK"]), self._value(pins[f"{port}_EN"][:1])
            yield f"always @(posedge {clock}) if ({enable}) {action};"
