"""Each framework's reading, on tiny models whose output the framework itself gave.

tiny_models.jsonl is written by in_frameworks.py, and a slow test checks it against the frameworks.
"""

import json
from pathlib import Path
from types import SimpleNamespace

import h5py
import nir
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import ringfire
from ringfire import InputError
from ringfire.nir import TimingWarning, load

_LINES = Path(__file__).with_name("tiny_models.jsonl").read_text().splitlines()
MODELS = {model["name"]: model for model in map(json.loads, _LINES)}


def columns(rows):
    return np.array([[float(value) for value in row] for row in rows]).T


def imported(name, **options):
    return load(SimpleNamespace(to_dict=lambda: MODELS[name]["graph"]), **options)


def run(name, on="golden", **changes):
    """The result for a tiny model, and the number of its output's cells that are wrong."""
    case = MODELS[name]
    model = imported(name, **case["options"] | changes)
    (source,), (output,) = model.input_shapes, model.outputs.values()
    x, expected = columns(case["x"]), columns(case["expected"])
    result = ringfire.run(model, steps=len(x), inputs={source: x}, on=on, trace=[output])
    found = result.raster(output) if isinstance(case["expected"][0], str) else result.trace(output)
    return result, np.count_nonzero(abs(found - expected) > 0.01 * abs(expected).max())


@pytest.fixture
def written(tmp_path):
    """Writes a tiny model as model.nir, and its input as x.npy."""

    def write(name, version="1.0.8"):
        def fill(group, fields):
            for key, value in fields.items():
                if isinstance(value, dict):
                    fill(group.create_group(key), value)
                else:
                    group[key] = value

        with h5py.File(tmp_path / "model.nir", "w") as file:
            fill(file, {"version": version, "node": MODELS[name]["graph"]})
        np.save(tmp_path / "x.npy", columns(MODELS[name]["x"]))
        return tmp_path / "model.nir"

    return write


@pytest.mark.parametrize("name", MODELS)
def test_a_tiny_model_gives_the_frameworks_output(name):
    for on in ("golden", "twin"):
        result, wrong = run(name, on)
        assert (wrong, result.saturated) == (0, False), on


