"""The twin's loop over steps, written so that Numba can compile it.

Its arithmetic is the engine's, bit for bit. A step has the three parts that ``docs/models.md``
gives: deliver, integrate and fire. What every neuron needs is done in short loops without branches,
which compile to vector instructions. The few neurons that fire, reset or saturate in a step are
marked, and are then taken one at a time.

Numba's cache notices a change only to the file of the function that was called. So all of the loop
is in this one file, and ``running`` names the cache by the constants and tables that it imports.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats, Ints
from golden.dynamics import Reset
from golden.jit import inlined
from hdl.compiler.quantised import NOISE_DRAWS, RANDOM
from hdl.formats import COEFFICIENT, GUARD_BITS, POLYNOMIAL_SHIFT, SAMPLE, STATE, Fixed

from .tables import LINE, Channels, Equations, Firing, Flags, Indices, Rows, Synapses, Tables, Words

# Numba takes plain numbers as constants, but not the attributes of objects.
_POINT, _MIN, _MAX, _WIDTH = COEFFICIENT.fraction, STATE.min, STATE.max, STATE.width
_SUM_MIN = Fixed(STATE.width + GUARD_BITS + _POINT).min
# A sum beyond this saturates whatever its bias is. Cut to this, the two together fit 32 bits.
_FAR = 1 << 30
_SAMPLE_SHIFT = STATE.width - SAMPLE.width
_IN_PLACE, _TO_VALUE, _SUBTRACT, _SNNTORCH = map(
    int, (Reset.IN_PLACE, Reset.TO_VALUE, Reset.SUBTRACT, Reset.SNNTORCH)
)
_TAP_A, _TAP_B, _TAP_C = RANDOM.exponents
# The most new bits of the random sequence that follow from a word's old bits alone.
_NEW_BITS = _WIDTH - _TAP_C

#: Widens a number to 64 bits. Numba would mostly do so unasked, but NumPy, which runs this file
#: for a small job, would not.
_wide = cast(Callable[[object], int], np.int64)
#: Keeps the low 32 bits. A loop that narrows each result fits twice as many in a vector.
_narrow = cast(Callable[[object], int], np.int32)

#: A refractory time fits 16 bits.
Waits = NDArray[np.int16]


class State(NamedTuple):
    """What a step leaves for the next. Each array has a row for each trial."""

    #: A count for each source of taps, and the same bytes as words, to pass over zeros quickly.
    fired: Flags
    fired_words: NDArray[np.uint64]
    #: The accumulators of this step and those to come, as a ring.
    ring: Words
    v: Words
    y: Words
    #: The integrators that sum the step taps and the slope taps.
    current: Words
    slope: Words
    #: Whether each neuron was above its threshold, and the steps until it may fire again.
    above: Flags
    waits: Waits
    held_until: Ints
    #: The state words of the pRAMs' generators, and then of the noise's.
    random: Words


class Worker(NamedTuple):
    """One thread's working space, and what it has seen in the trials that it ran."""

    #: Each neuron's sum of products, and its new potential.
    total: Ints
    new: Words
    #: Whether each neuron is refractory and held still in this step.
    stands: Flags
    #: What each conductance passes to its owner, and each neuron's total conductance.
    flow: Words
    conductance: Floats
    #: The sign of what limiting a polynomial's coefficient took off the potential.
    steep: Words
    marked: Flags
    marked_words: NDArray[np.uint64]
    listed: Indices
    #: These four are the attributes of ``Twin``.
    saturated: Flags
    too_steep: Flags
    first_overshoot: Ints
    peak_conductance: Floats


class Traffic(NamedTuple):
    """The inputs and results of some steps. Arrays start with (trials, steps), or as they say."""

    spikes: Flags
    samples: Words
    #: One element a source of taps, and the list of traced neurons.
    recorded: Flags
    traced: Indices
    traces: Words
    #: For each trial, each recorded spike as ``step * len(recorded) + node``, and their number.
    cells: Indices
    counts: Ints


@inlined
def _truncate(total: int) -> int:
    """``hdl.formats.toward_zero``, from a sum of products to a state word."""
    return (total + ((total >> 63) & ((1 << _POINT) - 1))) >> _POINT


@inlined
def _truncate_with(word: int, product: int) -> int:
    """``_truncate((word << _POINT) + product)``, with the sum made in 32 bits."""
    floor = _narrow(word + _narrow(product >> _POINT))
    return _narrow(floor + ((floor < 0) & (_narrow(product & ((1 << _POINT) - 1)) != 0)))


