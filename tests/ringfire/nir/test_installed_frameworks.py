"""Import and export against snnTorch, Norse, Sinabs and SpikingJelly themselves.

They are installed from the package index into an environment of their own, which is kept in the
user's cache folder. in_frameworks.py is the part that runs there.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import ringfire
from ringfire.nir import TimingWarning, load, save

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
# Each line is one call of pip. The frameworks come last and without their dependencies, of which
# the rest (torchvision, torchaudio, samna) are large and are not needed to run a model.
INSTALLS = [
    "torch==2.13.0",
    "nir==1.0.8 nirtorch==2.6 loguru matplotlib packaging pbr requests scipy tqdm",
    "--no-deps snntorch==1.0.0 norse==1.1.0 sinabs==3.1.3 spikingjelly==2.0.0",
]


@pytest.fixture(scope="module")
def in_frameworks(environment):
    _, call = environment("frameworks", INSTALLS)
    return lambda *args: call(HERE / "in_frameworks.py", *args)


def test_seeded_models_give_the_frameworks_own_output(in_frameworks, tmp_path):
    in_frameworks("export", tmp_path)
    cases, wrong = json.loads((tmp_path / "cases.json").read_text()), []
    for name, options in cases.items():
        x, expected = np.load(tmp_path / f"{name}.npz").values()
        model = load(tmp_path / f"{name}.nir", **options)
        (source,), (output,) = model.input_shapes, model.outputs.values()
        spiking = np.isin(expected, (0, 1)).all()
        assert np.ptp(expected), name
        for on, allowed in (("golden", 0), ("twin", 0.01)):
            result = ringfire.run(model, steps=len(x), inputs={source: x}, on=on, trace=[output])
            found = result.raster(output) if spiking else result.trace(output)
            share = np.mean(abs(found - expected) > 0.01 * abs(expected).max())
            if share > allowed:
                wrong.append(f"{name} on {on}: {share:.1%} of cells differ; {result.notes}")
    assert len(cases) > 200
    assert not wrong, "\n".join(wrong)

    # The quick tests' record of the frameworks is still what the frameworks do.
    kept, fresh = ((folder / "tiny_models.jsonl").read_text() for folder in (HERE, tmp_path))
    assert kept.splitlines() == fresh.splitlines(), f"the new record is in {tmp_path}"


def test_the_tutorials_network_runs_from_sdram(in_frameworks, tmp_path, assert_same):
    in_frameworks("tutorial", tmp_path)
    x, hidden = np.load(tmp_path / "tutorial.npz").values()
    model = load(tmp_path / "tutorial.nir", framework="snntorch")
    settings = {"steps": len(x), "inputs": {"input": x}, "trace": [*model.outputs.values()]}
    result = ringfire.run(model, on="rtl", board="ulx3s-25f-sdram", **settings)
    assert_same(result, ringfire.run(model, **settings))
    (layer,) = (name for name, each in model.populations.items() if each.size == 1000)
    assert hidden.sum() > 300 and np.mean(result.raster(layer) != hidden) < 0.001


def test_each_importer_gives_our_spikes(in_frameworks, exportable, tmp_path):
    ours = {}
    for name, (framework, network, x, output) in exportable.items():
        with warnings.catch_warnings(action="ignore", category=TimingWarning):
            notes = save(network, tmp_path / f"{name}.nir", framework=framework)
        np.save(tmp_path / f"{name}.x.npy", x)
        if any("SingleSpike" in note for note in notes):
            (tmp_path / f"{name}.single").touch()
        ours[name] = output
    in_frameworks("import", tmp_path)
    wrong = [
        name
        for name, output in ours.items()
        if not np.allclose(np.load(tmp_path / f"{name}.out.npy"), output, 1e-4, 1e-4)
    ]
    assert not wrong
