"""Runs the program on four datapaths, each with a quarter of the neurons' state.

State word n and timer n lie with datapath ``n % 4``. A vector instruction gives each datapath its
own. A scalar one gives them all the same, from wherever it lies, and keeps the result of the
datapath that can store it. So any program for one datapath runs here too, only no faster.
"""

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from hdl.stages.logic import delayed

from ..datapath import GATHERED_AT, READING, STORE_AT, TIMER, WORD, Datapath, access_of, among
from ..instructions import ACCESS, INSTRUCTION, NODES, SEEK, Op
from ..layouts import FRESH, RING_BITS, Layouts
from ..ports import sample_layout
from .accumulators import GATHERED, Accumulators, gather_layout
from .memory import COLUMN_BITS, COLUMNS
from .sequencer import issued_layout

# The clocks after an instruction is issued at which it asks for its accumulator, reaches the
# datapaths, addresses its state word, and has its result.
_GATHER = 2
_DATAPATH = _GATHER + Accumulators.LATENCY - GATHERED_AT
_READ = _DATAPATH - 1
_RESULT = _DATAPATH + STORE_AT

_ADDRESS_BITS = ACCESS["address"].width

#: A word that was stored can be read this many instructions later.
STORE_DISTANCE = _RESULT - _READ + 1
#: From ``finished`` to ``done``, by when the last spike has been offered.
DRAIN = _RESULT


