import json

import numpy as np
import pytest

import boards
import ringfire
from ringfire import Network
from ringfire.bench import workloads
from ringfire.bench.workloads import dense


def layer(size, dt="1 ms", inputs=2):
    net = Network(dt)
    net.add("in", "input", inputs)
    net.add("out", "lif", size, C="60 pF", R="166 MOhm", threshold="15 mV")
    net.connect("in", "out", np.linspace(1e-12, 85e-12, inputs * size).reshape(inputs, size))
    return net


def test_it_names_the_short_resource_and_by_how_much():
    report = ringfire.check(layer(600))
    assert report.fits and report.boards["ulx3s-25f"].fits and not report.boards["icebreaker"].fits
    assert "icebreaker: does not fit\n  nodes: needs 600, has 512 (short by 88)" in str(report)
    assert not ringfire.check(layer(600), "icebreaker").fits
    found = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert found["boards"]["icebreaker"]["resources"]["nodes"]["short_by"] == 88


def test_a_huge_network_gets_lower_bounds():
    report = ringfire.check(layer(100_000, inputs=1))
    assert not report.fits and "lower bounds" in report.notes[-1]


@pytest.mark.parametrize(
    ("dt", "verdict"), [("2 ms", "always"), ("10 us", "not always"), ("1 us", "never")]
)
def test_the_step_against_dt(dt, verdict):
    assert f"at worst: {verdict} within dt" in str(ringfire.check(layer(200, dt), "icebreaker"))


def test_the_link_is_counted():
    net = Network("20 us")
    net.add("in", "analog", 32)
    net.add("out", "lif", tau="1 ms")
    net.connect("in", "out", 0.01)
    report = ringfire.check(net, "icebreaker")
    fit = report.boards["icebreaker"]
    assert fit.worst_clocks / fit.clock_hz < net.dt, "the engine alone would keep up"
    assert "never within dt" in str(report)
    assert not report.to_dict()["boards"]["icebreaker"]["real_time"]
    # The estimate is held to the bytes that the driver really sends.
    samples = np.random.default_rng(0).uniform(-1, 1, (200, 32))
    with ringfire.Session(net, on="rtl") as session:
        before = session.link_bytes[0]
        session.run(steps=200, inputs={"in": samples})
        seconds = (session.link_bytes[0] - before) * 10 / 6e6 / 200
    assert 0.95 * fit.link_quiet_s < seconds <= fit.link_quiet_s


@pytest.mark.parametrize(("inputs", "neurons"), [(300, 1), (1, 300)], ids=["in", "out"])
def test_the_links_worst_time_is_that_of_a_run_in_which_everything_fires(inputs, neurons):
    net = Network("1 ms")
    net.connect(net.add("in", "input", inputs), net.add("out", "mcp", neurons, threshold=0.5), 1)
    fit = ringfire.check(net, "icebreaker").boards["icebreaker"]
    with ringfire.Session(net, on="rtl", paced=True) as session:
        before = np.array(session.link_bytes)
        session.run(steps=100, inputs={"in": np.ones((100, inputs), bool)})
        seconds = (session.link_bytes - before).max() * 10 / 6e6 / 100
    assert 0.9 * fit.link_worst_s < seconds <= fit.link_worst_s


def test_spikes_can_outrun_the_link():
    report = ringfire.check(layer(300, "300 us", 1), "icebreaker")
    fit = report.boards["icebreaker"]
    assert fit.worst_clocks / fit.clock_hz < 300e-6 < 300 * 6 / 8 * 10 / 6e6 < fit.link_worst_s
    assert "not always within dt" in str(report)


def test_the_rounded_weight_is_the_one_that_acts():
    net = Network("1 ms")
    net.add("in", "input", 2)
    net.add("out", "mcp")
    net.connect("in", "out", [1.0, 0.123456], bits=8)
    (rounding,) = (r for r in ringfire.check(net).rounding if r.parameter == "weight")
    acted = ringfire.run(net, steps=2, inputs={"in": [[], [0.0]]}, trace="out").trace("out")[1, 0]
    assert (rounding.asked, rounding.held) == (0.123456, acted)
    assert acted != 0.123456


def test_the_bound_holds_and_is_missing_where_none_is_derived():
    net = layer(3)
    net.add("cubic", "cif", tau="10 ms")
    precision = ringfire.check(net).precision
    inputs = {"in": np.ones((300, 2), bool)}
    golden, twin = (
        ringfire.run(net, steps=300, inputs=inputs, on=on, trace="out[0]")
        for on in ("golden", "twin")
    )
    assert (
        0
        < abs(golden.trace("out[0]") - twin.trace("out[0]")).max()
        < precision["out"].error_bound
        < 1e-5
    )
    assert precision["cubic"].error_bound is None


def test_check_and_run_point_a_dense_layer_to_the_dense_preset():
    net = dense().network
    assert len(ringfire.check(net).notes) == len(boards.DEFAULT)
    for name in boards.DEFAULT:
        (note,) = ringfire.check(net, name).notes
        assert f"{name}-dense" in note
        assert note in ringfire.run(net, steps=1, on="rtl", board=name).notes
        assert not ringfire.check(net, f"{name}-dense").notes
    assert not ringfire.check(layer(100)).notes


