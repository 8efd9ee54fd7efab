"""Runs the program on one datapath, with the neurons' state in RAM."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.formats import ACCUMULATOR
from hdl.stages.logic import delayed

from ..datapath import GATHERED_AT, READING, STORE_AT, TIMER, WORD, Datapath, access_of, among
from ..instructions import INSTRUCTION, NODES, Op
from ..layouts import FRESH, Layouts
from ..ports import sample_layout
from .accumulators import Accumulators
from .walker import fetched_layout

#: A word that was stored can be read this many instructions later.
STORE_DISTANCE = STORE_AT + 1
#: From the last instruction to ``done``, by when its spike is in the memory.
DRAIN = STORE_AT + 1


class Neurons(wiring.Component):
    """Takes an instruction a clock, with any gaps between them, and never stalls.

    Members
    -------
    fetched : In(fetched_layout)
    gather, gather_target, gathered
        Those of ``Accumulators``.
    sample, fresh, saturated
        Those of ``Pipeline``.
    done : Out(1)
        A pulse, ``DRAIN`` clocks after the last instruction.
    rewind : In(1)
        Go back to the first node and accumulator. Only while no program runs.
    """

    fetched: data.View
    gather: Signal
    gather_target: Signal
    gathered: Signal
    sample: data.View
    fresh: stream.Interface
    saturated: Signal
    done: Signal
    rewind: Signal

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "fetched": In(fetched_layout(layouts)),
                "gather": Out(1),
                "gather_target": Out(layouts.target_bits),
                "gathered": In(signed(ACCUMULATOR.width)),
                "sample": In(sample_layout(layouts)),
                "fresh": Out(stream.Signature(FRESH, always_ready=True)),
                "saturated": Out(1),
                "done": Out(1),
                "rewind": In(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts, size, valid = self._layouts, self._layouts.size, self.fetched.instruction
        m.submodules.state = state = memory.Memory(shape=WORD, depth=size.state_words, init=[])
        m.submodules.timers = timers = memory.Memory(shape=TIMER.size, depth=size.nodes, init=[])
        m.submodules.datapath = datapath = Datapath(layouts)
        word, timer = state.read_port(), timers.read_port()
        new_word, new_timer = state.write_port(), timers.write_port()

        instruction = INSTRUCTION(self.fetched.word[: INSTRUCTION.size])
        op, access = instruction.op, access_of(m, valid, instruction)
        pointer = Signal(len(word.addr), reset_less=True)
        m.d.comb += word.addr.eq(Mux(op.matches(Op.COPY, Op.MULTIPLY), pointer, access.address))
        with m.If(valid & op.matches(Op.SEEK, *READING)):
            m.d.sync += pointer.eq(word.addr + (op != Op.SEEK))
        m.d.comb += self.gather.eq(delayed(m, access.gather, GATHERED_AT - Accumulators.LATENCY))
        # Accumulators and timers are numbered in the order in which the program uses them.
        self._count(m, self.gather_target, self.gather)
        self._count(m, timer.addr, among(access.role, NODES))
        self._count(m, new_timer.addr, new_timer.en)

        result, fresh = datapath.result, self.fresh.payload
        m.d.comb += [
            datapath.valid.eq(valid),
            datapath.instruction.eq(instruction),
            datapath.word.eq(word.data),
            datapath.timer.eq(timer.data),
            datapath.gathered.eq(self.gathered),
            datapath.sample.eq(self.sample),
            new_word.en.eq(result.stores),
            new_word.addr.eq(result.address),
            new_word.data.eq(result.value),
            new_timer.en.eq(result.node),
            new_timer.data.eq(result.timer),
            self.fresh.valid.eq(result.leaves),
            fresh.trace.eq(result.trace),
            fresh.value.eq(result.value),
            self.saturated.eq(datapath.saturated),
            self.done.eq(delayed(m, valid & self.fetched.last, DRAIN)),
        ]
        with m.If(~result.trace):
            spike = layouts.spikes(fresh.value[: layouts.spikes.size])
            m.d.comb += [
                spike.node.eq(new_timer.addr),
                spike.reported.eq(result.reported),
                spike.counted.eq(result.counted),
            ]
        return m

    def _count(self, m: Module, counter: Signal, enable: Value) -> None:
        with m.If(self.rewind):
            m.d.sync += counter.eq(0)
        with m.Elif(enable):
            m.d.sync += counter.eq(counter + 1)
