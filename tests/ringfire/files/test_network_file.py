import re
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ringfire
from golden.circuit import flatten
from golden.models import MODELS
from ringfire.files.network_schema import describe

NET = """\
format = 1
dt = "1 ms"
seed = 1

[neurons.eye]
model = "input"
size = 2

[neurons.noise]
model = "pram"
size = 100
p = 0.084

[neurons.h1]
model = "tnli"
size = 1
R = "166 MOhm"
C = "60 pF"
threshold = "15 mV"
refractory = "5 ms"
reset = "none"

[neurons.ring]
model = "raf"
size = 1
frequency = "1 Hz"
damping = 0.1
threshold = 0.5

[[synapses]]
from = "eye[0]"
to = "h1"
weight = "85 pA"
delay = "10 ms"
shape = { rise = "20 ms", hold = "20 ms", fall = "200 ms" }
"""


def load(folder, text=NET, encoding="utf-8"):
    (folder / "net.toml").write_bytes(text.encode(encoding))
    return ringfire.load(folder / "net.toml")


def same(one, other):
    np.testing.assert_equal(describe(one), describe(other))


def test_the_file_is_the_network_that_python_builds(tmp_path):
    net = ringfire.Network(dt=1e-3, seed=1)
    eye = net.add("eye", "input", 2)
    net.add("noise", "pram", 100, p=0.084)
    net.add("h1", "tnli", R=166e6, C=60e-12, threshold=15e-3, refractory=5e-3, reset="none")
    net.add("ring", "raf", frequency=1, damping=0.1, threshold=0.5)
    net.connect(eye[0], "h1", 85e-12, 10e-3, {"rise": 20e-3, "hold": 20e-3, "fall": 200e-3})
    same(load(tmp_path), net)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_any_editor_saves_the_same_network(tmp_path, encoding, ending):
    text = NET.replace('"10 ms"', '"10000 µs"  # Verzögerung').replace("\n", ending)
    same(load(tmp_path, text, encoding), load(tmp_path))


@pytest.mark.parametrize(
    "weight",
    [
        '[["85 pA"], ["-0.003 nA"]]',
        '["85 pA", "-3 pA"]',
        '{ values = [[85], [-3]], unit = "pA" }',
        '{ file = "w.npy", unit = "pA" }',
        '{ file = "w.npz", key = "w", unit = "pA" }',
    ],
)
def test_every_form_of_a_matrix(tmp_path, weight):
    np.save(tmp_path / "w.npy", np.array([[85], [-3]], ">i2"))
    np.savez(tmp_path / "w.npz", other=[1], w=[[85.0], [-3.0]])
    net = load(tmp_path, NET.replace("eye[0]", "eye").replace('"85 pA"', weight))
    assert net.synapses[0].weight.tolist() == [[85e-12], [-3e-12]]


def test_plain_numbers_need_only_the_name_of_their_file(tmp_path):
    weights = np.asfortranarray(np.arange(200.0).reshape(2, 100))
    np.save(tmp_path / "w.npy", weights)
    more = '[neurons.n]\nmodel = "mcp"\nsize = 100\n[[synapses]]\nfrom = "eye"\nto = "n"\n'
    net = load(tmp_path, f'{NET}{more}weight = "w.npy"')
    assert np.array_equal(net.synapses[1].weight, weights)


