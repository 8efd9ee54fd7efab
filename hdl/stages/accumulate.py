"""The linear part of a neuron's update: a sum of products, rounded once.

A leak is one product, and a resonator's state is two. Rounding only the whole sum, and toward zero,
is what lets a damped neuron come to rest. ``hdl.formats.toward_zero`` is the same in software.
"""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hdl import formats

from .logic import add_with_carry, delayed, saturate
from .multiplier import Multiplier


class MultiplyAccumulate(wiring.Component):
    """``value = saturate(toward_zero(Σ coefficient·operand + Σ addend) + bias)``, a term a clock.

    The sum is exact. With nothing to add, give a zero coefficient and addend. Each member belongs
    to a term at its own clock, counted from the clock of ``operand``, so that a user need not delay
    what it can fetch late. A sum that passes the guard bits wraps; keeping within them is the
    user's part.

    Parameters
    ----------
    width, coefficient_width:
        The bits in a state and in a coefficient, within the limits of ``Multiplier``.
    any_flow:
        That of ``Multiplier``.

    Members
    -------
    operand : In(signed(width))
        Clock 0.
    coefficient : In(signed(coefficient_width))
        Clock 0, in ``formats.coefficient(coefficient_width)``.
    start : In(1)
        Clock ``ADDEND_AT``. This term begins a new sum.
    addend : In(signed(width + 1))
        Clock ``ADDEND_AT``, in the units of the state.
    bias : In(signed(width))
        Clock ``TOTAL_AT``. It goes into ``value``, but not into the sum.
    total : Out(signed(width + formats.GUARD_BITS))
        Clock ``TOTAL_AT``. The sum so far, rounded down.
    value : Out(signed(width))
        Clock ``LATENCY``. The result so far.
    saturated : Out(1)
        Clock ``LATENCY``. ``value`` was limited.
    """

    ADDEND_AT = Multiplier.LATENCY
    TOTAL_AT = ADDEND_AT + 2
    LATENCY = TOTAL_AT + 2

    operand: Signal
    coefficient: Signal
    start: Signal
    addend: Signal
    bias: Signal
    total: Signal
    value: Signal
    saturated: Signal

    def __init__(self, *, width: int, coefficient_width: int, any_flow: bool = False) -> None:
        self._fraction = formats.coefficient(coefficient_width).fraction
        self._multiplier = Multiplier(width, coefficient_width, any_flow=any_flow)
        super().__init__(
            {
                "operand": In(signed(width)),
                "coefficient": In(signed(coefficient_width)),
                "start": In(1),
                "addend": In(signed(width + 1)),
                "bias": In(signed(width)),
                "total": Out(signed(width + formats.GUARD_BITS)),
                "value": Out(signed(width)),
                "saturated": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.multiplier = multiplier = self._multiplier
        m.d.comb += [multiplier.a.eq(self.operand), multiplier.b.eq(self.coefficient)]

        # The fraction is summed a clock ahead of the whole part, which halves the carry chain.
        fraction, carry = Signal(self._fraction, reset_less=True), Signal(reset_less=True)
        term = multiplier.product
        m.d.sync += Cat(fraction, carry).eq(Mux(self.start, 0, fraction) + term[: self._fraction])
        whole_term = delayed(m, term[self._fraction :].as_signed() + self.addend, 1)

        whole = Signal(self.total.shape(), reset_less=True)
        earlier = Mux(delayed(m, self.start, 1), 0, whole)
        m.d.sync += whole.eq(add_with_carry(earlier, whole_term, carry))
        m.d.comb += self.total.eq(whole)

        # Dropping the fraction rounds down. A negative sum that had one goes back up, toward zero.
        round_up = whole[-1] & delayed(m, fraction.any(), 1)
        result = Signal(whole.shape(), reset_less=True)
        m.d.sync += result.eq(add_with_carry(whole, self.bias, round_up))
        value, saturated = saturate(result, len(self.value))
        m.d.comb += [
            self.value.eq(delayed(m, value, 1)),
            self.saturated.eq(delayed(m, saturated, 1)),
        ]
        return m
