"""Reads entries, from the table of sources and from the delay line, and turns them into runs."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.protocol import ITEM_BITS
from hdl.stages.logic import delayed

from .buffers import AHEAD, Landing
from .layouts import Layouts
from .ports import run_layout, settings_layout, user_port
from .queues import DelayLine

#: The markers of ``run_layout``.
MARKER = data.StructLayout({"program": 1, "end": 1})


class Fetcher(wiring.Component):
    """Reads entries ahead of the runs that they name: one on a narrow engine, many on a wide one.

    An entry whose turn has not come goes round the delay line again. Without overlap, the delay
    line's entries go before the spikes. With it they are for later steps, and only fill the gaps.

    Members
    -------
    settings : In(settings_layout)
    begin : In(1)
        A pulse that starts a step.
    sources : In(stream of addresses)
        The spikes to deliver. It may be withdrawn before it is taken.
    markers : In(stream of MARKER)
        Each goes out after the runs of the entries that were read before it. A narrow engine must
        offer one only while it is not ``busy``.
    deferred : In(stream of entry)
    mark : In(1)
        Between steps: add a blank entry to the delay line, where it ends a step's share. This has
        nothing to do with the ``markers``, which travel with the runs.
    pushing, fetching : Out(user_port)
    runs : Out(stream of run_layout)
    due : Out(1)
        The delay line has entries left for this step.
    held_back : Out(1)
        Those must be read before any spike.
    busy : Out(1)
        An entry is on its way.
    overflow : Out(1)
        The delay line became full. From then on, it is no longer read.
    """

    settings: data.View
    begin: Signal
    sources: stream.Interface
    markers: stream.Interface
    deferred: stream.Interface
    mark: Signal
    pushing: wiring.PureInterface
    fetching: wiring.PureInterface
    runs: stream.Interface
    due: Signal
    held_back: Signal
    busy: Signal
    overflow: Signal

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "settings": In(settings_layout(layouts)),
                "sources": In(stream.Signature(layouts.run_bits)),
                "markers": In(stream.Signature(MARKER)),
                "deferred": In(stream.Signature(layouts.entry)),
                "runs": Out(stream.Signature(run_layout(layouts))),
                **dict.fromkeys(("begin", "mark"), In(1)),
                **dict.fromkeys(("pushing", "fetching"), Out(user_port(layouts))),
                **dict.fromkeys(("due", "held_back", "busy", "overflow"), Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts, wide = self._layouts, self._layouts.wide
        landed = data.StructLayout({"entry": layouts.entry, "waits": 1, "marker": MARKER})
        m.submodules.line = line = DelayLine(layouts.size.memory_words, reads_ahead=wide)
        m.submodules.entries = entries = Landing(landed, AHEAD if wide else 1)
        m.d.comb += [
            line.base.eq(self.settings.queue),
            line.restart.eq(self.settings.restart),
            self.held_back.eq(self.due & ~(self.settings.overlap & wide)),
            self.busy.eq(entries.busy),
            self.overflow.eq(line.overflow),
        ]
        self._land(m, line, entries, self._read(m, line, entries))
        self._hand_on(m, line, entries)
        return m

    def _read(self, m: Module, line: DelayLine, entries: Landing) -> Value:
        """Read the next entry if it has a place to land. Return whether it is the delay line's."""
        port, spike = self.fetching, self.sources.valid & ~self.held_back
        if self._layouts.wide:
            # Spikes come every second clock, and the delay line keeps out of those gaps too.
            room = entries.room & ~self.markers.valid
            from_line = self.due & ~spike & ~delayed(m, spike, 1)
        else:
            # The one place is free as soon as its run starts. An entry that waits has no run, but
            # then `pushing` has the port, and nothing is read.
            room, from_line = entries.room | entries.o.valid & self.runs.ready, self.due
        m.d.comb += [
            port.valid.eq(room & (spike | from_line)),
            port.address.eq(Mux(spike, self.sources.payload, line.head)),
            self.sources.ready.eq(room & port.ready & ~self.held_back),
        ]
        return port.ready & room & from_line

    def _land(self, m: Module, line: DelayLine, entries: Landing, reads_line: Value) -> None:
        """Take in the entries as they arrive, and find the end of the step's share of the line."""
        layouts, wide, port = self._layouts, self._layouts.wide, self.fetching
        # On a wide engine a marker takes the time of a read, and so keeps its place in the queue.
        queued = Mux(self.markers.valid & entries.room & wide, self.markers.payload.as_value(), 0)
        marker, from_line = (
            delayed(m, value, layouts.size.memory_latency + 1, reset_less=False)
            for value in (queued, reads_line)
        )
        entry = layouts.entry(port.word)
        if layouts.sdram:
            # A source's entry is in the SDRAM too, where it is read as a run of one word.
            own = Signal(layouts.entry)
            source = delayed(
                m, self.sources.payload[: ITEM_BITS - 1], layouts.size.memory_latency + 1
            )
            m.d.comb += [own.address.eq(source), own.count.eq(1)]
            entry = layouts.entry(Mux(from_line, entry, own))
        is_blank = ~entry.count.any()
        m.d.comb += [
            entries.reserve.eq(port.valid & port.ready | queued.any()),
            entries.arrived.valid.eq(port.arrived | marker.any()),
            entries.arrived.payload.eq(Cat(entry, ~marker.any() & entry.wait.any(), marker)),
            # A blank entry from the delay line is the mark that ends this step's share of it.
            # Whatever was read after the mark is dropped, and read again in the next step.
            entries.drop.eq(~marker.any() & is_blank | from_line & ~self.due & wide),
            line.keep.eq(from_line & self.due),
            line.rewind.eq(self.begin),
            # With one entry under way, the pointer can wait for it, which is easier on the clock.
            line.pop.eq(reads_line if wide else from_line),
        ]
        with m.If(from_line & is_blank):
            m.d.sync += self.due.eq(0)
        with m.If(self.begin):
            m.d.sync += self.due.eq(1)
        with m.If(line.overflow):
            m.d.sync += self.due.eq(0)

    def _hand_on(self, m: Module, line: DelayLine, entries: Landing) -> None:
        """Give the oldest entry as a run, or else put it in the delay line with the deferred."""
        first, port, deferred, run = (
            entries.o.payload,
            self.pushing,
            self.deferred,
            self.runs.payload,
        )
        waits, later = entries.o.valid & first.waits, Signal(self._layouts.entry)
        m.d.comb += [
            later.eq(first.entry),
            later.wait.eq(first.entry.wait - 1),
            port.valid.eq(deferred.valid | waits | self.mark),
            port.write.eq(1),
            port.address.eq(line.tail),
            port.data.eq(Mux(deferred.valid, deferred.payload, Mux(waits, later, 0))),
            line.push.eq(port.valid & port.ready),
            deferred.ready.eq(port.ready),
            entries.o.ready.eq(Mux(first.waits, port.ready & ~deferred.valid, self.runs.ready)),
            self.runs.valid.eq(entries.o.valid & ~first.waits),
            run.address.eq(first.entry.address),
            run.count.eq(first.entry.count),
            run.paired.eq(first.entry.paired),
        ]
        if self._layouts.wide:
            m.d.comb += [
                run.program.eq(first.marker.program),
                run.end.eq(first.marker.end),
                self.markers.ready.eq(entries.room),
            ]
        else:
            m.d.comb += [
                self.runs.valid.eq(entries.o.valid & ~first.waits | self.markers.valid),
                run.program.eq(self.markers.valid),
                self.markers.ready.eq(self.runs.ready),
            ]
