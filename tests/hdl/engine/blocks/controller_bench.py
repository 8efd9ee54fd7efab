"""The controller turns each command into the requests and replies that the protocol gives it.

``Script`` writes commands and notes what must come of them. ``Rig`` plays the link and the stepper.
"""

import zlib
from dataclasses import asdict, dataclass
from itertools import pairwise

import cocotb
from engine_blocks import fields, gaps, parted, pieces, started

from hdl import protocol
from hdl.engine.ports import HOST_ACCESS, request_layout, sample_layout, settings_layout
from hdl.packing import pack, unpack
from hdl.protocol import COMMAND, ITEM_BITS, REPLY, STEP_END, Kind, Op, Register
from hdl.sdram.ports import HEALTH, WORD_BITS
from sim.benches.streams import PATTERNS, Receiver, Sender
from sim.runner import parameters

#: The requests that stay until they are taken.
HELD = ("spike", "read", "program")
#: The bits of a step's count that fit in its end.
LOW_BITS = STEP_END["clocks"].width
SDRAM = parameters()["size"]["sdram_words"] > 0
#: What the SDRAM's test is said to have found.
FOUND = pack(HEALTH, verdict=1, phase=14, window=0xE001)


def checksum(address, count):
    """Stands for the CRC of these words of the SDRAM."""
    return zlib.crc32(f"{address} {count}".encode())


@dataclass
class Step:
    """What the stepper does once it has taken the request for the program."""

    clocks: int
    saturated: bool = False
    reported: bool = False
    overflow: bool = False


