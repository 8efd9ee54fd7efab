"""The integrating and polynomial models, against closed forms and ``scipy.integrate``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from golden.circuit import flatten
from golden.network import Network
from golden.simulator import Simulator


def simulate(net, steps, spikes=None, analog=None):
    """(steps, neurons) potentials and spikes, from rest, for (steps, inputs) inputs."""
    circuit = flatten(net)
    model, potentials, fired = Simulator(circuit), [], []
    for n in range(steps):
        potentials.append(model.v[0] + circuit.dynamics.rest)
        fired.append(model.fired[0, circuit.neurons])
        model.step(*(x if x is None else x[None, n] for x in (spikes, analog)))
    return np.array(potentials), np.array(fired)


def driven(model, current, dt=1e-3, **parameters):
    """The potential of one neuron under ``current``, and the steps at which it fired."""
    net = Network(dt)
    net.add("current", "analog", limit=1e6)
    net.add("cell", model, **parameters)
    net.connect("current", "cell", 1)
    v, fired = simulate(net, len(current), analog=np.array(current, float)[:, None])
    return v[:, 0], np.flatnonzero(fired)


def solved(slope, start, times, **options):
    span = (0, times[-1])
    return solve_ivp(slope, span, start, t_eval=times, rtol=1e-10, atol=1e-12, **options)


@pytest.mark.parametrize(
    "membrane",
    [{"R": 1e8, "C": 2e-10}, {"tau": 0.02, "C": 2e-10}, {"tau": 0.02, "R": 1e8}],
    ids="+".join,
)
def test_lif_charges_exponentially(membrane):
    v, _ = driven("lif", [1e-10] * 100, rest=-0.07, **membrane)
    assert_allclose(v, -0.07 - 0.01 * np.expm1(-np.arange(100) / 20), rtol=1e-12)


@pytest.mark.parametrize(("method", "decay"), [("exact", np.exp(-0.1)), ("euler", 0.9)])
def test_without_a_resistance_an_input_is_a_jump_that_decays(method, decay):
    v, _ = driven("lif", [2] + [0] * 20, tau=0.01, method=method)
    assert_allclose(v, [0, *(2 * decay ** np.arange(20))])


@pytest.mark.parametrize("current", [0.99, 1.01, 1.5, 4])
def test_lif_fires_at_the_rate_of_the_closed_form(current):
    dt, tau, refractory = 1e-4, 0.01, 0.002
    cell = {"tau": tau, "R": 1, "threshold": 1, "refractory": refractory, "v_reset": -0.5}
    _, fired = driven("lif", [current] * 1500, dt, **cell)
    if current < 1:
        assert not len(fired)
    else:
        period = refractory + tau * np.log((current + 0.5) / (current - 1))
        assert set(np.diff(fired)) == {np.ceil(period / dt)}


def test_if_fires_at_current_over_capacitance_and_threshold():
    _, fired = driven("if", [3.1e-10] * 5000, C=1e-10, threshold=0.02, reset="subtract")
    assert len(fired) == int(4.999 * 3.1e-10 / (1e-10 * 0.02))


def test_cuba_converges_on_the_difference_of_two_exponentials():
    def error(dt):
        times = np.arange(round(0.05 / dt)) * dt
        # A weight is the jump of the synaptic current.
        v, _ = driven("cuba", times == 0, dt, tau=0.02, tau_syn=0.005, R=1)
        return abs(v - (np.exp(-times / 0.02) - np.exp(-times / 0.005)) / 3).max()

    assert error(5e-5) < 1e-3
    assert error(1e-4) / error(5e-5) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(
    ("weights", "threshold", "truth"),
    [([1, 1], 1, [0, 1, 1, 1]), ([1, 1], 2, [0, 0, 0, 1]), ([-1, 0], 0, [1, 1, 0, 0])],
    ids=["or", "and", "not"],
)
def test_mcculloch_pitts_gates_answer_a_step_later(weights, threshold, truth):
    net = Network()
    net.connect(net.add("x", "input", 2), net.add("gate", "mcp", threshold=threshold), weights)
    _, fired = simulate(net, 5, np.array([[0, 0], [0, 1], [1, 0], [1, 1], [0, 0]]))
    assert fired[1:, 0].tolist() == truth


CURVES = {
    "qif": lambda v: 8 / (3 * np.sqrt(3)) * (v + 1) * v,
    "cif": lambda v: -(v + 1) * v * (v - 1),
}


@pytest.mark.parametrize("model", CURVES)
@pytest.mark.parametrize("current", [-0.2, 0.05, 0.2])
def test_polynomial_models_follow_their_equation_up_to_the_spike(model, current):
    times = np.arange(3000) * 1e-3
    v, fired = driven(model, np.full(3000, current), tau=1, R=5)
    exact = solved(
        lambda t, v: CURVES[model](v) + 5 * current, [-1], times, events=lambda t, v: v[0]
    )
    assert_allclose(fired[:1] * 1e-3, exact.t_events[0], atol=2e-3)
    end = fired[0] if len(fired) else None
    assert_allclose(v[:end], exact.y[0, :end], atol=1e-3)
    assert len(fired) == 0 or v[end] == -1


@pytest.mark.parametrize("model", CURVES)
def test_more_inhibition_never_raises_a_polynomial_potential(model):
    """Euler's map alone would overshoot, fire and diverge."""
    ends = []
    for current in -np.logspace(-1, 5, 13):
        v, fired = driven(model, [current] * 20 + [0] * 300, tau=0.01, R=5)
        assert not len(fired)
        assert v[-1] == pytest.approx(-1)
        ends.append(v[20])
    assert ends == sorted(ends, reverse=True)
    near = ends[-1] + np.array([-1e-3, 0, 1e-3])
    assert np.argmin(near + 0.1 * CURVES[model](near)) == 1, "the floor is the map's turning point"


