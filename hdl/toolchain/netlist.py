"""A synthesised netlist, and the checks that make nextpnr's timing figure mean something.

nextpnr times paths from one register to the next. It overlooks a path through an iCE40 DSP block,
and cannot time a signal that comes from outside the clock's domain. The build therefore refuses a
netlist with either. :mod:`sim.gates` reads the same netlist to simulate it.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypedDict

__all__ = ["Netlist", "count_resources", "unregistered_dsps", "unsynchronised_inputs"]

Bit = int | str  # the number of a net, or a constant: "0", "1", "x" or "z"

_PADS = {"SB_IO", "SB_GB_IO", "TRELLIS_IO", "IB", "OB", "OBZ", "BB"}
_PLLS = {"SB_PLL40_PAD", "SB_PLL40_CORE", "EHXPLLL"}
_CLOCK_PINS = {"C", "CLK", "RCLK", "WCLK", "CLOCK", "CLKA", "CLKB", "CLKR", "CLKW", "WCK"}
_PLL_REFERENCE_PINS = {"PACKAGEPIN", "REFERENCECLK", "CLKI"}


class Port(TypedDict):
    """A port of the top module, with its bits from the lowest up."""

    direction: Literal["input", "output", "inout"]
    bits: list[Bit]


@dataclass(frozen=True)
class Cell:
    """One primitive of the FPGA, with the bits on each of its pins. Parameters are Yosys's text."""

    name: str
    type: str
    parameters: Mapping[str, str]
    inputs: Mapping[str, list[Bit]]
    outputs: Mapping[str, list[Bit]]

    def number(self, parameter: str) -> int:
        """The value of a parameter that is written in binary, or 0 if it is not set."""
        return int(self.parameters.get(parameter, "0"), 2)

    def varies(self, pin: str) -> bool:
        """Whether that input is connected to a net, and not to a constant or to nothing."""
        return any(isinstance(bit, int) for bit in self.inputs.get(pin, []))


class Netlist:
    """The flattened module ``top`` of the Yosys JSON file at ``path``.

    Attributes
    ----------
    ports, cells:
        The module's ports by name, and its cells.
    names:
        The bits of each named signal.
    loads:
        For each bit, the cells that read it, each with the name of its pin.
    """

    def __init__(self, path: Path) -> None:
        top = json.loads(path.read_text(encoding="utf-8"))["modules"]["top"]
        self.ports: dict[str, Port] = top["ports"]
        self.names: dict[str, list[Bit]] = {n: net["bits"] for n, net in top["netnames"].items()}
        self.cells: list[Cell] = []
        self.loads: dict[Bit, list[tuple[Cell, str]]] = defaultdict(list)
        for name, entry in top["cells"].items():
            if entry["type"] == "$scopeinfo":  # a note of where a module was
                continue
            pins, directions = entry["connections"], entry.get("port_directions", {})
            outputs = {pin: bits for pin, bits in pins.items() if directions.get(pin) == "output"}
            inputs = {pin: bits for pin, bits in pins.items() if pin not in outputs}
            cell = Cell(name, entry["type"], entry["parameters"], inputs, outputs)
            self.cells.append(cell)
            for pin, bits in inputs.items():
                for bit in bits:
                    self.loads[bit].append((cell, pin))

    def used(self, bits: list[Bit]) -> bool:
        """Whether any of these nets goes anywhere."""
        return any(self.loads[bit] for bit in bits if isinstance(bit, int))

    def types(self) -> Counter[str]:
        """How many cells there are of each type."""
        return Counter(cell.type for cell in self.cells)


def count_resources(types: Mapping[str, int]) -> dict[str, int]:
    """LUTs, flip-flops, block RAMs, SPRAMs and multipliers, from counts of cells by type."""

    def count(*prefixes: str) -> int:
        return sum(number for name, number in types.items() if name.startswith(prefixes))

    return {
        # An ECP5 carry cell takes two LUTs, and a 16 × 4 distributed RAM six.
        "luts": count("SB_LUT4", "LUT4") + 2 * count("CCU2C") + 6 * count("TRELLIS_DPR16X4"),
        "flip_flops": count("SB_DFF", "TRELLIS_FF"),
        "brams": count("SB_RAM40_4K", "DP16KD", "PDPW16KD"),
        "sprams": count("SB_SPRAM256KA"),
        "dsps": count("SB_MAC16", "MULT18X18D"),
    }


