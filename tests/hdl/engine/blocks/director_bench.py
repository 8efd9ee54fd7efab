"""The director asks for each run and jump once, and gives each word to the reader that it is for.

The bench plays all of its neighbours. A job's words come as one, at the last clock before the SDRAM
is idle again, which leaves the director the least time to see a jump that is among them.
"""

from collections import deque

import cocotb
from engine_blocks import fields, gaps, junk, started

from hdl.engine.ports import HOST_ACCESS, run_layout, settings_layout
from hdl.engine.sdram.checksum import Checksum
from hdl.engine.sdram.cutter import JOB
from hdl.engine.sdram.director import READER
from hdl.engine.sdram.synapses import Synapses
from hdl.engine.sdram.words import JUMP
from hdl.packing import pack
from sim.benches.streams import PATTERNS, Sender

#: The jobs that can be under way in the SDRAM.
UNDER_WAY = 8


class Rig:
    """The cutter goes on with a job with the chance ``stalls``, and so does the marks' reader."""

    def __init__(self, bench, pauses=0, stalls=0):
        self.bench, self.random, self.stalls = bench, bench.random, stalls
        self.runs, self.jumps = Sender(bench, "runs", pauses=pauses), Sender(bench, "jumps")
        self.cutting, self.jobs, self.times = False, [], []
        # For each job under way: the clock of its words, their reader, and the jump among them.
        self.reading, self.words_at = deque(), 0
        # The reader and the jump of each job that may come, by its address and count.
        self.expected, self.jumps_due = {}, {}
        self.marks = self.dones = 0

    async def clock(self, **pulses):
        bench, now = self.bench, self.bench.steps
        if now in self.jumps_due:
            self.jumps.waiting.append(self.jumps_due.pop(now))
        ready = not self.cutting and len(self.reading) < UNDER_WAY
        takes_mark = self.random.random() >= self.stalls
        bench.set(jobs__ready=ready, marks__ready=takes_mark, **pulses)
        # The SDRAM shows a job only once the cutter has given it.
        bench.set(idle=len(self.reading) <= self.cutting)
        async with bench.clock(self.runs, self.jumps):
            self.occupied, self.active = bench.get("occupied"), bench.get("active")
            bench.require(self.active or not self.reading, "it has work, and is not active")
            self.cutting &= self.random.random() < self.stalls
            if self.reading and self.reading[0][0] <= now and len(self.reading) > self.cutting:
                self.deliver(*self.reading.popleft()[1:])
            if ready and bench.get("jobs__valid"):
                self.take(fields(JOB, bench.get("jobs__payload")))
            bench.expect(done=self.marks - self.dones)
            self.dones = self.marks
            self.marks += takes_mark and bench.get("marks__valid")
        bench.set(**dict.fromkeys(pulses, 0))

    def take(self, job):
        key, now = (job["address"], job["count"]), self.bench.steps
        self.bench.require(key in self.expected, f"nothing asked for {job}")
        reader, jump = self.expected.pop(key)
        self.bench.require(job["write"] == (reader == "write"), f"{job} is for {reader}")
        self.bench.require(reader != "program" or not self.expected, "the program is early")
        self.jobs.append(job)
        self.times.append(now)
        self.reading.append((now + self.random.choice((4, 8, 30)), reader, jump))
        self.cutting = self.stalls > 0

    def deliver(self, reader, jump):
        self.words_at = self.bench.steps
        if reader != "write":
            self.bench.expect(reader=pack(READER, **{reader: 1}) if reader else 0)
        if jump is not None:
            self.jumps_due[self.words_at + Synapses.LATENCY] = jump

    async def until(self, condition):
        for _ in range(5000):
            if condition():
                return
            await self.clock()
        self.bench.require(False, "it has stopped")

    def queue_run(self, jumps):
        """Offer a run that leads to a chain of so many jumps."""
        jump = None
        for _ in range(jumps + 1):
            word = junk(self.bench, JUMP, count=self.random.randint(1, 127))
            place = fields(JUMP, word, "address", "count")
            self.expected[tuple(place.values())], jump = ("synapses", jump), word
        self.runs.waiting.append(pack(run_layout(self.bench.layouts), **place))

    async def step(self, chains):
        bench, layouts = self.bench, self.bench.layouts
        settings = junk(bench, settings_layout(layouts))
        program = fields(settings_layout(layouts), settings, "program_start", "program_length")
        bench.set(settings=settings)
        for jumps in chains:
            self.queue_run(jumps)
        self.expected[tuple(program.values())] = "program", None
        for marker in ({"program": 1, "end": 0}, {"program": 0, "end": 1}):
            self.runs.waiting.append(junk(bench, run_layout(layouts), **marker))
        marks = self.marks
        await self.until(lambda: not self.expected and not self.reading)
        for _ in range(self.random.choice((0, 12))):
            await self.clock()
        bench.require(self.marks == marks, "the step ends before the neurons are done")
        await self.clock(updated=1)
        await self.until(lambda: self.dones > marks)

    async def access(self, kind):
        """Write or check for the host, and wait until the director is no longer occupied."""
        bench, write = self.bench, kind == "write"
        word = junk(bench, HOST_ACCESS, write=write, check=not write)
        access = fields(HOST_ACCESS, word)
        self.expected[access["address"], 1 if write else access["count"]] = kind, None
        await self.clock(host=word)
        await self.clock(host=junk(bench, HOST_ACCESS, write=0, check=0))
        bench.require(self.occupied, "it is not occupied a clock after an access")
        await self.until(lambda: not self.occupied)
        assert not self.expected
        if write:
            assert self.jobs[-1]["data"] == access["word"]
        else:
            assert not self.reading and bench.steps > self.words_at + Checksum.LATENCY

    async def reset(self):
        """Reset the director, the cutter and the synapses. The SDRAM's words go on, for nobody."""
        for sender in (self.runs, self.jumps):
            sender.waiting.clear()
            sender.offered = None
        self.reading = deque((clock, None, None) for clock, _, _ in self.reading)
        self.expected, self.jumps_due, self.cutting, self.occupied = {}, {}, False, True
        self.dones = self.marks
        await self.bench.reset(runs__valid=0, jumps__valid=0)
        await self.until(lambda: not self.occupied)
        assert not self.reading


