"""``ringfire.run``, ``Session`` and ``Result``, on the two back ends that need no engine."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import ringfire
from ringfire import InputError, RunError, Session, Spikes

pytestmark = pytest.mark.parametrize("on", ["golden", "twin"])


def relay(weight=1.0, threshold=0.5, delay=0):
    """Each ``out`` repeats its ``in`` a step later, and ``meter`` shows their sum."""
    net = ringfire.Network("1 ms")
    source = net.add("in", "input", 2)
    out = net.add("out", "mcp", 2, threshold=threshold)
    net.connect(source, out, weight, delay, pattern="one-to-one")
    net.connect(source, net.add("meter", "mcp"), 1)
    return net


def noisy(seed=0):
    net = ringfire.Network("1 ms", seed)
    net.add("in", "input", 2)
    net.add("noise", "pram", 8, rate="200 Hz")
    net.add("cell", "lif", 3, tau="10 ms", threshold=[1, 2, 3], refractory="3 ms")
    net.connect("noise", "cell", 0.3, "4 ms", {"rise": "2 ms", "fall": "3 ms"}, release=0.8)
    net.connect("in", "cell", -0.5, "2 ms", {"held": "5 ms"})
    return net


def cells(raster):
    return np.argwhere(raster).tolist()


@pytest.mark.parametrize(
    "spikes",
    [
        [[0.0, 0.003], [0.003]],
        (["0 ms", "3 ms"], np.array([0.003])),
        Spikes(["3 ms", "0 ms", "3 ms"], [1, 0, 0]),
        np.array([[1, 0], [0, 0], [0, 0], [1, 1]]),
        np.array([[[1, 0], [0, 0], [0, 0], [1, 1]]], bool),
    ],
)
def test_every_form_of_input_and_of_result(on, spikes):
    result = ringfire.run(relay(), "6 ms", inputs={"in": spikes}, on=on, trace="meter")
    assert cells(result.raster("out")) == [[1, 0], [4, 0], [4, 1]]
    assert cells(result.raster("out[1]")) == [[4, 0]]
    assert result.counts("out[1,0]").tolist() == [1, 2]
    assert result.spikes("out").times.tolist() == [0.001, 0.004, 0.004]
    assert result.spikes("out[1]").indices.tolist() == [1]
    assert result.trace("meter").T.tolist() == [[0, 1, 0, 0, 2, 0]]
    assert_array_equal(result.times, np.arange(6) * 1e-3)
    assert (result.notes, result.partial, result.saturated) == ([], False, False)
    assert result.where.startswith(on)


def test_a_neuron_selected_twice_is_reported_twice(on):
    result = ringfire.run(relay(), steps=3, inputs={"in": [[0], []]}, on=on)
    assert result.counts("out[0,1,0]").tolist() == [1, 0, 1]
    assert cells(result.raster("out[0,0]")) == [[1, 0], [1, 1]]


def test_a_population_or_its_name_keys_an_input_and_spikes_feed_another_run(on):
    net = relay()
    first = ringfire.run(net, steps=5, inputs={net.populations["in"]: [[], [0.001]]}, on=on)
    second = ringfire.run(net, steps=5, inputs={"in": first.spikes("out")}, on=on)
    assert cells(second.raster("out")) == [[3, 1]]


def test_no_input_spike_is_lost_in_silence(on):
    inputs = {"in": [[-0.002, 0.001, 0.0012, 0.009], []]}
    options = {"on": on, "trace": "meter", "record": "in"}
    result = ringfire.run(relay(), "4.2 ms", inputs=inputs, **options)
    assert result.trace("meter").ravel().tolist() == [0, 0, 2, 0]
    assert result.counts("in").tolist() == [2, 0]
    assert result.notes == [
        "input in: 2 spikes fall outside the run and are left out",
        "input in: 1 spikes were moved to the nearest step",
        "input in: 1 spikes share a step with another of their input, and add",
        "duration: rounded to 4 steps, 0.004 s",
    ]


def test_analog_input_sets_its_own_limit_but_never_passes_a_stated_one(on):
    def follow(**limit):
        net = ringfire.Network()
        net.connect(net.add("x", "analog", **limit), net.add("meter", "mcp"), 0.5)
        return ringfire.run(net, steps=4, inputs={"x": [40, -8]}, on=on, trace="meter")

    assert follow().trace("meter").ravel() == pytest.approx([0, 20, -4, 0], abs=20 / 2**15)
    with pytest.raises(InputError, match="reaches 40 in one step, but its limit is 10"):
        follow(limit=10)


def test_a_seed_decides_a_run_and_trials_are_independent_of_their_number(on):
    def noise(net, **options):
        return ringfire.run(net, steps=60, on=on, **options).raster("noise")

    three = noise(noisy(4), trials=3)
    assert three.shape == (3, 60, 8)
    assert_array_equal(three[0], noise(noisy(9), seed=4))
    assert_array_equal(three[:2], noise(noisy(4), trials=2))
    assert len({each.tobytes() for each in (*three, noise(noisy(5)))}) == 4


def test_each_trial_may_have_its_own_input(on):
    inputs = np.random.default_rng(0).random((3, 9, 2)) < 0.4
    result = ringfire.run(relay(), steps=10, inputs={"in": inputs}, trials=3, on=on, trace="meter")
    assert_array_equal(result.raster("out")[:, 1:], inputs)
    assert_array_equal(result.counts("out"), inputs.sum(1))
    assert_array_equal(result.trace("meter")[:, 1:, 0], inputs.sum(2))
    assert len(result.spikes("out", trial=2)) == inputs[2].sum()


@settings(max_examples=10)
@given(st.lists(st.integers(0, 60), max_size=4))
def test_a_run_in_parts_is_the_whole_run(on, cuts):
    inputs = np.random.default_rng(0).random((60, 2)) < 0.1
    whole = ringfire.run(noisy(), steps=60, inputs={"in": inputs}, on=on, trace="cell")
    with Session(noisy(), on=on, trace="cell") as session:
        parts = [
            session.run(steps=len(x), inputs={"in": x}) for x in np.split(inputs, sorted(cuts))
        ]
    assert whole.counts("cell").all()
    for view in (
        lambda result: result.trace("cell"),
        lambda result: result.spikes("cell").times,
        lambda result: result.times,
    ):
        assert_array_equal(np.concatenate([view(part) for part in parts]), view(whole))


def test_update_keeps_the_state_and_reset_does_not(on):
    def counter(weight, bias=0):
        net = ringfire.Network()
        net.connect(net.add("in", "input"), net.add("sum", "if", bias=bias), weight)
        return net

    def run():
        return session.run(steps=3, inputs={"in": np.ones(1)}).trace("sum").ravel().tolist()

    with Session(counter(1), on=on, trace="sum") as session:
        assert run() == [0, 1, 1]
        session.update(counter(0.5, bias=0.25))
        assert run() == [1, 1.75, 2]
        session.reset()
        assert (run(), session.step) == ([0, 0.75, 1], 3)


def test_update_refuses_what_it_cannot_do_and_the_session_goes_on(on):
    with Session(relay(delay="2 ms"), on=on) as session:
        session.run(steps=1, inputs={"in": [[0], []]})
        for other, message in (relay(2, delay="2 ms"), "under way"), (relay(), "must stay"):
            with pytest.raises(InputError, match=message):
                session.update(other)
        assert session.run(steps=4).spikes("out").times.tolist() == [0.003]
    with pytest.raises(RunError, match="closed"):
        session.run(steps=1)


def test_update_refuses_another_latency(on):
    def late(latency):
        net = relay()
        net.add("late", "mcp", threshold=1, latency=latency)
        return net

    with Session(late("1 ms"), on=on) as session:
        with pytest.raises(InputError, match=r"neurons\.late\.latency must stay"):
            session.update(late("2 ms"))


def test_a_session_is_not_upset_by_later_changes_to_its_network_or_by_a_bad_reset(on):
    net = relay()
    with Session(net, on=on) as session:
        with pytest.raises(InputError, match="seed"):
            session.reset(seed=-1)
        session.reset()
        net.add("late", "input")
        assert session.run(steps=2, inputs={"in": [[0], []]}).counts("out").tolist() == [1, 0]


def test_an_interrupt_keeps_what_had_arrived(on):
    def interrupt(done, total):
        assert 0 < done < total == 10**9
        raise KeyboardInterrupt

    with Session(relay(), on=on) as session:
        with pytest.raises(KeyboardInterrupt) as stop:
            session.run(steps=10**9, inputs={"in": [[0.002], []]}, progress=interrupt)
        assert stop.value.partial.partial
        assert cells(stop.value.partial.raster("out")) == [[3, 0]]
        with pytest.raises(RunError, match="call reset"):
            session.run(steps=1)
        session.reset()
        assert session.run(steps=1).start == 0


def test_a_runaway_is_an_error_in_golden_and_a_flag_in_hardware(on):
    net = ringfire.Network()
    net.add("wild", "raf", frequency="300 Hz", damping=0, method="euler", bias=1, v_range=10)
    if on == "golden":
        with pytest.raises(RunError, match=r"wild\[0\]: its potential diverged"):
            ringfire.run(net, steps=2000, on=on)
    else:
        result = ringfire.run(net, steps=50, on=on)
        assert result.saturated
        assert "raise v_range" in result.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": "1 s"}, "either a duration"),
        ({"steps": None, "duration": "1 V"}, "duration: '1 V' is a voltage"),
        ({"steps": None, "duration": -1}, "duration: -1"),
        ({"steps": 1.5}, "steps: 1.5"),
        ({"trials": 0}, "trials: 0"),
        ({"board": "nonsense"}, "nonsense"),
        ({"baud": 115200}, "has no serial port"),
        ({"trials": 10**9}, "trials: at most"),
        ({"steps": 10**9, "trace": "out"}, "trace fewer neurons"),
        ({"seed": "a"}, "seed: 'a'"),
        ({"trace": "in"}, "has no potential"),
        ({"trace": True}, "name neurons as"),
        ({"record": "ouy"}, "did you mean 'out'"),
        ({"inputs": np.ones((3, 2))}, "give a dict"),
        ({"inputs": {"out": []}}, "no input is named 'out'"),
        ({"inputs": {"in": [[0.001]]}}, "has 1 trains; give 2"),
        ({"inputs": {"in": np.ones((2, 3))}}, r"has shape \(2, 3\)"),
        ({"inputs": {"in": np.full((3, 2), 0.5)}}, "whole spike counts"),
        ({"inputs": {"in": np.full((3, 2), np.nan)}}, "finite"),
        ({"inputs": {"in": np.full((3, 2), 256)}}, "at most 255"),
        ({"inputs": {"in": Spikes([0], 2)}}, "index 2; use 0 to 1"),
        ({"inputs": {"in": Spikes([np.inf])}}, "NaN or infinite"),
    ],
)
def test_bad_arguments_are_named(on, options, message):
    with pytest.raises(InputError, match=message):
        ringfire.run(relay(), **{"steps": 3, "on": on} | options)


def test_what_was_not_kept_cannot_be_read(on):
    result = ringfire.run(relay(), steps=3, on=on, record="out")
    for read, message in (
        (lambda: result.raster("in"), "not recorded"),
        (lambda: result.trace("out"), "not traced"),
        (lambda: result.spikes("out", 1), "trials 0 to 0"),
    ):
        with pytest.raises(InputError, match=message):
            read()