def test_every_rounded_parameter_is_listed_in_its_own_units():
    net = Network("1 ms")
    net.add("gate", "pram", p=[0.5, 0.25])
    net.add("coins", "pram", 2, p=[0, 0.3])
    net.add("ring", "raf", 2, frequency=31.3, damping=0.13, threshold=0.77, reset=[0, 0.3])
    net.add("spiker", "izhikevich", d=7.3)
    volts = {"threshold": -0.0503, "v_reset": -0.0607, "floor": -0.0811, "v_init": -0.0553}
    amperes = {"bias": 13e-12, "noise": 7e-12}
    net.add("cell", "lif", C=2e-10, tau=0.02, rest=-0.065, **volts, **amperes)
    net.connect("coins", "cell", 6.1e-9, shape={"tau": 0.005}, reversal=0)
    net.connect("ring", "cell", -9.3e-12)
    net.connect("ring[0]", "gate")
    found = {(r.where, r.parameter): r for r in ringfire.check(net).rounding}
    wanted = {("cell", key): (value, "V") for key, value in volts.items()}
    wanted |= {("cell", key): (value, "A") for key, value in amperes.items()}
    wanted |= {
        ("cell", "decay a step"): (np.exp(-0.05), ""),
        ("cell", "synaptic decay a step"): (np.exp(-0.2), ""),
        ("coins", "p"): (0.3, ""),
        ("ring", "reset"): (0.3, ""),
        ("spiker", "d"): (7.3, ""),
        ("synapses from coins to cell", "weight"): (6.1e-9, "S"),
        ("synapses from ring to cell", "weight"): (-9.3e-12, "A"),
    }
    for key, (value, unit) in wanted.items():
        assert (found[key].asked, found[key].unit) == (
            pytest.approx(value, rel=1e-9, abs=0),
            unit,
        ), key
    assert ("ring", "coupling a step") in found and ("ring", "bias") not in found
    assert ("synapses from ring[0] to gate", "weight") not in found, "an address is exact"
    assert all(r.held == pytest.approx(r.asked, rel=1e-3, abs=0) for r in found.values())


@pytest.mark.parametrize(
    ("cell", "weight", "least"),
    [
        ({"threshold": 3}, 0.01, 64 * 3),
        ({"threshold": 1}, -40, 64 * 40),
        ({"threshold": 1, "bias": -50}, 0.01, 64 + 50 / (1 - np.exp(-0.1))),
        ({"threshold": 1, "v_init": -500}, 0.01, 2 * 500),
        ({}, 0.5, 0.5 / (1 - np.exp(-0.1))),
        ({"noise": 2}, 0.001, 32 * 2 / np.sqrt(1 - np.exp(-0.1))),
        ({"threshold": 1, "v_range": 5}, 0.01, 5),
    ],
)
def test_a_potential_has_the_room_that_the_manual_gives_and_not_much_more(cell, weight, least):
    net = Network("1 ms")
    net.connect(net.add("in", "input"), net.add("cell", "lif", tau=0.01, **cell), weight)
    # A scale is a power of two, and up to three more bits may go to the weights.
    assert least <= ringfire.check(net, "icebreaker").precision["cell"].range < 18 * least


def test_the_smallest_preset_that_holds_a_network_is_shown_with_its_likely_speed():
    net = workloads.brette(conductances=False, size=2000, p=0.002).network
    slow, fast = (ringfire.check(net, rate=rate) for rate in ("1 Hz", 500))
    assert "ulx3s-25f: does not fit" in str(slow) and "ulx3s-25f-sdram: fits" in str(slow)
    assert "if every source fires at 1 Hz, it likely takes" in str(slow)
    fits = [each.boards["ulx3s-25f-sdram"] for each in (slow, fast)]
    assert 1.5 * fits[0].likely_clocks < fits[1].likely_clocks < fits[1].worst_clocks
    assert fast.to_dict()["rate_hz"] == 500


@pytest.mark.parametrize("rate", ["-1 Hz", "3 ms", [1, 2], float("nan")])
def test_a_rate_that_is_none_is_refused(rate):
    with pytest.raises(ringfire.InputError, match="rate"):
        ringfire.check(workloads.tnli().network, rate=rate)


def test_when_nothing_fits_it_says_what_must_shrink():
    net = Network("1 ms")
    net.add("cells", "lif", 20_480, tau="10 ms", threshold=1)
    text = str(ringfire.check(net))
    assert "nodes: needs at least 20,480, has 512" in text
    assert "has 16,384, so cut the neurons and pRAMs to 80% or less" in text


@pytest.mark.parametrize("board", ["icebreaker", "ulx3s-25f", "ulx3s-25f-sdram"])
@pytest.mark.parametrize("name", ["delay512", "dense", "tnli"])
def test_the_likely_speed_is_near_the_engines(board, name):
    workload, rate = workloads.standard(1)[name], {"delay512": 32.5, "dense": 250, "tnli": 90}[name]
    net, steps = workload.network, 150
    result = ringfire.run(net, steps=steps, inputs=workload.inputs(steps), on="rtl", board=board)
    likely = ringfire.check(net, board, rate=rate).boards[board].likely_clocks
    assert likely == pytest.approx(result.clocks[80:].mean(), rel=0.15)
