import nir
import numpy as np
import pytest

import ringfire
from ringfire.nir import TimingWarning, load, save

X = (np.random.default_rng(0).random((200, 4)) < 0.3).astype(np.uint8)


def layered(model, **parameters):
    rng, net = np.random.default_rng(1), ringfire.Network(dt="1 ms")
    unit = 1e-9 if "C" in parameters else 1
    net.add("x", "input", 4)
    net.add("hidden", model, 5, **parameters)
    net.add("out", "lif", 3, tau="8 ms", threshold=1.0, reset="subtract")
    net.connect("x", "hidden", rng.uniform(0, 0.6, (4, 5)) * unit)
    net.connect("hidden", "out", rng.uniform(0, 1, (5, 3)))
    return net


MODELS = [
    ("lif", {"tau": "5 ms", "threshold": 1.0, "bias": 0.05, "v_reset": -0.2}),
    ("lif", {"tau": "5 ms", "C": "100 pF", "rest": "-65 mV", "threshold": "-55 mV"}),
    ("cuba", {"tau": "5 ms", "tau_syn": "3 ms", "threshold": 3.0, "reset": "subtract"}),
    ("if", {"threshold": 2.0}),
    ("mcp", {"threshold": 0.5}),
    ("tnli", {"R": "50 MOhm", "C": "60 pF", "threshold": "15 mV", "reset": "none"}),
]


@pytest.mark.parametrize(("model", "parameters"), MODELS)
def test_the_nir_package_reads_an_export_and_it_means_the_same(
    interpret, tmp_path, model, parameters
):
    net = layered(model, **parameters)
    notes = save(net, tmp_path / "a.nir")
    assert any("hidden by 1, out by 2" in note for note in notes)
    graph = nir.read(tmp_path / "a.nir")
    assert not any(isinstance(node, nir.Delay) for node in graph.nodes.values())
    order = ["x", "x_to_hidden", "hidden"]
    graph.nodes = {name: graph.nodes[name] for name in order}
    ours = ringfire.run(net, steps=201, inputs={"x": X}, on="golden").raster("hidden")
    assert 0.02 < ours.mean() < 0.9
    theirs = interpret(graph, X, 1e-3, parameters.get("reset", "full"))["hidden"]
    assert np.array_equal(theirs, ours[1:])


@pytest.mark.parametrize(("model", "parameters"), MODELS[::2])
def test_delays_skips_and_loops_come_back(tmp_path, model, parameters):
    net, rng = layered(model, **parameters), np.random.default_rng(2)
    net.connect("x", "hidden", 0.2, rng.integers(1, 4, (4, 5)) * 1e-3)
    net.connect("hidden", "hidden", rng.normal(0, 0.2, (5, 5)))
    net.connect("out", "hidden[0:2]", -0.4)
    save(net, tmp_path / "a.nir")
    nir.read(tmp_path / "a.nir")
    ours, again = (
        ringfire.run(each, steps=200, inputs={"x": X}, on="golden")
        for each in (net, load(tmp_path / "a.nir"))
    )
    assert ours.counts("out").sum() > 10
    assert np.array_equal(again.raster("out")[:-2], ours.raster("out")[2:])


def test_all_that_cannot_be_expressed_is_listed_and_nothing_is_written(tmp_path):
    net = layered("lif", tau="5 ms", threshold=1.0, refractory="3 ms")
    net.add("ring", "raf", frequency="5 Hz", damping=0.1)
    net.add("noise", "pram", p=0.1)
    net.connect("x", "out", 1.0, shape={"hold": "3 ms"})
    net.connect("noise", "out", 1.0, release=0.5)
    with pytest.raises(ringfire.InputError) as error:
        save(net, tmp_path / "a.nir")
    assert str(error.value).splitlines() == [
        "NIR cannot express:",
        "  neurons.hidden: a refractory time",
        "  neurons.ring: the raf model",
        "  neurons.noise: the pram model",
        "  synapses from x to out: a shaped response",
        "  synapses from noise to out: a release probability",
    ]
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::ringfire.nir.TimingWarning")
def test_an_export_for_a_framework_comes_back_with_the_same_output(exportable, tmp_path):
    for name, (framework, network, x, expected) in exportable.items():
        save(network, tmp_path / "a.nir", framework=framework)
        model = load(tmp_path / "a.nir")
        result = ringfire.run(model, steps=len(x), inputs={"x": x}, on="golden", trace="out")
        found = result.raster("out") if expected.dtype == bool else result.trace("out")
        assert model.dt == network.dt
        assert np.allclose(found, expected, 1e-4, 1e-4), name
    with pytest.raises(ringfire.InputError, match="leave out --from"):
        load(tmp_path / "a.nir", framework="norse")


