"""The sums of the taps that each node has yet to take in."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from hdl.formats import ACCUMULATOR, DENSE_WEIGHT, WEIGHT
from hdl.stages.logic import delayed

from ..bank import Bank, widened
from ..layouts import RING_BITS, Layouts


def addition(layouts: Layouts) -> data.StructLayout:
    """Adds the low bits of ``weights`` to ``target`` or, if ``dense``, a byte to each lane."""
    weights = DENSE_WEIGHT.width * layouts.size.lanes
    return data.StructLayout(
        {"valid": 1, "dense": 1, "target": layouts.target_bits, "weights": weights}
    )


class Accumulators(wiring.Component):
    """One addition or one gather a clock, in order, whatever their targets.

    The compiler has shown that no sum passes the format.

    Members
    -------
    add : In(addition)
    gather : In(1)
        Empty accumulator ``gather_target``. Never with ``add.valid``.
    gathered : Out(signed)
        What it held, ``LATENCY`` clocks later.
    turn : In(RING_BITS)
        Added to the angle of the ring, which is added to the top bits of every target.
    """

    LATENCY = Bank.HELD_AT + 1

    add: data.View
    gather: Signal
    gather_target: Signal
    gathered: Signal
    turn: Signal

    def __init__(self, layouts: Layouts) -> None:
        self._size = layouts.size
        super().__init__(
            {
                "add": In(addition(layouts)),
                "gather": In(1),
                "gather_target": In(layouts.target_bits),
                "gathered": Out(signed(ACCUMULATOR.width)),
                "turn": In(RING_BITS),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        lanes, lane_bits = self._size.lanes, exact_log2(self._size.lanes)
        m.submodules.bank = bank = Bank(lanes, self._size.accumulators // lanes)

        angle = Signal(RING_BITS)
        m.d.sync += angle.eq(angle + self.turn)
        target = Mux(self.gather, self.gather_target, self.add.target)
        turned = Cat(target[lane_bits:-RING_BITS], (target[-RING_BITS:] + angle)[:RING_BITS])
        m.d.comb += [bank.valid.eq(self.add.valid | self.gather), bank.row.eq(turned)]

        # To spread the weights over the lanes only when the bank wants them saves registers.
        weights, dense, gather, lane = (
            delayed(m, value, Bank.WEIGHTS_AT)
            for value in (self.add.weights, self.add.dense, self.gather, target[:lane_bits])
        )
        for index in range(lanes):
            coarse = widened(weights.word_select(index, DENSE_WEIGHT.width))
            single = Mux(lane == index, weights[: WEIGHT.width], 0)
            m.d.comb += [
                bank.weights[index].eq(Mux(gather, 0, Mux(dense, coarse, single))),
                bank.empty[index].eq(gather & (lane == index)),
            ]
        m.d.comb += self.gathered.eq(delayed(m, bank.held[delayed(m, lane, 1)], 1))
        return m
