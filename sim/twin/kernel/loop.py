"""The order of the parts of a step."""

from ..tables import Tables
from .channels import note_conductances, step_channels
from .neurons import count_down, fire, integrate
from .randomness import add_noise, draw, fire_prams
from .state import State, Traffic, Worker
from .synapses import add_graded, deliver, gather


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
            start = deliver(tables, state, traffic, trial, step, n, worker)
            due = state.ring[trial, start : start + tables.synapses.width]
            gather(tables.synapses, due, state.current[trial], state.slope[trial], total)
            add_graded(tables, traffic.samples[trial, step], v, total)
            draw(random)
            add_noise(tables.equations, random[prams:], total)
            step_channels(tables.channels, tables.equations.vv, due, v, worker)
            count_down(tables.firing.clamped, state.waits[trial], worker.stands)
            if len(tables.channels.share):
                note_conductances(worker)
            integrate(tables, state, trial, worker)
            fire(tables, state, trial, n + 1, worker)
            rest = due[len(v) :]
            fire_prams(tables, random[:prams], rest, state.fired[trial, tables.first_pram :])
            # The neurons' and the channels' accumulators were emptied as they were read.
            for i in range(len(rest)):
                rest[i] = 0
