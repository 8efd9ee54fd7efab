"""The real driver runs a random network on the whole design, through its UART pins.

The potentials and spikes that come back are held to golden, and then to the twin.
"""

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.task import bridge, resume
from cocotb.triggers import ClockCycles, Timer
from cocotbext.uart import UartSink, UartSource

import boards
import ringfire
from golden.circuit import flatten
from ringfire.runtime.device.driver import Device
from sim.lockstep import Observed, hold_to_golden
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

    # A result does not show a stochastic synapse's draws, so golden could not follow them.
    network, inputs = random_network(seed(), steps, stochastic=False)
    circuit = flatten(network)
    settings = {"steps": steps, "inputs": inputs, "trace": list(circuit.neuron_populations())}
    result = await bridge(lambda: ringfire.run(network, on=Device(link, "pins"), **settings))()
    observed = Observed.of(circuit, result, inputs, network.seed)
    assert observed.potentials.any() and observed.fired[:, circuit.neurons].any()
    assert hold_to_golden(circuit, observed, label=f"seed {seed()}, ").steps == steps

    twin = ringfire.run(network, **settings)
    for read, names in (("trace", twin.traced), ("raster", twin.recorded)):
        for name in names:
            wrong = (getattr(result, read)(name) != getattr(twin, read)(name)).nonzero()[0]
            assert not len(wrong), f"the {read} of {name} differs from the twin at step {wrong[0]}"
    assert int(dut.leds.value) & 0b110 == 0
