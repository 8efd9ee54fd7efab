"""The firing decision: the threshold, the refractory time, and the resets that act at once.

It follows ``hdl.stages.accumulate`` in every neuron. ``hdl.cores.threshold`` wraps it as a core.
"""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.hdl import ValueLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from golden.dynamics import Reset

from .logic import delayed


def history_layout(refractory_bits: int) -> data.StructLayout:
    """What a neuron remembers of its spikes. All zero is rest.

    ``countdown`` is the refractory steps left, ``fired`` says that it fired at this step, and
    ``above`` that it is above threshold.
    """
    return data.StructLayout({"countdown": refractory_bits, "fired": 1, "above": 1})


def rule_layout(refractory_bits: int) -> data.StructLayout:
    """When a neuron may fire, and what follows.

    ``refractory_steps`` is the fewest steps from one spike to the next. With ``crossing`` it fires
    only if it was not above threshold at the step before. With ``floored`` its potential is kept
    from going under the stage's ``limit``.
    """
    return data.StructLayout(
        {"refractory_steps": refractory_bits, "reset": Reset, "crossing": 1, "floored": 1}
    )


def count_down(countdown: Value, restart: Value, steps: ValueLike) -> Value:
    """The next value of a timer that stops at zero, and that ``restart`` sets to ``steps``."""
    return Mux(restart, steps, countdown - countdown.any())


class Threshold(wiring.Component):
    """Decides whether a new potential fires, ``LATENCY`` clocks later.

    ``Reset.IN_PLACE`` leaves the potential alone here. It is the user's part to replace the next
    step's decay by the reset's factor, and drop its input, when ``history.fired`` is set.

    Members
    -------
    potential : In(signed(width))
    history : In(history_layout)
        That of the step before.
    rule : In(rule_layout)
    threshold : In(signed(width))
        It fires above this. For "at least", give one less.
    limit : In(signed(width))
        The floor if ``rule.floored``, or the doubled threshold of ``Reset.SNNTORCH``, so a neuron
        cannot have both. snnTorch subtracts before it compares, which is why that is doubled.
    reset_value : In(signed(width))
        The potential after ``Reset.TO_VALUE``, or what a subtraction takes. A subtraction cannot
        wrap if it takes from 0 to ``threshold + 1``.
    next_potential : Out(signed(width))
    next_history : Out(history_layout)

    ``rule``, ``limit`` and ``reset_value`` must stay as they are for the clock after ``potential``.
    """

    LATENCY = 2

    potential: Signal
    history: data.View
    rule: data.View
    threshold: Signal
    limit: Signal
    reset_value: Signal
    next_potential: Signal
    next_history: data.View

    def __init__(self, *, width: int, refractory_bits: int) -> None:
        super().__init__(
            {
                "potential": In(signed(width)),
                "history": In(history_layout(refractory_bits)),
                "rule": In(rule_layout(refractory_bits)),
                "threshold": In(signed(width)),
                "limit": In(signed(width)),
                "reset_value": In(signed(width)),
                "next_potential": Out(signed(width)),
                "next_history": Out(history_layout(refractory_bits)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        rule = self.rule
        # First clock: everything that needs a carry chain, side by side.
        above = delayed(m, self.potential > self.threshold, 1)
        above_limit = delayed(m, self.potential > self.limit, 1)
        potential = delayed(m, self.potential, 1)
        history = delayed(m, self.history, 1)
        snntorch = delayed(m, rule.reset == Reset.SNNTORCH, 1)
        resets = delayed(m, rule.reset.matches(Reset.TO_VALUE, Reset.SUBTRACT, Reset.SNNTORCH), 1)
        subtracted = delayed(m, (self.potential - self.reset_value)[: len(self.potential)], 1)
        # k steps after a spike the countdown is refractory_steps - k + 1, so 1 or less is over.
        refractory = self.history.countdown[1:].any()
        free = ~refractory & ~(rule.crossing & self.history.above)

        # Second clock: choose among those results. Under ``Reset.SNNTORCH``, a neuron that a spike
        # left above threshold must pass the doubled threshold to fire again.
        fires = delayed(m, free, 1) & Mux(snntorch & history.above, above_limit, above)
        after = Signal(self.next_history.shape())
        m.d.comb += [
            after.fired.eq(fires),
            after.above.eq(Mux(snntorch & fires, above_limit, above)),
            after.countdown.eq(count_down(history.countdown, fires, rule.refractory_steps)),
        ]
        result = Signal(self.potential.shape())
        with m.If(fires & resets):
            m.d.comb += result.eq(Mux(rule.reset == Reset.TO_VALUE, self.reset_value, subtracted))
        with m.Else():
            m.d.comb += result.eq(Mux(rule.floored & ~above_limit, self.limit, potential))
        m.d.comb += [
            self.next_potential.eq(delayed(m, result, 1)),
            self.next_history.eq(delayed(m, after, 1)),
        ]
        return m