def test_an_export_for_snntorch_avoids_the_nodes_that_it_misreads(exportable, tmp_path):
    for name in ("snntorch-if", "snntorch-loop"):
        save(exportable[name][1], tmp_path / "a.nir", framework="snntorch")
        graph = nir.read(tmp_path / "a.nir")
        assert isinstance(graph.nodes["out"], nir.LIF)
        assert not {(b, a) for a, b in graph.edges} & set(graph.edges)


LIF = {"tau": "5 ms", "threshold": 1.0}
SUBTRACTING = LIF | {"reset": "subtract"}


@pytest.mark.parametrize(
    ("framework", "model", "parameters", "synapses", "message"),
    [
        ("snntorch", "lif", LIF, None, "neurons.out: its importer always resets by 'full'"),
        ("sinabs", "lif", LIF, None, "neurons.hidden: its importer always resets by 'subtract'"),
        ("snntorch", "lif", LIF | {"v_reset": -0.2}, None, "v_reset is elsewhere"),
        ("snntorch", "lif", LIF | {"threshold": -1.0}, None, "threshold is above rest"),
        ("norse", "lif", {"tau": "5 ms"}, None, "no neuron that gives its potential"),
        ("norse", "lif", LIF | {"floor": -1.0}, None, "it has no floor"),
        ("norse", "lif", LIF, ("x", "out", 0.1, "1 ms"), "only a chain of layers"),
        ("spikingjelly", "lif", LIF, ("out", "hidden", 0.1), "has no delays"),
        ("spikingjelly", "lif", LIF | {"tau": np.arange(2, 7) * 1e-3}, None, "one time constant"),
        ("sinabs", "lif", SUBTRACTING, ("out", "out", 0.1), "a loop never acts"),
        ("sinabs", "cuba", SUBTRACTING | {"tau_syn": "2 ms"}, None, "synaptic filter"),
        ("sinabs", "lif", SUBTRACTING | {"floor": -1.0}, None, "a floor only to an if neuron"),
    ],
)
def test_what_an_importer_would_misread_is_refused(
    tmp_path, framework, model, parameters, synapses, message
):
    net = layered(model, **parameters)
    if synapses:
        net.connect(*synapses)
    with pytest.raises(ringfire.InputError, match=f"(?s)would not compute.*{message}"):
        save(net, tmp_path / "a.nir", framework=framework)
    assert not list(tmp_path.iterdir())


def test_a_name_that_pytorch_has_taken_is_refused(tmp_path):
    net = layered("lif", **LIF)
    net.add("train", "lif", **LIF)
    net.connect("out", "train", 0.1)
    with pytest.raises(ringfire.InputError, match=r"neurons\.train: .* rename it"):
        save(net, tmp_path / "a.nir", framework="norse")


def test_an_export_whose_spikes_can_differ_gives_a_warning(tmp_path):
    net = layered("lif", **SUBTRACTING)
    net.add("last", "lif", **SUBTRACTING, bias=0.1)
    net.connect("out", "last", 0.1)
    with pytest.warns(TimingWarning) as caught:
        save(net, tmp_path / "a.nir", framework="sinabs")
    late, *several = (str(warning.message) for warning in caught)
    assert "last: its bias starts 2 steps later" in late
    assert [text.split()[0] for text in several if "SingleSpike" in text] == ["hidden", "out"]