MISTAKES = [
    ("threshold = 0.5", "treshold = 0.5", "neurons.ring.treshold: unknown key; did you mean 'thr"),
    ("seed = 1", "sede = 1", "sede: unknown key; did you mean 'seed'"),
    ("weight =", "weights =", r"synapses\[0\].weights: unknown key"),
    ("rise =", "raise =", r"synapses\[0\].shape.raise: unknown key"),
    ('model = "raf"', 'Model = "raf"', "neurons.ring.Model: unknown key; did you mean 'model'"),
    ('model = "raf"', "", "neurons.ring.model: missing"),
    ('"raf"', '"hindmarsh"', "neurons.ring.model: unknown model 'hindmarsh'; choose from"),
    ('"15 mV"', '"15 ms"', "neurons.h1.threshold: '15 ms' is a time; expected a voltage"),
    ('"15 mV"', "15", "neurons.h1.threshold: 15 has no unit"),
    ('"15 mV"', "15 mV", "line 19.*put a quantity in quotes"),
    ('"85 pA"', '"85 mV"', r"synapses\[0\].weight: '85 mV' is a voltage; expected a current"),
    ("threshold = 0.5", 'threshold = "5 mV"', "ring.threshold.*only neurons that have C use units"),
    ('"eye[0]"', '"eye[2]"', r"synapses\[0\].from: eye\[2\]: bad index; eye has members 0 to 1"),
    ('"eye[0]"', '"eye[0:3]"', r"eye\[0:3\]: bad index"),
    ('"eye[0]"', '"ear"', "no population is named 'ear'"),
    ('"eye[0]"', "0", r"synapses\[0\].from: 0: name neurons as"),
    ('to = "h1"', "", r"synapses\[0\].to: missing"),
    ('weight = "85 pA"', "", r"synapses\[0\].*weight is missing"),
    ('"85 pA"', '[["1 pA", "2 pA"]]', r"weight has shape \(1, 2\); give one value or \(1, 1\)"),
    ('"85 pA"', '"w.npy"', "weight: the numbers have no unit"),
    ('"85 pA"', '{ file = "gone.npy", unit = "pA" }', "weight: gone.npy: cannot be read"),
    ("damping = 0.1", "damping = nan", "neurons.ring.damping: the value is NaN"),
    ("damping = 0.1", "damping = inf", "neurons.ring.damping: inf must be a finite number"),
    ("damping = 0.1", "damping = 0,1", "write decimals with a point"),
    ("damping = 0.1", "damping = [0.1, 0.2]", r"neurons.ring.damping: has shape \(2,\)"),
    ("damping = 0.1", "damping = 1979-05-27", "neurons.ring.damping: expected a plain number"),
    ("damping = 0.1", "", "neurons.ring.damping: missing"),
    ('dt = "1 ms"', 'dt = "10 ms"', r"neurons.h1: dt \(10 ms\) must be less than RC \(9.96 ms\)"),
    ('dt = "1 ms"', 'dt = "0 ms"', "dt: 0 must be above 0"),
    ('dt = "1 ms"', "", "dt: missing"),
    ("format = 1", "format = 2", "format 2.*upgrade"),
    ("seed = 1", "seed = -1", "seed: -1 must be a whole number"),
    ("p = 0.084", "p = 8.4", "neurons.noise.p: 8.4 must be from 0 to 1"),
    ("p = 0.084", 'rate = "2 kHz"', "neurons.noise.rate: at most one spike a step"),
    ("p = 0.084", "seed = 2", "neurons.noise.seed: unknown key; move it above"),
    ("size = 100", "size = 1e2", "neurons.noise.size: 100.0 must be a whole number"),
    ("size = 100", "size = 1_000_000_000_000", "neurons.noise.size"),
    ('"10 ms"', '"-10 ms"', "delay: -0.01 must be 0 or more"),
    ('"10 ms"', '"1000 s"', "delay: 1000 s passes the limit"),
    ('"none"', '"half"', "neurons.h1.reset: unknown value 'half'"),
    ('"none"', "“none”", "use straight quotes"),
    ("[[synapses]]", "[synapses]", "double brackets"),
    ("[neurons.ring]", "[neurons.h1]", "not valid TOML.*twice"),
]


@pytest.mark.parametrize("command", [("check",), ("run", "--duration", "1s")], ids=lambda c: c[0])
@pytest.mark.parametrize(("right", "wrong", "message"), MISTAKES)
def test_a_mistake_gets_status_2_and_is_named(cli, tmp_path, command, right, wrong, message):
    (tmp_path / "net.toml").write_text(NET.replace(right, wrong, 1), encoding="utf-8")
    status, out, err = cli(*command, "net.toml")
    assert (status, out) == (2, "")
    assert re.match(f"error: net.toml: .*{message}", err), err


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.save(tmp_path / "w.npy", np.array([Trap()]), allow_pickle=True)
    with pytest.raises(ringfire.InputError, match="holds object values"):
        load(tmp_path, NET.replace("0.1", '"w.npy"'))
    assert not (tmp_path / "sprung").exists()


def test_large_arrays_go_beside_the_file_and_move_with_it(tmp_path):
    rng = np.random.default_rng(0)
    net = ringfire.Network("0.1 ms", seed=2**63 - 1)
    cells = net.add("layer.1", "lif", 50, R="1 GOhm", C="1 pF", threshold=rng.random(50))
    net.connect(cells, cells, rng.normal(size=(50, 50)) * 1e-12, rng.random((50, 50)) * 1e-2)
    net.connect(cells, cells, 1e-12, pairs=rng.integers(50, size=(2, 99)), bits=8)
    net.save(tmp_path / "a b" / "net.toml")
    moved = (tmp_path / "a b").rename(tmp_path / "c")
    assert sorted(path.name for path in moved.iterdir()) == ["net.arrays.npz", "net.toml"]
    assert (moved / "net.toml").stat().st_size < 1000
    same(ringfire.load(moved / "net.toml"), net)