class Neurons(wiring.Component):
    """Takes an instruction a clock, with any gaps between them, and never stalls.

    Members
    -------
    issued, finished
        Those of ``Sequencer``.
    gathers, gathered
        Those of ``Accumulators``.
    angle : In(RING_BITS)
        That of the ring of accumulators.
    sample, fresh, saturated
        Those of ``Pipeline``.
    done : Out(1)
        A pulse, ``DRAIN`` clocks after ``finished``.
    rewind : In(1)
        Go back to the first node and accumulator. Only while no program runs.
    """

    issued: stream.Interface
    finished: Signal
    gathers: stream.Interface
    gathered: data.View
    angle: Signal
    sample: data.View
    fresh: stream.Interface
    saturated: Signal
    done: Signal
    rewind: Signal

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "issued": In(stream.Signature(issued_layout(layouts), always_ready=True)),
                "gathers": Out(stream.Signature(gather_layout(layouts), always_ready=True)),
                "gathered": In(GATHERED),
                "angle": In(RING_BITS),
                "sample": In(sample_layout(layouts)),
                "fresh": Out(stream.Signature(FRESH, always_ready=True)),
                **dict.fromkeys(("finished", "rewind"), In(1)),
                **dict.fromkeys(("saturated", "done"), Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts = self._layouts
        # Element k of each list belongs to the instruction that was issued k clocks ago.
        valid, issued = [self.issued.valid], [self.issued.payload]
        for stages in (valid, issued):
            for _ in range(_DATAPATH):
                stages.append(delayed(m, stages[-1], 1))
        vector = [issued[0].vector]
        for _ in range(_RESULT):
            vector.append(delayed(m, vector[-1], 1))

        def instruction(clock: int, k: int = 0) -> data.View:
            return INSTRUCTION(Cat(issued[clock].payloads[k], issued[clock].op))

        # The four payloads agree in their address, and in whether they gather or are nodes.
        access = access_of(m, valid[0], instruction(0))
        gathers = delayed(m, access.gather, 1)
        target = self._number(m, gathers, vector[1], layouts.target_bits)
        turned = Cat(target[:-RING_BITS], (target[-RING_BITS:] + self.angle)[:RING_BITS])
        m.d.comb += [
            self.gathers.valid.eq(delayed(m, gathers, 1)),
            self.gathers.payload.eq(delayed(m, Cat(turned, vector[1]), 1)),
        ]
        is_node = delayed(m, among(access.role, NODES), 1)
        node = self._number(m, is_node, vector[1], max(layouts.node_bits, COLUMN_BITS + 1))

        sample = delayed(m, self.sample, 1)
        datapaths = [Datapath(layouts) for _ in range(COLUMNS)]
        for k, datapath in enumerate(datapaths):
            m.submodules[f"datapath{k}"] = datapath
            m.d.comb += [
                datapath.valid.eq(valid[_DATAPATH]),
                datapath.instruction.eq(instruction(_DATAPATH, k)),
                datapath.gathered.eq(self.gathered[k]),
                datapath.sample.eq(sample),
            ]
        page = issued[_READ - 1].page
        address = self._address(
            m, valid[_READ - 1], instruction(_READ - 1), vector[_READ - 1], page
        )
        # A sample is stored as a scalar instruction's result is.
        stores_all = delayed(m, vector[_RESULT - 1] & ~sample.valid, 1)
        page, sampled = delayed(m, page, _RESULT - _READ), sample.address[_ADDRESS_BITS:]
        page = delayed(m, Mux(sample.valid, sampled, page)[: len(page)], 1)
        self._state(m, datapaths, address, vector[_READ + 2], stores_all, page)
        self._timers(m, datapaths, node, vector)
        m.d.sync += self.saturated.eq(Cat(each.saturated for each in datapaths).any())
        m.d.comb += self.done.eq(delayed(m, self.finished, DRAIN))
        return m

    def _number(self, m: Module, used: Value, vector: Value, bits: int) -> Value:
        """The next accumulator or timer. They are numbered in the order of their use."""
        # `scalar` is the next free number, and `row` the next row that is wholly free, which is
        # where a vector instruction goes on.
        scalar, row = Signal(bits), Signal(bits - COLUMN_BITS)
        with m.If(self.rewind):
            m.d.sync += [scalar.eq(0), row.eq(0)]
        with m.Elif(used & vector):
            m.d.sync += [scalar.eq(row + 1 << COLUMN_BITS), row.eq(row + 1)]
        with m.Elif(used):
            m.d.sync += scalar.eq(scalar + 1)
            with m.If(scalar[:COLUMN_BITS] == 0):
                m.d.sync += row.eq(row + 1)
        return Mux(vector, row << COLUMN_BITS, scalar)[:bits]

    def _address(
        self, m: Module, valid: Value, instruction: data.View, vector: Value, page: Value
    ) -> Value:
        """The state word that an instruction reads, a clock later."""
        bits = max(ceil_log2(self._layouts.state_words), COLUMN_BITS + 1)
        op, given = instruction.op, Cat(instruction.payload[:_ADDRESS_BITS], page)[:bits]
        pointer, row = Signal(bits, reset_less=True), Signal(bits - COLUMN_BITS, reset_less=True)
        seeks, follows = op == Op.SEEK, op.matches(Op.COPY, Op.MULTIPLY)
        with m.If(valid & vector & (seeks | follows)):
            m.d.sync += row.eq(Mux(seeks, given[COLUMN_BITS:], row + 1))
        moves = Signal(reset_less=True)
        with m.If(valid & ~vector & follows):
            m.d.sync += pointer.eq(pointer + moves)
        with m.Elif(valid & ~vector & op.matches(Op.SEEK, *READING)):
            m.d.sync += pointer.eq(Mux(seeks, given, given + 1))
            m.d.sync += moves.eq(~(seeks & SEEK(instruction.payload).stays))
        return delayed(m, Mux(follows, Mux(vector, row << COLUMN_BITS, pointer), given)[:bits], 1)

    def _state(
        self,
        m: Module,
        datapaths: list[Datapath],
        address: Value,
        vector: Value,
        stores_all: Value,
        page: Value,
    ) -> None:
        words, rows = [], -(-self._layouts.state_words // COLUMNS)
        for k, datapath in enumerate(datapaths):
            m.submodules[f"state{k}"] = ram = memory.Memory(shape=WORD, depth=rows, init=[])
            reader, writer, result = ram.read_port(), ram.write_port(), datapath.result
            m.d.comb += [
                reader.addr.eq(address[COLUMN_BITS:]),
                writer.addr.eq(Cat(result.address[COLUMN_BITS:], page)),
                writer.data.eq(result.value),
                writer.en.eq(result.stores & (stores_all | (result.address[:COLUMN_BITS] == k))),
            ]
            words.append(delayed(m, reader.data, 1))
        shared = Array(words)[delayed(m, address[:COLUMN_BITS], 2)]
        for datapath, own in zip(datapaths, words, strict=True):
            m.d.comb += datapath.word.eq(Mux(vector, own, shared))

    def _timers(
        self, m: Module, datapaths: list[Datapath], node: Value, vector: list[Value]
    ) -> None:
        """Read and write the timers, and leave the spikes, which are named by their numbers."""
        size, results = self._layouts.size, [datapath.result for datapath in datapaths]
        # LUT RAM is slow to address and block RAM slow to answer, so each has a register there.
        early, node = node, delayed(m, node, 1)
        asked = delayed(m, node, _DATAPATH - 2)
        finished = delayed(m, asked, _RESULT - _DATAPATH)
        keeps = Cat(vector[_RESULT] | (finished[:COLUMN_BITS] == k) for k in range(COLUMNS))
        m.submodules.timers = ram = memory.Memory(
            shape=data.ArrayLayout(TIMER.size, COLUMNS),
            depth=-(-size.nodes // COLUMNS),
            init=[],
            attrs={"ram_style": "distributed"} if size.lut_ram else {},
        )
        reader, writer = ram.read_port(), ram.write_port(granularity=1)
        m.d.comb += [
            reader.addr.eq((node if size.lut_ram else early)[COLUMN_BITS:]),
            writer.addr.eq(delayed(m, finished[COLUMN_BITS:], 1)),
            writer.data.eq(delayed(m, Cat(result.timer for result in results), 1)),
            writer.en.eq(delayed(m, Cat(result.node for result in results) & keeps, 1)),
        ]
        timers = list(delayed(m, reader.data, _DATAPATH - 2 - size.lut_ram))
        shared = Array(timers)[asked[:COLUMN_BITS]]
        for datapath, own in zip(datapaths, timers, strict=True):
            m.d.comb += datapath.timer.eq(delayed(m, Mux(vector[_DATAPATH], own, shared), 1))

        fresh, spikes = Signal(FRESH), Signal(self._layouts.spikes)
        m.d.comb += [
            spikes.node.eq(finished),
            spikes.fired.eq(Cat(result.leaves for result in results) & keeps),
            spikes.reported.eq(Cat(result.reported for result in results)),
            spikes.counted.eq(Cat(result.counted for result in results)),
            fresh.trace.eq(results[0].trace),
            fresh.value.eq(Mux(fresh.trace, results[0].value, spikes.as_value())),
            self.fresh.payload.eq(delayed(m, fresh, 1)),
        ]
        m.d.sync += self.fresh.valid.eq(spikes.fired.any())
