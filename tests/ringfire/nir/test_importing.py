import sys
from itertools import pairwise

import h5py
import nir
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ringfire
from ringfire import InputError, RunError
from ringfire.nir import TimingWarning, load, reading

DT = 1e-3
KINDS = ("I", "LI", "IF", "LIF", "CubaLI", "CubaLIF", "Threshold")


def neuron(kind, shape, rng, leak=0.2):
    def between(low, high):
        return rng.uniform(low, high, shape)

    if kind == "Threshold":
        return nir.Threshold(between(0.2, 0.6))
    fields = {"r": between(100, 500)}
    if kind.endswith("F"):
        fields |= {"v_threshold": between(0.3, 0.8), "v_reset": between(-leak, leak)}
    if "L" in kind:
        fields |= {"r": between(1, 4), "v_leak": between(-leak, leak)}
        fields["tau_mem" if "Cuba" in kind else "tau"] = between(2, 9) * DT
    if "Cuba" in kind:
        fields |= {"tau_syn": between(2, 5) * DT, "w_in": between(1, 2)}
    return getattr(nir, kind)(**fields)


def affine(rng, rows, columns, size=1.0):
    return nir.Affine(rng.normal(0.2, 1, (rows, columns)) * size, rng.normal(0.1, 0.2, rows))


def chain(shape, *nodes, edges=(), **named):
    nodes = {"input": nir.Input(np.array(shape))} | {f"n{i}": n for i, n in enumerate(nodes)}
    nodes |= named | {"output": nir.Output(np.array([1]))}
    line = [name for name in nodes if name == "input" or name not in named]
    return nir.NIRGraph(nodes, [*pairwise(line), *edges], type_check=False)


def spikes(size, steps=40, seed=0):
    return (np.random.default_rng(seed).random((steps, size)) < 0.4).astype(np.uint8)


def outputs(model, x, on="golden"):
    """What each layer gives: its spikes, or if it has no threshold its potential."""
    layers = {n: p for n, p in model.populations.items() if p.model not in ("input", "analog")}
    graded = [name for name, p in layers.items() if "threshold" not in p.given]
    result = ringfire.run(model, steps=len(x), inputs={"input": x}, on=on, trace=graded)
    assert not result.saturated
    return {n: result.trace(n) if n in graded else result.raster(n) * 1.0 for n in layers}


def assert_follows(graph, expected, x, **options):
    model = load(graph, dt=DT, **{"reset": "full"} | options)
    found = outputs(model, x)
    found["output"] = found[model.outputs["output"]]
    for name in found.keys() & expected.keys():
        np.testing.assert_allclose(found[name], expected[name], 1e-9, 1e-9, err_msg=name)
    return model


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("reset", ["full", "subtract", "none"])
def test_three_layers_with_biases_keep_the_graphs_time(interpret, kind, reset):
    rng, x = np.random.default_rng(1), spikes(4)
    leak = 0 if reset == "subtract" else 0.2
    layers = [node for _ in "abc" for node in (affine(rng, 4, 4), neuron(kind, 4, rng, leak))]
    graph = chain([4], *layers)
    expected = interpret(graph, x, DT, reset)
    assert np.ptp(expected["output"]) > 0
    assert_follows(graph, expected, x, reset=reset)