@st.composite
def networks(draw):
    """Networks that ``add`` and ``connect`` accept, whether or not they could run."""

    def numbers(shape, low=1e-30, high=1.0):
        rng = np.random.default_rng(draw(st.integers(0, 9)))
        return rng.uniform(low, high, shape) if draw(st.booleans()) else draw(st.floats(low, high))

    net = ringfire.Network(draw(st.floats(1e-9, 1e3)), draw(st.integers(0, 2**63 - 1)))
    names = st.from_regex(r"[a-zA-Zé_λ][a-z0-9.\-]{0,4}", fullmatch=True)
    for name in draw(st.lists(names, min_size=1, max_size=3, unique=True)):
        model, size = draw(st.sampled_from(list(MODELS))), draw(st.sampled_from([1, 3, 40]))
        parameters = {
            key: draw(st.sampled_from(spec.words)) if spec.words else numbers(size)
            for key, spec in MODELS[model].items()
            if spec.required or draw(st.booleans())
        }
        net.add(name, model, size, **parameters)
    everyone = list(net.populations.values())
    for target in (p for p in everyone if p.model not in ("input", "analog")):
        source = draw(st.sampled_from(everyone))[:: draw(st.sampled_from([1, 2, -1]))]
        pairs = draw(st.sampled_from([None, [[0, 0], [0, len(target) - 1]], [[], []]]))
        extent = len(pairs[0]) if pairs else (len(source), len(target))
        pieces = draw(st.sampled_from([(), ("held",), ("rise", "fall")]))
        optional = draw(st.sets(st.sampled_from(["delay", "release", "spontaneous"])))
        net.connect(
            source,
            target,
            numbers(extent, -1e30, 1e30),
            shape={piece: numbers(extent) for piece in pieces},
            pairs=pairs,
            **{key: numbers(extent) for key in sorted(optional)},
        )
    return net


@given(networks())
def test_any_network_survives_saving(tmp_path_factory, net):
    path = tmp_path_factory.getbasetemp() / "saved.toml"
    net.save(path)
    same(ringfire.load(path), net)


def loads_or_is_refused(path):
    try:
        flatten(ringfire.load(path))
    except ringfire.InputError as error:
        assert 0 < len(str(error)) < 1000


KEYS = sorted({key for model in MODELS.values() for key in model})
KEYS += ["model", "size", "from", "to", "weight", "delay", "shape", "pairs", "pattern", "bits"]
KEYS += ["release", "spontaneous", "file", "values", "unit", "key", "held", "dt", "neurons"]
ATOMS = """0 1 -1 2 8 0.5 1e308 5e-324 inf -inf nan true 1979-05-27 99999999999999999999999 ""
    "1ms" "1e300s" "1e-300s" "1mV" "1pA" "1e-300F" "1Hz" "eye" "h1" "ring" "noise[::0]" "h1[0,0]"
    "noise[9999999999999999999999]" "ms" "a.npy" "\\u0000.npz" "one-to-one" "full" "euler" """
VALUES = st.recursive(
    st.sampled_from(ATOMS.split() + [f'"{model}"' for model in MODELS]),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(st.sampled_from(KEYS), inner, max_size=2).map(
            lambda table: "{" + ", ".join(f"{k} = {v}" for k, v in table.items()) + "}"
        )
    ),
    max_leaves=5,
)
FUZZ = settings(max_examples=10 * settings().max_examples)


@FUZZ
@pytest.mark.filterwarnings("error")
@given(st.integers(0, NET.count("\n") - 1), st.none() | st.sampled_from(KEYS), VALUES)
def test_fuzzed_values_load_or_are_refused(tmp_path_factory, position, key, value):
    lines = NET.splitlines()
    if key:
        lines.insert(position + 1, f"{key} = {value}")
    else:
        lines[position] = f"{lines[position].partition(' = ')[0]} = {value}"
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    path.write_text("\n".join(lines))
    loads_or_is_refused(path)


@pytest.mark.parametrize("victim", ["net.toml", "w.npy", "w.npz"])
def test_damaged_bytes_load_or_are_refused(tmp_path, damaged, victim):
    np.save(tmp_path / "w.npy", [0.1])
    with zipfile.ZipFile(tmp_path / "w.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("w.npy"), (tmp_path / "w.npy").read_bytes(), 8)
    load(tmp_path, NET.replace("0.1", '"w.npy"').replace("0.5", '"w.npz"'))
    for data in damaged((tmp_path / victim).read_bytes(), 10 * settings().max_examples):
        (tmp_path / victim).write_bytes(data)
        loads_or_is_refused(tmp_path / "net.toml")
