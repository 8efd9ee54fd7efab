"""The postsynaptic response (PSR) generator: the second box of the TNLI paper's Figure 1.

It stands for the dendrites. Each spike starts a trapezoid of current, after a delay, and the output
is the sum of all those under way. A *tap* is a change of the current's slope, at some age after a
spike. Each of the two ramps has three: its start, its end, and a bend that makes whole-number
slopes reach the height exactly. ``response`` works them out.
"""

from collections.abc import Sequence

from amaranth import Cat, Module, Signal, signed
from amaranth.build import Platform
from amaranth.lib import stream
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from golden.errors import InputError
from hdl.stages.logic import add_with_carry, delayed

from .core import (
    MAX_INPUTS,
    MAX_TIME_BITS,
    MAX_WIDTH,
    MIN_WIDTH,
    Core,
    fitting,
    stream_of,
    timeline,
    transfer,
    whole,
)
from .response import Response, taps
from .table import Table
from .tap_writer import TAPS, TapWriter, response_layout, tap_layout


class PSRGenerator(Core):
    """The sum of the responses to every spike so far, on ``inputs`` lines.

    A ring buffer remembers each input's recent spikes, a bit a step. A step visits every tap of
    every input, one a clock. If the ring shows a spike at the tap's age, the tap's value changes
    the slope, and the slope is then added to the current. So responses add exactly at any rate, and
    leave nothing behind. The latency is 6·``inputs`` + 7.

    Parameters
    ----------
    inputs:
        1 to 256.
    width:
        The bits of a response's height.
    time_bits:
        The bits of each of its delay, rise, hold and fall.
    responses:
        That of each input at power-up. A reset leaves them alone.

    Members
    -------
    i : In(stream of ``spikes``)
    o : Out(stream of ``current``)
        It includes this step's spikes. It is wide enough for any spikes and any responses.
    response : In(stream of ``input``, ``delay``, ``rise``, ``hold``, ``fall``, ``height``)
        Taken between steps, before a waiting step, which it then keeps waiting for 2·``width`` + 10
        clocks. It ends the responses in flight on every input.
    """

    response: stream.Interface

    def __init__(
        self,
        *,
        inputs: int = 1,
        width: int = 32,
        time_bits: int = 8,
        responses: Sequence[Response] | None = None,
    ) -> None:
        self.inputs = whole("inputs", inputs, 1, MAX_INPUTS)
        self.width = whole("width", width, MIN_WIDTH, MAX_WIDTH)
        self.time_bits = whole("time_bits", time_bits, 1, MAX_TIME_BITS)
        layout = response_layout(inputs, width, time_bits)
        self.responses = [Response()] * inputs if responses is None else list(responses)
        if len(self.responses) != inputs:
            raise InputError(f"responses: give one for each of {inputs} inputs")
        for index, response in enumerate(self.responses):
            for name, value in response._asdict().items():
                fitting(f"responses[{index}].{name}", value, layout[name].shape)

        # On one input, fewer than 3·2^time_bits responses overlap, each from 0 to its height.
        # The rising ones together climb at most that height a step, and so do the falling ones.
        all_inputs = width + ceil_log2(inputs)
        self._slope = Signal(signed(all_inputs + 1), name="slope")
        self._which = Signal(TAPS, init=1, name="which")  # of an input's taps, one-hot
        members = {
            "i": In(stream_of(spikes=inputs)),
            "o": Out(stream_of(current=signed(all_inputs + time_bits + 2))),
            "response": In(stream.Signature(layout)),
        }
        # The last tap takes six more clocks to reach the current, and the output one more.
        super().__init__(members, latency=TAPS * inputs + 7)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        sizes = {"width": self.width, "time_bits": self.time_bits}
        m.submodules.writer = writer = TapWriter(inputs=self.inputs, **sizes)
        layout = tap_layout(**sizes)
        rows = [layout.const(tap._asdict()).as_bits() for r in self.responses for tap in taps(r)]
        m.submodules.taps = table = Table(layout, rows)
        # The number of this step, which wraps. It is the ring's position, and spans any age.
        now = Signal(self.time_bits + 2)
        m.submodules.ring = ring = Memory(shape=1, depth=self.inputs << len(now), init=[])

        # Clock 0 of a tap: address it, and remember its input's spike. It is read in clock 1.
        spikes = Signal(self.inputs, reset_less=True)
        scanning, row = Signal(), Signal(range(len(rows)))
        line, which = Signal(range(self.inputs)), self._which  # the input, and which of its taps
        last = which[-1] & (line == self.inputs - 1)
        with m.If(scanning):
            m.d.sync += [row.eq(row + 1), which.eq(which.rotate_left(1)), scanning.eq(~last)]
            with m.If(which[-1]):
                m.d.sync += [line.eq(line + 1), spikes.eq(spikes >> 1)]
        with m.Else():
            m.d.sync += [row.eq(0), line.eq(0), spikes.eq(self.i.p.spikes)]
            m.d.sync += scanning.eq(transfer(self.i))
        remember, recall = ring.write_port(), ring.read_port()
        m.d.comb += [
            table.read_address.eq(row),
            table.read_enable.eq(~writer.enable),
            table.write_address.eq(writer.row),
            table.write_data.eq(writer.tap),
            table.write_enable.eq(writer.enable),
            remember.addr.eq(Cat(now, line)),
            remember.data.eq(spikes[0]),
            remember.en.eq(scanning & which[0]),
        ]

        # Clocks 2 to 4: look back to the step `then`. Until `now` has wrapped, a negative `then` is
        # before step 0 and does not count. So neither a reset nor a write need clear the ring.
        tap = delayed(m, table.read_data, 1)
        then = delayed(m, now - tap.age, 1)
        wrapped = Signal()
        m.d.comb += recall.addr.eq(Cat(then[: len(now)], delayed(m, line, 3)))
        counts = delayed(
            m, timeline(m, scanning, 3)[3] & (wrapped | ~then[-1]), 1, reset_less=False
        )
        found = delayed(m, counts & recall.data, 1, reset_less=False)

        # Clock 5: change the slope. A tap of the rise is subtracted, as its complement plus one.
        rising = delayed(m, which[: TAPS // 2].any(), 2)
        term = delayed(m, (tap.value ^ rising.replicate(self.width).as_signed()), 3)
        changed = add_with_carry(self._slope, term, delayed(m, rising, 3))
        with m.If(found):
            m.d.sync += self._slope.eq(changed)

        # After the last tap: the slope is complete, and moves the current.
        done, current = timeline(m, last, 6)[6], self.o.p.current
        with m.If(done):
            m.d.sync += [current.eq(current + self._slope), now.eq(now + 1)]
            m.d.sync += wrapped.eq(wrapped | now.all())

        # A response in flight would end by other taps than it began with, and leave a current for
        # ever. So a write ends them all, by forgetting every spike.
        m.d.comb += [
            writer.response.payload.eq(self.response.payload),
            writer.response.valid.eq(self.response.valid & self._idle),
            self.response.ready.eq(writer.response.ready & self._idle),
        ]
        with m.If(timeline(m, transfer(self.response), 1)[1]):
            m.d.sync += [current.eq(0), self._slope.eq(0), now.eq(0), wrapped.eq(0)]
        self._handshake(m, done=done, able=writer.response.ready & ~self.response.valid)
        return m
