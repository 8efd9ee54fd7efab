"""A TNLI that learns its own delays, as in §4 of its paper.

This file joins three parts: the ``TNLI``, a ``TrialWatcher`` that sums up each trial, and a
``DelayRule`` that moves the delays. It goes round these states, and takes steps only in ``WATCH``::

                                  ┌─ nothing to learn ─┐
                                  ↓                    │
    AFTER_RESET → WRITE_DELAYS → WATCH ── `last` ──→ END_TRIAL → MOVE_DELAYS
                       ↑                                              │
                       └──────────────────────────────────────────────┘
"""

from collections.abc import Mapping, Sequence

from amaranth import Array, Const, Module, Signal, signed
from amaranth.build import Platform
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from golden.errors import InputError
from hdl.stages.logic import delayed

from .core import Core, setting_ports, stream_of, timeline, transfer, whole
from .delay_rule import MAX_LEARNING_INPUTS, DelayRule, delay_format, rule_settings
from .response import Response
from .tnli import TNLI, tnli_settings
from .trial import TrialWatcher


class DelayLearner(Core):
    """A ``TNLI`` without pRAMs, that learns to detect a pattern of one spike an input.

    It watches each trial, then moves the delays and writes them into the neuron; the next step
    waits for that, 2·``inputs``² + (2·``width`` + 11)·``inputs`` + 13 clocks. The paper's Hebbian
    rule acts only if the neuron stayed silent, and the aligning rule always.
    The latency is 6·``inputs`` + 24.

    Parameters
    ----------
    responses:
        One for each of 2 to 8 inputs: the fixed shapes, and the delays that a reset returns to.
    lags:
        For the aligning rule: the steps from each response's start to the peak of its potential.
    width, time_bits, settings:
        As for a ``TNLI``. ``time_bits`` is at most ``width`` - 2, to leave a delay a fraction.

    Members
    -------
    i : In(stream of ``spikes``, ``last``)
        ``last`` ends a trial, which should outlast its responses.
    o : Out(stream of ``potential``, ``fired``, ``saturated``)
    delays : Out(inputs of signed(width))
        In ``delay_format``. The neuron uses the nearest whole steps.
    learning : In(1)
        0 keeps the delays as they are.
    aligning, rate, earlier_gain, earlier_leak, later_gain, later_leak : In
        Those of ``DelayRule``. After a trial, they and ``learning`` hold until ``i.ready`` rises.

    It also has the settings of a ``TNLI``.
    """

    delays: data.View
    learning: Signal
    aligning: Signal

    def __init__(
        self,
        *,
        responses: Sequence[Response],
        lags: Sequence[int] | None = None,
        width: int = 32,
        time_bits: int = 8,
        settings: Mapping[str, int] | None = None,
    ) -> None:
        inputs = whole("inputs", len(responses), 2, MAX_LEARNING_INPUTS)
        self._settings = tnli_settings(width, time_bits), rule_settings(width)
        self._point = delay_format(width, whole("time_bits", time_bits, 1, width - 2)).fraction
        ports = setting_ports(settings, **self._settings[0], **self._settings[1], learning=1)
        sizes = {"width": width, "time_bits": time_bits}
        self._neuron = TNLI(
            inputs=inputs, width=width, time_bits=time_bits, prams=False, responses=responses
        )
        self._rule = DelayRule(delays=[response.delay for response in responses], **sizes)
        lengths = [response.rise + response.hold + response.fall for response in responses]
        lags = [whole("lags", lag, 0, 3 << time_bits) for lag in lags or [0] * inputs]
        if len(lags) != inputs:
            raise InputError(f"lags: give one for each of {inputs} inputs")
        self._watcher = TrialWatcher(lengths=lengths, lags=lags, **sizes)
        members = {
            "i": In(stream_of(spikes=inputs, last=1)),
            "o": Out(stream_of(potential=signed(width), fired=1, saturated=1)),
            "delays": Out(data.ArrayLayout(signed(width), inputs)),
            **ports,
        }
        super().__init__(members, latency=self._neuron.latency + 1)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.neuron = neuron = self._neuron
        m.submodules.rule = rule = self._rule
        m.submodules.watcher = watcher = self._watcher
        for part, names in zip((neuron, rule), self._settings, strict=True):
            m.d.comb += [getattr(part, name).eq(getattr(self, name)) for name in names]
        m.d.comb += [
            neuron.i.valid.eq(transfer(self.i)),
            neuron.i.p.spikes.eq(self.i.p.spikes),
            neuron.o.ready.eq(1),
            self.o.payload.eq(neuron.o.payload),
            self.delays.eq(rule.delays),
        ]
        # Round each delay to whole steps, by adding its first bit behind the point.
        for nearest, delay in zip(watcher.delays, rule.delays, strict=True):
            m.d.sync += nearest.eq(delay[self._point :] + delay[self._point - 1])

        # The response to write for the input `line`: its own shape, and its new delay.
        line, new = Signal(range(neuron.inputs)), neuron.response.p
        for name in ("rise", "hold", "fall", "height"):
            values = (Const(getattr(response, name)) for response in neuron.responses)
            m.d.comb += new[name].eq(Array(values)[line])
        m.d.comb += [
            new.input.eq(line),
            new.delay.eq(Array(watcher.delays)[line]),
            # A clock late, as the handshake would be too slow to enable all of its registers.
            watcher.begins.eq(timeline(m, transfer(self.i), 1)[1]),
            watcher.spikes.eq(delayed(m, self.i.p.spikes, 1)),
            watcher.ends.eq(neuron.o.valid),
            watcher.potential.eq(neuron.o.p.potential),
            watcher.fired.eq(neuron.o.p.fired),
            rule.trial.eq(watcher.trial),
        ]

        last_step_ends = Signal()
        summed_up = timeline(m, last_step_ends, watcher.LATENCY)[-1]
        learns = self.learning & (rule.aligning | ~watcher.trial.fired)
        with m.FSM() as fsm:
            # A reset returns the delays to their first values, but not the neuron's memory.
            with m.State("AFTER_RESET"):
                m.next = "WRITE_DELAYS"
            with m.State("WRITE_DELAYS"):
                m.d.comb += neuron.response.valid.eq(1)
                with m.If(neuron.response.ready):
                    m.d.sync += line.eq(line + 1)
                    with m.If(line == neuron.inputs - 1):
                        m.d.sync += line.eq(0)
                        m.d.comb += watcher.forget.eq(1)
                        m.next = "WATCH"
            with m.State("WATCH"):
                with m.If(transfer(self.i) & self.i.p.last):
                    m.next = "END_TRIAL"
            with m.State("END_TRIAL"):
                m.d.comb += last_step_ends.eq(neuron.o.valid)
                with m.If(summed_up & learns):
                    m.d.comb += rule.start.eq(1)
                    m.next = "MOVE_DELAYS"
                with m.Elif(summed_up):
                    m.d.comb += watcher.forget.eq(1)
                    m.next = "WATCH"
            with m.State("MOVE_DELAYS"):
                with m.If(rule.done):
                    m.next = "WRITE_DELAYS"
        self._handshake(m, done=neuron.o.valid, able=neuron.i.ready & fsm.ongoing("WATCH"))
        return m
