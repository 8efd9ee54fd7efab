"""Joins the blocks of a narrow engine."""

from amaranth import Module, ResetInserter
from amaranth.build import Platform
from amaranth.lib.wiring import connect, flipped

from hdl.stages.logic import wire_by_name

from ..ports import Pipeline
from .accumulators import Accumulators
from .memory import MainMemory
from .neurons import Neurons
from .synapses import Synapses
from .walker import Walker


class NarrowPipeline(Pipeline):
    """One walker reads a step's taps, and then its program, which is just one more run.

    So ``deferred`` and ``fresh`` are never valid together, and neither ever waits.
    """

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts = self._layouts
        m.submodules.memory = memory = MainMemory(layouts)
        m.submodules.neurons = neurons = Neurons(layouts)
        m.submodules.accumulators = accumulators = Accumulators(layouts)
        # A new host may find these in the middle of anything. The others just drain.
        stopped = ResetInserter(self.stop)
        m.submodules.walker = walker = stopped(Walker(layouts))
        m.submodules.synapses = synapses = stopped(Synapses(layouts))

        run = walker.runs.payload
        m.d.comb += [
            walker.runs.valid.eq(self.runs.valid),
            self.runs.ready.eq(walker.runs.ready),
            run.eq(self.runs.payload),
        ]
        with m.If(self.runs.payload.program):
            m.d.comb += [
                run.address.eq(self.settings.program_start),
                run.count.eq(self.settings.program_length),
                run.paired.eq(0),
            ]
        connect(m, flipped(self.side), memory.side)
        connect(m, walker.memory, memory.main)
        connect(m, neurons.fresh, flipped(self.fresh))
        for source, sink, names in (
            (self, neurons, "sample"),
            (self, accumulators, "turn"),
            (walker, synapses, "fetched"),
            (walker, neurons, "fetched"),
            (walker, self, "active"),
            (synapses, accumulators, "add"),
            (neurons, accumulators, "gather gather_target"),
            (accumulators, neurons, "gathered"),
            (neurons, self, "saturated done"),
        ):
            wire_by_name(m, source, sink, names)
        m.d.comb += [
            neurons.rewind.eq(self.begin),
            self.deferred.valid.eq(synapses.defer),
            self.deferred.payload.eq(synapses.deferred),
        ]
        return m
