"""The RTL equals the twin, bit for bit, on seeded random networks of every model."""

import numpy as np
import pytest

import ringfire
from golden.models import MODELS
from sim.random_networks import NEURON_MODELS, random_network

STEPS = 150
# In these, nothing happens to reach the traced neurons.
STILL = (142,)
FEATURES = ("floor", "onset", "noise", "v_init", "adaptation")


def cases():
    for board, quick, total in (
        ("icebreaker", 30, 300),
        ("ulx3s-25f", 12, 100),
        ("ulx3s-25f-sdram", 4, 60),
        ("ulx3s-85f-sdram", 0, 10),
        ("icebreaker-dense", 0, 40),
        ("ulx3s-25f-dense", 0, 20),
        ("ulx3s-45f", 0, 5),
        ("ulx3s-85f", 0, 10),
    ):
        for seed in range(total):
            yield pytest.param(board, seed, marks=[pytest.mark.slow] * (seed >= quick))


@pytest.mark.parametrize(("board", "seed"), list(cases()))
def test_rtl_equals_twin(board, seed, assert_same):
    network, inputs = random_network(seed, STEPS)
    # Traces are most of the traffic, so the first and last of each population stand for it.
    trace = [p[[0, -1]] for p in network.populations.values() if p.model in NEURON_MODELS]
    settings = {"steps": STEPS, "inputs": inputs, "trace": trace}
    result = ringfire.run(network, on="rtl", board=board, **settings)
    assert_same(result, ringfire.run(network, on="twin", **settings))
    assert any(result.trace(name).any() for name in result.traced) or seed in STILL


def test_the_quick_seeds_use_every_model_reset_and_shape():
    networks = [random_network(seed, 1)[0] for seed in range(30)]
    populations = [p for network in networks for p in network.populations.values()]
    synapses = [s for network in networks for s in network.synapses]
    assert {p.model for p in populations} == set(MODELS)
    resets = {
        r if isinstance(r, str) else "beta"
        for p in populations
        if (r := p.given.get("reset")) is not None
    }
    assert resets == {"none", "full", "subtract", "subtract-delayed", "subtract-snntorch", "beta"}
    assert all(any(key in p.given for p in populations) for key in FEATURES)
    assert any(np.any(p.given.get("threshold", 0) < 0) for p in populations)
    shapes = {(), ("held",), ("tau",), ("rise", "fall")}
    assert {tuple(s.shape) for s in synapses if s.reversal is not None} == shapes
    shapes |= {("hold",), ("rise",), ("fall",), ("rise", "hold", "fall")}
    assert {tuple(s.shape) for s in synapses if s.reversal is None} == shapes
    assert any(s.p for s in synapses)
    assert any(s.release is not None for s in synapses)
