"""The engine with SDRAM, against the chip's model: start-up, faults, loading and bandwidth.

The virtual board raises an error as soon as any rule of the chip is broken, in every test here.
"""

from dataclasses import replace

import numpy as np
import pytest

import boards
import ringfire
from hdl.protocol import SYNC_FRAME, Op
from ringfire import Network, RunError, Session
from ringfire.bench import hardware
from ringfire.runtime.device.driver import Device
from ringfire.runtime.device.frames import encode
from ringfire.runtime.device.items import command
from sim.sdram import ISSI, MICRON, PARTS, StuckCell, Wiring
from sim.virtual.board import VirtualBoard

from ...sim.sdram.litedram_checker import litedram_violations

slow = pytest.mark.slow
BOARD = boards.get("ulx3s-25f-sdram")
PERIOD_NS = 20


def network(size=40, seed=0, longest=12):
    """Neurons that keep each other firing, through every kind of word: long runs, dense blocks."""
    random, net = np.random.default_rng(seed), Network("1 ms")
    net.add("noise", "pram", 4, p=0.3)
    net.add("cells", "lif", size, tau="10 ms", threshold=random.uniform(1, 2, size))
    net.connect("noise", "cells", random.uniform(0, 0.6, (4, size)), bits=8)
    delay = random.integers(0, longest + 1, (8, size)) * 1e-3
    net.connect("cells[:8]", "cells", random.normal(0, 0.2, (8, size)), delay)
    return net


class Kept(VirtualBoard):
    """A board that stays switched on when a host lets go of it."""

    def close(self):
        pass


@pytest.fixture
def runs_right(assert_same):
    def run(link, net=None, steps=30, **settings):
        net, options = net or network(), {"steps": steps, "trace": "cells[0]"}
        result = ringfire.run(net, on=Device(link, "it"), **options, **settings)
        assert_same(result, ringfire.run(net, **options))
        assert result.counts("cells").sum() > 20
        return result

    return run


@pytest.mark.parametrize("part", PARTS)
def test_each_fitted_part_works_and_litedram_agrees(part, runs_right):
    link = VirtualBoard(BOARD, wiring=Wiring(part=PARTS[part], record=True))
    runs_right(link, network(300))
    counts = link.chip.counts
    assert counts.overlapped_activates > 1000 and counts.longest_refresh_gap_ps < 7_812_500
    assert litedram_violations(link.chip.commands, PARTS[part], 1e9 / PERIOD_NS) == []


def delays():
    """A whole clock of the chip and a little more, with the phases' edges in the quick ones."""
    for delay in np.arange(0, PERIOD_NS + 2.5, 0.5).tolist():
        yield pytest.param(delay, marks=[slow] * (delay not in (0, 3, 12.5, 19)))


@pytest.mark.parametrize("delay", list(delays()))
def test_any_delay_of_the_board_is_found_with_a_margin(delay, runs_right):
    link = Kept(BOARD, wiring=Wiring(part=MICRON, delay_ns=delay))
    assert min(Device(link, "it").window.margins_ns) >= PERIOD_NS / 4
    # The margin is real: the delay may then drift by as much, here in the direction that has room.
    link.chip.set_delay(delay + (5 if delay < 10 else -5))
    runs_right(link)


@slow
def test_with_a_narrow_window_each_delay_is_right_or_refused(runs_right):
    outcomes = set()
    for delay in range(PERIOD_NS + 1):
        try:
            runs_right(VirtualBoard(BOARD, wiring=Wiring(delay_ns=delay, jitter_ns=2)))
            outcomes.add("right")
        except RunError as error:
            assert "3 neighbouring phases are needed" in str(error)
            outcomes.add("refused")
    assert outcomes == {"right", "refused"}


@pytest.mark.parametrize("skew", [-7, pytest.param(7, marks=slow)])
def test_the_outputs_have_a_wide_margin_round_the_clock(skew, runs_right):
    runs_right(VirtualBoard(BOARD, wiring=Wiring(clock_skew_ns=skew)))


