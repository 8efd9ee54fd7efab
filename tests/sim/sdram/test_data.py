"""The SDRAM model stores what is written, returns it when it should, and otherwise garbage."""

import random

import pytest

from sim.sdram import ALLIANCE, ISSI, MICRON, PARTS, Command, Operation, StuckCell

from .bench import A10, Bench

WORDS = [0x1111 * n + 0x0102 for n in range(1, 9)]


@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
@pytest.mark.parametrize("latency", [2, 3])
@pytest.mark.parametrize("length", [1, 2, 4, 8])
def test_what_is_written_is_read(part, latency, length):
    bench, chance = Bench(part).start(length, latency), random.Random(length)
    # Each place differs from the first in one bit of its address.
    places = [(0, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0), (0, 4096, 0), (0, 0, part.columns // 2)]
    stored = {place: [chance.getrandbits(16) for _ in range(length)] for place in places}
    for place, words in stored.items():
        bench.write(*place, words)
    assert {place: bench.read(*place) for place in places} == stored
    assert bench.broken == []


@pytest.mark.parametrize(("part", "aliased"), [(ISSI, True), (MICRON, True), (ALLIANCE, False)])
def test_a9_is_a_column_bit_only_in_the_large_part(part, aliased):
    bench = Bench(part).start()
    bench.write(0, 0, 512, [0xBEEF])
    assert (bench.read(0, 0, 0) == [0xBEEF]) == aliased


@pytest.mark.parametrize(
    ("extra", "order"), [(0, [5, 6, 7, 0, 1, 2, 3, 4]), (8, [5, 4, 7, 6, 1, 0, 3, 2])]
)
def test_sequential_and_interleaved_bursts_wrap_in_their_block(extra, order):
    bench = Bench().start(8, extra=extra)
    bench.write(0, 0, 16, WORDS)
    assert bench.read(0, 0, 21) == [WORDS[i] for i in order]


def test_single_write_mode_writes_one_word_and_reads_a_burst():
    bench = Bench().start(4, extra=1 << 9)
    before = bench.read(0, 0, 0)
    bench.write(0, 0, 0, WORDS[:4])
    assert bench.read(0, 0, 0) == [WORDS[0], *before[1:]]


def test_dqm_masks_bytes_of_a_write_at_once():
    bench = Bench().start(4)
    bench.write(0, 0, 0, [0xAAAA] * 4)
    bench.write(0, 0, 0, [0x5555] * 4, masks=[0, 1, 2, 3])
    assert bench.read(0, 0, 0) == [0x5555, 0x55AA, 0xAA55, 0xAAAA]
    assert bench.chip.counts.beats_written == 7


def opened(length=4, latency=2, **settings):
    """A bench with ``WORDS`` at the start of row 0 of bank 0, which is open."""
    bench = Bench(**settings).start(length, latency)
    for column in range(0, 8, length):
        bench.write(0, 0, column, WORDS[column : column + length])
    return bench.run("act 6")


@pytest.mark.parametrize("latency", [2, 3])
@pytest.mark.parametrize(("dqm", "lost"), [(1, 0x00FF), (2, 0xFF00)])
def test_dqm_masks_bytes_of_a_read_two_clocks_later(latency, dqm, lost):
    bench = opened(4, latency)
    masks = [dqm * (clock == latency - 1) for clock in range(latency + 4)]
    seen = [bench.clock("nop" if i else "read", dqm=mask) for i, mask in enumerate(masks)]
    wrong = [got ^ word for got, word in zip(seen[latency:], WORDS, strict=False)]
    assert wrong[1] & lost and wrong == [0, wrong[1] & lost, 0, 0]


@pytest.mark.parametrize("latency", [2, 3])
@pytest.mark.parametrize(
    ("word", "bank", "expected"),
    [
        ("read", 0, [0, 1, 4, 5, 6, 7]),
        ("stop", 0, [0, 1]),
        ("pre", 0, [0, 1]),
        ("pre", 1, [0, 1, 2, 3]),
    ],
)
def test_a_read_is_interrupted(latency, word, bank, expected):
    bench = opened(4, latency)
    seen = [bench.clock("read"), bench.clock(), bench.clock(word, bank, 4), *bench.idle(10)]
    assert seen[latency:][: len(expected)] == [WORDS[i] for i in expected]
    assert seen[latency + len(expected)] not in WORDS
    assert (bench.broken, bench.chip.counts.beats_read) == ([], len(expected))


@pytest.mark.parametrize("word", ["stop", "read", "write"])
def test_a_write_is_interrupted(word):
    bench = opened()
    bench.clock("write", dq=1)
    bench.clock(dq=2)
    bench.clock(word, 0, 8, dq=3)
    bench.idle(3, dq=4 if word == "write" else None)
    bench.run("4 pre 4")
    assert bench.read(0, 0, 0) == [1, 2, *WORDS[2:4]]
    assert bench.broken == []


def window(bench, delay):
    """The first and last picosecond at which one word can be read, from the edge that sends it."""
    bench.clock("read")
    bench.idle(bench.latency - 1)
    sent, half = bench.edge, bench.period // 2
    times = {sent + delay + step + off for step in range(0, 16_000, 100) for off in (-1, 0, 1)}
    edges = range(sent + half, max(times), half)
    valid = []
    for ps in sorted(ps for ps in {*times, *edges} if ps >= sent):
        if ps in edges:
            bench.drive(ps, clk=not bench.pins.clk)
        if bench.chip.sample(ps) == WORDS[0]:
            valid.append(ps - sent - delay)
    assert valid == sorted(
        t - sent - delay for t in {*times, *edges} if valid[0] <= t - sent - delay <= valid[-1]
    )
    return valid[0], valid[-1]


@pytest.mark.parametrize("delay", [0, 1, 13, 100, 200])
@pytest.mark.parametrize(
    ("part", "latency", "jitter", "expected"),
    [
        (ISSI, 2, 0, (6500, 12_500)),
        (ISSI, 3, 0, (5400, 12_500)),
        (ISSI, 3, 0.7, (6100, 11_800)),
        (MICRON, 2, 0, (7500, 11_800)),
        (ALLIANCE, 2, 0, (6000, 12_500)),
    ],
)
def test_read_data_is_valid_from_tac_to_toh(part, latency, jitter, expected, delay):
    bench = opened(1, latency, part=part, delay_ns=delay, jitter_ns=jitter)
    assert window(bench, delay * 1000) == expected


def test_the_delay_changes_in_mid_run():
    bench = opened(1)
    bench.chip.set_delay(37)
    assert window(bench, 37_000) == (6500, 12_500)


def test_many_words_are_in_flight_on_a_long_wire():
    bench = opened(8, 3, period=7000, delay_ns=7 * 28)
    seen = [bench.clock("nop" if clock % 8 else "read") for clock in range(80)]
    assert seen[3 + 28 :] == (WORDS * 7)[:49]


def test_the_fpga_reads_its_own_drive():
    assert Bench().clock(dq=0xC0DE) == 0xC0DE


def test_garbage_follows_the_seed():
    def garbage(seed):
        bench = Bench(seed=seed).start(8)
        return bench.idle(8), bench.read(0, 0, 0), bench.read(1, 0, 0), bench.read(0, 1, 0)

    assert garbage(1) == garbage(1)
    assert len({word for seed in (1, 2) for words in garbage(seed) for word in words}) > 60


def test_garbage_in_the_cells_stays_the_same():
    bench = Bench().start(8)
    assert bench.read(2, 77, 8) == bench.read(2, 77, 8)


@pytest.mark.parametrize(("retention_ns", "kept"), [(1040, True), (1039.999, False)])
def test_a_row_is_lost_after_the_retention_time(retention_ns, kept):
    bench = Bench(retention_ns=retention_ns).start(4)
    fresh = bench.read(0, 100, 0)
    bench.write(0, 100, 0, WORDS[:4])
    bench.idle(100)  # so that ACTIVE comes 104 clocks after PRECHARGE
    words = bench.read(0, 100, 0)
    assert words != fresh
    assert [word in WORDS for word in words] == [kept] * 4


@pytest.mark.parametrize(
    ("script", "kept"),
    [
        ("ref 60", [8]),  # the power-up sequence has refreshed rows 0 to 7
        ("ref 7 ref 53", [8, 9]),
        ("act:3 5 pre:3 55", [0]),
        ("60 ref 7", []),  # a refresh that is too late brings nothing back
    ],
)
def test_refresh_and_active_each_keep_one_row(script, kept):
    bench = Bench(retention_ns=1100).start()
    for row in 0, 8, 9:
        bench.write(3, row, 0, [0xBEEF])
    bench.run(f"50 {script}")
    assert [row for row in (0, 8, 9) if bench.read(3, row, 0) == [0xBEEF]] == kept


def test_the_refresh_counter_wraps():
    bench = Bench(period=100_000, retention_ns=8192 * 100 + 5000).start()
    bench.write(1, 10, 0, [0xBEEF])
    bench.run("ref " * 8400)
    assert (bench.read(1, 10, 0), bench.broken) == ([0xBEEF], [])


def test_an_absent_chip_gives_garbage_and_checks_nothing():
    bench = Bench(absent=True).start(4)
    bench.write(0, 0, 0, WORDS[:4])
    assert not {*bench.read(0, 0, 0)} & {*WORDS}
    assert bench.run("read act act").broken == []


def test_stuck_data_lines():
    bench = Bench(dq_stuck_high=0x0100, dq_stuck_low=0x0002).start(2)
    bench.write(0, 0, 0, [0x0000, 0xFFFF])
    assert bench.read(0, 0, 0) == [0x0100, 0xFFFD]
    assert {word & 0x0102 for word in bench.idle(20)} == {0x0100}


@pytest.mark.parametrize(
    ("fault", "alias"),
    [
        ({"a_stuck_low": 1 << 12}, (0, 4096, 0)),
        ({"a_stuck_low": 1 << 8}, (0, 0, 256)),
        ({"a_stuck_high": 1 << 3}, (0, 8, 8)),
        ({"ba_stuck_low": 2}, (2, 0, 0)),
    ],
)
def test_a_stuck_address_line_makes_two_places_one(fault, alias):
    bench = Bench(**fault).start()
    bench.write(*alias, [0xBEEF])
    assert bench.read(0, 0, 0) == [0xBEEF]
    assert bench.read(1, 0, 0) != [0xBEEF]


@pytest.mark.parametrize("fault", [{"ba_stuck_high": 1}, {"a_stuck_high": 1 << 12}])
def test_a_stuck_line_can_spoil_the_mode(fault):
    assert Bench(**fault).start().broken == ["mode"]


@pytest.mark.parametrize(("written", "stuck"), [(0x0000, 0x0020), (0xFFFF, 0xFFDF)])
def test_a_stuck_cell(written, stuck):
    bench = Bench(stuck_cell=StuckCell(2, 300, 9, 5, not written)).start(2)
    places = [(2, 300, 8), (1, 300, 8), (2, 301, 8)]
    for place in places:
        bench.write(*place, [written] * 2)
    words = [word for place in places for word in bench.read(*place)]
    assert words == [written, stuck, *[written] * 4]


def test_a_flipped_bit_stays_until_it_is_written():
    bench = Bench().start(2)
    bench.write(1, 2, 4, [0, 0])
    bench.chip.flip(1, 2, 5, 15)
    assert bench.read(1, 2, 4) == [0, 0x8000]
    bench.write(1, 2, 4, [0, 0])
    assert bench.read(1, 2, 4) == [0, 0]


def test_counts():
    bench = Bench().start(4)
    bench.run("act 2 write 4 read 4 read 6 pre 2 ref 50 ref 20 ref 7")
    assert bench.broken == []
    counts = bench.chip.counts
    assert (counts.beats_written, counts.beats_read) == (4, 8)
    assert (counts.activates, counts.refreshes, counts.longest_refresh_gap_ps) == (1, 11, 500_000)
    assert counts.clocks == bench.edge // bench.period


@pytest.mark.parametrize(("word", "last_beat"), [("write", 3), ("read", 5)])
def test_an_activate_overlaps_a_burst_until_its_last_beat(word, last_beat):
    for gap, overlapped in (1, 1), (last_beat, 1), (last_beat + 1, 0):
        bench = Bench().start(4).run(f"act 2 {word} {gap} act:1")
        assert (bench.broken, bench.chip.counts.overlapped_activates) == ([], overlapped)


def test_commands_are_recorded_on_request():
    bench = Bench(record=True).start()
    first = bench.chip.counts.clocks
    bench.clock("act", 2, 0x1ABC)
    bench.idle(3)
    bench.clock("read_ap", 2, 17)
    bench.idle(1)
    assert bench.chip.commands[10:] == [
        Command(first, Operation.ACTIVE, 2, 0x1ABC),
        Command(first + 4, Operation.READ, 2, A10 | 17),
    ]
    assert Bench().start().chip.commands == []
