"""Updates the channels: the leaky integrators behind exponential and conductance synapses."""

from golden.jit import inlined
from hdl.formats import POLYNOMIAL_SHIFT

from ..tables import Channels, Words
from .arithmetic import (
    MAX,
    MIN,
    WIDTH,
    add_products,
    limited,
    narrow,
    saturate,
    times,
    truncate,
    truncate_with,
    wide,
)
from .state import Worker


@inlined
def step_channels(channels: Channels, vv: Words, due: Words, v: Words, worker: Worker) -> None:
    """Take the channels to their new values, and add what they give to their owners' sums."""
    first = channels.first
    x, decay, arrived = v[first:], vv[first:], due[first:]
    outside = narrow(0)
    for i in range(len(x)):
        new = truncate_with(arrived[i], times(decay[i], x[i]))
        x[i], arrived[i], outside = new, 0, narrow(outside | (new - MIN))
    if outside >> WIDTH:
        saturate(x, worker.saturated[first:])
    for k in range(len(channels.stretches)):
        start, owner = wide(channels.stretches[k, 0]), wide(channels.stretches[k, 1])
        stop = start + channels.stretches[k, 2]
        passed = x[start:stop]
        if start >= channels.first_conductance:
            _conduct(channels, start, passed, v[owner:], worker)
            passed = worker.flow[: stop - start]
            shares = channels.share[start - channels.first_conductance :]
            sums, g = worker.conductance[owner:], x[start:stop]
            for i in range(len(g)):
                sums[i] += shares[i] * g[i]
        add_products(worker.total[owner : owner + stop - start], channels.links[start:], passed)


@inlined
def _conduct(channels: Channels, start: int, g: Words, v: Words, worker: Worker) -> None:
    """Set ``flow`` to the conductances ``g``, from channel ``start`` on, times their forces."""
    number = start - channels.first_conductance
    factor, reversal = channels.force_factor[number:], channels.reversal[number:]
    flow, saturated = worker.flow[: len(g)], worker.saturated[channels.first + start :]
    for i in range(len(flow)):
        force = limited(truncate(times(factor[i], v[i])) + reversal[i]) << POLYNOMIAL_SHIFT
        # One past the range is enough for `saturate` to see it, and fits the array.
        flow[i] = min(max(force, MIN - 1), MAX + 1)
    saturate(flow, saturated)
    for i in range(len(flow)):
        flow[i] = truncate(times(flow[i], g[i]))
    saturate(flow, saturated)


@inlined
def note_conductances(worker: Worker) -> None:
    sums, peak, stands = worker.conductance, worker.peak_conductance, worker.stands
    for i in range(len(sums)):
        peak[i] = sums[i] if (sums[i] > peak[i]) & (stands[i] == 0) else peak[i]
    for i in range(len(sums)):
        sums[i] = 0
