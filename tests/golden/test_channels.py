"""Exponential responses, conductances, adaptation, noise and Izhikevich's neuron, on each back end.

The expected values are from SciPy, or from the equations written out as a plain loop.
"""

import numpy as np
import pytest
from scipy import signal, stats
from scipy.integrate import solve_ivp

import ringfire
from golden.circuit import flatten
from hdl.compiler.quantise import RANDOM, quantise
from hdl.formats import STATE
from ringfire import InputError, Network, RunError

DT, STEPS = 1e-4, 600
LIF = {"C": 200e-12, "tau": 0.02, "rest": -0.06}
ALPHA, RESISTANCE = np.exp(-DT / 0.02), 0.02 / 200e-12
SPIKES = np.random.default_rng(0).random((STEPS, 3)) < 0.02
#: Each back end, and how near it must be, in volts.
EACH = pytest.mark.parametrize(("on", "within"), [("golden", 1e-12), ("twin", 1e-5), ("rtl", 1e-5)])


def decaying(spikes, tau):
    return signal.lfilter([1], [1, -np.exp(-DT / tau)], spikes.astype(float))


def with_inputs(model="lif", **parameters):
    net = Network(DT)
    return net, net.add("in", "input", 3), net.add("cell", model, **parameters)


def potential(net, on):
    result = ringfire.run(net, steps=STEPS, inputs={"in": SPIKES}, trace="cell", on=on)
    assert result.notes == []
    return result.trace("cell")[:, 0]


@EACH
def test_several_time_constants_and_a_rectangle_add(on, within):
    net, given, cell = with_inputs(**LIF, v_init=-0.052)
    net.connect(given[0], cell, 100e-12, shape={"tau": 0.005})
    net.connect(given[1:], cell, [-90e-12, 40e-12], 0.002, {"tau": [0.01, 0.00123]})
    net.connect(given[2], cell, 30e-12, shape={"hold": 0.001})
    late = np.roll(np.pad(SPIKES, ((0, 20), (0, 0))), 20, axis=0)[:STEPS]
    current = 100e-12 * decaying(SPIKES[:, 0], 0.005) - 90e-12 * decaying(late[:, 1], 0.01)
    current += 40e-12 * decaying(late[:, 2], 0.00123)
    current += 30e-12 * np.convolve(SPIKES[:, 2], np.ones(10))[:STEPS]
    expected, _ = signal.lfilter([0, (1 - ALPHA) * RESISTANCE], [1, -ALPHA], current, zi=[0.008])
    assert abs(potential(net, on) - (expected - 0.06)).max() < within


@EACH
@pytest.mark.parametrize("model", ["lif", "tnli"])
def test_conductances_of_any_shape_multiply_the_driving_force(on, within, model):
    rest = -0.06 * (model == "lif")
    net, given, cell = with_inputs(model, **(LIF if model == "lif" else {"R": 1e8, "C": 2e-10}))
    net.connect(given[0], cell, 6e-9, shape={"tau": 0.005}, reversal=rest + 0.06)
    net.connect(given[1], cell, 20e-9, shape={"rise": 0.0004, "fall": 0.0002}, reversal=rest - 0.02)
    net.connect(given[2], cell, 50e-9, reversal=rest)
    ramps = np.convolve(SPIKES[:, 1], [0, 0.25, 0.5, 0.75, 1, 0.5])[:STEPS]
    g = np.stack([6e-9 * decaying(SPIKES[:, 0], 0.005), 20e-9 * ramps, 50e-9 * SPIKES[:, 2]], 1)
    v = [0.0]
    for now in g[:-1]:
        current = now @ (np.array([0.06, -0.02, 0]) - v[-1])
        as_tnli = (1 - DT / 0.02) * (v[-1] + current * DT / 2e-10)
        v.append(ALPHA * v[-1] + (1 - ALPHA) * RESISTANCE * current if model == "lif" else as_tnli)
    assert np.ptp(v) > 0.01
    assert abs(potential(net, on) - rest - v).max() < within


def test_a_conductance_converges_to_the_differential_equation():
    def slope(t, v):
        return (10e-9 * (-0.06 - v) + 30e-9 * np.exp(-t / 0.005) * (0 - v)) / 200e-12

    exact = solve_ivp(slope, (0, 0.01), [-0.06], rtol=1e-10, atol=1e-14).y[0, -1]
    errors = []
    for dt in (1e-4, 1e-5):
        net = Network(dt)
        net.add("in", "input")
        net.connect("in", net.add("cell", "lif", **LIF), 30e-9, shape={"tau": 0.005}, reversal=0)
        given = {"inputs": {"in": [[0.0]]}, "trace": "cell", "on": "golden"}
        errors.append(ringfire.run(net, 0.01 + dt, **given).trace("cell")[-1, 0] - exact)
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.05)


