"""Finds the runs of taps that a step must read. It is the only user of the memory's side port.

A spike is delivered by reading its source's *entry*, which says where its first run of taps is. The
runs that are due later wait in the delay line, as entries too. So a step's entries come from three
places: the spikes that the neurons left on the stack, the host's spikes, and the delay line.
"""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, connect

from hdl.protocol import REPLY
from hdl.stages.logic import delayed

from .buffers import Landing, Queue
from .layouts import FRESH, Layouts
from .ports import request_layout, run_layout, settings_layout, side_port
from .queues import DelayLine, Stack
from .reporter import NODE, Reporter, item_layout
from .tally import Tally
from .wide.splitter import Splitter

#: How many entries, stacked words or counted spikes a wide engine has under way at once.
AHEAD = 16

# The markers of `run_layout`.
_MARKER = data.StructLayout({"program": 1, "end": 1})


def _first_of(*choices: tuple[Value, ValueLike]) -> Value:
    """The value of the first choice whose condition holds, or zero."""
    chosen = Value.cast(0)
    for condition, value in reversed(choices):
        chosen = Mux(condition, Value.cast(value), chosen)
    return chosen


class Scheduler(wiring.Component):
    """Reads entries ahead of the runs that they name: one on a narrow engine, many on a wide one.

    Members
    -------
    settings : In(settings_layout)
    begin : In(1)
        A pulse that starts a step.
    request : In(request_layout)
    taken : Out(1)
        A pulse, a clock after the request was served.
    deferred, fresh : In
        Those of ``Pipeline``.
    memory : Out(side_port)
    runs : Out(stream of run_layout)
    replies : Out(stream of REPLY)
    working : Out(1)
        An entry or a count is on its way.
    replying : Out(1)
        A reply may be on its way.
    overflow : Out(1)
        The delay line became full. From then on, it is no longer read.
    """

    settings: data.View
    begin: Signal
    request: data.View
    taken: Signal
    deferred: stream.Interface
    fresh: stream.Interface
    memory: wiring.PureInterface
    runs: stream.Interface
    replies: stream.Interface
    working: Signal
    replying: Signal
    overflow: Signal

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "settings": In(settings_layout(layouts)),
                "begin": In(1),
                "request": In(request_layout(layouts)),
                "deferred": In(stream.Signature(layouts.entry)),
                "fresh": In(stream.Signature(FRESH, always_ready=True)),
                "memory": Out(side_port(layouts)),
                "runs": Out(stream.Signature(run_layout(layouts))),
                "replies": Out(stream.Signature(REPLY)),
                **dict.fromkeys(("taken", "working", "replying", "overflow"), Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts, request, settings = self._layouts, self.request, self.settings
        wide, words = layouts.wide, layouts.size.memory_words
        m.submodules.line = line = DelayLine(words, reads_ahead=wide)
        m.submodules.stack = stack = Stack(words)
        for queue in (line, stack):
            m.d.comb += [queue.base.eq(settings.queue), queue.restart.eq(settings.restart)]
        landed = data.StructLayout({"entry": layouts.entry, "waits": 1, "marker": _MARKER})
        m.submodules.entries = entries = Landing(landed, AHEAD if wide else 1)
        m.submodules.items = items = Landing(item_layout(layouts), AHEAD if wide else 0)
        m.submodules.reporter = reporter = Reporter(layouts)
        m.submodules.tally = tally = Tally(layouts)
        counting = self._report(m, items, reporter, tally)

        # `due` says that the delay line has entries left for this step. Without overlap they go
        # first. With it they are for later steps, so they only fill the gaps between the spikes.
        due, marker, popping = Signal(), Signal(_MARKER), Signal()
        first, spikes, access = entries.o.payload, reporter.sources, tally.accesses
        if wide:
            spikes_may_go = settings.overlap | ~due
            wants_line = (
                due & ~marker.as_value().any() & ~delayed(m, spikes.valid & spikes_may_go, 1)
            )
            room, overruled = entries.room, self.fresh.valid
            # A request and the stack's flag both stay up for a clock after they were served.
            served, popped = self.taken, delayed(m, stack.pop, 1)
        else:
            spikes_may_go, wants_line = ~due, due
            # The one place for an entry is free as soon as its run starts.
            room = entries.room | entries.o.valid & self.runs.ready
            # The neurons leave their spikes when all else is done. And nothing can be served twice,
            # since the first read has taken the only place.
            overruled = served = popped = Const(0)

        # The side port's users, most urgent first: a fresh spike, the rest of a row, an entry that
        # must wait another turn, the stack, a count, and the read of an entry. The host's other
        # requests come between steps, when the port has no other user.
        defers, waits = self.deferred.valid, entries.o.valid & first.waits
        writes = overruled | defers | waits
        wants_pop = popping & stack.filled & items.room & ~popped
        may_fetch = ~writes & ~wants_pop & ~access.valid & room
        has_spike = spikes.valid | request.spike & ~served
        wants_spike = has_spike & spikes_may_go
        fetches = may_fetch & ((wants_spike if wide else has_spike) | wants_line)
        reads_line = may_fetch & wants_line & ~wants_spike
        reads = request.read & items.room & ~served
        m.d.comb += [
            stack.push.eq(self.fresh.valid),
            self.deferred.ready.eq(~overruled),
            line.push.eq((defers | waits) & ~overruled | request.mark),
            entries.o.ready.eq(Mux(first.waits, ~overruled & ~defers, self.runs.ready)),
            stack.pop.eq(wants_pop & ~writes),
            access.ready.eq(~writes & ~wants_pop),
            spikes.ready.eq(may_fetch & spikes_may_go),
        ]
        m.d.sync += self.taken.eq(may_fetch & wants_spike & ~spikes.valid | reads | marker.program)

        later, port = Signal(layouts.entry), Signal.like(self.memory.request)
        accesses = access.valid & access.ready
        m.d.comb += [
            later.eq(first.entry),
            later.wait.eq(first.entry.wait - 1),
            port.write.eq(line.push | stack.push | accesses & access.payload.write | request.write),
            port.valid.eq(port.write | wants_pop | accesses | fetches | reads),
            port.data.eq(
                _first_of(
                    (stack.push, self.fresh.payload),
                    (defers, self.deferred.payload),
                    (waits, later),
                    (access.valid, access.payload.count),
                    (request.write, request.word),
                )
            ),
            port.address.eq(
                _first_of(
                    (line.push, line.tail),
                    (stack.push | wants_pop, stack.address),
                    (access.valid, access.payload.address),
                    (due & ~wants_spike, line.head),
                    (spikes.valid, spikes.payload),
                    (Const(1), request.address),
                )
            ),
            self.memory.request.eq(delayed(m, port, 1)),
        ]

        def arrives(asked: Value) -> Value:
            return delayed(m, asked, layouts.size.memory_latency + 1, reset_less=False)

        # On a wide engine, a marker queues up with the entries, and so keeps its place among them.
        # On a narrow one it waits until they have gone, and then goes straight out.
        queued = _MARKER(Mux(entries.room & wide, marker.as_value(), 0))
        word, entry, from_line = (
            self.memory.word,
            layouts.entry(self.memory.word),
            arrives(reads_line),
        )
        is_marker = arrives(queued.as_value()).any()
        m.d.comb += [
            tally.table.eq(settings.counts),
            tally.arrived.valid.eq(arrives(accesses & ~access.payload.write)),
            tally.arrived.payload.eq(word),
            items.reserve.eq(stack.pop | reads),
            items.arrived.valid.eq(arrives(items.reserve)),
            items.arrived.payload.eq(Cat(word, arrives(reads), arrives(settings.brief))),
            entries.reserve.eq(fetches | queued.as_value().any()),
            entries.arrived.valid.eq(arrives(entries.reserve)),
            entries.arrived.payload.eq(
                Cat(entry, ~is_marker & entry.wait.any(), arrives(queued.as_value()))
            ),
            # A blank entry from the delay line is the mark that ends this step's share of it.
            # Whatever was read after the mark is dropped, and read again in the next step.
            entries.drop.eq(~is_marker & ~entry.count.any() | from_line & ~due & wide),
            # With one entry under way, the pointer can wait for it, which is easier on the clock.
            line.pop.eq(reads_line if wide else from_line),
            line.keep.eq(from_line & due),
            line.rewind.eq(self.begin),
        ]
        with m.If(from_line & ~entry.count.any()):
            m.d.sync += due.eq(0)
        with m.If(self.begin):
            m.d.sync += [due.eq(1), popping.eq(1)]
        with m.If(line.overflow):
            m.d.sync += due.eq(0)

        delivered = spikes_may_go & ~stack.filled & ~self.replying & (~entries.busy | wide)
        with m.If(popping & request.program & delivered):
            m.d.sync += [popping.eq(0), marker.program.eq(1)]
        with m.If(marker.program & (entries.room if wide else self.runs.ready)):
            m.d.sync += marker.program.eq(0)
        if wide:
            self._end(m, marker, due | counting, entries.room)

        run, shown = self.runs.payload, first.marker if wide else marker
        m.d.comb += [
            self.runs.valid.eq(entries.o.valid & ~first.waits | marker.program & (not wide)),
            run.address.eq(first.entry.address),
            run.count.eq(first.entry.count),
            run.paired.eq(first.entry.paired),
            run.program.eq(shown.program),
            run.end.eq(shown.end),
            self.working.eq(due | entries.busy | counting),
            self.overflow.eq(line.overflow),
        ]
        return m

    def _end(self, m: Module, marker: data.View, unfinished: Value, room: Value) -> None:
        """After the marker ``program``, send the marker ``end`` once nothing is ``unfinished``."""
        with m.FSM():
            with m.State("SPIKES"), m.If(marker.program & room):
                m.next = "REST"
            with m.State("REST"), m.If(~unfinished):
                m.d.sync += marker.end.eq(1)
                m.next = "END"
            with m.State("END"), m.If(room):
                m.d.sync += marker.end.eq(0)
                m.next = "SPIKES"

    def _report(self, m: Module, items: Landing, reporter: Reporter, tally: Tally) -> Value:
        """Join the blocks that handle what is taken off the stack. Return whether one counts."""
        connect(m, reporter.replies, wiring.flipped(self.replies))
        if not self._layouts.wide:
            connect(m, items.o, reporter.items)
            connect(m, reporter.counted, tally.nodes)
            m.d.comb += self.replying.eq(items.busy)
            return tally.nodes.valid
        m.submodules.splitter = splitter = Splitter(self._layouts)
        # A count takes a read and a write, so counting goes on beside the neurons' update.
        m.submodules.uncounted = uncounted = Queue(NODE, AHEAD)
        connect(m, items.o, splitter.i)
        connect(m, splitter.o, reporter.items)
        connect(m, reporter.counted, uncounted.i)
        connect(m, uncounted.o, tally.nodes)
        m.d.comb += self.replying.eq(items.busy | splitter.o.valid | ~reporter.items.ready)
        return ~uncounted.empty
