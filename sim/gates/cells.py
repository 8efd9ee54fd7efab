"""Models of the FPGAs' cells: Yosys's where it has them, and ours where it has a black box."""

import re
from importlib.resources import files

from golden.errors import RunError
from hdl.toolchain.tools import yosys_share

# Where the silicon promises less than Yosys's models do, they are edited to promise as little.
_ICE40_EDITS = {
    # Block RAM reads zero just after configuration, and anything from a bit being written.
    "RDATA_I <= memory[RADDR[7:0]] & ~RMASK_I;": """
        RDATA_I <= {16{top.ram_awake}} & ~RMASK_I & (memory[RADDR[7:0]] ^
            (WE && WCLKE && WADDR[7:0] == RADDR[7:0] ? ~WMASK_I & $random : 0));""",
    # SPRAM starts with anything in it, and gives anything after a write.
    "reg [15:0] mem [0:16383];": """
        reg [15:0] mem [0:16383];
        initial for (int word = 0; word < 16384; word++) mem[word] = $random;""",
    "DATAOUT <= 16'bx;": "DATAOUT <= $random;",
}


def cell_models(family: str) -> str:
    """The Verilog of every cell that a netlist of the family may hold."""
    share = yosys_share() / family
    if family == "ice40":
        theirs = "`define NO_ICE40_DEFAULT_ASSIGNMENTS\n" + (share / "cells_sim.v").read_text()
        theirs = re.sub(r"^module SB_(PLL40_|RGBA_DRV).*?^endmodule", "", theirs, flags=re.M | re.S)
        theirs = re.sub(r"^\(\* blackbox \*\)$|^`timescale.*$", "", theirs, flags=re.M)
        for old, new in _ICE40_EDITS.items():
            if old not in theirs:
                raise RunError(f"this Yosys has other iCE40 models: they lack the line `{old}`")
            theirs = theirs.replace(old, new)
    else:
        parts = [(share / name).read_text() for name in ("common_sim.vh", "ccu2c_sim.vh")]
        theirs = "\n".join(["`define NO_INCLUDES", *parts])
    # The netlists leave none of the pads' enables open, and Verilator cannot ask whether one is.
    theirs = re.sub(r"\w+ === 1'bz", "1'b0", theirs)
    ours = [files(__package__).joinpath(name).read_text() for name in ("pll.sv", f"{family}.sv")]
    return "\n".join([theirs, *ours])
