"""One step of a framework's neuron, and the population that takes the same step.

All four frameworks compute this, and differ in how a NIR file states the coefficients::

    i[n] = (1 - synaptic_leak)·i[n-1] + gain·input[n]
    v[n] = v[n-1] + leak·(rest - v[n-1]) + i[n],    from v[-1] = start
"""

from dataclasses import dataclass, replace

import numpy as np

from golden.arrays import Floats

from .neurons import ENDLESS, Neurons, Parameters

# Two roundings to single precision move a number by less than this part of itself.
_SINGLE = 3e-7
# In single precision, a decay with a smaller leak than this is exactly 1.
_NO_LEAK = 2.0**-25


@dataclass(frozen=True)
class Step:
    """The coefficients above, one a neuron. Without a ``synaptic_leak``, i is the input itself.

    ``kick`` is added to v in the first step only.
    """

    leak: Floats
    gain: Floats
    rest: Floats
    start: Floats
    synaptic_leak: Floats | None = None
    kick: Floats | float = 0.0


def restored(values: Floats) -> Floats:
    """Numbers that came through a file in single precision, with short ones made exact again.

    With whole-number weights a potential often lands exactly on the threshold, and then a gain of
    1.0000001 in place of 1 decides whether the neuron fires.
    """
    unit = 10.0 ** (5 - np.floor(np.log10(np.clip(abs(values), 1e-20, 1e20))))
    short = np.round(values * unit) / unit
    return np.where(abs(short - values) <= _SINGLE * abs(values), short, values)


def population(step: Step, firing: Parameters, dt: float) -> Neurons:
    """The population that takes ``step`` every ``dt`` seconds, with the parameters ``firing``."""
    step = replace(step, leak=np.where(step.leak < _NO_LEAK, 0, step.leak))
    rest, constant = step.rest, np.zeros_like(step.rest)
    if str(firing.get("reset")).startswith("subtract"):
        # A framework subtracts the threshold itself, and we subtract its height above rest. These
        # agree if rest is 0, so the pull towards the real rest becomes a constant input.
        rest, constant = constant, step.leak * rest
    kick = step.kick + (1 - step.leak) * (step.start - rest)
    drive = {0: constant + kick, 1: -kick}
    leaks = {"tau": step.leak}
    if step.synaptic_leak is not None:
        leaks["tau_syn"] = step.synaptic_leak
        # Input passes through the synaptic filter. Taking back in each step what the filter has
        # kept of the step before lets the drive reach v unchanged.
        kept = 1 - step.synaptic_leak
        drive = {0: drive[0], 1: drive[1] - kept * drive[0], 2: -kept * drive[1]}
    parameters = firing | {"rest": rest}
    if len(leaks) == 1 and not step.leak.any():
        return Neurons("if", parameters, step.gain, drive)
    parameters |= _time_constants(leaks, dt)
    return Neurons("cuba" if len(leaks) > 1 else "lif", parameters, step.gain, drive)


def _time_constants(leaks: dict[str, Floats], dt: float) -> Parameters:
    """The time constants and method with which each state loses its ``leak`` in a step."""
    leaks = {key: np.maximum(leak, 1 / ENDLESS) for key, leak in leaks.items()}
    if all((leak < 1).all() for leak in leaks.values()):
        return {"method": "euler", **{key: dt / leak for key, leak in leaks.items()}}
    # Euler's method is refused for a state that keeps nothing, but exp(-1000) is exactly 0.
    with np.errstate(divide="ignore"):
        rates = {key: np.minimum(-np.log1p(-leak), 1000) for key, leak in leaks.items()}
    return {"method": "exact", **{key: dt / rate for key, rate in rates.items()}}
