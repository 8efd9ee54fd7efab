"""The engine's own potentials and spikes are held to golden, through its byte streams.

The real driver loads each network and streams its input. Every neuron is traced, and what comes out
of the RTL goes to ``sim.lockstep`` as it is: the twin has no part in that comparison.
"""

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.task import bridge, resume
from cocotb.triggers import ClockCycles, Event, FallingEdge, RisingEdge, Timer

import boards
import ringfire
from golden.circuit import flatten
from ringfire.runtime.device.driver import Device
from sim.lockstep import Observed, hold_to_golden
from sim.runner import parameters, seed

RESETS = ("full", 0.6, "subtract", "subtract-delayed", "subtract-snntorch", "none")


class Streams:
    """A link for the driver. It reads and drives the streams between the rising edges."""

    patience, slowdown = 0.002, 2.0

    def __init__(self, dut):
        self.dut, self.now = dut, 0.0
        self.to_send, self.arrived, self.wake = bytearray(), bytearray(), Event()
        cocotb.start_soon(self.send())
        cocotb.start_soon(self.receive())

    async def send(self):
        dut = self.dut
        while True:
            await self.wake.wait()
            self.wake.clear()
            await FallingEdge(dut.clk)
            while self.to_send:
                dut.received__payload.value, dut.received__valid.value = self.to_send.pop(0), 1
                while not dut.received__ready.value:
                    await FallingEdge(dut.clk)
                await FallingEdge(dut.clk)
            dut.received__valid.value = 0

    async def receive(self):
        dut = self.dut
        while True:
            await FallingEdge(dut.clk)
            if dut.sent__valid.value:
                self.arrived.append(int(dut.sent__payload.value))
            else:
                await RisingEdge(dut.sent__valid)

    @resume
    async def write(self, data):
        self.to_send += data
        self.wake.set()

    @resume
    async def read(self, timeout):
        end = self.now + timeout
        while True:
            await Timer(20, "us")
            self.now = get_sim_time("ns") * 1e-9
            if self.arrived or self.now >= end:
                data, self.arrived = bytes(self.arrived), bytearray()
                return data

    def time(self):
        return self.now

    def close(self):
        pass


async def hold(dut, network, inputs):
    """Run ``network`` on the RTL. Returns its result, once that has passed against golden."""
    steps, clock_hz = parameters()["steps"], boards.get(parameters()["board"]).engine.clock_hz
    dut.rst.value, dut.received__valid.value, dut.sent__ready.value = 1, 0, 1
    Clock(dut.clk, 2 * round(0.5e12 / clock_hz), "ps", impl="gpi").start()
    await ClockCycles(dut.clk, 40)
    dut.rst.value = 0
    link, circuit = Streams(dut), flatten(network)
    names = list(circuit.neuron_populations())
    settings = {"steps": steps, "inputs": inputs, "trace": names}
    result = await bridge(lambda: ringfire.run(network, on=Device(link, "streams"), **settings))()

    found = hold_to_golden(circuit, Observed.of(circuit, result, inputs))
    assert found.steps == steps and not result.saturated
    assert all(result.counts(name).all() for name in names), "every neuron fires, and so resets"
    threshold = circuit.dynamics.threshold
    assert (found.step_bound < 0.002 * threshold).all(), "the bound is tight enough to mean much"
    twin = ringfire.run(network, **settings)
    assert all(np.array_equal(result.trace(name), twin.trace(name)) for name in names)
    assert all(np.array_equal(result.raster(name), twin.raster(name)) for name in twin.recorded)
    return result


@cocotb.test()
async def tnli_network(dut):
    """A TNLI of each reset, with every shape of response, fed through pRAMs and by each other."""
    rng, net = np.random.default_rng(seed()), ringfire.Network("1 ms", seed())
    net.add("in", "input", 4)
    net.add("noise", "pram", 2, p=0.15)
    net.add("synapse", "pram", 4, p=[[0.02, 0.8]] * 4)
    for i in range(4):
        net.connect(f"in[{i}]", f"synapse[{i}]")

    def steps(low, high, count):
        return rng.integers(low, high, (count, 1)) * 1e-3

    cells = []
    for i, reset in enumerate(RESETS):
        membrane = {"R": 166e6, "C": rng.uniform(40e-12, 80e-12), "threshold": 15e-3, "bias": 2e-11}
        cell = net.add(f"cell{i}", "tnli", reset=reset, refractory=i % 3 * 2e-3, **membrane)
        trapezoid = {piece: steps(1, 9, 4) for piece in ("rise", "hold", "fall")}
        net.connect("synapse", cell, rng.uniform(1e-11, 4e-11, (4, 1)), steps(0, 40, 4), trapezoid)
        net.connect("in[0]", cell, -2e-11, 3e-3, {"hold": 6e-3})
        net.connect("in[1]", cell, 3e-11, shape={"held": 5e-3})
        net.connect("noise", cell, rng.uniform(5e-11, 2e-10, (2, 1)), steps(0, 5, 2))
        cells.append(cell)
    for source, target in zip(cells, cells[1:] + cells[:1], strict=True):
        net.connect(source, target, -5e-12, 7e-3, {"fall": 6e-3})
    result = await hold(dut, net, {"in": rng.random((parameters()["steps"], 4)) < 0.12})
    assert result.counts("synapse").all() and result.counts("noise").all()


@cocotb.test()
async def raf_network(dut):
    """A resonator of each reset, driven by spikes, by a tone at its frequency and by each other."""
    rng, net = np.random.default_rng(seed()), ringfire.Network("1 ms", seed())
    net.add("in", "input", 3, burst=2)
    net.add("tone", "analog", limit=1)
    cells = []
    for i, reset in enumerate(RESETS):
        tuning = {"frequency": rng.uniform(18, 22), "damping": rng.uniform(0.05, 0.4)}
        fire = "crossing" if i % 2 else "level"
        cell = net.add(f"cell{i}", "raf", threshold=1, reset=reset, fire=fire, **tuning)
        net.connect("in", cell, rng.uniform(-0.3, 0.7, (3, 1)), rng.integers(0, 20, (3, 1)) * 1e-3)
        net.connect("tone", cell, 0.1)
        cells.append(cell)
    for source, target in zip(cells, cells[1:] + cells[:1], strict=True):
        net.connect(source, target, 0.02, 12e-3, {"rise": 2e-3, "fall": 3e-3})
    time = np.arange(parameters()["steps"])[:, None] * 1e-3
    inputs = {"in": rng.binomial(2, 0.04, (len(time), 3)), "tone": np.sin(2 * np.pi * 20 * time)}
    await hold(dut, net, inputs)
