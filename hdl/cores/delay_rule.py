"""The arithmetic of the two delay rules, and the delays that they move: a part of ``DelayLearner``.

Under either rule a new delay is a sum of products, so one multiplier serves both.
"""

from collections.abc import Sequence

from amaranth import Array, Cat, Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.hdl import ShapeLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from hdl import formats
from hdl.stages.accumulate import MultiplyAccumulate
from hdl.stages.logic import delayed

from .core import timeline
from .trial import trial_layout

#: With gains under 2 and leaks under 1/8, the sum for this many inputs fits the guard bits.
MAX_LEARNING_INPUTS = 8


def rule_settings(width: int) -> dict[str, ShapeLike]:
    """The shapes of the rules' settings. Numbers have the point of a ``formats.coefficient``."""
    gain, leak = signed(width), signed(width - 4)
    hebbian = {"earlier_gain": gain, "earlier_leak": leak, "later_gain": gain, "later_leak": leak}
    return hebbian | {"aligning": 1, "rate": width - 1}


def delay_format(width: int, time_bits: int) -> formats.Fixed:
    """The format of a delay while it is being learned: steps, with every spare bit a fraction."""
    return formats.Fixed(width, width - 1 - time_bits)


class DelayRule(wiring.Component):
    """Moves the delays after a trial, by one of the rules of ``golden.learning.delays``.

    The Hebbian rule, eqs. 9 and 10 of the TNLI paper, adds gain·ΔV + leak·t_d to a delay for each
    pair that its input is in. The aligning rule adds rate·(wait − t_d) if its input spiked.
    Here t_d is the delay, and ΔV and the waits come from the ``trial``.

    Members
    -------
    start, done : In(1), Out(1)
        Each is a pulse of one clock. The other inputs must hold from one to the other.
    trial : In(trial_layout)
    aligning : In(1)
    rate : In(width - 1)
    earlier_gain, earlier_leak, later_gain, later_leak : In
        η, −α, −η′ and α′. The gains include the input's frequency and the units.
    delays : Out(inputs of signed(width))
        In ``delay_format``, from 0 to 2^time_bits − 1. A reset returns them to ``delays``.
    """

    start: Signal
    done: Signal
    trial: data.View
    aligning: Signal
    rate: Signal
    earlier_gain: Signal
    earlier_leak: Signal
    later_gain: Signal
    later_leak: Signal
    delays: data.View

    def __init__(self, *, delays: Sequence[int], width: int, time_bits: int) -> None:
        self._format, inputs = delay_format(width, time_bits), len(delays)
        first = [delay * self._format.one for delay in delays]
        super().__init__(
            {
                "start": In(1),
                "done": Out(1),
                "trial": In(trial_layout(inputs, width, time_bits)),
                **{name: In(shape) for name, shape in rule_settings(width).items()},
                "delays": Out(data.ArrayLayout(signed(width), inputs), init=first),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        inputs, width, point = len(self.delays), self._format.width, self._format.fraction
        m.submodules.sums = sums = MultiplyAccumulate(
            width=width, coefficient_width=width, any_flow=True
        )

        # Three nested counters visit two terms, gain then leak, for each input (`mine`) with each
        # input (`other`). The terms of one `mine` are a row, whose sum is its new delay.
        running, leaking = Signal(), Signal()
        mine, other = Signal(range(inputs)), Signal(range(inputs))
        row_ends = leaking & (other == inputs - 1)
        all_end = row_ends & (mine == inputs - 1)
        m.d.sync += [running.eq(self.start | running & ~all_end), leaking.eq(running & ~leaking)]
        with m.If(leaking):
            m.d.sync += other.eq(Mux(row_ends, 0, other + 1))
        with m.If(row_ends):
            m.d.sync += mine.eq(Mux(all_end, 0, mine + 1))

        trial, hebbian = self.trial, ~self.aligning
        pairs = Array(Array(row) for row in trial.pairs)
        earlier = delayed(m, hebbian & pairs[mine][other], 1)
        later = delayed(m, hebbian & pairs[other][mine], 1)
        # No input pairs with itself, so those two terms are free. They carry the old delay, or
        # else the whole aligning rule, as rate·wait + (1 - rate)·delay.
        itself, leak = delayed(m, mine == other, 1), delayed(m, leaking, 1)
        aligns = delayed(m, self.aligning & Array(trial.spiked)[mine], 1)
        one = formats.coefficient(width).one
        kept = Mux(aligns, delayed(m, one - self.rate, 1), one)
        # At most one of the three holds, so an OR chooses. A term with none has the coefficient 0.
        coefficient = (
            Mux(earlier, Mux(leak, self.earlier_leak, self.earlier_gain), 0)
            | Mux(later, Mux(leak, self.later_leak, self.later_gain), 0)
            | Mux(itself, Mux(leak, kept, Mux(aligns, self.rate, 0)), 0)
        )
        drive = Mux(self.aligning, Array(trial.waits)[mine] << point, trial.change)
        operand = delayed(m, Mux(leaking, Array(self.delays)[mine], drive)[:width], 1)
        m.d.comb += [
            sums.operand.eq(delayed(m, operand, 1)),
            sums.coefficient.eq(delayed(m, coefficient[:width], 1)),
            sums.start.eq(delayed(m, ~leaking & (other == 0), 2 + sums.ADDEND_AT)),
        ]

        # As a row's sum leaves the pipeline, limit it to the delays that the neuron can have.
        ends = timeline(m, row_ends, 2 + sums.LATENCY)[-1]
        whose, steps = delayed(m, mine, 2 + sums.LATENCY), sums.value[point:-1]
        limited = Mux(sums.value[-1], 0, Cat(Mux(steps.all(), 0, sums.value[:point]), steps))
        for index, delay in enumerate(self.delays):
            with m.If(ends & (whose == index)):
                m.d.sync += delay.eq(limited)
        m.d.sync += self.done.eq(ends & (whose == inputs - 1))
        return m
