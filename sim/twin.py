"""The twin: the engine's arithmetic in NumPy, bit for bit, for a batch of trials.

It is the default back end, and what the RTL is held to exactly. It works from the quantised circuit
and not from the memory image, so agreement with the RTL also checks the compiler's layout. Its
step has the same three parts as golden's in ``golden.simulator``.
"""

from functools import cache
from typing import cast

import numpy as np

from golden.arrays import Bools, Counts, Floats, Ints
from golden.delivery import Delivery, Table, graded_matrix
from golden.dynamics import SUBTRACTING, Reset
from hdl.compiler.quantised import RANDOM, Quantised
from hdl.compiler.taps import Order, tap_sizes
from hdl.formats import COEFFICIENT, GUARD_BITS, POLYNOMIAL_SHIFT, SAMPLE, STATE, Fixed, toward_zero

_POINT = COEFFICIENT.fraction
_SUM = Fixed(STATE.width + GUARD_BITS + _POINT)
_HALF = STATE.width // 2
_LONG_AGO = -(2**62)


@cache
def _leap_tables() -> tuple[Ints, Ints]:
    """Tables that give a pRAM's next state word: the XOR of an entry for each half of this one.

    That works because the generator is linear.
    """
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
    """The engine's state at step ``n``, which starts at 0 with every neuron at rest.

    The pRAMs are seeded for the trials from ``first_trial`` on.

    Attributes
    ----------
    fired:
        (trials, nodes): the neurons and pRAMs that fire at this step.
    v, unreset:
        (trials, neurons): the state words of the potentials, after and before any immediate reset.
    current:
        The integrator that sums the steps and slopes, as the step before left it.
    limited:
        The engine's flag: some result was limited to its format. It stays set until it is cleared.
    saturated, too_steep:
        For each neuron, whether limiting has changed its state; and whether that was because its
        polynomial's coefficient passed the format. A potential that is limited and then reset, or
        raised to its floor, is not changed. These too stay set until they are cleared.
    """

    def __init__(
        self, quantised: Quantised, *, seed: int = 0, trials: int = 1, first_trial: int = 0
    ) -> None:
        circuit = quantised.circuit
        shape = (trials, len(quantised.vv))
        self.n = 0
        self.limited = False
        self.saturated, self.too_steep = np.zeros((2, shape[1]), bool)
        self.fired = np.zeros((trials, circuit.size), bool)
        self.v, self.unreset, self._y, self.current, self._slope = np.zeros((5, *shape), np.int64)
        #: The step at which each neuron's refractory countdown reaches zero.
        self._free_at = np.tile(circuit.dynamics.onset_steps, (trials, 1))
        self._above = np.zeros(shape, bool)
        self._held_until = np.full((trials, len(quantised.hold_source)), _LONG_AGO)
        words = [quantised.random_words(seed, first_trial + trial) for trial in range(trials)]
        self._random = np.stack(words)
        #: What limiting took off each result of this step, and whether it was a coefficient.
        self._cuts: list[tuple[Ints, bool]] = []
        table = self._configure(quantised)
        self._delivery = Delivery(
            table, sources=quantised.sources, targets=self._columns, trials=trials
        )

    def update(self, quantised: Quantised) -> None:
        """Go on with other parameters and weights on the same nodes and connections."""
        self._delivery.rewire(self._configure(quantised))

    def _configure(self, q: Quantised) -> Table:
        """Work out what stays the same from step to step, and return the taps."""
        self.quantised = q
        circuit, d, taps = q.circuit, q.circuit.dynamics, q.taps
        neurons, first = len(q.vv), circuit.neurons.start
        self._has = d.terms()
        self._has |= {"bias"} if q.bias.any() else set()
        self._has |= {"refractory_steps"} if (self._free_at > self.n).any() else set()
        self._resets = {Reset(kind): d.reset == kind for kind in np.unique(d.reset)}
        self._floor = np.where(np.isfinite(d.floor), q.limit, STATE.min)
        self._floored = bool(np.isfinite(d.floor).any())
        self._upward = np.flatnonzero(q.subtracts_upward)
        self._single = not (circuit.burst > 1).any()

        # Columns: the neurons' impulses, the pRAMs' addresses, and any steps and slopes.
        self._addressed = len(circuit.tables) >= len(circuit.table_start)
        self._columns = circuit.size - first if self._addressed else neurons
        self._where = {Order.IMPULSE: slice(0, neurons)}
        starts = np.zeros(len(Order), np.int64)
        _, edges, ramps = tap_sizes(circuit.spiking)[0]
        for order in (Order.STEP, Order.SLOPE):
            # By the shapes and not by the taps, some of which an update may add or drop.
            if ramps.any() if order == Order.SLOPE else edges.any():
                starts[order] = self._columns
                self._where[order] = slice(self._columns, self._columns + neurons)
                self._columns += neurons
        target = taps.target - first

        self._graded = None
        if len(q.graded):
            g = circuit.graded
            self._graded_sources, row = np.unique(g.source, return_inverse=True)
            self._graded_sources -= circuit.analogs.start
            shape = (len(self._graded_sources), neurons)
            self._graded = graded_matrix(row, g.target - first, q.graded, shape)
        # Every sum fits a state word, and the narrower type halves the cache misses of a batch.
        value = (taps.value << taps.shift).astype(np.int32)
        return Table(taps.source, taps.age, starts[taps.order] + target, value)

    def step(self, spikes: Counts | None = None, analog: Floats | None = None) -> None:
        """Go from step n to n + 1, given step n's inputs: (trials, inputs), or None for zeros."""
        circuit = self.quantised.circuit
        sums = self._deliver(spikes)
        self.unreset = self._integrate(self._input(sums, analog))
        self.n += 1
        self.fired = np.zeros(self.fired.shape, bool)
        self.fired[:, circuit.neurons] = self._fire(self.unreset)
        if self._cuts:
            self._judge_cuts()
        if self._random.size:
            low, high = _leap_tables()
            words = self._random
            self._random = low.take(words & (2**_HALF - 1)) ^ high.take(words >> _HALF)
            thresholds = self.quantised.tables
            if self._addressed:
                address = sums[:, self.v.shape[1] :][:, : words.shape[1]]
                thresholds = thresholds[circuit.table_start[:-1] + address]
            np.greater(self._random, thresholds, out=self.fired[:, circuit.prams])

    def _deliver(self, spikes: Counts | None) -> Ints:
        """Send out this step's spikes, and return the accumulators that are due."""
        q = self.quantised
        events: Counts = self.fired
        if spikes is not None:
            events = events.astype(bool if self._single else np.int64)
            events[:, q.circuit.inputs] = spikes
        if len(q.hold_source):
            # A held response is a step up when its timer starts, and a step down when it runs out.
            was_on = self._held_until >= self.n
            renewed = events[:, q.hold_source] > 0
            np.copyto(self._held_until, self.n + q.hold_steps, where=renewed)
            is_on = self._held_until > self.n
            events = np.concatenate([events, is_on & ~was_on, was_on & ~is_on], axis=1)
        return cast(Ints, self._delivery.step(events, single=self._single))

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
        """Add the neurons' own terms to their input, and return the potentials at the next step."""
        q, d, has, v = self.quantised, self.quantised.circuit.dynamics, self._has, self.v
        if len(self._upward):
            self._limit(-2 * v * q.subtracts_upward, lasting=True)
        if "vy" in has or "yi" in has:
            total += q.vy * self._y
            y = toward_zero(q.yv * v + q.yy * self._y, _POINT)
            if "yi" in has:
                # A current-based LIF's filter is the membrane's sum so far.
                y = np.where(d.yi != 0, toward_zero(total, _POINT) + q.bias, y)
            self._y = self._limit(y, lasting=True)
        total += q.vv * v

        # These neurons skip this step's integration, to reset in place or to stand still.
        resets = stands = None
        if Reset.IN_PLACE in self._resets:
            resets = self.fired[:, q.circuit.neurons] & self._resets[Reset.IN_PLACE]
        if "refractory_steps" in has and "clamped" in has:
            stands = (self._free_at > self.n) & d.clamped
        if "square" in has:
            total = self._add_polynomial(total, [s for s in (resets, stands) if s is not None])
        new: Ints = toward_zero(total, _POINT)
        if "bias" in has:
            new += q.bias
        if resets is not None:
            np.copyto(new, toward_zero(q.beta * v, _POINT) if "beta" in has else 0, where=resets)
        if stands is not None:
            np.copyto(new, v, where=stands)
        return self._limit(new)

    def _add_polynomial(self, total: Ints, skipping: list[Bools]) -> Ints:
        """Horner's rule, with each partial result limited to a coefficient's format."""
        q, v = self.quantised, self.v
        inner = (toward_zero(q.cube * v, _POINT) + q.square) << POLYNOMIAL_SHIFT
        outer = toward_zero(STATE.saturate(inner) * v, _POINT) << POLYNOMIAL_SHIFT
        coefficient = STATE.saturate(outer)
        exact = total + q.repeats * coefficient * v
        total = _SUM.wrap(exact)
        broken = (inner != STATE.saturate(inner)) | (total != exact)
        if broken.any() or (outer != coefficient).any():
            self.limited = True
            used = ~np.any(skipping, axis=0) if skipping else True
            self.too_steep |= (broken & used).any(axis=0)
            self.saturated |= self.too_steep
            self._cuts.append((np.sign(outer - coefficient) * np.sign(v) * used, True))
        return total

    def _fire(self, potential: Ints) -> Bools:
        """Decide which neurons fire, and reset them, as the ``Threshold`` stage does."""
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

        self.v = np.maximum(potential, self._floor) if self._floored else potential
        for kind, chosen in self._resets.items():
            which = fires if len(self._resets) == 1 else fires & chosen
            if kind == Reset.TO_VALUE:
                self.v = np.where(which, q.reset_value, self.v)
                if "yv" in has:
                    self._y[which & (d.yv != 0)] = 0
            elif kind in SUBTRACTING:
                self.v = self.v - q.reset_value * which
        if len(self._upward):
            self.v = STATE.wrap(self.v)
        return fires

    def _limit(self, words: Ints, *, lasting: bool = False) -> Ints:
        """``words`` within the state's range. Nothing in the step can undo a ``lasting`` cut."""
        if not words.size or (words.min() >= STATE.min and words.max() <= STATE.max):
            return words
        self.limited = True
        limited = STATE.saturate(words)
        if lasting:
            self.saturated |= (words != limited).any(axis=0)
        else:
            self._cuts.append((words - limited, False))
        return limited

    def _judge_cuts(self) -> None:
        """Mark the neurons whose state is not what it would have been without the limits.

        A potential that was cut down, but fired and was reset to a value, would have done the same
        if it had been higher. So would one that was cut up, but still ended on its floor.
        """
        q = self.quantised
        was_reset = self.fired[:, q.circuit.neurons] & (q.circuit.dynamics.reset == Reset.TO_VALUE)
        on_floor = (self.unreset <= self._floor) & (self._floor > STATE.min)
        for cut, is_coefficient in self._cuts:
            changed = ((cut > 0) & ~was_reset | (cut < 0) & ~on_floor).any(axis=0)
            self.saturated |= changed
            self.too_steep |= changed & is_coefficient
        self._cuts.clear()