@EACH
def test_adaptation_slows_a_neuron_down(on, within):
    adapting = {"adaptation": 150e-12, "tau_adaptation": 0.05}
    net, _, _ = with_inputs(**LIF, threshold=-0.05, bias=600e-12, **adapting)
    v, w, spikes = [0.0], 0.0, []
    for n in range(1, STEPS):
        v.append(ALPHA * v[-1] + (1 - ALPHA) * RESISTANCE * (600e-12 - w))
        w *= np.exp(-DT / 0.05)
        if v[-1] > 0.01:
            v[-1], w = 0.0, w + 150e-12
            spikes.append(n)
    assert len(spikes) > 3 and (np.diff(spikes, 2) > 0).all()
    assert abs(potential(net, on) + 0.06 - v).max() < within


@pytest.mark.parametrize("on", ["golden", "twin", "rtl"])
@pytest.mark.parametrize("step_ms", [0.1, 1])
def test_izhikevichs_neurons_follow_their_equations(on, step_ms):
    # The last row is the inhibition-induced spiking of his 2004 paper, whose a is negative.
    rows = [(0.02, 0.2, -65, 8, 10, -65), (0.02, 0.2, -50, 2, 10, -70), (0.1, 0.26, -65, 2, 3, -60)]
    a, b, c, d, bias, v = np.array([*rows, (-0.02, -1, -60, 8, 75, -63.8)]).T
    net = Network(step_ms * 1e-3)
    net.add("cells", "izhikevich", 4, a=a, b=b, c=c, d=d, bias=bias, v_init=v)
    u, trace, raster = b * v, [v], [v >= 30]
    for _ in range(round(60 / step_ms)):
        v, u = v + step_ms * (0.04 * v**2 + 5 * v + 140 - u + bias), u + step_ms * a * (b * v - u)
        raster.append(v >= 30)
        v, u = np.where(raster[-1], c, v), u + d * raster[-1]
        trace.append(v)
    result = ringfire.run(net, steps=len(trace), trace="cells", on=on)
    assert np.any(raster, axis=0).all() and result.notes == []
    if on == "golden":
        assert (result.raster("cells") == raster).all()
        assert abs(result.trace("cells") - trace).max() < 1e-6
        return
    # On the way up to a spike the neuron multiplies any rounding many times over. Even in floating
    # point, a change of 0.001% in the bias moves a spike by a step within a few hundred ms.
    (neuron, step), (right_neuron, right_step) = map(
        np.nonzero, (result.raster("cells").T, np.transpose(raster))
    )
    assert np.array_equal(neuron, right_neuron) and abs(step - right_step).max() <= 1
    before_any_spike = slice(right_step.min() // 2)
    assert abs(result.trace("cells") - trace)[before_any_spike].max() < 0.002


@pytest.mark.parametrize(("on", "kurtosis"), [("golden", 0), ("twin", -0.3)])
def test_noise_is_fresh_and_independent_and_has_its_deviation(on, kurtosis):
    net = Network(DT, seed=3)
    net.add("cells", "mcp", 6, noise=[0.5, 2, 2, 2, 2, 0])
    traces = ringfire.run(net, steps=40_001, trace="cells", on=on, trials=2).trace("cells")[:, 1:]
    assert not traces[..., 5].any()
    draws = np.hstack(list(traces[..., :5] / [0.5, 2, 2, 2, 2]))
    assert abs(draws.mean(axis=0)).max() < 0.02 and abs(draws.std(axis=0) - 1).max() < 0.02
    assert stats.kurtosis(draws, axis=None) == pytest.approx(kurtosis, abs=0.03)
    assert stats.kstest(draws.ravel(), "norm").statistic < 0.01
    with_the_step_before = np.hstack([draws[1:], draws[:-1]])
    assert abs(np.corrcoef(with_the_step_before.T) - np.eye(20)).max() < 0.025


def conducting(siemens, count):
    net = Network("1 ms")
    net.add("in", "pram", count, p=1)
    net.add("cell", "lif", **LIF)
    net.connect("in", "cell", siemens, reversal="0 mV")
    return net


@pytest.mark.parametrize("on", ["golden", "twin", "rtl"])
def test_a_conductance_too_large_for_the_step_is_reported(on):
    """At 200 pF and 1 ms, 205 nS take the potential all the way in one step."""
    assert ringfire.run(conducting("10 nS", 19), steps=50, on=on).notes == []
    (note,) = ringfire.run(conducting("10 nS", 30), steps=50, on=on).notes
    assert note.startswith("conductance too large in cell[0]: in one step the potential moved 1.46")
    for count in (45, 400):
        with pytest.raises(RunError, match=r"too large in cell\[0\].*shorten dt.*would diverge"):
            ringfire.run(conducting("10 nS", count), steps=50, on=on)
    assert str(ringfire.check(conducting("300 nS", 1))).startswith("warning: conductance too large")


def test_many_inputs_that_seldom_fire_together_keep_their_precision(assert_same):
    """All at once they would be far too much for the step, so their range needs a boost."""
    net = Network("1 ms")
    net.add("in", "input", 400)
    net.connect("in", net.add("cell", "lif", **LIF), "40 nS", shape={"tau": 0.002}, reversal=0)
    given = {"steps": 200, "inputs": {"in": np.eye(200, 400, dtype=bool)}, "trace": "cell"}
    golden, twin, rtl = (ringfire.run(net, on=on, **given) for on in ("golden", "twin", "rtl"))
    assert_same(rtl, twin)
    assert twin.notes == [] and abs(twin.trace("cell") - golden.trace("cell")).max() < 2e-5


@pytest.mark.parametrize(
    ("cell", "synapse", "message"),
    [
        ({}, {"weight": "6 nS"}, "a conductance needs a reversal"),
        ({}, {"weight": "6 pA", "reversal": "0 mV"}, "leave out reversal"),
        ({}, {"weight": "-6 nS", "reversal": "0 mV"}, "must be 0 or more"),
        ({}, {"weight": "6 pA", "shape": {"tau": "1 ms", "rise": "1 ms"}}, "has only tau"),
        ({}, {"weight": "6 pA", "shape": {"tau": 0}}, "shape.tau: 0 must be above 0"),
        ({"adaptation": "1 pA"}, {"weight": "6 pA"}, "both adaptation and tau_adaptation"),
        ({"adaptation": 1, "tau_adaptation": 1}, {"weight": 1}, "give the neurons a threshold"),
        ({"floor": -0.07, "v_init": -0.08}, {"weight": 1}, "v_init: must not be below the floor"),
        ({"noise": -1}, {"weight": 1}, "noise: -1 must be 0 or more"),
    ],
)
def test_a_mistake_is_named(cell, synapse, message):
    with pytest.raises(InputError, match=message):
        net, given, target = with_inputs(**LIF, **cell)
        net.connect(given, target, **synapse)
        ringfire.run(net, steps=1)


@pytest.mark.parametrize("on", ["golden", "twin"])
@pytest.mark.parametrize(("rule", "noted"), [("hold", False), ("integrate", True)])
def test_a_conductance_cannot_overshoot_while_the_potential_is_held(on, rule, noted):
    net = Network("1 ms")
    net.add("in", "input", 2)
    net.add("cell", "if", threshold=1, onset="5 ms", while_refractory=rule)
    net.connect("in", "cell", 0.6, reversal=0.5)
    assert bool(ringfire.run(net, steps=9, inputs={"in": [[0.001]] * 2}, on=on).notes) == noted


@pytest.mark.parametrize("tau", ["10 ms", "100 ms", "1 s"])
def test_one_slow_response_into_a_neuron_with_no_threshold_is_right_or_reported(tau):
    net = ringfire.Network("0.1 ms")
    net.add("in", "input")
    net.add("cell", "lif", C="200 pF", tau="20 ms")
    net.connect("in", "cell", "20 pA", shape={"tau": tau})
    spikes = {"in": np.arange(5000)[:, None] == 0}
    golden, twin = (
        ringfire.run(net, steps=5000, inputs=spikes, trace="cell", on=on)
        for on in ("golden", "twin")
    )
    swing = 20e-12 * 20e-3 / 200e-12  # the weight times R, which a lasting response would reach
    error = abs(twin.trace("cell") - golden.trace("cell")).max() / swing
    assert error < 0.01 or (tau == "1 s" and "precision lost in cell" in twin.notes[0])


def test_a_generator_seldom_follows_another_of_its_own_neuron():
    net = Network("1 ms")
    net.add("cells", "mcp", 256, noise=1)
    words = quantise(flatten(net)).random_words(0, [0])[0] - STATE.min
    neuron = {word: place // 4 for place, word in enumerate(words.tolist())}
    round_the_sequence = [neuron[word] for word in RANDOM.seeds(1024, 0)]
    assert (np.diff(round_the_sequence) == 0).mean() < 0.02


@pytest.mark.slow  # the hunt for mutants would run its 90 million updates as plain Python
def test_a_neurons_noise_does_not_repeat_when_its_generators_reach_each_others_starts():
    net = ringfire.Network("1 ms")
    cells = net.add("cells", "lif", 2**16, tau="1 ms", noise=1)
    lag = (2**28 - 1) // (4 * 2**16)
    v = ringfire.run(net, steps=lag + 400, trace=cells[:20]).trace(cells[:20])[10:]
    assert abs(np.corrcoef(v[:-lag].ravel(), v[lag:].ravel())[0, 1]) < 0.1


def test_responses_that_pile_up_before_an_integrator_do_not_saturate():
    net = ringfire.Network("1 ms")
    net.add("in", "input")
    net.add("cell", "if", threshold=1)
    net.connect("in", "cell", 0.05, shape={"tau": "40 ms"})
    assert not ringfire.run(net, steps=40, inputs={"in": np.ones((40, 1), bool)}).saturated
