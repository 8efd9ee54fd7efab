import json
import os

import numpy as np
import pytest

import boards
from golden.circuit import flatten
from ringfire.bench import hardware, peer, software, suite, workloads

# Mean clocks a step over 100 steps. Lower a figure when the engine gets faster; never raise one.
CLOCKS = {
    "icebreaker": {"delay512": 1150, "dense": 1252, "tnli": 448, "resonators": 2086},
    "icebreaker-dense": {"dense": 743},
    "ulx3s-25f": {"delay512": 268, "dense": 690, "tnli": 180, "resonators": 1865},
    "ulx3s-25f-dense": {"dense": 384},
    "ulx3s-25f-sdram": {"dense": 4950, "tnli": 990},
}
CLOCKS |= dict.fromkeys(("ulx3s-45f", "ulx3s-85f"), CLOCKS["ulx3s-25f"])


@pytest.mark.parametrize(
    ("board", "name"),
    [
        pytest.param(board, name, marks=[pytest.mark.slow] * (board not in boards.DEFAULT))
        for board, names in CLOCKS.items()
        for name in names
    ],
)
def test_no_workload_takes_more_clocks(board, name):
    chosen = boards.get(board)
    workload = workloads.standard(suite.RESONATORS[chosen.family])[name]
    figures = hardware.engine_alone(workload, chosen, 100)
    assert figures["clocks_per_step"] <= CLOCKS[board][name]
    assert figures["worst_step_s"] <= figures["worst_step_bound_s"]
    assert name != "resonators" or figures["worst_step_s"] < workload.network.dt


def test_the_workloads_are_the_ones_described():
    delay512 = workloads.delay512()
    synapses = flatten(delay512.network).spiking
    assert (np.bincount(synapses.source) == 30).all() and len(synapses) == 512 * 30
    assert set(synapses.delay) == set(range(32))
    assert software.simulate(delay512, "twin", 300)["rate_hz"] == pytest.approx(30, abs=2)
    dense = workloads.dense()
    assert len(flatten(dense.network).spiking) == 128 * 128
    assert (dense.inputs(50)["in"].sum(axis=1) == 32).all()


@pytest.mark.parametrize("name", ["tnli", pytest.param("dense", marks=pytest.mark.slow)])
def test_the_link_carries_most_of_what_it_could(name):
    """In simulated time, with the bridge's 16 ms timer."""
    board, workload = boards.get("icebreaker"), workloads.standard(1)[name]
    alone = hardware.engine_alone(workload, board, 300)
    assert 0.8 < hardware.through_link(workload, board, 1000, alone)["share_of_limit"] < 1.02


@pytest.mark.slow
def test_the_ulx3s_keeps_its_speeds_through_the_link():
    board, delay512, dense = boards.get("ulx3s-25f"), workloads.delay512(seed=4), workloads.dense()
    alone = hardware.engine_alone(delay512, board, 300)
    assert hardware.through_link(delay512, board, 2000, alone)["steps_per_s"] > 20_000
    counting = hardware.counts_through_link(delay512, board, 1000, alone)
    assert counting["steps_per_s"] > 0.8 * alone["steps_per_s"]
    alone = hardware.engine_alone(dense, board, 100)
    assert hardware.through_link(dense, board, 1000, alone)["steps_per_s"] > 13_000


def test_a_seed_draws_other_synapses_and_inputs():
    first, second = (workloads.standard(1, seed) for seed in (1, 2))
    for name in ("delay512", "dense"):
        weights = [flatten(each[name].network).spiking.weight for each in (first, second)]
        assert not np.array_equal(*weights)
    assert (first["dense"].inputs(5)["in"] != second["dense"].inputs(5)["in"]).any()


def test_a_rate_that_disagrees_is_named():
    runs = {
        "golden": {"rate_hz": 30, "spikes": 10**5},
        "twin": {"rate_hz": 30.5},
        "x": {"rate_hz": 33},
    }
    assert suite.disagreements(suite.Results({"w": runs}, rate_tolerances={"w": 0.03})) == [
        "w: x fires at 33 Hz, and golden at 30 Hz"
    ]


@pytest.mark.slow
def test_the_command(cli):
    status, out, _ = cli("bench", "--board", "icebreaker", "--steps", "400", "--no-link", "--json")
    found = json.loads(out)
    assert status == 0 and found["rates_agree"]
    assert found["icebreaker"]["dense"]["events_per_s"] > 100e6
    assert found["icebreaker"]["delay512"]["steps_per_s"] > 30_000
    assert list(found) == ["software", "rates_agree", "icebreaker"]
    figures = {"resonators": found["icebreaker"]["resonators"]}
    results = suite.Results(found["software"], {}, {"icebreaker": suite.BoardFigures(36, figures)})
    assert "256 resonators" in suite.describe(results)


def test_a_python_without_brian2_is_refused(cli):
    status, _, err = cli("bench", "--brian2", os.devnull)
    assert status == 2 and "cannot import brian2" in err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["delay512", "dense", "resonators", "cuba", "coba", "izhikevich"])
def test_brian2_runs_the_same_network(name, brian2):
    workload = (workloads.standard(256) | workloads.large())[name]
    theirs = peer.simulate(str(brian2[0]), workload, "numpy", 2000)
    assert theirs["rate_hz"] == pytest.approx(
        software.simulate(workload, "golden", 2000)["rate_hz"], rel=0.1
    )
