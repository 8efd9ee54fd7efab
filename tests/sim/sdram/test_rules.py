"""Each rule of the SDRAM model is just kept, and then broken by the least amount."""

import pytest

from sim.sdram import ISSI, MICRON, PARTS

from .bench import Bench, mode

# With these, no rule stands in the way of another.
LAX = {
    **{f"t_{name}_ns": 0 for name in ("rp", "rcd", "ras", "rc", "rrd", "wr", "rfc", "mrd")},
    **{f"{name}_clocks": 1 for name in ("rrd", "wr", "mrd")},
}


def broken(script, part=ISSI, length=4, latency=2, **settings):
    return Bench(part, **settings).start(length, latency).run(f"{script} 3").broken


@pytest.mark.parametrize(
    ("rule", "figure", "limit", "script"),
    [
        ("tRCD", "t_rcd_ns", 30, "act 3 read"),
        ("tRCD", "t_rcd_ns", 30, "act:2 3 write:2"),
        ("tRP", "t_rp_ns", 30, "act pre 3 act"),
        ("tRP", "t_rp_ns", 30, "act:3 pre_all 3 act:3"),
        ("tRP", "t_rp_ns", 30, "act:3 pre:3 3 ref"),
        ("tRP", "t_rp_ns", 30, "act:3 pre:3 3 mode"),
        ("tRP", "t_rp_ns", 30, "act read_ap 7 act"),
        ("tRP", "t_rp_ns", 30, "act act:1 read_ap 2 read:1 3 act"),
        ("tRAS", "t_ras_ns", 30, "act 3 pre"),
        ("tRAS", "t_ras_ns", 30, "act:1 3 pre_all"),
        ("tRAS", "t_ras_ns", 50, "act read_ap 5"),
        ("tRAS", "t_ras_ns", 50, "act write_ap 5"),
        ("tRC", "t_rc_ns", 30, "act pre 2 act"),
        ("tRC", "t_rc_ns", 30, "act pre 2 ref"),
        ("tRRD", "t_rrd_ns", 30, "act:2 3 act:1"),
        ("tRRD", "rrd_clocks", 3, "act:2 3 act:1"),
        ("tWR", "t_wr_ns", 30, "act write 6 pre"),
        ("tWR", "wr_clocks", 3, "act write 6 pre_all"),
        ("tDAL", "t_wr_ns", 30, "act write_ap 6 act"),
        ("tDAL", "wr_clocks", 3, "act write_ap 6 act"),
        ("tDAL", "t_rp_ns", 30, "act write_ap 7 ref"),
        ("tDAL", "t_wr_ns", 30, "act act:1 write_ap 2 write:1 3 act"),
        ("tRFC", "t_rfc_ns", 30, "ref 3 ref"),
        ("tRFC", "t_rfc_ns", 30, "ref 3 act"),
        ("tRFC", "t_rfc_ns", 30, "ref 3 pre"),
        ("tMRD", "t_mrd_ns", 30, "mode 3 act"),
        ("tMRD", "mrd_clocks", 3, "mode 3 ref"),
    ],
)
def test_a_least_time_holds_to_the_picosecond_or_clock(rule, figure, limit, script):
    more = limit + (0.001 if figure.endswith("_ns") else 1)
    assert broken(script, MICRON, **LAX | {figure: limit}) == []
    assert broken(script, MICRON, **LAX | {figure: more}) == [rule]


@pytest.mark.parametrize(
    ("rule", "script", "clocks"),
    [
        # The clocks are those of ISSI, Micron and Alliance, at 100 MHz with bursts of 4.
        ("tRCD", "act {} read", (2, 2, 3)),
        ("tRP", "act 9 pre {} act", (2, 2, 3)),
        ("tRAS", "act {} pre", (5, 5, 5)),
        ("tRRD", "act {} act:1", (2, 2, 2)),
        ("tWR", "act 3 write {} pre", (5, 5, 5)),
        ("tDAL", "act 3 write_ap {} act", (7, 7, 7)),
        ("tRP", "act 3 read_ap {} act", (6, 6, 7)),
        ("tRFC", "ref {} act", (7, 7, 7)),
        ("tMRD", "mode {} act", (2, 2, 2)),
    ],
)
def test_the_parts_at_100_mhz(rule, script, clocks):
    for part, least in zip(PARTS.values(), clocks, strict=True):
        assert broken(script.format(least), part) == []
        assert broken(script.format(least - 1), part) == [rule]


