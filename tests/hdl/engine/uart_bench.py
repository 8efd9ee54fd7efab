"""The real driver runs random networks on the whole design, through its UART pins."""

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.task import bridge, resume
from cocotb.triggers import ClockCycles, Timer
from cocotbext.uart import UartSink, UartSource

import boards
import ringfire
from golden.circuit import flatten
from ringfire.runtime.device.driver import Device
from sim.lockstep import compare
from sim.random_networks import random_network
from sim.runner import parameters, seed


class Pins:
    patience, slowdown = 0.002, 2.0

    def __init__(self, dut, baud):
        self.source, self.sink = UartSource(dut.rx, baud), UartSink(dut.tx, baud)
        for end in (self.source, self.sink):
            end.log.setLevel("WARNING")
        self.now = 0.0

    @resume
    async def write(self, data):
        self.source.write_nowait(data)

    @resume
    async def read(self, timeout):
        end = self.now + timeout
        while True:
            await Timer(20, "us")
            self.now = get_sim_time("ns") * 1e-9
            if self.sink.count() or self.now >= end:
                return bytes(self.sink.read_nowait())

    def time(self):
        return self.now

    def close(self):
        pass


@cocotb.test()
async def equals_the_twin_and_follows_golden(dut):
    board, steps = boards.get(parameters()["board"]), parameters()["steps"]
    link = Pins(dut, board.baud)
    dut.rst.value = 1
    Clock(dut.clk, 2 * round(0.5e12 / board.engine.clock_hz), "ps", impl="gpi").start()
    await ClockCycles(dut.clk, 40)
    dut.rst.value = 0
    await ClockCycles(dut.clk, 2)
    assert int(dut.leds.value) == 0b010, "only the LED that waits for a host is lit"

    network, inputs = random_network(seed(), steps)
    settings = {"steps": steps, "inputs": inputs, "trace": "n0[0]"}
    result = await bridge(lambda: ringfire.run(network, on=Device(link, "pins"), **settings))()
    twin = ringfire.run(network, **settings)
    assert result.trace("n0[0]").any()
    for read, name in [("trace", "n0[0]"), *(("raster", name) for name in twin.recorded)]:
        wrong = (getattr(result, read)(name) != getattr(twin, read)(name)).nonzero()[0]
        assert not len(wrong), f"the {read} of {name} differs from the twin's at step {wrong[0]}"
    compare(
        flatten(network),
        np.hstack([inputs["single"], inputs["bursts"]]),
        inputs["signal"],
        seed=seed(),
    )
    assert int(dut.leds.value) & 0b110 == 0
