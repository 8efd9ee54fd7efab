"""Every command passes on lost precision and saturation, and nothing that we ship has either."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

import boards
import ringfire
from ringfire.bench import workloads
from ringfire.demos.dtmf import receiver

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.toml"))
LOST = r"precision lost in cell\[0\]: .*the weight 0.01 from small\[0\] is rounded by .*; weaken"


def add_lossy_cell(net):
    """No format holds both of its weights."""
    net.add("small", "pram", p=1.0)
    net.add("large", "pram", p=0.0)
    net.add("cell", "if", threshold=1)
    net.connect("small", "cell", 0.01)
    net.connect("large", "cell", -1e6)
    return net


def add_saturating_cell(net):
    net.add("sinking", "if", threshold=1, bias=-0.5, v_range=2)
    return net


@pytest.fixture
def key(tmp_path):
    """The two tones of a telephone key, at full scale."""
    waves = np.sin(2 * np.pi * np.outer(np.arange(800) / 8000, [770, 1336]))
    soundfile.write(tmp_path / "key.wav", waves.mean(1), 8000)
    return "key.wav"


def test_run_warns_once_of_each(cli, monkeypatch):
    monkeypatch.setattr("ringfire.inputs.stream._PART_STEPS", 50)
    add_saturating_cell(add_lossy_cell(ringfire.Network("1 ms"))).save("net.toml")
    lost, saturated, summary = cli("run", "net.toml", "--duration", "300ms").err.splitlines()
    assert re.match(f"warning: {LOST}", lost)
    assert re.match(r"warning: sinking saturated, .* v_range of sinking", saturated)
    assert summary.endswith(", saturated")


def test_a_sweep_keeps_the_warning_of_each_point_when_it_resumes(cli):
    add_lossy_cell(ringfire.Network("1 ms")).save("net.toml")
    grid = "--set", "synapses[1].weight=-1,-1e6", "--duration", "5ms"
    for resumed in False, True:
        ran = cli("sweep", "net.toml", *grid, "--workers", "1", "--out", "t.csv")
        assert ("done already" in ran.err) == resumed
        assert re.search(f"warning: at 1 of 2 points; the first: {LOST}", ran.err)
        right, wrong = csv.DictReader(Path("t.csv").read_text().splitlines())
        assert right["warning"] == "" and re.match(LOST, wrong["warning"])


@pytest.mark.parametrize("command", ["reproduce motion", "sweep motion --seeds 1 --workers 1"])
def test_an_experiment_warns(cli, monkeypatch, tmp_path, command):
    monkeypatch.setenv("RINGFIRE_CACHE", str(tmp_path))
    run = ringfire.run
    monkeypatch.setattr(ringfire, "run", lambda net, *a, **k: run(add_lossy_cell(net), *a, **k))
    assert re.search(f"warning: .*{LOST}", cli(*command.split()).err)


def test_a_demo_warns(cli, key, monkeypatch):
    net = add_lossy_cell(receiver.network())
    monkeypatch.setattr(receiver, "network", lambda: net)
    assert re.search(f"warning: {LOST}", cli("demo", "dtmf", key).err)


def assert_no_warning(ran):
    assert ran.status == 0 and " on twin" in ran.err
    assert not re.search("warning|precision|saturated", ran.err), ran.err


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_no_example_warns_in_the_run_that_it_suggests(cli, example, tmp_path):
    (tmp_path / "examples").symlink_to(example.parent)
    (command,) = re.findall(r"^#   ringfire (.*)", example.read_text(encoding="utf-8"), re.M)
    assert_no_warning(cli(*command.split()))


@pytest.mark.parametrize(
    "demo",
    [
        "dtmf key.wav",
        "tones key.wav",
        "digits key.wav",
        "flow edge.csv --sensor 12x12",
        "memory",
        "memory --rule ndrbam --neuron qif",
        "memory --rule hopfield --neuron lif",
    ],
)
def test_no_demo_warns(cli, key, demo):
    events = (f"{25 * x},{x},{y},1\n" for x in range(12) for y in range(12))
    Path("edge.csv").write_text("t_ms,x,y,p\n" + "".join(events))
    assert_no_warning(cli("demo", *demo.split()))


@pytest.mark.slow
@pytest.mark.parametrize("demo", ["ecg {}/ecg", "digits {}/fsdd --test-split"])
def test_no_trained_network_warns_on_its_test_set(cli, data, demo):
    assert_no_warning(cli("demo", *(word.format(data) for word in demo.split())))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["delay512", "dense", "tnli", "resonators", "full", "cuba", "coba", "izhikevich"]
)
def test_no_benchmark_warns_in_a_long_run(name):
    full = workloads.full(boards.get("icebreaker").engine)
    workload = (workloads.standard(256) | workloads.large() | {"full": full})[name]
    result = ringfire.run(workload.network, steps=10_000, inputs=workload.inputs(10_000))
    assert result.notes == []
