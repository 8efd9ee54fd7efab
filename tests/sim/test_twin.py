"""The twin follows golden within the derived bound, on random networks of every model."""

import gc
from dataclasses import replace
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import ringfire
from golden.circuit import flatten
from golden.jit import compiled_kernel, uncollected
from hdl.compiler import quantise as quantiser
from hdl.compiler.quantise import RANDOM, quantise
from hdl.formats import COEFFICIENT, POLYNOMIAL_SHIFT, STATE
from ringfire.runtime.accuracy import Watch
from sim import lockstep
from sim.random_networks import NEURON_MODELS, random_network
from sim.twin import Twin, kernel, model, running
from sim.twin.kernel import arithmetic, channels, randomness

STEPS = 150
# These drive a neuron past 64 times its threshold, where the engine saturates and says so.
SATURATING = (88, 119, 132, 134, 156, 184, 188, 214)


QUICK = 40
COMPILED = running.Loop(patience=0)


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
    bounded[circuit.channels.owner[circuit.channels.conductances]] = False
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


def shifted_reversal(circuit):
    channels = replace(circuit.channels, reversal=0.99 * circuit.channels.reversal)
    return replace(circuit, channels=channels)


def weaker_noise(circuit):
    return replace(circuit, dynamics=replace(circuit.dynamics, noise=0.99 * circuit.dynamics.noise))


def halved_probabilities(circuit):
    return replace(circuit, tables=circuit.tables / 2)


