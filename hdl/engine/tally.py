"""Counts spikes on the chip, so that they need not cross the link one by one."""

from amaranth import Cat, Module, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.protocol import PIECE_BITS

from .layouts import Layouts


class Tally(wiring.Component):
    """Adds 1 to a node's word in the main memory. A count is one piece wide, and wraps.

    Members
    -------
    nodes : In(stream of node numbers)
        Each is taken when its new count is written.
    table : In
        The address of node 0's count. Its low bits, which the node's number fills, are ignored.
    accesses : Out(stream)
        A read of ``address`` or, with ``write``, a write of ``count``.
    arrived : In(stream, always ready)
        The count that was read.
    """

    nodes: stream.Interface
    table: Signal
    accesses: stream.Interface
    arrived: stream.Interface

    def __init__(self, layouts: Layouts) -> None:
        self._node_bits = layouts.node_bits
        access = {"write": 1, "address": layouts.address_bits, "count": PIECE_BITS}
        super().__init__(
            {
                "nodes": In(stream.Signature(layouts.number_bits)),
                "table": In(layouts.address_bits),
                "accesses": Out(stream.Signature(data.StructLayout(access))),
                "arrived": In(stream.Signature(PIECE_BITS, always_ready=True)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        access, low = self.accesses.payload, self._node_bits
        count = Signal(PIECE_BITS, reset_less=True)
        m.d.comb += [
            access.address.eq(Cat(self.nodes.payload[:low], self.table[low:])),
            access.count.eq(count),
        ]
        with m.If(self.accesses.ready):
            m.d.sync += self.accesses.valid.eq(0)
        with m.FSM():
            with m.State("IDLE"), m.If(self.nodes.valid):
                m.d.sync += [self.accesses.valid.eq(1), access.write.eq(0)]
                m.next = "READ"
            with m.State("READ"), m.If(self.arrived.valid):
                m.d.sync += [self.accesses.valid.eq(1), access.write.eq(1)]
                m.d.sync += count.eq(self.arrived.payload + 1)
                m.next = "WRITE"
            with m.State("WRITE"), m.If(~self.accesses.valid):
                m.d.comb += self.nodes.ready.eq(1)
                m.next = "IDLE"
        return m
