"""The field's standard networks, and the promised capacity, on the presets with SDRAM."""

import numpy as np
import pytest

import boards
import ringfire
from ringfire import Network
from ringfire.bench import hardware, workloads
from ringfire.runtime.device.driver import Device
from sim.virtual.board import VirtualBoard
from sim.virtual.bridge import Bridge

pytestmark = pytest.mark.slow

SMALL, LARGE = boards.get("ulx3s-25f-sdram"), boards.get("ulx3s-85f-sdram")


@pytest.fixture
def both(assert_same):
    """Runs on the RTL and the twin, checks that they agree, and returns the RTL's result."""

    def run(network, link, **settings):
        result = ringfire.run(network, on=Device(link, "rtl"), **settings)
        assert_same(result, ringfire.run(network, **settings))
        return result

    return run


def times_real_time(result, network, board):
    return network.dt * board.engine.clock_hz / result.clocks[hardware.WARM_UP :].mean()


def test_cuba_is_half_as_fast_again_as_real_time_and_keeps_up_through_the_link(both):
    net, link = workloads.brette(conductances=False).network, VirtualBoard(SMALL)
    result = both(net, link, steps=1100, trace="out[3999]")
    assert 4 < result.rates("out").mean() < 8 and times_real_time(result, net, SMALL) > 1.5

    bridge = Bridge(SMALL, link)
    with ringfire.Session(net, on=Device(bridge, "bridge")) as session:
        start = bridge.time()
        linked = session.run(steps=1100)
        assert bridge.time() - start < 1100 * net.dt
    np.testing.assert_array_equal(linked.raster("out"), result.raster("out"))


def test_coba_runs_on_the_85f(both):
    net = workloads.brette(conductances=True).network
    assert both(net, VirtualBoard(LARGE), steps=300, trace="out[3999]").counts("out").sum() > 1000


def test_izhikevichs_network_keeps_real_time(both):
    net = workloads.izhikevich().network
    result = both(net, VirtualBoard(SMALL), steps=300, trace="out[999]")
    assert 5 < result.rates("out").mean() < 15 and times_real_time(result, net, SMALL) > 1


def three_states(size, fan_out, longest):
    """Each neuron has two channels. Every 97th fires by itself, and the others listen."""
    random, net = np.random.default_rng(0), Network("1 ms")
    bias = np.where(np.arange(size) % 97, 0.02, 0.3)
    cells = net.add("cells", "lif", size, tau="10 ms", threshold=1, bias=bias)
    sources = np.repeat(np.arange(size), fan_out // 2)
    for tau in ("5 ms", "10 ms"):
        pairs = (sources, random.integers(0, size, len(sources)))
        delay = random.integers(0, longest + 1, len(sources)) * net.dt
        net.connect(
            cells, cells, random.normal(0, 0.003, len(sources)), delay, {"tau": tau}, pairs=pairs
        )
    return net


def test_the_25f_holds_4096_neurons_of_three_states_and_four_million_synapses(both):
    net = three_states(4096, 1000, 31)
    result = both(net, VirtualBoard(SMALL), steps=40, trace="cells[::512]")
    assert result.counts("cells")[3500:].any()


def test_four_million_synapses_fit_even_if_no_two_of_a_source_share_a_delay():
    net, random = Network("1 ms"), np.random.default_rng(0)
    cells = net.add("cells", "lif", 4000, tau="10 ms", threshold=1)
    for tau in ("5 ms", "10 ms"):
        pairs = (np.repeat(np.arange(4000), 500), random.integers(0, 4000, 2_000_000))
        delay = np.tile(np.arange(500) * 2 + (tau == "5 ms"), 4000) * net.dt
        net.connect(
            cells, cells, random.normal(0, 0.01, 2_000_000), delay, {"tau": tau}, pairs=pairs
        )
    fit = ringfire.check(net, SMALL).boards[SMALL.name]
    assert fit.fits and fit.resources["SDRAM words"][0] > 8_000_000


def test_the_85f_holds_16384_neurons_of_three_states(both):
    net = three_states(16384, 20, 5)
    result = both(net, VirtualBoard(LARGE), steps=30, trace="cells[::1638]")
    assert result.counts("cells")[:8192].any() and result.counts("cells")[16000:].any()
