"""A second opinion on a list of SDRAM commands, from LiteDRAM's ``DFITimingsChecker``.

The checker is Migen gateware. It is turned into Verilog and compiled, once for each part and clock,
so that it keeps up with long runs. It uses LiteDRAM's own figures for the part, and ours only for
a tRAS or tRRD that LiteDRAM lacks.

It sees less than ``sim.sdram`` does. Apart from tRRD and the refresh interval, it compares a
command only with the one just before it in the same bank, so a READ hides the ACTIVE from tRAS. It
knows nothing of bank states, auto-precharge, the mode register or bursts, so its tWR runs from the
WRITE command. It has no rule between two refreshes that are too close. In one way it is stricter:
it wants two clocks from WRITE to READ in a bank.
"""

import re
import subprocess
from functools import cache

import pytest

from hdl.toolchain.verilator import compile_model
from sim.sdram import ALLIANCE, ISSI, MICRON

MODULES = {ISSI.name: "IS42S16160", MICRON.name: "MT48LC16M16", ALLIANCE.name: "AS4C32M16"}

# Reads a command a line, and fills the clocks between them with deselects.
HARNESS = r"""
#include <cstdio>
#include "Vtop.h"
#include "verilated.h"

double sc_time_stamp() { return 0; }

int main() {
    Vtop top;
    long long now = 0, clock;
    int operation, bank, address;
    while (std::scanf("%lld %d %d %d", &clock, &operation, &bank, &address) == 4) {
        for (; now <= clock; now++) {
            top.command = now == clock ? operation : 15;
            top.bank = bank;
            top.address = address;
            top.clk = 0;
            top.eval();
            top.clk = 1;
            top.eval();
        }
    }
    top.final();
}
"""


def litedram_violations(commands, part, clock_hz):
    """The checker's complaints, such as "[0000000001230000ps] ACT->RD violation on bank 0".

    ``commands`` are as ``Chip.commands`` gives them. The test is skipped if LiteDRAM is missing.
    """
    pytest.importorskip("litedram", reason="LiteDRAM comes with the `dev` extra")
    lines = "".join(" ".join(str(int(field)) for field in each) + "\n" for each in commands)
    done = subprocess.run(
        [_checker(part, clock_hz)], input=lines, capture_output=True, text=True, check=True
    )
    return done.stdout.splitlines()


@cache
def _checker(part, clock_hz):
    from litedram import modules
    from litedram.phy.dfi import Interface
    from litedram.phy.model import DFITimingsChecker
    from migen import Cat, ClockDomain, Signal
    from migen.fhdl.verilog import convert

    module = getattr(modules, MODULES[part.name])(clock_hz, "1:1")
    names = modules._speedgrade_timings + modules._technology_timings
    timings = {"tCK": 1e9 / clock_hz, **{name: module.get(name) for name in names}}
    timings["tRAS"] = timings["tRAS"] or (None, part.t_ras_ns)
    timings["tRRD"] = timings["tRRD"] or (None, part.t_rrd_ns)

    dfi = Interface(addressbits=13, bankbits=2, nranks=1, databits=16)
    # Only the verbose checker looks at each gap between refreshes.
    checker = DFITimingsChecker(dfi, 4, 1, timings, None, "SDR", verbose=True)
    domain = ClockDomain("sys", reset_less=True)
    checker.clock_domains += domain
    phase, command = dfi.p0, Signal(4)
    checker.comb += Cat(phase.we_n, phase.cas_n, phase.ras_n, phase.cs_n).eq(command)
    ports = {"clk": domain.clk, "command": command, "bank": phase.bank, "address": phase.address}
    for name, signal in ports.items():
        signal.name_override = name
    verilog = str(convert(checker, {*ports.values()}))

    # The trace of commands is not wanted. Nor is the check of the average over 64 ms, which in
    # LiteDRAM 2024.12 complains on every clock for which the refreshes are ahead of time.
    def keep(display):
        return display[0] if "violation" in display[0] and "64ms" not in display[0] else ";"

    verilog = re.sub(r"\$display\(.*\);", keep, verilog)
    return compile_model({"top.v": verilog, "harness.cpp": HARNESS}, optimise=1)
