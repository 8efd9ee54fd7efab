"""The part of the engine that computes: everything between the controller and the replies."""

from amaranth import Module, ResetInserter, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, connect

from hdl.protocol import REPLY

from .accumulators import Accumulators
from .layouts import RING_BITS, Layouts
from .memory import MainMemory
from .neurons import Neurons, sample_layout
from .scheduler import Scheduler, request_layout, settings_layout
from .synapses import Synapses
from .walker import Walker


class Stepper(wiring.Component):
    """Holds a network, and takes a step of it when the controller asks.

    Members
    -------
    settings, begin, request, taken, replies, replying, overflow
        Those of ``Scheduler``.
    sample, saturated
        Those of ``Neurons``.
    turn : In(RING_BITS)
        That of ``Accumulators``.
    done : Out(1)
        A pulse: the step is over.
    working : Out(1)
        Some part has work that does not wait for the link.
    stop : In(1)
        Drop whatever is under way.
    """

    settings: data.View
    begin: Signal
    request: data.View
    taken: Signal
    replies: stream.Interface
    replying: Signal
    overflow: Signal
    sample: data.View
    saturated: Signal
    turn: Signal
    done: Signal
    working: Signal
    stop: Signal

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        outputs = ("taken", "replying", "overflow", "saturated", "done", "working")
        super().__init__(
            {
                "settings": In(settings_layout(layouts)),
                "request": In(request_layout(layouts)),
                "replies": Out(stream.Signature(REPLY)),
                "sample": In(sample_layout(layouts)),
                "turn": In(RING_BITS),
                **dict.fromkeys(("begin", "stop"), In(1)),
                **dict.fromkeys(outputs, Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts = self._layouts
        m.submodules.memory = memory = MainMemory(layouts)
        m.submodules.neurons = neurons = Neurons(layouts)
        m.submodules.accumulators = accumulators = Accumulators(layouts)
        # A new host may find these in the middle of anything. The others just drain.
        stopped = ResetInserter(self.stop)
        m.submodules.scheduler = scheduler = stopped(Scheduler(layouts))
        m.submodules.walker = walker = stopped(Walker(layouts))
        m.submodules.synapses = synapses = stopped(Synapses(layouts))

        connect(m, scheduler.runs, walker.runs)
        connect(m, scheduler.memory, memory.side)
        connect(m, walker.memory, memory.main)
        connect(m, scheduler.replies, wiring.flipped(self.replies))
        for source, sink, names in (
            (self, scheduler, "settings begin request"),
            (scheduler, self, "taken replying overflow"),
            (self, neurons, "sample"),
            (neurons, self, "saturated done"),
            (self, accumulators, "turn"),
            (walker, synapses, "fetched"),
            (walker, neurons, "fetched"),
            (synapses, accumulators, "add"),
            (synapses, scheduler, "defer deferred"),
            (neurons, scheduler, "leave fresh"),
            (neurons, accumulators, "gather gather_target"),
            (accumulators, neurons, "gathered"),
        ):
            m.d.comb += [getattr(sink, name).eq(getattr(source, name)) for name in names.split()]
        m.d.comb += [
            neurons.rewind.eq(self.begin),
            self.working.eq(scheduler.working | walker.active),
        ]
        return m