@pytest.mark.parametrize(
    ("rule", "figure", "limit", "script"),
    [
        ("tRAS max", "t_ras_max_ns", 300, "act:2 30 pre:2 40"),
        ("tREFI", "refresh_gap_ns", 300, "ref 30 ref"),
        ("tREFI", "refresh_gap_ns", 300, "19 ref"),  # from LOAD MODE, 12 clocks before the script
    ],
)
def test_a_longest_time_holds_to_the_picosecond(rule, figure, limit, script):
    assert broken(script, **{figure: limit}) == []
    assert broken(script, **{figure: limit - 0.001}) == [rule]


def test_refreshes_come_every_7812_5_ns():
    assert broken("ref 625 ref", period=12_500) == []
    assert broken("ref 625 ref", period=12_501) == ["tREFI"]


def test_a_missing_refresh_is_seen_with_the_clock_stopped():
    bench = Bench().start()
    bench.drive(bench.mode_loaded + 7_812_500)
    assert bench.chip.violations == []
    bench.drive(bench.mode_loaded + 7_812_501)
    assert [text[:5] for text in bench.chip.violations] == ["tREFI"]


@pytest.mark.parametrize(
    ("rule", "legal", "illegal"),
    [
        ("bank state", "act 9 read", "act 9 read:1"),
        ("bank state", "act 9 pre:1 9 write", "act 9 pre 9 write"),
        ("bank state", "act 9 act:1", "act 9 act"),
        ("bank state", "act:3 9 pre_all 9 ref", "act:3 9 pre 9 ref"),
        ("bank state", "act:3 9 pre:3 9 mode", "act:3 9 mode"),
        ("bank state", "act 9 read 9 read", "act 9 read_ap 9 read"),
        ("auto-precharge", "act 9 read 3 read", "act 9 read_ap 3 read"),
        ("auto-precharge", "act 9 write 4 write", "act 9 write_ap 4 write"),
        ("auto-precharge", "act 9 read_ap 4 stop", "act 9 read_ap 3 stop"),
        ("auto-precharge", "act 9 read_ap 6 pre", "act 9 read_ap 5 pre"),
        ("auto-precharge", "act 9 read_ap 2 pre:1", "act 9 read_ap 2 pre_all"),
        ("auto-precharge", "act 9 read_ap 2 act:1", "act 9 read_ap 2 act"),
        ("auto-precharge", "act 2 act:1 9 read_ap 4 read:1", "act 2 act:1 9 read_ap 3 read:1"),
    ],
)
def test_commands_must_suit_the_state_of_the_bank(rule, legal, illegal):
    assert broken(legal) == []
    assert broken(illegal) == [rule]


def test_the_mode_is_not_loaded_while_read_data_is_due():
    assert broken("act 9 read pre 2 mode", latency=3, **LAX) == []
    assert broken("act 9 read pre mode", latency=3, **LAX) == ["bank state"]


@pytest.mark.parametrize(
    ("bank", "value", "rule"),
    [
        *((0, mode() | 1 << bit, "mode") for bit in (7, 8, 10, 11, 12)),
        *((0, mode() | length, "mode") for length in (4, 5, 6, 15)),
        *((0, mode(1, latency), "mode") for latency in (0, 4, 7)),
        (1, mode(), "mode"),
        (0, mode() | 7, "not modelled"),
        (0, mode(1, 1), "not modelled"),
    ],
)
def test_a_mode_is_refused(bank, value, rule):
    bench = Bench().start()
    bench.clock("mode", bank, value)
    assert bench.broken == [rule]


