"""Turns the words of runs into additions, and into the runs that they lead to."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.sdram.ports import WORD
from hdl.stages.logic import delayed

from ..layouts import RING_BITS, WORD_LANES, Layouts
from ..wide.synapses import addition_layout
from .words import JUMP, OTHER, TAP, Kind


class Synapses(wiring.Component):
    """Takes a word every second clock at most, and never stalls.

    Members
    -------
    words : In(stream of WORD, always ready)
        Those of one run follow each other.
    angle : In(RING_BITS)
        That of the ring of accumulators, which is added to the top bits of every target.
    additions : Out(stream of addition_layout, always ready)
    jumps : Out(stream of JUMP, always ready)
    deferred : Out(stream of entry, always ready)
        These three come ``LATENCY`` clocks after their word.
    """

    LATENCY = 2

    words: stream.Interface
    angle: Signal
    additions: stream.Interface
    jumps: stream.Interface
    deferred: stream.Interface

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "words": In(stream.Signature(WORD, always_ready=True)),
                "angle": In(RING_BITS),
                "additions": Out(stream.Signature(addition_layout(layouts), always_ready=True)),
                "jumps": Out(stream.Signature(JUMP, always_ready=True)),
                "deferred": Out(stream.Signature(layouts.entry, always_ready=True)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts = self._layouts
        valid = delayed(m, self.words.valid, 1, reset_less=False)
        word = delayed(m, self.words.payload, 1)
        tap, other = TAP(word.data), OTHER(word.data)

        # In a dense block: the words that are left, and the accumulator of the next.
        dense, left = Signal(), Signal.like(other.count, reset_less=True)
        base = Signal(layouts.target_bits, reset_less=True)
        is_other = ~dense & (other.kind == Kind.OTHER)
        with m.If(valid & dense):
            m.d.sync += [dense.eq(left != 1), left.eq(left - 1), base.eq(base + WORD_LANES)]
        with m.Elif(valid):
            m.d.sync += [dense.eq(is_other & other.dense), left.eq(other.count)]
            m.d.sync += base.eq(other.target)

        addition, entry = Signal.like(self.additions.payload), Signal(layouts.entry)
        turned = Cat(Const(0, layouts.target_bits - RING_BITS), self.angle)
        m.d.comb += [
            addition.weights.eq(word.data),
            addition.target.eq(Mux(dense, base, tap.target) + turned),
            addition.dense.eq(dense),
            addition.adds.eq(1),
            entry.address.eq(word.address + 1),
            entry.count.eq(other.count),
            entry.wait.eq(other.wait),
        ]
        for out, wanted, payload in (
            (self.additions, dense | ~tap.special, addition),
            (self.jumps, ~dense & (other.kind == Kind.JUMP), word.data),
            (self.deferred, is_other & ~other.dense, entry),
        ):
            m.d.sync += out.valid.eq(valid & wanted)
            m.d.comb += out.payload.eq(delayed(m, payload, 1))
        return m
