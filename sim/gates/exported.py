"""Exported Verilog after a user's own Yosys command, as a netlist that the benches can drive.

``sim.gates.board`` does the same for a whole design, with the script that ``hdl.build`` uses.
Here the script is only what a user would type, with none of that one's precautions.
"""

from pathlib import Path

from hdl.toolchain.cache import cached, digest
from hdl.toolchain.netlist import Netlist, Port
from hdl.toolchain.tools import find_tool
from sim.gates.cells import cell_models
from sim.gates.structure import structural_verilog

#: The Yosys commands that every exported core must survive.
COMMANDS = ("synth_ice40", "synth_ice40 -dsp", "synth_ecp5")


def synthesise(verilog: str, command: str) -> Netlist:
    """The netlist that Yosys's ``command`` makes of the module ``top``. It is cached."""
    yosys = find_tool("yosys")

    def run(folder: Path) -> None:
        (folder / "top.v").write_text(verilog, encoding="utf-8")
        script = f"read_verilog top.v; {command} -top top -json top.json"
        yosys.run(["-q", "-p", script], folder, "yosys.log")

    return Netlist(cached("exported", digest(verilog, command, yosys.version), run) / "top.json")


def after_synthesis(verilog: str, command: str) -> str:
    """Verilog for Verilator, whose ``top`` has the ports of ``verilog``'s but holds its netlist.

    ``command`` starts with ``synth_ice40`` or ``synth_ecp5``. A bit that synthesis left undefined
    is 0, as it would be in the bitstream.
    """
    netlist = synthesise(verilog, command)
    ports, joins, nets = [], [], {}
    for name, port in netlist.ports.items():
        direction, bits = port["direction"], port["bits"]
        ports.append(f"{direction} [{len(bits) - 1}:0] {name}")
        for place, bit in enumerate(bits):
            if isinstance(bit, int):
                wire = f"pin{bit}"
                nets[wire] = Port(direction=direction, bits=[bit])
            else:
                wire = f"1'b{int(bit == '1')}"
            outer = f"{name}[{place}]"
            joins.append(
                f"assign {wire} = {outer};" if direction == "input" else f"assign {outer} = {wire};"
            )
    # A chip has pins of one bit, and no two on one net, and that is what the writer expects.
    netlist.ports = nets
    return "\n".join(
        [
            # The cell models include the PLLs, which read these even when there is none.
            *(f"`define {name} 1" for name in ("OSCILLATOR_HZ", "CLOCK_HZ", "LOCK_CLOCKS")),
            cell_models(command.split()[0].removeprefix("synth_")),
            structural_verilog(netlist),
            f"module top({', '.join(ports)});",
            "wire ram_awake = 1;  // waiting for block RAM after configuration is the user's part",
            f"wire {', '.join(nets)};",
            *joins,
            f"chip chip({', '.join(f'.{wire}({wire})' for wire in nets)});",
            "endmodule\n",
        ]
    )