def unregistered_dsps(netlist: Netlist) -> Iterator[str]:
    """A line for each path into or out of an iCE40 DSP that skips the DSP's own registers.

    nextpnr takes every port of ``SB_MAC16`` to be registered, and would not time such a path.
    """
    for cell in netlist.cells:
        if cell.type != "SB_MAC16":
            continue
        faults = [] if cell.varies("CLK") else ["it has no clock"]
        faults += [
            f"input {pin} is not registered"
            for pin in "ABCD"
            if cell.varies(pin) and not cell.number(f"{pin}_REG")
        ]
        faults += [
            f"input {pin} has no register before the adder"
            for pin in ("ADDSUBTOP", "ADDSUBBOT", "CI", "ACCUMCI", "SIGNEXTIN")
            if cell.varies(pin)
        ]
        result = cell.outputs.get("O", [])
        for half, bits in (("BOT", result[:16]), ("TOP", result[16:])):
            # The output is the adder, its register, the 8 × 8 product or the 16 × 16 product.
            eight, sixteen = f"{half}_8x8_MULT_REG", "PIPELINE_16x16_MULT_REG2"
            registered = (False, True, cell.number(eight), cell.number(sixteen))
            if netlist.used(bits) and not registered[cell.number(f"{half}OUTPUT_SELECT")]:
                faults.append(f"the {half} half of output O is not registered")
        faults += [
            f"output {pin} is not registered"
            for pin in ("CO", "ACCUMCO", "SIGNEXTOUT")
            if netlist.used(cell.outputs.get(pin, []))
        ]
        yield from (f"DSP {cell.name}: {fault}" for fault in faults)


def unsynchronised_inputs(netlist: Netlist) -> Iterator[str]:
    """A line for each signal from outside that is used without being synchronised.

    Each input but a clock, and each PLL's lock output, must go through two flip-flops in a row and
    nowhere else. The SDRAM's data is no such input: it follows our own clock, and is sampled in its
    pad's register, at a phase that is tested at start-up.
    """
    for name, bit in _outside_signals(netlist):
        loads = netlist.loads[bit]
        if all(pin in _CLOCK_PINS | _PLL_REFERENCE_PINS for _, pin in loads):
            continue
        if name.startswith("sdram_") and [cell.type for cell, _ in loads] == ["IDDRX1F"]:
            continue
        first = _sole_flip_flop(netlist, bit)
        second = first and _sole_flip_flop(netlist, first.outputs["Q"][0])
        if not (first and second and _clock(first) == _clock(second)):
            yield f"input {name} does not pass through two flip-flops before it is used"


def _outside_signals(netlist: Netlist) -> Iterator[tuple[str, Bit]]:
    """The name and net of each input, as it leaves its pad's cell, and of each PLL's lock."""
    for name, port in netlist.ports.items():
        for bit in port["bits"] if port["direction"] != "output" else ():
            pads = [cell for cell, _ in netlist.loads[bit] if cell.type in _PADS]
            inside = [net for pad in pads for nets in pad.outputs.values() for net in nets]
            yield from ((name, net) for net in (inside if pads else [bit]))
    for cell in netlist.cells:
        if cell.type in _PLLS:
            yield from ((f"{cell.name}.LOCK", net) for net in cell.outputs.get("LOCK", []))


def _sole_flip_flop(netlist: Netlist, bit: Bit) -> Cell | None:
    """The flip-flop that alone reads ``bit``, at every clock, if there is one."""
    match netlist.loads[bit]:
        case [(cell, "D" | "DI")] if cell.type.startswith(("SB_DFF", "TRELLIS_FF")):
            return None if cell.varies("E") or cell.varies("CE") else cell
    return None


def _clock(flip_flop: Cell) -> list[Bit]:
    return flip_flop.inputs.get("C") or flip_flop.inputs["CLK"]
