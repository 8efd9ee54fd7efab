"""TNLI paper, §4: a neuron learns a temporal pattern in its postsynaptic delays.

First the paper's pattern of three spikes, and then random patterns of 2 to 8, each by the paper's
Hebbian rule at its low and its high rates, and by our aligning rule.

It is only partly reproduced. The published final delays do fire the neuron, but the paper's rule
does not reach them here, nor fire at the published trials.
"""

import numpy as np
from matplotlib.figure import Figure

from golden.arrays import Bools, Floats, Ints
from golden.learning.delays import SILENT, Aligning, DelayRule, Hebbian

from .detectors import Detectors
from .drawing import caption, group, level, overlay, panels
from .experiment import Claim, Curves, Lab, Measured, near
from .theory import tnli_response
from .tnli_paper import THRESHOLD_MV

PAPER = Detectors(falls=np.array([[20, 15, 10]]), heights=np.full((1, 3), 60e-12))
PATTERN = np.array([[0, 30, 60]])
START, PUBLISHED = np.array([[20.0, 10, 5]]), np.array([[98, 46, 41]])
SIZES = np.arange(2, 9)
#: Random patterns have their spikes within this many ms.
WINDOW = 100
#: How many other random patterns each trained neuron is shown.
OTHERS = 10


def responses(starts: Floats | Ints) -> Floats:
    """In closed form, the mV from each of the paper's first inputs, if they begin at ``starts``."""
    inputs = zip(PAPER.falls[0], starts, strict=False)
    return np.array([tnli_response(5, 10, fall, 60, int(start)) for fall, start in inputs])


CLAIMS = [
    near("peak_mv_start", responses((PATTERN + START)[0]).sum(0).max(), 0.01),
    near(
        "peak_mv_published_delays",
        responses((PATTERN + PUBLISHED)[0]).sum(0).max(),
        0.01,
        "over 15",
    ),
    near("peak_mv_two_inputs", responses(np.array([30, 30])).sum(0).max(), 0.01, "under 15"),
    Claim("first_firing_high_rates", 4, low=1, agree=0, differs=True),
    Claim("first_firing_low_rates", 7, agree=0, differs=True),
    Claim("first_firing_aligning", low=1, agree=0),
    # Within 0.5% of the most that any delays can give: the sum of the three peaks.
    Claim("peak_mv_aligning", low=0.995 * responses(np.zeros(3)).max(1).sum(), agree=0.05),
    Claim("learned_percent_untrained"),
    Claim("learned_percent_low_rates", agree=3),
    Claim("learned_percent_high_rates", agree=3),
    Claim("learned_percent_aligning", low=95),
    Claim("most_trials_aligning", high=50),
    near("fire_with_an_input_missing", 0),
    Claim("false_alarm_percent", agree=1),
    *(Claim(f"false_alarm_percent_{size}_inputs") for size in (2, 3, 4, 8)),
    Claim("false_alarm_percent_reversed"),
]
QUICK = {"patterns": 21, "trials": 12}


def rules(cells: Detectors) -> dict[str, list[DelayRule]]:
    """Each rule, for each neuron."""
    return {
        "low_rates": [Hebbian(lengths) for lengths in cells.lengths],
        "high_rates": [Hebbian(lengths, eta=0.5, eta_later=0.08) for lengths in cells.lengths],
        "aligning": [Aligning(lags) for lags in cells.lags],
    }


def paper_pattern(lab: Lab, trials: int) -> Measured:
    def membrane(delays: Floats | Ints, pattern: Ints = PATTERN) -> Floats:
        return PAPER.present(lab, pattern, delays, steps=160).trace("cell")[:, 0] * 1e3

    traces = {"before": membrane(START), "published delays": membrane(PUBLISHED)}
    figures = {
        "peak_mv_start": traces["before"].max(),
        "peak_mv_published_delays": traces["published delays"].max(),
        "peak_mv_two_inputs": membrane(np.array([[30, 0, 0]]), np.array([[0, 30, SILENT]])).max(),
    }
    curves: Curves = {}
    for name, rule in rules(PAPER).items():
        history, label = PAPER.train(lab, rule, PATTERN, START, trials), name.replace("_", " ")
        figures[f"first_firing_{name}"] = history.first_firing[0]
        figures[f"peak_mv_{name}"] = history.peaks[-1, 0] * 1e3
        shown = np.arange(1, len(history.peaks) + 1)[:12]
        curves[f"error/{label}"] = shown, THRESHOLD_MV - history.peaks[:12, 0] * 1e3
        for number in range(3):
            curves[f"{name}/input {number}"] = shown, history.delays[:12, 0, number]
        traces[f"after, {label}"] = membrane(history.delays[-1])
    curves |= {f"membrane/{name}": (np.arange(len(mv)), mv) for name, mv in traces.items()}
    return Measured(figures, curves)


