"""A saturation names its population, and is reported only if it changed a state."""

import numpy as np
import pytest

import ringfire

on_hardware = pytest.mark.parametrize("on", ["twin", "rtl"])


@on_hardware
def test_a_saturation_names_its_population_and_a_remedy_that_works(on, assert_same):
    def network(v_range):
        net = ringfire.Network("1 ms")
        net.add("calm", "lif", tau=0.01, bias=0.2, threshold=1)
        net.add("wild", "if", bias=1, v_range=v_range)
        return net

    result = ringfire.run(network(10), steps=50, on=on, trace="wild")
    assert result.saturated
    assert result.notes == [
        "wild saturated, so results may differ from golden; raise v_range of wild above 16"
    ]
    roomy = ringfire.run(network(60), steps=50, on=on, trace="wild")
    assert roomy.notes == []
    assert_same(roomy, ringfire.run(network(60), steps=50, on="golden", trace="wild"))


@on_hardware
@pytest.mark.parametrize("threshold", [1, 10, 30, 100])
@pytest.mark.parametrize("tau", [0.005, 0.02])
def test_a_qif_that_follows_golden_does_not_report_one(on, threshold, tau):
    net = ringfire.Network("1 ms")
    net.add("cell", "qif", tau=tau, threshold=threshold, bias=1.3)
    golden, hardware = (ringfire.run(net, steps=300, on=each) for each in ("golden", on))
    assert golden.counts("cell") > 2
    assert np.array_equal(hardware.raster("cell"), golden.raster("cell"))
    assert not hardware.saturated and hardware.notes == []


LIMITED = {"threshold": 1, "v_range": 2}
#: A neuron, its synapse, and a word of the note, which is None if limiting changes nothing.
CASES = {
    "too low": ({"model": "if", **LIMITED}, {"weight": -0.9}, "raise v_range"),
    "too low, but on its floor": ({"model": "if", "floor": -3.9, **LIMITED}, {"weight": -3}, None),
    "too high, but reset": (
        {"model": "if", "refractory": 0.02, "while_refractory": "integrate", **LIMITED},
        {"weight": 0.21},
        None,
    ),
    "too high while refractory": (
        {"model": "if", "refractory": 0.03, "while_refractory": "integrate", **LIMITED},
        {"weight": 0.21},
        "raise v_range",
    ),
    "too high to subtract from": (
        {"model": "if", "reset": "subtract", **LIMITED},
        {"weight": 1.5},
        "raise v_range",
    ),
    "too low to subtract upward from": (
        {"model": "if", "reset": "subtract", "threshold": -0.1, "v_range": 4},
        {"weight": -0.16},
        "raise v_range",
    ),
    "a filter": (
        {"model": "cuba", "tau": 0.002, "tau_syn": 1.0, **LIMITED},
        {"weight": 0.5},
        "raise v_range",
    ),
    "a recovery": ({"model": "izhikevich", "d": 300}, {"weight": 900}, "raise v_range"),
    "a square": ({"model": "qif", "tau": 0.005, "reset": "none"}, {"weight": 5}, "polynomial"),
    "a square that is reset": ({"model": "qif", "tau": 0.005}, {"weight": 500}, None),
    "a cube": ({"model": "fhn", "tau": 0.005, "threshold": 0.5}, {"weight": -90}, "polynomial"),
}


@on_hardware
@pytest.mark.parametrize("case", CASES)
def test_it_is_reported_exactly_when_it_changes_a_state(on, case):
    """Only the second neuron of the second trial is driven, and only its population is named."""
    cell, synapse, word = CASES[case]
    net = ringfire.Network("1 ms")
    net.add("calm", "lif", tau=0.01, bias=0.2, threshold=1)
    net.connect(net.add("in", "input"), net.add("cell", size=2, **cell)[1], **synapse)
    given = np.arange(2)[:, None, None] * np.ones((45, 1), int)
    result = ringfire.run(net, steps=45, inputs={"in": given}, trace="cell", on=on)
    assert result.saturated == bool(word)
    if word:
        (note,) = (note for note in result.notes if "saturated" in note)
        assert note.startswith("cell saturated") and word in note
    else:
        golden = ringfire.run(net, steps=45, inputs={"in": given}, trace="cell", on="golden")
        assert abs(result.trace("cell") - golden.trace("cell")).max() < 0.01


