"""The population that computes a neuron node, and its reading when no framework is named.

``frameworks.py`` has each framework's own reading. Both give a ``Neurons``, which ``building.py``
adds to the network.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError

from .graph import Node, Shape

FIRING = ("IF", "LIF", "CubaLIF")
#: Each name that a reset may be given, and the network's name for it.
RESETS = {"zero": "full"} | {
    name: name for name in ("full", "subtract", "subtract-delayed", "subtract-snntorch", "none")
}
#: A time constant stored in single precision can be this much less than the dt that it equals.
SLACK = 1e-6
#: A time constant of this many steps gives a decay of exactly 1.
ENDLESS = 1e30

Parameters = dict[str, Floats | float | str]


@dataclass(frozen=True)
class Neurons:
    """A population's model and parameters. Every array has one element a neuron.

    Attributes
    ----------
    gain:
        What a unit of the node's input adds to the population's input.
    drive:
        Constant inputs, each of which begins at a step of the graph and then stays. They give the
        effect of a first state that is not the resting one.
    hold:
        An input that lasts until the graph's first step, to keep the neurons quiet.
    departure:
        How the population can differ from the framework's layer, if it can.
    """

    model: str
    parameters: Parameters
    gain: Floats
    drive: dict[int, Floats] = field(default_factory=dict)
    hold: Floats | None = None
    departure: str | None = None

    @property
    def graded(self) -> bool:
        """Whether it sends its potential, and not spikes."""
        return "threshold" not in self.parameters

    @property
    def rest(self) -> Floats:
        return np.broadcast_to(self.parameters.get("rest", 0.0), self.gain.shape)

    @property
    def fires_at_rest(self) -> bool:
        """Whether some member needs no input to fire."""
        compare = np.greater_equal if self.parameters.get("compare") == ">=" else np.greater
        return bool(compare(self.rest, self.parameters.get("threshold", np.inf)).any())


def stored(node: Node, key: str, shape: Shape, default: float | None = None) -> Floats:
    """A neuron node's parameter, one a neuron. Without leak, times and gains are infinite."""
    return node.each(key, shape, default, infinite=key.startswith(("tau", "r", "w_in")))


def euler_stages(node: Node, shape: Shape, dt: float) -> list[tuple[str, Floats, Floats]]:
    """The membrane, then any synaptic filter: the time constant's name and value, and the gain.

    The gain is what a unit of input adds in one step of forward Euler.
    """
    keys = [("tau_mem", "r"), ("tau_syn", "w_in")] if "Cuba" in node.kind else [("tau", "r")]
    stages = []
    for key, factor in keys:
        tau, height = stored(node, key, shape), stored(node, factor, shape, 1.0)
        # For a neuron without leak, snnTorch writes r = tau / dt with both infinite.
        endless = np.isinf(tau)
        if (endless != np.isinf(height)).any():
            raise InputError(f"{node}: {key} or {factor} is infinite, and the other is not")
        if not tau.all():
            raise InputError(f"{node}: {key} is 0, less than dt ({dt:g} s)")
        stages.append((key, tau, np.divide(height * dt, tau, np.ones_like(tau), where=~endless)))
    return stages


def by_euler(node: Node, shape: Shape, dt: float, reset: str | None, notes: list[str]) -> Neurons:
    """A node as NIR's equations define it, stepped by forward Euler with a step of ``dt`` s."""
    if node.kind == "Threshold":
        threshold = stored(node, "threshold", shape)
        firing: Parameters = {"threshold": threshold, "compare": ">"}
        return Neurons("mcp", firing, np.ones_like(threshold), hold=2 * np.minimum(threshold, 0))

    parameters: Parameters = {}
    if reset:
        threshold, v_reset = stored(node, "v_threshold", shape), stored(node, "v_reset", shape, 0)
        parameters = {"threshold": threshold, "compare": ">", "reset": reset}
        if reset == "full":
            parameters["v_reset"] = v_reset
        elif v_reset.any():
            notes.append(f"{node}: its v_reset is not used, since the reset is {reset}")
    if node.kind in ("I", "IF"):
        r = node.each("r", shape)
        if (r == 1).all() and dt != 1:
            notes.append(f"{node}: r = 1 was read as Sinabs and Norse mean it, one input a step")
            return Neurons("if", parameters, r)
        return Neurons("if", parameters, r * dt)

    gain, taus = np.ones(math.prod(shape)), {}
    for key, tau, stage_gain in euler_stages(node, shape, dt):
        if tau.min() < dt * (1 - SLACK):
            raise InputError(
                f"{node}: {key} is {tau.min():g} s, less than dt ({dt:g} s), so a step would "
                "overshoot; name the model's framework with --from, or give the dt that it was "
                "exported with"
            )
        gain = gain * stage_gain
        taus[key.removesuffix("_mem")] = np.minimum(tau, dt * ENDLESS)
    method = "euler"
    if any(tau.min() <= dt for tau in taus.values()):
        # Euler's decay is 1 - dt/tau. The exact method can give that for tau = dt too.
        method = "exact"
        taus = {key: -dt / np.log1p(-np.minimum(dt / tau, 1 - 1e-15)) for key, tau in taus.items()}
    parameters |= {**taus, "method": method, "rest": stored(node, "v_leak", shape, 0)}
    return Neurons("cuba" if "Cuba" in node.kind else "lif", parameters, gain)
