"""The PSR generator against its twin, and against the golden responses."""

from itertools import product

import cocotb
from cocotb.handle import HierarchyObject

from hdl.cores import Response, TNLIParameters
from sim import cores
from sim.runner import parameters

from .cases import random_synapse
from .driver import Driver
from .scoreboard import GoldenCurrent


async def _start(dut: HierarchyObject) -> Driver[cores.PSRGenerator]:
    bench = Driver(dut, cores.PSRGenerator([Response(*r) for r in parameters()["responses"]]))
    await bench.start()
    return bench


def _sizes(bench: Driver[cores.PSRGenerator]) -> tuple[int, int, int]:
    """The inputs, the width and the longest piece of a response."""
    return len(bench.given["responses"]), bench.given["width"], 2 ** bench.given["time_bits"] - 1


async def _write(bench: Driver[cores.PSRGenerator], index: int, response: Response) -> None:
    await bench.write("response", input=index, **response._asdict())
    bench.twin.write(index, response)


async def _drain(bench: Driver[cores.PSRGenerator], steps: int) -> None:
    for _ in range(steps):
        await bench.step(spikes=0)
    for _ in range(3):
        bench.require((await bench.step(spikes=0))["current"] == 0, "a current is left behind")


@cocotb.test()
async def from_power_up(dut: HierarchyObject) -> None:
    bench = await _start(dut)
    for _ in range(60):
        await bench.step(spikes=bench.bits(_sizes(bench)[0], 0.3))
    await _drain(bench, max(sum(response[:4]) for response in bench.given["responses"]))


@cocotb.test()
async def follows_golden_at_any_rate(dut: HierarchyObject) -> None:
    bench = await _start(dut)
    inputs, width, longest = _sizes(bench)
    for rate in (0.02, 0.3, 1):
        synapses = [random_synapse(bench.random, min(longest, 25)) for _ in range(inputs)]
        neuron = TNLIParameters(synapses, width=width, time_bits=bench.given["time_bits"])
        for index, response in enumerate(neuron.responses):
            await _write(bench, index, response)
        golden, bound = GoldenCurrent(neuron), neuron.current_bound()
        for _ in range(120):
            spikes = bench.bits(inputs, rate)
            current = (await bench.step(spikes=spikes))["current"] * neuron.current_lsb
            error = abs(current - golden.step(spikes))
            bench.require(error <= bound, f"{error:g} A from golden; the bound is {bound:g}")
        await _drain(bench, max(sum(response[:4]) for response in neuron.responses))


@cocotb.test()
async def edges_and_ramps_of_every_kind(dut: HierarchyObject) -> None:
    bench = await _start(dut)
    for rise, hold, fall in product((0, 1, 3), (0, 2), (0, 1, 7)):
        height = bench.word(_sizes(bench)[1])
        await _write(bench, 0, Response(bench.random.randrange(2), rise, hold, fall, height))
        await bench.step(spikes=1)
        clocks = 2 * bench.given["width"] + 10
        bench.require(clocks - 3 <= bench.waited <= clocks, f"a write took {bench.waited} clocks")
        await _drain(bench, rise + hold + fall)


@cocotb.test()
async def the_largest_responses_do_not_wrap(dut: HierarchyObject) -> None:
    bench = await _start(dut)
    inputs, width, longest = _sizes(bench)
    for height in (2 ** (width - 1) - 1, -(2 ** (width - 1))):
        for shape in ((longest,) * 4, (0, 0, 1, 0)):
            for index in range(inputs):
                await _write(bench, index, Response(*shape, height))
            for _ in range(sum(shape) + 6):
                await bench.step(spikes=2**inputs - 1)
            await _drain(bench, sum(shape))


@cocotb.test()
async def writes_and_resets_in_flight_leave_nothing(dut: HierarchyObject) -> None:
    bench = await _start(dut)
    inputs, width, longest = _sizes(bench)

    def response() -> Response:
        delay, rise, hold, fall = (bench.random.randint(0, min(longest, 15)) for _ in range(4))
        return Response(delay, rise, hold, fall, bench.word(width))

    for index in range(inputs):
        await _write(bench, index, response())
    for turn in range(32):
        # This includes the inputs that the port can name but the core lacks.
        index, new = turn % 2 ** (inputs - 1).bit_length(), response()
        write = ("response", {"input": index, **new._asdict()})
        await bench.step(write, spikes=bench.bits(inputs, 0.5))
        bench.twin.write(index, new)
        if bench.bits(1, 0.4):
            await bench.clocks(bench.random.randrange(2 * width + 10))
            await bench.reset()
        for _ in range(bench.random.randrange(40)):
            await bench.step(spikes=bench.bits(inputs, 0.5))
        if bench.bits(1, 0.4):
            await bench.reset(during=bench.random.randrange(bench.given["latency"]))
    await _drain(bench, 60)
