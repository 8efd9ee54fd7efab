"""What only an engine with four datapaths does: groups, loops, overlap, and falling back."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import boards
import ringfire
from golden.circuit import flatten
from hdl.compiler.planner import compile_image
from hdl.compiler.quantise import quantise
from hdl.protocol import Op
from ringfire import Network, RunError, Session
from ringfire.runtime.device.channel import Request
from ringfire.runtime.device.driver import Device
from ringfire.runtime.device.items import command
from sim.random_networks import random_network
from sim.virtual.board import VirtualBoard

BOARD = boards.get("ulx3s-25f")
#: The 25F's engine as it was first released.
NARROW = replace(BOARD.engine, datapaths=1, lut_ram=False)


def image(network, size=BOARD.engine):
    return compile_image(quantise(flatten(network)), size)


@pytest.fixture
def both(assert_same):
    def run(network, **settings):
        result = ringfire.run(network, on="rtl", board=BOARD, **settings)
        assert_same(result, ringfire.run(network, **settings))
        assert result.clocks.max() <= ringfire.check(network, BOARD).boards[BOARD.name].worst_clocks
        return result

    return run


@pytest.mark.parametrize("seed", range(40))
def test_a_network_never_needs_more_than_on_one_datapath(seed):
    """So whatever fitted the released engine still fits."""
    network = random_network(seed, 1)[0]
    narrow = image(network, NARROW).resources
    # What does not fit is reported in its smallest layout, whether it is far too large, which is
    # seen at once, or short of only one word, which is seen after every layout has been tried.
    for state_words in (1, narrow["state words"][0] - 1):
        smallest = image(network, replace(BOARD.engine, state_words=state_words)).resources
        for name, (used, _) in narrow.items():
            assert smallest[name][0] <= used or name.startswith("taps of one source"), name


def test_a_network_with_no_room_for_groups_runs_singly(both):
    """A group's state starts on a row, so the analog input costs it three more words."""

    def network(size):
        net, weights = Network("1 ms"), np.random.default_rng(0).normal(size=(2, size))
        net.add("wave", "analog")
        net.connect(net.add("in", "input", 2), net.add("out", "mcp", size), weights, bits=8)
        return net

    assert image(network(4092)).program.groups.vector
    assert not image(network(4095)).program.groups.vector
    both(network(4095), steps=4, inputs={"in": np.eye(4, 2)}, trace=["out[0:6]", "out[-6:]"])


