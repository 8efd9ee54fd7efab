"""Sets the given inputs at each clock, and requires the given outputs after it."""

import cocotb

from sim.benches.driver import Pins


@cocotb.test()
async def plays(dut):
    pins = Pins(dut)
    await pins.start()
    for inputs, outputs in pins.given["vectors"]:
        pins.set(**inputs)
        await pins.clocks()
        pins.expect(**outputs)
        pins.steps += 1
