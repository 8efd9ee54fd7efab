import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ringfire
from golden.circuit import flatten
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
    assert twin.v[0, 0] > 2**22 and not twin.limited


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
