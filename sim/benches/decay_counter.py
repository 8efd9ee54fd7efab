"""The decay counter against its twin, and against the golden membrane."""

from math import inf

import cocotb
from cocotb.handle import HierarchyObject

from hdl.cores import Synapse, TNLIParameters
from sim import cores

from .driver import Driver, bits_in
from .scoreboard import Scoreboard


async def _start(dut: HierarchyObject) -> Driver[cores.DecayCounter]:
    bench = Driver(dut, cores.DecayCounter({"decay": 0, "beta": 0}, bits_in(dut.o_potential)))
    await bench.start()
    return bench


@cocotb.test()
async def follows_golden(dut: HierarchyObject) -> None:
    bench, steps = await _start(dut), 200
    for resistance in (20e6, 166e6, 1e9):
        neuron = TNLIParameters(
            [Synapse(weight=0)],
            R=resistance,
            threshold=inf,
            v_range=0.24,
            width=bits_in(dut.o_potential),
        )
        golden = Scoreboard(neuron, steps)
        bench.configure({"decay": neuron.settings["decay"]})
        await bench.reset()
        for _ in range(steps):
            current = round(bench.random.uniform(-3e-10, 5e-10) / neuron.current_lsb)
            state = await bench.step(current=current, discharge=0)
            golden.step(current * neuron.current_lsb, state | {"fired": 0})
        bench.require(golden.compared == steps, "it saturated")


@cocotb.test()
async def any_settings_and_currents(dut: HierarchyObject) -> None:
    bench, width = await _start(dut), bits_in(dut.o_potential)
    for _ in range(150):
        bench.configure({"decay": bench.word(width), "beta": bench.word(width)})
        for _ in range(4):
            size = bench.random.choice((width - 1, width, min(width + 1, bits_in(dut.i_current))))
            current = bench.word(bits_in(dut.i_current) if bench.bits(1, 0.1) else size)
            await bench.step(current=current, discharge=bench.bits(1, 0.3))
        await bench.reset(during=bench.random.randrange(bench.given["latency"]))


@cocotb.test()
async def saturates_at_each_end_and_no_sooner(dut: HierarchyObject) -> None:
    bench, top = await _start(dut), 2 ** (bits_in(dut.o_potential) - 1)
    bench.configure({"decay": top // 2})
    for end, beyond in ((top - 1, 1), (-top, -1)):
        cases = [(end, beyond), (-end - 1, 2 * end + 1, beyond), (-end - 1, 4 * end)]
        for currents in (
            cases if bits_in(dut.i_current) > bits_in(dut.o_potential) + 1 else cases[:1]
        ):
            await bench.reset()
            states = [await bench.step(current=current, discharge=0) for current in currents]
            flags = [state["saturated"] for state in states]
            bench.require(flags[-2:] == [0, 1], f"the flag went {flags}")
            bench.require(states[-1]["potential"] == end, "it wrapped")
