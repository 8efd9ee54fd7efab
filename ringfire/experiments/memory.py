"""Spiking memory thesis, Simulations 1 and 2: Tables 1 to 4, A.1 and A.2, and Appendix B.

A trial learns some random letters afresh and recalls one, so the trials are independent. A cell is
named TASK_NEURON_PATTERNS_noisePERCENT, where "plain" is recall without spikes. An NDRBAM's first
layer is TASK_first.
"""

from collections.abc import Iterator
from itertools import product
from string import ascii_lowercase

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binomtest

from golden.arrays import Bools
from hdl.tables import aligned
from ringfire.memory import Memory, Neuron, letters
from ringfire.memory.neuron import MODELS

from .bam_thesis import RECALL, overlaps, trial
from .drawing import caption, group, overlay, panels
from .experiment import Claim, Lab, Measured, near

LOADS = {"hopfield": (1, 4, 7), "ndram": (1, 4, 7), "ndrbam": (1, 4, 7), "hetero": (1, 4, 7, 10)}
#: The pixels that are flipped, by percentage.
FLIPS = {0: 0, 6: 3, 12: 6, 18: 9}
TITLES = {
    "hopfield": "Hopfield (Tables 1 and A.1)",
    "ndram": "NDRAM (Tables 2 and A.1)",
    "ndrbam_first": "NDRBAM, first layer (Tables 3 and A.1)",
    "ndrbam": "NDRBAM, second layer (Tables 3 and A.1)",
    "hetero_first": "Lower to upper case, first layer (Tables 4 and A.2)",
    "hetero": "Lower to upper case, second layer (Tables 4 and A.2)",
}


def cells(layer: str, neuron: str) -> Iterator[tuple[str, float | None]]:
    """The names of some cells, each with its published value."""
    published = RECALL.get(f"{layer}_{neuron}")
    for place, (load, noise) in enumerate(product(LOADS[layer.removesuffix("_first")], FLIPS)):
        yield f"{layer}_{neuron}_{load}_noise{noise}", published[place] if published else None


CLAIMS = [
    Claim("ndram_cif_7_noise18", 95.0, low=90, agree=3),
    Claim("hetero_cif_7_noise18", 84.0, low=75, agree=3),
    Claim("hopfield_cif_7_noise18", 4.9, high=19.99, agree=3),
    near("hopfield_inky_letters_inverted", 6, published=6),
    near("hopfield_other_letters_recalled", 20, published=20),
    Claim("ndram_recalled_after_cue_percent", "most", low=50, agree=3),
    *(
        Claim(name, published, agree=3, listed=False)
        for layer, neuron in product(TITLES, MODELS)
        for name, published in cells(layer, neuron)
    ),
]
QUICK = {"trials": 10}
ON_ENGINE = {"trials": 2}


def percentages(name: str, recalled: Bools) -> dict[str, float]:
    """From (noise levels, trials): each cell, and the ends of its 95% Wilson interval."""
    figures = {}
    for noise, row in zip(FLIPS, recalled, strict=True):
        low, high = binomtest(int(row.sum()), len(row)).proportion_ci(method="wilson")
        for end, share in ("", row.mean()), ("_low", low), ("_high", high):
            figures[f"{name}_noise{noise}{end}"] = round(100 * share, 1)
    return figures


def inversion(lab: Lab) -> Measured:
    """Appendix B: a Hopfield network that knows one letter inverts it if it is mostly ink."""
    alphabet = letters(ascii_lowercase)
    alone = [(Memory([letter], rule="hopfield"), letter[None]) for letter in alphabet]
    end = overlaps(lab, alone, [Neuron()] * len(alone))[0, 0, :, -1]
    ink = (alphabet > 0).sum(axis=(1, 2))
    figures = {
        "hopfield_inky_letters_inverted": (end[ink > 24] == -1).sum(),
        "hopfield_other_letters_recalled": (end[ink <= 24] == 1).sum(),
    }
    return Measured(figures, {"letters": (ink, end)})


