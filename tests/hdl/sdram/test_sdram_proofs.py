"""A proof that no order or timing of bursts makes the commander's commands meet or come late."""

import pytest
from amaranth import Cat, Module, Mux, Signal
from amaranth.hdl import Assert, Assume, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from hdl.sdram.commander import Commander
from hdl.sdram.ports import BEATS, BLOCK_WORDS, BURST
from hdl.sdram.timing import CLOCKS_A_TICK
from sim.formal import prove, stream_rules
from sim.sdram import PARTS

from ..engine.test_engine_proofs import machine, opened

#: The most ticks from the last burst's last word to a refresh that is due.
CLOSING = 7
#: The two bursts that the commander holds.
HELD = ("opened", "current")


def at_most_one(bits):
    return (bits & (bits - 1)) == 0


def is_proper(burst):
    """A read ends no earlier than it starts, and a write is one word."""
    return Mux(burst.write, burst.address.word == burst.last, burst.address.word <= burst.last)


class CheckedCommander(wiring.Component):
    """It gives at most one command in a tick, to banks that are open or closed as that needs.

    From the first refresh after the start-up, no gap between two is too long for any part.
    """

    burst: In(BURST.size)
    valid: In(1)

    def __init__(self, clock_hz):
        self.clock_hz = clock_hz
        super().__init__()

    def elaborate(self, platform):
        m, commander, burst = Module(), Commander(self.clock_hz), BURST(self.burst)
        # The start-up has its own bench. It is cut short, so that the covers are soon reached.
        commander._timing.power_up = 1
        inside, bursts = opened(m, commander), commander.bursts
        m.d.comb += [bursts.valid.eq(self.valid), bursts.payload.eq(burst)]
        m.d.comb += Assume(is_proper(burst))
        stream_rules(m, bursts, assume=True)
        self.check_commands(m, commander, inside)
        self.check_refresh(m, commander, inside)
        return m

    def check_commands(self, m, commander, inside):
        opens, transfers, refreshes = (inside[n] for n in ("opens", "transfers", "refreshes"))
        is_open, closes = inside["is_open"], Mux(opens, 0, inside["closes"])
        commands = Cat(opens, transfers, refreshes, closes)
        m.d.comb += [
            Assert(at_most_one(commands)),
            Assert(~commands.any() | inside["tick"] & inside["started"]),
            Assert(inside["started"] == machine(inside).ongoing("STARTED")),
            Assert(inside["started"] | ~is_open.any() & inside["due"]),
            Assert(~opens | ~is_open.bit_select(commander.bursts.payload.address.bank, 1)),
            Assert(~transfers | inside["has_current"]),
            Assert(~refreshes | ~is_open.any()),
            Assert((closes & ~inside["spent"]) == 0),
        ]
        # A bank is open for just one of three reasons.
        for bank, spent in enumerate(inside["spent"]):
            uses = (inside[f"has_{n}"] & (inside[n].address.bank == bank) for n in HELD)
            reasons = Cat(spent, *uses)
            m.d.comb += Assert(at_most_one(reasons) & (reasons.any() == is_open[bank]))
        m.d.comb += Cover(inside["has_opened"] & inside["has_current"])

    def check_refresh(self, m, commander, inside):
        timing, tick, due = inside["timing"], inside["tick"], inside["due"]
        gap_ns = min(part.refresh_gap_ns for part in PARTS.values())
        longest = int(gap_ns * self.clock_hz / CLOCKS_A_TICK / 1e9)
        # The ticks since the last refresh, and those of them with one due and no burst left.
        running, age, closing = Signal(), Signal(range(longest + 2)), Signal(range(CLOSING + 2))
        with m.If(tick & running):
            m.d.sync += [age.eq(age + 1), closing.eq(Mux(due & commander.idle, closing + 1, 0))]
        with m.If(inside["refreshes"]):
            m.d.sync += [running.eq(1), age.eq(0), closing.eq(0)]
        m.d.comb += Assert(age < longest)

        # The rest is for the induction: the bursts that are under way need at most `work` ticks.
        work = 0
        for name, extra in zip(HELD, (timing.to_column, 0), strict=True):
            has, burst = inside[f"has_{name}"], inside[name]
            work += Mux(has, BEATS * (burst.last - burst.address.word + 1) + extra, 0)
            m.d.comb += Assert(~has | is_proper(burst))
        budget = timing.refresh_due + 2 * BEATS * BLOCK_WORDS + timing.to_column + 3
        m.d.comb += [
            Assert(running | due & commander.idle & (age == 0) & (closing == 0)),
            Assert(~running | inside["started"]),
            Assert(due | (age == inside["since_refresh"]) & (age <= timing.refresh_due)),
            Assert(~due | (age + work - closing <= budget)),
            Assert((closing < CLOSING) & (commander.idle | (closing == 0))),
        ]


@pytest.mark.slow
@pytest.mark.parametrize("mhz", [40, 75, 100])
def test_the_commander(mhz, monkeypatch):
    monkeypatch.setattr("hdl.sdram.commander.FIRST_REFRESHES", 1)
    prove(CheckedCommander(mhz * 10**6), depth=18, cover_depth=50)
