"""The graphs of the NIR paper (Pedersen et al. 2024), against the results published with them."""

import json

import nir
import numpy as np
import pytest

import ringfire
from ringfire.files.events import Recording
from ringfire.inputs.retina import Retina
from ringfire.nir import load

EXACT = [460, 510, 710, 760]
BRAILLE = {"noDelay_bias_zero": "zero", "noDelay_noBias_subtract": "subtract-snntorch"}
EVERYWHERE = pytest.mark.parametrize("on", ["golden", "twin", "rtl"])


@pytest.fixture
def train(data):
    return np.loadtxt(data / "nir/lif_exact.csv", delimiter=",")[:, 0]


def fired(graph, train, on):
    model = load(graph, dt="0.1 ms", reset="zero")
    result = ringfire.run(model, steps=len(train), inputs={"input": train}, on=on)
    return result.raster(model.outputs["output"]).nonzero()[0].tolist()


@EVERYWHERE
def test_norses_lif_fires_at_the_steps_of_the_exact_solution(data, train, on):
    assert fired(data / "nir/lif_norse.nir", train, on) == EXACT


@EVERYWHERE
def test_rockpools_lif_fires_late_because_its_gain_is_4_percent_less(data, train, on):
    graph = nir.read(data / "nir/lif_rockpool.nir", type_check=False)
    cell, weight = graph.nodes["1_LIFNeuronTorch"], graph.nodes["0_LinearTorch"].weight.item()
    decay, gain = np.exp(-1e-4 / cell.tau.item()), weight * cell.r.item()
    assert gain == pytest.approx(decay)

    # The graph's own differential equation, solved exactly, fires late too.
    v, solved = 0.0, []
    for step, current in enumerate(train):
        v = decay * v + (1 - decay) * gain * current
        if v > cell.v_threshold:
            v, solved = 0.0, [*solved, step]
    assert solved == [460, 520, 720, 780]

    assert fired(data / "nir/lif_rockpool.nir", train, on) == solved
    cell.r = cell.r / gain
    assert fired(graph, train, on) == EXACT


@EVERYWHERE
@pytest.mark.parametrize("name", BRAILLE)
def test_braille_gives_snntorchs_hidden_raster_and_class(data, name, on):
    sample = np.load(data / "nir/braille_test_sample0.npz")
    published = np.load(data / f"nir/snntorch_activity_{name}.npy")
    model = load(data / f"nir/braille_{name}.nir", dt="0.1 ms", reset=BRAILLE[name])
    result = ringfire.run(model, steps=256, inputs={"input": sample["x"]}, on=on)
    assert published.sum() > 100
    assert np.count_nonzero(result.raster("lif1.lif") != published) == 0
    assert result.counts(model.outputs["output"]).argmax() == sample["label"]
    assert not result.saturated


@pytest.mark.parametrize("name", BRAILLE)
def test_braille_reads_the_same_with_its_framework_named(data, name):
    options = {"framework": "snntorch", "reset": name.rpartition("_")[2], "reset_delay": False}
    x = np.load(data / "nir/braille_test_sample0.npz")["x"]
    result = ringfire.run(
        load(data / f"nir/braille_{name}.nir", **options), steps=256, inputs={"input": x}
    )
    assert np.array_equal(
        result.raster("lif1.lif"), np.load(data / f"nir/snntorch_activity_{name}.npy")
    )


def test_plain_subtraction_is_not_snntorchs(data):
    x, name = np.load(data / "nir/braille_test_sample0.npz")["x"], "noDelay_noBias_subtract"
    model = load(data / f"nir/braille_{name}.nir", dt="0.1 ms", reset="subtract")
    raster = ringfire.run(model, steps=256, inputs={"input": x}, on="golden").raster("lif1.lif")
    assert np.count_nonzero(raster != np.load(data / f"nir/snntorch_activity_{name}.npy")) == 46


