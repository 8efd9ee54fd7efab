"""What the four sizes of the Radiona ULX3S share."""

from functools import partial
from typing import TYPE_CHECKING

from boards import Board, Control, Engine, open_fpga_loader

if TYPE_CHECKING:
    from amaranth.build import Platform

BUTTONS = ("F1", "F2", "UP", "DOWN", "LEFT", "RIGHT")

# The ESP32's usual firmware reloads the FPGA when its GPIO0 is low, and an ECP5 pulls its unused
# pins low. Which pin that is depends on the board's revision (the maker's ulx3s_v*.lpf):
#
#           up to v3.1.4    from v3.1.6
#     L2    GPIO0           GPIO22
#     F1    enable          GPIO0
#
# So one bitstream suits them all if it pulls both up. It must not drive them: the ESP32 may drive
# GPIO22, and the jumper J3 grounds the enable. amaranth-boards has the earlier revisions' names.
ESP32_PINS = (Control("L2", "esp32", 0, "gpio0"), Control("F1", "esp32", 0, "en"))

#: Makes an `Engine` for the ECP5's block RAM and the FT231X, given its clock and its capacity.
ecp5_engine = partial(
    Engine,
    bank_words=4096,
    word_bits=36,
    lanes=8,
    memory_latency=4,
    receive_items=1024,
    flush_bytes=62,
    datapaths=4,
)
#: The same for an engine that keeps its synapses in the board's SDRAM.
sdram_engine = partial(ecp5_engine, lanes=4, sdram_words=2**23)


def ulx3s(size: str, engine: Engine) -> Board:
    """The board whose FPGA is the LFE5U of that size, such as ``25F``."""

    def platform() -> "Platform":
        from amaranth_boards import ulx3s

        return getattr(ulx3s, f"ULX3S_{size}_Platform")()

    return Board(
        name=f"ulx3s-{size.lower()}",
        title=f"ULX3S (ECP5 {size})",
        family="ecp5",
        platform=platform,
        clock_hz=25_000_000,
        buttons=tuple(Control(label, "button", n) for n, label in enumerate(BUTTONS)),
        leds=tuple(Control(f"D{n}", "led", n) for n in range(8)),
        pulled_up=ESP32_PINS,
        usb_id=(0x0403, 0x6015),
        baud=3_000_000,
        programmers=(open_fpga_loader("-b", "ulx3s"),),
        engine=engine,
    )