@inlined
def _times(coefficient: int, word: int) -> int:
    return _wide(coefficient) * _wide(word)


@inlined
def _limited(word: int) -> int:
    return min(max(word, _MIN), _MAX)


@inlined
def _wrapped(word: int, least: int) -> int:
    """``word`` in the two's-complement format whose least value is ``least``."""
    return ((word - least) & (-2 * least - 1)) + least


@inlined
def _saturate(words: Words, saturated: Flags) -> None:
    """Limit ``words`` to the state's range, and mark those that this changes."""
    outside = _narrow(0)
    for i in range(len(words)):
        outside = _narrow(outside | (_wide(words[i]) - _MIN))
    for i in range(len(words) if outside >> _WIDTH else 0):
        saturated[i] |= words[i] != _limited(words[i])
        words[i] = _limited(words[i])


@inlined
def _list_marked(marks: Flags, as_words: NDArray[np.uint64], listed: Indices) -> int:
    """Fill ``listed`` with the places of the marks that are not zero, and return their number.

    Few are, so it passes over a line of eight words at a time, and then over a word at a time.
    """
    count = np.uint64(0)
    for line in range(len(as_words) // 8):
        words, in_line = as_words[8 * line :], np.uint64(0)
        for word in range(8):
            in_line |= words[word]
        for word in range(8 if in_line else 0):
            if words[word]:
                # Writing every place and counting only some avoids an unpredictable branch.
                for byte in range(8):
                    listed[count] = place = np.uint64(LINE * line + 8 * word + byte)
                    count += np.uint64(marks[place] != 0)
    return int(count)


@inlined
def _add_row(rows: Rows, source: int, factor: int, sums: Words | Ints, start: int) -> None:
    """Add ``factor`` times a row to ``sums``, which is a ring whose column 0 is at ``start``."""
    size = len(sums)
    for k in range(rows.start[source], rows.start[source + 1]):
        place = start + _wide(rows.column[k])
        sums[np.uint64(place - size * (place >= size))] += _times(rows.value[k], factor)
    for k in range(rows.stretch_start[source], rows.stretch_start[source + 1]):
        place, first = start + _wide(rows.stretches[k, 0]), _wide(rows.stretches[k, 1])
        place -= size * (place >= size)
        values = rows.stretch_value[first : first + rows.stretches[k, 2]]
        before_end = min(len(values), size - place)
        _add_scaled(sums[place : place + before_end], values, factor)
        _add_scaled(sums[: len(values) - before_end], values[before_end:], factor)


@inlined
def _add_scaled(sums: Words | Ints, values: Words, factor: int) -> None:
    for i in range(len(sums)):
        sums[i] += _times(values[i], factor)


@inlined
def _add_products(sums: Ints, coefficients: Words, words: Words) -> None:
    for i in range(len(sums)):
        sums[i] += _times(coefficients[i], words[i])


@inlined
def _time_holds(synapses: Synapses, fired: Flags, held_until: Ints, n: int) -> None:
    """A held response is a step up when its timer starts, and a step down when it runs out."""
    timers = len(held_until)
    for i in range(timers):
        was_on = held_until[i] >= n
        if fired[synapses.hold_source[i]]:
            held_until[i] = n + _wide(synapses.hold_steps[i])
        is_on = held_until[i] > n
        fired[synapses.first_hold + i] = is_on and not was_on
        fired[synapses.first_hold + timers + i] = was_on and not is_on


@inlined
def _gather(synapses: Synapses, due: Words, current: Words, slope: Words, total: Ints) -> None:
    """Add the summed steps and slopes to the impulses that are ``due``, and move them to sums."""
    if synapses.slopes:
        _add_scaled(slope, due[synapses.slopes :], 1)
        _add_scaled(current, slope, 1)
    if synapses.steps:
        _add_scaled(current, due[synapses.steps :], 1)
    if synapses.slopes or synapses.steps:
        _add_scaled(due[: len(current)], current, 1)
    for i in range(len(total)):
        total[i], due[i] = _wide(due[i]) << _POINT, 0


@inlined
def _draw(words: Words) -> None:
    """Take each generator to its next word. A state word is that word with its top bit inverted."""
    for i in range(len(words)):
        word = _wide(words[i]) - _MIN
        for done in range(0, _WIDTH, _NEW_BITS):
            bits = min(_NEW_BITS, _WIDTH - done)
            new = word ^ (word >> _TAP_A) ^ (word >> _TAP_B) ^ (word >> _TAP_C)
            word = (word >> bits) | ((new & ((1 << bits) - 1)) << (_WIDTH - bits))
        words[i] = word + _MIN


@inlined
def _add_noise(equations: Equations, words: Words, total: Ints) -> None:
    for k in range(len(equations.noisy)):
        i = equations.noisy[k]
        for draw in range(NOISE_DRAWS):
            total[i] += _times(equations.noise[i], words[NOISE_DRAWS * k + draw])


@inlined
def _step_channels(channels: Channels, vv: Words, due: Words, v: Words, worker: Worker) -> None:
    """Take the channels to their new values, and add what they give to their owners' sums."""
    first = channels.first
    x, decay, arrived = v[first:], vv[first:], due[first:]
    outside = _narrow(0)
    for i in range(len(x)):
        new = _truncate_with(arrived[i], _times(decay[i], x[i]))
        x[i], arrived[i], outside = new, 0, _narrow(outside | (new - _MIN))
    if outside >> _WIDTH:
        _saturate(x, worker.saturated[first:])
    for k in range(len(channels.stretches)):
        start, owner = _wide(channels.stretches[k, 0]), _wide(channels.stretches[k, 1])
        stop = start + channels.stretches[k, 2]
        passed = x[start:stop]
        if start >= channels.first_conductance:
            _conduct(channels, start, passed, v[owner:], worker)
            passed = worker.flow[: stop - start]
            shares = channels.share[start - channels.first_conductance :]
            sums, g = worker.conductance[owner:], x[start:stop]
            for i in range(len(g)):
                sums[i] += shares[i] * g[i]
        _add_products(worker.total[owner : owner + stop - start], channels.links[start:], passed)


@inlined
def _conduct(channels: Channels, start: int, g: Words, v: Words, worker: Worker) -> None:
    """Set ``flow`` to the conductances ``g``, from channel ``start`` on, times their forces."""
    number = start - channels.first_conductance
    factor, reversal = channels.force_factor[number:], channels.reversal[number:]
    flow, saturated = worker.flow[: len(g)], worker.saturated[channels.first + start :]
    for i in range(len(flow)):
        force = _limited(_truncate(_times(factor[i], v[i])) + reversal[i]) << POLYNOMIAL_SHIFT
        # One past the range is enough for `_saturate` to see it, and fits the array.
        flow[i] = min(max(force, _MIN - 1), _MAX + 1)
    _saturate(flow, saturated)
    for i in range(len(flow)):
        flow[i] = _truncate(_times(flow[i], g[i]))
    _saturate(flow, saturated)


@inlined
def _count_down(clamped: Flags, waits: Waits, stands: Flags) -> None:
    """Take a step off each refractory time, and mark the neurons that it holds still."""
    for i in range(len(stands)):
        waiting = waits[i] > 0
        stands[i], waits[i] = waiting & (clamped[i] != 0), waits[i] - waiting


@inlined
def _note_conductances(worker: Worker) -> None:
    sums, peak, stands = worker.conductance, worker.peak_conductance, worker.stands
    for i in range(len(sums)):
        peak[i] = sums[i] if (sums[i] > peak[i]) & (stands[i] == 0) else peak[i]
    for i in range(len(sums)):
        sums[i] = 0


@inlined
def _step_second_states(equations: Equations, v: Words, y: Words, worker: Worker) -> None:
    """Add y's term to the potential's sum, and take y to its new value."""
    some = slice(equations.y_start, equations.y_stop)
    v, y, total = v[some], y[some], worker.total[some]
    yv, yy, jump = equations.yv[some], equations.yy[some], equations.y_jump[some]
    filtered, bias = equations.filtered[some], equations.bias[some]
    _add_products(total, equations.vy[some], y)
    for i in range(len(y)):
        # A current-based LIF's filter is the membrane's sum so far. The engine adds a jump at
        # every step, and takes it back if no spike follows.
        own = _truncate(_times(yv[i], v[i]) + _times(yy[i], y[i])) + jump[i]
        as_filter = _truncate(total[i]) + bias[i]
        y[i] = as_filter if filtered[i] else own
    _saturate(y, worker.saturated[some])


@inlined
def _add_polynomial(equations: Equations, i: int, v: int, used: bool, worker: Worker) -> None:
    """Horner's rule, with each partial result limited to a coefficient's format."""
    inner = (_truncate(_times(equations.cube[i], v)) << POLYNOMIAL_SHIFT) + equations.square[i]
    outer = _truncate(_times(_limited(inner), v)) << POLYNOMIAL_SHIFT
    # The neuron's own decay is a part of the sum that could wrap, though it is added later.
    decayed = _times(equations.vv[i], v)
    exact = worker.total[i] + decayed + equations.repeats[i] * _times(_limited(outer), v)
    wrapped = _wrapped(exact, _SUM_MIN)
    worker.total[i] = wrapped - decayed
    worker.steep[i] = np.sign(outer - _limited(outer)) * np.sign(v) if used else 0
    if used and (inner != _limited(inner) or wrapped != exact):
        worker.saturated[i] = worker.too_steep[i] = 1


@inlined
def _integrate(tables: Tables, state: State, trial: int, worker: Worker) -> None:
    """Add each neuron's own terms but its bias to its input, and leave the sum in ``new``."""
    equations, firing, v = tables.equations, tables.firing, state.v[trial]
    total, new, stands, vv = worker.total, worker.new, worker.stands, equations.vv
    for i in equations.upward:
        if -2 * _wide(v[i]) != _limited(-2 * _wide(v[i])):
            worker.saturated[i] = 1
    _step_second_states(equations, v, state.y[trial], worker)
    for i in equations.polynomial:
        resets = firing.reset[i] == _IN_PLACE and state.fired[trial, tables.first_neuron + i] != 0
        _add_polynomial(equations, i, v[i], not (resets or stands[i] != 0), worker)
    for i in range(len(total)):
        new[i] = min(max(_truncate(total[i] + _times(vv[i], v[i])), -_FAR), _FAR)


@inlined
def _fire(tables: Tables, state: State, trial: int, n: int, worker: Worker) -> None:
    """Make the new potentials the state at step ``n``, and decide which neurons fire there."""
    firing, equations = tables.firing, tables.equations
    new, marked, threshold, floor = worker.new, worker.marked, firing.threshold, firing.floor
    v, y, above = state.v[trial], state.y[trial], state.above[trial]
    fired = state.fired[trial, tables.first_neuron :]
    stands, bias = worker.stands, equations.bias
    for i in range(len(new)):
        old, moved = v[i], _narrow(new[i] + bias[i])
        exact = old if stands[i] else moved
        mark = (exact > threshold[i]) | (exact < floor[i]) | ((above[i] | fired[i]) != 0)
        new[i], marked[i], v[i] = exact, mark, old if mark else exact
    for i in worker.listed[: _list_marked(marked, worker.marked_words, worker.listed)]:
        exact = _wide(new[i])
        if fired[i] and firing.reset[i] == _IN_PLACE:
            exact = _truncate(_times(firing.beta[i], v[i]))
        new[i] = _limited(exact)
        fired[i] = _decide(firing, i, new[i], above, state.waits[trial])
        v[i] = max(new[i], floor[i])
        if fired[i]:
            _reset(firing, i, v, y)
            if new[i] >= firing.overshoot[i]:
                worker.first_overshoot[i] = min(worker.first_overshoot[i], n)
        if _cut_matters(firing, i, exact - new[i], new[i], fired[i]):
            worker.saturated[i] = 1
    for i in equations.polynomial:
        if _cut_matters(firing, i, worker.steep[i], new[i], fired[i]):
            worker.saturated[i] = worker.too_steep[i] = 1
    for i in equations.jumping:
        if not fired[i]:
            taken_back = _wide(y[i]) - equations.y_jump[i]
            worker.saturated[i] |= taken_back != _limited(taken_back)
            y[i] = _limited(taken_back)


@inlined
def _decide(firing: Firing, i: int, potential: int, above: Flags, waits: Waits) -> bool:
    """Whether neuron ``i`` fires, as the ``Threshold`` stage decides it."""
    is_above, was_above = potential > firing.threshold[i], above[i] != 0
    snntorch, above_limit = firing.reset[i] == _SNNTORCH, potential > firing.limit[i]
    fires = above_limit if snntorch and was_above else is_above
    fires = fires and waits[i] == 0 and not (firing.crossing[i] != 0 and was_above)
    above[i] = above_limit if snntorch and fires else is_above
    if fires:
        waits[i] = firing.refractory_steps[i]
    return bool(fires)


@inlined
def _reset(firing: Firing, i: int, v: Words, y: Words) -> None:
    if firing.reset[i] == _TO_VALUE:
        v[i] = firing.reset_value[i]
        if firing.clears_y[i]:
            y[i] = 0
    elif firing.reset[i] == _SUBTRACT or firing.reset[i] == _SNNTORCH:
        v[i] = _wrapped(_wide(v[i]) - firing.reset_value[i], _MIN)


@inlined
def _cut_matters(firing: Firing, i: int, cut: int, potential: int, fired: int) -> bool:
    """Whether a neuron's state is not what it would have been, had a limit not taken off ``cut``.

    A potential that was cut down, but fired and was reset to a value, would have done the same if
    it had been higher. So would one that was cut up, but still ended on its floor.
    """
    if cut > 0:
        return not (fired != 0 and firing.reset[i] == _TO_VALUE)
    return cut < 0 and not (firing.floor[i] > _MIN and potential <= firing.floor[i])


@inlined
def _fire_prams(tables: Tables, words: Words, addresses: Words, fired: Flags) -> None:
    thresholds = tables.thresholds
    if len(tables.table_start):
        for i in range(len(words)):
            fired[i] = words[i] > thresholds[_wide(tables.table_start[i]) + addresses[i]]
    else:
        for i in range(len(words)):
            fired[i] = words[i] > thresholds[i]


@inlined
def _deliver(
    tables: Tables, state: State, traffic: Traffic, trial: int, step: int, n: int, worker: Worker
) -> int:
    """Record and send out the spikes of step ``n``. Returns that step's place in the ring."""
    synapses, fired, ring = tables.synapses, state.fired[trial], state.ring[trial]
    given = traffic.spikes[trial, step]
    for i in range(len(given)):
        fired[i] = given[i]
    _time_holds(synapses, fired, state.held_until[trial], n)
    start = n * synapses.width % max(len(ring), 1)
    for source in worker.listed[: _list_marked(fired, state.fired_words[trial], worker.listed)]:
        _add_row(synapses.taps, _wide(source), fired[source], ring, start)
        traffic.cells[trial, traffic.counts[trial]] = step * len(traffic.recorded) + source
        traffic.counts[trial] += traffic.recorded[source]
    for i in range(len(given)):
        fired[i] = 0
    return start


@inlined
def _add_graded(tables: Tables, samples: Words, v: Words, total: Ints) -> None:
    for source in tables.graded_sources:
        neuron = _wide(source) - len(samples)
        word = _wide(v[neuron]) if neuron >= 0 else _wide(samples[source]) << _SAMPLE_SHIFT
        _add_row(tables.graded, _wide(source), word, total, 0)


def run(
    tables: Tables, state: State, traffic: Traffic, worker: Worker, now: int, first: int, stop: int
) -> None:
    """Run the trials from ``first`` up to ``stop``, from step ``now``, for ``traffic``'s steps."""
    prams = tables.synapses.first_hold - tables.first_pram
    for trial in range(first, stop):
        v, random, total = state.v[trial], state.random[trial], worker.total
        for step in range(traffic.traces.shape[1]):
            n = now + step
            for k in range(len(traffic.traced)):
                traffic.traces[trial, step, k] = v[traffic.traced[k]]
            start = _deliver(tables, state, traffic, trial, step, n, worker)
            due = state.ring[trial, start : start + tables.synapses.width]
            _gather(tables.synapses, due, state.current[trial], state.slope[trial], total)
            _add_graded(tables, traffic.samples[trial, step], v, total)
            _draw(random)
            _add_noise(tables.equations, random[prams:], total)
            _step_channels(tables.channels, tables.equations.vv, due, v, worker)
            _count_down(tables.firing.clamped, state.waits[trial], worker.stands)
            if len(tables.channels.share):
                _note_conductances(worker)
            _integrate(tables, state, trial, worker)
            _fire(tables, state, trial, n + 1, worker)
            rest = due[len(v) :]
            _fire_prams(tables, random[:prams], rest, state.fired[trial, tables.first_pram :])
            # The neurons' and the channels' accumulators were emptied as they were read.
            for i in range(len(rest)):
                rest[i] = 0
