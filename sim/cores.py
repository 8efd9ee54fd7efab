"""Integer twins of the cores: what each one outputs, bit for bit, a step at a time.

Each class has the name of a core in ``hdl.cores``, whose docstring gives the fields and formats.
``step`` takes the fields of the core's ``i`` stream and returns those of ``o``, and ``reset`` does
what the core's reset does. ``settings`` is a dict of the core's settings, and may be changed
between steps. All of these are integer codes, such as ``TNLIParameters`` makes from SI units.

A twin knows nothing of clocks, and does not check that a value fits its port. The benches in
``sim.benches`` hold each core to its twin exactly, and to the golden model within a bound.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import permutations

from hdl import formats
from hdl.cores.response import Response, taps
from hdl.sequence import Sequence as RandomSequence

#: The payload of a stream, by the names of its fields.
Fields = dict[str, int]


class _Saturating:
    """The arithmetic of ``hdl.stages.accumulate``, and the flag that stays set once it limits."""

    def __init__(self, width: int, settings: Mapping[str, int]) -> None:
        self.settings = dict(settings)
        self._word, self._point = formats.Fixed(width), formats.coefficient(width).fraction
        self._low, self._high = self._word.min, self._word.max
        self.saturated = 0

    def _limit(self, value: int) -> int:
        limited = min(max(value, self._low), self._high)
        self.saturated |= limited != value
        return limited

    def _round(self, products: int) -> int:
        """A sum of states times coefficients, as a state."""
        return self._limit(formats.toward_zero(products, self._point))


class PRAM:
    """A bank of pRAMs.

    ``probabilities`` is the memory, with a list of codes for each pRAM, and may be written between
    steps. ``word`` is the next random word to be drawn.
    """

    def __init__(self, probabilities: Sequence[Sequence[int]], width: int = 32, seed: int = 0):
        self.probabilities = [list(table) for table in probabilities]
        self._sequence = RandomSequence(width)
        (self._first_word,) = self._sequence.seeds(1, seed)
        self.reset()

    def reset(self) -> None:
        self.word = self._first_word

    def reseed(self, word: int) -> None:
        """Make ``word`` the next draw. 0 is not in the sequence, and only skips a word."""
        self.word = word or self._sequence.next(self.word)

    def step(self, spikes: int = 0) -> Fields:
        fired = 0
        for index, table in enumerate(self.probabilities):
            # The lowest bits are this pRAM's address, and the rest are for those that follow.
            spikes, address = divmod(spikes, len(table))
            fired |= (self.word <= table[address]) << index
            self.word = self._sequence.next(self.word)
        return {"fired": fired}


class LearningPRAM:
    """One pRAM that learns. ``pram`` is a bank of one, with its probabilities and next draw."""

    def __init__(
        self,
        probabilities: Sequence[int],
        settings: Mapping[str, int],
        width: int = 32,
        seed: int = 0,
    ) -> None:
        self.pram, self.settings = PRAM([probabilities], width, seed), dict(settings)
        self._one = 2**width - 1
        self.reset()

    def reset(self) -> None:
        self.pram.reset()
        # The address and the output of the step before, which a reward or penalty judges.
        self._before: tuple[int, int] | None = None

    def step(self, spikes: int = 0, reward: int = 0, penalty: int = 0) -> Fields:
        (codes,) = self.pram.probabilities
        if self._before is not None:
            address, fired = self._before
            code = codes[address]
            # A reward moves the code toward the output that it gave, and a penalty away from it.
            # Both terms are shares of the code as it was before either.
            for given, up, name in ((reward, fired, "reward"), (penalty, not fired, "penalty")):
                shift = self.settings[f"{name}_shift"]
                codes[address] += given * ((self._one - code) >> shift if up else -(code >> shift))
        self._before = spikes, self.pram.step(spikes)["fired"]
        return {"fired": self._before[1], "code": codes[spikes]}


class PSRGenerator:
    """The summed current of one ``Response`` for each input.

    It files each spike's changes of slope under the steps at which they fall due. The core looks
    back for the spikes instead, so the two reach the same sums by different ways.
    """

    def __init__(self, responses: Sequence[Response]) -> None:
        self._taps = [taps(response) for response in responses]
        self.reset()

    def reset(self) -> None:
        self._now = self._slope = self._current = 0
        self._due: dict[int, int] = defaultdict(int)

    def write(self, index: int, response: Response) -> None:
        """Replace an input's response. As in the core, that ends those in flight on every input."""
        if index < len(self._taps):
            self._taps[index] = taps(response)
        self.reset()

    def step(self, spikes: int) -> Fields:
        for index, rows in enumerate(self._taps):
            if spikes >> index & 1:
                # The first half of the taps, those of the rise, are stored negated.
                for row, (age, value) in enumerate(rows):
                    self._due[self._now + age] += -value if row < len(rows) // 2 else value
        self._slope += self._due.pop(self._now, 0)
        self._current += self._slope
        self._now += 1
        return {"current": self._current}


