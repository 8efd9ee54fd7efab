import csv
import json

import numpy as np
import pytest
from scipy.io import savemat

import boards
import ringfire
from ringfire.demos.ecg import ABLATIONS, SHIPPED, heartbeats


@pytest.fixture
def made_up(tmp_path):
    """Files in the published layout, with a last step of -1 and ten steps that have no label."""
    rng = np.random.default_rng(0)
    x = (rng.random((6, 61, 4)) < 0.1).astype(np.int16)
    x[:, -1] = [-1, 0, 0, 0]
    y = np.eye(6, dtype=np.uint8)[np.tile(np.arange(61) % 6, (6, 1))]
    y[:, :10] = 0
    for part in "train", "test":
        savemat(tmp_path / f"QTDB_{part}.mat", {"x": x, "y": y})
    return x, y


def test_the_shipped_network_is_small_recurrent_and_fits_the_icebreaker():
    classifier = ringfire.Classifier.load(SHIPPED)
    network = classifier.network
    numbers = [s.weight for s in network.synapses] + [s.delay for s in network.synapses]
    for population in network.populations.values():
        numbers += [
            v for k, v in population.given.items() if k not in ("v_range", "burst", "reset")
        ]
    assert sum(each.size for each in numbers if each.ndim) == classifier.parameters <= 2000
    loops = [s.target.population for s in network.synapses if str(s.source) == str(s.target)]
    assert [each.model for each in loops] == ["raf"]
    board, report = boards.get("icebreaker"), ringfire.check(network, "icebreaker")
    assert report.fits
    assert report.boards[board.name].worst_clocks < board.engine.clock_hz * network.dt


def test_unlabelled_steps_count_as_p(cli, made_up, tmp_path):
    ran = cli("demo", "ecg", ".", "--json", "--out", "labels.csv", "--plot", "ecg.png")
    facts = json.loads(ran.out)
    with open(tmp_path / "labels.csv") as file:
        rows = [(row["label"], row["annotation"]) for row in csv.DictReader(file)]
    assert (facts["steps"], facts["unlabelled_steps"], len(rows)) == (360, 60, 360)
    assert ("P", "") in rows
    assert facts["accuracy"] == pytest.approx(100 * np.mean([a == (b or "P") for a, b in rows]))
    assert facts["labelled_accuracy"] == pytest.approx(
        100 * np.mean([a == b for a, b in rows if b])
    )
    assert (tmp_path / "ecg.png").stat().st_size > 10_000


def test_a_label_never_depends_on_later_input():
    x = np.random.default_rng(0).random((2, 200, 4)) < 0.2
    x[1, :120], x[1, 120:] = x[0, :120], ~x[0, 120:]
    first, second = ringfire.Classifier.load(SHIPPED).run(x).scores
    assert (first[:120] == second[:120]).all() and (first[120:] != second[120:]).any()


def test_retraining_does_not_depend_on_the_test_file(cli, made_up, tmp_path):
    assert cli("demo", "ecg", ".", "--retrain", "a", "--epochs", 2).status == 0
    savemat(tmp_path / "QTDB_test.mat", {"x": made_up[0][:2], "y": made_up[1][:2, ::-1]})
    assert cli("demo", "ecg", "QTDB_test.mat", "--retrain", "b", "--epochs", 2).status == 0
    assert len({(tmp_path / name / "classifier.json").read_text() for name in "ab"}) == 1


@pytest.mark.slow
def test_the_ablation_has_a_row_for_each_kind_of_parameter(cli, made_up):
    ran = cli("demo", "ecg", ".", "--ablation", "out", "--epochs", 1)
    assert [line.split()[0] for line in ran.out.splitlines()[1:]] == list(ABLATIONS)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["missing.mat"], "missing.mat"),
        (["three.mat"], "4 channels"),
        (["analog.mat"], "only 0 and 1"),
        ([".", "--epochs", "3"], "only with --retrain"),
        ([".", "--out", "QTDB_test.mat"], "also an input"),
        ([".", "--retrain", "a", "--network", "b"], "only one of"),
    ],
)
def test_bad_input(cli, made_up, tmp_path, arguments, message):
    x, y = made_up
    savemat(tmp_path / "three.mat", {"x": x[..., :3], "y": y})
    savemat(tmp_path / "analog.mat", {"x": x * 0.5, "y": y})
    ran = cli("demo", "ecg", *arguments)
    assert (ran.status, ran.out) == (2, "") and message in ran.err


def test_the_twin_beats_the_published_accuracy_and_is_near_golden(cli, data):
    twin, golden = (
        json.loads(cli("demo", "ecg", data / "ecg", "--json", "--on", on).out)
        for on in ("twin", "golden")
    )
    assert twin["steps"] == 141 * 1300 and not twin["saturated"]
    assert twin["accuracy"] >= 85.4
    assert abs(twin["accuracy"] - golden["accuracy"]) <= 0.5


@pytest.mark.slow
def test_the_rtl_equals_the_twin(data):
    spikes = heartbeats.read(data / "ecg/QTDB_test.mat").spikes[:2]
    twin, rtl = (ringfire.Classifier.load(SHIPPED).run(spikes, on=on) for on in ("twin", "rtl"))
    np.testing.assert_array_equal(rtl.scores, twin.scores)
