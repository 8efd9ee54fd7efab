"""A demo from its buttons to its LEDs, against its twin."""

import cocotb
from cocotb.handle import HierarchyObject

from hdl.designs.panel import DEBOUNCE_STEPS, STEPS_A_SECOND
from sim.demos import twin

from .driver import Pins, bits_in


@cocotb.test()
async def follows_its_twin(dut: HierarchyObject) -> None:
    pins = Pins(dut)
    buttons, clocks = pins.given["buttons"], pins.given["clock_hz"] // STEPS_A_SECOND
    pins.set(buttons=0)
    await pins.start()
    # A second, short session shows that a reset leaves nothing of the first.
    for session in (buttons, buttons[:100]):
        pins.set(rst=1, buttons=session[0])
        await pins.clocks()
        pins.set(rst=0)
        await pins.clocks(clocks - 1)
        for step, leds in enumerate(twin(pins.given["name"], session)):
            pins.steps = step
            pins.set(buttons=session[step])
            await pins.clocks()
            pins.set(
                buttons=pins.bits(bits_in(dut.buttons), 0.5)
            )  # only a step's one sample counts
            await pins.clocks(clocks - 1)
            pins.expect(leds=leds)


@cocotb.test()
async def long_wait_for_a_press_at_the_real_clock(dut: HierarchyObject) -> None:
    pins = Pins(dut)
    pins.set(buttons=1)
    await pins.start()
    await pins.clocks(DEBOUNCE_STEPS * pins.given["clock_hz"] // STEPS_A_SECOND - 1)
    pins.expect(leds=0)
    await pins.clocks(2)
    pins.require(pins.get("leds"), "the press does not show after 30 ms")
