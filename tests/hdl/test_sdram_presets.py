"""The bitstreams of the presets with SDRAM."""

import pytest

import boards
from hdl import designs
from hdl.toolchain import flow
from hdl.toolchain.netlist import Netlist

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["ulx3s-25f-sdram", "ulx3s-85f-sdram"])
def test_it_meets_its_clock_with_a_register_in_each_of_the_sdrams_pads(name):
    board = boards.get(name)
    built = flow.build(designs.load("engine", board), "engine", board)
    assert built.report["timing_met"], built.report

    netlist = Netlist(built.files["yosys.log"].with_name("top.json"))
    drivers = {bit: c for c in netlist.cells for bits in c.outputs.values() for bit in bits}
    pins = [bit for port, each in netlist.ports.items() if "sdram" in port for bit in each["bits"]]
    assert len(pins) == 39
    for bit in pins:
        ((pad, _),) = netlist.loads[bit]
        assert drivers[pad.inputs["I"][0]].type == "ODDRX1F"
        if pad.parameters["DIR"] == "BIDIR":
            assert [cell.type for cell, _ in netlist.loads[pad.outputs["O"][0]]] == ["IDDRX1F"]
    # nextpnr has the last word on which registers are in pads, those of the output enables too.
    log = built.files["nextpnr.log"].read_text()
    for bit in range(16):
        assert f"IOLOGIC component sdram_pads.dq.oe_ff{bit} connected to PIO" in log
