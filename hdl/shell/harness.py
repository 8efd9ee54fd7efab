"""A core with nothing but registers around it, for measuring its area and speed.

A core has more ports than a board has pins, and synthesis removes whatever is left unconnected.
:func:`hdl.toolchain.flow.build_core` therefore builds it inside this design.
"""

from amaranth import Cat, Module, Signal, Value
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

__all__ = ["Harness"]


class Harness(wiring.Component):
    """Feeds every input of ``core`` from a register, and takes every output into one.

    No input is constant and every output reaches a pin, so synthesis can remove nothing, and each
    path through the core runs from a register to a register. The harness costs about one
    flip-flop for each input bit, and two flip-flops and one LUT for each output bit.

    Members
    -------
    rx: In(1)
        Shifts through the core's inputs.
    tx: Out(1)
        A running parity of its outputs.
    """

    rx: In(1)  # type: ignore[valid-type]
    tx: Out(1)  # type: ignore[valid-type]

    def __init__(self, core: wiring.Component) -> None:
        super().__init__()
        self.core = core

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.core = self.core
        ports = [
            (member.flow, Value.cast(value))
            for _, member, value in self.core.signature.flatten(self.core)
        ]
        # A stream that is always valid or always ready has a constant in that port's place.
        inputs = Cat(value for flow, value in ports if flow == In and isinstance(value, Signal))
        outputs = Cat(value for flow, value in ports if flow == Out)

        driven = Signal(len(inputs), reset_less=True)
        captured = Signal(len(outputs), reset_less=True)
        parity = Signal(len(outputs), reset_less=True)
        m.d.sync += [
            driven.eq(Cat(self.rx, driven)),
            captured.eq(outputs),
            parity.eq(captured ^ (parity << 1)),
        ]
        m.d.comb += [inputs.eq(driven), self.tx.eq(parity[-1])]
        return m
