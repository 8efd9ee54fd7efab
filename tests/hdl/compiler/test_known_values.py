"""The bound, the estimate of lost precision and the scales, for cases worked out by hand.

A comparison with golden passes under any bound that is too wide, and under any scale that has room
to spare. These hold each to what the manual says of it.
"""

import numpy as np
import pytest

import boards
from golden.circuit import flatten
from hdl.compiler.bound import FLOAT_SLACK, error_bound
from hdl.compiler.loss import Loss
from hdl.compiler.planner import compile_image
from hdl.compiler.quantise import quantise
from hdl.compiler.scales import Scales
from ringfire import InputError, Network, Session, run

# A neuron that keeps half of its potential amplifies a steady input by 2.
HALF = {"model": "lif", "tau": 0.002, "method": "euler"}
HALF_A_SAMPLE = 3 / 32767 / 2
DECAYS_BY_A_QUARTER = {"tau": -0.001 / np.log(0.75)}


def network(cell, *synapses):
    """The neuron "cell", with ``synapses`` into it from a spike or from a value within ±3."""
    net = Network("1 ms")
    net.add("spike", "input", burst=2)
    net.add("value", "analog", limit=3)
    net.add("cell", **cell)
    for source, weight, more in synapses:
        net.connect(source, "cell", weight, **more)
    return net


def compiled(cell, *synapses):
    return quantise(flatten(network(cell, *synapses)))


@pytest.mark.parametrize(
    ("cell", "units"),
    [
        # Half a unit for the bias, one for the product and one for the truncation, amplified.
        (HALF | {"reset": "none"}, 2 * 2.5),
        (HALF, 2 * 3),
        (HALF | {"v_init": 0.1}, 2 * 3.5),
        (HALF | {"noise": 0.1}, 2 * 7),
        (HALF | {"reset": 0.75}, 4 * 2.5),
        ({"model": "if"}, 1000 * 3),
        (HALF | {"model": "cuba", "tau_syn": 0.004}, 2 * (4 * 2.5 + 2.5)),
    ],
)
def test_the_bound_of_a_neuron_alone(cell, units):
    q = compiled(cell | {"threshold": 1})
    assert error_bound(q, 1000) / q.scale == pytest.approx([units], rel=FLOAT_SLACK)


def test_the_bound_of_a_resonator_grows_with_its_ringing():
    q = compiled({"model": "raf", "frequency": 20, "damping": 0.05, "threshold": 1})
    ringing = 1 / (0.05 * 2 * np.pi * 20 * 0.001)
    units = error_bound(q, 100_000)[0] / q.scale[0] / (0.5 + 3 * np.sqrt(2))
    assert ringing < units < 1.5 * ringing


def test_what_each_kind_of_synapse_adds_to_the_bound():
    cell = HALF | {"threshold": 1}

    def added(*synapse):
        q = compiled(cell, synapse)
        return q, error_bound(q, 1000)[0] - (6 + 2 * FLOAT_SLACK) * q.scale[0]

    q, error = added("spike", 0.3, {})
    assert error == pytest.approx(2 * 2 * 2 ** q.shifts[0, 0] / 2 * q.scale[0])
    q, error = added("spike", 0.3, {"shape": {"hold": 0.005}})
    assert error == pytest.approx(2 * 2 * 5 * 2 ** q.shifts[1, 0] / 2 * q.scale[0])
    q, error = added("value", -0.3, {})
    assert error == pytest.approx(2 * (0.3 * HALF_A_SAMPLE + q.scale[0]))
    q, error = added("spike", 0.3, {"shape": DECAYS_BY_A_QUARTER})
    channel = 4 * (2 ** q.shifts[0, 1] + 2.5 + FLOAT_SLACK) * q.scale[1]
    assert error == pytest.approx(2 * (channel + q.scale[0]))
    assert added("spike", 0.01, {"reversal": 2})[1] == np.inf


def test_the_estimate_adds_like_roundings_and_passes_them_on():
    net = network(HALF, *[("spike", 0.3, {})] * 20, ("value", 0.1, {}))
    net.add("next", "mcp", threshold=1)
    net.connect("cell", "next", -0.5)
    q = quantise(flatten(net))
    rounded = abs(q.heights[0] * q.scale[0] - 0.3)
    own = 2 * (20 * 2 * rounded + 0.1 * HALF_A_SAMPLE + q.scale[0])
    assert rounded > 0 and Loss(q).estimate() == pytest.approx([own, own / 2 + q.scale[1]])
    assert Loss(q).culprit(1) == 0


def test_the_cause_gives_the_size_of_a_samples_rounding():
    cause = Loss(compiled(HALF | {"threshold": 1}, ("value", 1.0, {}))).cause(0)
    assert (cause.what, cause.asked, cause.error) == ("sample", 3, pytest.approx(HALF_A_SAMPLE))


