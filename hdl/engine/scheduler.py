"""Finds the runs of taps that a step must read. It is the only user of the memory's side port."""

from amaranth import Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl import protocol
from hdl.formats import STATE
from hdl.protocol import EVENT, PIECE_BITS, REPLY, Kind
from hdl.stages.logic import delayed

from .layouts import FRESH, Layouts
from .memory import side_port
from .queues import DelayLine, Stack
from .walker import run_layout


def request_layout(layouts: Layouts) -> data.StructLayout:
    """What the controller wants. At most one flag is set.

    ``spike`` walks the row of source ``address``, and ``program`` runs the program once all else
    is done. These and ``read`` stay until ``taken``. ``write`` and ``mark`` last one clock.
    """
    flags = dict.fromkeys(("spike", "write", "read", "mark", "program"), 1)
    return data.StructLayout(
        {**flags, "address": layouts.address_bits, "word": layouts.size.word_bits}
    )


def settings_layout(layouts: Layouts) -> data.StructLayout:
    """The registers that say where things are, and a pulse after ``queue`` is set."""
    names = ("program_start", "program_length", "queue", "counts")
    addresses = dict.fromkeys(names, layouts.address_bits)
    return data.StructLayout({**addresses, "overlap": 1, "brief": 1, "restart": 1})