class DecayCounter(_Saturating):
    """The leaky membrane. Its ``settings`` are ``decay`` and ``beta``."""

    def __init__(self, settings: Mapping[str, int], width: int = 32) -> None:
        super().__init__(width, settings)
        self.reset()

    def reset(self) -> None:
        self.potential = self.saturated = 0

    def step(self, current: int, discharge: int = 0) -> Fields:
        charged = self.potential if discharge else self._limit(self.potential + current)
        self.potential = self._round(charged * self.settings["beta" if discharge else "decay"])
        return {"potential": self.potential, "saturated": self.saturated}


class Threshold:
    """The firing decision. ``fired`` is that of the latest step.

    Its ``settings`` are ``fire_above``, ``refractory_steps``, ``crossing`` and ``resets``.
    """

    def __init__(self, settings: Mapping[str, int]) -> None:
        self.settings = dict(settings)
        self.reset()

    def reset(self) -> None:
        self._wait, self._above, self.fired = 0, False, 0

    def step(self, potential: int) -> Fields:
        s = self.settings
        self._wait -= 1
        barred = self._wait > 0 or (s["crossing"] and self._above)
        self._above = potential > s["fire_above"]
        self.fired = int(self._above and not barred)
        if self.fired:
            self._wait = s["refractory_steps"]
        return {"potential": 0 if self.fired and s["resets"] else potential, "fired": self.fired}


class TNLI:
    """The whole TNLI, with the ``settings`` of ``DecayCounter`` and of ``Threshold``.

    To mirror a write to the core, write to ``dendrites`` or ``prams``. The latter is None if there
    are no ``probabilities``. ``released`` is the spikes that last reached the dendrites.
    """

    def __init__(
        self,
        settings: Mapping[str, int],
        responses: Sequence[Response],
        probabilities: Sequence[Sequence[int]] | None = None,
        width: int = 32,
        seed: int = 0,
    ) -> None:
        self.prams = None if probabilities is None else PRAM(probabilities, seed=seed)
        self.dendrites = PSRGenerator(responses)
        self._soma, self._hillock = DecayCounter(settings, width), Threshold(settings)
        self.settings = self._soma.settings
        self.released = 0

    def reset(self) -> None:
        for part in (self.prams, self.dendrites, self._soma, self._hillock):
            if part is not None:
                part.reset()

    def step(self, spikes: int) -> Fields:
        self._hillock.settings = self.settings
        self.released = spikes if self.prams is None else self.prams.step(spikes)["fired"]
        current = self.dendrites.step(self.released)["current"]
        # The reset is the soma's work, a step after the spike, so only `fired` is the threshold's.
        state = self._soma.step(current, self.settings["resets"] & self._hillock.fired)
        return state | {"fired": self._hillock.step(state["potential"])["fired"]}


class RAF(_Saturating):
    """The resonator. Its ``settings`` are ``vv``, ``vy``, ``yv``, ``yy`` and a ``Threshold``'s."""

    def __init__(self, settings: Mapping[str, int], width: int = 32) -> None:
        super().__init__(width, settings)
        self.reset()

    def reset(self) -> None:
        self._v = self._y = self.saturated = 0
        self._hillock = Threshold({})
        self._hillock.settings = self.settings  # the same dict, so that it sees a change

    def step(self, stimulus: int) -> Fields:
        s, v, y = self.settings, self._v, self._y
        self._y = self._round(s["yv"] * v + s["yy"] * y)
        state = self._hillock.step(
            self._round(s["vv"] * v + s["vy"] * y + (stimulus << self._point))
        )
        self._v = state["potential"]
        if state["fired"] and s["resets"]:
            self._y = 0
        return state | {"velocity": self._y, "saturated": self.saturated}


