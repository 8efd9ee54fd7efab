"""The RC circuit, or leaky membrane: the third box of the TNLI paper's Figure 1.

The paper's hardware for it is a counter that sums the current and is multiplied by a decay rate at
each step, which gives the class its name.
"""

from collections.abc import Mapping

from amaranth import Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib.wiring import In, Out

from hdl.stages.accumulate import MultiplyAccumulate
from hdl.stages.logic import delayed, saturate

from .core import MAX_WIDTH, MIN_WIDTH, Core, setting_ports, stream_of, timeline, transfer, whole

MAX_CURRENT_WIDTH = 64


class DecayCounter(Core):
    """V' = α·(V + current), or β·V in a step of reset: eq. 7 of the TNLI paper.

    The sum and the product each saturate, and the product is rounded toward zero, so with no
    current the potential falls to exactly 0. The latency is 12.

    Parameters
    ----------
    width:
        The bits of the potential and of each coefficient, 8 to 32.
    current_width:
        The bits of the current: from ``width``, which is the default, to 64.
    settings:
        The values of ``decay`` and ``beta`` while they are left unconnected.

    Members
    -------
    i : In(stream of ``current``, ``discharge``)
        The current is I·dt/C, in the units of the potential. ``discharge`` makes a step of reset.
    o : Out(stream of ``potential``, ``saturated``)
        ``saturated`` says that a sum or product has been limited since the core was reset.
    decay, beta : In(signed(width))
        α and β, in ``formats.coefficient(width)``.
    """

    decay: Signal
    beta: Signal

    def __init__(
        self,
        *,
        width: int = 32,
        current_width: int | None = None,
        settings: Mapping[str, int] | None = None,
    ) -> None:
        self.width = whole("width", width, MIN_WIDTH, MAX_WIDTH)
        current_width = width if current_width is None else current_width
        whole("current_width", current_width, width, MAX_CURRENT_WIDTH)
        self._product = MultiplyAccumulate(width=width, coefficient_width=width, any_flow=True)
        members = {
            "i": In(stream_of(current=signed(current_width), discharge=1)),
            "o": Out(stream_of(potential=signed(width), saturated=1)),
            **setting_ports(settings, decay=signed(width), beta=signed(width)),
        }
        super().__init__(members, latency=MultiplyAccumulate.LATENCY + 4)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        width, state, discharge = self.width, self.o.p, self.i.p.discharge
        m.submodules.product = product = self._product
        at = timeline(m, transfer(self.i), self.latency - 1)

        # Clock 0 narrows the current, to keep the adder short. A current that needs limiting here
        # saturates the sum too, so the result is the same. Clock 1 adds, clock 2 limits the sum,
        # and at clock 3 it enters the multiplier.
        current, too_strong = saturate(Mux(discharge, 0, self.i.p.current), width + 1)
        charged, too_full = saturate(delayed(m, state.potential + delayed(m, current, 1), 1), width)
        m.d.comb += [
            product.operand.eq(delayed(m, charged, 1)),
            product.coefficient.eq(Mux(delayed(m, discharge, 3), self.beta, self.decay)),
            product.start.eq(1),
        ]
        # The pipeline runs at every clock, so its results count only at this step's own clocks.
        limited = delayed(m, delayed(m, too_strong, 2) | too_full, 1)
        with m.If(at[3] & limited | at[-1] & product.saturated):
            m.d.sync += state.saturated.eq(1)
        with m.If(at[-1]):
            m.d.sync += state.potential.eq(product.value)
        self._handshake(m, done=at[-1])
        return m
