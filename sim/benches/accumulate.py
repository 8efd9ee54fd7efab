"""The sum of products against exact fractions."""

from fractions import Fraction
from math import floor, trunc

import cocotb
from cocotb.handle import HierarchyObject

from hdl.formats import GUARD_BITS
from hdl.stages.accumulate import MultiplyAccumulate

from .driver import Pins, bits_in


@cocotb.test()
async def sums_back_to_back(dut: HierarchyObject) -> None:
    pins, stage = Pins(dut), MultiplyAccumulate
    width, coefficient_width = bits_in(dut.operand), bits_in(dut.coefficient)
    top, total = 2 ** (width - 1), Fraction(0)
    terms: list[dict[str, int]] = []
    for _ in range(1500):
        operand, coefficient = pins.word(width), pins.word(coefficient_width)
        addend, bias = (pins.word(width + extra) * pins.bits(1, 0.4) for extra in (1, 0))
        term = Fraction(operand * coefficient, 2 ** (coefficient_width - 2)) + addend
        room = (2**GUARD_BITS - 1) * top - 1
        start = int(not terms or pins.bits(1, 0.3) or abs(total + term) > room)
        total = term if start else total + term
        exact = trunc(total) + bias
        value = min(max(exact, -top), top - 1)
        terms.append(
            {"operand": operand, "coefficient": coefficient, "start": start, "addend": addend}
            | {"bias": bias, "total": floor(total), "value": value, "saturated": value != exact}
        )
    pins.require(0.1 < sum(term["saturated"] for term in terms) / len(terms) < 0.7, "a dull draw")

    pins.set(operand=0, coefficient=0, start=1, addend=0, bias=0)
    await pins.start()

    def of(lag: int, *names: str) -> dict[str, int]:
        return {name: terms[pins.steps - lag][name] for name in names if pins.steps >= lag}

    while pins.steps < len(terms):
        pins.expect(**of(stage.TOTAL_AT, "total"), **of(stage.LATENCY, "value", "saturated"))
        pins.set(**of(0, "operand", "coefficient"), **of(stage.ADDEND_AT, "start", "addend"))
        pins.set(**of(stage.TOTAL_AT, "bias"))
        await pins.clocks()
        pins.steps += 1
