"""What is left of the main memory when the rows are in SDRAM: the counts and the queues."""

from functools import reduce
from operator import or_

from amaranth import Module
from amaranth.build import Platform
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In
from amaranth.utils import exact_log2

from hdl.stages.logic import delayed

from ..layouts import Layouts
from ..ports import side_port
from ..wide.memory import chosen


class WordMemory(wiring.Component):
    """Block RAM with only the side port of ``RowMemory``, and its latency.

    Members
    -------
    side : In(side_port)
    """

    side: wiring.PureInterface

    def __init__(self, layouts: Layouts) -> None:
        self._size = layouts.size
        super().__init__({"side": In(side_port(layouts))})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        size, request = self._size, self.side.request
        side, words = delayed(m, request, 1), []
        for bank in range(size.memory_words // size.bank_words):
            ram = memory.Memory(shape=size.word_bits, depth=size.bank_words, init=[])
            m.submodules[f"bank{bank}"] = ram
            writer, reader = ram.write_port(), ram.read_port()
            is_here = request.address[exact_log2(size.bank_words) :] == bank
            m.d.comb += [
                reader.addr.eq(side.address),
                writer.addr.eq(side.address),
                writer.data.eq(side.data),
                writer.en.eq(delayed(m, is_here & request.valid & request.write, 1)),
            ]
            words.append(chosen(m, reader.data, delayed(m, is_here, 1)))
        m.d.comb += self.side.word.eq(delayed(m, reduce(or_, words), 1))
        return m
