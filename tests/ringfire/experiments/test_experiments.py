"""Short seeded versions of the experiments, and that their claims can fail."""

from math import nan

import numpy as np
import pytest

from ringfire import experiments
from ringfire.experiments import delay_learning, memory, memory_parameters, tnli_paper
from ringfire.experiments.bam_thesis import PARAMETERS
from ringfire.experiments.comparison import compare
from ringfire.experiments.experiment import Claim, Lab, near

USUAL = [name for name in experiments.EXPERIMENTS if name not in experiments.ON_REQUEST]
#: What the project promises, written apart from the claims: (least, most).
PROMISED = {
    "motion": {"reverse_spikes": (0, 0)},
    "delay-learning": {
        "peak_mv_published_delays": (15.0, 15.1),
        "learned_percent_aligning": (95, 100),
        "learned_percent_high_rates": (0, 50),
    },
    "variability": {"cv_80": (0.82, 0.92)},
    "resonance": {"rebound": (0.724, 0.734)},
    "logic": {"xor_correct": (4, 4)},
}
TINY = {
    "delay-learning": {"patterns": 7, "trials": 2},
    "stochastic-synapses": {"seconds": 0.5, "learning_seconds": 0.2},
    "variability": {"seconds": 0.05, "seconds_80": 0.3, "curve_seconds": 0.02},
    "gain": {"seconds": 0.02, "curve_seconds": 0.01, "repeats": 1},
    "firing-rate": {"seconds": 0.1},
}


@pytest.mark.parametrize("name", USUAL)
def test_it_is_reproduced_on_the_twin(name):
    comparison = compare(name, Lab("twin"), getattr(experiments.module(name), "QUICK", {}))
    assert not comparison.failures, comparison.table()
    assert comparison.verdict == "partly " * (name == "delay-learning") + "reproduced"
    assert not comparison.lab.notes
    for figure, (least, most) in PROMISED.get(name, {}).items():
        assert least <= comparison.to_dict()[figure] <= most
    assert all(panel.lines for panel in comparison.draw().axes)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # statistics of very short runs
@pytest.mark.parametrize(
    "name", [n if n == "motion" else pytest.param(n, marks=pytest.mark.slow) for n in USUAL]
)
def test_the_rtl_gives_the_twin_s_figures(name):
    rtl, twin = (experiments.figures(name, on=on, **TINY.get(name, {})) for on in ("rtl", "twin"))
    np.testing.assert_equal(rtl, twin)


@pytest.mark.parametrize(
    ("name", "change", "failure"),
    [
        ("motion", {"weight_pa": 120}, "reverse_spikes"),
        ("resonance", {"damping": 0.11}, "rebound"),
        ("logic", {"damping": 0.9}, "xor_correct"),
        ("delay-learning", {"patterns": 7, "trials": 1}, "learned_percent_aligning"),
    ],
)
def test_a_wrong_set_up_fails(name, change, failure):
    assert failure in compare(name, Lab("golden"), change).failures


def test_a_claim_judges_both_sides_and_their_distance():
    claim = Claim("x", low=1, high=3, agree=1)
    assert claim.holds(1, 2) and claim.holds(3, 3)
    assert not any(claim.holds(*pair) for pair in [(0.9, 1), (1, 0.9), (3, 3.1), (1, 3), (nan, 2)])
    assert not near("x", 0).holds(0, nan)
    assert not Claim("x", agree=1).holds(nan, nan)


def test_saturation_fails_an_experiment():
    comparison = compare("logic", Lab("golden"), {})
    comparison.lab.saturated = True
    assert comparison.failures == ["saturated"] and comparison.to_dict()["passed"] == 0


def test_intervals_do_not_span_trials():
    assert tnli_paper.intervals(np.array([[1, 0, 1, 1], [0, 1, 0, 1]])).tolist() == [2, 1, 2]


@pytest.mark.slow
def test_our_rule_learns_200_random_patterns():
    figures = delay_learning.random_patterns(Lab("twin", seed=2), 200, 50).figures
    assert figures["learned_percent_aligning"] >= 95
    assert figures["fire_with_an_input_missing"] == 0


@pytest.mark.slow
def test_memory_tables_on_a_few_trials():
    comparison = compare("memory", Lab("twin"), {"trials": 2})
    figures = comparison.to_dict()
    assert not comparison.failures
    assert all(golden == twin for claim, golden, twin in comparison.rows() if not claim.listed)
    assert figures["hopfield_inky_letters_inverted"] == 6
    assert figures["hopfield_other_letters_recalled"] == 20
    assert figures["ndram_cif_1_noise18"] == figures["hetero_lif_1_noise18"] == 100
    assert comparison.table().count("(Tables") == 6
    assert all(panel.lines for panel in comparison.draw().axes)


def test_confidence_intervals_are_wilson_s():
    figures = memory.percentages("x", np.tile(np.arange(100) < 95, (4, 1)))
    assert [figures[f"x_noise18{end}"] for end in ("_low", "", "_high")] == [88.8, 95, 97.8]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "least", "most"), [("ndram", 90, 100), ("hetero", 75, 100), ("hopfield", 0, 19)]
)
def test_recall_of_7_letters_at_18_percent_noise(task, least, most):
    sets = [memory.trial(task, 7, [0, 3, 6, 9], [1, 7, number]) for number in range(100)]
    golden, twin = (
        (memory.overlaps(Lab(on), sets, [memory.Neuron()] * 100)[-1] == 1).any(axis=-1).sum(axis=-1)
        for on in ("golden", "twin")
    )
    assert least <= twin[-1] <= most
    assert abs(golden - twin).max() <= 3


@pytest.mark.parametrize(
    ("rule", "model", "delta"), [("ndrbam", "lif", 0.1), ("hopfield", "qif", 1)]
)
def test_a_point_of_the_parameter_sweep(rule, model, delta):
    point = {"rule": rule, "model": model, "delta": delta, "rheobase": 0.4, "critical": 0}
    golden, twin = (
        memory_parameters.point(on, None, 1, flips=0, seed=1, **point) for on in ("golden", "twin")
    )
    assert twin == golden
    assert twin["first_r0.01"] == twin["saturated"] == 0 and 100 in twin.values()


@pytest.mark.slow
def test_a_point_of_the_parameter_sweep_on_the_rtl():
    point = {"rule": "ndram", "model": "cif", "delta": 0.1, "rheobase": 2, "critical": 1}
    rtl, twin = (
        memory_parameters.point(on, None, 1, flips=4, seed=1, **point) for on in ("rtl", "twin")
    )
    assert rtl == twin and 100 in rtl.values()


def test_the_sweep_s_rows_land_in_the_right_cells(monkeypatch):
    def published(on, board, trials, *, rule, model, delta, rheobase, **rest):
        size = "large" if rheobase > 1 else "small"
        return {"saturated": 0} | {
            f"{name}_r{r}": PARAMETERS[f"{level}_{delta}_{size}"][
                memory_parameters.COLUMNS.index(f"{layer}_{model}")
            ]
            for layer, (its_rule, name) in memory_parameters.LAYERS.items()
            for level, resistances in memory_parameters.RESISTANCES.items()
            for r in resistances
            if its_rule == rule
        }

    monkeypatch.setattr(memory_parameters, "point", published)
    comparison = compare("memory-parameters", Lab("golden"), {})
    assert comparison.hardware.figures["mean_distance_from_published"] == pytest.approx(0)
    assert comparison.hardware.figures["ndrbam_lif_high_0.001_small"] == pytest.approx(88.1)
    assert comparison.verdict == "partly reproduced"
    assert "Table 6" in comparison.table() and comparison.draw().axes
