"""A learning rule on the host: weights that reach 0 and leave it, while the network runs."""

import numpy as np
import pytest
from scipy import sparse

from ringfire import InputError, Network, Session

STEPS = 7


def learner(weights, *, delay="30 ms", late=0.11):
    """Its delayed synapses share their sources with those that change, so their rows move."""
    impulse, decaying, conductance, graded = weights
    net = Network("1 ms", seed=2)
    net.add("in", "input", 5)
    net.add("value", "analog", 5)
    net.add("out", "lif", 4, tau="10 ms", threshold=1)
    net.connect("in", "out[0:3]", late, np.linspace(0.001, 0.04, 15).reshape(5, 3).round(3))
    net.connect("out[0]", "out[1]", 0.05, delay, {"rise": "3 ms", "fall": "20 ms"})
    net.connect("in", "out", 0.3 * impulse)
    net.connect("in", "out", sparse.csr_array(0.05 * decaying), shape={"tau": "4 ms"})
    net.connect("in", "out", 0.02 * conductance, shape={"tau": "4 ms"}, reversal=3)
    net.connect("value", "out", 0.05 * graded)
    return net


@pytest.mark.parametrize("board", ["icebreaker", "ulx3s-25f"])
def test_weights_come_and_go_alike_on_every_back_end(board, assert_same):
    rng, start = np.random.default_rng(0), learner(np.zeros((4, 5, 4)))
    golden, twin = (Session(start, on=on, trace="out") for on in ("golden", "twin"))
    spikes = 0
    with Session(start, on="rtl", board=board, trace="out") as rtl:
        for share in (0, 0.3, 1, 0.1, 0, 0, 0.5, 0.9, 0.2, 0, 1, 0.4):
            net = learner(rng.random((4, 5, 4)) * (rng.random((4, 5, 4)) < share))
            given = {"in": rng.random((STEPS, 5)) < 0.3, "value": rng.uniform(-1, 1, (STEPS, 5))}
            results = []
            for session in (golden, twin, rtl):
                session.update(net)
                results.append(session.run(steps=STEPS, inputs=given))
            assert_same(results[2], results[1])
            assert abs(results[0].trace("out") - results[1].trace("out")).max() < 1e-3
            assert results[1].notes == []
            spikes += results[1].counts("out")
    assert spikes.all()


@pytest.mark.parametrize("on", ["golden", "twin", "rtl"])
def test_a_weight_acts_from_the_step_of_its_update(on):
    def network(weight):
        net = Network("1 ms")
        net.connect(net.add("in", "input"), net.add("sum", "if"), weight)
        return net

    with Session(network(0.0), on=on, trace="sum") as session:
        trace = []
        for weight in (0, 0.25, 0, -0.125, 0):
            session.update(network(weight))
            trace += (
                session.run(steps=2, inputs={"in": np.ones((2, 1))}).trace("sum")[:, 0].tolist()
            )
    assert trace == [0, 0, 0, 0.25, 0.5, 0.5, 0.5, 0.375, 0.25, 0.25]


@pytest.mark.parametrize("change", [{"late": 0}, {"late": 0.12}, {"delay": "31 ms"}])
def test_a_synapse_with_a_response_under_way_must_stay(change):
    weights = np.ones((4, 5, 4))
    with Session(learner(weights)) as session, pytest.raises(InputError, match="under way"):
        session.update(learner(weights, **change))


def test_a_weight_with_its_own_tau_may_be_0_while_another_keeps_its_channel():
    def network(*weights):
        net = Network("1 ms")
        net.add("in", "input", 3)
        net.connect("in", net.add("sum", "if"), weights, shape={"tau": [0.004, 0.004, 0.009]})
        return net

    with Session(network(0.1, 0.1, 0.1), trace="sum") as session:
        with pytest.raises(InputError, match="which weights are 0"):
            session.update(network(0.1, 0.1, 0))
        session.update(network(0, 0.25, 0.125))
        assert session.run(steps=2, inputs={"in": np.ones((2, 3))}).trace("sum")[1] == 0.375


def test_an_update_takes_the_pairs_that_its_own_seed_drew():
    def network(seed):
        net = Network("1 ms", seed)
        net.connect(net.add("in", "input"), net.add("sum", "if", 40), 0.5, p=0.5)
        return net

    old, new = (network(seed).synapses[0].pairs[1].tolist() for seed in (0, 1))
    with Session(network(0), trace="sum") as session:
        session.update(network(1))
        reached = session.run(steps=2, inputs={"in": np.ones((2, 1))}).trace("sum")[1]
    assert np.flatnonzero(reached).tolist() == new != old
