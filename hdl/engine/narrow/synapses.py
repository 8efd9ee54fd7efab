"""Turns the words of a row into additions, and into the entry for the rest of the row."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from hdl.stages.logic import delayed

from ..layouts import DENSE, Layouts, Special
from .accumulators import addition
from .walker import fetched_layout


class Synapses(wiring.Component):
    """Takes a word a clock.

    Members
    -------
    fetched : In(fetched_layout)
    add : Out(addition)
        In the same clock.
    defer : Out(1)
        A clock later: ``deferred`` goes into the delay line. The program's first instruction
        follows the step's last tap, so it defers the mark that ends the step.
    deferred : Out(entry)
    """

    fetched: data.View
    add: data.View
    defer: Signal
    deferred: data.View

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "fetched": In(fetched_layout(layouts)),
                "add": Out(addition(layouts)),
                "defer": Out(1),
                "deferred": Out(layouts.entry),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts, fetched = self._layouts, self.fetched
        tap = layouts.tap(fetched.word[: layouts.tap.size])
        link = layouts.link(fetched.word[: layouts.link.size])
        is_link, is_header = (
            (tap.count == 0) & (tap.wait == kind) for kind in (Special.LINK, Special.DENSE)
        )

        lane_bits = exact_log2(layouts.size.lanes)
        dense = Signal()
        row = Signal(layouts.target_bits - lane_bits, reset_less=True)
        rows_left = Signal(len(row) + 1, reset_less=True)
        with m.If(~dense):
            m.d.sync += [
                dense.eq(fetched.tap & is_header),
                row.eq(tap.target[lane_bits:]),
                rows_left.eq(tap.value),
            ]
        with m.Elif(fetched.tap):
            m.d.sync += [dense.eq(rows_left != 1), row.eq(row + 1), rows_left.eq(rows_left - 1)]

        m.d.comb += [
            self.add.valid.eq(fetched.tap & (dense | ~is_link & ~is_header)),
            self.add.dense.eq(dense),
            self.add.target.eq(Mux(dense, row << lane_bits, tap.target)),
            self.add.weights.eq(Cat(fetched.word[: DENSE.size], fetched.upper[: DENSE.size])),
        ]

        in_program = Signal()
        with m.If(fetched.instruction):
            m.d.sync += in_program.eq(~fetched.last)
        goes_on = fetched.tap & ~dense & (is_link | tap.count.any())
        entry = Signal(layouts.entry)
        m.d.comb += [
            entry.address.eq(fetched.follows),
            entry.wait.eq(Mux(tap.count.any(), tap.wait, link.wait)),
            entry.count.eq(Mux(fetched.tap, Mux(tap.count.any(), tap.count, link.count), 0)),
            self.deferred.eq(delayed(m, entry, 1)),
        ]
        m.d.sync += self.defer.eq(goes_on | fetched.instruction & ~in_program)
        return m
