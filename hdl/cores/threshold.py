"""The comparator, the refractory timer and the reset: the last box of the TNLI paper's Figure 1.

The decision itself is ``hdl.stages.threshold``. This adds the registers of one neuron.
"""

from collections.abc import Mapping

from amaranth import Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.hdl import ShapeLike
from amaranth.lib.wiring import In, Out

from golden.dynamics import Reset
from hdl.stages import threshold as stage

from .core import (
    MAX_TIME_BITS,
    MAX_WIDTH,
    MIN_WIDTH,
    Core,
    setting_ports,
    stream_of,
    timeline,
    transfer,
    whole,
)


def firing_settings(width: int, time_bits: int) -> dict[str, ShapeLike]:
    """The shapes of the settings of a ``Threshold``, and of any neuron that has one.

    It refuses a ``width`` or ``time_bits`` that no core can have.
    """
    whole("width", width, MIN_WIDTH, MAX_WIDTH)
    whole("time_bits", time_bits, 1, MAX_TIME_BITS)
    return {"fire_above": signed(width), "refractory_steps": time_bits, "crossing": 1, "resets": 1}


class Threshold(Core):
    """Decides whether a potential fires: eq. 8 of the TNLI paper. The latency is 3.

    Parameters
    ----------
    width, time_bits:
        The bits of a potential, 8 to 32, and of the refractory time, 1 to 12.
    settings:
        The values of the last four members while they are left unconnected.

    Members
    -------
    i : In(stream of ``potential``)
    o : Out(stream of ``potential``, ``fired``)
    fire_above : In(signed(width))
        The threshold. For "at least", give one less.
    refractory_steps : In(time_bits)
        t_R: the fewest steps from one spike to the next.
    crossing : In(1)
        It fires only if the step before was not above the threshold.
    resets : In(1)
        A potential that fires leaves as 0.
    """

    fire_above: Signal
    refractory_steps: Signal
    crossing: Signal
    resets: Signal

    def __init__(
        self, *, width: int = 32, time_bits: int = 8, settings: Mapping[str, int] | None = None
    ) -> None:
        ports = setting_ports(settings, **firing_settings(width, time_bits))
        self._stage = stage.Threshold(width=width, refractory_bits=time_bits)
        self._history = Signal(stage.history_layout(time_bits), name="history")
        members = {
            "i": In(stream_of(potential=signed(width))),
            "o": Out(stream_of(potential=signed(width), fired=1)),
            **ports,
        }
        super().__init__(members, latency=stage.Threshold.LATENCY + 1)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.stage = decision = self._stage
        # The stage's `reset_value` is left at 0, and it has no floor.
        m.d.comb += [
            decision.potential.eq(self.i.p.potential),
            decision.history.eq(self._history),
            decision.threshold.eq(self.fire_above),
            decision.rule.refractory_steps.eq(self.refractory_steps),
            decision.rule.crossing.eq(self.crossing),
            decision.rule.reset.eq(Mux(self.resets, Reset.TO_VALUE, Reset.NONE)),
            self.o.p.fired.eq(self._history.fired),
        ]
        done = timeline(m, transfer(self.i), decision.LATENCY)[-1]
        potential = Signal.like(self.i.p.potential, name="potential")
        with m.If(done):
            m.d.sync += self._history.eq(decision.next_history)
            m.d.sync += potential.eq(decision.next_potential)
        m.d.comb += self.o.p.potential.eq(potential)
        self._handshake(m, done=done)
        return m
