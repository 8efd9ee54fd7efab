"""The top level of a bitstream: a design joined to a board's pins, clock and reset.

A design (see :mod:`hdl.designs`) has only ports, in positive logic. This module knows which pin
each bit goes to, which pins are active low, and what must stand between a pin and the logic.
"""

from collections.abc import Sequence

from amaranth import ClockDomain, Elaboratable, Instance, Module, Signal, Value
from amaranth.build import Platform, ResourceError
from amaranth.lib import cdc, io, wiring

from boards import Board, Control
from golden.errors import InputError
from hdl.designs import Design
from hdl.sdram.ports import PINS
from hdl.shell.clocking import Clocking
from hdl.shell.sdram_pads import SdramPads

__all__ = ["TooFewControls", "Top", "wiring_of"]

PORTS = {"buttons": wiring.In, "leds": wiring.Out, "rx": wiring.In, "tx": wiring.Out}
# The lowest of the current source's steps of 4 mA, as in the UPduino maker's own example.
_LED_CURRENT = "0b000001"


class TooFewControls(InputError):
    """The design needs more buttons or LEDs than the board has."""


def wiring_of(design: Design, board: Board) -> list[tuple[str, int, Control]]:
    """Each bit of the design's ports, as the port's name, the bit, and its pin on the board.

    Raises ``TooFewControls``, or ``InputError`` for a port that a design may not have.
    """
    available: dict[str, Sequence[Control]] = {
        "buttons": board.buttons,
        "leds": board.leds,
        "rx": [Control("RX", "uart", 0, "rx")],
        "tx": [Control("TX", "uart", 0, "tx")],
    }
    wires = []
    for name, member in design.component.signature.members.items():
        if name == "sdram" and member == wiring.Out(PINS):
            continue  # `SdramPads` joins it to the board
        if name not in PORTS:
            raise InputError(f"a design's ports are {', '.join(PORTS)}, not {name!r}")
        if not member.is_port or member.dimensions or member.flow != PORTS[name]:
            raise InputError(f"the design's port {name!r} must be {PORTS[name].name}(width)")
        width = len(Value.cast(getattr(design.component, name)))
        if width > len(available[name]):
            raise TooFewControls(
                f"the design needs {width} {name}, and {board.name} has {len(available[name])}"
            )
        wires += [(name, bit, available[name][bit]) for bit in range(width)]
    return wires


class Top(Elaboratable):
    """The top level of a bitstream. Inputs arrive two clocks late, and outputs leave one late.

    After elaboration, ``pads`` maps each ``(port name, bit)`` to its ``io.SingleEndedPort``. If
    the design has SDRAM, so does ``sdram_pads.ports`` for the names of that chip's pins.
    """

    def __init__(self, design: Design, board: Board) -> None:
        self.design = design
        self.board = board
        self.wires = wiring_of(design, board)
        self.clocking = Clocking(board, design.clock_hz)
        self.pads: dict[tuple[str, int], io.SingleEndedPort] = {}
        has_sdram = "sdram" in design.component.signature.members
        self.sdram_pads = SdramPads(board) if has_sdram else None

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        m.domains.sync = ClockDomain()
        m.submodules.clocking = self.clocking
        m.submodules.design = self.design.component
        if self.sdram_pads:
            m.submodules.sdram_pads = self.sdram_pads
            wiring.connect(m, self.design.component.sdram, self.sdram_pads.pins)
        requested = {}  # a resource can be requested only once, and may hold several pins
        rgb_levels: dict[Control, Signal] = {}

        def request(control: Control) -> io.SingleEndedPort:
            resource = (control.resource, control.number)
            where = f"{self.board.name} has no pin for {control.label}"
            if resource not in requested:
                try:
                    requested[resource] = platform.request(*resource, dir="-")
                except ResourceError as error:
                    raise InputError(f"{where}: {error}") from None
            port = requested[resource]
            port = getattr(port, control.subsignal, None) if control.subsignal else port
            if not (isinstance(port, io.SingleEndedPort) and len(port) == 1):
                raise InputError(f"{where}: {control} must name one single-ended pin")
            return port

        for name, bit, control in self.wires:
            pad = self.pads[name, bit] = request(control)
            value = Value.cast(getattr(self.design.component, name))[bit]
            if name in ("buttons", "rx"):
                # The pad's own level is synchronised and inverted afterwards, and from a first
                # value of 0, so that no logic stands before or between the flip-flops. They
                # fill during reset.
                buffer = io.Buffer("i", io.SingleEndedPort(pad.io, direction="i"))
                level = Signal(name=f"{name}{bit}_level")
                m.submodules[f"{name}{bit}_synchroniser"] = cdc.FFSynchronizer(buffer.i, level)
                m.d.comb += value.eq(level ^ pad.invert[0])
            else:
                # A register keeps glitches off the pin, and the pin's distance out of the logic.
                level = Signal(init=int(name == "tx"), name=f"{name}{bit}_level")  # idle in reset
                m.d.sync += level.eq(value)
                if control in self.board.rgb_driver:
                    rgb_levels[control] = level
                    continue
                buffer = io.Buffer("o", pad)
                m.d.comb += buffer.o.eq(level)
            m.submodules[f"{name}{bit}_buffer"] = buffer

        for control in self.board.held_high:
            m.submodules[control.label] = buffer = io.Buffer("o", request(control))
            m.d.comb += buffer.o.eq(1)
        for control in self.board.pulled_up:
            # Nothing reads it, but only a pin that the design mentions gets its attributes.
            unread = io.SingleEndedPort(request(control).io, direction="i")
            m.submodules[control.label] = io.Buffer("i", unread)
        if rgb_levels:
            channels = {
                channel: (rgb_levels[control], request(control))
                for channel, control in enumerate(self.board.rgb_driver)
                if control in rgb_levels
            }
            m.submodules.rgb_driver = _rgb_driver(channels)
        return m


def _rgb_driver(channels: dict[int, tuple[Signal, io.SingleEndedPort]]) -> Instance:
    """The iCE40 UltraPlus's LED current source, with a level and a pad for each channel in use.

    It sinks a set current while a level is 1, so the pad's inversion is already in the cell.
    """
    settings: dict[str, object] = {f"i_RGB{channel}PWM": 0 for channel in range(3)}
    for channel, (level, pad) in channels.items():
        settings[f"i_RGB{channel}PWM"] = level
        settings[f"o_RGB{channel}"] = pad.io
        settings[f"p_RGB{channel}_CURRENT"] = _LED_CURRENT
    return Instance("SB_RGBA_DRV", i_CURREN=1, i_RGBLEDEN=1, **settings)