class Scheduler(wiring.Component):
    """A step reads the entries that are due, those of the fresh spikes, and those of its inputs.

    One entry is fetched while the run of the one before is read. An entry that must wait goes
    round the delay line again.

    Members
    -------
    settings : In(settings_layout)
    begin : In(1)
        A pulse that starts a step.
    request : In(request_layout)
    taken : Out(1)
    defer, deferred : In
        From ``Synapses``.
    leave, fresh : In
        From ``Neurons``.
    memory : Out(side_port)
    runs : Out(stream of run_layout)
    replies : Out(stream of REPLY)
    working : Out(1)
        An entry is on its way.
    replying : Out(1)
        A reply is on its way.
    overflow : Out(1)
        The delay line became full. From then on, it is no longer read.
    """

    settings: data.View
    begin: Signal
    request: data.View
    taken: Signal
    defer: Signal
    deferred: data.View
    leave: Signal
    fresh: data.View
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
                "request": In(request_layout(layouts)),
                "deferred": In(layouts.entry),
                "fresh": In(FRESH),
                "memory": Out(side_port(layouts)),
                "runs": Out(stream.Signature(run_layout(layouts))),
                "replies": Out(stream.Signature(REPLY)),
                **dict.fromkeys(("begin", "defer", "leave"), In(1)),
                **dict.fromkeys(("taken", "working", "replying", "overflow"), Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts, request, settings = self._layouts, self.request, self.settings
        m.submodules.line = line = DelayLine(layouts.size.memory_words)
        m.submodules.stack = stack = Stack(layouts.size.memory_words)
        for queue in (line, stack):
            m.d.comb += [queue.base.eq(settings.queue), queue.restart.eq(settings.restart)]

        # `entry` and `item` each receive one word at a time, and are busy from the read on.
        entry = Signal(layouts.entry, reset_less=True)
        entry_busy, runnable, waits = Signal(), Signal(), Signal()
        item = Signal(layouts.size.word_bits, reset_less=True)
        item_busy, to_walk = Signal(), Signal()
        due, in_step = Signal(), Signal()

        # The side port's users, most urgent first. The first two cannot wait.
        urgent = self.defer | self.leave
        requeues = waits & ~urgent
        wants_pop = in_step & stack.filled & ~item_busy
        pops = wants_pop & ~urgent & ~waits
        free = ~urgent & ~waits & ~wants_pop
        runs_entry = runnable & self.runs.ready
        may_fetch = free & (~entry_busy | runs_entry)
        fetches = may_fetch & (due | to_walk | request.spike)
        for_host = ~due & ~to_walk
        # The host's other requests come between steps, when the port has no other user.
        reads = request.read & ~item_busy
        m.d.comb += [
            line.push.eq(self.defer | waits & ~self.leave | request.mark),
            line.pop.eq(may_fetch & due),
            stack.push.eq(self.leave),
            stack.pop.eq(pops),
        ]

        later = Signal(layouts.entry)
        m.d.comb += [later.eq(entry), later.wait.eq(entry.wait - 1)]
        port = Signal.like(self.memory.request)
        m.d.comb += [
            port.write.eq(urgent | waits | request.mark | request.write),
            port.valid.eq(port.write | pops | fetches | reads),
        ]
        with m.If(self.defer):
            m.d.comb += port.data.eq(self.deferred)
        with m.Elif(self.leave):
            m.d.comb += port.data.eq(self.fresh)
        with m.Elif(waits):
            m.d.comb += port.data.eq(later)
        with m.Elif(request.write):
            m.d.comb += port.data.eq(request.word)
        with m.If(line.push):
            m.d.comb += port.address.eq(line.tail)
        with m.Elif(self.leave | wants_pop):
            m.d.comb += port.address.eq(stack.address)
        with m.Elif(due):
            m.d.comb += port.address.eq(line.head)
        with m.Else():
            m.d.comb += port.address.eq(
                Mux(to_walk, item[: EVENT["number"].width], request.address)
            )
        m.d.comb += self.memory.request.eq(delayed(m, port, 1))

        latency = layouts.size.memory_latency + 1
        arriving = layouts.entry(self.memory.word)
        with m.If(runs_entry | requeues):
            m.d.sync += [entry_busy.eq(0), runnable.eq(0), waits.eq(0)]
        with m.If(fetches):
            m.d.sync += entry_busy.eq(1)
        with m.If(delayed(m, fetches, latency, reset_less=False)):
            live = arriving.count.any()
            m.d.sync += [
                entry.eq(arriving),
                entry_busy.eq(live),
                runnable.eq(live & ~arriving.wait.any()),
                waits.eq(live & arriving.wait.any()),
                due.eq(due & live),
            ]
        with m.If(self.begin):
            m.d.sync += [due.eq(~line.overflow), in_step.eq(1)]

        with m.If(may_fetch & ~due):
            m.d.sync += to_walk.eq(0)
        self._report(m, item, item_busy, to_walk, pops, reads)

        finished = Signal()
        with m.If(request.program & in_step & ~due & ~entry_busy & ~item_busy & ~stack.filled):
            m.d.sync += finished.eq(1)
        run = self.runs.payload
        m.d.comb += [
            self.runs.valid.eq(runnable | finished),
            run.program.eq(finished),
            run.wide.eq(entry.wide & ~finished),
            run.address.eq(Mux(finished, settings.program_start, entry.address)),
            run.count.eq(Mux(finished, settings.program_length, entry.count)),
        ]
        with m.If(finished & self.runs.ready):
            m.d.sync += [finished.eq(0), in_step.eq(0)]

        # A request that lingers for a clock finds its register busy, so is not served twice.
        m.d.sync += self.taken.eq(request.spike & may_fetch & for_host | reads | finished)
        m.d.comb += [
            self.working.eq(due | entry_busy),
            self.replying.eq(item_busy),
            self.overflow.eq(line.overflow),
        ]
        return m

    def _report(
        self, m: Module, item: Signal, busy: Signal, to_walk: Signal, pops: Value, reads: Value
    ) -> None:
        """Receive a fresh spike, a trace sample or a word for the host, and reply with it."""
        size = self._layouts.size
        pieces = protocol.pieces(size.word_bits)
        pending, piece = Signal(pieces), Signal(range(pieces), reset_less=True)
        is_spike, arrived = Signal(reset_less=True), Signal()

        with m.If(self.replies.valid & self.replies.ready):
            m.d.sync += [pending.eq(pending >> 1), piece.eq(piece + 1)]
        with m.If(arrived & ~to_walk & ~pending[0]):
            m.d.sync += [busy.eq(0), arrived.eq(0)]
        with m.If(pops | reads):
            m.d.sync += busy.eq(1)

        popped, read = (
            delayed(m, asked, size.memory_latency + 1, reset_less=False) for asked in (pops, reads)
        )
        fresh = FRESH(self.memory.word[: FRESH.size])
        trace = (1 << protocol.pieces(STATE.width)) - 1
        with m.If(popped | read):
            m.d.sync += [
                item.eq(self.memory.word),
                arrived.eq(1),
                piece.eq(0),
                is_spike.eq(popped & ~fresh.trace),
                to_walk.eq(popped & ~fresh.trace),
                pending.eq(Mux(read, -1, Mux(fresh.trace, trace, fresh.report))),
            ]
        m.d.comb += [
            self.replies.valid.eq(pending[0]),
            self.replies.payload.kind.eq(Mux(is_spike, Kind.EVENT, Kind.PIECE)),
            self.replies.payload.value.eq(item.word_select(piece, PIECE_BITS)),
        ]
