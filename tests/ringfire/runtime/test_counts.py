"""Counts alone are the counts of the spikes that recording would have given."""

import numpy as np
import pytest

import ringfire
from ringfire import InputError, Network, Session
from ringfire.runtime.device import driver, tally
from ringfire.runtime.device.driver import open_device

BACK_ENDS = ["golden", "twin", "rtl"]
MEMORY = "memory words"


def network(**late):
    net = Network("1 ms", seed=2)
    net.add("in", "input", 3, burst=2)
    net.add("noise", "pram", 5, p=np.linspace(0.1, 0.9, 5))
    net.add("hidden", "lif", 4, tau="10 ms", threshold=1)
    net.add("sum", "lif", 2, tau="10 ms")
    net.add("out", "lif", 3, tau="10 ms", threshold=[0.5, 1, 2], **late)
    net.connect("in", "hidden", np.linspace(0, 0.3, 12).reshape(3, 4))
    net.connect("noise", "hidden", 0.1, "3 ms")
    net.connect("hidden", "out", 0.4)
    net.connect("hidden", "sum", 0.1)
    return net


INPUTS = {"in": np.random.default_rng(0).binomial(2, 0.2, (60, 3))}


@pytest.mark.parametrize("on", BACK_ENDS)
@pytest.mark.parametrize("late", [{}, {"latency": "2 ms"}], ids=["prompt", "latency"])
@pytest.mark.parametrize("trials", [1, 2])
def test_counts_are_those_of_the_spikes(on, late, trials):
    net, names = network(**late), ["in", "noise", "hidden", "sum", "out"]
    settings = {"steps": 60, "inputs": INPUTS, "on": on, "trials": trials}
    spikes = ringfire.run(net, record=names, **settings)
    counts = ringfire.run(net, count=names, **settings)
    assert (counts.recorded, counts.counted, counts.clocks) == ((), tuple(names), None)
    assert spikes.counts("out").all()
    for name in [*names, net.populations["noise"][[3, 0, 3]]]:
        assert np.array_equal(counts.counts(name), spikes.raster(name).sum(axis=-2)) or name == "in"
        assert np.array_equal(counts.rates(name), spikes.rates(name))
    assert (counts.counts("in") == INPUTS["in"].sum(axis=0)).all()


@pytest.mark.parametrize("on", BACK_ENDS)
def test_each_part_of_a_session_has_its_own_counts_beside_spikes_and_traces(on):
    net, observed = network(), {"record": "hidden", "trace": "out[0]"}
    whole = ringfire.run(net, steps=60, inputs=INPUTS, on=on, trace="out[0]")
    with Session(net, on=on, count=["out", "hidden"], **observed) as session:
        for _ in range(2):
            for start, stop in ((0, 1), (1, 1), (1, 25), (25, 60)):
                part = session.run(steps=stop - start, inputs={"in": INPUTS["in"][start:stop]})
                assert (part.counts("out") == whole.raster("out")[start:stop].sum(axis=0)).all()
                assert (part.raster("hidden") == whole.raster("hidden")[start:stop]).all()
                assert (part.trace("out[0]") == whole.trace("out[0]")[start:stop]).all()
                session.update(net)
            assert (part.clocks is not None) == (on == "rtl") and part.counted == ("out",)
            session.reset()


def test_clocks_can_be_had_with_counts():
    result = ringfire.run(network(), steps=20, on="rtl", count="out", clocks=True)
    assert result.clocks.shape == (20,) and result.clocks.min() > 14


def test_the_times_of_counted_spikes_are_refused_with_the_remedy():
    result = ringfire.run(network(), steps=60, count="out")
    for read in (result.spikes, result.raster, result.cv, result.table):
        with pytest.raises(InputError, match=r"out were only counted.*name it in record="):
            read("out")
    with pytest.raises(InputError, match="hidden were not recorded"):
        result.counts("hidden")
    total = result.counts("out").sum()
    assert f"{total} spikes" in repr(result) and f"out         3     {total}" in str(result)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="outt"):
        ringfire.run(network(), steps=1, count="outt")
    with pytest.raises(InputError, match="clocks: 'no' must be True or False"):
        ringfire.run(network(), steps=1, clocks="no")


@pytest.mark.parametrize("board", ["icebreaker", pytest.param("ulx3s-25f", marks=pytest.mark.slow)])
def test_an_engine_counts_past_the_width_of_its_counters_and_sends_almost_nothing(board):
    net = Network("1 ms")
    net.add("noise", "pram", 3, p=[1, 0.9, 0.001])
    with Session(net, on="rtl", board=board, count="noise") as session:
        loaded = session.link_bytes[1]
        counts = session.run(steps=17_000).counts("noise")
        assert session.link_bytes[1] - loaded < 0.05 * 17_000
    assert counts[0] > 1 << 14
    assert (counts == ringfire.run(net, steps=17_000).counts("noise")).all()


def test_a_reading_may_take_several_requests(monkeypatch):
    monkeypatch.setattr(tally, "_WORDS_A_REQUEST", 2)
    settings = {"steps": 60, "inputs": INPUTS, "count": ["noise", "out"]}
    rtl, twin = (ringfire.run(network(), on=on, **settings) for on in ("rtl", "twin"))
    assert all((rtl.counts(name) == twin.counts(name)).all() for name in twin.counted)


def test_the_host_counts_when_the_memory_has_no_room():
    def crowded(inputs):
        net = network()
        net.connect(net.add("many", "input", inputs), "sum[0]", 0.001, "0 ms")
        return net

    # An input takes two words, so this leaves fewer than the table would need.
    used, words = ringfire.check(crowded(1), "icebreaker").boards["icebreaker"].resources[MEMORY]
    net = crowded((words - used) // 2 - 2)
    device = open_device("rtl", "icebreaker")
    result = ringfire.run(net, steps=30, on=device, count="noise")
    assert device._image.counts is None
    assert (result.counts("noise") == ringfire.run(net, steps=30).counts("noise")).all()


def test_a_run_that_fails_keeps_the_steps_whose_counts_were_read(monkeypatch):
    monkeypatch.setattr(driver, "_STRETCH_STEPS", 10)
    monkeypatch.setattr(driver, "MOST_STEPS", 25)
    net = Network("1 ms")
    net.add("noise", "pram", 400, p=1)
    net.connect("noise", net.add("out", "mcp", threshold=1e6), 1, "200 ms")
    with pytest.raises(ringfire.RunError, match=r"step 7\d: more spikes") as caught:
        ringfire.run(net, steps=150, on="rtl", count="noise")
    partial = caught.value.partial
    assert partial.steps == 60
    assert (partial.counts("noise") == ringfire.run(net, steps=60).counts("noise")).all()
