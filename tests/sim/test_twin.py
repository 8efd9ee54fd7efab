"""The twin follows golden within the derived bound, on random networks of every model."""

from dataclasses import replace

import numpy as np
import pytest

import ringfire
from golden.circuit import flatten
from hdl.compiler import quantise as quantiser
from hdl.compiler.quantise import RANDOM, quantise
from hdl.formats import STATE
from sim import lockstep
from sim.random_networks import random_network
from sim.twin import Twin

STEPS = 150
# These drive a neuron past 64 times its threshold, where the engine saturates and says so.
SATURATING = (88, 119, 132, 134, 156, 184, 188, 214)


QUICK = 40


def compare(seed):
    network, inputs = random_network(seed, STEPS)
    circuit = flatten(network)
    run = lockstep.observe_twin(circuit, *lockstep.input_arrays(circuit, inputs, STEPS), seed=seed)
    return circuit, lockstep.hold_to_golden(circuit, run, label=f"seed {seed}, ")


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[pytest.mark.slow] * (n >= QUICK)) for n in range(300)]
)
def test_within_the_bound(seed):
    circuit, found = compare(seed)
    d = circuit.dynamics
    bounded = (d.square == 0) & (d.yv == 0) & (not len(circuit.graded))
    assert np.isfinite(found.bound[bounded]).all()
    assert np.isfinite(found.step_bound).all(), "every neuron's potential is checked"
    assert found.steps == STEPS or seed in SATURATING


def scaled_weights(circuit):
    return replace(circuit, spiking=replace(circuit.spiking, weight=np.where(
        circuit.spiking.target < circuit.neurons.stop, 0.99, 1) * circuit.spiking.weight
    ))  # fmt: skip


def dropped_biases(circuit):
    return replace(circuit, dynamics=replace(circuit.dynamics, bias=0 * circuit.dynamics.bias))


def one_late_delay(circuit):
    delay = circuit.spiking.delay.copy()
    delay[np.flatnonzero(circuit.spiking.target < circuit.neurons.stop)[0]] += 1
    return replace(circuit, spiking=replace(circuit.spiking, delay=delay))


def decay_of_12_bits(circuit):
    vv = np.rint(circuit.dynamics.vv * 2**12) / 2**12
    return replace(circuit, dynamics=replace(circuit.dynamics, vv=vv))


def halved_probabilities(circuit):
    return replace(circuit, tables=circuit.tables / 2)


@pytest.mark.parametrize(
    "fault",
    [scaled_weights, dropped_biases, one_late_delay, decay_of_12_bits, halved_probabilities],
)
def test_a_fault_in_the_compiler_fails_the_quick_seeds(fault, monkeypatch):
    """The bound sees the same faulty rounding, which would widen a bound that made use of it."""
    right = quantiser._round

    def wrong(original, circuit, *more):
        return replace(right(original, fault(circuit), *more), circuit=circuit)

    monkeypatch.setattr(quantiser, "_round", wrong)
    caught = 0
    for seed in range(QUICK):
        try:
            compare(seed)
        except AssertionError as error:
            assert "golden" in str(error)
            caught += 1
        if caught == 3:
            return
    pytest.fail(f"only {caught} of the quick seeds caught it")


@pytest.mark.parametrize(("model", "most"), [("qif", 3e-4), ("cif", 2e-4), ("fhn", 2.1e-3)])
def test_the_polynomial_models_measured_error(model, most):
    """These have a bound only for one step, so this holds the figure that the manual gives."""
    net = ringfire.Network("1 ms")
    net.add("in", "input")
    net.add("out", model, tau="10 ms", threshold=0.5 if model == "fhn" else 0)
    net.connect("in", "out", 1.0 if model == "fhn" else 5.0)
    spikes = np.random.default_rng(0).random((5000, 1)) < (0.02 if model == "fhn" else 0.2)
    run = lockstep.observe_twin(flatten(net), spikes, np.empty((5000, 0)))
    assert lockstep.hold_to_golden(flatten(net), run).error.max() < most
    assert ringfire.run(net, steps=5000, inputs={"in": spikes}).counts("out") > 0


def test_a_trial_does_not_depend_on_its_batch():
    network, inputs = random_network(7, 50)
    one, many = (ringfire.run(network, steps=50, inputs=inputs, trials=n) for n in (1, 5))
    assert all((one.raster(name) == many.raster(name)[0]).all() for name in one.recorded)


def test_the_draws_are_the_words_of_the_lfsr():
    net = ringfire.Network()
    net.add("noise", "pram", 3, p=0.5)
    twin, words = Twin(quantise(flatten(net)), seed=5), RANDOM.seeds(3, 5)
    for _ in range(50):
        twin.step()
        words = [RANDOM.next(word) for word in words]
        assert twin.fired[0].tolist() == [word >= -STATE.min for word in words]
