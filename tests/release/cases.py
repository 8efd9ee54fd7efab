"""The runs, the training and the sweeps that ``record.py`` makes and the tests make again."""

import contextlib
import hashlib
import io
import runpy
import zipfile
from pathlib import Path

import numpy as np

import ringfire
from ringfire.cli import main

RECORDED = Path(__file__).with_name("recorded")
EXAMPLES = ("chain", "irregular", "logic", "motion", "resonance")
WORKLOADS = ("delay512", "dense", "tnli", "resonators")
TRAINED = ("ecg", "digits")
#: The arguments of ``ringfire sweep``, in a folder that holds the release's examples.
SWEEPS = {
    "network": "motion.toml --input motion.csv --duration 150ms --set h1.threshold=10mV,15mV",
    "options": "irregular.toml --duration 20ms --record cell --trace cell --on golden --seeds 2 "
    "--set synapses[1].weight*=0.5,1",
    "experiment": "logic --seeds 2",
}


def unpack(folder):
    """Write the networks, inputs and other files that the release saved into ``folder``."""
    with zipfile.ZipFile(RECORDED / "files.zip") as archive:
        archive.extractall(folder)


def digest(array):
    array = np.asarray(array) + 0.0  # which also makes -0.0 into 0.0
    return hashlib.sha256(repr(array.shape).encode() + array.tobytes()).hexdigest()[:12]


def stimulus(network, steps):
    """Busy input for each input population. NumPy promises that this generator never changes."""
    rng, inputs = np.random.RandomState(0), {}
    for name, population in network.populations.items():
        shape = (steps, population.size)
        if population.model == "input":
            inputs[name] = (rng.random_sample(shape) < 0.1) * rng.randint(1, 4, shape)
            inputs[name] = np.minimum(inputs[name], population.parameter("burst")).astype(int)
        elif population.model == "analog":
            inputs[name] = rng.uniform(-1, 1, shape) * population.parameter("limit")
    return inputs


def on_twin(network, steps, inputs=None):
    """For each population, its spike count and digests of its spikes and of its potentials."""
    models = {name: each.model for name, each in network.populations.items()}
    neurons = [name for name, model in models.items() if model not in ("input", "analog", "pram")]
    inputs = stimulus(network, steps) if inputs is None else inputs
    result = ringfire.run(network, steps=steps, inputs=inputs, trace=neurons, on="twin")
    return {
        name: f"{result.counts(name).sum()} spikes {digest(result.raster(name))}"
        + (f", trace {digest(result.trace(name))}" if name in neurons else "")
        for name in result.recorded
    }


def run(case, folder):
    """What the twin gives for a case such as "example motion". ``folder`` is from ``unpack``."""
    kind, name = case.split()
    if kind == "workload":
        from ringfire.bench.workloads import standard

        workload = standard(64)[name]
        return on_twin(workload.network, 300, workload.inputs(300))
    if kind == "trained":
        (found,) = Path(ringfire.__file__).parent.glob(f"**/{name}/classifier.json")
        return on_twin(ringfire.Classifier.load(found).network, 600)
    if kind == "command":
        given = ["--input", folder / f"{name}.csv"] * (folder / f"{name}.csv").exists()
        rows = command("run", folder / f"{name}.toml", *given, "--duration", "1s")[0].splitlines()
        return {"rows": len(rows), "digest": hashlib.sha256(repr(rows).encode()).hexdigest()[:12]}
    return on_twin(ringfire.load(folder / f"{name}.toml"), 500 if kind == "example" else 150)


def command(*args):
    """The standard output and error of a ``ringfire`` command that must succeed."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        with contextlib.redirect_stderr(io.StringIO()) as err:
            status = main(args)
    assert status == 0, err.getvalue()
    return out.getvalue(), err.getvalue()


def contents(network):
    """A digest of all that a network file says, read through the attributes of the network."""
    parts = [network.dt, network.seed]
    for name, each in network.populations.items():
        given = {k: v if isinstance(v, str) else digest(v) for k, v in each.given.items()}
        parts += [name, each.model, each.size, sorted(given.items())]
    for each in network.synapses:
        arrays = {"weight": each.weight, "delay": each.delay, **each.shape}
        arrays |= {"release": each.release, "spontaneous": each.spontaneous}
        whole = {k: np.broadcast_to(v, each.extent) for k, v in arrays.items() if v is not None}
        parts += [each.source.population.name, each.target.population.name, digest(each.ends())]
        parts += [each.bits, sorted((key, digest(array)) for key, array in whole.items())]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def intervals():
    """Sequences in which two spikes come 4 or 9 steps apart, and which of the two it is."""
    x, y = np.zeros((24, 20, 2)), np.arange(24) % 2
    start = np.random.RandomState(0).randint(0, 8, 24)
    x[np.arange(24), start, 0] = x[np.arange(24), start + 4 + 5 * y, 1] = 1
    return x, y


def fit(checkpoint, report):
    options = {"hidden": (4, 3), "epochs": 4, "max_delay": 3, "seed": 1}
    return ringfire.fit(*intervals(), **options, checkpoint=checkpoint, report=report)


#: A user's script. A journal is filed under the source of its function, so this must not change.
STUDY = """\
GAIN = 3

def measure(x, seed, offset=0.5):
    return {"y": GAIN * x + seed + offset}
"""


def sweep_study(folder, progress=None):
    from ringfire.sweep import sweep

    measure = runpy.run_path(str(folder / "study.py"), run_name="study")["measure"]
    out = folder / "study.csv"
    return sweep(measure, {"x": [1, 2]}, seeds=2, out=out, workers=1, progress=progress)


def sweep_command(name, folder):
    """Run one of ``SWEEPS`` into NAME.csv, and return its notes."""
    with contextlib.chdir(folder):
        return command("sweep", *SWEEPS[name].split(), "--workers", "1", "--out", f"{name}.csv")[1]
