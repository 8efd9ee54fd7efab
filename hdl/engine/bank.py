"""One RAM of accumulators: the sums of the taps that the nodes have yet to take in."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from hdl.formats import ACCUMULATOR, DENSE_WEIGHT, WEIGHT
from hdl.stages.logic import delayed


def widened(dense_weight: Value) -> Value:
    """A weight of a dense word, as a tap's. It stands for the tap's high bits."""
    return Cat(Const(0, WEIGHT.width - DENSE_WEIGHT.width), dense_weight)


class Bank(wiring.Component):
    """Changes one row of ``lanes`` accumulators a clock, in order, whichever rows they are.

    The compiler has shown that no sum passes the format. Each member belongs to a change at its
    own clock, counted from that of ``row``.

    Members
    -------
    valid : In(1)
    row : In(range(depth))
    weights : In(array of signed)
        Clock ``WEIGHTS_AT``: what to add to each lane.
    empty : In(lanes)
        Clock ``WEIGHTS_AT``: the lanes to set to zero instead.
    held : Out(array of signed)
        Clock ``HELD_AT``: what the row held before the change.
    """

    WEIGHTS_AT = 2
    HELD_AT = 3

    valid: Signal
    row: Signal
    weights: data.View
    empty: Signal
    held: data.View

    def __init__(self, lanes: int, depth: int) -> None:
        self._depth = depth
        super().__init__(
            {
                "valid": In(1),
                "row": In(range(depth)),
                "weights": In(data.ArrayLayout(signed(WEIGHT.width), lanes)),
                "empty": In(lanes),
                "held": Out(data.ArrayLayout(signed(ACCUMULATOR.width), lanes)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        shape = self.held.shape()
        m.submodules.ram = ram = memory.Memory(shape=shape.size, depth=self._depth, init=[])
        writer, reader = ram.write_port(), ram.read_port()

        # Element k of each list belongs to what was asked for k clocks ago.
        row, valid = [self.row], [self.valid]
        for stages in (row, valid):
            for _ in range(self.HELD_AT):
                stages.append(delayed(m, stages[-1], 1))

        # The two sums before this one have not reached the RAM when it is read.
        earlier, total = Signal(shape, reset_less=True), Signal(shape)
        just_now, just_before = (delayed(m, valid[k] & (row[k] == row[1]), 1) for k in (2, 3))
        stored = Mux(just_before, delayed(m, total.as_value(), 1), reader.data)
        m.d.sync += earlier.as_value().eq(Mux(just_now, total.as_value(), stored))

        weights, empty = delayed(m, self.weights, 1), delayed(m, self.empty, 1)
        for lane in range(len(empty)):
            m.d.comb += total[lane].eq(Mux(empty[lane], 0, earlier[lane] + weights[lane]))
        m.d.comb += [
            reader.addr.eq(row[1]),
            writer.addr.eq(row[3]),
            writer.data.eq(total),
            writer.en.eq(valid[3]),
            self.held.eq(earlier),
        ]
        return m
