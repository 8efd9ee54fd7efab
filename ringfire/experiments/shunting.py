"""TNLI paper, eq. 1 beside eq. 2: what its currents lose by standing in for conductances.

The paper's hardware takes a synapse's driving force, S - V, to be S. Each case here has one neuron
with conductances, and one with the currents that those would give at rest. The paper has no figures
for this, so the expected values are the steady states of the two equations.
"""

import numpy as np
from matplotlib.figure import Figure

import ringfire
from golden.arrays import Floats

from .drawing import caption, group, level, overlay, panels
from .experiment import Claim, Curves, Lab, Measured, near
from .tnli_paper import NEURON, THRESHOLD_MV

#: The excitatory conductances, as multiples of the leak's, and their reversal potential in volts.
EXCITATION, REVERSAL = np.arange(1, 13) / 20, 0.07
#: The shunting conductance, likewise. Its reversal potential is the rest.
SHUNT = 2.0
#: The TNLI adds its input and then leaks, which scales every steady input by this.
ALPHA = 1 - 1e-3 / (NEURON["R"] * NEURON["C"])
# The case whose current holds the potential nearest to the threshold.
_NEAR_THRESHOLD = 4
_STEPS = 1000


def steady_mv(excitation: float, shunt: float = 0, *, conductance: bool) -> float:
    """Where the potential settles, for inputs that are multiples of the leak conductance."""
    return 1e3 * REVERSAL * ALPHA * excitation / (1 + conductance * ALPHA * (excitation + shunt))


_G = float(EXCITATION[_NEAR_THRESHOLD])
CLAIMS = [
    near("current_mv", steady_mv(_G, conductance=False), 0.01),
    near("conductance_mv", steady_mv(_G, conductance=True), 0.01),
    near("overestimate_percent", 100 * ALPHA * _G, 0.1),
    near("shunted_conductance_mv", steady_mv(_G, SHUNT, conductance=True), 0.01),
    near("shunt_alone_mv", 0, 0.001),
    Claim("strongest_current_hz", agree=1),
    Claim("strongest_conductance_hz", low=1, agree=1),
    near("strongest_shunted_conductance_hz", 0),
    # A current at the resting potential is no current, so eq. 2 has no shunting at all.
    near("shunt_effect_on_current_mv", 0, 0.001, "none"),
]


def measure(lab: Lab, shunt: float = SHUNT) -> Measured:
    leak, count = 1 / NEURON["R"], len(EXCITATION)
    net = ringfire.Network(dt="1 ms")
    net.add("steady", "pram", p=1.0)
    passive = {"R": NEURON["R"], "C": NEURON["C"]}
    # In each population the first half is only excited, the second half is shunted too, and the
    # last neuron is only shunted.
    excitation = leak * np.append(np.tile(EXCITATION, 2), 0)
    shunting = leak * shunt * (np.arange(2 * count + 1) >= count)
    for kind, membrane in (("passive", passive), ("firing", {**NEURON, "refractory": 2e-3})):
        for name in (f"{kind}_current", f"{kind}_conductance"):
            net.add(name, "tnli", len(excitation), **membrane)
        for conductance, reversal in ((excitation, REVERSAL), (shunting, 0.0)):
            net.connect("steady", f"{kind}_current", conductance * reversal)
            net.connect("steady", f"{kind}_conductance", conductance, reversal=reversal)
    result = lab.run(net, steps=_STEPS, trace=["passive_current", "passive_conductance"])

    figures: dict[str, float] = {}
    curves: Curves = {}
    settled: dict[str, Floats] = {}
    for name in ("current", "conductance"):
        trace, rates = 1e3 * result.trace(f"passive_{name}"), result.rates(f"firing_{name}")
        settled[name] = trace[-1]
        figures[f"{name}_mv"] = trace[-1, _NEAR_THRESHOLD]
        figures[f"strongest_{name}_hz"] = rates[count - 1]
        for first, label in ((0, name), (count, f"shunted {name}")):
            curves[f"rise/{label}"] = 1e3 * result.times[:60], trace[:60, first + _NEAR_THRESHOLD]
            curves[f"steady/{label}"] = EXCITATION, trace[-1, first : first + count]
            curves[f"rate/{label}"] = EXCITATION, rates[first : first + count]
    figures |= {
        "overestimate_percent": 100 * (figures["current_mv"] / figures["conductance_mv"] - 1),
        "shunted_conductance_mv": settled["conductance"][count + _NEAR_THRESHOLD],
        "shunt_alone_mv": settled["conductance"][-1],
        "strongest_shunted_conductance_hz": result.rates("firing_conductance")[-2],
        "shunt_effect_on_current_mv": abs(
            np.subtract(*settled["current"][:-1].reshape(2, -1))
        ).max(),
    }
    return Measured(figures, curves)


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, axes = panels(1, 3)
    strength = "excitation / leak conductance"
    captions = {
        "rise": ("A steady input", "time (ms)", "V (mV)"),
        "steady": ("Where the potential settles", strength, "V (mV)"),
        "rate": ("With a threshold", strength, "rate (Hz)"),
    }
    for panel, (name, words) in zip(axes, captions.items(), strict=True):
        for curve in group(golden, name):
            overlay(panel, golden, hardware, curve, style="--" if "shunted" in curve else "-")
        caption(panel, *words)
    for panel in axes[:2]:
        level(panel, THRESHOLD_MV)
    return drawing
