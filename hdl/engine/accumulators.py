"""The sums of the taps that each node has yet to take in."""

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from hdl.formats import ACCUMULATOR, DENSE_WEIGHT, WEIGHT
from hdl.stages.logic import delayed

from .layouts import RING_BITS, Layouts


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

    LATENCY = 4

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
        shape = data.ArrayLayout(signed(ACCUMULATOR.width), lanes)
        depth = self._size.accumulators // lanes
        m.submodules.ram = ram = memory.Memory(shape=shape.size, depth=depth, init=[])
        writer, reader = ram.write_port(), ram.read_port()

        angle = Signal(RING_BITS)
        m.d.sync += angle.eq(angle + self.turn)
        target = Mux(self.gather, self.gather_target, self.add.target)
        turned = Cat(target[lane_bits:-RING_BITS], (target[-RING_BITS:] + angle)[:RING_BITS])
        # Element k of each list belongs to what was asked for k clocks ago.
        row, lane = [turned], [target[:lane_bits]]
        valid, gather = [self.add.valid | self.gather], [self.gather]
        for stages in (row, lane, valid, gather):
            for _ in range(3):
                stages.append(delayed(m, stages[-1], 1))

        # The two sums before this one have not reached the RAM when it is read.
        earlier, total = Signal(shape, reset_less=True), Signal(shape)
        just_now, just_before = (delayed(m, valid[k] & (row[k] == row[1]), 1) for k in (2, 3))
        stored = Mux(just_before, delayed(m, total.as_value(), 1), reader.data)
        m.d.sync += earlier.as_value().eq(Mux(just_now, total.as_value(), stored))

        weights, dense = delayed(m, self.add.weights, 2), delayed(m, self.add.dense, 2)
        for index in range(lanes):
            byte = weights.word_select(index, DENSE_WEIGHT.width)
            coarse = Cat(Const(0, WEIGHT.width - DENSE_WEIGHT.width), byte)
            chosen = lane[2] == index
            single = Mux(chosen, weights[: WEIGHT.width], 0)
            weight = delayed(m, Mux(gather[2], 0, Mux(dense, coarse, single)).as_signed(), 1)
            empty = delayed(m, gather[2] & chosen, 1)
            m.d.comb += total[index].eq(Mux(empty, 0, earlier[index] + weight))

        m.d.comb += [
            reader.addr.eq(row[1]),
            writer.addr.eq(row[3]),
            writer.data.eq(total),
            writer.en.eq(valid[3]),
            self.gathered.eq(delayed(m, earlier[lane[3]], 1)),
        ]
        return m
