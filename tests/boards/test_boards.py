"""Every board file is whole, and puts each signal on the pin that the board's maker does."""

import re

import pytest
from amaranth import Module
from amaranth.lib import wiring

import boards
from hdl.designs import Design
from hdl.toolchain import flow

# From the makers' constraint files. A pin that is active low has a `~`.
ULX3S = {
    "clock": "G2",
    "rx": "M1",
    "tx": "L4",
    "buttons": "R1 T1 R18 V1 U1 H16",
    "leds": "B2 C2 C1 D2 D1 E2 E1 H3",
}
PINS = {
    "icebreaker": {
        "clock": "35",
        "rx": "6",
        "tx": "9",
        "buttons": "20 19 18 ~10",
        "leds": "26 27 25 23 21 ~11 ~37",
    },
    "upduino-v3": {
        "clock": "20",
        "rx": "15",
        "tx": "14",
        "buttons": "~23 ~25 ~26 ~27",
        "leds": "~41 ~39 ~40 32 31 37 34",
    },
    **{f"ulx3s-{size}f": ULX3S for size in (12, 25, 45, 85)},
}
PINS["icebreaker-dense"] = PINS["icebreaker"]


class Everything(wiring.Component):
    def __init__(self, board):
        ports = {"buttons": wiring.In(len(board.buttons)), "leds": wiring.Out(len(board.leds))}
        super().__init__({**ports, "rx": wiring.In(1), "tx": wiring.Out(1)})

    def elaborate(self, platform):
        m = Module()
        m.d.sync += [self.leds.eq(self.leds + self.buttons), self.tx.eq(self.rx)]
        return m


def everything(name):
    board = boards.get(name)
    return Design(Everything(board), board.engine.clock_hz), board


@pytest.mark.parametrize("name", boards.names())
def test_pins(name):
    design, board = everything(name)
    assert board.name == name
    assert board.platform().default_clk_frequency == board.clock_hz
    plan = flow.prepare(design, board)
    constraints = plan.files.get("top.pcf") or plan.files["top.lpf"]
    sites = dict(re.findall(r'(?:set_io|LOCATE COMP) "?(\w+)"? (?:SITE ")?(\w+)', constraints))
    found = {"clock": [sites[plan.top.clocking.pad.io.name]]}
    for (port, _), pad in plan.top.pads.items():
        found.setdefault(port, []).append("~" * pad.invert[0] + sites[pad.io.name])
    assert {port: " ".join(pins) for port, pins in found.items()} == PINS[name]


@pytest.mark.slow
@pytest.mark.parametrize("name", boards.names())
def test_every_pin_and_the_pll_can_be_placed(name):
    design, board = everything(name)
    assert flow.build(design, "everything", board).report["timing_met"]


def test_an_unknown_board_lists_the_known():
    with pytest.raises(ValueError, match="ulx3s-12f, ulx3s-25f"):
        boards.get("nonsense")
