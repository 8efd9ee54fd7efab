"""The engine at the ends of its ranges: capacity, overload, saturation and deadlines."""

from dataclasses import replace

import numpy as np
import pytest

import boards
import ringfire
from ringfire import Network, RunError, Session
from ringfire.runtime.device.driver import Device
from sim.random_networks import random_network
from sim.virtual.board import VirtualBoard

slow = pytest.mark.slow
BOARDS = ["icebreaker", "ulx3s-25f"]


@pytest.fixture
def both(assert_same):
    """Runs on the RTL and the twin, checks that they agree, and returns the RTL's result."""

    def run(network, board="icebreaker", **settings):
        result = ringfire.run(network, on="rtl", board=board, **settings)
        assert_same(result, ringfire.run(network, **settings))
        return result

    return run


def all_firing(size, delay, fan_out=4):
    net = Network("1 ms")
    cells = net.add("cells", "lif", size, tau="10 ms", threshold=1, bias=5)
    sources = np.repeat(np.arange(size), fan_out)
    targets = np.random.default_rng(0).integers(0, size, len(sources))
    net.connect(cells, cells, 0.01, delay * 1e-3, pairs=(sources, targets))
    return net


@pytest.mark.parametrize(
    ("board", "nodes", "taps"),
    [
        ("icebreaker", 512, 16_000),
        pytest.param("ulx3s-25f", 1024, 16_000, marks=slow),
        pytest.param("ulx3s-85f", 4096, 64_000, marks=slow),
    ],
)
def test_the_promised_capacity(both, board, nodes, taps):
    rng, net = np.random.default_rng(0), Network("1 ms")
    sets = np.arange(nodes) * 128 // nodes
    # The sets first fire at different steps: a full memory leaves a short delay line.
    bias = 1 / (1 + sets % 12)
    parameters = {"tau": 0.05 + sets * 1e-4, "threshold": 1 + sets / 400, "bias": bias}
    cells = net.add("cells", "lif", nodes, refractory="12 ms", **parameters)
    pairs = rng.integers(0, nodes, (2, taps))
    delay = rng.integers(0, 4, taps) * 1e-3
    net.connect(cells, cells, rng.normal(0, 0.2, taps), delay, pairs=pairs)
    result = both(net, board, steps=30, trace=["cells[0]", f"cells[{nodes - 1}]"])
    assert (result.counts("cells") > 0).mean() > 0.9


@pytest.mark.parametrize("board", BOARDS)
def test_every_node_firing_at_every_step_loses_nothing(both, board):
    net = all_firing(boards.get(board).engine.nodes, delay=9)
    result = both(net, board, steps=24)
    assert result.raster("cells")[1:].all()
    assert result.clocks.max() <= ringfire.check(net, board).boards[board].worst_clocks


def test_a_full_delay_line_stops_the_run_and_keeps_what_is_right(assert_same):
    net = all_firing(512, delay=200, fan_out=1)
    assert ringfire.check(net, "icebreaker").boards["icebreaker"].can_overflow
    with Session(net, on="rtl", record=[], trace="cells[0]") as session:
        with pytest.raises(RunError, match=r"step (\d+): more spikes are under way") as caught:
            session.run(steps=300)
        partial = caught.value.partial
        assert 50 < partial.steps < 70
        assert_same(partial, ringfire.run(net, steps=300, record=[], trace="cells[0]"))
        session.reset(all_firing(3, delay=200))
        assert session.run(steps=300).steps == 300


@pytest.mark.parametrize("board", BOARDS)
def test_a_delay_line_of_just_the_safe_size_wraps_without_loss(both, board):
    net = all_firing(5, delay=37)
    net.add("sum", "if")
    net.connect("cells", "sum", 1, "41 ms")
    assert both(net, board, steps=400, trace="sum").trace("sum")[-1, 0] == 5 * (400 - 43)


@pytest.mark.parametrize("board", BOARDS)
def test_a_response_may_end_thousands_of_steps_after_its_spike(both, board):
    net = Network("1 ms")
    net.add("in", "input")
    net.add("out", "mcp")
    net.connect("in", "out", 1, "2.1 s", {"rise": "600 ms", "hold": "1 ms", "fall": "3 ms"})
    trace = both(net, board, steps=2720, inputs={"in": [0.0]}, trace="out").trace("out")[:, 0]
    assert trace.nonzero()[0][[0, -1]].tolist() == [2102, 2704]