def random_patterns(lab: Lab, count: int, trials: int) -> Measured:
    rng = np.random.default_rng(lab.next_seed())
    sizes, shape = np.resize(SIZES, count), (count, SIZES[-1])
    present = np.arange(SIZES[-1]) < sizes[:, None]
    cells = Detectors.needing_all(rng.integers(10, 21, shape), present)
    patterns, *others = np.where(present, rng.integers(WINDOW, size=(1 + OTHERS, *shape)), SILENT)
    start = rng.integers(0, 21, shape).astype(float)

    def by_size(flags: Bools) -> tuple[Ints, list[float]]:
        return SIZES[:count], [100 * flags[..., sizes == size].mean() for size in SIZES[:count]]

    figures: dict[str, float] = {}
    curves: Curves = {}
    for done, (name, rule) in enumerate(rules(cells).items()):
        lab.progress(done, 3)
        history = cells.train(lab, rule, patterns, start, trials)
        figures[f"learned_percent_{name}"] = 100 * history.fired[-1].mean()
        curves[f"learned/{name.replace('_', ' ')}"] = by_size(history.fired[-1])
    figures["learned_percent_untrained"] = 100 * history.fired[0].mean()
    figures["most_trials_aligning"] = history.first_firing.max()

    # The last rule was ours. What else do its neurons answer?
    delays = history.delays[-1]
    alarms = np.array([cells.fire(lab, other, delays) for other in others])
    figures["false_alarm_percent"] = 100 * alarms.mean()
    curves["learned/false alarms, aligning"] = by_size(alarms)
    for size, percent in zip(*by_size(alarms), strict=True):
        figures[f"false_alarm_percent_{size}_inputs"] = percent
    backwards = np.where(present, WINDOW - patterns, SILENT)
    figures["false_alarm_percent_reversed"] = 100 * cells.fire(lab, backwards, delays).mean()
    figures["fire_with_an_input_missing"] = sum(
        cells.fire(lab, np.where(missing, SILENT, patterns), delays)[
            present[:, missing.argmax()]
        ].sum()
        for missing in np.eye(SIZES[-1], dtype=bool)
    )
    return Measured(figures, curves)


def measure(lab: Lab, patterns: int = 200, trials: int = 50) -> Measured:
    paper, random = paper_pattern(lab, trials), random_patterns(lab, patterns, trials)
    return Measured(paper.figures | random.figures, paper.curves | random.curves)


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, axes = panels(2, 3)
    captions = {
        "low_rates": ("Hebbian, low rates", "trial", "delay (ms)"),
        "high_rates": ("Hebbian, high rates", "trial", "delay (ms)"),
        "aligning": ("Our aligning rule", "trial", "delay (ms)"),
        "error": ("Error: it fires below 0", "trial", "threshold − peak (mV)"),
        "membrane": ("Membrane", "time (ms)", "potential (mV)"),
        "learned": ("Random patterns", "inputs", "neurons that fire (%)"),
    }
    for panel, (name, words) in zip(axes, captions.items(), strict=True):
        style = "-" if name == "membrane" else "o-"
        overlay(panel, golden, hardware, *group(golden, name), style=style)
        caption(panel, *words, "upper right" if name == "membrane" else "best")
    for panel in axes[:3]:
        panel.set(xlim=(0.5, 12.5), ylim=(-2, 80))
    axes[4].set_ylim(-1, 32)
    level(axes[3], 0)
    level(axes[4], THRESHOLD_MV)
    return drawing
