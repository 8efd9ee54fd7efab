"""LiteDRAM's timing checker and the SDRAM model agree on the rules that both know."""

import pytest

from sim.sdram import ISSI, PARTS

from .bench import Bench
from .litedram_checker import litedram_violations


def verdicts(script, part=ISSI):
    """The rules that the model finds broken, and those that LiteDRAM does."""
    bench = Bench(part, record=True).start().run(script)
    ours = bench.broken
    theirs = litedram_violations(bench.chip.commands, part, 100e6)
    return ours, sorted({text.split()[1] for text in theirs})


@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
def test_each_part_passes_a_legal_list_and_fails_a_bad_one(part):
    script = "act 2 act:1 3 write 2 read 5 write:1 2 pre_all 3 ref 700 " * 3
    assert verdicts(script, part) == ([], [])
    assert verdicts(script + "act read", part) == (["tRCD"], ["ACT->RD"])


@pytest.mark.parametrize(
    ("ours", "theirs", "script", "legal", "illegal"),
    [
        ("tRCD", "ACT->RD", "act {} read", 2, 1),
        ("tRCD", "ACT->WR", "act:3 {} write:3", 2, 1),
        ("tRP", "PRE->ACT", "act 9 pre {} act", 2, 1),
        ("tRP", "PRE->REF", "act:2 9 pre_all {} ref", 2, 1),
        ("tRAS", "ACT->PRE", "act {} pre", 5, 4),
        ("tRRD", "tRRD", "act {} act:1", 2, 1),
        ("tWR", "WR->PRE", "act 9 write {} pre", 2, 1),
        ("tRFC", "REF->ACT", "ref {} act", 7, 6),
        ("tREFI", "tREFI", "ref {} ref", 781, 783),  # LiteDRAM lets one clock more go by
    ],
)
def test_both_catch_a_planted_fault(ours, theirs, script, legal, illegal):
    assert verdicts(script.format(legal)) == ([], [])
    assert verdicts(script.format(illegal)) == ([ours], [theirs])
