"""Random pairs, sparse matrices, and zeros that do not count."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import ringfire
from golden.circuit import flatten
from golden.network.pairs import random_pairs
from ringfire import InputError, Network


def two_populations(sources=30, targets=20, seed=0):
    net = Network("1 ms", seed)
    net.add("a", "pram", sources, p=0.1)
    net.add("b", "lif", targets, tau="10 ms", threshold=1)
    return net


def matrices(net):
    """The weight and the delay between each member of "a" and each of "b"."""
    circuit = flatten(net)
    c, shape = circuit.spiking, tuple(map(len, net.populations.values()))
    cells = c.source - circuit.first["a"], c.target - circuit.first["b"]
    return [sparse.coo_array((values, cells), shape).toarray() for values in (c.weight, c.delay)]


@pytest.mark.parametrize("p", [0.003, 0.2, 0.97])
def test_each_pair_is_connected_once_with_probability_p(p):
    sources, targets = random_pairs(p, 600, 500, 1, 0)
    assert len(np.unique(sources * 500 + targets)) == len(sources)
    assert stats.binomtest(len(sources), 300_000, p).pvalue > 1e-3
    for ends, others in ((sources, 500), (targets, 600)):
        degrees = np.bincount(ends, minlength=1100 - others)
        assert degrees.var() == pytest.approx(others * p * (1 - p), rel=0.25)


def test_the_draws_never_change_and_differ_between_seeds_and_groups():
    assert np.array(random_pairs(0.2, 4, 5, 7, 1)).tolist() == [[0, 2, 2, 3, 3], [4, 2, 3, 1, 4]]
    assert [len(random_pairs(p, 4, 5, 7, 1)[0]) for p in (0, 1e-320, 1)] == [0, 0, 20]
    nets = [two_populations(seed=seed) for seed in (0, 1)]
    drawn = [net.connect("a", "b", 0.1, p=0.3).pairs for net in nets for _ in range(2)]
    assert len({np.array(pairs).tobytes() for pairs in drawn}) == 4


@pytest.mark.parametrize("change", ["nothing", "seed", "matrix"])
def test_a_saved_network_keeps_its_pairs(change, tmp_path):
    net, weights = two_populations(seed=5), np.arange(1.0, 601).reshape(30, 20)
    net.connect("a", "b", weights if change == "matrix" else 0.1, p=0.3)
    net.seed += change == "seed"
    net.save(tmp_path / "net.toml")
    assert ("p = 0.3" in (tmp_path / "net.toml").read_text()) == (change == "nothing")
    found = matrices(net)[0]
    assert np.array_equal(matrices(ringfire.load(tmp_path / "net.toml"))[0], found)
    assert change != "matrix" or (found == weights)[found != 0].all()


@given(st.integers(0, 2**32), st.sampled_from(["csr", "csc", "coo", "lil", "dok", "dia"]))
def test_a_sparse_matrix_connects_as_the_dense_one_does(seed, layout):
    rng = np.random.default_rng(seed)
    weight = rng.normal(size=(7, 5)) * (rng.random((7, 5)) < rng.choice([0, 0.3, 1]))
    delay = rng.integers(0, 3, (7, 5)) * 1e-3
    kind = getattr(sparse, f"{layout}_{rng.choice(['array', 'matrix'])}")
    nets = [two_populations(7, 5) for _ in range(4)]
    forms = [(w, d) for w in (weight, kind(weight)) for d in (delay, kind(delay))]
    for net, form in zip(nets, forms, strict=True):
        net.connect("a", "b", *form)
        assert np.array_equal(matrices(net), [weight, np.rint(delay * 1e3) * (weight != 0)])


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_a_file_takes_a_matrix_that_scipy_saved(layout, tmp_path):
    rng = np.random.default_rng(0)
    weight = sparse.coo_array(rng.random((30, 20)) * (rng.random((30, 20)) < 0.1)).asformat(layout)
    sparse.save_npz(tmp_path / "w.npz", weight, compressed=False)
    two_populations().save(path := tmp_path / "net.toml")
    path.write_text(path.read_text() + '[[synapses]]\nfrom = "a"\nto = "b"\nweight = "w.npz"\n')
    assert np.array_equal(matrices(ringfire.load(path))[0], weight.toarray())
    arrays = dict(np.load(tmp_path / "w.npz"))
    for name in arrays.keys() - {"format", "data", "_is_array"}:
        for wrong in (arrays[name][:-1], arrays[name] + 1000, -arrays[name], arrays[name][None]):
            np.savez(tmp_path / "w.npz", **arrays | {name: wrong})
            with pytest.raises(InputError, match=r"synapses\[0\]"):
                ringfire.load(path)
                pytest.fail(f"{name} = {wrong} was taken")


def test_zeros_do_not_count_toward_the_limit():
    rng, net = np.random.default_rng(0), two_populations(4000, 4000)
    weight = np.where(rng.random((4000, 4000), np.float32) < 0.02, np.float32(0.5), np.float32(0))
    assert net.connect("a", "b", weight).count == np.count_nonzero(weight)
    for too_many in ({"weight": 0.1}, {"weight": 0.1, "p": 0.5}):
        with pytest.raises(InputError, match="pass the limit"):
            net.connect("a", "b", **too_many)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"p": 1.5}, "p: 1.5 must be from 0 to 1"),
        ({"p": [0.1, 0.2]}, "one probability"),
        ({"p": 0.1, "pairs": [[0], [0]]}, "without pairs"),
        ({"weight": sparse.eye_array(20, 30)}, r"has shape \(20, 30\); give \(30, 20\)"),
        ({"weight": sparse.eye_array(30, 20) * np.nan}, "must be a finite number"),
        ({"weight": sparse.eye_array(30, 20) * 1j}, "real numbers"),
    ],
)
def test_a_mistake_is_named(given, message):
    with pytest.raises(InputError, match=message):
        two_populations().connect("a", "b", **{"weight": 0.1} | given)


def test_a_sparse_matrix_keeps_its_pint_unit():
    import pint

    net, eye = two_populations(2, 2), sparse.csr_array(np.eye(2))
    synapses = net.connect("a", "b", eye > 0, delay=pint.Quantity(2 * eye, "ms"))
    assert (synapses.weight.tolist(), synapses.delay.tolist()) == ([1, 1], [0.002, 0.002])
    with pytest.raises(InputError, match="delay"):
        net.connect("a", "b", eye, delay=pint.Quantity(eye, "kg"))


@pytest.mark.parametrize("wrong", [{"format": b"\xff\xfe"}, {"row": [0.5, 1.7]}])
def test_a_sparse_file_with_arrays_of_the_wrong_type_is_refused(tmp_path, wrong):
    from ringfire.files.sparse import read_sparse

    arrays = {"format": b"coo", "shape": [2, 2], "data": [1, 1], "row": [0, 1], "col": [0, 1]}
    np.savez(tmp_path / "w.npz", **arrays | wrong)
    with pytest.raises(InputError, match=r"w\.npz"):
        read_sparse(tmp_path / "w.npz", 100)


def test_a_sweep_says_when_it_cannot_draw_the_pairs_again():
    from ringfire.sweep.variation import Variation

    net = two_populations(2, 2)
    net.connect("a", "b", 1, p=0.5)
    net.connect("a", "b", np.ones((2, 2)), p=0.5)
    (note,) = Variation(net, {"synapses[0].p": ["0.1"]}).notes(net)
    assert note.startswith("synapses[1] keep the same pairs")
    with pytest.raises(InputError, match="one value of each quantity"):
        Variation(net, {"synapses[1].p": ["0.1"]})
