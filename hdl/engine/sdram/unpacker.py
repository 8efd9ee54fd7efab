"""Keeps the program's words as they come from the SDRAM, and makes rows of them."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.sdram.ports import BLOCK_WORDS, WORD_BITS
from hdl.stages.logic import delayed

from ..buffers import Queue
from ..layouts import Layouts
from ..wide.memory import COLUMNS
from ..wide.walker import fetched_layout
from .words import PREFIX

#: The words that can wait. These keep the SDRAM busy, and with more Yosys would spend a block RAM.
WAITING_WORDS = 3 * BLOCK_WORDS


class Unpacker(wiring.Component):
    """A read cannot be stalled once it is asked for, so each burst first reserves its places.

    Members
    -------
    begin : In(1)
        A pulse before each program.
    room : Out(1)
    reserve : In(1)
        Reserve the places of one burst. ``room`` shows it two clocks later.
    words : In(stream of words, always ready)
    rows : Out(stream of fetched_layout)
    """

    begin: Signal
    room: Signal
    reserve: Signal
    words: stream.Interface
    rows: stream.Interface

    def __init__(self, layouts: Layouts) -> None:
        super().__init__(
            {
                **dict.fromkeys(("begin", "reserve"), In(1)),
                "room": Out(1),
                "words": In(stream.Signature(WORD_BITS, always_ready=True)),
                "rows": Out(stream.Signature(fetched_layout(layouts))),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.queue = queue = Queue(WORD_BITS, WAITING_WORDS)
        taken = queue.o.valid & ~self.rows.valid
        m.d.comb += [
            queue.i.valid.eq(self.words.valid),
            queue.i.payload.eq(self.words.payload),
            queue.o.ready.eq(~self.rows.valid),
        ]
        # Only a program's first and last bursts can be short. The places that they do not use stay
        # reserved until the next program.
        reserved = Signal(range(WAITING_WORDS + 1))
        change = Mux(self.reserve, BLOCK_WORDS, 0) - delayed(m, taken, 1, reset_less=False)
        m.d.sync += [
            reserved.eq(Mux(self.begin, 0, reserved + change)),
            self.room.eq(reserved <= WAITING_WORDS - BLOCK_WORDS),
        ]

        words = Signal(data.ArrayLayout(WORD_BITS, 1 + COLUMNS), reset_less=True)
        count = Signal(range(1 + COLUMNS))
        with m.If(taken):
            m.d.sync += [
                words.eq(Cat(words.as_value()[WORD_BITS:], queue.o.payload)),
                count.eq(Mux(count == COLUMNS, 0, count + 1)),
                self.rows.valid.eq(count == COLUMNS),
            ]
        with m.Elif(self.rows.ready):
            m.d.sync += self.rows.valid.eq(0)
        prefix, row = PREFIX(words[0][: PREFIX.size]), self.rows.payload
        m.d.comb += [row.words[k].eq(Cat(words[1 + k], prefix.extras[k])) for k in range(COLUMNS)]
        m.d.comb += [row.read.mask.eq(-1), row.read.last.eq(prefix.last)]
        return m