NO_PHASE, WRONG_WORD = "read correctly at no phase", "some words read back wrongly"
FAULTS = [
    (Wiring(absent=True), NO_PHASE),
    (Wiring(jitter_ns=4), r"only at phase \d+"),
    (Wiring(a_stuck_low=1 << 12), f"{NO_PHASE}|{WRONG_WORD}"),
    (Wiring(stuck_cell=StuckCell(0, 8191, 0, 3, True)), WRONG_WORD),
]
STUCK = [
    Wiring(**{f"{lines}_stuck_{level}": 1 << bit})
    for lines, count in (("dq", 16), ("a", 13), ("ba", 2))
    for bit in range(count)
    for level in ("low", "high")
]


@pytest.mark.parametrize(
    ("wiring", "message"),
    [
        *FAULTS,
        pytest.param(Wiring(delay_ns=60), NO_PHASE, marks=slow),
        *(pytest.param(each, "failed its test", marks=slow) for each in STUCK),
    ],
)
def test_a_faulty_memory_is_refused_with_its_cause(wiring, message):
    with pytest.raises(RunError, match=f"(?s)(?=.*SDRAM failed its test).*({message})"):
        Device(VirtualBoard(BOARD, wiring=wiring), "it")


@slow
@pytest.mark.parametrize("absent", [False, True])
def test_the_fourth_led_shows_a_failed_test(absent):
    link = VirtualBoard(BOARD, pins=True, wiring=Wiring(absent=absent))
    link.run(400_000, until_idle=False)
    assert link.leds == 0b0010 | absent << 3


def test_a_bad_cell_that_the_test_missed_fails_the_load():
    net = network(300)
    for value in (False, True):
        link = VirtualBoard(BOARD, wiring=Wiring(stuck_cell=StuckCell(1, 1, 7, 9, value)))
        try:
            Session(net, on=Device(link, "it")).close()
        except RunError as error:
            assert (
                "does not keep what was written, first in the 1,024 words from word 1,024"
                in str(error)
            )
            return
    pytest.fail("a cell that is stuck must differ from its word in one of its two states")


def test_a_new_host_sends_only_what_the_board_lacks(runs_right):
    link, net, seen = Kept(BOARD), network(400), []

    def loaded(net):
        seen.clear()
        runs_right(link, net, steps=20, loading=lambda *progress: seen.append(progress))
        assert not seen or (seen == sorted(set(seen)) and seen[-1][0] == seen[-1][1])
        return seen[-1][1] if seen else 0

    whole = loaded(net)
    assert whole > 4 * 8 * 400 and len(seen) > 20
    assert loaded(net) == 0
    link.chip.flip(bank=2, row=1, column=100, bit=5)
    assert loaded(net) == 4 * 1024
    assert loaded(network(400, seed=1)) > 0.9 * whole


@pytest.mark.parametrize("fault", ["none", "flip", "drift"])
def test_a_run_stops_if_the_memory_changes_under_it(fault):
    """Nothing fires, so only the checks read the synapses. Drift also garbles the program."""
    net, link = Network("1 ms"), VirtualBoard(BOARD)
    net.add("in", "input", 2)
    net.connect("in", net.add("cells", "lif", 900, tau="10 ms", threshold=1), 0.1)
    with Session(net, on=Device(link, "it")) as session:
        if fault == "flip":
            link.chip.flip(bank=1, row=1, column=3, bit=0)
        clocks = session.run(steps=2).clocks
        if fault == "flip":  # the check of chunk 1 comes second, and a new trial must not undo that
            session.run(steps=1600)
            session.reset()
        if fault == "none":
            assert np.ptp(session.run(steps=4000).clocks) < 0.2 * clocks[1]
            return
        if fault == "drift":
            link.chip.set_delay(16)
        with pytest.raises(RunError, match="from word 1,024" if fault == "flip" else None):
            session.run(steps=1600)


@slow
def test_analog_inputs_beyond_the_first_page_of_state(assert_same):
    net, x = Network("1 ms"), np.zeros((6, 16385))
    net.add("in", "analog", 16385)
    net.connect("in[16384]", net.add("out", "lif", tau="10 ms", threshold=1), 0.5)
    x[:, 16384] = 0.9
    settings = {"steps": 6, "inputs": {"in": x}, "trace": "out"}
    result = ringfire.run(net, on="rtl", board="ulx3s-85f-sdram", **settings)
    assert_same(result, ringfire.run(net, **settings))
    assert result.counts("out").sum() > 0


