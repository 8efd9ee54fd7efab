"""The scheduler gives each run in the step that it is due, and reports and counts each spike.

The bench plays its three neighbours: the controller, the memory and the rest of the pipeline. The
model of the delay line is a list of entries for each of the next steps.
"""

from collections import Counter, deque

import cocotb
from engine_blocks import fields, joined, junk, pieces, started

from hdl.engine.layouts import FRESH
from hdl.engine.ports import request_layout, run_layout, settings_layout, side_port
from hdl.packing import pack, unpack
from hdl.protocol import ITEM_BITS, REPLY, Kind
from sim.benches.streams import Receiver, Sender
from sim.runner import parameters

WIDE = parameters()["size"]["datapaths"] > 1
SDRAM = parameters()["size"]["sdram_words"] > 0
#: Sources below ``NODES`` are nodes. With SDRAM, the host's are the highest that an item can name.
NODES, SOURCES = 28, 2 ** (ITEM_BITS - 1) if SDRAM else 40
INPUTS = range(SOURCES - 12, SOURCES)
#: The steps in a turn of the ring.
PERIOD = 2
#: The clocks from a run to the entry that the pipeline defers for it.
PIPELINE = 4


def meaning(run):
    """A marker's name, or else the address, the count and the pairing of a run or an entry."""
    markers = [name for name in ("program", "end") if run.get(name)]
    return " and ".join(markers) or (run["address"], run["count"], run["paired"])


