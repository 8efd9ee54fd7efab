"""Records what the release does, into ``recorded/``. Never run it on any later code.

    cd CHECKOUT_OF_THE_RELEASE
    PYTHONPATH=. python PATH/TO/tests/release/record.py

It is kept to say where each recorded value came from, and to add a case.
"""

import contextlib
import itertools
import json
import shutil
import subprocess
import tempfile
import zipfile
from pathlib import Path

import cases
import numpy as np
import surface

import boards
import ringfire
from golden.circuit import flatten
from hdl import build
from sim import lockstep
from sim.random_networks import random_network
from sim.virtual.board import VirtualBoard

RELEASE = "977781d"
ROOT = Path(ringfire.__file__).parents[1]


def write(name, value):
    (cases.RECORDED / name).write_text(json.dumps(value, indent=1) + "\n", encoding="utf-8")


def was_right(network):
    """Whether the twin stays within 1% of a threshold of golden, and so must keep its bits."""
    circuit, inputs = flatten(network), cases.stimulus(network, 150)
    found = lockstep.compare(
        circuit, np.hstack([inputs["single"], inputs["bursts"]]), inputs["signal"]
    )
    return found.steps == 150 and (found.error <= 0.01 * abs(circuit.dynamics.threshold)).all()


def save_networks(folder):
    """The examples as they are, and 40 random networks. Returns the names of those."""
    shutil.copytree(ROOT / "examples", folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    networks = ((f"random{seed}", random_network(seed, 1)[0]) for seed in itertools.count())
    right = dict(itertools.islice((each for each in networks if was_right(each[1])), 40))
    for name, network in right.items():
        ringfire.Network.save(network, folder / f"{name}.toml")
    return list(right)


def save_training(folder):
    """A checkpoint after two epochs of four, and the classifier that the unbroken run gives."""

    def keep(epoch):
        if len(seen := [*history, epoch]) == 2:
            shutil.copyfile(folder / "running.npz", folder / "checkpoint.npz")
        history[:] = seen

    history = []
    classifier = cases.fit(folder / "running.npz", keep)
    (folder / "running.npz").unlink()
    classifier.save(folder / "classifier")
    return {
        "classes": np.array(classifier.classes).tolist(),
        "facts": [classifier.latency, classifier.per_step, classifier.parameters],
        "history": np.array(classifier.history).tolist(),
        "scores": cases.digest(classifier.run(cases.intervals()[0]).scores),
    }


def exchange(board, folder):
    """All the bytes that pass each way while the release's driver loads and runs two networks."""
    from ringfire.device.driver import Device

    sent, received = bytearray(), bytearray()

    class Tapped(VirtualBoard):
        def write(self, data):
            sent.extend(data)
            super().write(data)

        def read(self, timeout):
            received.extend(data := super().read(timeout))
            return data

    first, second = (ringfire.load(folder / f"{name}.toml") for name in ("random0", "random3"))
    device = Device(Tapped(boards.get(board)), "tapped")
    with ringfire.Session(first, on=device, trace="n0[0]") as session:
        session.run(steps=40, inputs=cases.stimulus(first, 40))
        session.reset(second)
        session.run(steps=40, inputs=cases.stimulus(second, 40))
    (folder / f"{board}.requests").write_bytes(sent)
    (folder / f"{board}.replies").write_bytes(received)


def record(folder):
    write(
        "surface.json",
        {
            "names": {name: surface.parameters(name) for name in surface.names()},
            "flags": {command: surface.flags(command) for command in surface.COMMANDS},
            "ports": {core: surface.ports(core) for core in surface.CORES},
            "vocabulary": surface.vocabulary(),
        },
    )
    random = save_networks(folder)
    kinds = {"example": cases.EXAMPLES, "command": cases.EXAMPLES, "workload": cases.WORKLOADS}
    kinds |= {"trained": cases.TRAINED, "random": random}
    runs = [f"{kind} {name}" for kind, names in kinds.items() for name in names]
    write("twin.json", {case: cases.run(case, folder) for case in runs})

    (folder / "study.py").write_text(cases.STUDY)
    cases.sweep_study(folder)
    for name in cases.SWEEPS:
        cases.sweep_command(name, folder)
    for board in boards.DEFAULT:
        exchange(board, folder)
    with tempfile.TemporaryDirectory() as out:
        assert build.main(["--board", "icebreaker", "--design", "xor", "--out", out]) == 0
        shutil.copyfile(Path(out, "icebreaker/xor/report.json"), cases.RECORDED / "report.json")
    networks = {name: ringfire.load(folder / f"{name}.toml") for name in (*cases.EXAMPLES, *random)}
    contents = {name: cases.contents(network) for name, network in networks.items()}
    write("files.json", {"networks": contents, "classifier": save_training(folder)})
    with zipfile.ZipFile(cases.RECORDED / "files.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(path for path in folder.rglob("*") if path.is_file()):
            archive.write(file, file.relative_to(folder))


if __name__ == "__main__":
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True)
    if not head.startswith(RELEASE):
        raise SystemExit(f"{ROOT} is not the release; check out {RELEASE}, and import that")
    cases.RECORDED.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record(Path(scratch))
