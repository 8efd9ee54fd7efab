"""The multiplier against Python's integers."""

from collections import deque
from itertools import product

import cocotb
from cocotb.handle import HierarchyObject

from .driver import Pins, bits_in


@cocotb.test()
async def a_product_every_clock(dut: HierarchyObject) -> None:
    pins = Pins(dut)
    widths = bits_in(dut.a), bits_in(dut.b)
    # The ends of the range, and each side of every boundary between partial products.
    corners = [
        [-(2 ** (w - 1)), 2 ** (w - 1) - 1, 0, 1, -1]
        + [sign * 2**bit + nudge for bit in (7, w // 2) for sign in (1, -1) for nudge in (0, -1)]
        for w in widths
    ]
    cases = [
        *product(*corners),
        *((pins.word(widths[0]), pins.word(widths[1])) for _ in range(600)),
    ]
    pins.set(a=0, b=0)
    await pins.start()
    due: deque[int] = deque()
    for a, b in cases:
        if len(due) == pins.given["clocks"]:
            pins.expect(product=due.popleft())
        pins.set(a=a, b=b)
        due.append(a * b)
        await pins.clocks()
        pins.steps += 1
