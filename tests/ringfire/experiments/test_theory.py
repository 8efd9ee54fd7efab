"""The closed forms against direct calculations, and that they catch a broken model."""

import numpy as np
import pytest
from scipy.signal import lfilter

import ringfire
from ringfire.experiments import gain, theory, tnli_paper
from ringfire.experiments.comparison import compare
from ringfire.experiments.experiment import Lab


@pytest.mark.parametrize(("inhibitory", "pa"), gain.JUDGED)
def test_the_noisy_neuron_s_values_and_errors(inhibitory, pa):
    """400 runs of 2 s, straight from the paper's equations."""
    rng, p, runs = np.random.default_rng(1), pa / 75 / (100 - inhibitory), 400
    spikes = rng.binomial(100, p, (runs, 2100)) - rng.binomial(inhibitory, p, (runs, 2100))
    current = lfilter([0.0, 1, 2, 3, 4, *[5] * 11, 4, 3, 2, 1], 1, spikes)
    alpha = 1 - 1e-3 / (166e6 * 60e-12)
    mv = lfilter([0, alpha / 60], [1, -alpha], current)[:, 100:]
    fired, count = np.zeros(runs, bool), 0
    for above in (mv >= 15).T:
        fired = above & ~fired
        count += fired
    found = mv.mean(1), np.sqrt(((mv - mv.mean()) ** 2).mean(1)), count / 2
    for values, (value, error) in zip(found, gain.expected(inhibitory, pa), strict=True):
        assert values.mean() == pytest.approx(value, abs=4 * error / np.sqrt(2 * runs))
        assert values.std() == pytest.approx(error / np.sqrt(2), rel=0.2)


def test_a_kicked_resonator():
    v = theory.raf_response(np.arange(-1, 1000) / 1000, 0.1)
    assert v[:2].tolist() == [0, 1]
    assert -v.min() == pytest.approx(theory.raf_rebound(0.1), abs=1e-5)
    assert theory.raf_response([0, 1, 2], 0, kicks=[0, 1]) == pytest.approx([1, 2, 2])


def scale_weights(monkeypatch, excitatory, inhibitory):
    connect = ringfire.Network.connect

    def scaled(net, source, target, weight, *rest, **options):
        weight = weight * np.where(np.asarray(weight) > 0, excitatory, inhibitory)
        return connect(net, source, target, weight, *rest, **options)

    monkeypatch.setattr(ringfire.Network, "connect", scaled)


@pytest.mark.parametrize(
    ("scales", "parameters", "failure"),
    [
        ((0.9, 0.9), gain.QUICK, "hz_0_at_130pa"),
        pytest.param((1, 0.98), gain.QUICK, "mean_mv_95_at_80pa", marks=pytest.mark.slow),
        pytest.param(
            (0.98, 0.98), {"curve_seconds": 0.1}, "mean_mv_0_at_130pa", marks=pytest.mark.slow
        ),
    ],
)
def test_gain_fails_with_wrong_weights_on_both_sides(monkeypatch, scales, parameters, failure):
    scale_weights(monkeypatch, *scales)
    assert failure in compare("gain", Lab("golden"), parameters).failures


@pytest.mark.slow
def test_gain_fails_with_a_wrong_threshold(monkeypatch):
    monkeypatch.setitem(tnli_paper.NEURON, "threshold", 14.5e-3)
    assert "hz_0_at_80pa" in compare("gain", Lab("golden"), {"curve_seconds": 0.1}).failures


@pytest.mark.parametrize(
    ("name", "parameters", "failure"),
    [
        ("resonance", {}, "rebound"),
        ("delay-learning", {"patterns": 7, "trials": 1}, "peak_mv_start"),
    ],
)
def test_weights_that_are_1_percent_low_fail(monkeypatch, name, parameters, failure):
    scale_weights(monkeypatch, 0.99, 0.99)
    assert failure in compare(name, Lab("golden"), parameters).failures


def test_a_longer_run_narrows_the_ranges():
    short, long = (list(gain.claims({"seconds": 10, "repeats": n})) for n in (1, 100))
    for wide, narrow in zip(short, long, strict=True):
        assert wide.high - wide.low == pytest.approx(10 * (narrow.high - narrow.low))
