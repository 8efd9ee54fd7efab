"""Keeps what the neurons leave until the next step, and then reports it and hands on its spikes.

::

    fresh ─► stack ─► landing ─► (splitter) ─► reporter ─► sources, replies
    the host's reads ────┘                         └─► (queue) ─► tally

The blocks in brackets are only in a wide engine.
"""

from amaranth import Cat, Const, Module, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from hdl.protocol import REPLY
from hdl.stages.logic import delayed

from .buffers import AHEAD, Landing, Queue
from .layouts import FRESH, Layouts
from .ports import settings_layout, user_port
from .queues import Stack
from .reporter import Reporter, item_layout
from .tally import Tally
from .wide.splitter import Splitter


class Outbox(wiring.Component):
    """The stack of fresh spikes, and the blocks that empty it.

    Members
    -------
    settings : In(settings_layout)
    fresh : In(stream of FRESH, always ready)
    open : In(1)
        The stack may be emptied.
    reads : In(stream of addresses)
        Words to send to the host. Only between steps.
    pushing, popping, counting : Out(user_port)
        ``fresh`` cannot wait, so ``pushing`` must be the side port's first user.
    sources, replies
        Those of ``Reporter``.
    stacked : Out(1)
        The stack holds something.
    replying : Out(1)
        A source or a reply may be on its way.
    tallying : Out(1)
        A spike has yet to be counted.
    """

    settings: data.View
    fresh: stream.Interface
    open: Signal
    reads: stream.Interface
    pushing: wiring.PureInterface
    popping: wiring.PureInterface
    counting: wiring.PureInterface
    sources: stream.Interface
    replies: stream.Interface
    stacked: Signal
    replying: Signal
    tallying: Signal

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "settings": In(settings_layout(layouts)),
                "fresh": In(stream.Signature(FRESH, always_ready=True)),
                "open": In(1),
                "reads": In(stream.Signature(layouts.address_bits)),
                "sources": Out(stream.Signature(layouts.number_bits)),
                "replies": Out(stream.Signature(REPLY)),
                **dict.fromkeys(("pushing", "popping", "counting"), Out(user_port(layouts))),
                **dict.fromkeys(("stacked", "replying", "tallying"), Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts, wide, popping = self._layouts, self._layouts.wide, self.popping
        m.submodules.stack = stack = Stack(layouts.size.memory_words)
        m.submodules.items = items = Landing(item_layout(layouts), AHEAD if wide else 0)
        m.submodules.reporter = reporter = Reporter(layouts)
        m.submodules.tally = tally = Tally(layouts)

        # The stack's flag is a clock late. With only one place to land, that clock has no room.
        just_popped = delayed(m, stack.pop, 1) if wide else Const(0)
        pops = self.open & stack.filled & ~just_popped
        latency = layouts.size.memory_latency + 1
        kind = delayed(m, Cat(self.reads.valid, self.settings.brief), latency)
        m.d.comb += [
            stack.base.eq(self.settings.queue),
            stack.restart.eq(self.settings.restart),
            stack.push.eq(self.fresh.valid),
            self.stacked.eq(stack.filled),
            self.pushing.valid.eq(self.fresh.valid),
            self.pushing.write.eq(1),
            self.pushing.address.eq(stack.address),
            self.pushing.data.eq(self.fresh.payload),
            popping.valid.eq((pops | self.reads.valid) & items.room),
            popping.address.eq(stack.address),
            stack.pop.eq(pops & items.room & popping.ready),
            self.reads.ready.eq(items.room),
            items.reserve.eq(popping.valid & popping.ready),
            items.arrived.valid.eq(popping.arrived),
            items.arrived.payload.eq(Cat(popping.word, kind)),
        ]
        with m.If(self.reads.valid):
            m.d.comb += popping.address.eq(self.reads.payload)

        access, counting = tally.accesses, self.counting
        m.d.comb += [
            tally.table.eq(self.settings.counts),
            counting.valid.eq(access.valid),
            counting.write.eq(access.payload.write),
            counting.address.eq(access.payload.address),
            counting.data.eq(access.payload.count),
            access.ready.eq(counting.ready),
            tally.arrived.valid.eq(counting.arrived),
            tally.arrived.payload.eq(counting.word),
        ]

        connect(m, reporter.sources, flipped(self.sources))
        connect(m, reporter.replies, flipped(self.replies))
        if wide:
            m.submodules.splitter = splitter = Splitter(layouts)
            # A count takes a read and a write, so counting goes on beside the neurons' update.
            m.submodules.uncounted = uncounted = Queue(layouts.number_bits, AHEAD)
            connect(m, items.o, splitter.i)
            connect(m, splitter.o, reporter.items)
            connect(m, reporter.counted, uncounted.i)
            connect(m, uncounted.o, tally.nodes)
            m.d.comb += [
                self.replying.eq(items.busy | splitter.o.valid | ~reporter.items.ready),
                self.tallying.eq(~uncounted.empty),
            ]
        else:
            connect(m, items.o, reporter.items)
            connect(m, reporter.counted, tally.nodes)
            m.d.comb += [self.replying.eq(items.busy), self.tallying.eq(tally.nodes.valid)]
        return m
