"""What a network and a result show, and the measures that a result gives."""

from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ringfire


def replay(raster, **options):
    """A result whose population "in" fired as ``raster``, of (trials, steps, 3), says."""
    net = ringfire.Network("0.5 ms")
    net.add("clock", "if", bias=0.25, threshold=1)
    net.add("in", "input", 3)
    options = {"record": ["in", "clock"], "trials": len(raster), "on": "golden"} | options
    return ringfire.run(net, steps=raster.shape[1], inputs={"in": raster}, **options)


def words_in(html):
    tags, words = set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), words.append
    parser.feed(html)
    assert tags <= {"div", "p", "b", "table", "thead", "tbody", "tr", "th", "td"}
    return " ".join(words).split()


def test_a_network_shows_its_populations_and_synapses():
    net = ringfire.Network("0.1 ms", seed=3)
    eye = net.add("eye", "input", 2)
    net.add("cell", "lif", 2, C="60 pF", tau=["5 ms", "1 s"], threshold=np.inf, compare=">")
    net.connect(eye, "cell", [["85 pA", 0], [0, "-1 nA"]], "2 ms", {"fall": "5 ms"}, release=0.5)
    net.connect(eye[1], "cell", "1 pA", bits=8)
    assert str(net).splitlines() == [
        "Network: 4 nodes in 2 populations, 4 synapses, dt 100 us, seed 3",
        "",
        "population  model  size  parameters",
        "eye         input  2",
        "cell        lif    2     C 60 pF, tau 5 ms to 1 s, threshold inf, compare >",
        "",
        "from    to    synapses  weight          with",
        "eye     cell  2         -1 nA to 85 pA  delay 2 ms, fall 5 ms, release 0.5",
        "eye[1]  cell  2         1 pA            8-bit weights",
    ]
    assert words_in(net._repr_html_()) == str(net).split()
    assert repr(ringfire.Network()).startswith("Network: 0 nodes")


def test_summaries_stay_short():
    net = ringfire.Network()
    wide = net.add("wide", "input", 20_000)
    for number in range(99):
        net.connect(wide[::200], net.add(f"n{number}", "mcp"), np.arange(100))
    result = ringfire.run(net, steps=1, on="golden")
    result.notes += ["long " * 1000] * 100
    for shown in str(net), net._repr_html_(), str(result), result._repr_html_():
        assert len(shown) < 20_000
        assert "and 79 more" in shown


def test_a_result_shows_its_rates_and_its_notes_as_text():
    raster = np.zeros((1, 40, 3), bool)
    raster[0, [0, 1, 2, 6], 0] = True
    result = replay(raster)
    result.notes.append("<script>alert(1)</script>.csv & co")
    assert str(result).splitlines() == [
        "Result on golden (float64): 40 steps (20 ms), 13 spikes",
        "",
        "population  size  spikes  mean rate  C_V",
        "clock       1     9       450 Hz     0.00",
        "in          3     4       66.7 Hz    0.71",
        "",
        "note: <script>alert(1)</script>.csv & co",
    ]
    assert words_in(result._repr_html_()) == str(result).split()


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 999), st.integers(1, 3), st.integers(0, 30))
def test_measures_follow_their_definitions(seed, trials, steps):
    raster = np.random.default_rng(seed).random((trials, steps, 3)) < [0.1, 0.3, 0.9]
    result, order = replay(raster), [2, 0, 2, 1]
    gaps = [[np.diff(np.flatnonzero(trial[:, n])) for n in order] for trial in raster]
    cv = [[g.std() / g.mean() if len(g) >= 3 else np.nan for g in trial] for trial in gaps]
    rates = raster.mean(1)[:, order] * 2000 if steps else np.full((trials, 4), np.nan)
    for got, wanted in (result.cv("in[2,0,2,1]"), cv), (result.rates("in[2,0,2,1]"), rates):
        assert_allclose(got, wanted if trials > 1 else wanted[0], atol=1e-12, strict=True)
    rows = [(t, step * 0.0005, "in", n + 1) for t, step, n in np.argwhere(raster[..., 1:])]
    assert list(zip(*result.table("in[1:]").values(), strict=True)) == rows
    assert "population" in str(result)


def test_pandas_takes_the_table():
    pandas = pytest.importorskip("pandas")
    raster = np.random.default_rng(0).random((2, 50, 3)) < 0.3
    result = replay(raster)
    frame = pandas.DataFrame(result.table())
    assert list(frame.columns) == ["trial", "time_s", "population", "index"]
    counts = frame.groupby(["population", "trial", "index"]).size()
    assert counts["in"].unstack().to_numpy().tolist() == raster.sum(1).tolist()
    assert counts["clock"].tolist() == [12, 12]
    assert pandas.DataFrame(replay(raster, record=[]).table()).shape == (0, 4)
