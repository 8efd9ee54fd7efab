"""The RAM of one of the link's queues: block RAM, or LUT RAM on a chip that has none left."""

from amaranth import Array, Module, Signal
from amaranth.build import Platform
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from hdl.stages.logic import delayed

#: LUT RAM is read through a tree of multiplexers, which for more words is too slow for 100 MHz.
BANK_WORDS = 128


class QueueRam(wiring.Component):
    """One port writes and one reads. Nothing is promised of a word while it is being written.

    LUT RAM is cut into banks, each with registers for its addresses and its output. A registered
    multiplexer then picks the bank.

    Parameters
    ----------
    width:
        The bits in a word.
    depth:
        The words, a power of two.
    lut_ram:
        Use no block RAM.

    Attributes
    ----------
    latency:
        ``word`` is that of the ``read_address`` of this many clocks ago: 1, or 3 in LUT RAM. It
        shows every write that came before that address.

    Members
    -------
    write : In(1)
    write_address : In(range(depth))
    data : In(width)
    read_address : In(range(depth))
    word : Out(width)
    """

    write: Signal
    write_address: Signal
    data: Signal
    read_address: Signal
    word: Signal

    def __init__(self, *, width: int, depth: int, lut_ram: bool = False) -> None:
        self._lut_ram, self.latency = lut_ram, 3 if lut_ram else 1
        words = min(depth, BANK_WORDS) if lut_ram else depth
        attrs = {"ram_style": "distributed"} if lut_ram else {}
        # The proofs need to see these.
        self.banks = [
            memory.Memory(shape=width, depth=words, init=[], attrs=attrs)
            for _ in range(depth // words)
        ]
        super().__init__(
            {
                "write": In(1),
                "write_address": In(range(depth)),
                "data": In(width),
                "read_address": In(range(depth)),
                "word": Out(width),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules += self.banks
        if not self._lut_ram:
            writer, reader = self.banks[0].write_port(), self.banks[0].read_port()
            m.d.comb += [
                writer.en.eq(self.write),
                writer.addr.eq(self.write_address),
                writer.data.eq(self.data),
                reader.addr.eq(self.read_address),
                self.word.eq(reader.data),
            ]
            return m

        bank_bit, outputs = exact_log2(self.banks[0].depth), []
        data = delayed(m, self.data, 1)
        for number, bank in enumerate(self.banks):
            writer, reader = bank.write_port(), bank.read_port(domain="comb")
            m.d.comb += writer.data.eq(data)
            m.d.sync += writer.en.eq(0)
            # An address reaches hundreds of LUTs, so each bank needs a copy. Their enables differ,
            # which keeps synthesis from merging them.
            with m.If(self.write_address[bank_bit:] == number):
                m.d.sync += [writer.en.eq(self.write), writer.addr.eq(self.write_address)]
            with m.If(self.read_address[bank_bit:] == number):
                m.d.sync += reader.addr.eq(self.read_address)
            outputs.append(delayed(m, reader.data, 1))
        m.d.sync += self.word.eq(Array(outputs)[delayed(m, self.read_address[bank_bit:], 2)])
        return m