async def rigged(dut, *pattern):
    ports = ["settings", "host", "idle", "updated", "jobs__ready", "marks__ready"]
    ports += [f"{name}__{port}" for name in ("runs", "jumps") for port in ("valid", "payload")]
    rig = Rig(await started(dut, **dict.fromkeys(ports, 0)), *pattern)
    await rig.reset()
    return rig


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def steps_and_the_hosts_accesses(dut, pattern):
    rig = await rigged(dut, *pattern)
    for chains in ([], [0], [3], [2] * 20, rig.random.choices((0, 0, 1, 4), k=8)):
        await rig.step(chains)
        for kind in rig.random.choices(("write", "write", "checksum"), k=rig.random.randrange(4)):
            await rig.access(kind)
    await rig.access("write")
    await rig.access("checksum")
    await rig.until(lambda: not rig.active)
    assert rig.marks == 5 and not rig.runs.waiting


@cocotb.test()
async def after_a_reset_the_words_under_way_are_dropped(dut):
    rig = await rigged(dut)
    for clocks in range(2, 50, 7):
        for _ in range(6):
            rig.queue_run(2)
        for _ in range(clocks):
            await rig.clock()
        await rig.reset()
        await rig.step([1])


@cocotb.test()
async def a_run_takes_two_clocks(dut):
    rig = await rigged(dut)
    await rig.step([0] * UNDER_WAY)
    assert gaps(rig.times[:UNDER_WAY]) == {2}