@slow
def test_a_step_too_long_to_count_is_noted():
    net = Network("1 ms")
    net.connect(net.add("in", "input"), net.add("cells", "if", 4096, threshold=1), 1e-4)
    result = ringfire.run(
        net, steps=2, inputs={"in": np.array([[255], [0]])}, on="rtl", board=BOARD
    )
    assert any("clocks in the result are too low" in note for note in result.notes)


@slow
def test_a_load_runs_near_the_wires_limit():
    assert hardware.sdram_load_rate(BOARD, fan_out=6) > 0.9 * BOARD.baud / 10


def test_long_rows_keep_the_bus_busy():
    net, steps = Network("1 ms"), 4
    net.add("in", "input", 6)
    net.add("cells", "lif", 1000, tau="10 ms", threshold=1)
    net.connect("in", "cells", np.random.default_rng(0).normal(0, 0.1, (6, 1000)))
    result = ringfire.run(
        net, steps=steps, inputs={"in": np.ones((steps, 6))}, on="rtl", board=BOARD
    )
    # A synapse is 32 bits, and the pins carry 16 in two clocks. The neurons' time counts as lost.
    assert 6000 * 4 / result.clocks.mean() > 0.9
    assert result.clocks.max() <= ringfire.check(net, BOARD).boards[BOARD.name].worst_clocks


@slow
def test_nothing_is_forgotten_in_a_long_wait(assert_same):
    """Longer than a row keeps its charge, which the chip's model then shows by losing it."""
    net, link = network(), VirtualBoard(BOARD)
    with Session(net, on=Device(link, "it"), trace="cells[0]") as session:
        link.run(round(1.1e-9 * ISSI.retention_ns * BOARD.engine.clock_hz), until_idle=False)
        assert_same(session.run(steps=30), ringfire.run(net, steps=30, trace="cells[0]"))


@pytest.mark.parametrize(
    "clocks", [pytest.param(3000 + 211 * k, marks=[slow] * (k != 11)) for k in range(12)]
)
def test_a_sync_in_the_middle_of_a_step_leaves_no_word_behind(clocks, runs_right):
    link = Kept(BOARD)
    with Session(network(300, seed=2), on=(device := Device(link, "it"))):
        link.write(encode([device._channel._sequence, command(Op.STEP, 4000)]))
        link.run(clocks)
        assert not link.idle
        link.write(SYNC_FRAME)
    runs_right(link)


def test_an_update_moves_rows_under_waiting_spikes(assert_same):
    def version(weight):
        net = network(longest=40)
        net.connect("cells[:4]", "cells[20:]", np.full((4, 20), weight))
        return net

    with Session(version(0.0), on="rtl", board=BOARD, trace="cells[30]") as rtl:
        twin = Session(version(0.0), trace="cells[30]")
        for weight in (0.3, 0.0, -0.2):
            assert_same(rtl.run(steps=25), twin.run(steps=25))
            for session in (rtl, twin):
                session.update(version(weight))
        assert_same(rtl.run(steps=50), twin.run(steps=50))


def test_delays_longer_than_one_word_can_name(runs_right):
    runs_right(VirtualBoard(BOARD), network(longest=1200), steps=1300)


def test_counts_and_onsets(assert_same):
    net = network()
    net.add("late", "lif", 9, tau="10 ms", threshold=1, bias=5, onset=np.arange(9) * 1e-3)
    result = ringfire.run(net, steps=40, on="rtl", board=BOARD, count=["cells", "late"])
    twin = ringfire.run(net, steps=40)
    for name in ("cells", "late"):
        np.testing.assert_array_equal(result.counts(name), twin.counts(name))


@slow
@pytest.mark.parametrize("clock_hz", [40_000_000, 93_750_000])
def test_other_clocks_keep_the_rules(clock_hz, runs_right):
    small = {"nodes": 512, "state_words": 512, "accumulators": 1024, "clock_hz": clock_hz}
    board = replace(BOARD, engine=replace(BOARD.engine, **small))
    for part in PARTS.values():
        runs_right(VirtualBoard(board, wiring=Wiring(part=part)), network(300))
