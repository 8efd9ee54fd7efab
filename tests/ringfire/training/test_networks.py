"""The network that is handed over computes what the model that was trained does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ringfire
from golden.training.layers import Layer
from golden.training.model import Model, Run
from ringfire.training import listener, sounds
from ringfire.training.examples import Examples
from ringfire.training.loop import first_model
from ringfire.training.networks import Conditioning, spiking_network
from ringfire.training.precision import make_precise


@settings(max_examples=12)
@given(st.integers(0, 1000), st.booleans(), st.sampled_from(["raf", "lif"]))
def test_golden_gives_the_models_spikes_and_outputs(seed, analog, kind):
    rng = np.random.default_rng(seed)
    layers = [
        Layer(5, kind, max_delay=0 if analog else 6),
        Layer(4, recurrent=True, max_delay=3, max_feedback_delay=2),
        Layer(2, "lif", "potential", max_delay=2),
    ]
    x = rng.normal([50, 0, 0], [1, 1e-3, 20], (60, 3)) if analog else rng.poisson(0.3, (60, 3))
    conditioning = Conditioning.standardising([x]) if analog else None
    seen = ((x - conditioning.mean) * conditioning.scale if analog else x * 1.0)[..., None]
    model = Model.fitted_to(layers, seen, rng)
    model.values[2, "rest"] += [0.5, -1]
    network = spiking_network(model, 0.002, abs(x).max(0) + 1.0, conditioning)
    run = Run(model.rounded(), seen)

    inputs = (
        {"input": x[:, :1], "input1": x[:, 1:2], "input2": x[:, 2:]} if analog else {"input": x}
    )
    result = ringfire.run(network, steps=63, inputs=inputs, on="golden", trace="output")
    for name, done in zip(("hidden1", "hidden2"), run.passes, strict=False):
        assert done.output.any()
        np.testing.assert_array_equal(result.raster(name)[:61], done.output[:61, :, 0])
    np.testing.assert_allclose(result.trace("output")[3:], run.output[..., 0], atol=1e-9)
    assert not result.notes


def test_a_long_ringing_resonator_is_made_precise_and_its_neighbour_is_left_alone():
    rng = np.random.default_rng(0)
    x = rng.random((4, 1000, 20)) < 0.1
    net = ringfire.Network("1 ms")
    net.add("input", "input", 20)
    shared = {"frequency": "2 Hz", "v_range": [1e4, 100], "reset": "none"}
    net.add("cells", "raf", 2, damping=[0.02, 1], threshold=[0.1, 50], **shared)
    weight = net.connect("input", "cells", rng.normal(0, 0.1, (20, 2))).weight
    assert "precision lost" in ringfire.run(net, steps=1000, inputs={"input": x}).notes[0]
    make_precise(net, list(x))
    assert ringfire.run(net, steps=1000, inputs={"input": x}).notes == []
    assert net.populations["cells"].numbers("v_range")[1] == 100
    assert np.array_equal(net.synapses[0].weight[:, 1], weight[:, 1])
    assert np.allclose(net.synapses[0].weight, weight, atol=1e-3)


def test_no_input_saturates_a_slow_resonator_with_a_tiny_threshold():
    layers = [Layer(1, period=(400, 400), damping=(0.02, 0.02)), Layer(2, "lif", "potential")]
    model = Model.fitted_to(layers, np.ones((9, 1, 1)), np.random.default_rng(0))
    model.values[0, "threshold"][:] = 1e-4
    resonant = (np.arange(4000) % 400 < 200)[:, None]
    network = spiking_network(model, 1e-3, np.ones(1))
    result = ringfire.run(network, steps=4000, inputs={"input": resonant}, trace="hidden1")
    assert abs(result.trace("hidden1")).max() > 500 * abs(model.values[0, "weight"]).max()
    assert not result.saturated


@pytest.mark.parametrize("hidden, recurrent", [((6, 5), False), ((40,), True), ((4, 4, 4), True)])
def test_the_engine_rate_listener_is_the_frame_rate_model(chirps, hidden, recurrent):
    words = Examples.labelled(*chirps(4))
    hearing = listener.Hearing(words)
    model = first_model(listener.layers(hidden, 2, recurrent, 3), hearing.training, 0)
    heights = listener.strobe_heights(model.rounded(), hearing.training)
    network = listener.listening_network(model, hearing.conditioning, heights)
    frames = hearing.training.inputs[0]
    run = Run(model.rounded(), frames[..., None])

    sound, latency = sounds.scaled(words.inputs[0]), len(hidden) * sounds.FRAME
    options = {"inputs": {"sound": sound}, "on": "golden", "trace": "output"}
    result = ringfire.run(network, steps=len(sound) + latency, **options)
    for index, done in enumerate(run.passes[:-1]):
        raster = result.raster(f"hidden{index + 1}")
        strobed = raster[1 :: sounds.FRAME]
        assert strobed.sum() == raster.sum() > 0
        known = len(frames) + 1
        np.testing.assert_array_equal(strobed[:known], done.output[: len(strobed), :, 0][:known])
    scores = result.trace("output")[latency:].mean(0)
    np.testing.assert_allclose(scores, run.output.mean(0)[:, 0], atol=0.01)
