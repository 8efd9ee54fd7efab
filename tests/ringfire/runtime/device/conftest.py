"""A small job, and a virtual board whose wire misbehaves once."""

import numpy as np
import pytest

import boards
import ringfire
from ringfire.runtime.device import channel
from ringfire.runtime.device.serial_link import SerialLink
from sim.virtual.board import VirtualBoard

STEPS = 300


@pytest.fixture(scope="session")
def job():
    """A network, a run of it that takes several frames each way, and the twin's result.

    Some of its steps are sent as bitmaps, and its replies are packed.
    """
    net = ringfire.Network("1 ms", seed=1)
    net.add("in", "input", 16)
    net.add("noise", "pram", p=0.2)
    net.add("out", "lif", 2, tau="10 ms", threshold=1)
    net.connect("in", "out", np.linspace(0.02, 0.1, 32).reshape(16, 2), "11 ms")
    net.connect("noise", "out", 0.2)
    inputs = {"in": np.random.default_rng(0).random((STEPS, 16)) < 0.25}
    settings = {"steps": STEPS, "inputs": inputs}
    return net, settings, ringfire.run(net, **settings)


class Faulty(VirtualBoard):
    """Does ``kind`` to byte number ``at`` of those that go ``way``, "in" or "out"."""

    def __init__(self, *, pins=False, baud_error=0.0):
        super().__init__(boards.get("icebreaker"), pins=pins, baud_error=baud_error)
        self.arm(None, None, 0)

    def arm(self, kind, way, at, seed=0, action=None):
        self.kind, self.way, self.at, self.action = kind, way, at, action
        self.rng, self.counts, self.struck = np.random.default_rng(seed), {"in": 0, "out": 0}, False

    def write(self, data):
        super().write(self.pass_on(data, "in"))

    def run(self, *args, **options):
        # Filling is not counted, so that faults fall where they matter.
        return self.pass_on(super().run(*args, **options).replace(b"\x7c", b""), "out")

    def pass_on(self, data, way):
        i = self.at - self.counts[way]
        self.counts[way] += len(data)
        if way != self.way or not 0 <= i < len(data):
            return data
        self.struck = True
        if self.action:
            self.action()
        instead = {
            "flip": bytes([data[i] ^ 1 << self.rng.integers(8)]),
            "drop": b"",
            "double": data[i : i + 1] * 2,
            "junk": self.rng.bytes(self.rng.integers(1, 40)) + data[i : i + 1],
        }
        return data[:i] + instead.get(self.kind, data[i : i + 1]) + data[i + 1 :]


@pytest.fixture(scope="session")
def faulty():
    return Faulty


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(SerialLink, "patience", 0.15)


@pytest.fixture(scope="module", autouse=True)
def same_tags():
    """Tags change which bytes are escaped, and so which byte a fault falls on."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(channel, "randbelow", lambda limit: 4090)
        yield
