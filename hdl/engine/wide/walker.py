"""Turns runs of words, which may start and end anywhere, into reads of whole rows."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..layouts import Layouts
from ..ports import run_layout
from .memory import COLUMN_BITS, COLUMNS, words_layout


def read_layout(layouts: Layouts) -> data.StructLayout:
    """A ``row`` to read, and in ``mask`` its words that belong to the run.

    If it is the run's ``last``, the run ends in ``column``. A marker is a read with no words.
    """
    place = {"row": layouts.address_bits - COLUMN_BITS, "mask": COLUMNS, "column": COLUMN_BITS}
    return data.StructLayout({**place, "last": 1, "program": 1, "end": 1})


def fetched_layout(layouts: Layouts) -> data.StructLayout:
    """A read, with the words that it gave."""
    return data.StructLayout({"words": words_layout(layouts), "read": read_layout(layouts)})


class RowWalker(wiring.Component):
    """Gives a read at every clock, with no gap between runs.

    Members
    -------
    runs : In(stream of run_layout)
    reads : Out(stream of read_layout)
    """

    runs: stream.Interface
    reads: stream.Interface

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "runs": In(stream.Signature(run_layout(layouts))),
                "reads": Out(stream.Signature(read_layout(layouts))),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        given, read = self.runs.payload, Signal.like(self.reads.payload, reset_less=True)

        # The next run waits in a register, with the place of its last word, counted from the start
        # of its first row.
        waiting, run = Signal(), Signal.like(given, reset_less=True)
        reach = Signal(len(given.count) + 1, reset_less=True)
        starts = ~self.reads.valid | self.reads.ready & read.last
        m.d.comb += self.runs.ready.eq(~waiting | starts)
        with m.If(self.runs.ready):
            m.d.sync += [
                waiting.eq(self.runs.valid),
                run.eq(given),
                reach.eq(given.count + (given.address[:COLUMN_BITS] - 1)),
            ]

        rows_left, is_marker = (
            Signal(len(reach) - COLUMN_BITS, reset_less=True),
            run.program | run.end,
        )
        with m.If(starts):
            m.d.sync += self.reads.valid.eq(waiting)
        with m.If(~self.reads.valid | self.reads.ready):
            with m.If(~self.reads.valid | read.last):
                from_first = Cat(run.address[:COLUMN_BITS] <= k for k in range(COLUMNS))
                m.d.sync += [
                    read.row.eq(run.address[COLUMN_BITS:]),
                    read.mask.eq(Mux(is_marker, 0, from_first)),
                    read.column.eq(reach),
                    read.last.eq(is_marker | (reach[COLUMN_BITS:] == 0)),
                    read.program.eq(run.program),
                    read.end.eq(run.end),
                    rows_left.eq(reach[COLUMN_BITS:]),
                ]
            with m.Else():
                m.d.sync += [
                    read.row.eq(read.row + 1),
                    read.mask.eq(-1),
                    read.last.eq(rows_left == 1),
                    rows_left.eq(rows_left - 1),
                ]
        up_to_last = Cat(~read.last | (read.column >= k) for k in range(COLUMNS))
        m.d.comb += [
            self.reads.payload.eq(read),
            self.reads.payload.mask.eq(read.mask & up_to_last),
        ]
        return m
