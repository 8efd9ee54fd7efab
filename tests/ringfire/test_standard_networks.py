"""The examples give the field's reference figures, and small networks give Brian2's steps."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import ringfire
from golden.circuit import flatten
from ringfire.bench import workloads

#: The ranges of the rate in Hz and of C_V, over five seeds of Brian2 2.9 and of a float64 script.
REFERENCE = {
    "cuba": ((5.4, 6.2), (0.52, 0.55)),
    "coba": ((19.5, 22.8), (1.56, 1.65)),
    "izhikevich": ((9.1, 9.9), (0.40, 0.46)),
}


def figures(result):
    """The mean rate, and the mean C_V of the neurons that have at least four spikes."""
    assert result.notes == [] and not result.saturated
    busy = result.counts("cells") >= 4
    return result.rates("cells").mean(), result.cv("cells")[busy].mean()


def assert_reference(name, found):
    for value, (low, high) in zip(found, REFERENCE[name], strict=True):
        assert low <= value <= high


@pytest.mark.parametrize("name", REFERENCE)
def test_the_example_is_short_and_gives_the_reference_figures(name, examples):
    path = examples / f"{name}.py"
    assert len(path.read_text().splitlines()) <= 12
    ran = runpy.run_path(str(path))
    assert_reference(name, figures(ran["result"]))

    ours, benchmark = flatten(ran["net"]), flatten(workloads.large()[name].network)
    for part in ("dynamics", "spiking", "channels"):
        for key, values in vars(getattr(ours, part)).items():
            np.testing.assert_allclose(values, getattr(getattr(benchmark, part), key), err_msg=key)


@pytest.mark.slow
@pytest.mark.parametrize("on", ["golden", "twin"])
@pytest.mark.parametrize("name", REFERENCE)
def test_so_does_the_mean_over_other_seeds(name, on, examples):
    """One seed's figures vary about as much as the reference ranges are wide."""
    found = []
    for seed in range(1, 9):
        text = (examples / f"{name}.py").read_text().replace(' ms"), ', f' ms", {seed}), ', 1)
        exec(text.replace('"1 s"', f'"1 s", on="{on}"'), ran := {})
        assert ran["net"].seed == seed
        found.append(figures(ran["result"]))
    assert_reference(name, np.mean(found, axis=0))


def test_the_named_firing_patterns(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = runpy.run_path(str(examples / "firing_patterns.py"))
    result = ran["result"]
    assert result.notes == [] and Path("firing_patterns.png").exists()
    times = [np.flatnonzero(train) / 10 for train in result.raster("cells").T]
    assert all(len(each) > 2 and each[0] > 100 for each in times)
    regular, bursting, chattering, fast, tonic, rebound, resonator, low = map(np.diff, times)
    assert regular[0] < regular[1] == pytest.approx(regular[-1], rel=0.02)
    assert bursting[:2].max() < 8 and bursting[2:].min() > 25
    assert (chattering > 30).sum() > 2 and np.median(chattering) < 5
    assert fast.max() < 9 and low[0] < low[-1] / 3
    assert times[4][-1] > 370 and tonic[-5:].min() > 15
    assert times[5][-1] < 250 and rebound[0] < 10
    assert times[6][-1] > 330 and resonator.min() > 20


@pytest.mark.slow
@pytest.mark.parametrize("on", ["golden", "twin", "rtl"])
def test_brian2_gives_the_same_steps(brian2, tmp_path, on):
    net = ringfire.Network("0.1 ms")
    given = net.add("in", "input", 2)
    lif = net.add(
        "lif",
        "lif",
        2,
        C="200 pF",
        R="100 MOhm",
        method="euler",
        bias="90 pA",
        rest="-60 mV",
        threshold="-50 mV",
        v_reset="-58 mV",
        refractory="2 ms",
        v_init=["-52 mV", "-57 mV"],
        adaptation="20 pA",
        tau_adaptation="50 ms",
    )
    izhikevich = net.add("izhikevich", "izhikevich", 2, c=[-65, -50], d=[8, 2])
    net.connect(given[0], lif[0], "150 pA", shape={"tau": "5 ms"})
    net.connect(given[1], lif[0], "-60 pA", "1.5 ms", {"tau": "10 ms"})
    net.connect(given[0], lif[1], "3 nS", shape={"tau": "5 ms"}, reversal="0 mV")
    net.connect(lif[0], lif[1], "5 nS", "0.7 ms", {"tau": "10 ms"}, reversal="-80 mV")
    net.connect(given[0], izhikevich, 6, shape={"tau": "5 ms"})
    spikes = np.random.default_rng(0).random((1000, 2)) < [0.03, 0.01]
    spikes[0] = False
    np.savez(path := tmp_path / "both_ways.npz", spikes=spikes)
    brian2[1](Path(__file__).with_name("in_brian2.py"), path)

    theirs = np.load(path)
    ours = ringfire.run(net, steps=1000, inputs={"in": spikes}, trace=[lif, izhikevich], on=on)
    for name, exact, within in (("lif", 1e-12, 1e-5), ("izhikevich", 1e-6, 0.5)):
        step, index = theirs[f"{name}_spikes"]
        assert np.array_equal(np.nonzero(ours.raster(name)), [step + 1, index])
        assert ours.counts(name).min() >= 3
        error = abs(ours.trace(name) - theirs[f"{name}_v"])
        assert error.max() < exact if on == "golden" else np.percentile(error, 99) < within