def test_sorting_that_breaks_up_dense_rows_is_undone_if_they_then_do_not_fit():
    net, cells = Network("1 ms"), np.arange(256)
    net.add("in", "input", 1200)
    net.add("wave", "analog", 512)
    net.add("out", "lif", 256, tau="10 ms", threshold=2.0 ** (cells % 8))
    # With two graded sources of its own for each neuron, no group is worth while.
    net.connect("wave", "out", 0.01, pairs=(np.arange(512), np.arange(512) // 2))
    bands = np.arange(1200)[:, None] % 8 == cells // 32
    net.connect("in", "out", bands * 0.1 * 2.0 ** (cells % 8), bits=8)
    assert image(net, NARROW).fits and image(net).fits


def test_a_delay_line_that_was_safe_stays_safe():
    net = delayed_ring(36, 512)
    net.connect("cells", "cells[0]", 1e-4, "1 ms")
    assert image(net, NARROW).delay_line_share == image(net).delay_line_share == 1


@pytest.mark.parametrize("counted", [(), (0,)])
def test_a_short_delay_line_leaves_room_for_loops_to_be_undone(counted):
    def circuit(bias):
        net, cells = Network("1 ms"), np.arange(512)
        net.add("cells", "lif", 512, tau="10 ms", threshold=1, bias=bias, v_range=4)
        net.connect("cells", "cells", 0.01, "60 ms", pairs=(cells, (cells + 1) % 512))
        return flatten(net)

    q = quantise(circuit(0.05))
    old = compile_image(q, BOARD.engine, counted=counted)
    changed = quantise(circuit(np.linspace(0.04, 0.06, 512)), like=q)
    new = compile_image(changed, BOARD.engine, counted=counted, like=old)
    assert old.delay_line_share < 1 and len(new.program.words) > 50 * len(old.program.words)
    assert old.can_become(new)


@pytest.mark.parametrize(
    "change", [{"lanes": 4}, {"word_bits": 32}, {"memory_latency": 1}, {"accumulators": 64}]
)
def test_a_changed_copy_that_cannot_have_four_datapaths_has_one(change):
    assert boards.get(replace(BOARD, engine=replace(BOARD.engine, **change))).engine.datapaths == 1


def test_the_manuals_worked_example_has_the_words_that_are_loaded():
    page = (Path(__file__).parents[3] / "docs/architecture.md").read_text(encoding="utf-8")
    shown = [int(word, 16) for word in re.findall(r"^\| \d \| `(\w{9})` \|", page, re.M)]
    net = Network("1 ms")
    net.add("in", "input")
    net.add("out", "lif", tau="10 ms", threshold=1)
    net.connect("in", "out", 1.5, delay="10 ms")
    assert compile_image(quantise(flatten(net)), BOARD.engine, [1]).words.tolist() == shown


def test_members_of_a_group_may_differ_in_everything_but_their_model(both):
    rng, net, size = np.random.default_rng(0), Network("1 ms"), 24
    net.add("in", "input", 6)
    net.add("wave", "analog", 3)
    cells = net.add(
        "cells",
        "lif",
        size,
        tau=rng.uniform(0.003, 0.03, size),
        threshold=10.0 ** rng.uniform(-1, 1, size),
        bias=rng.choice([0, 0.2], size),
        refractory=rng.integers(0, 4, size) * 1e-3,
    )
    some = rng.random((6, size)) < 0.3
    net.connect("in", cells, rng.random((6, size)) * some, "2 ms", {"hold": "3 ms"})
    net.connect("wave", cells, rng.normal(size=(3, size)) * (rng.random((3, size)) < 0.8))
    net.connect(
        cells, cells, rng.normal(0, 0.1, (size, size)), rng.integers(0, 30, (size, size)) * 1e-3
    )
    net.connect(cells[:12], cells, 0.01, shape={"held": "4 ms"})
    assert all(len(group) == 4 for group in image(net).program.groups.neurons)
    inputs = {"in": rng.random((80, 6)) < 0.3, "wave": rng.uniform(-1, 1, (80, 3))}
    result = both(net, steps=80, inputs=inputs, record="cells[::3]", trace=cells)
    assert result.counts("cells[::3]").sum() > 20


def test_like_neurons_take_a_clock_for_four_and_no_memory():
    few, many = Network("1 ms"), Network("1 ms")
    few.add("cells", "lif", 400, tau="10 ms", threshold=1, bias=0.01)
    many.add("cells", "lif", 800, tau="10 ms", threshold=1, bias=0.01)
    assert len(image(few).program.words) == len(image(many).program.words) < 10
    clocks = [ringfire.run(net, steps=3, on="rtl", board=BOARD).clocks[-1] for net in (few, many)]
    assert clocks[1] - clocks[0] == 100


def delayed_ring(delay, size=256):
    net, cells = Network("1 ms"), np.arange(size)
    net.add("cells", "lif", size, tau="10 ms", threshold=1, bias=5)
    net.connect("cells", "cells", 0.01, delay * 1e-3, pairs=(cells, (cells + 1) % size))
    return net


def test_a_full_delay_line_stops_an_overlapped_run_and_keeps_what_is_right(assert_same):
    net, settings = delayed_ring(300, 512), {"record": [], "trace": "cells[0]"}
    net.connect("cells", "cells[0]", 1e-4, "9 ms")
    assert image(net).ring.overlap
    with Session(net, on="rtl", board=BOARD, **settings) as session:
        with pytest.raises(RunError, match="more spikes are under way") as caught:
            session.run(steps=100)
        assert 30 < caught.value.partial.steps < 40
        assert_same(caught.value.partial, ringfire.run(net, steps=100, **settings))


@pytest.mark.parametrize(("delay", "size", "counts"), [(36, 500, True), (29, 604, False)])
def test_counting_on_the_chip_never_makes_a_safe_delay_line_unsafe(delay, size, counts):
    net = delayed_ring(delay, size)
    net.connect("cells", "cells[0]", 1e-4, "1 ms")
    counting = compile_image(
        quantise(flatten(net)), boards.get(BOARD).engine, counted=np.arange(size)
    )
    assert image(net).delay_line_share == counting.delay_line_share == 1
    assert (counting.counts is not None) == counts


def test_an_update_keeps_its_groups_when_their_members_come_to_differ(assert_same):
    def network(bias, weight):
        net = delayed_ring(20, 8)
        net.add("out", "lif", 8, tau="5 ms", threshold=1, bias=bias, v_range=50)
        net.connect("cells", "out", weight, pattern="one-to-one")
        return net

    results = []
    for on in ({"on": "rtl", "board": BOARD}, {}):
        with Session(network(0.0, 0.3), trace="out", **on) as session:
            session.run(steps=25)
            session.update(network(np.arange(8) % 3 * 0.1, np.arange(8) % 2 * 0.2))
            results.append(session.run(steps=25))
    assert_same(*results)


def test_a_new_host_may_stop_a_step_at_any_clock(assert_same):
    """The old network has taps, loops and counts under way. None of it may reach the new one."""
    busy, (network, inputs) = delayed_ring(12, 64), random_network(1, 20)
    busy.connect("cells", "cells[:8]", 0.01, "2 ms")
    settings = {"steps": 20, "inputs": inputs, "trace": "n0[0]"}
    expected, link = ringfire.run(network, **settings), VirtualBoard(BOARD)
    link.close = lambda: None
    for clocks in range(3000, 3400, 37):
        device = Device(link, "old host")
        Session(busy, on=device, count="cells")
        link.write(device._channel._frame(Request(np.array([command(Op.STEP, 4000)]))).frame)
        link.run(clocks, until_idle=False)
        assert link.busy_led
        assert_same(ringfire.run(network, on=Device(link, "new host"), **settings), expected)
