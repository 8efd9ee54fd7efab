"""The compact forms change what crosses the link, and never a result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import boards
import ringfire
from ringfire import Network, RunError, Session
from ringfire.bench import workloads
from ringfire.runtime.device import driver, feeder
from ringfire.runtime.device.bitmaps import with_bitmaps
from ringfire.runtime.device.packed import Packing
from sim.random_networks import random_network

ENGINES = ["icebreaker", pytest.param("ulx3s-25f", marks=pytest.mark.slow)]


def bytes_a_step(network, steps, inputs=None, **options):
    """The bytes sent and received for each step of a run on the virtual board, and its result."""
    with Session(network, on="rtl", **options) as session:
        before = np.array(session.link_bytes)
        result = session.run(steps=steps, inputs=inputs)
        return *((session.link_bytes - before) / steps), result


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 30) | st.integers(0, 520)), max_size=150),
    st.sampled_from([0, 7, 15_000]),
)
def test_bitmaps_hold_the_same_spikes_in_no_more_items(spikes, lowest):
    step, source = np.array(spikes, np.int64).reshape(-1, 2).T
    steps, items, is_word = with_bitmaps(step, source + lowest, lowest)
    found, words, group = [], 0, 0
    for at, item, marked in zip(steps, items, is_word, strict=True):
        assert marked == (words > 0)
        if words:
            found += [(at, 16 * group + bit - lowest) for bit in range(16) if item >> bit & 1]
            words, group = words - 1, group + 1
        elif item >> 14:
            words, group = item & 15, item >> 4 & 1023
        else:
            found.append((at, item - lowest))
    assert sorted(found) == sorted(spikes) and len(items) <= len(spikes) and not words
    assert (np.diff(steps) >= 0).all()


@pytest.mark.parametrize("board", ENGINES)
def test_inputs_of_any_density_with_bursts_and_holds(board, assert_same):
    rng, net = np.random.default_rng(0), Network("1 ms")
    net.add("in", "input", 300, burst=2)
    net.add("out", "lif", 5, tau="10 ms", threshold=1)
    net.connect("in", "out", rng.normal(0.002, 0.01, (300, 5)))
    net.connect("in[:40]", "out", 0.002, shape={"held": "3 ms"})
    density = np.linspace(0, 1, 30)[:, None] ** 3
    settings = {"steps": 30, "inputs": {"in": rng.binomial(2, density, (30, 300))}, "trace": "out"}
    assert_same(ringfire.run(net, on="rtl", board=board, **settings), ringfire.run(net, **settings))


@pytest.mark.slow
def test_sources_that_a_bitmap_would_hide_are_sent_one_by_one(assert_same):
    net, spikes = Network("1 ms"), np.zeros((3, 16_500), bool)
    net.add("in", "input", 16_500)
    net.add("out", "if", threshold=100)
    net.connect("in[16300:]", "out", np.linspace(0.1, 0.2, 200)[:, None])
    spikes[:, 16_300:] = True
    settings = {"steps": 3, "inputs": {"in": spikes}, "trace": "out"}
    assert_same(ringfire.run(net, on="rtl", **settings), ringfire.run(net, **settings))


@pytest.mark.parametrize(
    "board", ["icebreaker", pytest.param("ulx3s-25f-dense", marks=pytest.mark.slow)]
)
def test_a_bitmap_saves_bytes_and_costs_almost_no_clocks(board, monkeypatch):
    dense = workloads.dense()
    sent, _, result = bytes_a_step(dense.network, 100, dense.inputs(100), board=board)
    monkeypatch.setattr(feeder, "BITMAP_SOURCES", 0)
    plain_sent, _, plain = bytes_a_step(dense.network, 100, dense.inputs(100), board=board)
    assert sent < 22 and plain_sent > 2 * 33
    assert result.clocks.mean() == pytest.approx(plain.clocks.mean(), rel=0.02)


@pytest.mark.parametrize("board", ENGINES)
def test_a_busy_step_takes_about_six_bits_a_spike(board, assert_same):
    network = workloads.delay512().network
    _, received, result = bytes_a_step(network, 200, board=board, record="out")
    assert_same(result, ringfire.run(network, steps=200, record="out"))
    # Beside the spikes go 17 bits of the cursor, 17 of the step's end, and the frames' own bytes.
    assert received < 1.04 * (6 * result.counts("out").sum() / 200 + 34) / 8 + 0.7


def test_the_form_follows_the_activity_within_a_run(monkeypatch, assert_same):
    net, spikes = Network("1 ms"), np.zeros((900, 2), bool)
    net.add("in", "input", 2)
    net.add("out", "mcp", 400, threshold=0.5)
    net.connect("in[0]", "out[:40]", 1)
    net.connect("in[1]", "out[0]", 1)
    spikes[:, 1], spikes[400:500, 0] = True, True
    chosen, choose = [], Packing.choose
    monkeypatch.setattr(Packing, "choose", lambda self: chosen.append(choose(self)) or chosen[-1])
    monkeypatch.setattr(driver, "_STRETCH_STEPS", 20)
    monkeypatch.setattr(driver, "AWAITED_ITEMS", 64)
    monkeypatch.setattr("ringfire.runtime.device.channel.AWAITED_ITEMS", 64)
    settings = {"steps": 900, "inputs": {"in": spikes}}
    assert_same(ringfire.run(net, on="rtl", **settings), ringfire.run(net, **settings))
    assert [chosen[k] for k in (0, 19, 25, 44)] == [True, False, True, False]


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("trace", [(), "n0[0]"])
def test_a_run_without_clocks_gives_the_same_spikes(seed, trace, assert_same):
    net, inputs = random_network(seed, 80)
    settings = {"steps": 80, "inputs": inputs, "trace": trace, "record": "n0"}
    result = ringfire.run(net, on="rtl", clocks=False, **settings)
    assert_same(result, ringfire.run(net, **settings))
    assert result.clocks is None


def relay(delay=0.0, burst=1):
    net = Network("1 ms")
    net.connect(net.add("in", "input", burst=burst), net.add("out", "mcp", threshold=0.5), 1, delay)
    return net


@pytest.mark.parametrize("board", ENGINES)
def test_empty_steps_cost_nothing_and_keep_their_place(board):
    spikes, times = np.zeros((9000, 1), bool), [0, 1, 2, 1023, 2046, 2047, 5000, 8998]
    spikes[times] = True
    sent, received, result = bytes_a_step(relay(), 9000, {"in": spikes}, board=board, clocks=False)
    assert np.flatnonzero(result.raster("out")).tolist() == [step + 1 for step in times]
    assert result.steps == 9000 and max(sent, received) < 0.1


def test_a_quiet_step_still_reports_a_missed_deadline():
    net, spikes = Network("5 us"), np.zeros((400, 1), int)
    net.connect(net.add("in", "input", burst=9), net.add("out", "mcp", 30, threshold=1e3), 1)
    spikes[[100, 300]] = 9
    settings = {"steps": 400, "inputs": {"in": spikes}, "on": "rtl", "paced": True}
    loud, quiet = (ringfire.run(net, clocks=clocks, **settings) for clocks in (True, False))
    assert 2 <= quiet.missed_deadlines <= loud.missed_deadlines


def test_a_quiet_step_still_reports_saturation():
    net = Network("1 ms")
    net.connect(net.add("in", "input"), net.add("sum", "if", threshold=1), -1)
    settings = {"steps": 3000, "inputs": {"in": np.ones((3000, 1), bool)}, "clocks": False}
    assert ringfire.run(net, **settings).saturated
    assert ringfire.run(net, on="rtl", **settings).saturated


def test_a_quiet_step_still_reports_an_overflow_and_names_the_step():
    net = Network("1 ms")
    net.add("noise", "pram", 400, p=1)
    net.connect("noise", net.add("out", "mcp", threshold=1e6), 1, "200 ms")
    words, errors = boards.get("icebreaker").engine.memory_words, []
    for clocks in (True, False):
        with pytest.raises(RunError, match="more spikes are under way") as caught:
            ringfire.run(net, steps=150, on="rtl", record="out", clocks=clocks)
        errors.append((str(caught.value), caught.value.partial.steps))
    assert errors[0] == errors[1] and 0.8 * words < 400 * errors[0][1] < words


def test_a_load_is_not_read_back():
    net = relay()
    net.connect(net.add("more", "input", 1000), "out", np.linspace(0.1, 0.2, 1000)[:, None])
    with Session(net, on="rtl") as session:
        sent, received = session.link_bytes
    assert sent > 8000 and received < sent / 20
