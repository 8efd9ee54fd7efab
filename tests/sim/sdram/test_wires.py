"""The SDRAM model's rules for its wires: set-up and hold, and the sharing of DQ."""

import pytest

from sim.sdram import ALLIANCE, ISSI, MICRON

from .bench import A10, Bench


def glitched(word, wrong, when, **settings):
    """The rules broken if some pins change once, ``when`` after the edge that takes ``word``."""
    bench = Bench(period=20_000, **settings).start()
    bench.run("act:1 9" if word != "mode" else "nop")
    bank, address = {"act": (0, 0), "mode": (0, 0x20)}.get(word, (1, 0))
    bench.clock(word, bank, address, dq=0 if word == "write" else None, glitch=(when, wrong))
    bench.idle(2)
    return bench.broken


@pytest.mark.parametrize(
    ("word", "wrong"),
    [
        ("nop", {"cke": False}),
        ("nop", {"ras_n": False}),
        ("act", {"cs_n": True}),
        ("act", {"a": 1 << 12}),
        ("act", {"ba": 2}),
        ("mode", {"a": 0x30}),
        ("read", {"a": 1 << 8}),
        ("read", {"a": A10}),
        ("read", {"dqm": 2}),
        ("pre", {"ba": 0}),
        ("pre_all", {"a": 0}),
        ("write", {"dq": 0x8000}),
        ("write", {"dq_driven": False}),
        ("write", {"dqm": 1}),
    ],
)
def test_set_up_and_hold(word, wrong):
    found = [glitched(word, wrong, when) for when in (-1500, -1499, 799, 800)]
    assert found == [[], ["set-up"], ["hold"], []]


@pytest.mark.parametrize(
    ("word", "wrong"),
    [
        ("nop", {"a": 1, "ba": 3, "dqm": 3, "dq": 1, "dq_driven": True}),
        ("read", {"a": 1 << 11}),
        ("pre", {"a": 1}),
        ("pre_all", {"ba": 2}),
    ],
)
def test_pins_that_do_not_matter_may_change(word, wrong):
    assert glitched(word, wrong, -1) == glitched(word, wrong, 1) == []


@pytest.mark.parametrize("skew", [-4000, -700, 1000])
def test_skew_moves_the_window(skew):
    def at(when):
        return glitched("act", {"a": 1}, skew + when, clock_skew_ns=skew / 1000)

    assert (at(-1500), at(-1499)) == ([], ["set-up"])
    assert (at(799), at(800)) == (["hold"], [])


@pytest.mark.parametrize(("skew_ns", "late"), [(-3.5, 0), (4.2, 0), (6.5, -1), (-5.8, 1)])
def test_a_large_skew_takes_the_command_on_another_edge(skew_ns, late):
    bench = Bench(clock_skew_ns=skew_ns, record=True).start()
    number = bench.chip.counts.clocks
    bench.run("act 4")
    assert bench.chip.commands[-1].clock == number + late
    assert bench.broken == []


def test_a_skew_of_over_a_clock_is_not_modelled():
    assert {*Bench(clock_skew_ns=9.5).start().broken} == {"not modelled"}


def test_a_flood_of_changes_is_not_modelled():
    bench = Bench().start()
    bench.clock()
    for ps in range(1, 100):
        bench.drive(bench.edge + ps, a=ps)
    assert bench.broken == ["not modelled"]


def test_time_may_not_run_backwards():
    bench = Bench().start()
    bench.drive(bench.edge - 1)
    assert bench.broken == ["not modelled"]


def contends(start, stop, *, part=ISSI, dqm=0, **settings):
    """Whether the FPGA may not drive DQ between two times, from the edge that sends one word."""
    bench = Bench(part, **settings).start().run("act 9")
    bench.clock("read", dqm=dqm)
    sent = bench.edge + bench.period
    events = [(bench.edge + 5000, {"cs_n": True})]
    events += [(sent + 5000 * half, {"clk": half % 2 == 0}) for half in range(-1, 30)]
    events += [(sent + start, {"dq_driven": True}), (sent + stop, {"dq_driven": False})]
    for ps, levels in sorted(events, key=lambda event: event[0]):
        bench.drive(ps, **levels)
    rules = [text.partition(" at ")[0] for text in bench.chip.violations]
    assert rules in ([], ["contention"])
    return bool(rules)


