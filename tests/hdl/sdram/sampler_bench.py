"""At each phase, a word is what the data pins held at that phase's edge and clock."""

import cocotb
from engine_blocks import joined, started

from hdl.packing import pack
from hdl.sdram.ports import ADDRESS, BEATS, DATA_PINS, PHASES, WORD
from hdl.sdram.sampler import EARLIEST
from hdl.sdram.timing import CLOCKS_A_TICK
from sim.benches.streams import Receiver, Sender

#: The least clocks from one read command to the next.
SPACING = BEATS * CLOCKS_A_TICK


async def read(bench, phase, pauses):
    """Read some words off pins that change at every edge, and stop as soon as it is idle."""
    random, (clocks, edge) = bench.random, divmod(phase, 2)
    reads = Sender(bench, "reads", [random.getrandbits(ADDRESS.size) for _ in range(8)])
    words, samples, due, last = Receiver(bench, "words"), {}, {}, -SPACING
    bench.set(phase=phase)
    while reads.waiting or due:
        now = bench.steps
        samples[now] = [random.getrandbits(DATA_PINS) for _ in range(2)]
        bench.set(samples=joined(samples[now], DATA_PINS))
        reads.pauses = pauses if now >= last + SPACING else 1
        async with bench.clock(reads, words):
            if reads.moved is not None:
                last, due[now + EARLIEST + clocks] = now, reads.moved
            bench.expect(idle=not due)
            wanted = None
            if now in due:
                # The high half is from the clock before, and the low half from a tick before that.
                halves = [samples[now - 1 - early][edge] for early in (CLOCKS_A_TICK, 0)]
                wanted = pack(WORD, data=joined(halves, DATA_PINS), address=due.pop(now))
            bench.require(words.moved == wanted, f"it gave {words.moved}, and not {wanted}")


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.85])
async def every_phase_in_any_order(dut, pauses):
    bench = await started(dut, reads__valid=0, reads__payload=0, samples=0, phase=0)
    for phase in [0, PHASES - 1, *bench.random.sample(range(PHASES), PHASES)]:
        await read(bench, phase, pauses)