@on_hardware
def test_a_neuron_that_subtracts_upward_is_reported_only_past_half_its_range(on):
    """Each step's spike raises it by 0.1, and its format holds 8."""
    net = ringfire.Network("1 ms")
    net.add("cell", "if", reset="subtract", threshold=-0.1, v_range=4)
    assert [ringfire.run(net, steps=n, on=on).saturated for n in (38, 43)] == [False, True]


@on_hardware
def test_a_channel_that_saturates_names_its_owner(on):
    def network(weight):
        net = ringfire.Network("1 ms")
        net.add("always", "pram", p=1)
        net.add("cell", "lif", tau=0.1, threshold=1, v_range=1000)
        net.connect("always", "cell", weight, shape={"tau": 0.1})
        return net

    with ringfire.Session(network(0.001), on=on) as session:
        assert session.run(steps=100).notes == []
        session.update(network(0.2))
        assert "cell saturated" in session.run(steps=100).notes[0]


@on_hardware
@pytest.mark.parametrize(
    "skips",
    [{"refractory": 0.01, "v_reset": -12, "floor": -13}, {"reset": 0.0}],
    ids=["held", "in place"],
)
def test_a_polynomial_counts_only_in_a_step_that_uses_it(on, skips):
    """The spike leaves the potential where its square is too steep, but that is not integrated."""
    net = ringfire.Network("1 ms")
    net.connect(net.add("in", "input"), net.add("cell", "qif", tau=0.005, **skips), 100)
    result = ringfire.run(net, steps=8, inputs={"in": [[0.0]]}, on=on)
    assert result.counts("cell") == 1 and result.notes == []


@on_hardware
@pytest.mark.parametrize("sign", [1, -1])
def test_a_driving_force_that_passes_its_range_names_its_neuron(on, sign):
    """So many synapses need a boost, and then the force saturates long before the potential."""
    net = ringfire.Network("1 ms")
    net.add("silent", "input", 200)
    net.connect("silent[0]", net.add("calm", "lif", 3, tau=0.01), 0.1, shape={"tau": 0.005})
    net.connect("silent", net.add("cell", "if", bias=sign, v_range=100), 0.5, reversal=1)
    (note,) = ringfire.run(net, steps=90, on=on).notes
    assert note.startswith("cell saturated") and "driving force" in note


@on_hardware
@pytest.mark.parametrize(
    "cell",
    [
        {"model": "cif", "v_init": 90.0, "threshold": 1.0, "v_range": 100},
        {"model": "qif", "v_init": 11.0, "refractory": 0.002, "reset": "subtract"},
    ],
    ids=["inner product", "outer product"],
)
def test_a_polynomial_that_is_too_steep_at_once_says_so(on, cell):
    net = ringfire.Network("1 ms")
    net.add("cell", tau=0.005, **cell)
    assert "polynomial grows too fast" in ringfire.run(net, steps=1, on=on).notes[-1]


def inhibited(dt, bias=0, conductance=0):
    net = ringfire.Network(dt)
    net.add("in", "input")
    net.add("cell", "izhikevich", bias=bias)
    if conductance:
        net.connect("in", "cell", conductance, reversal=-90, shape={"held": "200 ms"})
    return net


@pytest.mark.parametrize("on", ["golden", "twin"])
@pytest.mark.parametrize(("dt", "how"), [("1 ms", {"bias": -60}), ("2 ms", {"conductance": 0.5})])
def test_false_spikes_from_inhibiting_an_izhikevich_neuron_are_reported(on, dt, how):
    def run(step):
        net = inhibited(step, **how)
        spikes = np.arange(round(0.1 / net.dt))[:, None] == 0
        return ringfire.run(net, "100 ms", inputs={"in": spikes}, on=on)

    coarse, fine = run(dt), run("0.1 ms")
    assert coarse.counts("cell").sum() > 10
    assert any("inhibition too strong for the step in cell" in note for note in coarse.notes)
    assert fine.counts("cell").sum() == 0
    assert not any("inhibition" in note for note in fine.notes)


def test_a_potential_that_diverges_does_not_reach_an_infinite_threshold():
    net = ringfire.Network("1 ms")
    net.add("cell", "izhikevich", bias=20, threshold=np.inf)
    with pytest.raises(ringfire.RunError, match="diverged"):
        ringfire.run(net, "100 ms", on="golden")


def test_a_paced_run_says_that_it_does_not_watch_conductances():
    result = ringfire.run(inhibited("1 ms", conductance=0.1), steps=3, on="rtl", paced=True)
    assert any("conductance too large for the step is not watched" in n for n in result.notes)
