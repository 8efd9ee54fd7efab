"""What the engine keeps, and what it forgets, between calls."""

import numpy as np
import pytest

import ringfire
from golden.errors import RingfireError
from ringfire import Network, Session
from ringfire.runtime.device import loader
from sim.random_networks import random_network


def loop(weight=0.4, threshold=1.0, p=0.2, tau="10 ms"):
    net = Network("1 ms", seed=3)
    net.add("noise", "pram", 6, p=p)
    net.add("out", "lif", 3, tau=tau, threshold=threshold, refractory="3 ms")
    net.connect("noise[0:3]", "out", weight)
    net.connect("noise[3:6]", "out", 0.1, "12 ms", {"rise": "2 ms", "fall": "9 ms"})
    return net


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_a_run_in_parts_equals_one_run(seed):
    net, inputs = random_network(seed, 60)
    whole = ringfire.run(net, steps=60, inputs=inputs, trace="n0[0]")
    with Session(net, on="rtl", trace="n0[0]") as session:
        for start, stop in ((0, 1), (1, 2), (2, 2), (2, 31), (31, 60)):
            part = session.run(
                steps=stop - start, inputs={k: v[start:stop] for k, v in inputs.items()}
            )
            assert (part.trace("n0[0]") == whole.trace("n0[0]")[start:stop]).all()
            assert all((part.raster(n) == whole.raster(n)[start:stop]).all() for n in part.recorded)


@pytest.mark.parametrize("board", ["icebreaker", "ulx3s-25f"])
def test_a_network_starts_at_rest_whatever_ran_before(board, assert_same):
    with Session(loop(), on="rtl", board=board) as session:
        for seed in range(40, 46):
            net, inputs = random_network(seed, 37)
            session.reset(net)
            expected = ringfire.run(net, steps=37, inputs=inputs)
            assert_same(session.run(steps=37, inputs=inputs), expected)


def late_starters(onset, **rule):
    """Neurons that would fire from the first step, among nodes that have no onset."""
    net = Network("1 ms", seed=3)
    net.add("before", "if", 2, threshold=1, bias=0.4)
    net.add("late", "if", len(onset), threshold=1, bias=1.3, onset=np.multiply(onset, 1e-3), **rule)
    net.add("after", "lif", 2, tau="10 ms", threshold=1)
    net.add("noise", "pram", 2, p=0.3)
    net.connect("before", "late", 0.01, shape={"held": "3 ms"})
    net.connect("late", "after", 0.3, "2 ms")
    return net


@pytest.mark.parametrize("board", ["icebreaker", "ulx3s-25f"])
def test_a_neuron_first_fires_at_its_onset(board, assert_same):
    onset = [7, 0, 2, 1, 30, 3]
    net, traced = late_starters(onset, while_refractory="integrate"), ["before", "late", "after"]
    twin = ringfire.run(net, steps=40, trace=traced)
    with Session(net, on="rtl", board=board, trace=traced) as session:
        for _ in range(2):
            result = session.run(steps=40)
            assert_same(result, twin)
            assert (result.raster("late").argmax(axis=0) == np.maximum(onset, 1)).all()
            session.reset()
        session.reset(late_starters([0] * len(onset)))
        assert session.run(steps=2).raster("late")[1].all(), "no onset is left over"


@pytest.mark.parametrize("while_refractory", ["hold", "integrate"])
@pytest.mark.parametrize(
    "rule",
    [
        *({"reset": reset} for reset in ("none", "full", "subtract")),
        *({"reset": f"subtract-{kind}"} for kind in ("delayed", "snntorch")),
        {"fire": "crossing"},
    ],
    ids=str,
)
def test_an_onset_leaves_no_other_mark_of_a_spike(rule, while_refractory, assert_same):
    net = late_starters([2, 0, 5], while_refractory=while_refractory, **rule)
    settings = {"steps": 12, "trace": ["late", "after"]}
    assert_same(ringfire.run(net, on="rtl", **settings), ringfire.run(net, **settings))


@pytest.mark.parametrize("on", ["golden", "twin", "rtl"])
def test_an_onset_does_not_hold_a_neuron_that_cannot_fire(on):
    net = Network("1 ms")
    net.add("sum", "if", bias=1, onset="5 ms")
    assert ringfire.run(net, steps=4, trace="sum", on=on).trace("sum").ravel().tolist() == [
        0,
        1,
        2,
        3,
    ]


def test_a_refused_network_leaves_the_old_one_running(assert_same, monkeypatch):
    huge, slow = loop(), Network("10 s")
    huge.add("more", "if", 600, threshold=1)
    slow.add("out", "if", 3, threshold=1)
    with (
        Session(loop(), on="rtl", paced=True, trace="out") as rtl,
        Session(loop(), trace="out") as twin,
    ):
        for network, said in [(huge, "nodes: needs"), (slow, "paced: dt"), (loop(0.9), "loading")]:
            sent = rtl.link_bytes
            with monkeypatch.context() as patch, pytest.raises(RingfireError, match=said):
                if said == "loading":
                    patch.setattr(loader, "_SETUP_LINE", 1 << 20)
                rtl.reset(network)
            assert rtl.link_bytes == sent
            rtl.update(loop(0.5))
            twin.update(loop(0.5))
            assert_same(rtl.run(steps=6), twin.run(steps=6))


@pytest.mark.parametrize("on", ["twin", "rtl"])
def test_a_session_goes_on_after_a_reset_that_is_refused(on):
    net, impossible = ringfire.Network("1 ms"), ringfire.Network("1 ms")
    net.add("cell", "if", bias=0.125, threshold=1)
    impossible.add("cell", "if", threshold=1, refractory="10 s")
    with ringfire.Session(net, on=on) as session:
        session.run(steps=5)
        with pytest.raises(ringfire.InputError, match="refractory is at most"):
            session.reset(impossible)
        assert session.run(steps=5).spikes("cell").times.tolist() == [0.008]
        session.reset()
        assert session.run(steps=9).counts("cell") == 1


def test_parameters_change_between_steps(assert_same):
    changes = [
        {},
        {"weight": 0.3},
        {"threshold": [0.7, 0.8, 0.9]},
        {"p": 0.5, "tau": [0.004, 0.02, 0.03]},
    ]
    with Session(loop(), on="rtl", trace="out") as rtl, Session(loop(), trace="out") as twin:
        for change in changes:
            rtl.update(loop(**change))
            twin.update(loop(**change))
            assert_same(rtl.run(steps=45), twin.run(steps=45))
        rtl.reset()
        twin.reset()
        assert_same(rtl.run(steps=45), twin.run(steps=45))


def test_trials_differ_and_equal_the_twins(assert_same):
    result = ringfire.run(loop(), steps=40, trials=3, on="rtl", trace="out")
    assert_same(result, ringfire.run(loop(), steps=40, trials=3, trace="out"))
    assert len({raster.tobytes() for raster in result.raster("noise")}) == 3


def test_a_second_load_sends_only_what_differs():
    net = loop()
    net.add("in", "input", 1000)
    net.connect("in", "out", np.linspace(0.001, 0.002, 3000).reshape(1000, 3))
    with Session(net, on="rtl") as session:
        first = session.link_bytes[0]
        session.reset(seed=9)
        assert first > 16_000
        assert session.link_bytes[0] - first < 400
