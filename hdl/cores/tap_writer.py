"""Turns a response that a user writes at run time into the six taps that ``PSRGenerator`` stores.

A response is a trapezoid of current, and a tap is a change of its slope at some age, in steps after
a spike. A ramp starts one unit steeper than height // length, and bends after height % length
steps, so it ends at exactly the height. This is the gateware's version of ``response.taps``.
"""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib import data, enum, stream, wiring
from amaranth.lib.wiring import In, Out

from .response import Response, taps

#: The taps of a response. The first half, those of the rise, are subtracted from the slope.
TAPS = len(taps(Response()))


def response_layout(inputs: int, width: int, time_bits: int) -> data.StructLayout:
    """The bits of a ``Response``, and of the number of the input that it is for."""
    times = dict.fromkeys(("delay", "rise", "hold", "fall"), time_bits)
    return data.StructLayout({"input": range(inputs), **times, "height": signed(width)})


def tap_layout(width: int, time_bits: int) -> data.StructLayout:
    """The bits of a ``Tap``. An age is the sum of up to four times, so it has two more bits."""
    return data.StructLayout({"age": time_bits + 2, "value": signed(width)})


class State(enum.Enum, shape=3):  # type: ignore[call-arg]
    """What a ``TapWriter`` is doing. It goes round once for the rise, and once for the fall.

    ::

        IDLE → LOAD → DIVIDE → START → BEND → END → NEXT_RAMP → IDLE
                ↑                                       │
                └─────────── after the rise ────────────┘

    ``DIVIDE`` lasts a clock for each bit of the height, and each other busy state one clock.
    """

    IDLE = 0
    LOAD = 1
    DIVIDE = 2
    #: These three each write one tap.
    START = 3
    BEND = 4
    END = 5
    NEXT_RAMP = 6


class TapWriter(wiring.Component):
    """Writes the taps of a response into the generator's table, in 2·``width`` + 10 clocks.

    It divides the height by each ramp's length itself, so no value that a user can write leaves a
    current behind. For the same reason a reset does not stop it with half of the taps written, and
    that is why its state is a plain register: an ``m.FSM`` would obey the reset.

    Members
    -------
    response : In(stream of response_layout)
        An ``input`` that does not exist writes nothing.
    enable : Out(1)
    row : Out(range(TAPS * inputs))
    tap : Out(tap_layout)
        These three are for the table's write port.
    """

    response: stream.Interface
    enable: Signal
    row: Signal
    tap: data.View

    def __init__(self, *, inputs: int, width: int, time_bits: int) -> None:
        self._inputs = inputs
        super().__init__(
            {
                "response": In(stream.Signature(response_layout(inputs, width, time_bits))),
                "enable": Out(1),
                "row": Out(range(TAPS * inputs)),
                "tap": Out(tap_layout(width, time_bits)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        new = self.response.p
        width, time_bits = len(new.height), len(new.delay)

        state = Signal(State, reset_less=True)
        # The response in hand.
        height = Signal(width, reset_less=True)
        hold = Signal(time_bits, reset_less=True)
        fall = Signal(time_bits, reset_less=True)
        exists = Signal(reset_less=True)
        row = Signal.like(self.row, reset_less=True)
        # The ramp in hand: the age at which it begins, its length, and whether that is over 0.
        falling = Signal(reset_less=True)
        corner = Signal(time_bits + 2, reset_less=True)
        length = Signal(time_bits, reset_less=True)
        sloped = Signal(reset_less=True)
        # The division of the height by that length, which rounds down as Python's does.
        quotient = Signal(width, reset_less=True)
        remainder = Signal(time_bits, reset_less=True)
        bits_done = Signal(range(width), reset_less=True)

        bend, end = state == State.BEND, state == State.END
        writing = (state == State.START) | bend | end
        m.d.comb += [
            self.enable.eq(exists & writing),
            self.row.eq(row),
            # A ramp first moves in the step after its corner, and one of length 0 moves at once and
            # ends a step later. At the end the corner has already moved on by the ramp's length.
            self.tap.age.eq(corner + Mux(bend, remainder, 0) + (sloped | end)),
            # The values are -quotient - 1, which is its complement, then 1, then the quotient.
            self.tap.value.eq(Mux(bend, 1, Mux(end, quotient, ~quotient))),
        ]
        with m.If(writing):
            m.d.sync += row.eq(row + 1)
        with m.If(bend | (state == State.NEXT_RAMP)):
            m.d.sync += corner.eq(corner + Mux(bend, length, hold))

        with m.Switch(state):
            with m.Case(State.IDLE):
                m.d.comb += self.response.ready.eq(1)
                m.d.sync += [
                    # TAPS · input, as two shifts, so that no multiplier is inferred.
                    row.eq((new.input << 2) + (new.input << 1)),
                    exists.eq(new.input < self._inputs),
                    height.eq(new.height),
                    corner.eq(new.delay),
                    length.eq(new.rise),
                    hold.eq(new.hold),
                    fall.eq(new.fall),
                    falling.eq(0),
                ]
                with m.If(self.response.valid):
                    m.d.sync += state.eq(State.LOAD)
            with m.Case(State.LOAD):
                m.d.sync += [
                    # A negative height has endless ones above it. They are the number -1, which is
                    # -1·length + (length - 1), so the division starts from that remainder.
                    remainder.eq(Mux(height[-1] & length.any(), length - 1, 0)),
                    quotient.eq(height),
                    sloped.eq(length.any()),
                    bits_done.eq(0),
                    state.eq(State.DIVIDE),
                ]
            with m.Case(State.DIVIDE):
                # Restoring division: the height shifts out at the top as the quotient shifts in.
                # A ramp of length 0 takes as long, but keeps the whole height as its slope.
                partial = Cat(quotient[-1], remainder)
                difference = partial - length
                too_small = difference[-1]
                with m.If(sloped):
                    m.d.sync += quotient.eq(Cat(~too_small, quotient))
                    m.d.sync += remainder.eq(Mux(too_small, partial, difference))
                m.d.sync += bits_done.eq(bits_done + 1)
                with m.If(bits_done == width - 1):
                    m.d.sync += state.eq(State.START)
            with m.Case(State.START):
                m.d.sync += state.eq(State.BEND)
            with m.Case(State.BEND):
                m.d.sync += state.eq(State.END)
            with m.Case(State.END):
                m.d.sync += state.eq(State.NEXT_RAMP)
            with m.Case(State.NEXT_RAMP):
                m.d.sync += [length.eq(fall), falling.eq(1)]
                m.d.sync += state.eq(Mux(falling, State.IDLE, State.LOAD))
        return m
