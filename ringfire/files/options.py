"""What an input file may leave unsaid, and the record of which of those options a reader used."""

import math
import re
from dataclasses import asdict, dataclass, field

from golden.errors import InputError
from ringfire.units import to_si


@dataclass(frozen=True)
class FileOptions:
    """Each is the command-line option of the same name (see docs/input-files.md)."""

    time_unit: str | None = None
    layout: str | None = None
    first_index: int | None = None
    decimal: str | None = None
    select: str | None = None
    crop: str | None = None
    downsample: int = 1
    polarity: str | None = None
    channel: str | None = None
    sensor: str | None = None
    trial: int | None = None
    start: str | None = None

    def given(self) -> list[str]:
        """The names of those that are not at their defaults."""
        defaults = asdict(type(self)())
        return [name for name, value in asdict(self).items() if value != defaults[name]]


def flag(name: str) -> str:
    """An option as it is typed."""
    return "--" + name.replace("_", "-")


@dataclass
class Reading:
    """The reading of one file.

    A reader calls ``use`` for each option that it obeys, and the user is told of all the others.
    So an option that a reader's author forgot is reported too.

    Attributes
    ----------
    alone:
        Whether this is the only file, so that every option must have been meant for it.
    notes:
        What the user should know of how the file was read.
    """

    options: FileOptions = field(default_factory=FileOptions)
    alone: bool = True
    notes: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)

    def use(self, *names: str) -> FileOptions:
        """Record that these options are obeyed, and return the options."""
        self.used.update(names)
        return self.options

    def pending(self, name: str) -> bool:
        """Whether this option was given, and nothing has obeyed it yet."""
        return name in self.options.given() and name not in self.used

    def unused(self) -> list[str]:
        """A note for each option that was given, and meant nothing for this file."""
        names = filter(self.pending, self.options.given())
        return [f"{flag(name)} does not apply to this file, and was not used" for name in names]

    def tick(self) -> float | None:
        """The seconds in ``--time-unit``: a unit, a time or a rate. Asking is not using."""
        if self.options.time_unit is None:
            return None
        text = self.options.time_unit.strip()
        text = f"1 {text}" if text[:1].isalpha() else text
        is_rate = re.search("hz$", text, re.IGNORECASE)
        value = float(to_si(text, "Hz" if is_rate else "s", "--time-unit"))
        if not 1e-30 < value < 1e30:
            raise InputError("--time-unit: must be above 0, and finite")
        return 1 / value if is_rate else value

    def seconds(self, stated: float | None) -> float:
        """The length of the unit of a file's times, given what the file itself states."""
        tick, text = self.tick(), self.use("time_unit").time_unit
        # A tick that is typed, such as 33.333us, is the file's own if its digits agree.
        if stated is not None and tick is not None and not math.isclose(stated, tick, rel_tol=2e-4):
            raise InputError(
                f"it states another unit of time than --time-unit {text}; leave that option out"
            )
        if (seconds := stated or tick) is None:
            raise InputError(
                "the unit of its times is not stated; give --time-unit s, ms or us, "
                "or name it in a header, as in time_ms"
            )
        return seconds

    def start(self) -> float:
        """The time on the file's clock, in seconds, that becomes step 0."""
        text = self.use("start").start
        seconds = 0.0 if text is None else float(to_si(text, "s", "--start"))
        if not math.isfinite(seconds):
            raise InputError("--start: must be finite")
        return seconds
