"""A bank acts as if each change were made at once, however soon its row comes again."""

from collections import defaultdict

import cocotb
from engine_blocks import joined, started

from hdl.engine.bank import Bank
from hdl.formats import ACCUMULATOR, WEIGHT


@cocotb.test()
@cocotb.parametrize(pauses=[0, 0.5], rows=[2, None])
async def changes_in_any_order(dut, pauses, rows):
    bench = await started(dut, valid=0, row=0, weights=0, empty=0)
    lanes, depth = bench.given["lanes"], bench.given["depth"]
    # A reset leaves the RAM alone, so the first changes empty it.
    sums, inputs, held = [None] * depth, defaultdict(dict), {}
    for clock in range(400):
        known = clock >= depth
        valid = not known or bench.random.random() >= pauses
        row = bench.random.randrange(rows or depth) if known else clock
        weights = [bench.word(WEIGHT.width) for _ in range(lanes)]
        empty = bench.bits(lanes, 0.1 if known else 1)
        inputs[clock] |= {"valid": valid, "row": row}
        inputs[clock + Bank.WEIGHTS_AT] |= {
            "weights": joined(weights, WEIGHT.width),
            "empty": empty,
        }
        if valid and known:
            held[clock + Bank.HELD_AT] = joined(sums[row], ACCUMULATOR.width)
        if valid:
            sums[row] = [0 if empty >> k & 1 else sums[row][k] + weights[k] for k in range(lanes)]
        bench.set(**inputs[clock])
        async with bench.clock():
            if clock in held:
                bench.expect(held=held[clock])
