import csv
import io
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import ringfire
from ringfire.inputs import stream
from ringfire.sweep.network_run import NetworkRun
from ringfire.sweep.settings import parse_settings


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    monkeypatch.setenv("RINGFIRE_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def motion(examples):
    """A sweep of the motion detector, still without its grid."""
    files = examples / "motion.toml", "--input", examples / "motion.csv"
    return "sweep", *files, "--duration", "200ms"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_ranges_are_inclusive_and_exact():
    assert parse_settings(["a=0.1:0.3:0.1, 7", "b*=0:-5 pA:-2.5 pA"]) == {
        "a": ["0.1", "0.2", "0.3", "7"],
        "b*": ["0.0pA", "-2.5pA", "-5.0pA"],
    }


def test_each_row_is_the_run_of_that_network_and_seed(cli, examples, tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "_PART_STEPS", 64)  # so that intervals span the parts of a run
    status, out, err = cli(
        *("sweep", examples / "irregular.toml", "--duration", "300ms", "--workers", 1),
        *("--set", "cell.threshold=10mV,12 mV", "--set", "synapses[1].weight*=0.5"),
        *("--set", "neurons.cell.reset=0.25", "--seeds", 2, "--trace", "cell"),
    )
    assert (status, err) == (0, "swept 4 points on twin\n")
    table = rows(out)
    assert [(row["cell.threshold"], row["seed"]) for row in table] == [
        (threshold, seed) for threshold in ("0.01", "0.012") for seed in "01"
    ]
    text = (examples / "irregular.toml").read_text()
    for old, new in ('"15 mV"', '"12 mV"'), ("-5 pA", "-2.5 pA"), ('"full"', "0.25"):
        text = text.replace(old, new)
    (tmp_path / "last.toml").write_text(text)
    result = ringfire.run(ringfire.load("last.toml"), "300 ms", seed=1, trace="cell")
    trains = [np.diff(np.flatnonzero(train)) for train in result.raster("excite").T]
    expected = {
        "cell.spikes": result.counts("cell")[0],
        "cell.first_ms": result.spikes("cell").times[0] * 1e3,
        "excite.rate_hz": result.counts("excite").mean() / 0.3,
        "excite.cv": np.mean([train.std() / train.mean() for train in trains]),
        "cell[0].mean": result.trace("cell").mean(),
        "cell[0].max": result.trace("cell").max(),
    }
    assert {key: float(table[-1][key]) for key in expected} == pytest.approx(expected)
    assert not list((tmp_path / "cache" / "sweeps").iterdir())


def test_a_failed_point_is_recorded_and_the_rest_go_on(cli, motion, tmp_path):
    grid = "--set", "dt=1ms,20ms,0.5ms", "--set", "synapses[1].shape.hold=15.2ms"
    status, out, err = cli(*motion, *grid, "--workers", 1, "--out", "one.csv")
    assert (status, out) == (1, "")
    assert "shape.hold: rounded to whole steps" in err
    assert "1 of 3 points failed; the first: neurons.h1: dt (20 ms) must be less than RC" in err
    table = rows((tmp_path / "one.csv").read_text())
    assert [(row["h1.spikes"], bool(row["error"])) for row in table] == [
        ("7", False), ("", True), ("7", False),
    ]  # fmt: skip
    cli(*motion, *grid, "--workers", 2, "--out", "two.csv")
    assert (tmp_path / "two.csv").read_bytes() == (tmp_path / "one.csv").read_bytes()


def test_it_resumes_unless_the_input_has_changed(cli, examples, tmp_path, monkeypatch):
    computed, run = [], NetworkRun.__call__

    def interrupted_once(self, **point):
        computed.append(point["h1.refractory"] * 1e3)
        if len(computed) == 3:
            raise KeyboardInterrupt
        return run(self, **point)

    monkeypatch.setattr(NetworkRun, "__call__", interrupted_once)
    (tmp_path / "in.csv").write_text("time_ms,index\n0,0\n50,1\n")
    command = "sweep", examples / "motion.toml", "--input", "in.csv", "--duration", "100ms"
    command += "--set", "h1.refractory=1ms:4ms:1ms", "--workers", 1
    status, out, err = cli(*command)
    assert (status, len(rows(out))) == (130, 2)
    assert "partial, 2 of 4 points" in err
    status, out, err = cli(*command)
    assert (status, len(rows(out)), computed) == (0, 4, [1, 2, 3, 3, 4])
    assert "2 of 4 points are done already" in err

    cli(*command, "--out", "t.csv")
    (tmp_path / "in.csv").write_text("time_ms,index\n0,1\n50,0\n")
    cli(*command, "--out", "t.csv")
    table = rows((tmp_path / "t.csv").read_text())
    assert {(row["h1.spikes"], row["h1.first_ms"]) for row in table} == {("0", "")}


def test_a_larger_grid_resumes_and_another_setting_does_not(cli, motion, examples, tmp_path):
    def resumed(*changes, thresholds="10mV,15mV,20mV"):
        ran = cli(*motion, "--set", f"h1.threshold={thresholds}", "--workers", 1, *changes)
        assert ran.status == 0
        return re.findall(r"\d of \d points are done", ran.err)

    assert not resumed("--out", "t.csv", thresholds="10mV,15mV")
    assert resumed("--out", "t.csv") == ["2 of 3 points are done"]
    for change in (["--merge"], ["--on", "golden"], ["--trace", "h1"], ["--duration", "0.1s"]):
        assert not resumed("--out", "t.csv", *change)
    (tmp_path / "m.toml").write_text((examples / "motion.toml").read_text().replace("85", "86"))
    motion = ("sweep", "m.toml", *motion[2:])
    assert not resumed("--out", "t.csv")


@pytest.mark.slow
def test_a_killed_command_goes_on_where_it_was(examples, tmp_path):
    command = [sys.executable, "-m", "ringfire", "sweep", examples / "irregular.toml"]
    command += ["--duration", "2s", "--seeds", "8", "--workers", "1", "--out", tmp_path / "t.csv"]
    journal = tmp_path / "t.csv.journal"
    with subprocess.Popen(command) as first:
        while first.poll() is None and not (journal.exists() and journal.stat().st_size):
            time.sleep(0.01)
        first.kill()
    assert first.returncode == -signal.SIGKILL
    done = journal.read_text().count("\n")
    second = subprocess.run(command, capture_output=True, text=True, check=True)
    assert f"{done} of 8 points are done already" in second.stderr
    assert journal.read_text().count("\n") == len(rows((tmp_path / "t.csv").read_text())) == 8


def test_an_experiment_is_swept_by_its_parameters(cli):
    from ringfire.experiments import figures

    status, out, _ = cli("sweep", "motion", "--set", "weight_pa=40,85", "--workers", 1)
    weak, strong = rows(out)
    expected = figures("motion", weight_pa=85)
    assert status == 0
    assert {key: float(strong[key]) for key in expected} == expected
    assert any(weak[key] != strong[key] for key in expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "say what to vary"),
        ("--set h1.treshold=1mV", "unknown key for tnli; did you mean 'threshold'"),
        ("--set h2.threshold=1mV", "a key is dt, seed"),
        ("--set h1.threshold=10,15mV", "10 has no unit"),
        ("--set h1.threshold=1mV,", "write KEY=A,B,C"),
        ("--set h1.threshold=1mV:1V:1mV", "in one unit"),
        ("--set h1.threshold=2mV:1mV:1mV", "STEP must lead"),
        ("--set h1.threshold=0:1e9V:1e-9V", "STEP must lead"),
        ("--set h1.reset=half", "unknown value 'half'"),
        ("--set h1.size=1.5", "not a whole number"),
        ("--set h1.reset*=2", "no such quantity"),
        ("--set h1.R=1Ohm --set neurons.h1.R*=2", "given twice"),
        ("--set synapses[2].weight=1pA", r"has 2 \[\[synapses\]\]"),
        ("--set seed=1 --seeds 2", "not both"),
        ("--seeds 2 --record h2", "no population is named 'h2'"),
        ("--seeds 2 --board icebraker", "did you mean 'icebreaker'"),
        ("--seeds 2 --on board --workers 2", "one point at a time"),
        ("--seeds 2 --on twn", "no such serial port"),
        ("--seeds 9999999999", "too many values"),
    ],
)
def test_a_mistake_stops_it_before_any_point(cli, motion, arguments, message):
    status, out, err = cli(*motion, *arguments.split())
    assert (status, out) == (2, "")
    assert re.search(f"error: .*{message}", err), err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("motoin --seeds 2", "did you mean 'motion'"),
        ("motion --set weight=1", "did you mean 'weight_pa'"),
        ("motion --seeds 2 --duration 1s", "makes its own runs"),
    ],
)
def test_a_mistake_about_an_experiment_is_named(cli, arguments, message):
    status, _, err = cli("sweep", *arguments.split())
    assert status == 2
    assert message in err


def test_files_that_are_read_together_reach_the_workers_together(cli, examples):
    np.save("spike_times.npy", [30 * 70, 30 * 100])
    np.save("spike_clusters.npy", [0, 1])
    files = "--input", "spike_clusters.npy", "--input", "spike_times.npy", "--time-unit", "30kHz"
    grid = "--seeds", 1, "--workers", 1, "--duration", "200ms", "--record", "eye"
    (row,) = rows(cli("sweep", examples / "motion.toml", *files, *grid).out)
    assert (row["eye.spikes"], row["eye.first_ms"], row["error"]) == ("2", "70.0", "")
