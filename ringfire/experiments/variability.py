"""TNLI paper, §6: with 80% inhibition, a fast-firing TNLI is nearly as irregular as Poisson."""

import numpy as np
from matplotlib.figure import Figure

from .drawing import caption, group, overlay, panels
from .experiment import Claim, Curves, Lab, Measured, near
from .tnli_paper import intervals, listen, mean_and_cv, noisy_neuron, random_cv

#: For each number of inhibitory inputs: the pRAMs' probability that gives a mean interval of 15 ms
#: on golden, and then those of the other points of its curve.
LEVELS = {
    0: (0.018, [0.0135, 0.015, 0.022, 0.04]),
    40: (0.0303, [0.0215, 0.024, 0.037, 0.065]),
    80: (0.090, [0.055, 0.068, 0.12, 0.22]),
    95: (0.33, [0.16, 0.22, 0.45, 0.7]),
}

CLAIMS = [
    near("cv_80", 0.870, 0.05, 0.870),
    Claim("cv_80_standard_error", high=0.025),
    *(near(f"interval_ms_{inhibitory}", 15, 2.5, 15) for inhibitory in LEVELS),
    *(Claim(f"cv_{inhibitory}") for inhibitory in (0, 40, 95)),
    Claim("least_rise_in_cv", "rises", low=0),
    near("tail_cv_80", 1, 0.25, "exponential"),
]
QUICK = {"seconds": 4.0, "curve_seconds": 0.2}


def measure(
    lab: Lab, seconds: float = 10.0, seconds_80: float = 60.0, curve_seconds: float = 3.0
) -> Measured:
    figures: dict[str, float] = {}
    curves: Curves = {}
    for done, (inhibitory, (p, others)) in enumerate(LEVELS.items()):
        lab.progress(done, len(LEVELS))
        duration = seconds_80 if inhibitory == 80 else seconds
        spikes, _ = listen(lab, noisy_neuron(p, inhibitory, "full"), duration, piece=4)
        gaps = intervals(spikes)
        points = [mean_and_cv(gaps)]
        figures[f"interval_ms_{inhibitory}"], figures[f"cv_{inhibitory}"] = points[0]
        for other in others:
            net = noisy_neuron(other, inhibitory, "full")
            points.append(mean_and_cv(intervals(listen(lab, net, curve_seconds, piece=1.5)[0])))
        means, cvs = np.transpose(sorted(points))
        curves[f"cv/{inhibitory} inhibitory"] = means, cvs
        share = np.bincount(gaps // 2, minlength=40)[:40] / max(1, len(gaps))
        curves[f"histogram/{inhibitory} inhibitory"] = np.arange(40) * 2 + 0.5, share
        if inhibitory == 80:
            parts = [mean_and_cv(part)[1] for part in np.array_split(gaps, 10)]
            figures["cv_80_standard_error"] = np.std(parts, ddof=1) / np.sqrt(len(parts))
            # What is left of an exponential interval is exponential again, with a C_V of 1.
            figures["tail_cv_80"] = mean_and_cv(gaps[gaps > 15] - 15.5)[1]
    figures["least_rise_in_cv"] = np.diff([figures[f"cv_{each}"] for each in LEVELS]).min()
    return Measured(figures, curves)


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, (variability, histogram) = panels(1, 2)
    mean = np.linspace(2, 40, 200)
    variability.plot(mean, random_cv(mean, 2), "k", linewidth=0.6, label="random train")
    overlay(variability, golden, hardware, *group(golden, "cv"), style="o-")
    variability.plot(15, 0.870, "k*", label="published")
    caption(variability, "100 excitatory inputs", "mean interval (ms)", "$C_V$", "lower right")
    overlay(histogram, golden, hardware, *group(golden, "histogram"))
    histogram.set(yscale="log", ylim=(1e-3, 0.4))
    caption(histogram, "Intervals at a mean of 15 ms", "interval (ms)", "share in each 2 ms")
    return drawing