def measure(lab: Lab, trials: int = 100) -> Measured:
    measured = inversion(lab)
    figures, curves = measured.figures, measured.curves
    work = [(task, load) for task, loads in LOADS.items() for load in loads]
    by_time: dict[str, list[Bools]] = {layer: [] for layer in TITLES}
    for done, (task, load) in enumerate(work):
        lab.progress(done, len(work))
        sets = [trial(task, load, [*FLIPS.values()], [lab.seed, load, n]) for n in range(trials)]
        layers = [layer for layer in TITLES if layer.removesuffix("_first") == task]
        plain = [
            [(end == wanted[0]).all(axis=(1, 2)) for end, wanted in ends]
            for ends in (
                zip(m.settle(cues), (m.patterns, m.partners), strict=True) for m, cues in sets
            )
        ]
        for layer, recalled in zip(
            layers, np.transpose(plain, (1, 2, 0))[-len(layers) :], strict=True
        ):
            figures |= percentages(f"{layer}_plain_{load}", recalled)
        for model in MODELS:
            exact = overlaps(lab, sets, [Neuron(model)] * trials) == 1
            for layer, each in zip(layers, exact, strict=True):
                figures |= percentages(f"{layer}_{model}_{load}", each.any(axis=-1))
                by_time[layer].append(each[1:][each[1:].any(axis=-1)])
    for layer, parts in by_time.items():
        right = np.concatenate(parts)
        share = 100 * right.sum(axis=0) / max(1, len(right))
        curves[f"time/{layer.replace('_', ', ')}"] = np.arange(len(share)), share
    first_right = np.concatenate(by_time["ndram"]).argmax(axis=1)
    figures["ndram_recalled_after_cue_percent"] = 100 * (first_right > 100).mean()
    for (task, loads), model in product(LOADS.items(), ("cif", "plain")):
        values = [figures[f"{task}_{model}_{load}_noise18"] for load in loads]
        curves[f"{model}/{task}"] = loads, values
    return measured


def tables(golden: Measured, hardware: Measured) -> str:
    """The thesis's tables, one for each layer."""
    parts = ["Percent recalled: published / golden / hardware (95% interval of the last)"]
    ours = hardware.figures
    for layer, title in TITLES.items():
        loads = LOADS[layer.removesuffix("_first")]
        lines = [["neuron", "noise", *(f"{load} learned" for load in loads)]]
        for neuron in (*MODELS, "plain"):
            texts = [
                f"{'-' if published is None else published:>5} /{golden.figures[name]:4.0f} /"
                f"{ours[name]:4.0f} ({ours[f'{name}_low']:.0f}-{ours[f'{name}_high']:.0f})"
                for name, published in cells(layer, neuron)
            ]
            lines += [[neuron, f"{n}%", *texts[row :: len(FLIPS)]] for row, n in enumerate(FLIPS)]
        parts.append(f"{title}\n{aligned(lines)}")
    names = (claim.figure for claim in CLAIMS if not claim.listed)
    gap = max(abs(golden.figures[name] - ours[name]) for name in names)
    parts.append(f"Golden and hardware differ by at most {gap:g} points in a cell; 3 are allowed.")
    return "\n\n".join(parts)


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, (spiking, plain, time, inverted) = panels(2, 2)
    for panel, model, title in (spiking, "cif", "CIF"), (plain, "plain", "No spikes"):
        overlay(panel, golden, hardware, *group(golden, model), style="o-")
        for number, (task, loads) in enumerate(LOADS.items()):
            low, high = [
                [hardware.figures[f"{task}_{model}_{load}_noise18_{end}"] for load in loads]
                for end in ("low", "high")
            ]
            panel.vlines(loads, low, high, color=f"C{number}", linewidth=0.8)
            panel.plot(np.add(loads, 0.25), RECALL[f"{task}_{model}"][3::4], f"C{number}*")
        panel.set(ylim=(-4, 104), xticks=LOADS["hetero"])
        caption(panel, f"{title}, 18% noise (stars: published)", "patterns", "recalled (%)")
    overlay(time, golden, hardware, *group(golden, "time"))
    time.axvline(100, color="0.4", linestyle=":", linewidth=1)
    caption(time, "Noisy cues that are ever recalled", "step (the cue ends at 100)", "right (%)")
    overlay(inverted, golden, hardware, "letters", style="o")
    inverted.axvline(24.5, color="0.4", linestyle=":", linewidth=1)
    inverted.set_yticks([-1, 0, 1], ["inverse", "neither", "letter"])
    caption(inverted, "Hopfield, each letter alone", "pixels of ink, of 49", "ends as", None)
    return drawing
