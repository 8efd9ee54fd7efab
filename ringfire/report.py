"""``ringfire.check``: what a network will cost on each board, told before any run.

It compiles the network as a run would, and reports on the result: whether it fits, how long a step
takes on the engine and on the serial link, and what rounding does to it.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from math import isfinite

import numpy as np

import boards
from golden.circuit import flatten
from golden.errors import InputError, checked_keywords
from golden.network import Network, Quantity
from hdl.compiler.bound import error_bound
from hdl.compiler.image import SAMPLES_A_COMMAND, Image, least_resources, shortages
from hdl.compiler.loss import Loss
from hdl.compiler.planner import compile_images
from hdl.compiler.quantise import Quantised, quantise
from hdl.compiler.rounding import Rounding, roundings
from hdl.protocol import ITEM_BITS

from .presets import BY_SIZE, advice, known_boards, what_must_shrink
from .runtime.accuracy import is_warning, precision_notes
from .runtime.device.feeder import Feeder
from .runtime.device.packed import Packing
from .units import to_si, to_text

#: The error bound is for a run of this many steps. With a leak it is the same for any longer one.
BOUND_STEPS = 100_000
# A network this many times too large for a board is not laid out for it.
_HOPELESS = 4
# An item's time on the wire, in bits. Each byte has a start and a stop bit. Frames add 2%, and so
# do the escapes of ordinary data, with a little to spare.
_WIRE_BITS = ITEM_BITS // 8 * 10 * 1.05


@dataclass(frozen=True)
class Fit:
    """A network on one board.

    Attributes
    ----------
    resources:
        For each, what the network uses and what the board has.
    quiet_clocks, worst_clocks:
        The most that a step takes with no spike, and with every source firing at every step.
    can_overflow:
        Whether sustained firing could fill the delay line, which would stop the run with an error.
    link_quiet_s, link_worst_s:
        The seconds that a step's bytes take on the serial link, at the board's highest rate: with
        no spike but with analog inputs that change, and with every spike sent and recorded. They
        are those of a paced run.
    likely_clocks:
        An estimate of a step's mean, if every source fires at random at the report's ``rate_hz``.
    lower_bounds:
        The network is far too large, and ``resources`` has only the least that it would use.
    """

    resources: Mapping[str, tuple[int, int]]
    clock_hz: int
    quiet_clocks: int | None = None
    worst_clocks: int | None = None
    can_overflow: bool = False
    link_quiet_s: float | None = None
    link_worst_s: float | None = None
    likely_clocks: float | None = None
    lower_bounds: bool = False

    @property
    def fits(self) -> bool:
        """Whether the board has enough of every resource."""
        return not shortages(self.resources)

    def keeps_up(self, dt: float) -> str:
        """Whether engine and link finish a step in ``dt`` seconds: always, not always or never."""
        if self.quiet_clocks is None or self.worst_clocks is None:
            return "never"
        if max(self.quiet_clocks / self.clock_hz, self.link_quiet_s or 0) > dt:
            return "never"
        worst = max(self.worst_clocks / self.clock_hz, self.link_worst_s or 0)
        return "always" if worst <= dt else "not always"


@dataclass(frozen=True)
class Precision:
    """The potentials of a population in hardware, in SI units.

    Attributes
    ----------
    resolution, range:
        The coarsest step, and the least distance from rest at which one saturates.
    error_bound:
        The most that one can differ from golden's while both fire alike. None if none is derived.
    """

    unit: str
    resolution: float
    range: float
    error_bound: float | None


@dataclass(frozen=True)
class Report:
    """What ``check`` found. ``str()`` gives it in words."""

    dt: float
    boards: Mapping[str, Fit]
    precision: Mapping[str, Precision]
    rounding: tuple[Rounding, ...]
    notes: tuple[str, ...]
    rate_hz: float = 10.0

    @property
    def fits(self) -> bool:
        """Whether it fits any of the boards that were checked."""
        return any(fit.fits for fit in self.boards.values())

    def to_dict(self) -> dict[str, object]:
        """Plain data, as ``ringfire check --json`` prints it."""
        return {
            "fits": self.fits,
            "dt": self.dt,
            "rate_hz": self.rate_hz,
            "boards": {name: self._board(fit) for name, fit in self.boards.items()},
            "precision": {name: asdict(each) for name, each in self.precision.items()},
            "bound_steps": BOUND_STEPS,
            "rounding": [asdict(each) for each in self.rounding],
            "notes": list(self.notes),
        }

    def _board(self, fit: Fit) -> dict[str, object]:
        seconds = None if fit.worst_clocks is None else fit.worst_clocks / fit.clock_hz
        return asdict(fit) | {
            "fits": fit.fits,
            "resources": {
                name: {"used": used, "capacity": capacity, "short_by": max(0, used - capacity)}
                for name, (used, capacity) in fit.resources.items()
            },
            "worst_step_s": seconds,
            "real_time": fit.keeps_up(self.dt) == "always",
        }

    def __str__(self) -> str:
        shown = [name for name in boards.DEFAULT if name in self.boards] or list(self.boards)
        if not any(self.boards[name].fits for name in shown):
            holding = [name for name in BY_SIZE if name in self.boards and self.boards[name].fits]
            shown += holding[:1]
        warnings = [note for note in self.notes if is_warning(note)]
        lines = [f"warning: {warning}" for warning in warnings]
        lines += [line for name in shown for line in self._words(name, self.boards[name])]
        for verdict, fits in (("also fits", True), ("does not fit", False)):
            others = [n for n, fit in self.boards.items() if n not in shown and fit.fits == fits]
            lines += [f"{verdict}: {', '.join(others)} (see --board)"] * bool(others)
        if not self.fits and BY_SIZE[-1] in self.boards:
            lines.append("\n  ".join(what_must_shrink(self.boards[BY_SIZE[-1]].resources)))
        if self.precision:
            lines += ["", f"Potentials (the bound is against golden, over {BOUND_STEPS:,} steps):"]
        for name, each in self.precision.items():
            bound = each.error_bound
            error = (
                "no bound derived" if bound is None else f"error ≤ {to_text(bound, each.unit, 3)}"
            )
            reach, step = (to_text(v, each.unit, 3) for v in (each.range, each.resolution))
            lines.append(f"  {name}: ±{reach} in steps of {step}; {error}")
        if self.rounding:
            lines += ["", "Rounding (of each parameter, the value that moved most):"]
        for r in self.rounding:
            change = (
                f"off by {to_text(r.held - r.asked, r.unit, 2)}" if r.held != r.asked else "exact"
            )
            lines.append(f"  {r.where}: {r.parameter} {to_text(r.asked, r.unit, 6)} ({change})")
        return "\n".join(lines + [f"note: {note}" for note in self.notes if note not in warnings])

    def _words(self, name: str, fit: Fit) -> list[str]:
        if not fit.fits or fit.worst_clocks is None or fit.quiet_clocks is None:
            short = shortages(fit.resources, at_least=fit.lower_bounds)
            return [f"{name}: does not fit", *(f"  {each}" for each in short)]
        likely = (fit.likely_clocks or fit.worst_clocks) / fit.clock_hz
        speed = float(f"{self.dt / likely:.2g}")
        main = list(fit.resources.items())[:4]
        quiet, worst = fit.quiet_clocks / fit.clock_hz, fit.worst_clocks / fit.clock_hz
        link = (to_text(seconds or 0, "s", 3) for seconds in (fit.link_quiet_s, fit.link_worst_s))
        return [
            f"{name}: fits",
            "  " + ", ".join(f"{used:,} of {most:,} {what}" for what, (used, most) in main),
            f"  a step takes {to_text(quiet, 's', 3)} with no spikes and "
            f"{to_text(worst, 's', 3)} at worst",
            f"  if every source fires at {to_text(self.rate_hz, 'Hz', 3)}, it likely takes "
            f"{to_text(likely, 's', 2)}: about {speed:,g} times real time",
            "  its bytes take the link {} with no spikes and {} at worst: ".format(*link)
            + f"{fit.keeps_up(self.dt)} within dt ({to_text(self.dt, 's', 3)})",
            *["  sustained firing could fill the delay line, which would stop the run"]
            * fit.can_overflow,
        ]


@checked_keywords()
def check(
    network: Network, board: str | boards.Board | None = None, *, rate: Quantity = "10 Hz"
) -> Report:
    """Compile ``network`` for ``board``, or for every board, without running it.

    ``board`` is a name, or the path of a board file. The times allow for no traces. ``rate`` is
    the firing rate, of every neuron, pRAM and input, that the likely speed is for.
    """
    rate_hz = np.asarray(to_si(rate, "Hz", "rate"))
    if rate_hz.ndim or not 0 <= rate_hz < np.inf:
        raise InputError(f"rate: {rate!r} must be one firing rate, such as '10 Hz'")
    chosen, circuit = known_boards(board), flatten(network)
    q = quantise(circuit)
    notes = (*precision_notes(q, Loss(q)).values(), *circuit.notes)
    fits, hopeful = {}, []
    for each in chosen:
        least = least_resources(circuit, each.engine)
        fits[each.name] = Fit(least, each.engine.clock_hz, lower_bounds=True)
        if all(used <= _HOPELESS * most for used, most in least.values()):
            hopeful.append(each)
    if not hopeful:
        notes += ("it is far too large, so its needs are lower bounds",)
    images = compile_images(q, (each.engine for each in hopeful))
    for each in hopeful:
        size, image = each.engine, images[each.engine]
        fits[each.name] = Fit(image.resources, size.clock_hz)
        if image.fits:
            notes += tuple(note for note in advice(size, image) if note not in notes)
            overflows = size.memory_words - image.queue < image.safe_delay_line
            clocks = (image.quiet_clocks, image.worst_clocks)
            link = _link_seconds(q, image, each.baud)
            likely = image.likely.clocks(min(1.0, float(rate_hz) * circuit.dt))
            fits[each.name] = Fit(image.resources, size.clock_hz, *clocks, overflows, *link, likely)
    return Report(circuit.dt, fits, _precision(q), tuple(roundings(q)), notes, float(rate_hz))


def _link_seconds(q: Quantised, image: Image, baud: int) -> tuple[float, float]:
    """A step's time on the link with no spikes, and at worst. The slower direction counts."""
    circuit, channels = q.circuit, len(q.circuit.limit)
    # Out go the samples with their commands, and the command to step. Back comes the step's end,
    # which takes a second item for a long count of clocks.
    out = channels + -(-channels // SAMPLES_A_COMMAND) + 1
    busiest = out + image.input_events - Feeder(q, image).saved_at_worst()
    reported = np.flatnonzero(np.isin(image.program.nodes, circuit.recordable))
    back = Packing(reported, paced=True).most_bits(others=2) / ITEM_BITS
    return out * _WIRE_BITS / baud, max(busiest, back) * _WIRE_BITS / baud


def _precision(q: Quantised) -> dict[str, Precision]:
    bounds, found = error_bound(q, BOUND_STEPS), {}
    for name, span in q.circuit.neuron_populations().items():
        bound = float(bounds[span].max())
        found[name] = Precision(
            unit="V" if q.circuit.populations[name].physical else "",
            resolution=float(q.scale[span].max()),
            range=float(q.reach[span].min()),
            error_bound=bound if isfinite(bound) else None,
        )
    return found