@pytest.mark.parametrize(
    ("cell", "synapses", "levels"),
    [
        (HALF | {"threshold": 0.7}, [("spike", 0.5, {})], [0.7]),
        (HALF | {"threshold": -0.1, "v_reset": -0.5}, [("spike", 0.5, {})], [0.4]),
        # With no threshold in reach: the median response, times the root of their number.
        (HALF, [("spike", w, {}) for w in (0.1, -0.2, 0.3, 90)], [0.2 * 2 * 2]),
        (HALF | {"threshold": 100}, [("spike", 0.5, {})], [0.5 * 2]),
        (HALF | {"threshold": 9}, [("spike", -50, {}), ("spike", 0.5, {})], [0.5 * np.sqrt(2) * 2]),
        (HALF | {"bias": -0.3}, [("value", 0.1, {})], [(0.3 + 0.1 * 3) * 2]),
        (HALF, [("spike", 0.5, {"shape": DECAYS_BY_A_QUARTER})], [0.5 * 2, 0.5]),
        (HALF | {"threshold": 1}, [("spike", 0.1, {"reversal": 5})], [1, 1 / (5 * 2)]),
    ],
)
def test_the_level_that_errors_are_measured_against(cell, synapses, levels):
    assert Scales(flatten(network(cell, *synapses))).level == pytest.approx(levels)


@pytest.mark.parametrize("on", ["twin", "rtl"])
@pytest.mark.parametrize(
    "grown",
    [
        [("spike", 400.0, {}), ("spike", 0.1, {}), ("value", 0.01, {})],
        [("spike", -90.0, {}), ("spike", -50.0, {}), ("value", 0.01, {})],
        [("spike", 0.1, {}), ("spike", 0.1, {}), ("value", 400.0, {})],
        [("spike", 0.1, {}), ("spike", 0.1, {}), ("value", -400.0, {})],
    ],
)
def test_an_update_that_could_wrap_is_refused(grown, on):
    cell = {"model": "if", "threshold": 1}
    start = network(cell, *((source, 0.01, more) for source, _, more in grown))
    with Session(start, on=on) as session, pytest.raises(InputError, match="outgrow the scale"):
        session.update(network(cell, *grown))


def test_an_engine_refuses_an_update_that_needs_another_accumulator():
    def pairs(target):
        return network(HALF | {"size": 2}, ("spike", 0.1, {"pairs": [[0], [target]]}))

    with Session(pairs(0), on="rtl") as session, pytest.raises(InputError, match="another layout"):
        session.update(pairs(1))


def test_the_cause_is_the_weight_that_lost_most_of_itself():
    cell = {"model": "if", "threshold": 1}
    q = compiled(cell, *(("spike", weight, {}) for weight in (-1e6, 30.031, 0.01, 7.3)))
    loss = Loss(q)
    assert (loss.cause(0).what, loss.cause(0).asked) == ("weight", 0.01)
    errors = 2 * (q.heights * q.scale[0] - q.circuit.spiking.weight)
    one_way = max(errors[errors > 0].sum(), -errors[errors < 0].sum())
    assert loss.worst() == pytest.approx([4096 * one_way])


def test_a_value_that_no_format_holds_names_its_own_neuron():
    cell = {"model": "qif", "size": 3, "tau": 0.01, "v_range": [100, 1e9, 100]}
    with pytest.raises(InputError, match=r"cell\[1\]: polynomial term"):
        compiled(cell)


def test_refining_one_neuron_leaves_its_neighbours_scale_alone():
    cells = HALF | {"size": 2, "threshold": [1, 1e9]}
    alone, beside = (
        compiled(cell, ("spike", 0.3, {})) for cell in (HALF | {"threshold": 1}, cells)
    )
    assert beside.refined.tolist() == [False, True] and beside.scale[0] == alone.scale[0]


@pytest.mark.parametrize("name", boards.DEFAULT)
def test_the_bound_on_a_quiet_step_holds_with_samples_and_traces(name):
    net, board = Network("1 ms"), boards.get(name)
    net.connect(net.add("in", "analog", 40), net.add("out", "mcp", 40), 1.0, pattern="one-to-one")
    samples = np.random.default_rng(0).uniform(-1, 1, (10, 40))
    result = run(net, steps=10, inputs={"in": samples}, trace="out", on="rtl", board=board)
    clocks = result.clocks.max()
    q = quantise(flatten(net))
    bound = compile_image(q, board.engine, traced=q.circuit.recordable).quiet_clocks
    assert clocks <= bound < 1.5 * clocks


def test_the_culprit_is_a_source_of_the_neuron_that_was_asked_about():
    net = network(HALF | {"size": 2}, ("value", [[0.1, 5.0]], {}))
    net.connect("cell", net.add("next", "mcp", 2, threshold=1), 1.0, pattern="one-to-one")
    assert [Loss(quantise(flatten(net))).culprit(neuron) for neuron in (2, 3)] == [0, 1]


@pytest.mark.parametrize("more", [{"reversal": 1}, {"shape": DECAYS_BY_A_QUARTER}])
def test_a_neuron_that_takes_no_input_may_still_have_channels(more):
    deaf = {"model": "qif", "tau": 0.01, "R": 0}
    with np.errstate(all="raise"):
        assert not compiled(deaf, ("spike", 0.1, more)).links.any()


def test_a_small_range_still_holds_the_threshold():
    q = compiled(HALF | {"threshold": 3, "v_range": 0.1}, ("spike", 0.01, {}))
    assert q.reach[0] >= 2 * 3
