"""Writes files of many kinds, and reads them as the input of a network."""

import numpy as np
import pytest

import ringfire
from ringfire.inputs import InputOptions, Inputs


def _save(path, content):
    if callable(content):
        content(path)
    elif isinstance(content, dict):
        np.savez(path, **content)
    elif isinstance(content, np.ndarray):
        np.save(path, content)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


class Fed:
    """What an input named x gets from some files: a row a step, and the notes."""

    def __init__(self, paths, size, model, dt, options):
        net = ringfire.Network(dt)
        net.add("x", model, size)
        inputs = Inputs(net, list(map(str, paths)), InputOptions(**options))
        steps = inputs.natural_steps()
        self.rows = np.concatenate([block["x"] for _, block in inputs.blocks(steps, 997)])
        self.notes = "\n".join(inputs.notes(steps))

    @property
    def spikes(self):
        """Each as (step, index)."""
        cells = np.argwhere(self.rows).tolist()
        return [tuple(cell) for cell in cells for _ in range(int(self.rows[tuple(cell)]))]


@pytest.fixture
def save(tmp_path):
    """Saves text, bytes, an array, a dict of arrays, or what a function of the path writes."""
    return lambda name, content: _save(tmp_path / name, content)


@pytest.fixture
def feed(tmp_path):
    """Reads the named files of ``tmp_path``, with the given options."""

    def feed(*names, size=4, model="input", dt="1 ms", **options):
        return Fed([tmp_path / name for name in names], size, model, dt, options)

    return feed
