"""Runs a workload in Brian2, which may live in a Python environment of its own."""

import json
import subprocess
import sys
import tempfile
from importlib.resources import as_file, files
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from golden.circuit import flatten
from golden.errors import InputError, RunError

from .hardware import WARM_UP
from .software import REPEATS
from .workloads import Workload

MODES = ("numpy", "cpp_standalone")


def find_python(given: str | None) -> str | None:
    """The interpreter to use: the one given, or this one if it has Brian2 and can import it."""
    if given is None and not find_spec("brian2"):
        return None
    try:
        subprocess.run(
            [given or sys.executable, "-c", "import brian2"], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        if given:
            raise InputError(
                f"--brian2: {given} cannot import brian2; give the python of an environment with "
                "`pip install brian2 'numpy<2.3'`"
            ) from None
        return None
    return given or sys.executable


def simulate(python: str, workload: Workload, mode: str, steps: int) -> dict[str, float]:
    """``steps_per_s`` of the loop alone, at best in ``REPEATS`` runs, and ``rate_hz``."""
    network = workload.network
    circuit = flatten(network)
    c, inputs = circuit.spiking, workload.inputs(WARM_UP + steps)
    with (
        tempfile.TemporaryDirectory() as folder,
        as_file(files(__package__) / "brian2_script.py") as script,
    ):
        arrays = {
            "model": network.populations["out"].model,
            "dt": circuit.dt,
            "steps": [WARM_UP, steps],
            "repeats": REPEATS,
            "reversal": circuit.channels.reversal,
            "size": circuit.first_channel,
            "first": circuit.neurons.start,
            "p": circuit.tables,
            "given": next(iter(inputs.values()), np.empty(0)),
            "graded": circuit.graded.weight,
        }
        np.savez(Path(folder) / "network.npz", **arrays, **vars(c), **vars(circuit.dynamics))
        # -P keeps this package's folder off the script's path.
        done = subprocess.run(
            [Path(python).absolute(), "-P", script, mode],
            cwd=folder,
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise RunError(f"Brian2 failed in {mode} mode: {done.stderr.strip()[-500:]}")
    return dict(json.loads(done.stdout.splitlines()[-1]))
