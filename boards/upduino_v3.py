"""tinyVision UPduino v3: iCE40 UP5K, with its OSC jumper (R16) soldered shut."""

from dataclasses import replace
from typing import TYPE_CHECKING

from boards import ICEPROG, Board, Control, icebreaker

if TYPE_CHECKING:
    from amaranth.build import Platform

BUTTON_PINS = ("23", "25", "26", "27")  # the board has no buttons: wire these to ground
LED_PINS = ("32", "31", "37", "34")  # beyond the RGB LED: each through a resistor to ground
RED, GREEN, BLUE = (Control(colour, "rgb_led", 0, colour[0]) for colour in ("red", "green", "blue"))


def platform() -> "Platform":
    """The board's pins, with the serial port, and the buttons and LEDs that the user adds."""
    from amaranth.build import Attrs, Pins, Resource
    from amaranth_boards.resources import ButtonResources, LEDResources, UARTResource
    from amaranth_boards.upduino_v3 import UpduinoV3Platform

    upduino = UpduinoV3Platform()
    upduino.default_clk = "clk12"  # the internal oscillator is too inexact for a serial line
    upduino.add_resources(
        [
            UARTResource(0, rx="15", tx="14", attrs=Attrs(PULLUP=1)),
            Resource("flash_select", 0, Pins("16", dir="o")),
            *ButtonResources(pins=" ".join(BUTTON_PINS), invert=True, attrs=Attrs(PULLUP=1)),
            *LEDResources(pins=" ".join(LED_PINS)),
        ]
    )
    return upduino


BOARD = Board(
    name="upduino-v3",
    title="UPduino v3 (iCE40 UP5K)",
    family="ice40",
    platform=platform,
    clock_hz=12_000_000,
    buttons=tuple(Control(f"pin {pin}", "button", n) for n, pin in enumerate(BUTTON_PINS)),
    leds=(RED, GREEN, BLUE, *(Control(f"pin {pin}", "led", n) for n, pin in enumerate(LED_PINS))),
    rgb_driver=(GREEN, BLUE, RED),  # the RGB LED has no resistors to limit its current
    held_high=(Control("flash_select", "flash_select"),),  # the flash shares the serial pins
    usb_id=(0x0403, 0x6014),
    baud=6_000_000,
    programmers=(ICEPROG,),
    engine=replace(icebreaker.BOARD.engine, seeds=(2, 3, 4)),
)
