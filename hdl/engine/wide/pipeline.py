"""Joins the blocks of a wide engine.

::

    runs ─► walker ─┐           ┌─► synapses ─► 4 queues ─► accumulators
                    ├─► memory ─┤       └─► queue ─► deferred    │
    program's walker┘           └─► queue ─► sequencer ─► neurons ─► fresh

Nothing between a walker and the next queue can stall. So the taps' walker stops while any queue
is crowded, and the program's walker reserves a place for each row.
"""

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.build import Platform
from amaranth.lib.wiring import connect, flipped

from hdl.stages.logic import delayed

from ..buffers import Landing, Queue
from ..layouts import RING_BITS
from ..ports import Pipeline
from .accumulators import Accumulators
from .memory import COLUMNS, RowMemory
from .neurons import Neurons
from .sequencer import Sequencer
from .synapses import Synapses, addition_layout
from .walker import RowWalker, fetched_layout

#: The additions that can wait in each column, and the entries that can wait for the delay line.
QUEUE_DEPTH = 32
#: The rows of the program that are read ahead.
PROGRAM_ROWS = 16
# The rows that may still arrive when a queue says that it is crowded.
_SLACK = 1 + RowMemory.LATENCY + Synapses.LATENCY


class WidePipeline(Pipeline):
    """The program starts once the marker ``program`` has passed in every column. Taps go on."""

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts = self._layouts
        m.submodules.memory = memory = RowMemory(layouts)
        m.submodules.accumulators = accumulators = Accumulators(layouts)
        m.submodules.neurons = neurons = Neurons(layouts)
        # A new host may find these in the middle of anything. The others just drain.
        stopped = ResetInserter(self.stop)
        m.submodules.taps = taps = stopped(RowWalker(layouts))
        m.submodules.program = program = stopped(RowWalker(layouts))
        m.submodules.synapses = synapses = stopped(Synapses(layouts))
        m.submodules.rows = rows = stopped(Landing(fetched_layout(layouts), PROGRAM_ROWS))
        m.submodules.sequencer = sequencer = stopped(Sequencer(layouts))
        shapes = [addition_layout(layouts)] * COLUMNS + [layouts.entry]
        queues = [stopped(Queue(shape, QUEUE_DEPTH, slack=_SLACK)) for shape in shapes]
        sinks = [*accumulators.additions, flipped(self.deferred)]
        sources = [*synapses.additions, synapses.deferred]
        for number, (source, queue, sink) in enumerate(zip(sources, queues, sinks, strict=True)):
            m.submodules[f"queue{number}"] = queue
            m.d.comb += [queue.i.valid.eq(source.valid), queue.i.payload.eq(source.payload)]
            connect(m, queue.o, sink)

        connect(m, flipped(self.side), memory.side)
        connect(m, flipped(self.runs), taps.runs)
        connect(m, rows.o, sequencer.rows)
        connect(m, sequencer.issued, neurons.issued)
        connect(m, neurons.gathers, accumulators.gathers)
        connect(m, neurons.fresh, flipped(self.fresh))
        angle = Signal(RING_BITS)
        m.d.sync += angle.eq(angle + self.turn)
        m.d.comb += [
            program.runs.valid.eq(self.begin),
            program.runs.payload.address.eq(self.settings.program_start),
            program.runs.payload.count.eq(self.settings.program_length),
            synapses.angle.eq(angle),
            neurons.angle.eq(angle),
            neurons.gathered.eq(accumulators.gathered),
            neurons.finished.eq(sequencer.finished),
            neurons.sample.eq(self.sample),
            neurons.rewind.eq(self.begin),
            self.saturated.eq(neurons.saturated),
            self.active.eq(taps.reads.valid),
        ]

        # The two walkers share the memory. The program goes first, as it has the longer way to go.
        crowded = delayed(m, Cat(queue.crowded for queue in queues).any(), 1)
        m.d.comb += [
            program.reads.ready.eq(rows.room),
            rows.reserve.eq(program.reads.valid & rows.room),
            taps.reads.ready.eq(~rows.reserve & ~crowded),
        ]
        read = Signal.like(taps.reads.payload)
        m.d.comb += [
            read.eq(Mux(rows.reserve, program.reads.payload, taps.reads.payload)),
            memory.row.eq(read.row),
        ]
        fetched = Cat(memory.words, delayed(m, read, RowMemory.LATENCY))
        for walker, sink in ((taps, synapses.fetched), (program, rows.arrived)):
            asked = Signal(RowMemory.LATENCY)
            taken = walker.reads.valid & walker.reads.ready
            m.d.sync += asked.eq(Mux(self.stop, 0, Cat(taken, asked)))
            m.d.comb += [sink.valid.eq(asked[-1]), sink.payload.eq(fetched)]

        # A marker is at the head of its column only when all that came before it has been added.
        heads = [queue.o for queue in queues[:COLUMNS]]
        delivered = self._seen(m, Cat(head.valid & head.payload.program for head in heads))
        ended = self._seen(m, Cat(head.valid & head.payload.end for head in heads))
        updated = self._seen(m, neurons.done)
        m.d.sync += sequencer.go.eq(delivered.all() & ~self.begin)
        over = Signal()
        m.d.sync += over.eq(ended.all() & updated & queues[COLUMNS].empty)
        m.d.comb += self.done.eq(over & ~delayed(m, over, 1))
        return m

    def _seen(self, m: Module, events: Value) -> Signal:
        """Which of these have happened since the step began."""
        seen = Signal(len(events))
        m.d.sync += seen.eq(Mux(self.begin, 0, seen | events))
        return seen
