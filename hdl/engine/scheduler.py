"""Finds the runs of taps that a step must read. It is the only user of the memory's side port.

A spike is delivered by reading its source's *entry*, which says where its first run of taps is. The
runs that are due later wait in the delay line, as entries too. So a step's entries come from three
places: the spikes that the neurons left on the stack, the host's spikes, and the delay line.
"""

from amaranth import Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from hdl.protocol import REPLY

from .arbiter import Arbiter
from .fetcher import Fetcher
from .layouts import FRESH, Layouts
from .outbox import Outbox
from .ports import request_layout, run_layout, settings_layout, side_port, user_port


class Scheduler(wiring.Component):
    """Joins the outbox to the fetcher, serves the controller, and leads a step through its phases.

    Members
    -------
    settings : In(settings_layout)
    begin : In(1)
        A pulse that starts a step.
    request : In(request_layout)
    taken : Out(1)
        A pulse, a clock after the request was served. For ``program``, it lasts as long as that
        marker waits.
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
        layouts, request = self._layouts, self.request
        m.submodules.outbox = outbox = Outbox(layouts)
        m.submodules.fetcher = fetcher = Fetcher(layouts)
        # The side port's users, most urgent first. The host's reads, writes and marks do not
        # look at `ready`: they come only between steps, when no other user asks.
        host = user_port(layouts).create()
        users = [outbox.pushing, fetcher.pushing, outbox.popping, outbox.counting, host]
        users.append(fetcher.fetching)
        m.submodules.arbiter = arbiter = Arbiter(layouts, len(users))
        for user, port in zip(users, arbiter.users, strict=True):
            connect(m, user, port)
        connect(m, arbiter.memory, flipped(self.memory))
        connect(m, flipped(self.fresh), outbox.fresh)
        connect(m, flipped(self.deferred), fetcher.deferred)
        connect(m, fetcher.runs, flipped(self.runs))
        connect(m, outbox.replies, flipped(self.replies))

        # A request stays up for the clock of `taken`. On a narrow engine it has filled the only
        # place that it could land in, so it cannot be served twice.
        new, spikes, sources = ~(self.taken & layouts.wide), outbox.sources, fetcher.sources
        m.d.comb += [
            outbox.settings.eq(self.settings),
            fetcher.settings.eq(self.settings),
            fetcher.begin.eq(self.begin),
            fetcher.mark.eq(request.mark),
            host.valid.eq(request.write),
            host.write.eq(1),
            host.address.eq(request.address),
            host.data.eq(request.word),
            outbox.reads.valid.eq(request.read & new),
            outbox.reads.payload.eq(request.address),
            sources.valid.eq(spikes.valid | request.spike & new),
            sources.payload.eq(Mux(spikes.valid, spikes.payload, request.address)),
            spikes.ready.eq(sources.ready),
            self.working.eq(fetcher.due | fetcher.busy | outbox.tallying),
            self.replying.eq(outbox.replying),
            self.overflow.eq(fetcher.overflow),
        ]
        m.d.sync += self.taken.eq(
            sources.valid & sources.ready & ~spikes.valid
            | outbox.reads.valid & outbox.reads.ready
            | self._phases(m, outbox, fetcher)
        )
        return m

    def _phases(self, m: Module, outbox: Outbox, fetcher: Fetcher) -> Value:
        """Send the markers that divide a step. Return whether the program's is being sent."""
        wide, markers = self._layouts.wide, fetcher.markers
        delivered = ~outbox.stacked & ~outbox.replying & ~fetcher.held_back & (~fetcher.busy | wide)
        with m.FSM():
            with m.State("IDLE"), m.If(self.begin):
                m.d.sync += outbox.open.eq(1)
                m.next = "SPIKES"
            with m.State("SPIKES"), m.If(self.request.program & delivered):
                m.d.sync += [outbox.open.eq(0), markers.payload.program.eq(1)]
                m.next = "PROGRAM"
            with m.State("PROGRAM"), m.If(markers.ready):
                m.d.sync += markers.payload.program.eq(0)
                m.next = "REST" if wide else "IDLE"
            if wide:
                with m.State("REST"), m.If(~fetcher.due & ~outbox.tallying):
                    m.d.sync += markers.payload.end.eq(1)
                    m.next = "END"
                with m.State("END"), m.If(markers.ready):
                    m.d.sync += markers.payload.end.eq(0)
                    m.next = "IDLE"
        m.d.comb += markers.valid.eq(markers.payload.as_value().any())
        return markers.payload.program
