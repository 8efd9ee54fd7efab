"""The cutter gives each word of a job in one burst, and only while there is room for it."""

import cocotb
from engine_blocks import fields, gaps, junk, started

from hdl.engine.sdram.cutter import JOB
from hdl.packing import pack
from hdl.sdram.ports import BLOCK_WORDS, BURST, WORDS
from sim.benches.streams import PATTERNS, Receiver, Sender


def bursts_of(job):
    """A burst for each block that the job touches."""
    address, count, write, data = fields(JOB, job).values()
    end = address + count
    for block in range(address - address % BLOCK_WORDS, end, BLOCK_WORDS):
        last = min(end, block + BLOCK_WORDS) - 1 - block
        yield pack(BURST, address=max(address, block), last=last, write=write, data=data)


async def cut(bench, jobs, pauses=0, stalls=0, crowding=0):
    """A burst takes the only place, which then stays taken with the chance ``crowding``."""
    sender, bursts = Sender(bench, "jobs", jobs, pauses), Receiver(bench, "bursts", stalls)
    wanted, given, free, was_free = [], 0, True, True
    while sender.waiting or given < len(wanted):
        bench.require(bench.steps < 30_000, "it has stopped")
        bench.set(room=was_free)
        async with bench.clock(sender, bursts):
            bench.expect(jobs__ready=given == len(wanted))
            bench.require(free or bursts.offered is None, "a burst is offered without room")
        wanted += bursts_of(sender.moved) if sender.moved is not None else ()
        was_free, given = free, len(bursts.received)
        free = (free and bursts.moved is None) or bench.random.random() >= crowding
    assert bursts.received == wanted
    return sender, bursts


async def idle(dut):
    return await started(dut, jobs__valid=0, jobs__payload=0, bursts__ready=0, room=1)


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def jobs_that_start_and_end_anywhere(dut, pattern):
    bench = await idle(dut)
    random, jobs = bench.random, []
    for first in range(BLOCK_WORDS):
        # They end in their first word, on each side of their block's end, and anywhere.
        for count in (1, BLOCK_WORDS - first, BLOCK_WORDS - first + 1, random.randint(2, 70)):
            # Going on from such a block carries far into the address.
            block = (1 << random.randrange(5, WORDS.bit_length() - 1)) - BLOCK_WORDS
            write = count == 1 and random.getrandbits(1)
            jobs.append(junk(bench, JOB, address=block + first, count=count, write=write))
    jobs.append(pack(JOB, address=WORDS - 20, count=20))
    await cut(bench, random.sample(jobs, len(jobs)), *pattern, crowding=0.8 * any(pattern))


@cocotb.test()
async def a_burst_takes_three_clocks_and_a_job_one_more(dut):
    bench = await idle(dut)
    jobs, bursts = await cut(bench, [pack(JOB, address=5, count=300 * BLOCK_WORDS)])
    assert bursts.times[0] == jobs.times[0] + 3 and gaps(bursts.times) == {3}
    _, bursts = await cut(bench, [pack(JOB, address=k, count=1) for k in range(8)])
    assert gaps(bursts.times) == {4}