@pytest.mark.parametrize(
    "fault",
    [
        scaled_weights,
        dropped_biases,
        one_late_delay,
        decay_of_12_bits,
        halved_probabilities,
        shifted_reversal,
        weaker_noise,
    ],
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


@pytest.mark.parametrize(("name", "most"), [("qif", 3e-4), ("cif", 2e-4), ("fhn", 2.1e-3)])
def test_the_polynomial_models_measured_error(name, most):
    """These have a bound only for one step, so this holds the figure that the manual gives."""
    net = ringfire.Network("1 ms")
    net.add("in", "input")
    net.add("out", name, tau="10 ms", threshold=0.5 if name == "fhn" else 0)
    net.connect("in", "out", 1.0 if name == "fhn" else 5.0)
    spikes = np.random.default_rng(0).random((5000, 1)) < (0.02 if name == "fhn" else 0.2)
    run = lockstep.observe_twin(flatten(net), spikes, np.empty((5000, 0)))
    assert lockstep.hold_to_golden(flatten(net), run).error.max() < most
    assert ringfire.run(net, steps=5000, inputs={"in": spikes}).counts("out") > 0


def test_a_trial_does_not_depend_on_its_batch():
    network, inputs = random_network(7, 50)
    one, many = (ringfire.run(network, steps=50, inputs=inputs, trials=n) for n in (1, 5))
    assert all((one.raster(name) == many.raster(name)[0]).all() for name in one.recorded)


def test_trials_that_are_shared_among_threads_are_those_that_run_alone(monkeypatch):
    network, inputs = random_network(9, 200)
    settings = {"steps": 200, "inputs": inputs, "trials": 7, "trace": "standard"}
    monkeypatch.setattr(model, "cores", lambda: 1)
    alone = ringfire.run(network, **settings)
    monkeypatch.setattr(model, "cores", lambda: 3)
    monkeypatch.setattr(running, "_NODES_A_THREAD", 1)
    monkeypatch.setattr(running, "LOOP", COMPILED)
    monkeypatch.setattr(Watch, "measuring", False)
    shared = ringfire.run(network, **settings)
    assert np.array_equal(shared.trace("standard"), alone.trace("standard"))
    assert all(np.array_equal(shared.raster(name), alone.raster(name)) for name in alone.recorded)


def test_the_draws_are_the_words_of_the_lfsr():
    net = ringfire.Network()
    net.add("noise", "pram", 3, p=0.5)
    twin, words = Twin(quantise(flatten(net)), seed=5), RANDOM.seeds(3, 5)
    for _ in range(50):
        twin.step()
        words = [RANDOM.next(word) for word in words]
        assert twin.fired[0].tolist() == [word >= -STATE.min for word in words]


def test_what_any_thread_sees_is_reported(monkeypatch):
    monkeypatch.setattr(model, "cores", lambda: 3)
    monkeypatch.setattr(running, "_NODES_A_THREAD", 1)
    monkeypatch.setattr(running, "LOOP", COMPILED)
    net = ringfire.Network("1 ms")
    net.add("in", "input")
    net.connect("in", net.add("cell", "if", threshold=1, overshoot="note"), 0.5, reversal=5)
    twin = Twin(quantise(flatten(net)), trials=3)
    twin.advance(4, np.array([[0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]])[..., None])
    assert (twin.first_overshoot[0], twin.peak_conductance[0]) == (3, 0.5)


@pytest.mark.parametrize("seed", [*range(12), 119, 156])
def test_the_loop_gives_the_same_bits_compiled_and_as_plain_python(seed, monkeypatch, assert_same):
    network, inputs = random_network(seed, 60)
    traced = [name for name, p in network.populations.items() if p.model in NEURON_MODELS]
    results = []
    for loop in (COMPILED, running.Loop(patience=np.inf)):
        monkeypatch.setattr(running, "LOOP", loop)
        with np.errstate(over="raise"):
            results.append(ringfire.run(network, steps=60, inputs=inputs, trace=traced))
    assert_same(*results)
    assert results[0].notes == results[1].notes


@pytest.mark.parametrize("on", ["golden", "twin", "rtl"])
@pytest.mark.parametrize(
    ("rule", "inputs", "fired"),
    [
        ({"reset": "none"}, [2, -1, 0], [1]),
        ({"reset": "subtract-snntorch"}, [3, 0, 0], [1]),
        ({"reset": "subtract-snntorch", "compare": ">="}, [3, 0, 0], [1, 2]),
    ],
)
def test_a_potential_that_comes_down_to_exactly_a_threshold(on, rule, inputs, fired):
    net = ringfire.Network("1 ms")
    net.add("in", "input", 3)
    net.connect("in", net.add("cell", "if", threshold=1, **{"compare": ">"} | rule), inputs)
    raster = ringfire.run(net, steps=3, inputs={"in": np.eye(3)}, on=on).raster("cell")
    assert np.flatnonzero(raster).tolist() == fired


@pytest.mark.parametrize("on", ["golden", "twin"])
def test_exactly_twice_the_threshold_is_an_overshoot(on):
    net = ringfire.Network("1 ms")
    net.add("cell", "if", threshold=1, bias=2, overshoot="note")
    assert "twice its threshold, first at step 1" in ringfire.run(net, steps=3, on=on).notes[0]


def test_the_compiled_loop_is_not_taken_from_the_cache_once_a_constant_changes(monkeypatch):
    folders = []

    def njit(**_):
        folders.append(numba.config.CACHE_DIR)
        return lambda function: function

    monkeypatch.setattr(numba, "njit", njit)
    for draws in (4, 4, 8):
        monkeypatch.setattr(randomness, "NOISE_DRAWS", draws)
        compiled_kernel(kernel.run)
    assert folders[0] == folders[1] != folders[2]


@pytest.mark.parametrize(
    ("word", "quarters", "whole"),
    [(5, 3, 5), (5, -3, 4), (-5, 3, -4), (-5, -3, -5), (-5, -8, -7), (0, -1, 0), (1, -1, 0)],
)
def test_a_sum_made_in_32_bits_is_truncated_toward_zero(word, quarters, whole):
    assert arithmetic.truncate_with(np.int32(word), np.int64(quarters << 24)) == whole


def test_a_conductance_times_its_force_saturates_though_each_is_in_range():
    forces = np.array([3, -3, 1], np.int32) * (COEFFICIENT.one // 2)
    table = SimpleNamespace(first=0, first_conductance=0, force_factor=0 * forces)
    table.reversal = forces >> POLYNOMIAL_SHIFT
    worker = SimpleNamespace(flow=0 * forces, saturated=np.zeros(3, np.uint8))
    channels._conduct(table, 0, np.full(3, STATE.max, np.int32), 0 * forces, worker)
    assert worker.flow.tolist() == [STATE.max, STATE.min, STATE.max // 2]
    assert worker.saturated.tolist() == [1, 1, 0]


def test_a_spike_is_found_wherever_it_lies_among_silent_nodes():
    net = ringfire.Network("1 ms")
    net.add("in", "input", 150)
    net.connect("in", net.add("out", "mcp", 150, threshold=1), 1, pattern="one-to-one")
    raster = ringfire.run(net, steps=151, inputs={"in": np.eye(151, 150)}).raster("out")
    assert np.array_equal(raster, np.eye(151, 150, -1))


@pytest.mark.parametrize("was_on", [False, True])
def test_starting_numba_leaves_the_garbage_collector_as_it_was(was_on, request):
    request.addfinalizer(gc.enable)
    (gc.enable if was_on else gc.disable)()
    with pytest.raises(KeyboardInterrupt), uncollected():
        assert not gc.isenabled()
        raise KeyboardInterrupt
    assert gc.isenabled() == was_on