@pytest.mark.parametrize(
    "name",
    [
        "snntorch-Synaptic-subtract-negative",
        "snntorch-Leaky-subtract-nodelay-negative",
        "snntorch-Leaky-zero-negative",
        "snntorch-RLeaky-zero-negative",
        "snntorch-Leaky-none-negative",
        "sinabs-IAF-min_v_mem",
    ],
)
def test_the_rtl_equals_the_twin_for_each_kind_of_reset(name, assert_same):
    assert_same(run(name, "rtl")[0], run(name, "twin")[0])


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("snntorch-Leaky-subtract", "--from snnTorch"),
        ("snntorch-Synaptic-zero-nodelay", "--from snntorch --reset zero --no-reset-delay"),
        ("snntorch-Leaky-mixed", "--from snntorch --reset layers_1=zero"),
        ("snntorch-Leaky-mixed", "--from snntorch --reset zero --reset layers_3=subtract"),
        ("snntorch-RLeaky-zero", "--from snntorch --reset layers_1=zero --reset layers_3.lif=zero"),
        ("snntorch-Leaky-subtract", "--from snntorch --dt 5ms"),
        ("norse-LIF-seconds", "--from norse --export-dt 1"),
        ("norse-LIF-other-step", "--from norse --dt 0.2ms --export-dt 1ms"),
        ("norse-IAF-v_reset", "--from norse --v-reset -0.25"),
        ("sinabs-IAF-min_v_mem", "--from sinabs --min-v-mem n1=-0.125 --min-v-mem 3=-0.125"),
        ("sinabs-LIF-norm_input", "--from sinabs --no-norm-input"),
        ("sinabs-LIF", "--from sinabs --no-norm-input --norm-input n1 --norm-input n3"),
        ("sinabs-LIF-tau_syn", "--from sinabs --tau-syn 2"),
    ],
)
def test_the_command_line_takes_each_option(cli, written, name, flags):
    np.save("expected.npy", columns(MODELS[name]["expected"]))
    options = "--expected", "expected.npy", "--on", "golden", "--json", *flags.split()
    ran = cli("evaluate", written(name), "x.npy", *options)
    assert json.loads(ran.out)["results"]["golden"]["cells_that_differ"] == 0
    assert "read as" in ran.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "name the framework that wrote it with --from (snntorch, norse,"),
        ("--dt 0.1ms --reset layers_1=zero", "--reset for layers_3 (one of"),
        ("--from snntorh", "did you mean 'snntorch'"),
        ("--from snntorch --reset layer_1=zero", "did you mean 'layers_1'"),
        ("--from snntorch --reset layers_0=zero", "'layers_0' is not a layer that it applies to"),
        ("--from snntorch --reset layers_1=zeroo", "did you mean 'zero'"),
        ("--from snntorch --reset zero --reset none", "every layer is given two values"),
        ("--from snntorch --dt 0ms", "must be one time above 0"),
        ("--dt 0.1ms --reset zero --no-reset-delay", "goes only with --from snntorch"),
        ("--from snntorch --min-v-mem -1", "goes only with --from sinabs"),
        ("--from sinabs --export-dt 1ms", "goes only with --from snntorch or norse or"),
        ("--from sinabs --min-v-mem 1", "must be 0 or less"),
        ("--from sinabs --min-v-mem low", "'low' is not a plain number"),
        ("--from sinabs --min-v-mem nan", "--min-v-mem"),
        ("--from sinabs --tau-syn 0", "a number of steps above 0"),
        ("--from snntorch --v-range -1", "v_range"),
        ("--from norse --export-dt 10", "would overshoot; check --from"),
        ("--from spikingjelly --export-dt 1ms", "exported with dt = 0.0001 s"),
    ],
)
def test_a_wrong_option_is_refused_with_its_remedy(cli, written, flags, message):
    ran = cli("run", written("snntorch-Leaky-subtract"), "--input", "x.npy", *flags.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_an_option_with_no_layer_to_act_on_is_refused():
    with pytest.raises(InputError, match="no layer that it applies to"):
        imported("sinabs-IAF", framework="sinabs", norm_input=False)
    with pytest.raises(InputError, match="must be True or False"):
        imported("snntorch-Leaky-zero", framework="snntorch", reset_delay="no")


def test_the_notes_say_what_was_assumed_and_clamped():
    notes = "\n".join(imported("snntorch-Leaky-clamped", framework="snntorch").notes)
    for words in ("step of 100 us", "reset 'subtract'", "--no-reset-delay", "are clamped"):
        assert words in notes.replace("µ", "u")
    assert "to_nir(dt=1)" in imported("norse-LIF-seconds", framework="norse").notes[0]


def test_a_framework_that_cannot_have_written_the_file_gets_a_note():
    def doubted(name, **options):
        return any("check --from" in note for note in imported(name, **options).notes)

    assert not [name for name, case in MODELS.items() if doubted(name, **case["options"])]
    assert doubted("sinabs-LIF", framework="snntorch")
    assert doubted("norse-LIF", framework="snntorch")
    assert doubted("snntorch-Leaky-zero", framework="sinabs")
    assert doubted("snntorch-Synaptic-zero", framework="norse")
    assert doubted("sinabs-IAF", framework="spikingjelly")


def test_without_a_framework_subtract_keeps_its_own_meaning():
    name, plain = "snntorch-Leaky-subtract", {"framework": None, "reset_delay": None, "dt": 1e-4}
    assert run(name, **plain)[1] > 0
    assert run(name, **plain, reset="subtract-delayed")[1] == 0


def test_rsynaptic_keeps_an_immediate_reset_only_in_early_files(written):
    options = {"framework": "snntorch", "reset_delay": False}
    now, early = (load(written("snntorch-RSynaptic-subtract", v), **options) for v in ("1", "0.2"))
    assert now.populations["layers_1.lif"].parameter("reset") == "subtract-delayed"
    assert any("--reset layers_1.lif=subtract-snntorch" in note for note in now.notes)
    assert early.populations["layers_1.lif"].parameter("reset") == "subtract-snntorch"


def test_the_one_neuron_that_is_not_followed_gives_a_warning():
    with pytest.warns(TimingWarning, match="snnTorch doubles"):
        imported(
            "snntorch-Leaky-zero-negative", framework="snntorch", reset="zero", reset_delay=False
        )


def readout(weight, beta, threshold):
    """The graph that snnTorch writes for a Linear and a Leaky."""
    ones = np.ones(len(weight))
    r = ones / (1 - beta)
    return nir.NIRGraph.from_list(nir.Linear(weight), nir.LIF(1e-4 * r, r, 0 * r, threshold * ones))


@pytest.mark.parametrize("reset", ["zero", "subtract"])
@pytest.mark.parametrize("threshold", [1e2, 1e4, 1e9])
def test_a_readout_with_a_huge_threshold_keeps_its_precision(reset, threshold):
    rng = np.random.default_rng(3)
    weight, x = rng.normal(0, 0.3, (16, 8)), rng.random((60, 8)) < 0.3
    model = load(readout(weight, 0.9, threshold), framework="snntorch", reset=reset)
    found = ringfire.run(model, steps=60, inputs={"input": x}, trace="lif").trace("lif")
    expected = lfilter([1], [1, -0.9], x @ weight.T, axis=0)
    assert (abs(found - expected).max(axis=0) < 0.01 * abs(expected).max(axis=0)).all()


def test_v_range_is_the_remedy_for_a_layer_that_saturates(cli):
    nir.write("model.nir", readout(-np.ones((1, 1)), 0.9999, 1))
    np.save("x.npy", np.ones((600, 1), bool))
    command = "run", "model.nir", "--from", "snntorch", "--input", "x.npy"
    assert "raise v_range of lif" in cli(*command).err
    ran = cli(*command, "--v-range", "lif=600")
    assert ran.status == 0
    assert "saturated" not in ran.err


@pytest.mark.parametrize("on", ["golden", "twin", "rtl"])
@pytest.mark.parametrize(("weight", "noted"), [(0.9, False), (2.1, True)])
def test_sinabss_several_spikes_are_noted_only_when_they_happen(on, weight, noted):
    graph = nir.NIRGraph.from_list(nir.Linear(np.array([[weight]])), nir.IF(*np.ones((2, 1))))
    model = load(graph, framework="sinabs")
    result = ringfire.run(model, steps=20, inputs={"input": np.ones((20, 1))}, on=on)
    assert any("MultiSpike" in note for note in result.notes) == noted


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(1, 4), st.booleans(), st.booleans())
def test_snntorchs_subtraction_holds_at_any_depth_and_sign(seed, depth, synaptic, delayed):
    rng, nodes = np.random.default_rng(seed), []
    x = signal = (rng.random((30, 3)) < 0.4) * 1.0
    for _ in range(depth):
        weight, bias, threshold = rng.normal(size=(3, 3)), *rng.normal(0.1, 0.5, (2, 3))
        alpha, beta = rng.uniform(-0.2, 1.2, (2, 3))
        tau, tau_syn = 1e-4 / (1 - beta), 1e-4 / (1 - alpha)
        rest = {"r": tau / 1e-4, "v_leak": 0 * tau, "v_threshold": threshold}
        cuba = nir.CubaLIF(tau_syn, tau, w_in=tau_syn / 1e-4, **rest)
        nodes += [nir.Affine(weight, bias), cuba if synaptic else nir.LIF(tau, **rest)]
        current, v, fired = 0, 0, []
        for drive in signal @ weight.T + bias:
            reset, current = (v > threshold) * 1.0, alpha.clip(0, 1) * current * synaptic + drive
            v = beta.clip(0, 1) * v + current - reset * threshold
            fired.append(v > threshold)
            v = v if delayed else v - (fired[-1] - reset) * threshold
        signal = np.array(fired)
    model = load(nir.NIRGraph.from_list(*nodes), framework="snntorch", reset_delay=delayed)
    result = ringfire.run(model, steps=30, inputs={"input": x}, on="golden")
    assert np.array_equal(result.raster(model.outputs["output"]), signal)
