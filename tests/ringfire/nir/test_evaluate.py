"""``ringfire evaluate``, and input in the graph's own shape, on a model whose answers are plain."""

import json

import nir
import numpy as np
import pytest

import ringfire
from ringfire.nir import load, scoring

# Output k fires whenever pixel k of a 2 x 2 image is on, so the class is the busiest pixel.
ONES = np.ones(4)
GRAPH = nir.NIRGraph.from_list(
    nir.Flatten({"input": np.array([1, 2, 2])}, 0),
    nir.Linear(np.eye(4)),
    nir.LIF(tau=1e-4 * ONES, r=ONES, v_leak=0 * ONES, v_threshold=0.5 * ONES),
)
CLASSES = np.array([0, 1, 2, 3, 3, 2, 1])
SPIKES = np.zeros((7, 5, 4), np.uint8)
SPIKES[np.arange(7), 1:, CLASSES] = SPIKES[:, 0, 0] = 1
LABELS = np.array([0, 1, 2, 3, 3, 0, 0])  # five of which are right
IMAGES = (0.2 + 0.6 * np.eye(4)[CLASSES]).reshape(7, 1, 2, 2)
FROM = "--from", "snntorch", "--reset", "zero"


@pytest.fixture
def evaluate(cli):
    nir.write("model.nir", GRAPH)

    def run(*flags, **arrays):
        np.savez("set.npz", **arrays)
        return cli("evaluate", "model.nir", "set.npz", *FROM, *flags)

    return run


def totals(ran):
    assert ran.status == 0, ran.err
    results = json.loads(ran.out)["results"]
    return {on: (row["right"], row["cells_that_differ"]) for on, row in results.items()}


def test_the_table_gives_each_accuracy_and_the_cells_that_differ(evaluate):
    theirs = SPIKES.copy()
    theirs[0, 1:, :2] = [0, 1]
    assert [
        line.split() for line in evaluate(x=SPIKES, y=LABELS, expected=theirs).out.splitlines()
    ][1:] == [
        ["framework", "4", "of", "7", "(57.14%)"],
        ["golden", "5", "of", "7", "(71.43%)", "8", "of", "140", "(5.71%)"],
        ["twin", "5", "of", "7", "(71.43%)", "8", "of", "140", "(5.71%)"],
    ]


@pytest.mark.parametrize(
    "changes",
    [
        {"x": SPIKES.reshape(7, 5, 1, 2, 2)},
        {"x": np.asfortranarray(SPIKES.reshape(7, 5, 2, 2))},
        {"x": SPIKES.swapaxes(0, 1).copy(), "expected": SPIKES.swapaxes(0, 1).copy()},
        {"expected": SPIKES.swapaxes(0, 1).astype(np.float32)},
        {"label": np.eye(4)[LABELS]},
        {"label": LABELS[:, None] * 1.0},
    ],
)
def test_arrays_in_any_usual_layout_and_in_batches_score_the_same(evaluate, changes, monkeypatch):
    monkeypatch.setattr(scoring, "_VALUES_AT_ONCE", 600)
    arrays = {"x": SPIKES, "label": LABELS, "expected": SPIKES} | changes
    assert totals(evaluate("--json", "--on", "golden", **arrays))["golden"] == (5, 0)


def test_the_engine_scores_as_the_twin_does(evaluate):
    ran = evaluate("--json", "--on", "rtl", x=SPIKES, label=LABELS, expected=SPIKES)
    assert totals(ran) == {"framework": (5, None), "golden": (5, 0), "rtl": (5, 0)}


def test_images_are_held_and_potentials_are_read_out(evaluate):
    held = "--json", "--analog", "--steps", "3"
    assert totals(evaluate(*held, x=IMAGES, label=LABELS))["twin"] == (5, None)
    faint = {"x": IMAGES / 2, "label": LABELS}
    assert "give --readout sum" in evaluate(*held, **faint).err
    assert totals(evaluate(*held, "--readout", "max", **faint))["twin"] == (5, None)
    potentials = np.repeat(faint["x"].reshape(7, 1, 4), 3, axis=1)
    potentials[0, 0, 0] += 0.01
    assert totals(evaluate(*held, **faint, expected=potentials))["twin"] == (5, 1)


