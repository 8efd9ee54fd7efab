"""A bank of pRAMs against its twin, and against the probabilities that it was given."""

from math import sqrt

import cocotb
from cocotb.handle import HierarchyObject

from hdl.cores import probability_code
from sim import cores
from sim.runner import parameters

from .driver import Driver


async def _start(dut: HierarchyObject) -> Driver[cores.PRAM]:
    given = parameters()
    bench = Driver(dut, cores.PRAM(given["probabilities"], given["width"], given["seed"]))
    await bench.start()
    return bench


async def _write(bench: Driver[cores.PRAM], pram: int, address: int, code: int) -> None:
    await bench.write("probability", pram=pram, address=address, code=code)
    bench.twin.probabilities[pram][address] = code


async def _fill(bench: Driver[cores.PRAM], code: int) -> None:
    for pram, table in enumerate(bench.twin.probabilities):
        for address in range(len(table)):
            await _write(bench, pram, address, code)


def _spikes(bench: Driver[cores.PRAM]) -> int:
    return bench.bits(bench.given["size"] * bench.given["inputs"], 0.5)


@cocotb.test()
async def from_power_up_with_writes_and_resets(dut: HierarchyObject) -> None:
    bench = await _start(dut)
    size, inputs, width = (bench.given[key] for key in ("size", "inputs", "width"))
    for step in range(400):
        event = bench.random.randrange(12 if step > 60 else 1)
        if event == 1:
            # This includes the pRAMs that the port can name but the bank lacks.
            pram, address = bench.bits((size - 1).bit_length(), 0.6), bench.bits(inputs, 0.5)
            new = {"pram": pram, "address": address, "code": bench.bits(width, 0.5)}
            await bench.step(("probability", new), spikes=_spikes(bench))
            if pram < size:
                bench.twin.probabilities[pram][address] = new["code"]
        elif event == 2:
            word = bench.bits(width, bench.random.choice((0, 0.5)))
            await bench.step(("reseed", {"word": word}), spikes=_spikes(bench))
            bench.twin.reseed(word)
        elif event == 3:
            await bench.reset(during=bench.random.randrange(bench.given["latency"]))
        await bench.step(spikes=_spikes(bench))


@cocotb.test()
async def the_extreme_words_keep_0_and_1_exact(dut: HierarchyObject) -> None:
    bench = await _start(dut)
    top = 2 ** bench.given["width"] - 1
    for code, word, fires in ((0, 1, 0), (1, 1, 1), (top - 1, top, 0), (top, top, 1)):
        await _fill(bench, code)
        await bench.write("reseed", word=word)
        bench.twin.reseed(word)
        fired = (await bench.step(spikes=_spikes(bench)))["fired"]
        bench.require(fired & 1 == fires, f"word {word} against code {code} gave {fired & 1}")


@cocotb.test()
async def fires_at_the_rate_given(dut: HierarchyObject) -> None:
    bench, p, steps = await _start(dut), 0.3, 300
    await _fill(bench, probability_code(p, bench.given["width"]))
    count = sum(
        [(await bench.step(spikes=_spikes(bench)))["fired"].bit_count() for _ in range(steps)]
    )
    draws = steps * bench.given["size"]
    bench.require(abs(count - p * draws) < 5 * sqrt(draws * p * (1 - p)), f"{count} of {draws}")
