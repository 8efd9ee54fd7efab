"""What a delay rule needs to know of one trial, which is one presentation of a spike pattern.

``DelayLearner`` shows each of its steps to a ``TrialWatcher``, and gives the summary to a
``DelayRule`` when the trial ends. Nothing is stored for each step, so a trial may be of any length.
"""

from collections.abc import Sequence
from itertools import combinations

from amaranth import Const, Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from hdl.stages.logic import delayed
from hdl.stages.threshold import count_down

from .core import timeline


def trial_layout(inputs: int, width: int, time_bits: int) -> data.StructLayout:
    """The summary of a trial. Only each input's first spike counts.

    ``pairs[m][n]`` says that those responses overlapped, and that m's spike came first. ``change``
    is this trial's peak potential less that of the one before, and ``fired`` says that the neuron
    fired. ``waits`` is, for each input that ``spiked``, the delay in steps at which its effect on
    the potential would peak just when that of the latest input does with no delay.
    """
    return data.StructLayout(
        {
            "pairs": data.ArrayLayout(data.ArrayLayout(1, inputs), inputs),
            "change": signed(width),
            "fired": 1,
            "spiked": inputs,
            "waits": data.ArrayLayout(time_bits, inputs),
        }
    )


class TrialWatcher(wiring.Component):
    """Watches a neuron's steps, and keeps a summary of those since ``forget``.

    Parameters
    ----------
    lengths, lags:
        The steps from the start of each response to its end, and to the peak of the potential.

    Members
    -------
    begins, spikes, delays : In
        A step begins with these spikes and whole delays.
    ends, potential, fired : In
        It ends, at least two clocks later, with a state that holds for another clock.
    forget : In(1)
        Starts a new trial. Only the peak is kept, to compare the next with.
    trial : Out(trial_layout)
        Up to date ``LATENCY`` clocks after ``ends``.
    """

    LATENCY = 3

    begins: Signal
    spikes: Signal
    delays: data.View
    ends: Signal
    potential: Signal
    fired: Signal
    forget: Signal
    trial: data.View

    def __init__(
        self, *, lengths: Sequence[int], lags: Sequence[int], width: int, time_bits: int
    ) -> None:
        self._lengths, self._lags, inputs = lengths, lags, len(lengths)
        super().__init__(
            {
                "begins": In(1),
                "spikes": In(inputs),
                "delays": In(data.ArrayLayout(time_bits, inputs)),
                "ends": In(1),
                "potential": In(signed(width)),
                "fired": In(1),
                "forget": In(1),
                "trial": Out(trial_layout(inputs, width, time_bits)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        spiked, fired = Signal.like(self.spikes, name="spiked"), Signal()
        peak, previous = (Signal.like(self.potential, name=name) for name in ("peak", "previous"))
        higher = timeline(m, self.ends, 1)[1] & delayed(m, self.potential > peak, 1)
        with m.If(self.begins):
            m.d.sync += spiked.eq(spiked | self.spikes)
        with m.If(higher):
            m.d.sync += peak.eq(self.potential)
        with m.If(self.ends & self.fired):
            m.d.sync += fired.eq(1)
        with m.If(self.forget):
            m.d.sync += [previous.eq(peak), peak.eq(0), fired.eq(0), spiked.eq(0)]
        m.d.comb += [
            self.trial.change.eq(delayed(m, peak - previous, 1)),
            self.trial.fired.eq(fired),
            self.trial.spiked.eq(spiked),
        ]
        self._find_pairs(m, spiked)
        self._find_waits(m, spiked)
        return m

    def _find_pairs(self, m: Module, spiked: Signal) -> None:
        """Fill in ``trial.pairs``, for the Hebbian rule."""
        active = []
        for index, (delay, length) in enumerate(zip(self.delays, self._lengths, strict=True)):
            # The steps until the response ends. It is under way once they are at most its length.
            left = Signal(range(2 ** len(delay) + length), name=f"left{index}")
            with m.If(self.begins):
                first = self.spikes[index] & ~spiked[index]
                m.d.sync += left.eq(count_down(left, first, delay + length))
            with m.If(self.forget):
                m.d.sync += left.eq(0)
            active.append(delayed(m, left.any() & (left <= length), 1))
        for a, b in combinations(range(len(spiked)), 2):
            overlap, in_order = Signal(name=f"overlap{a}{b}"), Signal(name=f"in_order{a}{b}")
            # The order stops changing once b has spiked. In a tie, the lower input is the earlier.
            with m.If(self.begins & ~spiked[b]):
                m.d.sync += in_order.eq(spiked[a] | self.spikes[a])
            with m.If(self.ends & active[a] & active[b]):
                m.d.sync += overlap.eq(1)
            with m.If(self.forget):
                m.d.sync += overlap.eq(0)
            m.d.comb += [
                self.trial.pairs[a][b].eq(overlap & in_order),
                self.trial.pairs[b][a].eq(overlap & ~in_order),
            ]

    def _find_waits(self, m: Module, spiked: Signal) -> None:
        """Fill in ``trial.waits``, for the aligning rule."""
        arrives = Const(0)
        longest, ages = 2 ** len(self.delays[0]) - 1, []
        for index, lag in enumerate(self._lags):
            # The steps since this input, with no delay, would have had its peak effect.
            age = Signal(range(-lag - 1, longest + 1), init=-lag, name=f"age{index}")
            with m.If(self.begins & spiked[index] & (age != longest)):
                m.d.sync += age.eq(age + 1)
            with m.If(self.forget):
                m.d.sync += age.eq(-lag)
            arrives |= spiked[index] & (age == 0)
            ages.append(age)
        # At each input's peak, note every input's age. What stays is their ages at the latest peak.
        arrived = self.ends & delayed(m, arrives, 1)
        for index, age in enumerate(ages):
            wait = Signal(range(longest + 1), name=f"wait{index}")
            with m.If(arrived | self.forget):
                m.d.sync += wait.eq(Mux(self.forget | age[-1], 0, age))
            m.d.comb += self.trial.waits[index].eq(wait)