@st.composite
def graphs(draw):
    """Layers with skips, delays, scales and edges to themselves. Also each loop's first value."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    nodes, edges, first, sizes = {"input": nir.Input(np.array([3]))}, [], {}, {"input": 3}
    for name in [*"abcd"[: draw(st.integers(1, 4))], "output"]:
        size = draw(st.integers(1, 4))
        for source in draw(st.lists(st.sampled_from(list(sizes)), min_size=1, unique=True)):
            path = {
                "before": nir.Delay(rng.integers(0, 4, sizes[source]) * DT),
                "weight": affine(rng, size, sizes[source]),
                "scale": nir.Scale(rng.uniform(0.5, 1.5, size)),
                "after": nir.Delay(rng.integers(1, 4, size) * DT),
            }
            last = source
            for part, node in path.items():
                if part == "weight" or draw(st.integers(0, 2)) == 0:
                    nodes[f"{source}_{name}_{part}"] = node
                    edges.append((last, last := f"{source}_{name}_{part}"))
            edges.append((last, name))
        if name == "output":
            nodes[name] = nir.Output(np.array([size]))
            break
        if draw(st.booleans()):
            nodes[f"{name}_loop"], first[name] = affine(rng, size, size, 0.2), np.zeros(size)
            edges += [(name, f"{name}_loop"), (f"{name}_loop", name)]
        nodes[name], sizes[name] = neuron(draw(st.sampled_from(KINDS)), size, rng), size
    return nir.NIRGraph(nodes, edges, type_check=False), first


@given(graphs(), st.booleans())
def test_any_graph_follows_the_interpreter_step_for_step(interpret, drawn, analog):
    graph, first = drawn
    x = np.random.default_rng(0).uniform(-1, 1, (25, 3)) if analog else spikes(3, 25)
    assert_follows(graph, interpret(graph, x, DT, first=first), x, analog=analog)


@pytest.mark.parametrize("on", ["twin", "rtl"])
def test_fixed_point_keeps_the_graphs_time(interpret, on):
    rng, x = np.random.default_rng(3), spikes(4, 60)
    graph = chain(
        [4],
        *(affine(rng, 6, 4), neuron("CubaLIF", 6, rng), nir.Delay(np.arange(6) * DT)),
        *(affine(rng, 5, 6), neuron("IF", 5, rng), affine(rng, 2, 5), neuron("LI", 2, rng)),
        affine(rng, 2, 2),
    )
    expected, found = interpret(graph, x, DT), outputs(load(graph, dt=DT, reset="zero"), x, on)
    assert expected["n4"].sum() > 20
    assert np.array_equal(found["n4"], expected["n4"])
    np.testing.assert_allclose(found["output"], expected["output"], atol=0.01)


def test_a_session_in_parts_trails_its_input_and_gives_the_same(interpret):
    rng, x = np.random.default_rng(1), spikes(4)
    graph = chain([4], *[n for _ in "abc" for n in (affine(rng, 4, 4), neuron("LIF", 4, rng))])
    with ringfire.Session(load(graph, dt=DT, reset="full"), on="golden") as session:
        parts = [session.run(steps=len(p), inputs={"input": p}) for p in np.split(x, [1, 2, 9])]
    assert [(part.start, part.steps) for part in parts] == [(0, 0), (0, 0), (0, 6), (6, 31)]
    for name in ("n1", "n5"):
        whole = np.concatenate([part.raster(name) for part in parts])
        assert np.array_equal(whole, interpret(graph, x, DT)[name][:37])


@given(st.data())
def test_convolutions_and_pools_unroll(interpret, data):
    def pair(low, high):
        return np.array([data.draw(st.integers(low, high)) for _ in range(axes)])

    rng, axes = np.random.default_rng(0), data.draw(st.sampled_from([1, 2]))
    groups, stride = data.draw(st.integers(1, 2)), pair(1, 2)
    padding = data.draw(st.sampled_from([pair(0, 2), "valid", *["same"] * int(stride.max() == 1)]))
    weight = rng.normal(size=(4, 2 // groups, *pair(1, 3)))
    kind = nir.Conv1d if axes == 1 else nir.Conv2d
    nodes = [kind(None, weight, stride, padding, pair(1, 2), groups, rng.normal(size=4))]
    if axes == 2:
        pool = data.draw(st.sampled_from([nir.SumPool2d, nir.AvgPool2d]))
        nodes.append(pool(pair(2, 2), pair(1, 2), pair(0, 1)))
    shape = [2, *pair(7, 9)]
    graph, x = chain(shape, *nodes, nir.Flatten({"input": None}, 0)), spikes(np.prod(shape), 2)
    assert_follows(graph, interpret(graph, x, DT), x)


def test_delayed_spikes_at_an_output_stay_spikes(interpret):
    graph, x = chain([2], nir.Delay(np.array([0, 5 * DT]))), spikes(2)
    model = assert_follows(graph, interpret(graph, x, DT), x)
    assert "spikes of output" in model.notes[-1]


def two_layer_loop(*back):
    rng = np.random.default_rng(2)
    nodes = {"input": nir.Input(np.array([3])), "w": affine(rng, 3, 3)}
    nodes |= {f"back{i}": node for i, node in enumerate(back)}
    nodes |= {"a": neuron("LIF", 3, rng), "b": neuron("LIF", 3, rng), "output": nir.Output([3])}
    way = ["b", *(f"back{i}" for i in range(len(back))), "a"]
    edges = [("input", "w"), ("w", "a"), ("a", "b"), ("b", "output")]
    return nir.NIRGraph(nodes, [*edges, *pairwise(way)], type_check=False)


def test_a_loop_through_two_layers_takes_two_steps(interpret):
    inhibit, x = nir.Scale(np.full(3, -2.0)), spikes(3)
    # The interpreter's back edge takes a step itself.
    slow = two_layer_loop(inhibit, nir.Delay(np.full(3, DT)))
    expected = interpret(slow, x, DT, first={"b": np.zeros(3)})
    assert expected["b"].sum() > 5
    assert_follows(two_layer_loop(inhibit, nir.Delay(np.full(3, 2 * DT))), expected, x)
    with pytest.warns(TimingWarning, match="'b'.* back to .*'a'.* 1 step slower"):
        assert_follows(two_layer_loop(inhibit), expected, x)


def test_nested_graphs_are_opened_out(interpret):
    rng, x = np.random.default_rng(4), spikes(3)
    into, cell, back = affine(rng, 4, 3), neuron("LIF", 4, rng), affine(rng, 4, 4)
    recurrent = chain([4], cell, back=back, edges=[("n0", "back"), ("back", "n0")])
    nested = chain([3], into, chain([4], recurrent))
    flat = nir.NIRGraph(
        {"input": nested.nodes["input"], "into": into, "back": back, "output": cell},
        [("input", "into"), ("into", "output"), ("back", "output"), ("output", "back")],
        type_check=False,
    )
    expected = interpret(flat, x, DT, first={"output": np.zeros(4)})
    assert assert_follows(nested, expected, x).outputs == {"output": "n1.n0.n0"}
    nested.edges = [("input", "n0"), ("n0", "n1.input"), ("n1.output", "output")]
    assert_follows(nested, expected, x)


@pytest.fixture
def stored(tmp_path):
    """A file, and a way to replace or (with None) remove what it holds."""
    path, ones = tmp_path / "model.nir", np.ones(3)
    cell = nir.LIF(tau=4 * DT * ones, r=2 * ones, v_leak=0 * ones, v_threshold=0.5 * ones)
    graph = chain([2], affine(np.random.default_rng(0), 3, 2), cell)

    def edit(changes):
        nir.write(path, graph)
        with h5py.File(path, "r+") as file:
            for key, value in changes.items():
                key = "node/edges" if key == "edges" else f"node/nodes/{key}"
                file.pop(key, None)
                if value is not None:
                    file[key] = value
        return path

    return edit


@pytest.mark.parametrize(
    "changes",
    [
        {"n1/tau": 4 * DT, "n1/r": 2, "n1/v_leak": 0, "n1/v_threshold": [0.5]},
        {"n1/v_reset": None, "n1/v_leak": None},
        {"n1/tau": np.full((1, 3), 4 * DT, "f4")},
        {"input/shape": None, "output/shape": None},
        {"input/shape": np.empty(0), "output/shape": [1, 1, 3]},
        {"input/shape": [-1, 2]},
        {"input/shape": [100, 8, 2]},
        {"input": None, "output": None, "edges": [[b"n0", b"n1"]]},
        {"n1/metadata/origin": "anything"},
    ],
    ids=str,
)
def test_what_exporters_write_reads_as_the_clean_file(stored, changes):
    clean, odd = (
        outputs(load(stored(edits), dt="1 ms", reset="zero"), spikes(2))["n1"]
        for edits in ({}, changes)
    )
    assert 0 < clean.mean() < 1
    assert np.array_equal(odd, clean)


@pytest.mark.parametrize("r", [1, 1 / DT])
def test_both_conventions_for_an_integrator_add_one_input_a_step(r):
    model = load(chain([1], nir.I(np.array([r]))), dt=DT)
    assert outputs(model, np.ones((3, 1), int))["n0"].ravel() == pytest.approx([1, 2, 3])
    assert ("Sinabs" in model.notes[0]) == (r == 1)


@pytest.mark.parametrize(("tau", "expected"), [(DT, [1, 1, 1]), (np.inf, [1, 2, 3])])
@pytest.mark.parametrize("on", ["golden", "twin"])
def test_snntorchs_beta_may_be_0_or_1(tau, expected, on):
    tau = np.array([tau], "f4")
    model = load(chain([1], nir.LI(tau, tau / DT, np.zeros(1))), dt=DT)
    assert outputs(model, np.ones((3, 1), int), on)["n0"].ravel() == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n1/type": "Izhikevich"}, r"cannot run node 'n1' \(Izhikevich\)"),
        ({"n1/tau": None}, r"'n1' \(LIF\): tau is missing"),
        ({"n1/tau": [1, 2]}, r"tau has shape \(2,\), but its input has shape \(3,\)"),
        ({"n1/tau": DT / 2}, "less than dt"),
        ({"n1/r": "one"}, "real numbers"),
        ({"n0/weight": np.full((3, 2), np.nan)}, "weight holds NaN"),
        ({"input/shape": [5]}, "takes 2 values, but is given"),
        ({"edges": [[b"n0", b"lif"]]}, "missing node, 'lif'"),
        ({"edges": [b"n0", b"n1", b"n0"]}, "not pairs"),
        ({"edges": [[b"n1", b"input"]]}, "into node 'input'"),
        ({"edges": [[b"input", b"n0"], [b"n0", b"n1"], [b"input", b"n1"]]}, "gives it"),
        ({"n1/r": h5py.ExternalLink("other.h5", "r")}, "another file"),
        ({"n1/again": h5py.SoftLink("/node")}, "nested more than"),
    ],
)
def test_a_bad_graph_is_refused_by_name(stored, changes, message):
    with pytest.raises(InputError, match=rf"model\.nir: .*{message}"):
        load(stored(changes), dt=DT, reset="zero")


def test_dt_and_reset_are_never_guessed(stored):
    with pytest.raises(InputError, match=r"give --dt .* and --reset"):
        load(stored({}))
    with pytest.raises(InputError, match="did you mean 'subtract'"):
        load(stored({}), dt=DT, reset="substract")


def test_loops_without_neurons_and_huge_layers_are_refused(stored, monkeypatch):
    with pytest.raises(InputError, match="no neuron in it"):
        load(chain([1], nir.Scale(np.ones(1)), edges=[("n0", "n0")]), dt=DT)
    convolution = nir.Conv2d(None, np.ones((64, 64, 5, 5)), 1, 2, 1, 1, np.zeros(64))
    with pytest.raises(InputError, match=r"'n0' \(Conv2d\): unrolls to 1,024,000,000"):
        load(chain([64, 100, 100], convolution), dt=DT)
    with pytest.raises(InputError, match="more than 1,000,000 elements"):
        load(chain([2**30, 2**30], nir.Scale(np.ones(1))), dt=DT)
    monkeypatch.setattr(reading, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="its arrays take more"):
        load(stored({}), dt=DT, reset="zero")


def test_truncated_and_mislabelled_files_are_named(stored):
    path = stored({})
    for contents, message in [
        (path.read_bytes()[:5000], "cut short"),
        (b"PK\x03\x04\0", "PyTorch checkpoint"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (bytes(range(256)), "not a NIR graph"),
    ]:
        path.write_bytes(contents)
        with pytest.raises(InputError, match=message):
            load(path, dt=DT)
    with h5py.File(stored({}), "r+") as file:
        file.create_dataset("node/ragged", (1,), h5py.vlen_dtype("u1"))
    with pytest.raises(InputError, match="neither numbers nor text"):
        load(path, dt=DT)
    h5py.File(path, "w").close()
    with pytest.raises(InputError, match="holds no NIR graph"):
        load(path, dt=DT)


def test_a_byte_that_makes_hdf5_loop_is_reported_and_the_next_file_is_read(stored):
    path = stored({})
    contents = bytearray(path.read_bytes())
    # The length of the first string in the heap now leads into free space, where HDF5 finds an
    # object of no size and never gets past it.
    contents[contents.index(b"GCOL") + 25] = 8
    path.write_bytes(contents)
    with pytest.raises(InputError, match=r"model\.nir: the file is cut short or damaged"):
        load(path, dt=DT, reset="zero")
    assert load(stored({}), dt=DT, reset="zero").outputs == {"output": "n1"}


@pytest.mark.slow
def test_any_single_wrong_byte_gives_a_model_or_a_message(stored):
    path, rng, refused = stored({}), np.random.default_rng(0), 0
    clean = path.read_bytes()
    for place in rng.choice(np.flatnonzero(np.frombuffer(clean, np.uint8)), 150, replace=False):
        path.write_bytes(clean[:place] + rng.bytes(1) + clean[place + 1 :])
        try:
            load(path, dt=DT, reset="zero")
        except InputError:
            refused += 1
    assert 30 < refused < 150


@pytest.mark.parametrize("kind", ["LIF", "Threshold"])
def test_a_late_layer_that_fires_at_rest_waits_for_the_first_step(interpret, kind):
    rng, x = np.random.default_rng(5), spikes(4)
    layers = [node for _ in "abc" for node in (affine(rng, 4, 4), neuron(kind, 4, rng))]
    for node in layers[1::2]:
        (node.v_threshold if kind == "LIF" else node.threshold)[:2] = -0.3
    graph = chain([4], *layers, affine(rng, 2, 4), neuron("I", 2, rng))
    assert_follows(graph, interpret(graph, x, DT), x)


def test_a_missing_extra_names_its_install_command(stored, monkeypatch):
    path = stored({})
    monkeypatch.setitem(sys.modules, "nir", None)
    with pytest.raises(RunError, match=r'pip install "nir'):
        load(path, dt=DT)


@settings(max_examples=25)
@given(graphs())
def test_an_import_can_be_exported_and_imported_again(interpret, tmp_path_factory, drawn):
    (graph, first), x = drawn, spikes(3, 25)
    path = tmp_path_factory.mktemp("nir") / "again.nir"
    ringfire.nir.save(load(graph, dt=DT, reset="full"), path)
    again = load(path)
    (name,) = again.outputs.values()
    expected = interpret(graph, x, DT, first=first)["output"]
    np.testing.assert_allclose(outputs(again, x)[name], expected, 1e-9, 1e-9)


def test_an_import_keeps_its_time_in_a_network_file(stored, tmp_path):
    model = load(stored({}), dt=DT, reset="zero")
    model.save(tmp_path / "model.toml")
    again = ringfire.load(tmp_path / "model.toml")
    assert np.array_equal(outputs(again, spikes(2))["n1"], outputs(model, spikes(2))["n1"])
