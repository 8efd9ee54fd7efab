"""Holds a whole network's twin against golden, step by step, under the derived bound."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats
from golden.circuit import Circuit
from golden.dynamics import Reset
from golden.simulator import Simulator
from hdl.compiler.bound import error_bound
from hdl.compiler.quantise import quantise
from hdl.formats import STATE

from .twin import Twin


@dataclass(frozen=True)
class Comparison:
    """Arrays have one element a neuron, in SI units."""

    #: The largest difference of the potentials, and the derived limit, which may be infinite.
    error: Floats
    bound: Floats
    #: The spikes that the two decided differently, each within the bound of the threshold.
    ties: int
    #: The steps compared: all, or those before golden left the range that the bound is for.
    steps: int


def compare(circuit: Circuit, spikes: NDArray[Any], analog: Floats, *, seed: int = 0) -> Comparison:
    """Run both on inputs of (steps, inputs). Golden follows the twin's spikes and random draws.

    Raises ``AssertionError``, which names the seed and the step, if the bound is passed.
    """
    q, d = quantise(circuit), circuit.dynamics
    twin, golden = Twin(q, seed=seed), Simulator(circuit)
    bound, error, ties = error_bound(q, len(spikes)), np.zeros(len(d.vv)), 0
    was_near = np.zeros(len(d.vv), bool)
    for n in range(len(spikes)):
        twin.step(spikes[n : n + 1], analog[n : n + 1])
        own = golden.step(spikes[n : n + 1], analog[n : n + 1], follow=twin.fired)
        if twin.saturated and (abs(golden.unreset[0]) > 0.98 * STATE.max * q.scale).any():
            return Comparison(error, bound, ties, n)
        error = np.maximum(error, abs(twin.v[0] * q.scale - golden.v[0]))
        differs = (own != twin.fired)[0, circuit.neurons]
        # A crossing, and snnTorch's reset, also depend on the comparison of the step before.
        near = abs(golden.unreset[0] - d.threshold) <= bound
        near |= (d.reset == Reset.SNNTORCH) & (abs(golden.unreset[0] - 2 * d.threshold) <= bound)
        excused = near | was_near & (d.crossing | (d.reset == Reset.SNNTORCH))
        was_near, ties = near, ties + int(differs.sum())
        for wrong, what in (
            (np.full(len(error), twin.saturated), "is in a network that saturated needlessly"),
            (error > bound, "is further from golden than the bound"),
            (differs & ~excused, "fired differently from golden, and not at a tie"),
        ):
            if wrong.any():
                i = int(wrong.argmax())
                raise AssertionError(
                    f"seed {seed}, step {n + 1}: {circuit.name(circuit.neurons.start + i)} {what} "
                    f"(error {error[i]:g}, bound {bound[i]:g})"
                )
    return Comparison(error, bound, ties, len(spikes))
