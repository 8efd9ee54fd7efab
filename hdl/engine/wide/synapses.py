"""Turns rows of the memory into additions, and into the entry for the rest of a source's taps.

A dense block is a header and at least three dense words, so a row starts at most one block. The
header is written for the row that it lies in, which leaves little to work out here:

- ``target`` is the first accumulator that a dense word in column 0 of that row would have;
- ``value`` is the number of the block's words in later rows, less 4. That makes it negative just
  when the block ends in the next row, so the test is one bit.
"""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.stages.logic import delayed

from ..layouts import DENSE, RING_BITS, WORD_LANES, Layouts, Special
from .memory import COLUMN_BITS, COLUMNS
from .walker import fetched_layout

#: The fewest dense words in a block.
SHORTEST_BLOCK = COLUMNS - 1


def addition_layout(layouts: Layouts) -> data.StructLayout:
    """Add the low bits of ``weights`` to ``target`` or, if ``dense``, a byte each to four targets.

    Without ``adds``, it only carries a marker of ``run_layout``.
    """
    flags = dict.fromkeys(("adds", "dense", "program", "end"), 1)
    return data.StructLayout({"weights": DENSE.size, "target": layouts.target_bits, **flags})


class Synapses(wiring.Component):
    """Takes a row a clock, and never stalls. What it gives comes ``LATENCY`` clocks later.

    Members
    -------
    fetched : In(stream of fetched_layout, always ready)
    angle : In(RING_BITS)
        That of the ring of accumulators, which is added to the top bits of every target.
    additions : Out(a stream of addition_layout for each column, always ready)
        Each column carries every marker.
    deferred : Out(stream of entry, always ready)
        The run that follows each run that has one, and a blank entry for the marker ``end``.
    """

    LATENCY = 3

    fetched: stream.Interface
    angle: Signal
    additions: list[stream.Interface]
    deferred: stream.Interface

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        additions = stream.Signature(addition_layout(layouts), always_ready=True)
        super().__init__(
            {
                "fetched": In(stream.Signature(fetched_layout(layouts), always_ready=True)),
                "angle": In(RING_BITS),
                "additions": Out(additions).array(COLUMNS),
                "deferred": Out(stream.Signature(layouts.entry, always_ready=True)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        layouts, given = self._layouts, self.fetched.payload

        def tap_in(word: Value) -> data.View:
            return layouts.tap(word[: layouts.tap.size])

        def looks_like(kind: Special) -> Value:
            taps = (tap_in(word) for word in given.words)
            return delayed(m, Cat((tap.count == 0) & (tap.wait == kind) for tap in taps), 1)

        # First clock: what each word would be, were it not dense.
        valid = delayed(m, self.fetched.valid, 1, reset_less=False)
        read, words = delayed(m, given.read, 1), delayed(m, given.words, 1)
        links, headers = looks_like(Special.LINK), looks_like(Special.DENSE) & read.mask

        # Second clock: which words are dense. `left` and `base` are like a header's two fields.
        left = Signal(signed(layouts.target_bits - 1), init=-COLUMNS)
        base = Signal(layouts.target_bits, reset_less=True)
        goes_on = Cat(~left[-1] | (left[:COLUMN_BITS] > k) for k in range(COLUMNS))
        opens = headers & ~goes_on
        header = Signal(layouts.tap)
        for k in reversed(range(COLUMNS)):
            with m.If(opens[k]):
                m.d.comb += header.eq(words[k])
        with m.If(valid):
            m.d.sync += left.eq(Mux(left[-1], -COLUMNS, left - COLUMNS))
            with m.If(opens.any()):
                m.d.sync += left.eq(header.value)
        after_header = Cat(opens[:k].any() for k in range(COLUMNS))
        dense = goes_on | after_header
        adds = read.mask & (dense | ~links & ~headers)
        last_word = delayed(m, words[read.column], 1)
        is_link = delayed(m, links.bit_select(read.column, 1), 1)
        ends_with_tap = delayed(m, read.last & (read.mask & ~dense).bit_select(read.column, 1), 1)
        valid = delayed(m, valid, 1, reset_less=False)
        read, words, dense, adds, after_header, opened, target = (
            delayed(m, each, 1)
            for each in (read, words, dense, adds, after_header, opens.any(), header.target)
        )

        # Third clock: the targets.
        with m.If(valid):
            m.d.sync += base.eq(Mux(opened, target, base) + COLUMNS * WORD_LANES)
        turned = Cat(Const(0, layouts.target_bits - RING_BITS), self.angle)
        for k, out in enumerate(self.additions):
            addition = Signal.like(out.payload)
            start = Mux(dense[k], Mux(after_header[k], target, base), tap_in(words[k]).target)
            m.d.comb += [
                addition.weights.eq(words[k]),
                addition.target.eq(start + (turned | Mux(dense[k], k * WORD_LANES, 0))),
                addition.adds.eq(adds[k]),
                addition.dense.eq(dense[k]),
                addition.program.eq(read.program),
                addition.end.eq(read.end),
                out.payload.eq(delayed(m, addition, 1)),
            ]
            m.d.sync += out.valid.eq(valid & (adds[k] | read.program | read.end))

        tap, link = tap_in(last_word), layouts.link(last_word[: layouts.link.size])
        entry = Signal(layouts.entry)
        m.d.comb += [
            entry.address.eq(Cat(read.column, read.row) + 1),
            entry.wait.eq(Mux(is_link, link.wait, tap.wait)),
            entry.count.eq(Mux(read.end, 0, Mux(is_link, link.count, tap.count))),
            self.deferred.payload.eq(delayed(m, entry, 1)),
        ]
        follows = ends_with_tap & (is_link | tap.count.any())
        m.d.sync += self.deferred.valid.eq(valid & (follows | read.end))
        return m
