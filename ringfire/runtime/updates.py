"""Decides whether a running network may be replaced by another without going back to rest.

These rules are the same for every back end. The compiler adds those that come from its scales.
"""

import numpy as np
from numpy.typing import ArrayLike

from golden.circuit import Circuit
from golden.errors import InputError

from .latency import latency_steps


def check_update(old: Circuit, new: Circuit) -> list[str]:
    """Refuse a change that the present state could not carry over. Returns notes for the user."""
    if not all(map(np.array_equal, _outline(old), _outline(new))):
        raise InputError(
            "update: the populations, their inputs' limits, rests and kinds of reset, and the "
            "connections (a weight of 0 is none), delays and shapes must stay; use reset(network)"
        )
    for name, population in new.populations.items():
        if latency_steps(population, new.dt) != latency_steps(old.populations[name], old.dt):
            raise InputError(
                f"update: neurons.{name}.latency must stay, since results are already aligned by "
                "it; use reset(network)"
            )
    c = new.spiking
    lasting = (c.weight != old.spiking.weight) & ((c.delay + c.length > 1) | (c.held > 0))
    if lasting.any():
        raise InputError(
            f"update: {new.origins[c.origin[lasting][0]]} are delayed or shaped, so a response may "
            "be under way; change their weights with reset(network)"
        )
    notes = [note for note in new.notes if note not in old.notes]
    for key, field in (("v_range", "v_range"), ("onset", "onset_steps")):
        if not np.array_equal(getattr(old.dynamics, field), getattr(new.dynamics, field)):
            notes.append(f"update: {key} acts from the start of a run; the new one needs a reset")
    return notes


def _outline(circuit: Circuit) -> list[ArrayLike]:
    """All that gives the state, and the spikes under way, their meaning."""
    wiring = [
        column
        for connections in (circuit.spiking, circuit.graded)
        for name, column in vars(connections).items()
        if name not in ("weight", "origin")
    ]
    d = circuit.dynamics
    names = [f"{p.name} {p.model} {p.size}" for p in circuit.populations.values()]
    inputs = [circuit.burst, circuit.limit, circuit.table_start]
    resets = [d.reset, d.delayed_drop != 0, np.isinf(d.threshold)]
    return [circuit.dt, names, *inputs, d.rest, *resets, *wiring]
