"""Decides whether a running network may be replaced by another without going back to rest.

These rules are the same for every back end. The compiler adds those that come from its scales.
"""

import numpy as np
from numpy.typing import ArrayLike

from golden.circuit import Circuit, Connections
from golden.errors import InputError

from .latency import latency_steps


def check_update(old: Circuit, new: Circuit) -> list[str]:
    """Refuse a change that the present state could not carry over. Returns notes for the user."""
    if not all(map(np.array_equal, _outline(old), _outline(new))):
        raise InputError(
            "update: the populations, their inputs' limits, rests and kinds of reset, which "
            "neurons have noise, tau_adaptation, and the groups of synapses, with their ends, "
            "shapes and reversal potentials, must stay. So must which weights are 0, where they "
            "have a release or each their own tau or reversal; use reset(network)"
        )
    for name, population in new.populations.items():
        if latency_steps(population, new.dt) != latency_steps(old.populations[name], old.dt):
            raise InputError(
                f"update: neurons.{name}.latency must stay, since results are already aligned by "
                "it; use reset(network)"
            )
        before = old.populations[name]
        # The recovery is held as its distance from a value that depends on b.
        if (
            population.model == "izhikevich"
            and (population.numbers("b") != before.numbers("b")).any()
        ):
            raise InputError(f"update: neurons.{name}.b must stay; use reset(network)")
    _check_lasting(old, new)
    notes = [note for note in new.notes if note not in old.notes]
    for key, field in (("v_range", "v_range"), ("onset", "onset_steps"), ("v_init", "v_init")):
        if not np.array_equal(getattr(old.dynamics, field), getattr(new.dynamics, field)):
            notes.append(f"update: {key} acts from the start of a run; the new one needs a reset")
    return notes


def _check_lasting(old: Circuit, new: Circuit) -> None:
    """Refuse any change to a connection whose response may be under way."""
    before, after = (circuit.spiking[circuit.spiking.lasting] for circuit in (old, new))
    if _same(before, after):
        return
    for origin, name in enumerate(new.origins):
        if not _same(before[before.origin == origin], after[after.origin == origin]):
            raise InputError(
                f"update: {name} are delayed or shaped, so a response may be under way; their "
                "weights, delays and shapes must stay, or else use reset(network)"
            )


def _same(one: Connections, other: Connections) -> bool:
    return all(map(np.array_equal, vars(one).values(), vars(other).values()))


def _outline(circuit: Circuit) -> list[ArrayLike]:
    """All that gives the state its meaning. Weights may come and go, as a weight of 0 is none."""
    d, channels = circuit.dynamics, circuit.channels
    names = [f"{p.name} {p.model} {p.size}" for p in circuit.populations.values()]
    inputs = [circuit.burst, circuit.limit, circuit.table_start]
    resets = [d.reset, d.delayed_drop != 0, np.isinf(d.threshold), d.noise != 0]
    synapses: list[ArrayLike] = [
        circuit.origins,
        channels.owner,
        channels.reversal,
        d.vv[circuit.first_channel :],
    ]
    # Which connection each pRAM of a stochastic synapse stands on.
    c, last_named = circuit.spiking, circuit.recordable.max(initial=circuit.prams.start - 1)
    relayed = np.maximum(c.source, c.target) > last_named
    synapses += [c.source[relayed], c.target[relayed]]
    return [circuit.dt, names, *inputs, d.rest, *resets, *synapses]
