"""Joins the blocks of an engine with SDRAM. From the sequencer on, they are the wide engine's.

::

                  ┌───────── jumps ──────────┐
    runs ─► director ─► cutter ─► SDRAM ─┬─► synapses ─► accumulators
    host ───┘                            │       └─► deferred  │
                                         ├─► unpacker ─► sequencer ─► neurons ─► fresh
                                         └─► checksum
"""

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import connect, flipped

from hdl.sdram.memory import Sdram
from hdl.stages.logic import delayed, wire_by_name

from ..layouts import RING_BITS
from ..ports import Pipeline
from ..wide.accumulators import Accumulators
from ..wide.neurons import Neurons
from ..wide.sequencer import Sequencer
from .checksum import Checksum
from .cutter import Cutter
from .director import Director
from .memory import WordMemory
from .synapses import Synapses
from .unpacker import Unpacker


class SdramPipeline(Pipeline):
    """All of a step's taps are added before its program starts."""

    host: wiring.PureInterface
    sdram: wiring.PureInterface

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts, host = self._layouts, self.host
        m.submodules.memory = memory = WordMemory(layouts)
        m.submodules.sdram = sdram = Sdram(layouts.size.clock_hz)
        m.submodules.accumulators = accumulators = Accumulators(layouts, columns=1)
        m.submodules.neurons = neurons = Neurons(layouts)
        m.submodules.checksum = checksum = Checksum()
        # A new host may find these in the middle of anything. The others just drain.
        stopped = ResetInserter(self.stop)
        m.submodules.director = director = stopped(Director(layouts))
        m.submodules.cutter = cutter = stopped(Cutter())
        m.submodules.synapses = synapses = stopped(Synapses(layouts))
        m.submodules.unpacker = unpacker = stopped(Unpacker(layouts))
        m.submodules.sequencer = sequencer = stopped(Sequencer(layouts))

        connect(m, flipped(self.side), memory.side)
        connect(m, flipped(self.runs), director.runs)
        connect(m, director.jobs, cutter.jobs)
        connect(m, cutter.bursts, sdram.bursts)
        connect(m, sdram.pins, flipped(self.sdram))
        connect(m, synapses.jumps, director.jumps)
        connect(m, unpacker.rows, sequencer.rows)
        connect(m, sequencer.issued, neurons.issued)
        connect(m, neurons.gathers, accumulators.gathers)
        connect(m, neurons.fresh, flipped(self.fresh))
        for source, sink, names in (
            (self, director, "settings"),
            (director, self, "active done"),
            (director, host, "occupied"),
            (sdram, director, "idle"),
            (sdram, host, "health"),
            (self, unpacker, "begin"),
            (sequencer, neurons, "finished"),
            (accumulators, neurons, "gathered"),
            (self, neurons, "sample"),
            (neurons, self, "saturated"),
            # No gather comes while taps do, so an addition is never refused.
            (synapses.additions, accumulators.additions[0], "valid payload"),
        ):
            wire_by_name(m, source, sink, names)

        angle, words, reader = Signal(RING_BITS), sdram.words, director.reader
        m.d.sync += angle.eq(angle + self.turn)
        for sink, wanted, payload in (
            (synapses.words, reader.synapses, words.payload),
            (unpacker.words, reader.program, words.payload.data),
            (checksum.words, reader.checksum, words.payload.data),
        ):
            m.d.comb += [sink.valid.eq(words.valid & wanted), sink.payload.eq(payload)]
        m.d.comb += [
            synapses.angle.eq(angle),
            neurons.angle.eq(angle),
            neurons.rewind.eq(self.begin),
            sequencer.go.eq(1),
            director.updated.eq(neurons.done),
            director.host.eq(host.access),
            checksum.begin.eq(delayed(m, host.access.check, 1)),
            host.checksum.eq(checksum.value),
            unpacker.reserve.eq(cutter.bursts.valid & cutter.bursts.ready & reader.program),
            cutter.room.eq(unpacker.room | ~reader.program),
        ]

        # No fresh spike comes while taps do, so the rest of a row is never refused. The mark is a
        # blank entry, and waits here for a clock without a fresh spike.
        rest, marks, deferred = synapses.deferred, director.marks, self.deferred
        entry, marking = Signal(layouts.entry, reset_less=True), Signal()
        m.d.sync += [
            marking.eq(marks.valid & ~marks.ready),
            deferred.valid.eq((rest.valid | marks.valid & ~marks.ready) & ~self.stop),
            entry.eq(Mux(rest.valid, rest.payload, 0)),
        ]
        m.d.comb += [deferred.payload.eq(entry), marks.ready.eq(marking & deferred.ready)]
        return m
