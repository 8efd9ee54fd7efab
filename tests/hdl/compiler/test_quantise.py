import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ringfire
from golden.circuit import Connections, flatten
from golden.psr import psr
from hdl.compiler import taps
from hdl.compiler.quantise import quantise
from ringfire import InputError, Network
from sim.twin import Twin

steps = st.integers(0, 300)


@given(
    rise=steps,
    hold=st.integers(1, 300),
    fall=steps,
    weight=st.floats(1e-3, 1e3),
    sign=st.sampled_from([1, -1]),
)
def test_any_response_leaves_exactly_nothing_behind(rise, hold, fall, weight, sign):
    net = Network(1)
    net.add("in", "input")
    net.add("out", "lif", tau=10, threshold=1)
    net.connect("in", "out", sign * weight, 2, {"rise": rise, "hold": hold, "fall": fall})
    q = quantise(flatten(net))
    age = np.arange(rise + hold + fall + 6)[:, None] - q.taps.age
    # A tap of order k, summed k times.
    shape = np.choose(q.taps.order, [age == 0, age >= 0, np.maximum(age + 1, 0)])
    current = shape @ (q.taps.value << q.taps.shift) * q.scale
    assert not current[-4:].any()
    assert current[2 + rise] == pytest.approx(sign * weight, rel=0.02)


@given(st.integers(0, 2**32))
def test_input_cannot_wrap_when_every_source_fires_at_every_step(seed):
    rng, net = np.random.default_rng(seed), Network(1)
    net.add("in", "input", 20, burst=255)
    net.add("out", "mcp", threshold=1e-3)
    net.connect(
        "in", "out", 10.0 ** rng.uniform(-3, 3, 20), shape={"rise": 3, "hold": 9, "fall": 7}
    )
    twin = Twin(quantise(flatten(net)))
    for _ in range(25):
        twin.step(np.full((1, 20), 255))
        assert 0 <= twin.current[0, 0] < 2**27
    assert twin.v[0, 0] > 2**22 and not twin.saturated.any()


@pytest.mark.parametrize(
    ("parameters", "shape", "message"),
    [
        ({"refractory": 4096}, None, r"out\[0\]: refractory is at most 4,095 steps"),
        ({}, {"held": 2048}, r"in\[0\]: a response is held at most 2,047 steps"),
        ({"onset": 4096}, None, r"out\[0\]: onset is at most 4,095 steps"),
        ({"rest": 2, "floor": 1}, None, "the threshold must be above the floor"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(parameters, shape, message):
    net = Network(1)
    net.add("in", "input")
    net.add("out", "if", threshold=1, **parameters)
    net.connect("in", "out", 1, shape=shape)
    with pytest.raises(InputError, match=message):
        ringfire.run(net, steps=1)


@given(st.integers(0, 2**32))
def test_taps_give_each_response_within_limits_that_are_not_slack(seed):
    rng, count = np.random.default_rng(seed), 200
    rise, hold, fall = rng.integers(0, rng.choice([2, 6, 40]), (3, count))
    hold += rise + hold + fall == 0
    own, zero = np.arange(count), np.zeros(count, np.int64)
    c = Connections(
        own, own, zero, rng.integers(0, 3, count), rise, hold, fall, zero, zero + 16, zero
    )
    shifts = np.repeat(rng.choice([0, 4], (3, 1)), count, axis=1)
    height = rng.uniform(-30_000, 30_000, count)
    made, _, error = taps.lower(c, shifts, height, own, 0)
    limits = taps.error_limits(c, shifts, height)

    ages = np.arange(c.length.max() + 6)[:, None]
    since, held = ages - made.age, np.zeros((len(ages), count))
    shape = np.choose(made.order, [since == 0, since >= 0, np.maximum(since + 1, 0)])
    np.add.at(held.T, made.target, (shape * (made.value << made.shift)).T)
    off = abs(held - height * psr(ages, c.delay, rise, hold, fall))
    assert (off <= limits.each_step + 1e-6).all()
    assert (off.sum(axis=0) <= error + 1e-6).all() and (error <= limits.summed + 1e-6).all()
    assert np.median(off.max(axis=0) / limits.each_step) > 0.1

    # The scales are chosen from `tap_sizes`, so no tap may be larger than it says.
    peaks = taps.tap_sizes(c)[0][made.order, made.target] * abs(height[made.target])
    assert (abs(made.value << made.shift) <= peaks + 2 * limits.each_step[made.target] + 32).all()


@pytest.mark.parametrize("last_hold", [1, 2], ids=["impulses alone", "beside a rectangle"])
def test_an_impulse_is_rounded_to_the_unit_of_its_shift_and_its_bits(last_hold):
    own, zero = np.arange(4), np.zeros(4, np.int64)
    hold, bits = np.array([1, 1, 1, last_hold]), np.array([16, 16, 8, 16])
    c = Connections(own, own + 4, zero, own, zero, hold, zero, zero, bits, zero)
    shifts = np.array([[0, 4, 4, 0], [0] * 4, [0] * 4])
    made, heights, error = taps.lower(c, shifts, np.array([10.25, -41, 9000, 1]), own, 0)
    assert (heights.tolist(), error.tolist()) == ([10, -48, 8192, 1], [0.25, 7, 808, 0])
    # The source, age, target, order, value, shift, and whether it is of 8 bits and is fine.
    assert np.column_stack(list(vars(made).values()))[:3].tolist() == [
        [0, 0, 4, 0, 10, 0, 0, 0],
        [1, 1, 5, 0, -3, 4, 0, 0],
        [2, 2, 6, 0, 512, 4, 1, 0],
    ]


def test_a_delayed_reset_is_left_out_only_where_the_threshold_cannot_be_met():
    net = Network("1 ms")
    net.add("in", "input")
    net.add("out", "if", 2, threshold=[1e12, 5000], v_range=20_000, reset="subtract-delayed")
    net.connect("in", "out", 0.25)
    assert quantise(flatten(net)).circuit.spiking.weight.tolist() == [0.25, 0.25, -5000]
