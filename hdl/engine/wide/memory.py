"""The main memory of a wide engine: block RAM with two ports, in rows of four words."""

from functools import reduce
from operator import or_

from amaranth import Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from hdl.stages.logic import delayed

from ..layouts import Layouts
from ..ports import side_port

#: The words of a row, which is one for each datapath, and the low bits of an address that pick one.
COLUMNS = 4
COLUMN_BITS = exact_log2(COLUMNS)


def words_layout(layouts: Layouts) -> data.ArrayLayout:
    """The words of a row."""
    return data.ArrayLayout(layouts.instruction.size, COLUMNS)


def chosen(m: Module, word: Value, wanted: Value) -> Value:
    """A RAM's word, or zero. A register's reset does this for free, so an OR chooses among RAMs."""
    return delayed(m, Mux(delayed(m, ~wanted, 1), 0, word), 1)


class RowMemory(wiring.Component):
    """One port reads a whole row at every clock, and the other reads or writes a word.

    Neither waits for the other. Nothing is promised of a word that is read as it is written.

    Members
    -------
    row : In
    words : Out(words_layout)
        ``LATENCY`` clocks after ``row``.
    side : In(side_port)
        With the same latency.
    """

    #: A register before the RAMs, the RAMs, a register after them, and the choice among them.
    LATENCY = 4

    row: Signal
    words: data.View
    side: wiring.PureInterface

    def __init__(self, layouts: Layouts) -> None:
        self._size = layouts.size
        super().__init__(
            {
                "row": In(layouts.address_bits - COLUMN_BITS),
                "words": Out(words_layout(layouts)),
                "side": In(side_port(layouts)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        size, request = self._size, self.side.request
        rows = size.bank_words // COLUMNS
        bank_bit = exact_log2(rows)
        row, side = delayed(m, self.row, 1), delayed(m, request, 1)

        columns: list[list[Value]] = [[] for _ in range(COLUMNS)]
        side_words = []
        for bank in range(size.memory_words // size.bank_words):
            for column, words in enumerate(columns):
                ram = memory.Memory(shape=size.word_bits, depth=rows, init=[])
                m.submodules[f"bank{bank}_column{column}"] = ram
                writer, side_reader, reader = ram.write_port(), ram.read_port(), ram.read_port()
                is_here = (request.address[COLUMN_BITS + bank_bit :] == bank) & (
                    request.address[:COLUMN_BITS] == column
                )
                m.d.comb += [
                    reader.addr.eq(row),
                    side_reader.addr.eq(side.address[COLUMN_BITS:]),
                    writer.addr.eq(side.address[COLUMN_BITS:]),
                    writer.data.eq(side.data),
                    writer.en.eq(delayed(m, is_here & request.valid & request.write, 1)),
                ]
                words.append(chosen(m, reader.data, row[bank_bit:] == bank))
                side_words.append(chosen(m, side_reader.data, delayed(m, is_here, 1)))

        for column, words in enumerate(columns):
            m.d.comb += self.words[column].eq(delayed(m, reduce(or_, words), 1))
        m.d.comb += self.side.word.eq(delayed(m, reduce(or_, side_words), 1))
        return m
