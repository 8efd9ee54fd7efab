"""The netlist in the engine's bitstream, from power-up, run by the real driver over its UART."""

import numpy as np
import pytest

import boards
import ringfire
from hdl import designs
from ringfire.runtime.device.driver import Device
from sim.gates import START_SECONDS, gate_level
from sim.random_networks import NEURON_MODELS, random_network
from sim.virtual.board import VirtualBoard, compile_board

pytestmark = pytest.mark.slow

STEPS = 30


@pytest.fixture(scope="module")
def netlist(request):
    board = boards.get(request.param)
    verilog = gate_level(designs.load("engine", board), board)
    # The compiler takes far longer to optimise one long function than many short ones.
    short = ["--output-split-cfuncs", "300"]
    kind = {"pins": True, "has_sdram": board.engine.sdram_words > 0}
    return board, compile_board({"top.v": verilog}, **kind, options=short, optimise=1)


def switched_on(board, model):
    link = VirtualBoard(board, pins=True, model=model)
    assert link.run(int(START_SECONDS * board.engine.clock_hz), until_idle=False) == b""
    return link


def require_the_twin(link, network, inputs):
    traced = [name for name, p in network.populations.items() if p.model in NEURON_MODELS]
    options = {"steps": STEPS, "inputs": inputs, "trace": [f"{name}[0]" for name in traced]}
    gates = ringfire.run(network, on=Device(link, "the netlist"), **options)
    twin = ringfire.run(network, on="twin", **options)
    assert any(twin.trace(f"{name}[0]").any() for name in traced)
    for name in traced:
        np.testing.assert_array_equal(gates.trace(f"{name}[0]"), twin.trace(f"{name}[0]"), name)
        np.testing.assert_array_equal(gates.raster(name), twin.raster(name), name)
    assert gates.saturated == twin.saturated


# With the dense layer, these have every model. The ECP5's netlist is many times slower to run.
@pytest.mark.parametrize(
    ("netlist", "seed"),
    [
        ("icebreaker", 1),
        ("icebreaker", 8),
        ("icebreaker", 16),
        ("ulx3s-25f", 1),
        ("ulx3s-25f-sdram", 1),
    ],
    indirect=["netlist"],
)
def test_a_random_network(netlist, seed):
    require_the_twin(switched_on(*netlist), *random_network(seed, STEPS))


@pytest.mark.parametrize("netlist", ["icebreaker", "icebreaker-dense"], indirect=True)
def test_a_dense_layer_after_the_pll_has_lost_lock(netlist):
    random = np.random.default_rng(1)
    network = ringfire.Network(dt="1 ms")
    network.add("eye", "input", 8)
    network.add("layer", "lif", 32, tau="10 ms", threshold=1)
    network.connect("eye", "layer", random.uniform(-0.5, 1, (8, 32)), bits=8)

    link = switched_on(*netlist)
    link.write(random.bytes(20))
    link.run(500, until_idle=False)
    link.reset()
    link.run(int(START_SECONDS * netlist[0].engine.clock_hz), until_idle=False)
    require_the_twin(link, network, {"eye": random.random((STEPS, 8)) < 0.3})
