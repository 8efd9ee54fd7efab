"""Turns the rows of the program into an instruction a clock, and runs its loops.

A loop is what lets the synapses have the memory while the neurons are updated: 400 neurons that are
alike need two words of it, and not 400.
"""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.formats import STATE
from hdl.stages.logic import delayed

from ..instructions import ACCESS, LOOP
from ..layouts import Layouts
from .memory import COLUMNS
from .walker import fetched_layout

_PAYLOADS = data.ArrayLayout(STATE.width, COLUMNS)


def issued_layout(layouts: Layouts) -> data.StructLayout:
    """An instruction, with a payload for each datapath."""
    shared = {name: layouts.instruction[name].shape for name in ("op", "vector")}
    return data.StructLayout(
        {**shared, "payloads": _PAYLOADS, "page": layouts.instruction["page"].shape}
    )


class Sequencer(wiring.Component):
    """Takes a clock for each instruction that it issues, each ``LOOP`` and each word of padding.

    Members
    -------
    rows : In(stream of fetched_layout)
    go : In(1)
        Nothing is issued without it, but the first instruction is made ready.
    issued : Out(stream of issued_layout, always ready)
    finished : Out(1)
        A pulse, a clock after the program's last instruction.
    """

    rows: stream.Interface
    go: Signal
    issued: stream.Interface
    finished: Signal

    def __init__(self, layouts: Layouts) -> None:
        self._instruction = layouts.instruction
        super().__init__(
            {
                "rows": In(stream.Signature(fetched_layout(layouts))),
                "go": In(1),
                "issued": Out(stream.Signature(issued_layout(layouts), always_ready=True)),
                "finished": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        row, replaying, instruction = self.rows.payload, Signal(), self._instruction

        # First stage: one instruction of the row. A word outside the program becomes `Op.IDLE`.
        word, others = Signal(instruction, reset_less=True), Signal(_PAYLOADS, reset_less=True)
        held, held_last, column = Signal(), Signal(reset_less=True), Signal(range(COLUMNS))
        takes = held & self.go & ~replaying
        is_split = row.read.mask[0] & instruction(row.words[0]).split
        ends_row = is_split | (column == COLUMNS - 1)
        with m.If(~held | takes):
            m.d.comb += self.rows.ready.eq(ends_row)
            m.d.sync += [
                held.eq(self.rows.valid),
                held_last.eq(ends_row & row.read.last),
                word.eq(Mux(row.read.mask.bit_select(column, 1), row.words[column], 0)),
                *(others[k].eq(row.words[k]) for k in range(1, COLUMNS)),
            ]
            with m.If(self.rows.valid):
                m.d.sync += column.eq(Mux(ends_row, 0, column + 1))

        # Second stage: a loop's first pass is kept in a small RAM, and the others are read from it.
        loop = LOOP(word.payload[: LOOP.size])
        m.submodules.body = body = memory.Memory(
            shape=instruction.size, depth=1 << len(loop.last), init=[]
        )
        writer, reader = body.write_port(), body.read_port(domain="comb")
        place, last, stride = (
            Signal.like(field, reset_less=True) for field in (loop.last, loop.last, loop.stride)
        )
        more = Signal(signed(len(loop.more) + 1), reset_less=True)
        offset = Signal(ACCESS["address"].width)
        ending = Signal()
        m.d.comb += [writer.addr.eq(place), reader.addr.eq(place), writer.data.eq(word)]

        def step_through_body() -> None:
            m.d.sync += place.eq(place + 1)
            with m.If(place == last):
                m.d.sync += [place.eq(0), offset.eq(offset + stride), more.eq(more - 1)]

        with m.FSM():
            with m.State("STRAIGHT"):
                m.d.sync += [place.eq(0), offset.eq(0)]
                m.d.sync += [last.eq(loop.last), stride.eq(loop.stride), more.eq(loop.more)]
                with m.If(takes & word.loop):
                    m.next = "RECORD"
            with m.State("RECORD"), m.If(takes):
                m.d.comb += writer.en.eq(1)
                step_through_body()
                with m.If(place == last):
                    m.d.sync += replaying.eq(1)
                    m.next = "REPLAY"
            with m.State("REPLAY"):
                step_through_body()
                with m.If((place == last) & more[-1]):
                    m.d.sync += replaying.eq(0)
                    m.next = "STRAIGHT"
        m.d.sync += ending.eq(takes & held_last | ending & replaying)
        is_last = ending & ~replaying
        valid = delayed(m, replaying | takes & ~word.loop, 1, reset_less=False)
        chosen = instruction(delayed(m, Mux(replaying, reader.data, word.as_value()), 1))
        offset_then, others = delayed(m, offset, 1), delayed(m, others, 1)

        # Third stage: the address for this pass, and each datapath's payload.
        low = len(offset)
        address = (chosen.payload[:low] + Mux(chosen.advances, offset_then, 0))[:low]
        payload, issued = Cat(address, chosen.payload[low:]), Signal.like(self.issued.payload)
        ends = delayed(m, is_last, 1, reset_less=False)
        m.d.comb += [
            issued.op.eq(chosen.op),
            issued.vector.eq(chosen.vector),
            issued.page.eq(chosen.page),
            issued.payloads[0].eq(payload),
            *(
                issued.payloads[k].eq(Mux(chosen.split, others[k], payload))
                for k in range(1, COLUMNS)
            ),
            self.issued.payload.eq(delayed(m, issued, 1)),
        ]
        m.d.sync += [self.issued.valid.eq(valid), self.finished.eq(ends)]
        return m
