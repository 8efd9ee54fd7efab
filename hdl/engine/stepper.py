"""The part of the engine that computes: everything between the controller and the replies."""

from amaranth import Module, ResetInserter, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, connect

from hdl.protocol import REPLY
from hdl.stages.logic import wire_by_name

from .layouts import RING_BITS, Layouts
from .narrow.pipeline import NarrowPipeline
from .ports import request_layout, sample_layout, sdram_members, settings_layout
from .scheduler import Scheduler
from .sdram.pipeline import SdramPipeline
from .wide.pipeline import WidePipeline


class Stepper(wiring.Component):
    """Holds a network, and takes a step of it when the controller asks.

    Members
    -------
    settings, begin, request, taken, replies, replying, overflow
        Those of ``Scheduler``.
    sample, turn, saturated, done, host, sdram
        Those of ``Pipeline``.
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
    host: wiring.PureInterface
    sdram: wiring.PureInterface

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
                **sdram_members(layouts),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts = self._layouts
        m.submodules.scheduler = scheduler = ResetInserter(self.stop)(Scheduler(layouts))
        kind = SdramPipeline if layouts.sdram else WidePipeline if layouts.wide else NarrowPipeline
        m.submodules.pipeline = pipeline = kind(layouts)
        for name in sdram_members(layouts):
            connect(m, wiring.flipped(getattr(self, name)), getattr(pipeline, name))

        connect(m, scheduler.runs, pipeline.runs)
        connect(m, scheduler.memory, pipeline.side)
        connect(m, pipeline.deferred, scheduler.deferred)
        connect(m, pipeline.fresh, scheduler.fresh)
        connect(m, scheduler.replies, wiring.flipped(self.replies))
        for source, sink, names in (
            (self, scheduler, "settings begin request"),
            (scheduler, self, "taken replying overflow"),
            (self, pipeline, "settings begin sample turn stop"),
            (pipeline, self, "saturated done"),
        ):
            wire_by_name(m, source, sink, names)
        m.d.comb += self.working.eq(scheduler.working | pipeline.active)
        return m
