"""Drives the SDRAM model's pins a clock at a time, with commands written as short scripts."""

from dataclasses import replace

from sim.sdram import ISSI, Chip, Operation, Pins, Wiring

A10 = 1 << 10
WORDS = {
    "mode": (Operation.LOAD_MODE, 0),
    "ref": (Operation.REFRESH, 0),
    "pre": (Operation.PRECHARGE, 0),
    "pre_all": (Operation.PRECHARGE, A10),
    "act": (Operation.ACTIVE, 0),
    "write": (Operation.WRITE, 0),
    "write_ap": (Operation.WRITE, A10),
    "read": (Operation.READ, 0),
    "read_ap": (Operation.READ, A10),
    "stop": (Operation.BURST_STOP, 0),
    "nop": (Operation.NOP, 0),
}


def mode(length=1, latency=2):
    return latency << 4 | length.bit_length() - 1


class Bench:
    """A chip with a short wait after power-up, whose inputs change on the clock's falling edge.

    Keywords are fields of ``Wiring`` or of its part. ``edge`` is the time of the last rising edge.
    """

    def __init__(self, part=ISSI, *, period=10_000, library=None, **settings):
        wiring = {name: settings.pop(name) for name in [*settings] if hasattr(Wiring, name)}
        part = replace(part, **{"power_up_ns": 100, **settings})
        self.chip = Chip(Wiring(part=part, **wiring), library)
        self.period = period
        self.edge = 0
        self.pins = Pins()
        self.length, self.latency = 1, 2

    def drive(self, ps, **levels):
        self.pins = self.pins._replace(**levels)
        self.chip.drive(ps, self.pins)

    def clock(self, word="nop", bank=0, address=0, *, dq=None, dqm=0, cke=True, **timing):
        """One clock. Returns DQ as it was just before the rising edge.

        ``period`` and ``low`` shape this clock alone. ``glitch`` is a time from the rising edge
        and some levels: before the edge they hold until then, and after it they hold from then.
        """
        operation, a10 = WORDS[word]
        period = timing.get("period", self.period)
        self.edge += period
        levels = {
            "cke": cke,
            "cs_n": False,
            "ba": bank,
            "a": address | a10,
            "dqm": dqm,
            "ras_n": operation & 4,
            "cas_n": operation & 2,
            "we_n": operation & 1,
            "dq": dq or 0,
            "dq_driven": dq is not None,
        }
        when, wrong = timing.get("glitch", (None, {}))
        early = when is not None and when <= 0
        fall = self.edge - timing.get("low", period // 2)
        self.drive(fall, clk=False, **levels | (wrong if early else {}))
        if early:
            self.drive(self.edge + when, **levels)
        sampled = self.chip.sample(self.edge)
        self.drive(self.edge, clk=True)
        if wrong and not early:
            self.drive(self.edge + when, **wrong)
        return sampled

    def idle(self, clocks, **levels):
        return [self.clock(**levels) for _ in range(clocks)]

    def run(self, script):
        """Run a script such as ``"act 2 read 5 act:1"``, where ``:1`` names a bank.

        A number is the clocks from one command to the next. A write's data is driven throughout.
        """
        beats = 0
        for step in script.split():
            word, _, bank = step.partition(":")
            for each in ["nop"] * (int(word) - 1) if word.isdigit() else [word]:
                if each.startswith(("write", "read", "stop")):
                    beats = self.length if each.startswith("write") else 0
                address = mode(self.length, self.latency) if each == "mode" else 0
                self.clock(each, int(bank or 0), address, dq=0x1234 if beats > 0 else None)
                beats -= 1
        return self

    def wait_for_power(self):
        self.idle(round(self.chip.wiring.part.power_up_ns * 1000) // self.period + 1, dqm=3)
        return self

    def start(self, length=1, latency=2, extra=0):
        """The whole power-up sequence. ``extra`` has more bits for the mode register."""
        self.length, self.latency = length, latency
        self.wait_for_power().run("pre_all 12" + " ref 12" * 8)
        self.clock("mode", 0, mode(length, latency) | extra)
        self.mode_loaded = self.edge
        self.idle(11)
        return self

    def write(self, bank, row, column, words, masks=None):
        """Open a row, write one burst and close it, all at leisure."""
        self.clock("act", bank, row)
        self.idle(4)
        for beat, word in enumerate(words):
            dqm = masks[beat] if masks else 0
            self.clock("nop" if beat else "write", bank, column, dq=word, dqm=dqm)
        self.run(f"4 pre:{bank} 4")

    def read(self, bank, row, column):
        """Open a row, read one burst and close it."""
        self.clock("act", bank, row)
        self.idle(4)
        self.clock("read", bank, column)
        words = self.idle(self.latency - 1 + self.length)[-self.length :]
        self.run(f"pre:{bank} 4")
        return words

    @property
    def broken(self):
        """The rule of each violation so far, once the last rising edge has taken effect."""
        self.drive(self.edge + self.period // 2)
        return [text.partition(" at ")[0] for text in self.chip.violations]
