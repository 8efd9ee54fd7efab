"""RAF thesis, chapter 3: a resonator rings, rebounds from inhibition and prefers one rhythm."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import ringfire

from .drawing import caption, group, level, overlay, panels
from .experiment import Claim, Curves, Lab, Measured, near
from .theory import raf_rebound, raf_response

#: The steps between the kicks of each train: 0.25 Hz to 3.3 Hz.
PERIODS = np.unique(np.round(100 / np.arange(0.25, 3.31, 0.05)).astype(int))
TRAIN_THRESHOLD = 1.7
#: A peak that falls between two steps is missed by at most 1 − cos(π/100) of its height.
WITHIN = 0.0005


def train_peak(period: int) -> float:
    """The closed form's highest v in 10 s of kicks that come ``period`` steps apart."""
    steps = np.arange(999)
    return raf_response(steps / 100, 0.1, steps[::period] / 100).max()


CLAIMS = [
    near("rebound", raf_rebound(0.1), WITHIN, "rebounds"),
    near("integrator_rebound", raf_rebound(0.9), WITHIN, "none"),
    Claim("swing_after_excitatory_pair", "smaller", high=0.5, agree=0.001),
    Claim("swing_after_inhibitory_pair", "larger", low=1.5, agree=0.001),
    near("peak_at_1hz", train_peak(100), WITHIN, "fires"),
    near("peak_at_half_hz", train_peak(200), WITHIN, "silent"),
    near("peak_at_2hz", train_peak(50), WITHIN),
    near("best_frequency_hz", 1, 0.05, 1),
    near("spikes_off_resonance", 0, published=0),
    Claim("spikes_at_resonance", "a train", low=1, agree=0),
]


def measure(lab: Lab, damping: float = 0.1, integrator_damping: float = 0.9) -> Measured:
    # The (excitatory, inhibitory) kick times of each case, in seconds.
    cases: dict[str, tuple[ArrayLike, ArrayLike]] = {
        "kick": ([0], []),
        "inhibitory kick": ([], [0]),
        "second kick excitatory": ([0, 0.5], []),
        "second kick inhibitory": ([0], [0.5]),
    }
    cases |= {f"{period}": (np.arange(0, 1000, period) / 100, []) for period in PERIODS}
    net = ringfire.Network(dt="10 ms")
    net.add("up", "input", len(cases))
    net.add("down", "input", len(cases))
    for name, delta in ("resonator", damping), ("integrator", integrator_damping):
        net.add(name, "raf", len(cases), frequency="1 Hz", damping=delta, threshold=TRAIN_THRESHOLD)
        net.connect("up", name, +1, pattern="one-to-one")
        net.connect("down", name, -1, pattern="one-to-one")
    up, down = zip(*cases.values(), strict=True)
    result = lab.run(
        net, "10 s", inputs={"up": up, "down": down}, trace=["resonator", "integrator"]
    )

    ring = dict(zip(cases, result.trace("resonator").T, strict=True))
    leak = dict(zip(cases, result.trace("integrator").T, strict=True))
    spikes = dict(zip(cases, result.counts("resonator"), strict=True))
    peaks = result.trace("resonator")[:, -len(PERIODS) :].max(axis=0)
    alone = abs(ring["kick"][52:]).max()
    figures = {
        "rebound": ring["inhibitory kick"].max(),
        "integrator_rebound": leak["inhibitory kick"].max(),
        "swing_after_excitatory_pair": abs(ring["second kick excitatory"][52:]).max() / alone,
        "swing_after_inhibitory_pair": abs(ring["second kick inhibitory"][52:]).max() / alone,
        "peak_at_1hz": ring["100"].max(),
        "peak_at_half_hz": ring["200"].max(),
        "peak_at_2hz": ring["50"].max(),
        "best_frequency_hz": 100 / PERIODS[peaks.argmax()],
        "spikes_off_resonance": spikes["200"] + spikes["50"],
        "spikes_at_resonance": spikes["100"],
    }
    t = result.times
    curves: Curves = {}
    for name, v in ("resonator", ring), ("integrator", leak):
        curves[f"kick/{name}"] = t[:400], v["kick"][:400]
        curves[f"rebound/{name}"] = t[:400], v["inhibitory kick"][:400]
        curves[f"phase/{name}"] = v["kick"][1:], np.gradient(v["kick"][1:], net.dt)
        curves[f"tuning/{name}"] = 100 / PERIODS, [v[f"{period}"].max() for period in PERIODS]
    for name in "second kick excitatory", "second kick inhibitory":
        curves[f"pair/{name}"] = t[:400], ring[name][:400]
    curves |= {"train/1 Hz": (t, ring["100"]), "train/0.5 Hz": (t, ring["200"])}
    return Measured(figures, curves)


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, axes = panels(2, 3)
    captions = {
        "kick": ("One kick", "time (s)", "v"),
        "rebound": ("An inhibitory kick", "time (s)", "v"),
        "pair": ("Kicks half a period apart", "time (s)", "v"),
        "phase": ("Phase portrait", "v", "dv/dt (1/s)"),
        "train": ("Trains of kicks", "time (s)", "v"),
        "tuning": ("Tuning curve", "rate of kicks (Hz)", "peak v"),
    }
    for panel, (name, words) in zip(axes, captions.items(), strict=True):
        overlay(panel, golden, hardware, *group(golden, name))
        caption(panel, *words)
    for panel in axes[-2:]:
        level(panel, TRAIN_THRESHOLD)
    return drawing
