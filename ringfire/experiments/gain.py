"""TNLI paper, §7: at the same mean current, inhibition adds noise and so flattens the sigmoid.

The paper's text gives no rate but the limit of 500 Hz. So the expected rates and potentials come
from ``theory.noisy_tnli``, and the other claims are what the text says of the curves.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.figure import Figure

from . import theory
from .drawing import caption, group, level, overlay, panels
from .experiment import Claim, Curves, Lab, Measured, near
from .tnli_paper import EXCITATORY, THRESHOLD_MV, listen, noisy_neuron, probability

#: The numbers of inhibitory inputs.
LEVELS = (0, 20, 40, 60, 80, 95)
CURRENTS_PA = (40, 60, 80, 105, 130, 180)
#: The points that are judged, as (inhibitory inputs, pA): those of the paper's Fig. 10.
JUDGED = [(inhibitory, pa) for inhibitory in (0, 80, 95) for pa in (80, 130)]
BALANCED_HZ = (20, 80, 320)
#: How far a figure may be from its closed form. Chance passes this once in 16,000 times.
STANDARD_ERRORS = 4

CLAIMS = [
    near("saturation_hz", 500, 5, 500),
    Claim("slope_80_over_0", "flatter", low=0, high=0.75),
    Claim("slope_95_over_0", "flatter", low=0, high=0.45),
    Claim("slope_95_over_80", "flatter still", low=0, high=1),
    Claim("spread_95_over_0", "wider", low=3),
    Claim("balanced_hz", "fires", low=20),
    Claim("balanced_least_rise_hz", "rises", low=0),
]
QUICK = {"curve_seconds": 0.1, "repeats": 1}
ON_ENGINE = {"repeats": 1}

_BINS_MV = np.arange(-60, 100, 2)


def expected(inhibitory: int, current_pa: float) -> theory.NoisyTnli:
    """The closed forms at one point of a transfer function."""
    return theory.noisy_tnli(probability(current_pa, inhibitory), EXCITATORY, inhibitory)


def claims(parameters: Mapping[str, float]) -> Iterator[Claim]:
    """Each judged point against its closed form. The longer the run, the narrower the range."""
    errors = STANDARD_ERRORS / np.sqrt(parameters["seconds"] * parameters["repeats"])
    for name in ("hz", "mean_mv", "spread_mv"):
        for inhibitory, pa in JUDGED:
            value, error = getattr(expected(inhibitory, pa), name)
            yield near(f"{name}_{inhibitory}_at_{pa}pa", value, errors * error)


def measure(
    lab: Lab, seconds: float = 10.0, curve_seconds: float = 2.0, repeats: int = 10
) -> Measured:
    """A judged point is the mean of ``repeats`` runs of ``seconds``; any other is one short run."""
    rate: dict[tuple[int, int], float] = {}
    figures: dict[str, float] = {}
    curves: Curves = {}
    for done, inhibitory in enumerate(LEVELS):
        lab.progress(done, len(LEVELS) + 1)
        for pa in CURRENTS_PA:
            net = noisy_neuron(probability(pa, inhibitory), inhibitory, "none")
            if (inhibitory, pa) not in JUDGED:
                rate[inhibitory, pa] = 1000 * listen(lab, net, curve_seconds, 0.5)[0].mean()
                continue
            moments, shares = np.zeros(3), np.zeros(len(_BINS_MV) - 1)
            for _ in range(repeats):
                spikes, mv = listen(lab, net, seconds, 0.5, trace=True)
                moments += np.array([spikes.mean(), mv.mean(), (mv**2).mean()]) / repeats
                shares += np.histogram(mv, _BINS_MV)[0] / mv.size / repeats
            rate[inhibitory, pa], point = 1000 * moments[0], f"{inhibitory}_at_{pa}pa"
            figures[f"hz_{point}"] = rate[inhibitory, pa]
            figures[f"mean_mv_{point}"] = moments[1]
            figures[f"spread_mv_{point}"] = np.sqrt(moments[2] - moments[1] ** 2)
            curves[f"{pa} pA/{inhibitory} inhibitory"] = _BINS_MV[1:] - 1, shares
        curves[f"transfer/{inhibitory}"] = CURRENTS_PA, [rate[inhibitory, i] for i in CURRENTS_PA]

    nets = (noisy_neuron(hz / 1000, EXCITATORY, "none") for hz in BALANCED_HZ)
    balanced = [1000 * listen(lab, net, seconds / 2, 0.5)[0].mean() for net in nets]
    curves["balanced/100 inhibitory"] = BALANCED_HZ, balanced
    curves["zero/100 (balanced)"] = np.zeros(len(balanced)), balanced

    slope = {each: rate[each, 130] - rate[each, 80] for each in LEVELS}
    figures |= {
        "saturation_hz": rate[0, 180],
        "slope_80_over_0": slope[80] / slope[0],
        "slope_95_over_0": slope[95] / slope[0],
        "slope_95_over_80": slope[95] / slope[80],
        "spread_95_over_0": figures["spread_mv_95_at_80pa"] / figures["spread_mv_0_at_80pa"],
        "balanced_hz": balanced[-1],
        "balanced_least_rise_hz": np.diff(balanced).min(),
    }
    return Measured(figures, curves)


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, (transfer, balanced, *histograms) = panels(2, 2)
    overlay(transfer, golden, hardware, *group(golden, "transfer"), style="o-")
    overlay(transfer, golden, hardware, *group(golden, "zero"), style="o")
    rates = [expected(*point).hz.value for point in JUDGED]
    transfer.plot([pa for _, pa in JUDGED], rates, "k+", label="closed form")
    level(transfer, 500)
    caption(transfer, "By number of inhibitory inputs", "mean current (pA)", "rate (Hz)")
    overlay(balanced, golden, hardware, *group(golden, "balanced"), style="o-", color="C6")
    caption(balanced, "No mean current", "rate of each input (Hz)", "rate (Hz)")
    for panel, name in zip(histograms, ("80 pA", "130 pA"), strict=True):
        for curve, color in zip(group(golden, name), ("C0", "C4", "C5"), strict=True):
            overlay(panel, golden, hardware, curve, color=color)
        panel.axvline(THRESHOLD_MV, color="0.4", linestyle=":", linewidth=1)
        caption(panel, f"Membrane at {name}", "potential (mV)", "share in each 2 mV")
    return drawing
