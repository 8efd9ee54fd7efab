"""TNLI paper, §3: a neuron fires when an edge passes its two inputs in one direction only.

The paper's figure of the two responses is lost, so their times are our choice.
"""

import numpy as np
from matplotlib.figure import Figure

import ringfire

from .drawing import caption, level, overlay, panels
from .experiment import Claim, Curves, Lab, Measured, near
from .tnli_paper import NEURON, THRESHOLD_MV

LONG = {"rise": 20e-3, "hold": 20e-3, "fall": 200e-3}
SHORT = {"rise": 5e-3, "hold": 15e-3, "fall": 10e-3}
#: From the spike on input 0 to the spike on input 1. Negative is the reverse direction.
GAPS_MS = np.array([-200, -100, -50, -20, -10, -5, 0, 5, 10, 15, 20, 25, 30, 40, 50, 75, 100,
                    125, 150, 175, 200])  # fmt: skip

# The burst's seventh spike is a tie: golden is then within 0.01 mV of the threshold.
CLAIMS = [
    near("reverse_spikes", 0, published=0),
    near("single_input_spikes", 0, published=0),
    Claim("burst_spikes_50ms", "a burst", low=3, agree=1),
    Claim("burst_peak_mv", low=THRESHOLD_MV, agree=0.03),
    near("burst_interval_ms", 5, published=5),
    Claim("broad_width_ms", "broad", low=100, agree=0),
    Claim("narrow_width_ms", "narrow", low=1, high=40, agree=0),
]


def measure(lab: Lab, weight_pa: float = 85.0, delay_ms: float = 10.0) -> Measured:
    # A pair of inputs and a neuron for each gap, then one for each input alone.
    first = np.maximum(-GAPS_MS, 0)
    cases = len(GAPS_MS) + 2
    inputs = {
        "eye0": ringfire.Spikes(np.append(first, 0) / 1e3, [*range(cases - 2), cases - 2]),
        "eye1": ringfire.Spikes(
            np.append(first + GAPS_MS, 0) / 1e3, [*range(cases - 2), cases - 1]
        ),
    }
    net = ringfire.Network(dt="1 ms")
    net.add("eye0", "input", cases)
    net.add("eye1", "input", cases)
    for name, shape in ("broad", LONG), ("narrow", SHORT):
        net.add(name, "tnli", cases, **NEURON, refractory="5 ms", reset="none")
        net.connect("eye0", name, weight_pa * 1e-12, delay_ms / 1e3, shape, pattern="one-to-one")
        net.connect("eye1", name, weight_pa * 1e-12, 0, SHORT, pattern="one-to-one")
    forward, reverse = (f"broad[{list(GAPS_MS).index(gap)}]" for gap in (50, -50))
    result = lab.run(net, "450 ms", inputs=inputs, trace=[forward, reverse])

    broad, narrow = result.counts("broad")[:-2], result.counts("narrow")[:-2]
    burst = result.spikes(forward).times * 1e3
    figures = {
        "reverse_spikes": broad[GAPS_MS < 0].sum(),
        "single_input_spikes": result.counts("broad")[-2:].sum(),
        "burst_spikes_50ms": len(burst),
        "burst_peak_mv": result.trace(forward).max() * 1e3,
        "burst_interval_ms": np.diff(burst).mean().round(6) if len(burst) > 1 else np.nan,
        "broad_width_ms": np.ptp(GAPS_MS[broad > 0]) if broad.any() else 0,
        "narrow_width_ms": np.ptp(GAPS_MS[narrow > 0]) if narrow.any() else 0,
    }
    times = result.times[:300] * 1e3
    curves: Curves = {
        "forward, 50 ms apart": (times, result.trace(forward)[:300] * 1e3),
        "reverse": (times, result.trace(reverse)[:300] * 1e3),
        "burst": (burst, np.full(len(burst), 27)),
        "long and short": (GAPS_MS, broad),
        "both short": (GAPS_MS, narrow),
    }
    return Measured(figures, curves)


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, (membrane, tuning) = panels(1, 2)
    overlay(membrane, golden, hardware, "forward, 50 ms apart", "reverse")
    overlay(membrane, golden, hardware, "burst", style="o", color="C0")
    level(membrane, THRESHOLD_MV)
    caption(membrane, "Direction", "time (ms)", "potential (mV)")
    overlay(tuning, golden, hardware, "long and short", "both short", style="o-")
    caption(tuning, "Velocity tuning", "from input 0 to input 1 (ms)", "spikes")
    return drawing
