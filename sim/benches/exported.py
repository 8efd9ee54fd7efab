"""Any stepping core against its twin, from the contents and settings that it was exported with.

This is the bench for netlists, which are slow to simulate. It is short, and aims at what synthesis
can break: the first contents of the memories, and every bit of the multipliers.
"""

import cocotb
from cocotb.handle import HierarchyObject

from hdl.cores import Response
from sim import cores
from sim.runner import parameters

from .driver import Driver


async def _steps(bench: Driver, count: int) -> list[cores.Fields]:
    """Take steps of random input, and return the results."""
    ports = [name for name in bench.given["ports"] if name.startswith("i_")]
    widths = {
        name[2:]: len(bench.dut[name]) for name in ports if name[2:] not in ("valid", "ready")
    }
    results = []
    for _ in range(count):
        # Words are kept small, so that a saturation does not hide a wrong product.
        fields = {
            name: bench.word(width - 4)
            if name in ("stimulus", "current", "potential")
            else bench.bits(width, 0.03 if name == "last" else 0.2)
            for name, width in widths.items()
        }
        results.append(await bench.step(**fields))
    return results


@cocotb.test()
async def follows_its_twin(dut: HierarchyObject) -> None:
    contents = parameters()["contents"]
    if "responses" in contents:
        contents["responses"] = [Response(*response) for response in contents["responses"]]
    bench = Driver(dut, getattr(cores, parameters()["twin"])(**contents), stalls=0.1)
    await bench.start()
    results = await _steps(bench, 80)
    bench.require(any(result != results[0] for result in results), "nothing happened")

    # Then whatever the design lets a user change at run time.
    if bench.port("response_valid") is not None:
        response = Response(1, 3, 2, 7, -(3 ** len(dut.response_height) % 99))
        await bench.write("response", input=0, **response._asdict())
        getattr(bench.twin, "dendrites", bench.twin).write(0, response)
    if bench.port("probability_valid") is not None:
        code = bench.bits(len(dut.probability_code), 0.5)
        await bench.write("probability", pram=0, address=0, code=code)
        getattr(bench.twin, "prams", bench.twin).probabilities[0][0] = code
    coefficients = [
        name for name in ("decay", "vv", "vy", "yv", "yy") if name in bench.given["ports"]
    ]
    for _ in range(8):
        bench.configure({name: bench.word(len(dut[name])) for name in coefficients})
        await _steps(bench, 4)
        await bench.reset()