@pytest.mark.parametrize(("current", "spikes"), [(0.002, 0), (0.1, 2)])
def test_fitzhugh_nagumo_follows_its_equations(current, spikes):
    def slope(t, state):
        v, w = state
        return [v * (0.1 - v) * (v - 1) - w + current, 0.01 * v - 0.02 * w]

    times = np.arange(7500) * 0.02
    v, fired = driven("fhn", np.full(7500, current), 0.02, tau=1, threshold=0.5)
    exact = solved(slope, [0, 0], times).y[0]
    assert_allclose(v, exact, atol=0.01 * exact.max())
    assert len(fired) == spikes
    assert_allclose(fired, np.flatnonzero(np.diff(exact > 0.5) & (exact[1:] > 0.5)) + 1, atol=4)


# An integrator with threshold 1 gets 3/8 a step, so each value is exact. Here in eighths.
@pytest.mark.parametrize(
    ("options", "eighths", "spikes"),
    [
        ({}, [0, 3, 6, 0, 3, 6, 0, 3], [3, 6]),
        ({"v_reset": 0.25}, [0, 3, 6, 2, 5, 2, 5, 2], [3, 5, 7]),
        ({"v_reset": 0.25, "compare": ">"}, [0, 3, 6, 2, 5, 8, 2, 5], [3, 6]),
        ({"reset": "subtract"}, [0, 3, 6, 1, 4, 7, 2, 5], [3, 6]),
        ({"reset": "subtract-delayed"}, [0, 3, 6, 9, 4, 7, 10, 5], [3, 6]),
        ({"onset": 5e-3, "while_refractory": "integrate"}, [0, 3, 6, 9, 12, 0, 3, 6], [5]),
        ({"onset": 3e-3}, [0, 0, 0, 0, 3, 6, 0, 3], [6]),
        ({"bias": -0.75, "floor": -0.5}, [0, -3, -4, -4, -4, -4, -4, -4], []),
        ({"reset": 0.5}, [0, 3, 6, 9, 4.5, 7.5, 10.5, 5.25], [3, 6]),
        ({"reset": "none"}, [0, 3, 6, 9, 12, 15, 18, 21], [3, 4, 5, 6, 7]),
        ({"reset": "none", "fire": "crossing"}, [0, 3, 6, 9, 12, 15, 18, 21], [3]),
        ({"reset": "none", "refractory": 2e-3}, [0, 3, 6, 9, 12, 15, 18, 21], [3, 5, 7]),
        ({"refractory": 2e-3}, [0, 3, 6, 0, 0, 0, 3, 6], [3]),
        ({"refractory": 4e-3, "while_refractory": "integrate"}, [0, 3, 6, 0, 3, 6, 9, 0], [3, 7]),
        ({"bias": 0.125, "rest": 0.25}, [2, 6, 2, 6, 2, 6, 2, 6], [2, 4, 6]),
    ],
    ids=str,
)
def test_each_reset_and_firing_rule(options, eighths, spikes):
    v, fired = driven("if", [0.375] * 8, threshold=1, **options)
    assert ((8 * v).tolist(), fired.tolist()) == (eighths, spikes)


