"""Models that the four frameworks exported, against the output that each framework gave."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import ringfire
from ringfire.nir import load

_INDEX = Path(os.environ.get("RINGFIRE_DATA", ""), "frameworks/cases.json")
CASES = json.loads(_INDEX.read_text()) if _INDEX.is_file() else {}
TRAINED = [name for name, case in CASES.items() if "trials" in case]
SEVERAL_SPIKES = "sinabs-iaf-default"
LEFT_OUT = {"sinabs-iaf-minvmem": {"min_v_mem": -0.2}, "sinabs-lif-nonorm": {"norm_input": False}}
ONE_OF_EACH_RESET = [
    "snntorch-leaky-subtract-default",
    "snntorch-synaptic-subtract-default",
    "snntorch-learned-threshold-negative",
    "snntorch-leaky-zero-default",
    "snntorch-rsynaptic-zero-default",
    "snntorch-readout-none",
    "sinabs-iaf-minvmem",
    SEVERAL_SPIKES,
]


def run_case(data, name, on):
    """The model's result, its output, and the framework's output."""
    case, arrays = CASES[name], np.load(data / f"frameworks/{name}.npz")
    model = load(data / f"frameworks/{name}.nir", **case["options"], **LEFT_OUT.get(name, {}))
    assert not any("check --from" in note for note in model.notes)
    (source,), output, x = model.input_shapes, model.outputs["output"], arrays["x"]
    result = ringfire.run(model, steps=len(x), inputs={source: x}, on=on, trace=[output])
    found = result.raster(output) if case["expected"] == "spikes" else result.trace(output)
    return result, found, arrays["expected"]


@pytest.mark.parametrize("name", [n for n in CASES if n not in (*TRAINED, SEVERAL_SPIKES)])
def test_golden_is_exact_and_the_twin_is_close(data, name):
    for on, share in (("golden", 0), ("twin", 0.01)):
        result, found, expected = run_case(data, name, on)
        assert not result.saturated
        if CASES[name]["expected"] == "spikes":
            assert np.mean(found != expected) <= share, on
        else:
            assert abs(found - expected).max() <= 0.01 * abs(expected).max(), on


@pytest.mark.parametrize("on", ["golden", "twin"])
def test_sinabss_several_spikes_give_a_note(data, on):
    result, _, expected = run_case(data, SEVERAL_SPIKES, on)
    assert expected.max() > 1
    assert any("MultiSpike" in note for note in result.notes)


@pytest.mark.parametrize("name", TRAINED)
def test_a_trained_model_keeps_its_accuracy(cli, data, name):
    reset = CASES[name]["options"].get("reset", "subtract")
    files = data / f"frameworks/{name}.nir", data / f"frameworks/{name}.npz"
    scores = json.loads(cli("evaluate", *files, "--from=snntorch", "--reset", reset, "--json").out)
    theirs, golden, twin = scores["results"].values()
    arrays = np.load(files[1])
    assert theirs["right"] == (arrays["expected"].sum(1).argmax(1) == arrays["label"]).sum()
    assert (golden["right"], golden["cells_that_differ"]) == (theirs["right"], 0)
    assert twin["cells_that_differ"] < 0.01 * scores["cells"]
    assert abs(twin["accuracy"] - theirs["accuracy"]) <= 0.005


@pytest.mark.parametrize("name", ONE_OF_EACH_RESET)
def test_the_rtl_equals_the_twin(data, name, assert_same):
    rtl, twin = (run_case(data, name, on)[0] for on in ("rtl", "twin"))
    assert_same(rtl, twin)
