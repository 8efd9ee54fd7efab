"""The main memory: single-port banks that serve two users at once unless they meet in one."""

from amaranth import Array, Cat, ClockSignal, Instance, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from hdl.stages.logic import delayed
from hdl.stages.multiplier import is_ultraplus

from ..layouts import Layouts
from ..ports import side_port

_SPRAM_BITS = 16


def main_port(layouts: Layouts) -> wiring.Signature:
    """Reads a stream of words. A read that is not ``granted`` must be asked for again.

    ``upper`` is the odd word of the pair that holds ``word``, on an engine that reads pairs.
    """
    bits = layouts.size.word_bits
    return wiring.Signature(
        {
            "address": Out(layouts.address_bits),
            "granted": In(1),
            "word": In(bits),
            "upper": In(bits),
        }
    )


class MainMemory(wiring.Component):
    """Words arrive ``memory_latency`` clocks after their address: 1, or 4 with more registers.

    Nothing is promised of a word that was never written, since SPRAM starts with garbage.
    """

    main: wiring.PureInterface
    side: wiring.PureInterface

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__({"main": In(main_port(layouts)), "side": In(side_port(layouts))})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        size, span, request = self._layouts.size, self._layouts.span, self.side.request
        column_bits, bank_bit = exact_log2(span), exact_log2(size.bank_words)
        extra = {1: 0, 4: 1}[size.memory_latency]
        column = _spram if is_ultraplus(platform) else _block_ram
        m.d.comb += self.main.granted.eq(
            ~(request.valid & (request.address[bank_bit:] == self.main.address[bank_bit:]))
        )

        written = delayed(m, request.data, extra)
        columns: list[list[Value]] = [[] for _ in range(span)]
        for bank in range(size.memory_words // size.bank_words):
            taken = request.valid & (request.address[bank_bit:] == bank)
            row = Mux(taken, request.address, self.main.address)[column_bits:bank_bit]
            row = delayed(m, row, extra)
            for index, banks in enumerate(columns):
                write = taken & request.write & (request.address[:column_bits] == index)
                banks.append(delayed(m, column(m, row, delayed(m, write, extra), written), extra))

        for port, address in ((self.main, self.main.address), (self.side, request.address)):
            bank_number = delayed(m, address[bank_bit:], 1 + 2 * extra)
            words = [delayed(m, Array(banks)[bank_number].as_value(), extra) for banks in columns]
            odd = delayed(m, address[0], size.memory_latency)
            m.d.comb += port.word.eq(Mux(odd, words[-1], words[0]))
            if port is self.main:
                m.d.comb += port.upper.eq(words[-1])
        return m


def _block_ram(m: Module, address: Value, write: Value, word: Value) -> Value:
    m.submodules += (ram := memory.Memory(shape=len(word), depth=1 << len(address), init=[]))
    writer, reader = ram.write_port(), ram.read_port()
    m.d.comb += [
        writer.addr.eq(address),
        writer.data.eq(word),
        writer.en.eq(write),
        reader.addr.eq(address),
    ]
    return reader.data


def _spram(m: Module, address: Value, write: Value, word: Value) -> Value:
    parts = [Signal(_SPRAM_BITS) for _ in range(len(word) // _SPRAM_BITS)]
    for index, part in enumerate(parts):
        m.submodules += Instance(
            "SB_SPRAM256KA",
            i_CLOCK=ClockSignal(),
            i_ADDRESS=address,
            i_DATAIN=word.word_select(index, _SPRAM_BITS),
            i_WREN=write,
            i_MASKWREN=0b1111,
            i_CHIPSELECT=1,
            i_STANDBY=0,
            i_SLEEP=0,
            i_POWEROFF=1,  # active low
            o_DATAOUT=part,
        )
    return Cat(parts)