@pytest.mark.parametrize(
    ("settings", "first", "last"),
    [
        ({"delay_ns": 0}, 0, 16_500),
        ({"delay_ns": 3}, 0, 19_500),
        ({"delay_ns": 100}, 0, 116_500),
        ({"delay_ns": 3, "clock_skew_ns": -2}, -2000, 19_500),
        ({"delay_ns": 0, "clock_skew_ns": 2}, 0, 18_500),
        ({"delay_ns": 3, "clock_skew_ns": 2}, 2000, 19_500),
        ({"delay_ns": 0, "part": MICRON}, 1000, 17_500),
        ({"delay_ns": 0, "dqm": 1}, 0, 16_500),
    ],
)
def test_the_chip_has_dq_from_tlz_until_thz_and_the_delay(settings, first, last):
    assert not contends(-4000, first, **settings)
    assert contends(-4000, first + 1, **settings)
    assert contends(last - 1, last + 9000, **settings)
    assert not contends(last, last + 9000, **settings)


def test_a_masked_word_leaves_dq_free():
    assert not contends(-4000, 30_000, dqm=3)


@pytest.mark.parametrize(
    ("part", "gap", "expected"),
    [(ISSI, 3, []), (ALLIANCE, 3, ["turnaround"]), (ALLIANCE, 4, [])],
)
def test_a_write_follows_a_read(part, gap, expected):
    assert Bench(part, period=20_000).start().run(f"act 9 read {gap} write 3").broken == expected


@pytest.mark.parametrize(
    ("masks", "expected"),
    [
        ([0, 3, 3], set()),
        ([0, 3, 1], {"DQM", "contention"}),
        ([0, 2, 3], {"turnaround", "contention"}),
    ],
)
def test_a_write_cuts_a_read_only_after_two_clocks_of_dqm(masks, expected):
    bench = Bench(period=20_000).start(8).run("act 9")
    for clock, dqm in enumerate(masks):
        bench.clock("nop" if clock else "read", dqm=dqm)
    assert {*bench.run("write 12").broken} == expected


@pytest.mark.parametrize(
    ("masks", "expected"), [([3, 3], []), ([3, 1], ["DQM"]), ([2, 3], ["tWR"])]
)
def test_precharge_cuts_a_write_only_if_dqm_masks_the_rest(masks, expected):
    bench = Bench().start(8).run("act 9 write")
    bench.clock(dq=0, dqm=masks[0])
    bench.clock("pre", dq=0, dqm=masks[1])
    bench.idle(8)
    assert bench.broken == expected


@pytest.mark.parametrize(("dqm", "expected"), [(3, []), (1, ["write data"])])
def test_write_data_is_driven_or_masked(dqm, expected):
    bench = Bench().start(2).run("act 9 write")
    bench.clock(dqm=dqm)
    assert bench.broken == expected


def test_a_write_drops_the_read_data_that_has_not_left():
    bench = Bench().start(8, 3).run("act 9")
    bench.clock("read", dqm=3)
    assert bench.run("write 12").broken == []
    assert bench.chip.counts.beats_read == 0


def test_dqm_must_be_steady_when_precharge_cuts_a_write():
    bench = Bench().start(8).run("act 9 write")
    bench.clock(dqm=3)
    bench.clock("pre", dqm=3, glitch=(-1499, {"dqm": 0}))
    assert bench.broken == ["set-up"]


def test_each_contention_is_reported_once_and_spoils_the_bytes_in_question():
    bench = Bench().start(4).run("act 9")
    for _ in range(2):
        bench.clock("read", dqm=2)
        bench.clock(dqm=2)
        seen = bench.idle(4, dq=0xC0DE, dqm=2)
        bench.idle(4)
        assert {word >> 8 for word in seen} == {0xC0}
        assert 0xC0DE not in seen
    assert bench.broken == ["contention"] * 2


def test_levels_that_last_no_time_are_not_seen():
    bench = Bench().start().run("act")
    bench.drive(bench.edge + 1, a=1)
    bench.drive(bench.edge + 1, a=0)
    assert bench.broken == []
