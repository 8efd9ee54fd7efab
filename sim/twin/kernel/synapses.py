"""Delivers a step's spikes to the accumulators, and starts each neuron's sum with its input."""

import numpy as np

from golden.arrays import Ints
from golden.jit import inlined
from hdl.formats import SAMPLE, STATE

from ..tables import Flags, Rows, Synapses, Tables, Words
from .arithmetic import POINT, add_scaled, list_marked, times, wide
from .state import State, Traffic, Worker

_SAMPLE_SHIFT = STATE.width - SAMPLE.width


@inlined
def deliver(
    tables: Tables, state: State, traffic: Traffic, trial: int, step: int, n: int, worker: Worker
) -> int:
    """Record and send out the spikes of step ``n``. Returns that step's place in the ring."""
    synapses, fired, ring = tables.synapses, state.fired[trial], state.ring[trial]
    given = traffic.spikes[trial, step]
    for i in range(len(given)):
        fired[i] = given[i]
    _time_holds(synapses, fired, state.held_until[trial], n)
    start = n * synapses.width % max(len(ring), 1)
    for source in worker.listed[: list_marked(fired, state.fired_words[trial], worker.listed)]:
        _add_row(synapses.taps, wide(source), fired[source], ring, start)
        traffic.cells[trial, traffic.counts[trial]] = step * len(traffic.recorded) + source
        traffic.counts[trial] += traffic.recorded[source]
    for i in range(len(given)):
        fired[i] = 0
    return start


@inlined
def gather(synapses: Synapses, due: Words, current: Words, slope: Words, total: Ints) -> None:
    """Add the summed steps and slopes to the impulses that are ``due``, and move them to sums."""
    if synapses.slopes:
        add_scaled(slope, due[synapses.slopes :], 1)
        add_scaled(current, slope, 1)
    if synapses.steps:
        add_scaled(current, due[synapses.steps :], 1)
    if synapses.slopes or synapses.steps:
        add_scaled(due[: len(current)], current, 1)
    for i in range(len(total)):
        total[i], due[i] = wide(due[i]) << POINT, 0


@inlined
def add_graded(tables: Tables, samples: Words, v: Words, total: Ints) -> None:
    for source in tables.graded_sources:
        neuron = wide(source) - len(samples)
        word = wide(v[neuron]) if neuron >= 0 else wide(samples[source]) << _SAMPLE_SHIFT
        _add_row(tables.graded, wide(source), word, total, 0)


@inlined
def _time_holds(synapses: Synapses, fired: Flags, held_until: Ints, n: int) -> None:
    """A held response is a step up when its timer starts, and a step down when it runs out."""
    timers = len(held_until)
    for i in range(timers):
        was_on = held_until[i] >= n
        if fired[synapses.hold_source[i]]:
            held_until[i] = n + wide(synapses.hold_steps[i])
        is_on = held_until[i] > n
        fired[synapses.first_hold + i] = is_on and not was_on
        fired[synapses.first_hold + timers + i] = was_on and not is_on


@inlined
def _add_row(rows: Rows, source: int, factor: int, sums: Words | Ints, start: int) -> None:
    """Add ``factor`` times a row to ``sums``, which is a ring whose column 0 is at ``start``."""
    size = len(sums)
    for k in range(rows.start[source], rows.start[source + 1]):
        place = start + wide(rows.column[k])
        sums[np.uint64(place - size * (place >= size))] += times(rows.value[k], factor)
    for k in range(rows.stretch_start[source], rows.stretch_start[source + 1]):
        place, first = start + wide(rows.stretches[k, 0]), wide(rows.stretches[k, 1])
        place -= size * (place >= size)
        values = rows.stretch_value[first : first + rows.stretches[k, 2]]
        before_end = min(len(values), size - place)
        add_scaled(sums[place : place + before_end], values, factor)
        add_scaled(sums[: len(values) - before_end], values[before_end:], factor)
