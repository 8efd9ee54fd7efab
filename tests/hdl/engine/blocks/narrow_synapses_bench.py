"""Each word of a run gives its addition at once, and the entry for the next run a clock later."""

import cocotb
from engine_blocks import fields, joined, junk, started
from random_runs import any_run, misleading

from hdl.engine.layouts import DENSE, Special
from hdl.engine.narrow.accumulators import addition
from hdl.engine.narrow.walker import fetched_layout
from hdl.formats import WEIGHT
from hdl.packing import pack


def dense_block(bench, _):
    """The reads of a block, each with its addition. A read of a pair has both words in one."""
    layouts, random, lanes = bench.layouts, bench.random, bench.layouts.size.lanes
    most = layouts.size.accumulators // lanes
    length = most if random.random() < 2 / most else random.randint(1, 5)
    first = random.randrange(most - length + 1) * lanes
    reads = [(pack(layouts.tap, value=length, target=first, wait=Special.DENSE), None)]
    for target in range(first, first + length * lanes, lanes):
        words = [misleading(bench) for _ in range(layouts.span)]
        adds = target, 1, joined(words, DENSE.size)
        reads.append((joined(words, layouts.size.word_bits), adds))
    return reads


def any_words(bench):
    """A run or a program: the fields of each word as it is fetched, its addition and its entry."""
    random, bits = bench.random, bench.layouts.size.word_bits
    if random.random() < 0.2:
        length = random.choice((1, 2, 6))
        for k in range(length):
            fetched = {"word": misleading(bench), "instruction": 1, "last": k == length - 1}
            yield fetched, None, None if k else {"count": 0}
        return
    address = random.randrange(bench.layouts.size.memory_words // 2)
    run, following = any_run(bench, address, dense_block)
    for k, (word, adds) in enumerate(run, 1):
        fetched = {"word": word, "tap": 1, "follows": address + k}
        if adds and adds[1]:  # dense
            fetched["upper"] = word >> bits
        defers = k == len(run) and following
        yield fetched, adds, following | {"address": address + k, "paired": 0} if defers else None


def meaning(layouts, word):
    """An addition's target, ``dense`` and the weights that count, or None."""
    valid, dense, target, weights = fields(addition(layouts), word).values()
    return (target, dense, weights if dense else weights % 2**WEIGHT.width) if valid else None


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.5])
async def runs_of_every_form_between_programs(dut, pauses):
    bench = await started(dut, fetched=0)
    layouts, clocks, due = bench.layouts, [], None
    for word in [word for _ in range(100) for word in any_words(bench)]:
        clocks.append(word)
        while bench.random.random() < pauses:
            clocks.append(({"word": misleading(bench)}, None, None))
    for fetched, adds, entry in [*clocks, ({}, None, None)]:
        fetched = {"tap": 0, "instruction": 0} | fetched
        bench.set(fetched=junk(bench, fetched_layout(layouts), **fetched))
        async with bench.clock():
            found = meaning(layouts, bench.get("add"))
            bench.require(found == adds, f"it added {found}, and should add {adds}")
            bench.expect(defer=due is not None)
            found = due and fields(layouts.entry, bench.get("deferred"), *due)
            bench.require(found == due, f"it deferred {found}, and should defer {due}")
        due = entry
