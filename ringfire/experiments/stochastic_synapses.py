"""TNLI paper, §5: 1-pRAMs move the C_V of any train toward that of a random one.

The trains and the probabilities are our choice. The last panel is the reward and penalty learning
that the paper proposes, with the host in the loop.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import ringfire
from golden.arrays import Floats
from golden.learning.reinforcement import RateCritic, RewardPenalty

from .drawing import caption, group, level, overlay, panels
from .experiment import Claim, Curves, Lab, Measured, near
from .tnli_paper import intervals, mean_and_cv, random_cv

#: (α0, α1): from a perfect synapse, to one that fails, to one that also releases by itself.
SYNAPSES = [(0, 1), (0, 0.8), (0, 0.5), (0, 0.25), (0.01, 0.25), (0.03, 0.25)]
#: The steps for which the host holds a probability before it writes the next.
BLOCK = 25

CLAIMS = [
    near("regular_cv_before", 0, published=0),
    near("regular_cv_half_released", np.sqrt(1 - 0.5), 0.1, "rises"),
    Claim("regular_off_curve_after", "nearer", high=0.2),
    Claim("bursting_cv_before", "≫ 1", low=2),
    Claim("bursting_off_curve_after", "nearer", high=0.3),
    Claim("poisson_off_curve", "on the curve", high=0.1),
    near("learned_rate_error_hz", 0, 15, "proposed"),
]
QUICK = {"learning_seconds": 4.0}


def synapses(tables: Sequence[tuple[float, float]], trains: int) -> ringfire.Network:
    """For each input train, a population with a 1-pRAM for each (α0, α1)."""
    net = ringfire.Network(dt="1 ms")
    net.add("train", "input", trains)
    for train in range(trains):
        net.add(f"after{train}", "pram", len(tables), p=tables)
        net.connect(f"train[{train}]", f"after{train}")
    return net


def learn_rate(lab: Lab, target_hz: float, seconds: float) -> tuple[Floats, Floats]:
    """Drive a synapse with 400 Hz in to ``target_hz`` out. Returns α1 and the output by block."""
    rule, critic = RewardPenalty(), RateCritic(target_hz / 1000)
    blocks = max(2, round(seconds * 1000 / BLOCK))
    release, releases, rates = 1.0, [], []
    with lab.session(synapses([(0, release)], 1)) as session:
        spoke = False
        for spikes in np.random.default_rng(lab.next_seed()).random((blocks, BLOCK)) < 0.4:
            session.update(synapses([(0, release)], 1))
            output = lab.note(session.run(steps=BLOCK, inputs={"train": spikes})).raster("after0")
            for spike, fired in zip(spikes, output[:, 0].tolist(), strict=True):
                good = critic.judge(fired)
                if spoke:  # a pRAM answers one step after its input
                    release = rule.update(release, fired, reward=good, penalty=not good)
                spoke = spike
            releases.append(release)
            rates.append(output.mean() * 1000)
    return np.array(releases), np.array(rates)


def measure(
    lab: Lab, seconds: float = 10.0, target_hz: float = 100.0, learning_seconds: float = 8.0
) -> Measured:
    if not (0 < seconds <= 10_000 and 0 < learning_seconds <= 10_000):
        raise ringfire.InputError("seconds and learning_seconds: give above 0 and up to 10,000")
    step = np.arange(round(seconds * 1000))
    trains = {
        "regular": step % 10 == 0,
        "Poisson": np.random.default_rng(lab.next_seed()).random(len(step)) < 0.1,
        "bursting": (step % 100 < 20) & (step % 2 == 0),
    }
    inputs = {"train": np.stack(list(trains.values()), axis=1)}
    result = lab.run(synapses(SYNAPSES, len(trains)), steps=len(step), inputs=inputs)
    curves: Curves = {}
    cv, off = {}, {}
    for number, name in enumerate(trains):
        outputs = result.raster(f"after{number}").T
        mean, cv[name] = np.transpose([mean_and_cv(intervals(each)) for each in outputs])
        off[name] = abs(cv[name] - random_cv(mean, 1))
        curves[f"cv/{name}"] = mean, cv[name]

    releases, rates = learn_rate(lab, target_hz, learning_seconds)
    ends = np.arange(1, len(rates) + 1) * BLOCK / 1000
    window = min(20, len(rates))
    curves["learning/400 Hz × α1"] = ends, 400 * releases
    curves["learning/output, over 0.5 s"] = (
        ends[window - 1 :],
        np.convolve(rates, np.ones(window) / window, "valid"),
    )
    figures = {
        "regular_cv_before": cv["regular"][0],
        "regular_cv_half_released": cv["regular"][SYNAPSES.index((0, 0.5))],
        "regular_off_curve_after": off["regular"][-1],
        "bursting_cv_before": cv["bursting"][0],
        "bursting_off_curve_after": off["bursting"][-1],
        "poisson_off_curve": off["Poisson"].mean(),
        "learned_rate_error_hz": rates[len(rates) // 2 :].mean() - target_hz,
    }
    return Measured(figures, curves, {"target": target_hz})


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, (variability, learning) = panels(1, 2)
    mean = np.linspace(1, 45, 200)
    variability.plot(mean, random_cv(mean, 1), "k", linewidth=0.6, label="random train")
    overlay(variability, golden, hardware, *group(golden, "cv"), style="o-")
    caption(variability, "Through ever noisier 1-pRAMs", "mean interval (ms)", "$C_V$")
    overlay(learning, golden, hardware, *group(golden, "learning"))
    level(learning, golden.marks["target"])
    caption(learning, "Reward and penalty learning", "time (s)", "rate (Hz)")
    return drawing
