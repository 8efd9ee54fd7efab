"""The SDRAM's words become the additions, the jumps and the entries that they stand for."""

import cocotb
from engine_blocks import fields, junk, started

from hdl.engine.layouts import RING_BITS, WORD_LANES
from hdl.engine.sdram.synapses import Synapses
from hdl.engine.sdram.words import JUMP, OTHER, TAP, Kind
from hdl.engine.wide.synapses import addition_layout
from hdl.formats import WEIGHT
from hdl.packing import largest, pack, unpack
from hdl.sdram.ports import WORD, WORD_BITS, WORDS
from sim.benches.streams import Receiver, Sender

OUTPUTS = ("additions", "jumps", "deferred")


def any_part(bench, kind, address):
    """The words of a part of a run that starts at ``address``, each with its output or None."""
    layouts, random = bench.layouts, bench.random
    target = random.randrange(layouts.size.accumulators)
    if kind == "tap":
        word = junk(bench, TAP, target=target, special=0)
        yield word, ("additions", (target, 0, unpack(TAP, word, "value")))
    elif kind == "jump":
        word = junk(bench, JUMP, kind=Kind.JUMP)
        yield word, ("jumps", word)
    elif kind == "later":
        word = junk(bench, OTHER, kind=Kind.OTHER, dense=0)
        link = fields(OTHER, word, "count", "wait")
        yield word, ("deferred", pack(layouts.entry, address=address + 1, **link))
    else:
        most = min(largest(OTHER, "count"), layouts.size.accumulators // WORD_LANES)
        count = most if kind == "longest block" else random.randint(1, 4)
        first = random.randrange(layouts.size.accumulators // WORD_LANES - count + 1) * WORD_LANES
        yield junk(bench, OTHER, kind=Kind.OTHER, dense=1, count=count, target=first), None
        # Half of these look like a jump, a header or a later run.
        for k in range(count):
            word = random.getrandbits(WORD_BITS)
            yield word, ("additions", (first + k * WORD_LANES, 1, word))


def meaning(layouts, name, payload, angle):
    """An output. An addition is its target before the ring's turn, ``dense`` and the weights."""
    if name != "additions":
        return name, payload
    found, size = fields(addition_layout(layouts), payload), layouts.size.accumulators
    assert found["adds"] and not found["program"] and not found["end"]
    weights = found["weights"] % 2 ** (WORD_BITS if found["dense"] else WEIGHT.width)
    return name, ((found["target"] - angle * (size >> RING_BITS)) % size, found["dense"], weights)


@cocotb.test()
@cocotb.parametrize((("pauses", "angle"), [(0, 0), (0, 5), (0.7, 3)]))
async def words_of_every_kind(dut, pauses, angle):
    bench = await started(dut, words__valid=0, words__payload=0, angle=angle)
    random, payloads, outputs = bench.random, [], []
    random.seed(random.random() + angle)
    kinds = ["longest block", *["tap", "tap", "jump", "later", "block"] * 25]
    for kind in random.sample(kinds, len(kinds)):
        first = random.randrange(WORDS // 2) * 2 - random.getrandbits(1)
        for address, (word, output) in enumerate(any_part(bench, kind, first), first):
            payloads.append(pack(WORD, data=word, address=address))
            outputs.append([output] if output else [])
    words, due = Sender(bench, "words", payloads), {}
    receivers = {name: Receiver(bench, name) for name in OUTPUTS}
    while words.waiting or due:
        words.pauses = pauses if words.moved is None else 1
        async with bench.clock(words, *receivers.values()):
            if words.moved is not None:
                due[bench.steps + Synapses.LATENCY] = outputs[len(words.times) - 1]
            moved = [(name, r.moved) for name, r in receivers.items() if r.moved is not None]
            found = [meaning(bench.layouts, *each, angle) for each in moved]
            wanted = due.pop(bench.steps, [])
            bench.require(found == wanted, f"it gave {found}, and should give {wanted}")
