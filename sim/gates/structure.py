"""A netlist as structural Verilog, with a scalar wire for each net, which simulates fastest.

This is the chip inside :func:`sim.gates.board.gate_level`: one instance for each cell that Yosys
mapped the design to. :mod:`sim.gates.cells` has the cells' models.
"""

import re
from collections import defaultdict
from collections.abc import Mapping

from golden.errors import InputError
from hdl.toolchain.netlist import Bit, Cell, Netlist

# These have a pin for each bit and a parameter for each row; our models of them take vectors.
_BUNDLED = {"DP16KD", "MULT18X18D"}


def structural_verilog(netlist: Netlist, override: str | None = None) -> str:
    """The text of the module ``chip``, whose ports are the netlist's.

    A pad that goes both ways is taken apart, so that nothing outside need resolve two drivers. Its
    port is then only what the pin reads. What it drives, and whether, are ``PORT_o``, ``PORT_oe``.

    ``override`` names a one-bit signal to cut: its loads read the new input ``forced``, and its
    driver goes to the new output ``unforced``.
    """
    ports = [f"inout {port}" for port in declared(netlist)]
    driven: dict[Bit, str] = {bit: f"n{bit}" for bit in netlist.loads if isinstance(bit, int)}
    driven |= {
        bit: f"n{bit}" for cell in netlist.cells for bits in cell.outputs.values() for bit in bits
    }
    lines = [f"wire {wire};" for wire in driven.values()]
    driven |= {
        bit: name + f"[{place}]" * (len(port["bits"]) > 1)
        for name, port in netlist.ports.items()
        for place, bit in enumerate(port["bits"])
    }
    read = dict(driven)  # the wire that each net's loads read; the same, but for the override
    if override is not None:
        bit = _find(netlist, override)
        ports += ["input forced", "output unforced"]
        read[bit], driven[bit] = "forced", "unforced"
    for number, cell in enumerate(netlist.cells):
        two_way = cell.parameters.get("DIR") == "BIDIR"
        lines.append(
            _taken_apart(cell, read) if two_way else _instance(cell, f"c{number}", read, driven)
        )
    return "\n".join([f"module chip({', '.join(ports)});", *lines, "endmodule"])


def declared(netlist: Netlist) -> list[str]:
    """Each port of ``chip`` as Verilog declares it: any range, a space and its name."""
    two_way = {c.inputs["B"][0] for c in netlist.cells if c.parameters.get("DIR") == "BIDIR"}
    return [
        f"[{len(port['bits']) - 1}:0]" * (len(port["bits"]) > 1) + f" {name}{suffix}"
        for name, port in netlist.ports.items()
        for suffix in (("", "_o", "_oe") if port["bits"][0] in two_way else ("",))
    ]


def _taken_apart(pad: Cell, wires: Mapping[Bit, str]) -> str:
    pin, level, released = (wires[pad.inputs[name][0]] for name in "BIT")
    port, bracket, place = pin.partition("[")
    return (
        f"assign {wires[pad.outputs['O'][0]]} = {pin}, {port}_o{bracket}{place} = {level}, "
        f"{port}_oe{bracket}{place} = !{released};"
    )


def _find(netlist: Netlist, signal: str) -> Bit:
    nets = {
        bit
        for name, bits in netlist.names.items()
        if name.rpartition(".")[2] == signal
        for bit in bits
    }
    if len(nets) != 1:
        raise InputError(f"{len(nets)} nets of the netlist are called {signal!r}, and one must be")
    return nets.pop()


def _instance(cell: Cell, name: str, read: Mapping[Bit, str], driven: Mapping[Bit, str]) -> str:
    # nextpnr leaves an undefined input unconnected, which reads 0.
    pins = {
        pin: [wires.get(bit, "1'b1" if bit == "1" else "1'b0") for bit in bits]
        for connections, wires in ((cell.inputs, read), (cell.outputs, driven))
        for pin, bits in connections.items()
        if bits
    }
    parameters = dict(cell.parameters)
    if cell.type in _BUNDLED:
        pins = _bundle(pins)
        if rows := sorted(key for key in parameters if key.startswith("INITVAL_")):
            parameters["INITVAL"] = "".join(parameters.pop(row) for row in reversed(rows))
    settings = ", ".join(f".{key}({_literal(value)})" for key, value in parameters.items())
    joined = ", ".join(
        f".{pin}({wires[0] if len(wires) == 1 else '{' + ', '.join(reversed(wires)) + '}'})"
        for pin, wires in pins.items()
    )
    return f"{cell.type} #({settings}) {name}({joined});"


def _bundle(pins: dict[str, list[str]]) -> dict[str, list[str]]:
    """Gather one-bit pins such as ``A0``, ``A1`` into vectors such as ``A``."""
    buses: dict[str, dict[int, str]] = defaultdict(dict)
    for pin, (wire,) in pins.items():
        bus = pin.rstrip("0123456789")
        buses[bus][int(pin.removeprefix(bus) or 0)] = wire
    return {bus: [bits[n] for n in range(len(bits))] for bus, bits in buses.items()}


def _literal(value: str) -> str:
    if re.fullmatch("[01xz]+", value):
        return f"{len(value)}'h{int(re.sub('[xz]', '0', value), 2):x}"
    return f'"{value.removesuffix(" ")}"'  # Yosys adds a space to text that looks like bits