class DelayLearner:
    """A TNLI that learns its delays. ``lags`` is that of ``DelayLearnerParameters``.

    ``delays`` are in ``hdl.cores.delay_rule.delay_format``, with a fraction, and ``responses`` have
    the nearest whole steps. Both change as a trial ends, where the core takes some clocks over it.
    """

    def __init__(
        self,
        settings: Mapping[str, int],
        responses: Sequence[Response],
        lags: Sequence[int],
        width: int = 32,
        time_bits: int = 8,
    ) -> None:
        self._lags = lags
        self._now = self._peak = self._previous_peak = self._fired = 0
        self._neuron, self._first = TNLI(settings, responses, width=width), list(responses)
        self.settings = self._neuron.settings
        self._one, self._longest = 1 << (width - 1 - time_bits), 2**time_bits - 1
        self._point = formats.coefficient(width).fraction
        self.reset()

    def reset(self) -> None:
        self._neuron.reset()
        self._peak = 0
        self._write([response.delay * self._one for response in self._first])
        self._begin()

    def step(self, spikes: int, last: int = 0) -> Fields:
        for index in range(len(self.delays)):
            if spikes >> index & 1:
                self._first_spikes.setdefault(index, self._now)
        self._now += 1
        state = self._neuron.step(spikes)
        self._peak, self._fired = max(self._peak, state["potential"]), self._fired | state["fired"]
        if last:
            self.end_trial()
        return state

    def end_trial(self) -> None:
        """Apply the rule, and start a new trial. A step with ``last`` does this itself."""
        aligning = self.settings["aligning"]
        if self.settings["learning"] and (aligning or not self._fired):
            # Each new delay is a sum of products, which is kept exact and then rounded down once.
            totals = [delay << self._point for delay in self.delays]
            (self._align if aligning else self._hebb)(totals)
            top = self._longest * self._one
            self._write([min(max(total >> self._point, 0), top) for total in totals])
        self._begin()

    def _begin(self) -> None:
        self._previous_peak = self._peak
        self._now = self._peak = self._fired = 0
        # For each input that has spiked in this trial, the step at which it first did.
        self._first_spikes: dict[int, int] = {}

    def _write(self, delays: list[int]) -> None:
        self.delays = delays
        self.responses = [
            response._replace(delay=(delay + self._one // 2) // self._one)
            for response, delay in zip(self._first, delays, strict=True)
        ]
        for index, response in enumerate(self.responses):
            self._neuron.dendrites.write(index, response)

    def _align(self, totals: list[int]) -> None:
        """Move each delay toward the one at which its effect peaks with the latest input's."""
        # The step of each peak with no delay. One that falls after the trial's end is never seen.
        ready = {index: step + self._lags[index] for index, step in self._first_spikes.items()}
        slowest = max((step for step in ready.values() if step < self._now), default=0)
        for index, step in ready.items():
            wait = min(max(slowest - step, 0), self._longest)
            totals[index] += self.settings["rate"] * (wait * self._one - self.delays[index])

    def _hebb(self, totals: list[int]) -> None:
        """Add the paper's eq. 10 for each pair of inputs whose responses overlapped."""
        spans = {}
        for index, step in self._first_spikes.items():
            delay, rise, hold, fall, _ = self.responses[index]
            spans[index] = step + delay, min(step + delay + rise + hold + fall, self._now)
        for mine, other in permutations(spans, 2):
            (start, end), (other_start, other_end) = spans[mine], spans[other]
            if max(start, other_start) < min(end, other_end):
                # In a tie, the lower input is the earlier.
                first = (self._first_spikes[mine], mine) < (self._first_spikes[other], other)
                role = "earlier" if first else "later"
                totals[mine] += self.settings[f"{role}_gain"] * (self._peak - self._previous_peak)
                totals[mine] += self.settings[f"{role}_leak"] * self.delays[mine]
