"""The resonate-and-fire (RAF) neuron: a damped oscillator, kicked by its input, with a threshold.

``RAFParameters`` makes its settings from a frequency and a damping. ``golden.raf`` is the model.
"""

from collections.abc import Mapping

from amaranth import Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib.wiring import In, Out

from hdl.stages.accumulate import MultiplyAccumulate

from .core import Core, setting_ports, stream_of, timeline, transfer
from .threshold import Threshold, firing_settings


class RAF(Core):
    """(v, y)' = M·(v, y) + (stimulus, 0), and then a ``Threshold`` on v. The latency is 14.

    The four products take turns at one multiplier, and each sum is exact until it is rounded toward
    zero. ``y`` is the velocity divided by the angular frequency, for one format with v.

    Parameters
    ----------
    width, time_bits:
        The bits of a state or coefficient, 8 to 32, and of the refractory time, 1 to 12.
    settings:
        The values of the plain inputs below while they are left unconnected.

    Members
    -------
    i : In(stream of ``stimulus``)
        A jump in v, in the units of the potential.
    o : Out(stream of ``potential``, ``velocity``, ``fired``, ``saturated``)
        ``saturated`` says that a state has been limited since the core was reset.
    vv, vy, yv, yy : In(signed(width))
        M by rows, in ``formats.coefficient(width)``.
    fire_above, refractory_steps, crossing : In
        Those of ``Threshold``.
    resets : In(1)
        A spike returns both states to 0.
    """

    vv: Signal
    vy: Signal
    yv: Signal
    yy: Signal
    fire_above: Signal
    refractory_steps: Signal
    crossing: Signal
    resets: Signal

    def __init__(
        self, *, width: int = 32, time_bits: int = 8, settings: Mapping[str, int] | None = None
    ) -> None:
        self._firing = firing_settings(width, time_bits)
        word = signed(width)
        ports = setting_ports(settings, **self._firing, vv=word, vy=word, yv=word, yy=word)
        # The core is exported, so its multiplier must be right under any user's synthesis flow.
        self._sums = MultiplyAccumulate(width=width, coefficient_width=width, any_flow=True)
        self._threshold = Threshold(width=width, time_bits=time_bits)
        members = {
            "i": In(stream_of(stimulus=word)),
            "o": Out(stream_of(potential=word, velocity=word, fired=1, saturated=1)),
            **ports,
        }
        # v's second term enters at clock 2, and the output takes a clock after the threshold.
        super().__init__(members, latency=2 + self._sums.LATENCY + self._threshold.latency + 1)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.sums = sums = self._sums
        m.submodules.threshold = threshold = self._threshold
        # v needs no register here: the threshold's output holds it, after any spike's reset.
        v, y = threshold.o.p.potential, Signal.like(sums.value, name="y")
        stimulus, saturated = Signal.like(y, name="stimulus", reset_less=True), Signal()
        with m.If(self._idle):
            m.d.sync += stimulus.eq(self.i.p.stimulus)

        # The terms vv·v, vy·y, yv·v and yy·y enter at clocks 1 to 4. The first two are summed with
        # the stimulus to give v, and the others give y. All enter before either state changes.
        at = timeline(m, transfer(self.i), 4 + sums.LATENCY)
        odd, second_row = Signal(), Signal()
        m.d.sync += [odd.eq(at[1] | at[3]), second_row.eq(at[2] | at[3])]
        for_v, for_y = Mux(odd, self.vy, self.vv), Mux(odd, self.yy, self.yv)
        v_begins, y_begins = at[1 + sums.ADDEND_AT], at[3 + sums.ADDEND_AT]
        v_ends, y_ends = at[2 + sums.LATENCY], at[4 + sums.LATENCY]
        m.d.comb += [
            sums.operand.eq(Mux(odd, y, v)),
            sums.coefficient.eq(Mux(second_row, for_y, for_v)),
            sums.start.eq(v_begins | y_begins),
            sums.addend.eq(Mux(v_begins, stimulus, 0)),
            threshold.i.valid.eq(v_ends),
            threshold.i.p.potential.eq(sums.value),
            threshold.o.ready.eq(1),
            *(getattr(threshold, name).eq(getattr(self, name)) for name in self._firing),
        ]
        with m.If((v_ends | y_ends) & sums.saturated):
            m.d.sync += saturated.eq(1)
        with m.If(y_ends):
            m.d.sync += y.eq(sums.value)
        with m.If(threshold.o.valid & threshold.o.p.fired & self.resets):
            m.d.sync += y.eq(0)
        m.d.comb += [
            self.o.p.potential.eq(v),
            self.o.p.velocity.eq(y),
            self.o.p.fired.eq(threshold.o.p.fired),
            self.o.p.saturated.eq(saturated),
        ]
        self._handshake(m, done=threshold.o.valid)
        return m
