"""Any stepping core against its twin, from the contents and settings that it was exported with.

This is the bench for netlists, which are slow to simulate. It is short, and aims at what synthesis
can break: the registers' and memories' first contents, and every bit of the multipliers.
"""

import cocotb
from cocotb.handle import HierarchyObject

from hdl.cores import Response
from sim import cores
from sim.runner import parameters

from .driver import Driver, Twin


@cocotb.test()
async def follows_its_twin(dut: HierarchyObject) -> None:
    contents = parameters()["contents"]
    if "responses" in contents:
        contents["responses"] = [Response(*response) for response in contents["responses"]]
    bench: Driver[Twin] = Driver(dut, getattr(cores, parameters()["twin"])(**contents), stalls=0.1)
    # With no reset, this also holds the registers to their power-up values.
    await bench.start(reset=False)
    results = await _steps(bench, 80)
    for name in results[0].keys() - {"saturated"}:
        bench.require(len({result[name] for result in results}) > 1, f"{name} never changed")

    # Then whatever the design lets a user change at run time.
    await _write_memories(bench)
    await _steps(bench, 30)
    if isinstance(bench.twin, cores.DelayLearner):
        await _learn_delays(bench, bench.twin)
    for _ in range(8):
        _draw_settings(bench, "decay", "beta", "vv", "vy", "yv", "yy")
        await _steps(bench, 4)
        await bench.reset()


async def _steps(bench: Driver[Twin], count: int) -> list[cores.Fields]:
    """Take steps of random input, and return the results."""
    ports = [name for name in bench.given["ports"] if name.startswith("i_")]
    widths = {
        name[2:]: bench.width_of(name) for name in ports if name[2:] not in ("valid", "ready")
    }

    def draw(name: str, width: int) -> int:
        if name in ("stimulus", "current"):
            # These are kept small, so that a saturation does not hide a wrong product.
            return bench.word(width - 4)
        if name == "potential":
            return bench.word(width)
        # A trial of a delay learner ends only in `_learn_delays`, which waits for the lesson.
        return 0 if name == "last" else bench.bits(width, 0.2)

    return [
        await bench.step(None, **{name: draw(name, width) for name, width in widths.items()})
        for _ in range(count)
    ]


def _draw_settings(bench: Driver[Twin], *names: str, spare_bits: int = 0) -> None:
    """Give random values to those of these settings that the design has ports for."""
    free = [name for name in names if name in bench.given["ports"]]
    bench.configure({name: bench.word(bench.width_of(name) - spare_bits) for name in free})


async def _write_memories(bench: Driver[Twin]) -> None:
    """Write once to each stream that the design has, in the core and in the twin's own part."""
    parts = [bench.twin, *vars(bench.twin).values()]
    for part in parts:
        if isinstance(part, cores.PSRGenerator) and bench.has("response_valid"):
            height = -bench.bits(bench.width_of("response_height") - 6, 0.5)
            response = Response(1, 3, 2, 7, height)
            await bench.write("response", input=0, **response._asdict())
            part.write(0, response)
        if isinstance(part, cores.PRAM) and bench.has("probability_valid"):
            code = bench.bits(bench.width_of("probability_code"), 0.5)
            await bench.write("probability", pram=0, address=0, code=code)
            part.probabilities[0][0] = code
        if isinstance(part, cores.PRAM) and bench.has("reseed_valid"):
            word = bench.bits(bench.width_of("reseed_word"), 0.5)
            await bench.write("reseed", word=word)
            part.reseed(word)


async def _learn_delays(bench: Driver[Twin], twin: cores.DelayLearner) -> None:
    """Hold the delays to the twin's under each rule. They come from a multiplier of their own."""
    inputs = len(twin.delays)
    # The Hebbian rule acts only on a silent neuron.
    bench.configure({"fire_above": 2 ** (bench.width_of("fire_above") - 1) - 1})
    for aligning in (0, 1):
        await bench.reset()
        await bench.until_ready()
        bench.configure({"aligning": aligning, "rate": bench.bits(bench.width_of("rate") - 1, 0.5)})
        seen = set()
        for _ in range(5):
            # Small gains keep the delays off their limits, which would hide a wrong product.
            _draw_settings(bench, "earlier_gain", "later_gain", spare_bits=4)
            _draw_settings(bench, "earlier_leak", "later_leak")
            for left in reversed(range(20)):
                await bench.step(spikes=bench.bits(inputs, 0.3), last=int(not left))
            await bench.until_ready()
            bench.expect(**{f"delays_{index}": delay for index, delay in enumerate(twin.delays)})
            seen |= set(twin.delays)
        bench.require(len(seen) > 3, f"with aligning = {aligning}, the delays hardly moved")