class Rig:
    """The scheduler's neighbours, and what they expect of it."""

    def __init__(self, bench, *, stalls=(0, 0), overlap=False, line_words=300):
        self.bench, self.layouts, self.random = bench, bench.layouts, bench.random
        layouts, size = bench.layouts, bench.layouts.size
        self.port = side_port(layouts).members["request"].shape
        self.run_layout, self.request_layout = run_layout(layouts), request_layout(layouts)
        self.runs = Receiver(bench, "runs", stalls[0])
        self.replies = Receiver(bench, "replies", stalls[1])
        self.deferred, self.fresh = Sender(bench, "deferred"), Sender(bench, "fresh", pauses=0.3)
        self.table = max(64, 1 << layouts.node_bits)
        queue = size.memory_words - line_words
        self.settings = {"queue": queue, "counts": self.table, "overlap": overlap}
        self.memory = [self.random.getrandbits(size.word_bits) for _ in range(size.memory_words)]
        self.memory[self.table : self.table + NODES] = [0] * NODES
        # What the memory and the pipeline will give, by clock.
        self.words, self.later = {}, {}
        # Each source's entry, and the entry that follows the run at each address.
        self.entries, self.following = {}, {}
        self.line, self.stack, self.counts = deque([] for _ in range(PERIOD)), [], Counter()

    def lay_out(self, lengths, waits):
        """Give each source a chain of runs. Each run has an address of its own."""
        size, layout, sources = self.layouts.size, self.layouts.entry, [*range(NODES), *INPUTS]
        space = range(SOURCES, size.sdram_words) if SDRAM else range(size.memory_words)
        addresses = iter(self.random.sample(space, 4 * len(sources)))
        for source in sources:
            entry = 0
            for _ in range(self.random.choice(lengths)):
                address = next(addresses)
                self.following[address] = entry
                run = {"count": self.random.randint(1, 100), "wait": self.random.choice(waits)}
                entry = junk(self.bench, layout, address=address, **run)
            if SDRAM:
                # The source's own word is a run that is due at once, which takes up one turn.
                waits_too = pack(layout, wait=unpack(layout, entry, "wait") > 0)
                self.following[source] = entry - waits_too
                self.entries[source] = pack(layout, address=source, count=1)
            else:
                self.entries[source] = self.memory[source] = entry

    async def clock(self, **pulses):
        """One clock of the memory and of the pipeline."""
        bench, layouts, now = self.bench, self.layouts, self.bench.steps
        if now in self.later:
            self.deferred.waiting.append(self.later.pop(now))
        word = self.words.pop(now, self.random.getrandbits(layouts.size.word_bits))
        bench.set(memory__word=word, **pulses)
        async with bench.clock(self.runs, self.replies, self.deferred, self.fresh):
            if self.deferred.offered is not None and self.fresh.offered is None:
                bench.expect(deferred__ready=1)
            request = fields(self.port, bench.get("memory__request"))
            if request["valid"] and request["write"]:
                self.memory[request["address"]] = request["data"]
            # With SDRAM, a spike still takes a read's time here. Its word may be anything.
            elif request["valid"] and not (SDRAM and request["address"] >= len(self.memory)):
                self.words[now + layouts.size.memory_latency] = self.memory[request["address"]]
            if self.runs.moved is not None:
                run = fields(self.run_layout, self.runs.moved)
                if run["end"] or (run["program"] and not WIDE):
                    self.later[now + PIPELINE] = 0
                elif not run["program"]:
                    bench.expect(working=1)
                    if following := self.following[run["address"]]:
                        self.later[now + PIPELINE] = following
            self.taken = bench.get("taken")
        bench.set(**dict.fromkeys(pulses, 0))

    async def until(self, condition):
        for _ in range(3000):
            if condition():
                return
            await self.clock()
        self.bench.require(False, "it has stopped")

    async def ask(self, flag, **more):
        """Make a request as the controller does, and leave the least gap after it."""
        request, self.taken = pack(self.request_layout, **{flag: 1}, **more), False
        if flag in ("write", "mark"):
            await self.clock(request=request)
        else:
            self.bench.set(request=request)
            await self.until(lambda: self.taken)
            self.bench.set(request=0)
        await self.clock()

    async def set(self, **changes):
        self.bench.set(settings=pack(settings_layout(self.layouts), **self.settings, **changes))
        await self.clock()

    async def restart(self):
        await self.set(restart=1)
        await self.set()
        for _ in range(PERIOD):
            await self.ask("mark")

    def any_fresh(self, firing):
        """Words for the neurons to leave, each with its spikes and its replies."""
        layouts, random, width = self.layouts, self.random, self.layouts.size.datapaths
        for first in range(0, NODES, width):
            if random.random() < firing / 4:
                value = random.getrandbits(FRESH["value"].width)
                yield pack(FRESH, value=value, trace=1), [], [], pieces(value, 2)
            flags = {
                name: [random.random() < chance for _ in range(width)]
                for name, chance in (("fired", firing), ("reported", 0.5), ("counted", 0.7))
            }
            if nodes := [first + k for k in reversed(range(width)) if flags["fired"][k]]:
                bits = {name: joined(each, 1) for name, each in flags.items()}
                counted, reported = (
                    [node for node in nodes if flags[name][node - first]]
                    for name in ("counted", "reported")
                )
                events = [pack(REPLY, kind=Kind.EVENT, value=node) for node in reported]
                yield pack(layouts.spikes, node=first, **bits), nodes, counted, events

    def expand(self, entries, later):
        """The runs that these entries give now. What is left of them joins ``later``."""
        runs = Counter()
        for word in entries:
            entry = fields(self.layouts.entry, word)
            if entry["count"] and entry["wait"]:
                later.append(pack(self.layouts.entry, **entry | {"wait": entry["wait"] - 1}))
            elif entry["count"]:
                runs[meaning(entry)] += 1
                later.append(self.following[entry["address"]])
        return runs

    async def play_step(self, spikes, fresh):
        """Take a step with these spikes of the host's. Return the runs and markers, in order."""
        for receiver in (self.runs, self.replies):
            receiver.received, receiver.times = [], []

        def passed(marker):
            return lambda: any(unpack(self.run_layout, run, marker) for run in self.runs.received)

        await self.clock(begin=1)
        for source in spikes:
            await self.ask("spike", address=source)
        await self.ask("program")
        await self.until(passed("program"))
        if not WIDE:
            await self.until(lambda: not (self.later or self.deferred.waiting))
        self.fresh.waiting.extend(fresh)
        await self.until(passed("end" if WIDE else "program"))
        await self.until(lambda: not (self.later or self.deferred.waiting or self.fresh.waiting))
        # The controller takes longer than this to report a step and to begin the next.
        for _ in range(3):
            await self.clock()
        self.bench.expect(working=0, replying=0)
        return [meaning(fields(self.run_layout, run)) for run in self.runs.received]

    async def check_step(self, spikes, firing):
        popped, self.stack, later = self.stack[::-1], list(self.any_fresh(firing)), []
        sources = [node for _, nodes, _, _ in popped for node in nodes] + spikes
        urgent = self.expand((self.entries[source] for source in sources), later)
        due = self.expand(self.line.popleft(), later)
        self.line.append(later)
        self.counts.update(node for _, _, counted, _ in popped for node in counted)

        runs = await self.play_step(spikes, [word for word, *_ in self.stack])
        assert Counter(runs) == urgent + due + Counter(["program", *["end"] * WIDE])
        assert runs[-1] == ("end" if WIDE else "program")
        in_time = urgent if self.settings["overlap"] else urgent + due
        assert in_time <= Counter(runs[: runs.index("program")])
        assert self.replies.received == [reply for *_, replies in popped for reply in replies]
        assert self.memory[self.table :][:NODES] == [self.counts[node] for node in range(NODES)]
        self.bench.expect(overflow=0)
        return runs