def test_subtracting_a_negative_threshold_raises_the_potential():
    v, fired = driven("if", [-0.375] * 6, threshold=-0.5, reset="subtract")
    assert ((8 * v).tolist(), fired.tolist()) == ([0, 1, 2, 3, 4, 5], [1, 2, 3, 4, 5])


def test_snntorch_subtraction_follows_its_published_order():
    current = np.random.default_rng(0).normal(0.5, 1.5, 400)
    v, expected = 0.0, []
    for n, i in enumerate(current[:-1], 1):
        pending = int(v > 1)
        v = 0.9 * v + i - pending
        spike = int(v > 1)
        v -= spike - pending
        expected += [n] * spike
    cell = {"tau": 0.01, "method": "euler", "threshold": 1}
    assert driven("lif", current, reset="subtract-snntorch", **cell)[1].tolist() == expected
    assert driven("lif", current, reset="subtract", **cell)[1].tolist() != expected


def test_a_held_response_is_extended_where_a_rectangle_adds():
    net = Network()
    net.add("x", "input")
    meters = net.add("meter", "mcp", 2)
    net.connect("x", meters[0], 2, 1e-3, {"held": 3e-3})
    net.connect("x", meters[1], 2, 1e-3, {"hold": 3e-3})
    v, _ = simulate(net, 13, np.isin(np.arange(13), [0, 2, 7])[:, None])
    assert v[1:].T.tolist() == [
        [0, 2, 2, 2, 2, 2, 0, 0, 2, 2, 2, 0],
        [0, 2, 2, 4, 2, 2, 0, 0, 2, 2, 2, 0],
    ]


def test_graded_synapses_make_a_linear_system():
    rng = np.random.default_rng(1)
    feed, loop, x = rng.normal(size=(2, 3)), rng.normal(0, 0.3, (3, 3)), np.array([0.5, -1])
    net = Network(1e-3)
    cells = net.add("cells", "lif", 3, tau=1, R=1, rest=0.25)
    net.connect(net.add("x", "analog", 2), cells, feed)
    net.connect(cells, cells, loop)
    v, fired = simulate(net, 2000, analog=np.tile(x, (2000, 1)))
    exact = solved(lambda t, v: 0.25 - v + x @ feed + v @ loop, [0.25] * 3, np.arange(2000) * 1e-3)
    assert_allclose(v, exact.y.T, atol=1e-3)
    assert not fired.any()


@pytest.mark.parametrize(("size", "longest"), [(4, 0), (4, 700), (60, 9)])
def test_delayed_spikes_sum_as_a_convolution(size, longest):
    """Each size takes another path through the delivery: a matrix, padded rows, or ragged ones."""
    rng = np.random.default_rng(size)
    pairs = np.stack([rng.geometric(0.5, 40 * size).clip(1, size) - 1, np.arange(40 * size) % size])
    weights, delays = rng.normal(size=40 * size), rng.integers(longest + 1, size=40 * size)
    counts = rng.poisson(0.3, (1500, size))
    net = Network(1)
    net.add("x", "input", size, burst=9)
    net.connect("x", net.add("meter", "mcp", size), weights, delays, pairs=pairs)
    expected = np.zeros((1501 + longest, size))
    for source, target, weight, delay in zip(*pairs, weights, delays, strict=True):
        expected[1 + delay :][:1500, target] += weight * counts[:, source]
    assert_allclose(simulate(net, 1500, counts)[0], expected[:1500], atol=1e-10)
