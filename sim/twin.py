"""The engine's integer twin: the same results bit for bit, in NumPy, for a batch of trials.

It works from the quantised circuit, not from the memory image, so agreement with the RTL also
checks the compiler's layout.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats, Ints
from golden.delivery import Delivery
from golden.dynamics import Reset
from golden.simulator import graded_matrix
from hdl.compiler.quantise import RANDOM, Quantised
from hdl.compiler.taps import Order
from hdl.formats import COEFFICIENT, POLYNOMIAL_SHIFT, SAMPLE, STATE, toward_zero

_POINT = COEFFICIENT.fraction
_HALF = STATE.width // 2
_LONG_AGO = -(2**62)


@cache
def _leap_tables() -> tuple[Ints, Ints]:
    """The leap is linear, so it is the XOR of one table entry for each half of the state word."""
    halves = []
    for offset in (0, _HALF):
        table = np.zeros(1, np.int64)
        for bit in range(_HALF):
            table = np.concatenate([table, table ^ RANDOM.next(1 << (offset + bit))])
        halves.append(table)
    # The state word is the random word with its top bit inverted, and read as signed.
    low, high = halves
    return (low ^ -STATE.min) + STATE.min, np.roll(high + STATE.min, 1 << (_HALF - 1))


class Twin:
    """The engine's state at step n.

    Attributes
    ----------
    fired:
        (trials, nodes): the neurons and pRAMs that fire at this step.
    v:
        (trials, neurons): the state words of the potentials.
    current:
        The integrator that sums the steps and slopes, as the step before left it.
    saturated:
        Set when any state is limited, until the user clears it.
    """

    def __init__(self, quantised: Quantised, *, seed: int = 0, trials: int = 1) -> None:
        circuit = quantised.circuit
        shape = (trials, len(quantised.vv))
        self.n = 0
        self.saturated = False
        self.fired = np.zeros((trials, circuit.size), bool)
        self.v, self._y, self.current, self._slope = np.zeros((4, *shape), np.int64)
        #: The step at which each neuron's refractory countdown reaches zero.
        self._free_at = np.full(shape, _LONG_AGO)
        self._above = np.zeros(shape, bool)
        self._held_until = np.full((trials, len(quantised.hold_source)), _LONG_AGO)
        self._random = np.stack([quantised.random_words(seed, trial) for trial in range(trials)])
        table = self._configure(quantised)
        self._delivery = Delivery(
            table, sources=quantised.emitters, columns=self._columns, trials=trials
        )

    def update(self, quantised: Quantised) -> None:
        """Go on with other parameters and weights on the same nodes and connections."""
        self._delivery.rewire(self._configure(quantised))

    def _configure(self, q: Quantised) -> tuple[Ints, Ints, Ints, NDArray[np.int32]]:
        self.quantised = q
        circuit, d, taps = q.circuit, q.circuit.dynamics, q.taps
        neurons, first = len(q.vv), circuit.neurons.start
        self._has = {name for name, column in vars(d).items() if column.any()}
        self._has |= {"bias"} if q.bias.any() else set()
        self._has |= {"refractory_steps"} if (self._free_at > self.n).any() else set()
        self._resets = {Reset(kind): d.reset == kind for kind in np.unique(d.reset)}
        self._floor = np.where(np.isfinite(d.floor), q.limit, STATE.min)
        self._unit = not (circuit.burst > 1).any()

        # Columns: the neurons' impulses, the pRAMs' addresses, and any steps and slopes.
        self._addressed = len(circuit.tables) >= len(circuit.table_start)
        self._columns = circuit.size - first if self._addressed else neurons
        self._where = {Order.IMPULSE: slice(0, neurons)}
        starts = np.zeros(len(Order), np.int64)
        for order in (Order.STEP, Order.SLOPE):
            if (taps.order == order).any():
                starts[order] = self._columns
                self._where[order] = slice(self._columns, self._columns + neurons)
                self._columns += neurons
        shifts = np.pad(q.shifts, ((0, 0), (0, circuit.size - circuit.neurons.stop)))
        target = taps.target - first

        self._graded = None
        if len(q.graded):
            g = circuit.graded
            self._graded_sources, row = np.unique(g.source, return_inverse=True)
            self._graded_sources -= circuit.analogs.start
            shape = (len(self._graded_sources), neurons)
            self._graded = graded_matrix(row, g.target - first, q.graded, shape)
        # Every sum fits a state word, and the narrower type halves the cache misses of a batch.
        value = (taps.value << shifts[taps.order, target]).astype(np.int32)
        return taps.emitter, taps.age, starts[taps.order] + target, value

    def step(self, spikes: NDArray[Any] | None = None, analog: Floats | None = None) -> None:
        """Go from step n to n + 1, given step n's inputs, each (trials, inputs)."""
        circuit = self.quantised.circuit
        sums = self._deliver(spikes)
        potential = self._integrate(self._input(sums, analog))
        self.n += 1
        self.fired = np.zeros(self.fired.shape, bool)
        self.fired[:, circuit.neurons] = self._fire(potential)
        if self._random.size:
            low, high = _leap_tables()
            words = self._random
            self._random = low.take(words & (2**_HALF - 1)) ^ high.take(words >> _HALF)
            thresholds = self.quantised.tables
            if self._addressed:
                address = sums[:, self.v.shape[1] :][:, : words.shape[1]]
                thresholds = thresholds[circuit.table_start[:-1] + address]
            np.greater(self._random, thresholds, out=self.fired[:, circuit.prams])

    def _deliver(self, spikes: NDArray[Any] | None) -> Ints:
        q = self.quantised
        events: NDArray[Any] = self.fired
        if spikes is not None:
            events = events.astype(bool if self._unit else np.int64)
            events[:, q.circuit.inputs] = spikes
        if len(q.hold_source):
            was_on = self._held_until >= self.n
            renewed = events[:, q.hold_source] > 0
            np.copyto(self._held_until, self.n + q.hold_steps, where=renewed)
            is_on = self._held_until > self.n
            events = np.concatenate([events, is_on & ~was_on, was_on & ~is_on], axis=1)
        return self._delivery.step(events, unit=self._unit)

    def _input(self, sums: Ints, analog: Floats | None) -> Ints:
        """This step's input, with the fraction bits of a product."""
        total = sums[:, self._where[Order.IMPULSE]]
        if Order.SLOPE in self._where:
            self._slope += sums[:, self._where[Order.SLOPE]]
            self.current += self._slope
        if Order.STEP in self._where:
            self.current += sums[:, self._where[Order.STEP]]
        total = total + self.current if len(self._where) > 1 else total.astype(np.int64)
        total <<= _POINT
        if self._graded is not None:
            words = np.zeros((len(total), len(self.quantised.circuit.limit)), np.int64)
            if analog is not None:
                words = self.quantised.samples(analog) << (STATE.width - SAMPLE.width)
            if self._graded_sources[-1] >= words.shape[1]:
                words = np.concatenate([words, self.v], axis=1)
            total += words[:, self._graded_sources] @ self._graded
        return total

    def _integrate(self, total: Ints) -> Ints:
        q, d, has, v = self.quantised, self.quantised.circuit.dynamics, self._has, self.v
        if "vy" in has or "yi" in has:
            total += q.vy * self._y
            y = toward_zero(q.yv * v + q.yy * self._y, _POINT)
            if "yi" in has:
                y = np.where(d.yi != 0, toward_zero(total, _POINT) + q.bias, y)
            self._y = self._limited(y)
        total += q.vv * v
        if "square" in has:
            inner = self._limited((toward_zero(q.cube * v, _POINT) + q.square) << POLYNOMIAL_SHIFT)
            total += self._limited(toward_zero(inner * v, _POINT) << POLYNOMIAL_SHIFT) * v
        new: Ints = toward_zero(total, _POINT)
        if "bias" in has:
            new += q.bias
        if Reset.IN_PLACE in self._resets:
            skips = self.fired[:, q.circuit.neurons] & self._resets[Reset.IN_PLACE]
            np.copyto(new, toward_zero(q.beta * v, _POINT) if "beta" in has else 0, where=skips)
        if "refractory_steps" in has and "clamped" in has:
            np.copyto(new, v, where=(self._free_at > self.n) & d.clamped)
        return self._limited(new)

    def _fire(self, potential: Ints) -> NDArray[np.bool_]:
        q, d, has = self.quantised, self.quantised.circuit.dynamics, self._has
        fires = above = potential > q.threshold
        if "crossing" in has:
            fires = fires & ~(d.crossing & self._above)
        snntorch = self._resets.get(Reset.SNNTORCH)
        if snntorch is not None:
            snntorch, above_limit = snntorch & np.isfinite(d.threshold), potential > q.limit
            fires = np.where(snntorch & self._above, above_limit, fires)
        if "refractory_steps" in has:
            fires = fires & (self._free_at <= self.n)
            np.copyto(self._free_at, self.n + d.refractory_steps, where=fires)
        self._above = above if snntorch is None else np.where(snntorch & fires, above_limit, above)

        self.v = np.maximum(potential, self._floor) if "square" in has else potential
        for kind, chosen in self._resets.items():
            which = fires if len(self._resets) == 1 else fires & chosen
            if kind == Reset.TO_VALUE:
                np.copyto(self.v, q.reset_value, where=which)
                if "yv" in has:
                    self._y[which & (d.yv != 0)] = 0
            elif kind >= Reset.SUBTRACT:
                np.subtract(self.v, q.reset_value, out=self.v, where=which)
        return fires

    def _limited(self, words: Ints) -> Ints:
        if words.size and (words.min() < STATE.min or words.max() > STATE.max):
            self.saturated = True
            words = STATE.saturate(words)
        return words
