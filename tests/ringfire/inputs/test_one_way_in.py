"""Files and Python's inputs are binned by the same code, and give the same run."""

import tracemalloc
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ringfire
from ringfire.inputs import InputOptions, Inputs
from ringfire.runtime import binning
from ringfire.runtime.sources import Extent, Streamed, extent


@given(
    st.lists(st.lists(st.tuples(st.integers(-3, 40), st.integers(0, 2)), max_size=30), max_size=9),
    st.integers(0, 45),
)
def test_the_merge_sort_counts_as_a_counter_does(batches, end):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in ("_BATCH", 5), ("_PAGE", 2), ("_MERGED_PAGES", 2):
            patch.setattr(binning, name, value)
        counts = binning.SpikeCounts(3, 0.5, limit=38)
        for batch in batches:
            steps, members = np.array(batch, int).reshape(-1, 2).T
            counts.add(0.5 * steps + 0.2, members)
        counts.finish()
        found = np.concatenate([counts.block(0, end)[0], counts.block(end, 45)[0]])
        late = counts.after(min(end, 38))
    spikes = [spike for batch in batches for spike in batch]
    expected = np.zeros((45, 3), int)
    for (step, member), count in Counter(spikes).items():
        expected[step, member] += count * (0 <= step < 38)
    assert found.tolist() == expected.tolist()
    assert counts.peak.tolist() == expected.max(0).tolist()
    assert late == sum(step >= min(end, 38) for step, _ in spikes)
    assert counts.early == sum(step < 0 for step, _ in spikes)
    assert counts.shared == expected.sum() - np.count_nonzero(expected)


@given(st.lists(st.integers(0, 24), min_size=2, max_size=8), st.integers(0, 5))
def test_a_streamed_source_can_be_read_in_any_order(edges, first):
    values = np.arange(1.0, 15)[:, None]
    source = Streamed(lambda: iter(np.split(values, [1, 5, 6])), 1, first)
    whole = np.pad(values, ((first, 30), (0, 0)))
    for start, stop in map(sorted, pairwise(edges)):
        assert source.block(start, stop)[0].tolist() == whole[start:stop].tolist()


@pytest.mark.parametrize(
    ("shape", "image", "meaning"),
    [
        ((7, 12), None, Extent(1, 7)),
        ((5, 7, 12), None, Extent(5, 7)),
        ((7, 1, 12), None, Extent(1, 7)),
        ((12,), None, None),
        ((7, 3, 4), None, None),
        ((12,), (1, 3, 4), Extent(1, None)),
        ((3, 4), (1, 3, 4), Extent(1, None)),
        ((1, 3, 4), (1, 3, 4), Extent(1, None)),
        ((7, 3, 4), (1, 3, 4), Extent(1, 7)),
        ((7, 1, 3, 4), (1, 3, 4), Extent(1, 7)),
        ((5, 7, 1, 3, 4), (1, 3, 4), Extent(5, 7)),
        ((7, 4, 3), (1, 3, 4), None),
        ((1, 12), (1, 12), Extent(1, 1)),
    ],
)
def test_what_the_axes_of_an_array_mean(shape, image, meaning):
    assert extent(shape, 12, image) == meaning


def relay(tmp_path, **keywords):
    net = ringfire.Network("1 ms")
    net.add("in", "input", 3)
    net.add("out", "mcp", 3, threshold=0.5, **keywords)
    net.connect("in", "out", 1.0, pattern="one-to-one")
    net.save(tmp_path / "net.toml")
    return net


def rows(result, trial=0):
    spikes = result.spikes("out", trial)
    return [f"{1e3 * t:.0f},out,{i}" for t, i in zip(spikes.times, spikes.indices, strict=True)]


def test_a_spike_that_is_left_out_has_no_effect_under_a_latency(cli, save, tmp_path):
    net = relay(tmp_path, latency="3 ms")
    save("a.csv", "time_ms,index\n4,0\n9,1\n10,2\n")
    ran = cli("run", "net.toml", "--input", "a.csv", "--duration", "10ms")
    spikes = ringfire.Spikes([0.004, 0.009, 0.010], [0, 1, 2])
    assert "1 of 3 spikes fall after the end" in ran.err
    assert ran.out.split()[1:] == rows(ringfire.run(net, "10 ms", inputs={"in": spikes}))
    assert ran.out.split()[1:] == ["2,out,0", "7,out,1"]


def test_a_batch_in_a_file_is_pythons_batch_noise_and_all(cli, save, tmp_path):
    net = relay(tmp_path)
    net.connect("in", "out", 1.0, release=0.3)
    net.save(tmp_path / "net.toml")
    batch = np.random.default_rng(0).random((3, 20, 3)) < 0.3
    save("a.npy", batch)
    result = ringfire.run(net, steps=20, inputs={"in": batch}, trials=3)
    expected = [f"{trial},{row}" for trial in range(3) for row in rows(result, trial)]
    ran = cli("run", "net.toml", "--input", "a.npy")
    assert ran.out.split() == ["trial,time_ms,population,index", *expected]
    alone = ringfire.run(net, steps=20, inputs={"in": batch[2]})
    assert cli("run", "net.toml", "--input", "a.npy", "--trial", "2").out.split()[1:] == rows(alone)


@pytest.mark.parametrize(
    ("count", "model"),
    [
        (60_000, "input"),
        *(pytest.param(250_000, m, marks=pytest.mark.slow) for m in ("input", "analog")),
    ],
)
def test_memory_does_not_grow_with_the_rows(save, count, model):
    def peak(rows):
        steps = np.arange(rows) if model == "analog" else np.arange(rows) * 7919 % rows
        lines = map("{},{}\n".format, (1_000_000 + steps).tolist(), (steps % 3).tolist())
        path = save("a.csv", f"time_ms,{'v' if model == 'analog' else 'index'}\n" + "".join(lines))
        net = ringfire.Network("1 ms")
        net.add("in", model, 1 if model == "analog" else 3)
        tracemalloc.start()
        try:
            inputs = Inputs(net, [str(path)], InputOptions(start="1000 s"))
            total = sum(block["in"].sum() for _, block in inputs.blocks(rows, 10_000))
            assert total == (rows if model == "input" else (steps % 3).sum())
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(4 * count) < 1.3 * peak(count) + 2e6