def test_sinabss_cnn_reads_the_digits_from_their_first_sweep(data):
    model = load(data / "nir/cnn_sinabs.nir", dt="1 ms", reset="subtract")
    retinas = [Retina(Recording(data / f"nmnist/{n}.bin"), None, 1, "split") for n in range(1, 11)]
    x = np.array([np.concatenate(list(retina.blocks(1e-3)))[:100] for retina in retinas])
    result = ringfire.run(model, steps=100, inputs={"input": x}, trials=len(x), on="golden")
    first_digits_of_mnist = [5, 0, 4, 1, 9, 2, 1, 3, 1, 4]
    assert result.counts(model.outputs["output"]).argmax(axis=1).tolist() == first_digits_of_mnist


@pytest.mark.slow
def test_sinabss_cnn_runs_from_sdram_and_loses_no_accuracy(data, assert_same):
    model = load(data / "nir/cnn_sinabs.nir", framework="sinabs", dt="1 ms")
    files, digits = np.loadtxt(data / "nmnist/labels.csv", str, delimiter=",", skiprows=1).T
    retinas = [Retina(Recording(data / "nmnist" / name), None, 1, "split") for name in files]
    x, output = np.zeros((len(files), 300, 2312), np.uint8), model.outputs["output"]
    for trial, retina in zip(x, retinas, strict=True):
        frames = np.concatenate(list(retina.blocks(1e-3)))[:300]
        trial[: len(frames)] = frames

    def run(trials, on, **settings):
        inputs = {"input": x[:trials]}
        return ringfire.run(model, steps=300, inputs=inputs, on=on, record=output, **settings)

    golden, twin = (run(len(x), on).counts(output).argmax(axis=1) for on in ("golden", "twin"))
    right = [int((classes == digits.astype(int)).sum()) for classes in (golden, twin)]
    assert len(files) == 60 and right == [60, 60]
    rtl = run(3, "rtl", board="ulx3s-85f-sdram")
    assert_same(rtl, run(3, "twin"))
    assert rtl.counts(output).argmax(axis=1).tolist() == golden[:3].tolist()


def test_the_command_line_keeps_the_graphs_time_from_first_step_to_last(cli, data, monkeypatch):
    monkeypatch.setattr("ringfire.inputs.stream._PART_STEPS", 50)
    x, path = np.load(data / "nir/braille_test_sample0.npz")["x"], "braille_noDelay_bias_zero.nir"
    np.save("x.npy", x)
    options = "--dt", "0.1ms", "--reset", "zero", "--input", "x.npy", "--plot", "a.png"
    ran = cli("run", data / "nir" / path, *options, "--record", "lif2")
    model = load(data / "nir" / path, dt=1e-4, reset="zero")
    spikes = ringfire.run(model, steps=256, inputs={"input": x}).spikes("lif2")
    rows = np.loadtxt(ran.out.split()[1:], delimiter=",", usecols=(0, 2))
    np.testing.assert_allclose(rows, np.stack([spikes.times * 1e3, spikes.indices], 1))
    assert rows[-1, 0] == 25.5
    assert "output 'output' is the spikes of lif2" in ran.err
    assert "ran 256 steps" in ran.err


def test_check_tells_what_fits_and_what_is_broken(cli, data):
    def check(name, *more):
        return cli("check", data / "nir" / name, "--dt", "0.1ms", "--reset", "zero", *more)

    fits = check("braille_noDelay_bias_zero.nir", "--json")
    assert (fits.status, json.loads(fits.out)["fits"]) == (0, True)
    large = check("cnn_sinabs.nir", "--board", "ulx3s-85f")
    assert large.status == 1
    assert "nodes: needs 8,970" in large.out
    broken = check("braille_noDelay_bias_zero_subgraph.nir")
    assert broken.status == 2
    assert "subgraph 'lif1': the edge from 'input' to 'lif' names a missing node" in broken.err
