"""The memory in which a core keeps its responses or its probabilities, filled at power-up."""

from collections.abc import Sequence

from amaranth import Module, Shape, Signal, Value
from amaranth.build import Platform
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

# An iCE40 block RAM is 256 rows of 16 bits. In its deeper modes, a row holds up to 8 words.
_BLOCK_ROWS, _BLOCK_WIDTH, _WORDS_A_ROW = 256, 16, 8


class Table(wiring.Component):
    """A memory with one write port and one read port, whose first contents survive synthesis.

    Yosys 0.71 reorders the first contents of an iCE40 block RAM with XORs within each 16-bit row,
    by which the undefined bits of a partly used row wipe out defined ones. Rounding the width up
    would not be enough: if a user ties the write port off, Yosys first drops each column that is
    the same in every word. So each word has 15 spare bits above it, which are never read and are
    not all the same. Whatever is dropped, defined bits then fill the last row that holds real ones.
    A block that holds only spare bits has no reader, and is removed.

    Parameters
    ----------
    shape:
        That of a word: a width, or a layout.
    words:
        The bits of each word at power-up, as unsigned numbers. A reset leaves the memory alone.

    Members
    -------
    write_enable, write_address, write_data : In
    read_enable, read_address : In
    read_data : Out(shape)
        The word that was addressed at the latest clock with ``read_enable``. If that word was being
        written, it is the old one. An address beyond ``words`` may give anything.
    """

    write_enable: Signal
    write_address: Signal
    write_data: Signal
    read_enable: Signal
    read_address: Signal
    read_data: Signal

    def __init__(self, shape: ShapeLike, words: Sequence[int]) -> None:
        self._width = Shape.cast(shape).width
        # The spare bits need a second word to differ in, and a deep memory must end on a whole row.
        unit = _WORDS_A_ROW if len(words) > _BLOCK_ROWS else 2
        self._words = [*words, *[0] * (-len(words) % unit)]
        address = range(len(self._words))
        super().__init__(
            {
                "write_enable": In(1),
                "write_address": In(address),
                "write_data": In(shape),
                "read_enable": In(1),
                "read_address": In(address),
                "read_data": Out(shape),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        spare = _BLOCK_WIDTH - 1
        first, *others = self._words
        m.submodules.words = memory = Memory(
            shape=self._width + spare,
            depth=len(self._words),
            init=[first | (2**spare - 1) << self._width, *others],
        )
        write, read = memory.write_port(), memory.read_port()
        m.d.comb += [
            write.en.eq(self.write_enable),
            write.addr.eq(self.write_address),
            write.data.eq(Value.cast(self.write_data).as_unsigned()),
            read.en.eq(self.read_enable),
            read.addr.eq(self.read_address),
            self.read_data.eq(read.data[: self._width]),
        ]
        return m