def test_the_longest_refractory_time_and_hold(both):
    net = Network("1 ms")
    net.add(
        "slow",
        "if",
        threshold=1,
        bias=2,
        refractory="4.095 s",
        while_refractory="integrate",
        v_range=9000,
    )
    net.add("on", "mcp", threshold=0.5)
    net.connect("slow", "on", 1, shape={"held": "2.047 s"})
    result = both(net, steps=4100)
    assert result.raster("slow").nonzero()[0].tolist() == [1, 4096]
    assert result.raster("on")[:4090].sum() == 2047


@pytest.mark.parametrize("size", [255, 256, 257, 1100])
def test_each_length_of_the_ring(both, size):
    """More accumulators leave fewer steps in the ring: 8, 8, 4 and 1."""
    rng, net = np.random.default_rng(size), Network("1 ms")
    net.add("in", "input", 3)
    net.add("out", "mcp", size)
    net.connect("in", "out", rng.normal(size=(3, size)), rng.integers(0, 40, (3, size)) * 1e-3)
    both(net, steps=50, inputs={"in": rng.random((50, 3)) < 0.2}, trace=["out[0:3]", "out[-3:]"])


@pytest.mark.parametrize("board", BOARDS)
def test_dense_rows_with_gaps_and_with_taps_after_them(both, board):
    rng, net = np.random.default_rng(0), Network("1 ms")
    net.add("in", "input", 5)
    net.add("out", "mcp", 100)
    net.connect("in", "out", 1e-3, "9 ms")
    for part, size in (("out[3:45]", 42), ("out[61:99]", 38)):
        net.connect("in", part, rng.normal(size=(5, size)), bits=8)
    net.connect("in[1]", "out[50]", 0.5)
    both(net, board, steps=25, inputs={"in": rng.random((25, 5)) < 0.4}, trace="out")


@pytest.mark.parametrize("board", BOARDS)
def test_taps_that_follow_each_other_into_one_accumulator(both, board):
    rng, net = np.random.default_rng(0), Network("1 ms")
    net.add("in", "input", 4, burst=3)
    net.add("out", "mcp", 20)
    pairs = (rng.integers(0, 4, 200), rng.choice([0, 1, 9, 19], 200))
    net.connect("in", "out", 1e-3)
    net.connect("in", "out", rng.normal(size=200), pairs=pairs)
    both(net, board, steps=20, inputs={"in": rng.integers(0, 4, (20, 4))}, trace="out")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_potential_saturates_and_says_so(both, sign):
    net = Network("1 ms")
    net.add("out", "if", bias=sign, v_range=10)
    assert not both(net, steps=9).saturated
    result = both(net, steps=60, trace="out")
    assert result.saturated
    assert (np.diff(result.trace("out")[:, 0]) * sign >= 0).all()


@pytest.mark.parametrize("model", ["qif", "cif"])
def test_a_polynomial_under_strong_inhibition_stays_at_its_floor(both, model):
    net = Network("1 ms")
    net.add("in", "input")
    net.add("out", model, tau="10 ms")
    net.connect("in", "out", -500)
    result = both(net, steps=30, inputs={"in": np.arange(30) < 10}, trace="out")
    assert not result.saturated
    assert result.counts("out") == 0


def test_a_polynomial_that_runs_away_is_flagged(both):
    net = Network("1 ms")
    net.add("out", "qif", tau="2.5 ms", bias=3, reset="none", alpha=1)
    assert both(net, steps=30, trace="out").saturated


def test_probabilities_of_0_and_1_are_exact_in_the_largest_table(both):
    rng, net = np.random.default_rng(0), Network("1 ms")
    table, bits = rng.integers(0, 2, 256), rng.random((60, 8)) < 0.5
    net.add("in", "input", 8)
    net.add("gate", "pram", p=table)
    net.connect("in", "gate")
    fired = both(net, steps=61, inputs={"in": bits}).raster("gate")[1:, 0]
    assert (fired == table[bits @ 2 ** np.arange(8)]).all()


def test_a_step_with_more_input_than_a_frame_holds(both):
    rng, net = np.random.default_rng(0), Network("1 ms")
    net.add("in", "input", 700)
    net.add("wave", "analog", 300)
    net.add("out", "mcp", threshold=0)
    net.connect("in", "out", rng.normal(size=700))
    net.connect("wave", "out", rng.normal(size=300))
    inputs = {"in": rng.random((6, 700)) < 0.9, "wave": rng.uniform(-1, 1, (6, 300))}
    both(net, steps=6, inputs=inputs, trace="out")