@pytest.mark.parametrize(("word", "named"), [("nop", "power-down"), ("ref", "self refresh")])
def test_cke_may_not_fall(word, named):
    bench = Bench().start()
    bench.clock(word, cke=False)
    bench.idle(3, cke=False)
    assert bench.broken == ["not modelled"]
    assert named in bench.chip.violations[0]


REFRESHES = " ref 9" * 7


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        (f"pre_all 9 {REFRESHES} ref 9 mode 9 act", []),
        (f"pre pre:1 pre:2 pre:3 9 mode 9 {REFRESHES} ref 9 mode 9 act", []),
        (f"pre pre:1 pre:2 9 {REFRESHES} ref 9 mode 9 act", ["power-up"]),
        (f"pre_all 9 {REFRESHES} mode 9 act", ["power-up"]),
        (f"pre_all 9 {REFRESHES} ref 9 act", ["power-up"]),
        (f"pre_all 9 mode 9 {REFRESHES} ref 9 act", ["power-up"]),
        (f"mode 9 pre_all 9 {REFRESHES} ref 9 mode 9 act", ["power-up"]),
    ],
)
def test_the_power_up_sequence(script, expected):
    assert Bench().wait_for_power().run(script).broken == expected


@pytest.mark.parametrize("stopped", [0, 300_000_000])
@pytest.mark.parametrize(("short", "expected"), [(0, []), (1, ["power-up"])])
def test_the_wait_is_200_us_from_when_the_clock_starts(stopped, short, expected):
    bench = Bench(period=500_000, power_up_ns=ISSI.power_up_ns)
    bench.drive(0)
    bench.edge = stopped
    bench.idle(400, dqm=3)
    bench.clock("pre_all", period=bench.period - short)
    assert bench.broken == expected


@pytest.mark.parametrize(
    ("upset", "expected"),
    [
        ({"dqm": 3, "cke": False}, []),
        ({"dqm": 3, "cke": False, "word": "mode"}, []),
        ({"dqm": 1}, ["power-up"]),
        ({"dqm": 3, "period": 6999}, ["power-up"]),
        ({"dqm": 3, "period": 1_000_001}, ["power-up"]),
    ],
)
def test_what_restarts_the_wait(upset, expected):
    bench = Bench().wait_for_power()
    bench.clock(**upset)
    bench.idle(8, dqm=3)
    assert bench.run("pre_all").broken == expected


def test_cke_rises_a_clock_before_the_first_command():
    bench = Bench().wait_for_power()
    bench.clock(dqm=3, cke=False)
    assert bench.run("pre_all").broken == ["power-up"]


@pytest.mark.parametrize(
    ("part", "latency", "rule", "legal", "illegal"),
    [
        (ISSI, 2, "tCK", {"period": 10_000}, {"period": 9999}),
        (ISSI, 3, "tCK", {"period": 7000}, {"period": 6999}),
        (MICRON, 3, "tCK", {"period": 6000}, {"period": 5999}),
        (ISSI, 2, "tCL", {"low": 2500}, {"low": 2499}),
        (ISSI, 2, "tCH", {"low": 7500}, {"low": 7501}),
    ],
)
def test_the_shape_of_the_clock(part, latency, rule, legal, illegal):
    bench = Bench(part).start(1, latency)
    bench.clock(**legal)
    bench.clock()
    assert bench.broken == []
    bench.clock()
    bench.clock(**illegal)
    bench.idle(1)
    assert bench.broken == [rule]


@pytest.mark.parametrize(
    ("word", "period", "expected"),
    [("act", 10_500, []), ("act", 10_501, ["clock"]), ("nop", 50_000, [])],
)
def test_the_clock_is_steady_while_a_bank_is_open(word, period, expected):
    bench = Bench().start().run(word)
    bench.idle(3, period=period)
    assert bench.broken == expected
