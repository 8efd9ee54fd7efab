"""Runs of taps, links and dense blocks become the additions and the entries that they stand for."""

import cocotb
from engine_blocks import fields, joined, junk, marker_read, reads_of, started
from random_runs import any_run, misleading

from hdl.engine.layouts import DENSE, RING_BITS, WORD_LANES, Special
from hdl.engine.wide.memory import COLUMNS
from hdl.engine.wide.synapses import SHORTEST_BLOCK, Synapses, addition_layout
from hdl.engine.wide.walker import fetched_layout, read_layout
from hdl.formats import WEIGHT
from hdl.packing import pack, unpack
from sim.benches.streams import Receiver, Sender


def dense_block(bench, address):
    """The words of a block whose header is at ``address``, each with its target and weights."""
    layouts, random, column = bench.layouts, bench.random, address % COLUMNS
    most = layouts.size.accumulators // WORD_LANES
    length = most if random.random() < 2 / most else SHORTEST_BLOCK + random.randrange(8)
    first = random.randrange(most - length + 1) * WORD_LANES
    in_later_rows = length - (COLUMNS - 1 - column)
    target = first - (column + 1) * WORD_LANES
    header = pack(layouts.tap, value=in_later_rows - 4, target=target, wait=Special.DENSE)
    words = [misleading(bench) for _ in range(length)]
    return [(header, None)] + [
        (word, (first + k * WORD_LANES, 1, word % 2**DENSE.size)) for k, word in enumerate(words)
    ]


def any_rows(bench):
    """The reads of a run or a marker: each with its words, its additions and its entry."""
    layouts, random = bench.layouts, bench.random
    if marker := random.choice(["program", "end", *[None] * 6]):
        words = [misleading(bench) for _ in range(COLUMNS)]
        entry = {"count": 0} if marker == "end" else None
        yield marker_read(marker), words, [marker] * COLUMNS, entry
        return
    address = random.randrange(layouts.size.memory_words // 2)
    run, following = any_run(bench, address, dense_block)
    placed = dict(enumerate(run, address))
    for read in reads_of(address, len(run)):
        first = read["row"] * COLUMNS
        row = [placed.get(first + k, (misleading(bench), None)) for k in range(COLUMNS)]
        defers = read["last"] and following
        entry = following | {"address": address + len(run), "paired": 0} if defers else None
        yield read, [word for word, _ in row], [adds for _, adds in row], entry


def meaning(layouts, addition, angle):
    """A marker's name, or else the target before the ring's turn, ``dense`` and the weights."""
    if addition is None:
        return None
    found, size = fields(addition_layout(layouts), addition), layouts.size.accumulators
    (kind,) = (name for name in ("adds", "program", "end") if found[name])
    target = (found["target"] - angle * (size >> RING_BITS)) % size
    weights = found["weights"] % 2 ** (DENSE.size if found["dense"] else WEIGHT.width)
    return (target, found["dense"], weights) if kind == "adds" else kind


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.5], angle=[0, 3, 6])
async def runs_of_every_form(dut, pauses, angle):
    bench = await started(dut, fetched__valid=0, fetched__payload=0, angle=angle)
    bench.random.seed(bench.random.random() + angle)
    layouts = bench.layouts
    rows = [row for _ in range(80) for row in any_rows(bench)]
    payloads = [
        pack(
            fetched_layout(layouts),
            words=joined(words, layouts.size.word_bits),
            read=junk(bench, read_layout(layouts), **read),
        )
        for read, words, _, _ in rows
    ]
    fetched, deferred = Sender(bench, "fetched", payloads, pauses), Receiver(bench, "deferred")
    columns, due = [Receiver(bench, f"additions__{k}") for k in range(COLUMNS)], {}
    while fetched.waiting or due:
        async with bench.clock(fetched, deferred, *columns):
            if fetched.moved is not None:
                due[bench.steps + Synapses.LATENCY] = rows[len(fetched.times) - 1][2:]
            additions, entry = due.pop(bench.steps, ([None] * COLUMNS, None))
            found = [meaning(layouts, column.moved, angle) for column in columns]
            bench.require(found == additions, f"it added {found}, and should add {additions}")
            found = deferred.moved
            if found is not None:
                found = {name: unpack(layouts.entry, found, name) for name in entry or ["count"]}
            bench.require(found == entry, f"it deferred {found}, and should defer {entry}")
