"""Precision is kept where the formats allow, and any that is lost is reported."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ringfire
from golden.circuit import flatten
from hdl.compiler.quantise import quantise
from ringfire import Network, Session
from ringfire.bench import workloads
from ringfire.cli import main
from sim import lockstep

ALWAYS = {"small": np.ones((2000, 1), bool)}


def beside(large, small=0.01, model="if", shape=None, bits=16, **parameters):
    """A neuron with one small synapse, beside a large one that stays silent."""
    net = Network("1 ms")
    net.add("small", "input")
    net.add("large", "input")
    net.add("cell", model, **{"threshold": 1} | parameters)
    net.connect("small", "cell", small, shape=shape, bits=bits)
    net.connect("large", "cell", large, shape=shape)
    return net


def both(net, steps=2000, inputs=ALWAYS, **options):
    inputs = {name: given[:steps] for name, given in inputs.items()}
    settings = {"steps": steps, "inputs": inputs, "trace": "cell"}
    return ringfire.run(net, on="golden", **settings), ringfire.run(net, **settings, **options)


def distance(golden, twin):
    """The largest distance between the potentials before any spike differs."""
    differs = (golden.raster("cell") != twin.raster("cell")).any(axis=1)
    steps = differs.argmax() if differs.any() else len(differs)
    return abs(golden.trace("cell") - twin.trace("cell"))[:steps].max()


@pytest.mark.parametrize("bits", [16, 8])
@pytest.mark.parametrize("large", [-100, -1000])
def test_a_small_weight_beside_a_large_one_is_kept(large, bits):
    golden, twin = both(beside(large, bits=bits))
    assert golden.counts("cell") == twin.counts("cell") == 19
    assert distance(golden, twin) < 1e-3 and twin.notes == []


@pytest.mark.parametrize(
    "shape", [{"hold": 0.004}, {"rise": 0.003, "fall": 0.005}, {"held": 0.004}]
)
def test_so_is_a_small_shaped_response(shape):
    golden, twin = both(beside(-200, 0.004, "lif", shape, tau=0.05), 300)
    assert golden.trace("cell").max() > 0.15
    assert distance(golden, twin) < 0.005 and twin.notes == []


def test_so_is_a_small_bias():
    golden, twin = both(beside(-1000, 0, bias=0.003), 900)
    assert golden.counts("cell") == twin.counts("cell") == 2
    assert distance(golden, twin) < 0.005 and twin.notes == []


@pytest.mark.parametrize("reset", ["full", "subtract", "subtract-delayed", "subtract-snntorch"])
@pytest.mark.parametrize("threshold", [1e3, 1e4, 1e9])
@pytest.mark.parametrize("leak", [{"model": "lif", "tau": 0.02}, {}], ids=["lif", "if"])
def test_a_read_out_with_a_huge_threshold_keeps_its_trace(leak, threshold, reset):
    net = beside(-0.2, 0.0123, threshold=threshold, reset=reset, **leak)
    golden, twin = both(net, 50)
    assert distance(golden, twin) < 0.01 * golden.trace("cell").max() and twin.notes == []


def test_an_integrator_that_runs_toward_such_a_threshold_says_that_it_saturated():
    _, twin = both(beside(0, 1, threshold=1e9), 40_000, {"small": np.ones((40_000, 1), bool)})
    assert twin.saturated and twin.notes[0].startswith("cell saturated")


def test_the_two_accumulators_of_a_refined_neuron_agree_on_the_engine(assert_same):
    rng, net = np.random.default_rng(1), Network("1 ms")
    net.add("in", "input", 6, burst=2)
    for name, model in (("cell", "lif"), ("filtered", "cuba")):
        net.add(
            name, model, 2, threshold=1, tau=0.03, **{"tau_syn": 0.002} if name != "cell" else {}
        )
        for shape in (None, {"hold": 0.002}, {"rise": 0.002, "fall": 0.003}):
            weights = np.array([[3e-4, 0.002, 0.03, 0.4, -6.1, -47.3]]).T * rng.uniform(
                1, 2, (6, 2)
            )
            net.connect("in", name, weights, rng.integers(0, 9, (6, 2)) * 1e-3, shape)
    circuit = flatten(net)
    assert quantise(circuit).accumulators()[:, circuit.neurons].any(axis=1).sum() >= 5
    inputs = {"in": rng.binomial(2, [0.5, 0.5, 0.3, 0.1, 0.003, 0.001], (150, 6))}
    inputs["in"][90, 5] = 1
    options = {"steps": 150, "inputs": inputs, "trace": ["cell", "filtered"]}
    rtl = ringfire.run(net, on="rtl", **options)
    assert_same(rtl, ringfire.run(net, **options))
    assert lockstep.hold_to_golden(circuit, lockstep.Observed.of(circuit, rtl, inputs)).steps == 150
    assert rtl.counts("cell").all()


@pytest.mark.parametrize("options", [{"release": 1}, {}], ids=["stochastic synapse", "pRAM"])
def test_eight_bit_synapses_still_address_a_pram(options):
    net = Network("1 ms")
    net.add("small", "input")
    target = {"model": "mcp", "threshold": 0.5} if options else {"model": "pram", "p": [[0, 1]]}
    net.add("cell", **target)
    net.connect("small", "cell", 1, bits=8, **options)
    golden, twin = (
        ringfire.run(net, steps=2000, inputs=ALWAYS, on=on) for on in ("golden", "twin")
    )
    assert golden.counts("cell") == twin.counts("cell") > 1990


LOST = (
    r"precision lost in cell\[0\]: in synapses from small to cell, the weight 0.01 from small\[0\] "
    r"is rounded by 0.00\d+, which can move it by [\d,.]+% of its threshold; weaken its largest "
    r"weight, -1000000 in synapses from large to cell"
)


@pytest.mark.parametrize("on", ["twin", "rtl"])
def test_every_run_names_a_weight_that_cannot_be_kept(on):
    with Session(beside(-1e6), on=on) as session:
        for _ in range(2):
            (note,) = session.run(steps=3).notes
            assert re.match(LOST, note), note
    assert ringfire.run(beside(-1e6), steps=3, on="golden").notes == []


def test_the_command_line_names_it_and_check_puts_it_first(tmp_path, capsys):
    path = tmp_path / "net.toml"
    beside(-1e6).save(path)
    assert main(["run", path, "--duration", "5ms"]) == 0
    assert re.search(LOST, capsys.readouterr().err)
    main(["check", path])
    assert re.search(LOST, capsys.readouterr().out.splitlines()[0])
    assert re.match(LOST, ringfire.check(beside(-1e6)).notes[0])


@pytest.mark.parametrize("on", ["twin", "rtl"])
def test_an_error_that_only_builds_up_is_measured(on):
    """Each weight is held to 0.005%, but they nearly cancel, and the neuron forgets nothing."""
    net = Network("1 ms")
    net.add("small", "input")
    net.add("cell", "if", threshold=1)
    for weight in (0.80001, -0.8, 0.30001, -0.3):
        net.connect("small", "cell", weight)
    assert not ringfire.check(net).notes
    golden, twin = both(net, on=on)
    assert distance(golden, twin) > 0.01
    (note,) = twin.notes
    assert re.match(r"precision lost in cell\[0\]: .* by step \d+ it was over 1% of its thr", note)
    assert both(net, 20, on=on)[1].notes == []


def test_an_error_that_comes_from_upstream_names_its_source():
    net = Network("1 ms")
    net.add("signal", "analog")
    net.add("filter", "lif", tau="5 ms")
    net.add("comparator", "mcp", threshold=1e-3)
    net.connect("signal", "filter", 0.2)
    net.connect("filter", "comparator", 1.0)
    (note,) = ringfire.run(net, steps=50, inputs={"signal": np.full((50, 1), 1.5e-5)}).notes
    assert re.match(r"precision lost in comparator\[0\], through filter\[0\]: ", note)
    assert "signal[0] is rounded" in note and "lower the limit of signal" in note


@pytest.mark.parametrize("on", ["twin", "rtl"])
def test_an_update_that_loses_precision_is_reported(on):
    with Session(beside(-30, 0.5), on=on) as session:
        assert session.run(steps=2).notes == []
        session.update(beside(-30, 0.0007))
        assert "the weight 0.0007 from small[0]" in session.run(steps=2).notes[0]


def wide_network(seed):
    rng, net = np.random.default_rng(seed), Network("1 ms")
    sources, size = int(rng.choice([2, 5, 30])), 3
    net.add("in", "input", sources)
    model, parameters = [
        ("if", {}),
        ("lif", {"tau": 10 ** rng.uniform(-2.3, 0)}),
        ("cuba", {"tau": 0.02, "tau_syn": 0.005}),
        ("raf", {"frequency": rng.uniform(2, 100), "damping": 10 ** rng.uniform(-2, 0)}),
        ("mcp", {}),
    ][rng.integers(5)]
    reset = str(rng.choice(["full", "subtract", "subtract-delayed"]))
    net.add("cell", model, size, threshold=1, reset=reset, **parameters)
    shape = [None, None, {"hold": 0.003}, {"rise": 0.004, "fall": 0.011}][rng.integers(4)]
    weights = 10 ** (rng.uniform(0, 6, (sources, size)) + rng.uniform(-5, -1))
    weights *= np.where(weights > 1, -1, rng.choice([1, 1, -1], weights.shape))
    net.connect("in", "cell", weights, shape=shape, bits=int(rng.choice([16, 16, 8])))
    # Strong synapses fire seldom or never, so that the weak ones have time to matter.
    rates = np.minimum(1, 0.05 / abs(weights).max(axis=1)) * (rng.random(sources) < 0.8)
    return net, {"in": rng.random((400, sources)) < rates}


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_weights_of_six_decades_stay_within_1_percent_or_carry_a_note(seed):
    net, inputs = wide_network(seed)
    golden, twin = both(net, 400, inputs)
    assert distance(golden, twin) <= 0.01 or any(
        "precision lost" in note or "saturated" in note for note in twin.notes
    )


def test_most_such_networks_need_no_note():
    """A note on every run would pass the test above, and tell nobody anything."""
    noted = [bool(ringfire.check(wide_network(seed)[0], "icebreaker").notes) for seed in range(30)]
    assert 0 < sum(noted) < 20


def shipped():
    root = Path(ringfire.__file__).parents[1]
    for path in [*root.glob("examples/*.toml"), *root.glob("ringfire/demos/**/network.toml")]:
        yield pytest.param(lambda path=path: workloads.Workload(ringfire.load(path)), id=path.stem)
    yield from (workloads.delay512, workloads.dense, workloads.tnli)
    yield lambda: workloads.resonators(256)


@pytest.mark.parametrize("make", list(shipped()))
def test_the_shipped_networks_carry_no_note_and_are_hardly_refined(make):
    workload = make()
    assert quantise(flatten(workload.network)).refined.mean() < 0.02
    result = ringfire.run(workload.network, steps=300, inputs=workload.inputs(300))
    assert result.notes == []
