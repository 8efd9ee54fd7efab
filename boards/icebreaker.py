"""1BitSquared iCEBreaker: iCE40 UP5K, with its snap-off buttons and LEDs in place."""

from typing import TYPE_CHECKING

from boards import ICEPROG, Board, Control, Engine, open_fpga_loader

if TYPE_CHECKING:
    from amaranth.build import Platform


def platform() -> "Platform":
    """The board's pins, with those of the snap-off part added."""
    from amaranth_boards.icebreaker import ICEBreakerPlatform

    icebreaker = ICEBreakerPlatform()
    icebreaker.add_resources(icebreaker.break_off_pmod)
    return icebreaker


BOARD = Board(
    name="icebreaker",
    title="iCEBreaker (iCE40 UP5K)",
    family="ice40",
    platform=platform,
    clock_hz=12_000_000,
    clock_on_pll_pad=True,
    buttons=(
        *(Control(f"BTN{n}", "button", n) for n in (1, 2, 3)),
        Control("uButton", "button", 0),
    ),
    leds=(
        *(Control(f"LED{n}", "led", n + 1) for n in (1, 2, 3, 4, 5)),
        Control("LEDR", "led", 0),
        Control("LEDG", "led", 1),
    ),
    usb_id=(0x0403, 0x6010),
    usb_interface=1,  # channel B of the FT2232H; A is the programmer
    baud=6_000_000,
    programmers=(ICEPROG, open_fpga_loader("-b", "ice40_generic", "-f")),
    engine=Engine(
        clock_hz=42_000_000,
        nodes=512,
        state_words=1536,
        accumulators=2048,
        memory_words=32768,
        bank_words=16384,
        word_bits=32,
        lanes=4,
        memory_latency=1,
        receive_items=1024,
        flush_bytes=510,
        seeds=(1, 2, 3),
    ),
)