def test_the_papers_neuron_with_200_prams_beats_real_time(both):
    net = Network("1 ms")
    net.add("noise", "pram", 200, p=0.3)
    net.add("h", "tnli", R="166 MOhm", C="60 pF", threshold="15 mV", refractory="2 ms")
    shape = {"rise": "5 ms", "hold": "10 ms", "fall": "5 ms"}
    net.connect("noise", "h", np.repeat([5e-12, -5e-12], [105, 95]), "5 ms", shape)
    result = both(net, steps=150, record="h")
    fit = ringfire.check(net, "icebreaker").boards["icebreaker"]
    assert result.counts("h") > 0
    assert result.clocks.max() <= fit.worst_clocks < fit.clock_hz * net.dt


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("seed", range(4))
def test_no_step_takes_longer_than_check_says(board, seed):
    net, inputs = random_network(seed, 120)
    inputs |= {"single": inputs["single"] * 0 + 1, "bursts": inputs["bursts"] * 0 + 3}
    clocks = ringfire.run(net, steps=120, inputs=inputs, on="rtl", board=board, record=[]).clocks
    assert clocks.max() <= ringfire.check(net, board).boards[board].worst_clocks


@pytest.mark.parametrize(("size", "fan_out"), [(100, 1), (200, 30)])
def test_the_clocks_that_are_reported_are_those_that_pass(size, fan_out):
    link = VirtualBoard(boards.get("icebreaker"))
    with Session(all_firing(size, 3, fan_out), on=Device(link, "test"), record=[]) as session:
        passed, reported = [], []
        for steps in (20, 20, 60):
            start = link.clocks
            reported.append(session.run(steps=steps).clocks.sum())
            passed.append(link.clocks - start)
    assert passed[2] - passed[1] == pytest.approx(reported[2] - reported[1], abs=40)


def test_paced_steps_take_dt_each():
    net, link = all_firing(3, 0), VirtualBoard(boards.get("icebreaker"))
    net.dt = 50e-6
    with Session(net, on=Device(link, "test", paced=True)) as session:
        start = link.time()
        result = session.run(steps=200)
    assert link.time() - start == pytest.approx(200 * net.dt, rel=0.01)
    assert result.missed_deadlines == 0
    assert result.clocks.max() < 100


def test_a_paced_step_that_is_too_long_is_counted(assert_same):
    net = Network("10 us")
    net.add("in", "input")
    net.add("out", "mcp", 100)
    net.connect("in", "out", 1)
    inputs = {"in": np.isin(np.arange(40), [10, 30]) * 3}
    result = ringfire.run(net, steps=40, inputs=inputs, on="rtl", paced=True, record=[])
    assert (result.clocks > 360).sum() == 2
    assert 2 <= result.missed_deadlines <= 4


def test_a_network_that_does_not_fit_is_refused():
    with pytest.raises(RunError, match=r"nodes: needs at least 513, has 512 \(short by 1\)"):
        ringfire.run(all_firing(513, 0), steps=1, on="rtl", board="icebreaker")
    with pytest.raises(RunError, match=r"20,480 nodes and has 16,384, so cut the neurons.* to 80%"):
        ringfire.run(all_firing(20_480, 0), steps=1, on="rtl")


@pytest.mark.parametrize(("size", "preset"), [(512, ""), (513, "25f"), (1025, "25f-sdram")])
def test_a_virtual_board_that_is_not_named_is_the_smallest_that_fits(size, preset, both):
    result = both(all_firing(size, 0, fan_out=1), None, steps=3)
    assert f"({f'ulx3s-{preset}' if preset else 'icebreaker'} engine)" in result.where
    said = [note for note in result.notes if "virtual board" in note]
    assert said == [
        f"the virtual board is ulx3s-{preset}, the smallest preset that holds the network"
    ] * bool(preset)


def test_state_words_that_no_instruction_can_address_do_not_count():
    board = boards.get("ulx3s-85f")
    roomy = replace(board, engine=replace(board.engine, state_words=20_480))
    net = Network("1 ms")
    net.add("cells", "lif", 17_000, tau="10 ms")
    assert ringfire.check(net, roomy).boards[board.name].resources["state words"] == (
        17_000,
        16_384,
    )
