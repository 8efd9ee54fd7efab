"""Shares the main memory's side port among the blocks that read and write single words."""

from amaranth import Cat, Module, Signal
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hdl.stages.logic import delayed

from .layouts import Layouts
from .ports import side_port, user_port


class Arbiter(wiring.Component):
    """In each clock, it serves the first of its users that asks.

    Members
    -------
    users : In(user_port) for each user
    memory : Out(side_port)
    """

    users: list[wiring.PureInterface]
    memory: wiring.PureInterface

    def __init__(self, layouts: Layouts, users: int) -> None:
        #: The clocks from a read to its word.
        self.latency = layouts.size.memory_latency + 1
        super().__init__(
            {"users": In(user_port(layouts)).array(users), "memory": Out(side_port(layouts))}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        asking = Cat(user.valid for user in self.users)
        for number, user in enumerate(self.users):
            reads = user.valid & user.ready & ~user.write
            m.d.comb += [
                user.ready.eq(~asking[:number].any()),
                user.arrived.eq(delayed(m, reads, self.latency, reset_less=False)),
                user.word.eq(self.memory.word),
            ]

        # The last user's address is the default, so its request may be the slowest to settle.
        request = Signal.like(self.memory.request)
        m.d.comb += [request.valid.eq(asking.any()), request.address.eq(self.users[-1].address)]
        for user in reversed(self.users):
            with m.If(user.valid):
                m.d.comb += [request.write.eq(user.write), request.address.eq(user.address)]
            with m.If(user.valid & user.write):
                m.d.comb += request.data.eq(user.data)
        m.d.comb += self.memory.request.eq(delayed(m, request, 1))
        return m
