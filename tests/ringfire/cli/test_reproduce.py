import json

import pytest

from ringfire import experiments


def test_json_and_a_figure_for_each(cli, tmp_path):
    ran = cli("reproduce", "motion", "Firing_Rate", "--json", "--out", "new folder")
    results = json.loads(ran.out)
    assert ran.status == 0 and "ran on twin" in ran.err
    assert list(results) == ["motion", "firing-rate"]
    assert results["motion"]["reverse_spikes"] == 0 and results["motion"]["passed"] == 1
    assert results["motion"]["partly_reproduced"] == 0
    assert results["motion"]["golden_burst_spikes_50ms"] == 6
    for name in results:
        assert (tmp_path / "new folder" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_a_failure_is_shown_and_gives_status_1(cli):
    ran = cli("reproduce", "motion", "--set", "weight_pa=120")
    row = next(line for line in ran.out.splitlines() if line.startswith("reverse_spikes"))
    assert ran.status == 1 and row.endswith("FAIL")
    assert "motion.reverse_spikes" in ran.err


def test_what_is_partly_reproduced_says_so(cli, monkeypatch):
    monkeypatch.setattr("ringfire.plots.save", lambda *_: None)  # most of the time
    arguments = "reproduce", "delay-learning", "--on=golden", "--set=patterns=7", "--set=trials=6"
    ran = cli(*arguments)
    assert ran.status == 0 and ran.out.startswith("delay-learning: partly reproduced\n")
    assert "as published: first_firing_high_rates, first_firing_low_rates" in ran.err
    found = json.loads(cli(*arguments, "--json").out)["delay-learning"]
    assert (found["passed"], found["partly_reproduced"]) == (1, 1)


def test_a_figure_that_has_no_value_is_null(cli):
    ran = cli("reproduce", "motion", "--set", "weight_pa=1", "--json", "--on", "golden")
    assert ran.status == 1 and json.loads(ran.out)["motion"]["burst_interval_ms"] is None


def test_list(cli):
    ran = cli("reproduce", "--list")
    assert all(name in ran.out for name in experiments.EXPERIMENTS) and "weight_pa=85" in ran.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("motion motoin", "did you mean 'motion'"),
        ("motion --set weight=1", "did you mean 'weight_pa'"),
        ("motion --set weight_pa", "NAME=VALUE"),
        ("motion --set weight_pa=heavy", "is a number"),
        ("motion --set weight_pa=NaN", "is a number"),
        ("memory --set trials=0", "whole number"),
        ("memory --set trials=1e12", "whole number"),
        ("gain --set curve_seconds=-1", "above 0"),
        ("stochastic-synapses --set seconds=1e9", "above 0"),
        ("memory-parameters --set grid=[1]", "choose from"),
        ("motion --quick --full", "not both"),
        ("motion --out taken", "cannot be written"),
    ],
)
def test_bad_usage(cli, tmp_path, arguments, message):
    (tmp_path / "taken").touch()
    ran = cli("reproduce", *arguments.split())
    assert (ran.status, ran.out) == (2, "") and message in ran.err
