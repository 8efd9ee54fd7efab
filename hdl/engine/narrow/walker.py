"""Reads runs of words from the main memory, back to back."""

from amaranth import Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.stages.logic import delayed

from ..layouts import Layouts
from ..ports import run_layout
from .memory import main_port


def fetched_layout(layouts: Layouts) -> data.StructLayout:
    """A word if it is a ``tap`` or an ``instruction``, and the address that ``follows`` it."""
    bits = layouts.size.word_bits
    flags = {"tap": 1, "instruction": 1, "last": 1}
    return data.StructLayout(
        {"word": bits, "upper": bits, "follows": layouts.address_bits, **flags}
    )


class Walker(wiring.Component):
    """Each run says how long it is, so no clock is lost between runs, whatever the latency.

    Members
    -------
    runs : In(stream of run_layout)
    memory : Out(main_port)
    fetched : Out(fetched_layout)
        It cannot be stalled.
    active : Out(1)
        A run is being read.
    """

    runs: stream.Interface
    memory: wiring.PureInterface
    fetched: data.View
    active: Signal

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        # The proofs need to see these.
        self.run, self.last = Signal(run_layout(layouts), reset_less=True), Signal(reset_less=True)
        super().__init__(
            {
                "runs": In(stream.Signature(run_layout(layouts))),
                "memory": Out(main_port(layouts)),
                "fetched": Out(fetched_layout(layouts)),
                "active": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        run, last = self.run, self.last
        reads = self.active & self.memory.granted
        m.d.comb += [
            self.memory.address.eq(run.address),
            self.runs.ready.eq(~self.active | last & self.memory.granted),
        ]
        with m.If(self.runs.ready):
            m.d.sync += self.active.eq(self.runs.valid)
        # Spelled so that the enable and the choice are each one gate from a register.
        with m.If(~self.active | self.memory.granted):
            with m.If(~self.active | last):
                m.d.sync += [run.eq(self.runs.payload), last.eq(self.runs.payload.count == 1)]
            with m.Else():
                m.d.sync += [
                    run.address.eq(run.address + Mux(run.paired, self._layouts.span, 1)),
                    run.count.eq(run.count - 1),
                    last.eq(run.count == 2),
                ]

        latency, out = self._layouts.size.memory_latency, self.fetched
        m.d.comb += [
            out.word.eq(delayed(m, self.memory.word, 1)),
            out.upper.eq(delayed(m, self.memory.upper, 1)),
            out.follows.eq(delayed(m, delayed(m, run.address, latency) + 1, 1)),
            out.tap.eq(delayed(m, reads & ~run.program, latency + 1, reset_less=False)),
            out.instruction.eq(delayed(m, reads & run.program, latency + 1, reset_less=False)),
            out.last.eq(delayed(m, last, latency + 1)),
        ]
        return m
