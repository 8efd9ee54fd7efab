"""The engine, from the bytes of requests to the bytes of replies."""

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, connect

import boards
from hdl.link.deframer import Deframer
from hdl.link.framer import Framer
from hdl.link.packer import Packer
from hdl.link.reply_queue import ReplyQueue
from hdl.protocol import REPLY
from hdl.sdram.ports import PINS, Verdict
from hdl.stages.logic import delayed, wire_by_name

from .controller import Controller
from .layouts import Layouts
from .stepper import Stepper

#: The replies that can wait for the link before the engine stalls: one block RAM.
REPLY_ITEMS = 256


class Engine(wiring.Component):
    """Runs any network that ``hdl.compiler`` has laid out for ``size``.

    Members
    -------
    received : In(stream of bytes)
        It takes a byte within 12 clocks.
    sent : Out(stream of bytes)
    synced : Out(1)
        A host has made contact.
    busy : Out(1)
        Something will happen without another byte arriving.
    overflow : Out(1)
        The delay line was full.
    sdram : Out(PINS)
    faulty : Out(1)
        The SDRAM failed its test. Only an engine with SDRAM has these two.
    """

    received: stream.Interface
    sent: stream.Interface
    synced: Signal
    busy: Signal
    overflow: Signal
    sdram: wiring.PureInterface
    faulty: Signal

    def __init__(self, size: boards.Engine) -> None:
        self._layouts = Layouts(size)
        super().__init__(
            {
                "received": In(stream.Signature(8)),
                "sent": Out(stream.Signature(8)),
                **dict.fromkeys(("synced", "busy", "overflow"), Out(1)),
                **({"sdram": Out(PINS), "faulty": Out(1)} if size.sdram_words else {}),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts, size = self._layouts, self._layouts.size
        m.submodules.deframer = deframer = Deframer(
            size.receive_items, lut_ram=size.lut_ram, bytewise=layouts.sdram
        )
        m.submodules.stepper = stepper = Stepper(layouts)
        # A new host may find these in the middle of anything.
        restarted = ResetInserter(deframer.sync)
        m.submodules.controller = controller = restarted(Controller(layouts))
        m.submodules.packer = packer = restarted(Packer(size.nodes))
        m.submodules.framer = framer = restarted(Framer(size.flush_bytes))
        m.submodules.queue = queue = restarted(
            ReplyQueue(width=REPLY.size, depth=REPLY_ITEMS, lut_ram=size.lut_ram)
        )

        connect(m, wiring.flipped(self.received), deframer.bytes)
        if layouts.sdram:
            self._join_sdram(m, deframer, controller, stepper)
        else:
            connect(m, deframer.items, controller.commands)
        connect(m, queue.items, packer.items)
        connect(m, packer.bits, framer.bits)
        connect(m, framer.bytes, wiring.flipped(self.sent))
        for source, sink, names in (
            (controller, stepper, "settings begin request sample turn"),
            (stepper, controller, "taken replying overflow saturated done"),
        ):
            wire_by_name(m, source, sink, names)
        m.d.comb += [
            stepper.stop.eq(deframer.sync),
            packer.forms.eq(controller.forms),
            controller.reported.eq(stepper.replies.valid),
        ]
        m.d.sync += framer.idle.eq(packer.idle)

        # One reply at a time waits in a register before the queue. The end of a step goes before
        # the spikes of the next.
        first, second, held = controller.replies, stepper.replies, queue.replies.valid
        m.d.comb += [first.ready.eq(~held), second.ready.eq(~held & ~first.valid)]
        with m.If(~held):
            m.d.sync += [
                held.eq(first.valid | second.valid),
                queue.replies.payload.eq(Mux(first.valid, first.payload, second.payload)),
            ]
        with m.If(held & queue.replies.ready | deframer.sync):
            m.d.sync += held.eq(0)

        # A clock is not counted if the engine waits for a request or for room for a reply, and no
        # part of it has work. Fetching a spike to report it is work, as is the clock between two.
        reporting = delayed(m, stepper.replying, 1)
        waiting = controller.waiting & ~stepper.replying & ~reporting
        starved = delayed(m, waiting & deframer.empty, 1)
        # The search for the next spike in a bitmap is the link's work.
        searching = delayed(m, waiting & controller.in_bitmap, 1)
        blocked = delayed(m, held & queue.paused & (second.valid | controller.blocked), 1)
        working = delayed(m, stepper.working, 1)
        # A reply takes a clock to show in an empty queue.
        queued = delayed(m, held, 1) | queue.filled
        sending = delayed(m, first.valid | held | queued | ~packer.idle | framer.busy, 1)
        m.d.sync += self.busy.eq(~starved | working | sending)
        m.d.comb += [
            controller.stalled.eq((starved | searching | blocked) & ~working),
            self.synced.eq(deframer.synced),
            self.overflow.eq(stepper.overflow),
        ]
        return m

    def _join_sdram(
        self, m: Module, deframer: Deframer, controller: Controller, stepper: Stepper
    ) -> None:
        """No command is read while the SDRAM is occupied, so even the identity awaits its test."""
        items, commands, host = deframer.items, controller.commands, stepper.host
        connect(m, controller.host, host)
        connect(m, stepper.sdram, wiring.flipped(self.sdram))
        m.d.comb += [
            commands.valid.eq(items.valid & ~host.occupied),
            commands.payload.eq(items.payload),
            items.ready.eq(commands.ready & ~host.occupied),
        ]
        m.d.sync += self.faulty.eq(~host.health.verdict.matches(Verdict.TESTING, Verdict.PASSED))
