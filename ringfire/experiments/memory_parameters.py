"""Spiking memory thesis, Simulation 3: recall over a grid of neuron parameters (Tables 5 and 6).

It is a sweep. Each point runs all twelve resistances, side by side. A cell of the tables is named
LAYER_NEURON_RESISTANCE_DELTA_RHEOBASE, such as ndram_cif_high_0.1_small.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from math import ceil
from statistics import fmean
from typing import cast

import numpy as np
from matplotlib.figure import Figure

from golden.errors import InputError, RunError
from hdl.tables import aligned
from ringfire.memory import Neuron
from ringfire.memory.neuron import MODELS
from ringfire.sweep import sweep

from .bam_thesis import PARAMETERS, overlaps, trial
from .drawing import caption, overlay, panels
from .experiment import Claim, Curves, Lab, Measured, near

RESISTANCES = {"high": (50, 100, 150, 200), "medium": (1, 5, 11, 15), "low": (0.01, 0.05, 0.1, 0.5)}
ALL_RESISTANCES = sorted(r for group in RESISTANCES.values() for r in group)
DELTAS = (1, 0.1, 0.01, 0.001)
RHEOBASES = {"large": (2, 4, 6), "small": (0.2, 0.4, 0.6)}
#: The tables need no noise and a critical value of 0; the thesis's whole grid has more.
GRIDS: dict[str, dict[str, list[int]]] = {
    "tables": {"critical": [0], "flips": [0]},
    "full": {"critical": [0, 1], "flips": [0, 4, 8]},
}
#: Each layer's rule, and its name in a row of the sweep.
LAYERS = {
    "hopfield": ("hopfield", "first"),
    "ndram": ("ndram", "first"),
    "ndrbam_first": ("ndrbam", "first"),
    "ndrbam": ("ndrbam", "second"),
}
COLUMNS = [f"{layer}_{model}" for layer, model in product(LAYERS, MODELS)]

CLAIMS = [
    Claim("ndram_cif_high_0.1_small", 100.0, low=95),
    Claim("ndram_cif_low_0.001_large", 0.0, high=5),
    Claim("hopfield_best", 52.5, high=80),
    Claim("ndram_high_minus_low", "rises with R", low=50),
    Claim("ndram_long_minus_short_step", "rises with δ", low=20),
    Claim("ndram_small_minus_large", "falls with rheobase", low=0),
    Claim("ndram_cif_minus_lif", "CIF ahead", low=0),
    # Whole groups of cells differ from the thesis's, and not by chance. docs/memory.md lists them.
    Claim("mean_distance_from_published", 0, agree=1, differs=True),
    near("saturated_points", 0),
]
QUICK = {"trials": 1}
ON_ENGINE = {"trials": 1}
FULL = {"trials": 100, "grid": "full"}


def point(
    on: str,
    board: str | None,
    trials: int,
    *,
    rule: str,
    flips: int,
    seed: int,
    model: str,
    delta: float,
    rheobase: float,
    critical: float,
) -> dict[str, float]:
    """The percentage of two-letter memories that recall, for each layer and resistance."""
    lab, cases = Lab(on, board, seed), list(product(ALL_RESISTANCES, range(trials)))
    letters_seed = [seed, round(10 * rheobase)]
    sets = [trial(rule, 2, [flips], [*letters_seed, n]) for n in range(len(cases))]
    substeps = 1
    if model != "lif":
        # At R = 200 a step's input is up to 20,000 thresholds: too much for the polynomial.
        parts = 16 + 4 * rheobase if rule == "hopfield" else 2
        substeps = ceil(parts * delta)
    neurons = [
        Neuron(
            model,
            resistance=resistance,
            delta=delta,
            rheobase=rheobase,
            critical=critical,
            least_substeps=substeps,
        )
        for resistance, _ in cases
    ]
    recalled = (overlaps(lab, sets, neurons, steps=150, cue_steps=50) == 1).any(axis=-1)
    shares = recalled.reshape(-1, len(ALL_RESISTANCES), trials).mean(axis=-1)
    return {"saturated": int(lab.saturated)} | {
        f"{layer}_r{resistance}": 100 * share
        for layer, row in zip(("first", "second"), shares, strict=False)
        for resistance, share in zip(ALL_RESISTANCES, row, strict=True)
    }


def measure(lab: Lab, trials: int = 2, grid: str = "tables", scheduler: str = "") -> Measured:
    if str(grid) not in GRIDS:
        raise InputError(f"grid: choose from {', '.join(GRIDS)}, not {grid!r}")
    axes = {
        "rule": ["hopfield", "ndram", "ndrbam"],
        "model": MODELS,
        "delta": DELTAS,
        "rheobase": [*RHEOBASES["large"], *RHEOBASES["small"]],
    }
    place = lab.on.lower() if lab.on.isalpha() else "board"
    rows = sweep(
        partial(point, lab.on, lab.board, trials),
        axes | GRIDS[grid],
        seeds=[lab.seed],
        out=lab.out / f"memory-parameters-{grid}-{place}.csv" if lab.out else None,
        workers=1 if lab.on_engine and place != "rtl" else None,
        scheduler=str(scheduler) or None,
        resume=grid == "full",
        progress=lab.progress,
    )
    if errors := [row["error"] for row in rows if row["error"]]:
        raise RunError(f"{len(errors)} of {len(rows)} points failed; the first: {errors[0]}")
    return summarise(cast(Sequence[Mapping[str, float]], rows))


def summarise(rows: Sequence[Mapping[str, float]]) -> Measured:
    """Average the sweep's rows into the thesis's cells."""
    tabled: dict[tuple[object, ...], Mapping[str, float]] = {
        (row["rule"], row["model"], row["delta"], row["rheobase"]): row
        for row in rows
        if row["critical"] == row["flips"] == 0
    }
    figures: dict[str, float] = {}
    curves: Curves = {}
    for (layer, (rule, name)), model in product(LAYERS.items(), MODELS):
        for (level, resistances), delta, (size, rheobases) in product(
            RESISTANCES.items(), DELTAS, RHEOBASES.items()
        ):
            figures[f"{layer}_{model}_{level}_{delta}_{size}"] = fmean(
                tabled[rule, model, delta, a][f"{name}_r{r}"]
                for a in rheobases
                for r in resistances
            )
    ours = np.array([[figures[f"{column}_{row}"] for column in COLUMNS] for row in PARAMETERS])
    published = np.array(list(PARAMETERS.values()))
    # Axes: resistance, δ, rheobase, layer, neuron.
    table = ours.reshape(3, 4, 2, len(LAYERS), len(MODELS))
    ndram = table[..., 1, :]
    figures |= {
        "hopfield_best": table[..., 0, :].max(),
        "ndram_high_minus_low": (ndram[0] - ndram[2]).mean(),
        "ndram_long_minus_short_step": (ndram[:, 0] - ndram[:, 3]).mean(),
        "ndram_small_minus_large": (ndram[:, :, 1] - ndram[:, :, 0]).mean(),
        "ndram_cif_minus_lif": (ndram[..., 2] - ndram[..., 0]).mean(),
        "mean_distance_from_published": abs(ours - published).mean(),
        "saturated_points": sum(row["saturated"] for row in rows),
    }
    for number, (layer, (rule, name)) in enumerate(LAYERS.items()):
        mine = [row for row in rows if row["rule"] == rule]
        means = [np.mean([row[f"{name}_r{r}"] for row in mine]) for r in ALL_RESISTANCES]
        curves[f"resistance/{layer}"] = ALL_RESISTANCES, means
        curves[f"delta/{layer}"] = DELTAS, table[..., number, :].mean(axis=(0, 2, 3))
        columns = slice(3 * number, 3 * number + 3)
        curves[f"cells/{layer}"] = published[:, columns].ravel(), ours[:, columns].ravel()
    return Measured(figures, curves)


def tables(golden: Measured, hardware: Measured) -> str:
    """The thesis's Tables 5 and 6."""
    parts = ["Percent recalled: published / golden / hardware"]
    for title, columns in ("Table 5", slice(0, 6)), ("Table 6", slice(6, 12)):
        lines = [["R", "δ", "rheobase", *COLUMNS[columns]]]
        for row, published in PARAMETERS.items():
            names = (f"{column}_{row}" for column in COLUMNS[columns])
            cells = [
                f"{value:3.0f} /{golden.figures[name]:4.0f} /{hardware.figures[name]:4.0f}"
                for name, value in zip(names, published[columns], strict=True)
            ]
            lines.append([*row.split("_"), *cells])
        parts.append(f"{title}\n{aligned(lines)}")
    return "\n\n".join(parts)


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, (resistance, delta, cells) = panels(1, 3)
    for panel, name, x in (resistance, "resistance", "R"), (delta, "delta", "δ"):
        overlay(panel, golden, hardware, *(f"{name}/{layer}" for layer in LAYERS), style="o-")
        panel.set(xscale="log", ylim=(-4, 104))
        caption(panel, f"By {x}, over all else", x, "recalled (%)")
    overlay(cells, golden, hardware, *(f"cells/{layer}" for layer in LAYERS), style="o")
    cells.plot([0, 100], [0, 100], "k", linewidth=0.6)
    caption(cells, "Each cell of Tables 5 and 6", "published (%)", "ours (%)", None)
    return drawing
