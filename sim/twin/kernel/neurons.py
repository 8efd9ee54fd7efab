"""Integrates each neuron's equation, and decides which neurons fire.

What every neuron needs is done in short loops without branches, which compile to vector
instructions. The few neurons that fire, reset or saturate in a step are marked, and are then taken
one at a time.
"""

import numpy as np

from golden.dynamics import Reset
from golden.jit import inlined
from hdl.formats import GUARD_BITS, POLYNOMIAL_SHIFT, STATE, Fixed

from ..tables import Equations, Firing, Flags, Tables, Words
from .arithmetic import (
    MIN,
    POINT,
    add_products,
    limited,
    list_marked,
    narrow,
    saturate,
    times,
    truncate,
    wide,
    wrapped,
)
from .state import State, Waits, Worker

_SUM_MIN = Fixed(STATE.width + GUARD_BITS + POINT).min
# A sum beyond this saturates whatever its bias is. Cut to this, the two together fit 32 bits.
_FAR = 1 << 30
_IN_PLACE, _TO_VALUE, _SUBTRACT, _SNNTORCH = map(
    int, (Reset.IN_PLACE, Reset.TO_VALUE, Reset.SUBTRACT, Reset.SNNTORCH)
)


@inlined
def count_down(clamped: Flags, waits: Waits, stands: Flags) -> None:
    """Take a step off each refractory time, and mark the neurons that it holds still."""
    for i in range(len(stands)):
        waiting = waits[i] > 0
        stands[i], waits[i] = waiting & (clamped[i] != 0), waits[i] - waiting


@inlined
def integrate(tables: Tables, state: State, trial: int, worker: Worker) -> None:
    """Add each neuron's own terms but its bias to its input, and leave the sum in ``new``."""
    equations, firing, v = tables.equations, tables.firing, state.v[trial]
    total, new, stands, vv = worker.total, worker.new, worker.stands, equations.vv
    for i in equations.upward:
        if -2 * wide(v[i]) != limited(-2 * wide(v[i])):
            worker.saturated[i] = 1
    _step_second_states(equations, v, state.y[trial], worker)
    for i in equations.polynomial:
        resets = firing.reset[i] == _IN_PLACE and state.fired[trial, tables.first_neuron + i] != 0
        _add_polynomial(equations, i, v[i], not (resets or stands[i] != 0), worker)
    for i in range(len(total)):
        new[i] = min(max(truncate(total[i] + times(vv[i], v[i])), -_FAR), _FAR)


@inlined
def _step_second_states(equations: Equations, v: Words, y: Words, worker: Worker) -> None:
    """Add y's term to the potential's sum, and take y to its new value."""
    some = slice(equations.y_start, equations.y_stop)
    v, y, total = v[some], y[some], worker.total[some]
    yv, yy, jump = equations.yv[some], equations.yy[some], equations.y_jump[some]
    filtered, bias = equations.filtered[some], equations.bias[some]
    add_products(total, equations.vy[some], y)
    for i in range(len(y)):
        # A current-based LIF's filter is the membrane's sum so far. The engine adds a jump at
        # every step, and takes it back if no spike follows.
        own = truncate(times(yv[i], v[i]) + times(yy[i], y[i])) + jump[i]
        as_filter = truncate(total[i]) + bias[i]
        y[i] = as_filter if filtered[i] else own
    saturate(y, worker.saturated[some])


@inlined
def _add_polynomial(equations: Equations, i: int, v: int, used: bool, worker: Worker) -> None:
    """Horner's rule, with each partial result limited to a coefficient's format."""
    inner = (truncate(times(equations.cube[i], v)) << POLYNOMIAL_SHIFT) + equations.square[i]
    outer = truncate(times(limited(inner), v)) << POLYNOMIAL_SHIFT
    # The neuron's own decay is a part of the sum that could wrap, though it is added later.
    decayed = times(equations.vv[i], v)
    exact = worker.total[i] + decayed + equations.repeats[i] * times(limited(outer), v)
    kept = wrapped(exact, _SUM_MIN)
    worker.total[i] = kept - decayed
    worker.steep[i] = np.sign(outer - limited(outer)) * np.sign(v) if used else 0
    if used and (inner != limited(inner) or kept != exact):
        worker.saturated[i] = worker.too_steep[i] = 1


@inlined
def fire(tables: Tables, state: State, trial: int, n: int, worker: Worker) -> None:
    """Make the new potentials the state at step ``n``, and decide which neurons fire there."""
    firing, equations = tables.firing, tables.equations
    new, marked, threshold, floor = worker.new, worker.marked, firing.threshold, firing.floor
    v, y, above = state.v[trial], state.y[trial], state.above[trial]
    fired = state.fired[trial, tables.first_neuron :]
    stands, bias = worker.stands, equations.bias
    for i in range(len(new)):
        old, moved = v[i], narrow(new[i] + bias[i])
        exact = old if stands[i] else moved
        mark = (exact > threshold[i]) | (exact < floor[i]) | ((above[i] | fired[i]) != 0)
        new[i], marked[i], v[i] = exact, mark, old if mark else exact
    for i in worker.listed[: list_marked(marked, worker.marked_words, worker.listed)]:
        exact = wide(new[i])
        if fired[i] and firing.reset[i] == _IN_PLACE:
            exact = truncate(times(firing.beta[i], v[i]))
        new[i] = limited(exact)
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
            taken_back = wide(y[i]) - equations.y_jump[i]
            worker.saturated[i] |= taken_back != limited(taken_back)
            y[i] = limited(taken_back)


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
        v[i] = wrapped(wide(v[i]) - firing.reset_value[i], MIN)


@inlined
def _cut_matters(firing: Firing, i: int, cut: int, potential: int, fired: int) -> bool:
    """Whether a neuron's state is not what it would have been, had a limit not taken off ``cut``.

    A potential that was cut down, but fired and was reset to a value, would have done the same if
    it had been higher. So would one that was cut up, but still ended on its floor.
    """
    if cut > 0:
        return not (fired != 0 and firing.reset[i] == _TO_VALUE)
    return cut < 0 and not (firing.floor[i] > MIN and potential <= firing.floor[i])
