"""A synthesised design on its board: what drives each pin, and what each pin drives."""

from boards import Board
from hdl.designs import Design
from hdl.shell.clocking import RESET_SECONDS
from hdl.toolchain import flow
from hdl.toolchain.netlist import Netlist
from sim.gates.cells import cell_models
from sim.gates.structure import declared, structural_verilog

LOCK_SECONDS = 50e-6  # the longest that the iCE40's data sheet allows
RAM_ASLEEP_SECONDS = 3e-6
START_SECONDS = LOCK_SECONDS + 3 * RESET_SECONDS  # by when every design is out of reset


def gate_level(design: Design, board: Board, *, override: str | None = None) -> str:
    """Verilog whose module ``top`` holds the netlist that ``hdl.build`` would place.

    ``top`` has the design's ports, joined to the chip's pins as on the board. The simulation
    counts clocks and not time, so ``clk`` is the design's own clock: the PLL's model passes it on,
    and checks that its dividers would make that frequency. The chip resets itself; ``rst`` only
    makes the PLL lose its lock.

    ``override`` names a one-bit register of the design, to skip the idle clocks of a slow one.
    Its loads then read the new input ``forced``, and its own value is the new output ``unforced``.
    """
    plan = flow.prepare(design, board)
    netlist = Netlist(flow.synthesise(plan) / "top.json")
    widths = {name: bit + 1 for name, bit, _ in plan.top.wires}
    ports = ["input clk", "input rst"] + [
        f"{'input' if name in ('buttons', 'rx') else 'output'} [{width - 1}:0] {name}"
        for name, width in widths.items()
    ]
    wires = declared(netlist)
    pins = [wire.rpartition(" ")[2] for wire in wires]
    if override is not None:
        ports += ["input forced", "output unforced"]
        pins += ["forced", "unforced"]

    lines = [f"wire {wire};" for wire in wires]
    lines.append(f"assign {plan.top.clocking.pad.io.name} = clk;")
    for (name, bit), pad in plan.top.pads.items():
        sign = "~" if pad.invert[0] else ""
        if name in ("buttons", "rx"):
            lines.append(f"assign {pad.io.name} = {sign}{name}[{bit}];")
        else:
            lines.append(f"assign {name}[{bit}] = {sign}{pad.io.name};")
    # The SDRAM's pins are named as those of `sim.virtual.pads.Padded`.
    for name, pad in plan.top.sdram_pads.ports.items() if plan.top.sdram_pads else ():
        bits, wire = f"[{len(pad) - 1}:0]", pad.io.name
        if name == "dq":
            ports += [f"input {bits} sdram_dq_i", f"output {bits} sdram_dq_o", "output sdram_dq_oe"]
            lines.append(f"assign {wire} = sdram_dq_i, sdram_dq_o = {wire}_o;")
            lines.append(f"assign sdram_dq_oe = |{wire}_oe;")
        else:
            ports.append(f"output {bits} sdram_{name}")
            lines.append(f"assign sdram_{name} = {'~' * pad.invert[0]}{wire};")
    lines += [
        "integer age = 0;",
        f"wire ram_awake = age == {round(RAM_ASLEEP_SECONDS * design.clock_hz)};",
        "always @(posedge clk) if (!ram_awake) age <= age + 1;",
        f"chip chip({', '.join(f'.{pin}({pin})' for pin in pins)});",
    ]
    return "\n".join(
        [
            f"`define OSCILLATOR_HZ {board.clock_hz}.0",
            f"`define CLOCK_HZ {design.clock_hz}.0",
            f"`define LOCK_CLOCKS {round(LOCK_SECONDS * design.clock_hz)}",
            cell_models(board.family),
            structural_verilog(netlist, override),
            f"module top({', '.join(ports)});",
            *lines,
            "endmodule\n",
        ]
    )