def test_potentials_from_before_a_zero_reset_get_a_note(evaluate):
    potentials = np.repeat(IMAGES.reshape(7, 1, 4), 3, axis=1)
    ran = evaluate("--json", "--analog", "--steps", "3", x=IMAGES, expected=potentials)
    assert totals(ran)["golden"] == (None, 21)
    assert "21 of the cells that differ are at spikes of lif" in ran.err


@pytest.mark.parametrize(
    ("flags", "changes", "message"),
    [
        ("--steps 3", {"x": IMAGES}, "give --analog"),
        ("--steps 3", {"x": (IMAGES * 255).astype(np.uint8)}, "give --analog"),
        ("--analog", {"x": IMAGES}, "as in --steps 25"),
        ("--steps 3", {}, "has its own steps"),
        ("", {"x": SPIKES[..., :3]}, "give (trials, steps, 1, 2, 2)"),
        ("", {"x": SPIKES[:0]}, "is empty"),
        ("", {"x": SPIKES * np.nan}, "holds NaN"),
        ("", {"label": LABELS[:6]}, "has 7 trials, but there are 6 labels"),
        ("", {"label": LABELS + 1}, "holds 4, but the classes are"),
        ("", {"label": None}, "nothing to score against"),
        ("", {"x": None, "spikes": SPIKES}, "name that one 'x'"),
        ("", {"expected": SPIKES.sum(1)}, "in every step, as (7, 5, 4)"),
        ("--readout mean", {}, "--readout: unknown 'mean'"),
        ("--output input", {}, "no neurons are named 'input'"),
    ],
)
def test_a_wrong_test_set_is_refused_with_its_remedy(evaluate, flags, changes, message):
    arrays = {k: v for k, v in ({"x": SPIKES, "label": LABELS} | changes).items() if v is not None}
    ran = evaluate(*flags.split(), **arrays)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_a_network_file_is_scored_with_labels_in_a_file_of_their_own(cli):
    load(GRAPH, framework="snntorch", reset="zero").save("net.toml")
    np.save("x.npy", SPIKES)
    np.save("y.npy", LABELS)
    assert totals(cli("evaluate", "net.toml", "x.npy", "--labels=y.npy", "--json"))["twin"][0] == 5


def test_python_takes_shaped_input_a_batch_and_a_held_image():
    model, shaped = load(GRAPH, framework="snntorch", reset="zero"), SPIKES.reshape(7, 5, 1, 2, 2)
    for x, expected in ((shaped[1], SPIKES[1]), (shaped, SPIKES)):
        assert np.array_equal(
            ringfire.run(model, steps=5, inputs={"input": x}).raster("lif"), expected
        )
    with pytest.raises(ringfire.InputError, match="analog=True"):
        ringfire.run(model, steps=5, inputs={"input": IMAGES[2]})
    model = load(GRAPH, framework="snntorch", reset="zero", analog=True)
    counts = ringfire.run(model, steps=5, inputs={"input": IMAGES[2]}).counts("lif")
    assert counts.tolist() == [0, 0, 5, 0]


def test_run_takes_shaped_input_a_batch_and_a_held_image(cli):
    def run(x, *flags):
        np.save("x.npy", x)
        return cli("run", "model.nir", *FROM, "--input", "x.npy", *flags)

    nir.write("model.nir", GRAPH)
    shaped = SPIKES.reshape(7, 5, 1, 2, 2)
    assert run(shaped[1]).out == run(SPIKES[1]).out != ""
    header, *rows = run(shaped).out.split()
    assert (header.split(",")[0], len(rows)) == ("trial", SPIKES.sum())
    assert "--analog" in run(IMAGES[2], "--duration", "0.5ms").err
    assert run(IMAGES[2], "--duration", "0.5ms", "--analog").out.count("lif,2") == 5
