"""Files that the release saved open whole, and its unfinished work can be resumed."""

import json
import shutil

import numpy as np
import pytest

import ringfire
from hdl import build

from . import cases

RELEASE = json.loads((cases.RECORDED / "files.json").read_text())


def test_networks_open_whole_and_save_again(saved, tmp_path):
    with_arrays = {name for name in RELEASE["networks"] if (saved / f"{name}.arrays.npz").exists()}
    assert with_arrays and with_arrays != set(RELEASE["networks"])
    for name, contents in RELEASE["networks"].items():
        network = ringfire.load(saved / f"{name}.toml")
        assert cases.contents(network) == contents, name
        network.save(tmp_path / "again.toml")
        assert cases.contents(ringfire.load(tmp_path / "again.toml")) == contents, name


def test_classifier_opens_whole(saved):
    classifier, old = ringfire.Classifier.load(saved / "classifier"), RELEASE["classifier"]
    assert list(classifier.classes) == old["classes"]
    assert [classifier.latency, classifier.per_step, classifier.parameters] == old["facts"]
    assert np.array(classifier.history).tolist() == old["history"]
    assert cases.digest(classifier.run(cases.intervals()[0]).scores) == old["scores"]


def test_checkpoint_resumes(saved, tmp_path):
    trained, old = [], RELEASE["classifier"]["history"]
    classifier = cases.fit(shutil.copy(saved / "checkpoint.npz", tmp_path), trained.append)
    history = np.array(classifier.history).tolist()
    assert len(trained) == 2
    assert history[:2] == old[:2]
    # Training is in float32, and another processor may add in another order.
    np.testing.assert_allclose(history[2:], old[2:], rtol=1e-3)


def test_journal_of_a_function_resumes(saved, tmp_path):
    cases.unpack(tmp_path)
    (tmp_path / "study.csv").unlink()
    counts = []
    cases.sweep_study(tmp_path, lambda *count: counts.append(count))
    assert counts == [(4, 4)]
    assert (tmp_path / "study.csv").read_text() == (saved / "study.csv").read_text()


@pytest.mark.parametrize("name", cases.SWEEPS)
def test_journal_of_the_command_resumes(name, saved, tmp_path):
    cases.unpack(tmp_path)
    (tmp_path / f"{name}.csv").unlink()
    journal = tmp_path / f"{name}.csv.journal"
    *kept, _ = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(kept))
    assert f"{len(kept)} of {len(kept) + 1} points are done" in cases.sweep_command(name, tmp_path)
    assert (tmp_path / f"{name}.csv").read_text() == (saved / f"{name}.csv").read_text()


@pytest.mark.slow
def test_build_report_has_the_same_fields(tmp_path):
    """Ringfire never reads a report, so the promise is that a user's script still can."""
    assert build.main(["--board", "icebreaker", "--design", "xor", "--out", str(tmp_path)]) == 0
    new = json.loads((tmp_path / "icebreaker/xor/report.json").read_text())
    old = json.loads((cases.RECORDED / "report.json").read_text())
    assert {key: type(new.get(key)) for key in old} == {key: type(old[key]) for key in old}
    for key in ("format", "board", "design", "clock_mhz", "timing_met", "available"):
        assert new[key] == old[key]
    assert new["tools"].keys() >= old["tools"].keys()