async def rigged(dut, **options):
    ports = ["settings", "begin", "request", "memory__word", "runs__ready", "replies__ready"]
    ports += [f"{name}__{port}" for name in ("deferred", "fresh") for port in ("valid", "payload")]
    rig = Rig(await started(dut, **dict.fromkeys(ports, 0)), **options)
    await rig.restart()
    return rig


@cocotb.test()
@cocotb.parametrize(stalls=[(0, 0), (0.8, 0), (0.3, 0.8)], overlap=[False, True][: 1 + WIDE])
async def steps_of_any_activity(dut, stalls, overlap):
    rig = await rigged(dut, stalls=stalls, overlap=overlap)
    rig.lay_out(lengths=(0, 1, 2, 3), waits=(0, 0, 0, 1, 2))
    for firing in (1, 0.3, 0, 0.6, 1, 0.1, 0.5, 0.5, 0, 0.3, 0, 0):
        spikes = rig.random.choices(INPUTS, k=rig.random.choice((0, 1, 12)))
        await rig.check_step(spikes, firing)


@cocotb.test()
@cocotb.parametrize(overlap=[False, True][: 1 + WIDE])
async def the_delay_line_is_read_at_full_speed(dut, overlap):
    """A wide engine reads an entry a clock, and a narrow one waits for each."""
    rig, count = await rigged(dut, overlap=overlap), 50
    rig.lay_out(lengths=[1], waits=[1])
    for spikes in ([SOURCES - 1] * count, *[[]] * PERIOD):
        runs = await rig.check_step(spikes, 0)
    times = [t for t, run in zip(rig.runs.times, runs, strict=True) if isinstance(run, tuple)]
    each = 1 if WIDE else rig.layouts.size.memory_latency + 2
    # With overlap the program goes ahead of most of them, and its marker takes a clock.
    assert len(times) == count and times[-1] - times[0] <= each * (count - 1) + 2 * overlap
    assert (runs.index("program") < count // 2) == overlap


@cocotb.test()
@cocotb.parametrize(spare=[0, 1])
async def a_full_delay_line_is_flagged_and_no_longer_read(dut, spare):
    # The step's own mark has been read, so the line ends it with as many marks as it began with.
    count = 20
    rig = await rigged(dut, line_words=count + PERIOD + spare)
    rig.lay_out(lengths=[1], waits=[1])
    await rig.play_step([SOURCES - 1] * count, [])
    rig.bench.expect(overflow=not spare)
    runs = [run for _ in range(PERIOD) for run in await rig.play_step([], [])]
    assert sum(isinstance(run, tuple) for run in runs) == count * spare
    await rig.restart()
    rig.bench.expect(overflow=0)


@cocotb.test()
@cocotb.parametrize(stalls=[0, 0.9], brief=[0, 1])
async def the_host_writes_and_reads_words(dut, stalls, brief):
    rig = await rigged(dut, stalls=(0, stalls))
    size = rig.layouts.size
    addresses = rig.random.sample(range(size.memory_words), 24)
    words = [rig.random.getrandbits(size.word_bits) for _ in addresses]
    for address, word in zip(addresses, words, strict=True):
        await rig.ask("write", address=address, word=word)
    await rig.set(brief=brief)
    for address in addresses:
        await rig.ask("read", address=address)
    await rig.until(lambda: not rig.bench.get("replying"))
    assert rig.replies.received == [p for word in words for p in pieces(word, 1 if brief else 3)]
    assert [rig.memory[address] for address in addresses] == words and not rig.runs.received