class Script:
    """The ``items`` of some commands, and the ``events`` and ``replies`` that they must cause.

    In ``replies``, the end of a step has no count, unless the form is quiet.
    """

    def __init__(self, bench):
        self.layouts, self.random = bench.layouts, bench.random
        self.row_words = self.layouts.size.sdram_words or self.layouts.size.memory_words
        self.items, self.events, self.replies, self.steps = [], [], [], []
        self.settings = fields(settings_layout(self.layouts), 0)
        self.forms, self.angle, self.in_step, self.ended = fields(protocol.FORMS, 0), 0, False, 0

    def command(self, op, argument=0):
        self.items.append(pack(COMMAND, is_command=1, op=op, argument=argument))

    def word(self, word):
        self.items += parted(word, ITEM_BITS, protocol.items(self.layouts.size.word_bits))

    def set(self, register, word):
        self.command(Op.SET, register)
        self.word(word)
        self.ended = 0
        if register == Register.TURN:
            self.angle, self.settings["overlap"] = fields(protocol.TURN, word).values()
        elif register == Register.COUNTS:
            self.settings["counts"], self.settings["brief"] = fields(protocol.COUNTS, word).values()
        elif register == Register.FORMS:
            self.forms = fields(protocol.FORMS, word)
        elif register.name.lower() in self.settings:
            self.settings[register.name.lower()] = word
        if register == Register.QUEUE:
            self.events.append(("restart", word))

    def seek(self, count):
        """Set the address register at random, and return the next ``count`` addresses."""
        first = self.random.randrange(self.layouts.size.memory_words - count)
        self.set(Register.ADDRESS, first)
        return range(first, first + count)

    def write(self, count):
        addresses = self.seek(count)
        self.command(Op.WRITE, count)
        for address in addresses:
            self.word(word := self.random.getrandbits(self.layouts.size.word_bits))
            self.events.append(("write", address, word))

    def read(self, count):
        self.events += [("read", address) for address in self.seek(count)]
        self.command(Op.READ, count)

    def seek_sdram(self, count):
        first = self.random.randrange(self.layouts.size.sdram_words - count)
        self.set(Register.ADDRESS, protocol.SDRAM_BASE + first)
        return first

    def store(self, count):
        first = self.seek_sdram(count)
        self.command(Op.WRITE, count)
        for address in range(first, first + count):
            word = self.random.getrandbits(WORD_BITS)
            self.items += parted(word, ITEM_BITS, protocol.items(WORD_BITS))
            self.events.append(("store", address, word))

    def check(self, count):
        first = self.seek_sdram(count)
        self.command(Op.READ, count)
        self.events.append(("check", first, count))
        self.replies += pieces(checksum(first, count), protocol.pieces(protocol.CRC.crc_width))

    def mark(self):
        self.command(Op.MARK)
        self.events.append(("mark",))

    def identify(self):
        self.command(Op.IDENTIFY)
        known = asdict(self.layouts.size) | {"version": protocol.VERSION}
        word = pack(protocol.IDENTITY, **{name: known[name] for name, _ in protocol.IDENTITY})
        self.replies += pieces(word, protocol.pieces(protocol.IDENTITY.size))
        if SDRAM:
            large = protocol.LARGE_SIZES
            word = pack(large, **{name: known[name] for name, _ in large}) | FOUND << large.size
            self.replies += pieces(word, protocol.pieces(large.size + HEALTH.size))

    def end(self):
        self.command(Op.END, tag := self.random.getrandbits(COMMAND["argument"].width))
        event = pack(protocol.EVENT, number=tag, end=1)
        self.replies.append(pack(REPLY, kind=Kind.EVENT, value=event))
        self.ended = 0

    def samples(self, *counts):
        """A command for each count. All but the first go on from the one before."""
        values = []
        for count in counts:
            self.command(Op.SAMPLES, pack(protocol.SAMPLES, count=count, more=bool(values)))
            values += [self.random.getrandbits(ITEM_BITS) for _ in range(count)]
            self.items += values[-count:]
        self.events += [("sample", *each) for each in enumerate(values)]

    def begin(self):
        if not self.in_step:
            self.events.append(("begin", dict(self.settings), self.forms))
        self.in_step = True

    def sources(self):
        """How many sources an item can name."""
        return min(self.row_words, 2 ** (ITEM_BITS - 1 - self.forms["bitmaps"]))

    def spike(self):
        self.begin()
        self.items.append(source := self.random.randrange(self.sources()))
        self.events.append(("spike", source))

    def bitmap(self, count):
        self.begin()
        group = self.random.randrange(self.sources() // ITEM_BITS - count)
        self.items.append(pack(protocol.BITMAP, is_bitmap=1, group=group, words=count))
        for first in range(group * ITEM_BITS, (group + count) * ITEM_BITS, ITEM_BITS):
            word = self.random.choice((0, 0, 1, 0x8000, self.random.getrandbits(ITEM_BITS)))
            self.items.append(word)
            self.events += [("spike", first + k) for k in range(ITEM_BITS) if word >> k & 1]

    def step(self, *steps):
        self.command(Op.STEP, len(steps))
        for step in steps:
            self.begin()
            self.events += [("program",), *[("turn", self.angle)] * bool(self.angle)]
            flags = pack(STEP_END, saturated=step.saturated, overflow=step.overflow)
            if quiet := self.forms["quiet"]:
                flags |= pack(STEP_END, clocks=self.ended)
            if not quiet or step.saturated or step.overflow or step.reported:
                self.replies.append(pack(REPLY, kind=Kind.STEP_END, value=flags))
            self.in_step, self.ended = False, self.ended + 1
        self.steps += steps


class Rig:
    """The controller's neighbours. The stepper delays a request with the chance ``delays``.

    ``counted`` has the clocks of each step, from the end of the one before, but for those in which
    the link held it up.
    """

    def __init__(self, bench, script, pauses=0, stalls=0, delays=0):
        self.bench, self.script, self.pauses, self.delays = bench, script, pauses, delays
        self.commands = Sender(bench, "commands", script.items)
        self.replies = Receiver(bench, "replies", stalls)
        self.steps, self.step = iter(script.steps), Step(0)
        self.events, self.times, self.counted = [], [], [0]
        # The inputs that are due, by clock, and the request that is being held.
        self.pulses, self.held = {}, None
        self.in_step, self.replying_until = False, 0
        self.occupied_until, self.checksum = 0, 0
        layouts = bench.layouts
        self.layouts = {"request": request_layout(layouts), "sample": sample_layout(layouts)}
        self.layouts |= {"settings": settings_layout(layouts), "forms": protocol.FORMS}

    def get(self, port):
        return fields(self.layouts[port], self.bench.get(port))

    def pulse(self, name, after):
        self.pulses.setdefault(self.bench.steps + after, set()).add(name)

    def note(self, *event):
        self.events.append(event)
        self.times.append(self.bench.steps)

    def times_of(self, name):
        return [time for time, event in zip(self.times, self.events, strict=True) if name in event]

    def watch(self, request):
        """Note the events that last one clock."""
        bench, settings, sample = self.bench, self.get("settings"), self.get("sample")
        if bench.get("begin"):
            self.note("begin", settings, self.get("forms"))
            self.in_step = True
        if settings["restart"]:
            self.note("restart", settings["queue"])
        if turn := bench.get("turn"):
            self.note("turn", turn)
        if sample["valid"]:
            self.note("sample", sample["address"], sample["value"])
        if request["write"]:
            self.note("write", request["address"], request["word"])
        if request["mark"]:
            self.note("mark")

    def serve_sdram(self):
        """Note an access, which then occupies the SDRAM for a random time."""
        access = fields(HOST_ACCESS, self.bench.get("host__access"))
        if access["write"]:
            self.note("store", access["address"], access["word"])
        if access["check"]:
            self.note("check", access["address"], access["count"])
            self.checksum = checksum(access["address"], access["count"])
        if access["write"] or access["check"]:
            self.occupied_until = self.bench.steps + self.bench.random.randint(2, 12)

    def serve(self, request, taken):
        """Take a request after a random delay, and start what it asks for."""
        bench, random = self.bench, self.bench.random
        asked = [
            (flag,) if flag == "program" else (flag, request["address"])
            for flag in HELD
            if request[flag]
        ]
        bench.require(self.held in (None, asked), f"{self.held} changed before it was taken")
        self.held = asked if asked and not taken else None
        if not self.held or random.random() < self.delays:
            return
        (event,) = asked
        self.note(*event)
        self.pulse("taken", 1)
        if request["read"]:
            self.replying_until = bench.steps + random.randint(2, 12)
        if request["program"]:
            self.step = step = next(self.steps)
            self.pulse("done", 1 + step.clocks)
            for name in ("saturated", "reported"):
                if getattr(step, name):
                    self.pulse(name, 1 + random.choice((0, step.clocks)))

    async def clock(self):
        bench, commands, replies = self.bench, self.commands, self.replies
        pulses = self.pulses.pop(bench.steps, set())
        names = ("taken", "done", "saturated", "reported", "stalled")
        bench.set(**{name: name in pulses for name in names}, overflow=self.step.overflow)
        # A step's spikes may be on their way to the host for as long as it lasts.
        bench.set(replying=self.in_step or bench.steps < self.replying_until)
        # Commands never come in two clocks running.
        commands.pauses = self.pauses if commands.moved is None else 1
        if SDRAM:
            occupied = bench.steps < self.occupied_until
            crc = bench.random.getrandbits(256) if occupied else self.checksum
            bench.set(host__occupied=occupied, host__checksum=crc, host__health=FOUND)
            if occupied:  # an offer is withdrawn, as the engine's own wiring does
                commands.offered, commands.pauses = None, 1
        was_offering = replies.offered is not None
        async with bench.clock(commands, replies):
            request = self.get("request")
            self.watch(request)
            if SDRAM:
                self.serve_sdram()
            self.serve(request, "taken" in pulses)
            if replies.offered is not None and not was_offering:
                is_tag = unpack(REPLY, replies.offered, "kind") == Kind.EVENT
                too_early = is_tag and bench.steps <= self.replying_until
                bench.require(not too_early, "the frame ends before the words that were read")
            self.waiting, blocked = bench.get("waiting"), bench.get("blocked")
            if self.waiting and commands.offered is None and bench.random.random() < self.pauses:
                self.pulse("stalled", 1)
            if self.waiting and not bench.get("in_bitmap"):
                bench.expect(commands__ready=1)
            bench.require(not (self.waiting and self.held), "it waits for the stepper")
            bench.require(not blocked or replies.offered is not None, "it has no reply to wait for")
            self.counted[-1] += not (blocked or "stalled" in pulses)
            if "done" in pulses:
                self.in_step = False
                self.counted.append(0)

    async def play(self):
        """Run the script, check its events, and return the replies."""
        idle = 0
        while idle < 4:
            await self.clock()
            self.bench.require(self.bench.steps < 30_000, "it has stopped")
            busy = self.commands.waiting or self.replies.offered is not None or not self.waiting
            idle = 0 if busy else idle + 1
        assert self.events == self.script.events
        return self.replies.received


async def scripted(dut):
    ports = ["commands__valid", "commands__payload", "replies__ready", "taken", "replying"]
    ports += ["overflow", "saturated", "done", "reported", "stalled"]
    ports += ["host__occupied", "host__checksum", "host__health"]
    bench = await started(dut, **dict.fromkeys(ports, 0))
    script = Script(bench)
    script.set(Register.TURN, 0)  # the only register that a reset leaves alone
    return bench, script


def without_count(reply):
    value, kind = fields(REPLY, reply).values()
    return reply - unpack(STEP_END, value, "clocks") * (kind == Kind.STEP_END)


def step_ends(replies):
    """The fields of each step's end, with the high bits of its count joined on."""
    ends, high = [], 0
    for value, kind in (fields(REPLY, reply).values() for reply in replies):
        if kind == Kind.CLOCKS:
            high = value
        else:
            ends.append(end := fields(STEP_END, value))
            end["clocks"], high = end["clocks"] + (high << LOW_BITS), 0
    return ends


@cocotb.test()
@cocotb.parametrize(pattern=PATTERNS)
async def commands_in_any_order(dut, pattern):
    bench, script = await scripted(dut)
    random, (pauses, stalls) = bench.random, pattern
    random.seed(random.random() + pauses + 2 * stalls)
    # Each pattern meets one of the four forms, and all but the first a slow stepper.
    bitmaps, quiet = divmod(PATTERNS.index(pattern) ^ 2, 2)
    script.set(Register.FORMS, pack(protocol.FORMS, bitmaps=bitmaps, quiet=quiet, top_page=0xA5))

    def count():
        return random.choice((1, 2, 3))

    def set_any():
        script.set(Register.TURN, random.getrandbits(protocol.TURN.size))
        address, brief = random.randrange(bench.layouts.size.memory_words), random.getrandbits(1)
        script.set(Register.COUNTS, pack(protocol.COUNTS, address=address, brief=brief))
        for register in (Register.PROGRAM_START, Register.PROGRAM_LENGTH):
            script.set(register, random.randrange(script.row_words))
        script.set(Register.QUEUE, random.randrange(bench.layouts.size.memory_words))

    def read():
        script.read(count())
        script.end()

    between = [set_any, read, lambda: script.write(count()), script.mark, script.identify]
    within = [script.spike, script.spike, script.end, lambda: script.samples(count(), count())]
    within += [lambda: script.bitmap(random.choice((1, 2, 3, 15)))] * bitmaps
    for turn in range(10):
        if turn % 2 == 0:
            between[turn // 2]()
            random.choice(between[1:])()
        for write in random.sample(within, random.choice((0, 2, len(within)))):
            write()
        flags = [[random.random() < 0.2 for _ in range(3)] for _ in range(count())]
        script.step(*(Step(random.randint(1, 6), *each) for each in flags))
    found = await Rig(bench, script, pauses, stalls, delays=max(pattern) / 2).play()
    assert (found if quiet else list(map(without_count, found))) == script.replies


@cocotb.test(skip=not SDRAM)
@cocotb.parametrize(pattern=PATTERNS)
async def the_address_chooses_the_sdram_or_the_main_memory(dut, pattern):
    bench, script = await scripted(dut)
    for access in bench.random.sample([script.store, script.check, script.write] * 4, 12):
        access(bench.random.randint(1, 3))
    script.check(2 ** COMMAND["argument"].width - 1)
    script.read(2)
    script.end()
    assert await Rig(bench, script, *pattern).play() == script.replies


@cocotb.test()
async def a_spike_takes_three_clocks_and_an_item_of_a_word_two(dut):
    bench, script = await scripted(dut)
    script.write(6)
    script.samples(6)
    for _ in range(6):
        script.spike()
    rig = Rig(bench, script)
    await rig.play()
    assert gaps(rig.times_of("write")) == {2 * protocol.items(bench.layouts.size.word_bits)}
    assert gaps(rig.times_of("sample")) == {2} and gaps(rig.times_of("spike")) == {3}


@cocotb.test()
@cocotb.parametrize(pattern=[(0, 0), (0.7, 0.95)])
async def a_steps_count_leaves_out_only_the_waits_for_the_link(dut, pattern):
    bench, script = await scripted(dut)
    lengths = [1, 3, 1, 1, 1, 8, 1] if any(pattern) else [1, 3, 2**LOW_BITS, 1, 8]
    for length in lengths:
        for _ in range(length % 3):
            script.spike()
        script.step(Step(length))
    rig = Rig(bench, script, *pattern)
    found = [end["clocks"] for end in step_ends(await rig.play())]
    # Between the two replies of a long step it is blocked for a clock, which is not the link's.
    wanted = [now + (last >= 2**LOW_BITS) for last, now in pairwise(rig.counted[:-1])]
    assert found[1:] == wanted
    # The first count starts at the `SET`.
    last_item = rig.commands.times[protocol.items(bench.layouts.size.word_bits)]
    assert any(pattern) or found[0] == rig.counted[0] - (last_item + 2)


@cocotb.test()
async def paced_steps_start_every_dt_and_a_long_one_is_missed(dut):
    (bench, script), dt = await scripted(dut), 30
    steps = [Step(5)] * 5 + [Step(dt)] + [Step(5)] * 4
    script.step(Step(5), Step(5))
    script.set(Register.PACE, pack(protocol.PACE, period=dt - 2, paced=1))
    script.step(*steps)
    rig = Rig(bench, script)
    _, free, *paced = step_ends(await rig.play())
    assert [end["missed"] for end in paced] == [step.clocks == dt for step in steps]
    # The wait for the pace is not counted.
    assert [end["clocks"] - free["clocks"] for end in paced[1:]] == [
        s.clocks - 5 for s in steps[1:]
    ]
    starts = rig.times_of("begin")[2:]
    assert gaps(starts[1:6]) == gaps(starts[7:]) == {dt} and starts[7] - starts[5] == 2 * dt
