"""NIR's neurons by forward Euler, which is how the exporting frameworks step them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError

from .graph import Node, Shape

FIRING = ("IF", "LIF", "CubaLIF")

# A time constant stored in single precision can be this much less than the dt that it equals.
_SLACK = 1e-6


@dataclass(frozen=True)
class Neurons:
    """A population's model and parameters, and what a unit of the node's input adds to it."""

    model: str
    parameters: dict[str, Any]
    gain: Floats

    @property
    def graded(self) -> bool:
        return "threshold" not in self.parameters

    @property
    def rest(self) -> Floats:
        return np.broadcast_to(self.parameters.get("rest", 0.0), self.gain.shape)


def neurons_of(node: Node, shape: Shape, dt: float, reset: str | None, notes: list[str]) -> Neurons:
    """The population that computes a neuron node."""

    def get(key: str, default: Any = None) -> Floats:
        return node.each(key, shape, default, infinite=key.startswith(("tau", "r", "w_in")))

    if node.kind == "Threshold":
        firing = {"threshold": get("threshold"), "compare": ">"}
        return Neurons("mcp", firing, np.ones(math.prod(shape)))

    parameters: dict[str, Any] = {}
    if node.kind in FIRING:
        parameters = {"threshold": get("v_threshold"), "compare": ">", "reset": reset}
        if reset == "full":
            parameters["v_reset"] = get("v_reset", 0.0)
        elif get("v_reset", 0.0).any():
            notes.append(f"{node}: its v_reset is not used, since the reset is {reset}")
    if node.kind in ("I", "IF"):
        r = node.each("r", shape)
        if (r == 1).all() and dt != 1:
            notes.append(f"{node}: r = 1 was read as Sinabs and Norse mean it, one input a step")
            return Neurons("if", parameters, r)
        return Neurons("if", parameters, r * dt)

    is_cuba = node.kind.startswith("Cuba")
    stages = [("tau", "tau_mem", "r"), ("tau_syn", "tau_syn", "w_in")]
    gain, taus = np.ones(math.prod(shape)), {}
    for ours, theirs, factor in stages if is_cuba else [("tau", "tau", "r")]:
        tau, height = get(theirs), get(factor, 1.0)
        if tau.min() < dt * (1 - _SLACK):
            raise InputError(
                f"{node}: {theirs} is {tau.min():g} s, less than dt ({dt:g} s), so a step would "
                "overshoot; give the dt that the model was exported with"
            )
        # For a neuron without leak, snnTorch writes r = tau / dt with both infinite.
        endless = np.isinf(tau)
        if (endless != np.isinf(height)).any():
            raise InputError(f"{node}: {theirs} or {factor} is infinite, and the other is not")
        gain = gain * np.divide(height * dt, tau, where=~endless, out=np.ones_like(tau))
        taus[ours] = np.minimum(tau, dt * 1e30)
    method = "euler"
    if any(tau.min() <= dt for tau in taus.values()):
        # Euler's decay is 1 - dt/tau. The exact method can give that for tau = dt too.
        method = "exact"
        taus = {key: -dt / np.log1p(-np.minimum(dt / tau, 1 - 1e-15)) for key, tau in taus.items()}
    parameters |= {**taus, "method": method, "rest": get("v_leak", 0.0)}
    return Neurons("cuba" if is_cuba else "lif", parameters, gain)
