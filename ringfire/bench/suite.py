"""Runs every measurement, and puts the results in tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import boards
from hdl.tables import aligned
from ringfire.report import check
from sim.virtual.board import VirtualBoard

from . import hardware, peer, software
from .workloads import large, standard, tutorial

#: The bank that each family is to run in real time. Software runs the smaller.
RESONATORS = {"ice40": 256, "ecp5": 1024}
# Software runs this many times the hardware's steps, so that timers and rates are steady.
_LONGER = 5
# The workload that also runs with only its counts recorded.
_COUNTED = "delay512"
# The steps for which snnTorch's tutorial shows an image. They take as long to simulate as
# thousands of another workload's, so it runs just those, and only on the engine alone.
_IMAGE_STEPS = 25
# On an engine with SDRAM, this one runs beside the large networks, for comparison.
_SMALL_IN_SDRAM = "delay512"
# Steps that read many synapses from SDRAM are slow to simulate, so these run so many times fewer.
_FEWER = {"delay512": 4, "izhikevich": 4}
# Compiled code runs ten times as many again.
_COMPILED = ("twin", "brian2_cpp_standalone")


@dataclass
class BoardFigures:
    """One board's speed on each workload, and the seconds that a full network takes to load.

    An engine with SDRAM has the rate of a load in place of those seconds.
    """

    clock_mhz: float
    workloads: dict[str, hardware.EngineFigures] = field(default_factory=dict)
    load_s: float | None = None
    load_bytes_per_s: float | None = None


@dataclass
class Results:
    """Every figure. ``software`` is by workload and then by simulator."""

    software: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)
    scaling: dict[str, dict[str, float]] = field(default_factory=dict)
    boards: dict[str, BoardFigures] = field(default_factory=dict)
    #: Each workload's ``rate_tolerance``.
    rate_tolerances: dict[str, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, object]:
        """The document that ``ringfire bench --json`` prints, without what was not measured."""
        document: dict[str, object] = {
            "software": self.software,
            "rates_agree": not disagreements(self),
        }
        if self.scaling:
            document["scaling"] = self.scaling
        for name, board in self.boards.items():
            loads = {"load_s": board.load_s, "load_bytes_per_s": board.load_bytes_per_s}
            load = {key: value for key, value in loads.items() if value is not None}
            document[name] = {"clock_mhz": board.clock_mhz, **board.workloads, **load}
        return document


def measure(
    chosen: Sequence[boards.Board],
    *,
    steps: int,
    link: bool,
    scaling: bool,
    brian2: str | None,
    say: Callable[[str], None],
    seed: int = 1,
) -> Results:
    """Measure software, and then each board's simulated engine. ``say`` is told of progress."""
    results = Results()
    # Software is quick and may fail for reasons outside, so it goes first.
    for name, workload in (standard(min(RESONATORS.values()), seed) | large()).items():
        say(f"software: {name}")
        runs = results.software[name] = {}
        results.rate_tolerances[name] = workload.rate_tolerance
        for on in ("golden", "twin", *(f"brian2_{mode}" for mode in peer.MODES if brian2)):
            length = _LONGER * steps * (10 if on in _COMPILED else 1)
            if on.startswith("brian2_"):
                runs[on] = peer.simulate(str(brian2), workload, on.removeprefix("brian2_"), length)
                continue
            runs[on] = software.simulate(workload, on, length)
            if name == "delay512":
                runs[f"{on}_batch"] = software.simulate(workload, on, length // 20, software.BATCH)
    if scaling:
        say("software: ten times the synapses, and the duration")
        results.scaling = software.scaling(steps)

    for board in chosen:
        results.boards[board.name] = _measure_board(board, steps, link, say, seed)
    return results


def _measure_board(
    board: boards.Board, steps: int, link: bool, say: Callable[[str], None], seed: int
) -> BoardFigures:
    found, sdram = BoardFigures(board.engine.clock_hz / 1e6), board.engine.sdram_words > 0
    count = min(RESONATORS[board.family], board.engine.nodes)
    chosen = standard(count, seed)
    if sdram:
        chosen = {_SMALL_IN_SDRAM: chosen[_SMALL_IN_SDRAM], **large()}
    for name, workload in chosen.items():
        if not check(workload.network, board).fits:
            say(f"{board.name}: {name} does not fit, and is left out")
            continue
        say(f"{board.name}: {name}")
        virtual, length = VirtualBoard(board), steps // _FEWER.get(name, 1) if sdram else steps
        figures = found.workloads[name] = hardware.engine_alone(workload, board, length, on=virtual)
        measured = (workload, board, length, figures, virtual)
        if link:
            figures["link"] = hardware.through_link(*measured)
        if link and name == _COUNTED:
            figures["link_counts"] = hardware.counts_through_link(*measured)
    if sdram:
        say(f"{board.name}: tutorial")
        found.workloads["tutorial"] = hardware.engine_alone(
            tutorial(), board, _IMAGE_STEPS, warm_up=0
        )
    if link:
        say(f"{board.name}: loading")
        if sdram:
            found.load_bytes_per_s = hardware.sdram_load_rate(board)
        else:
            found.load_s = hardware.load_seconds(board)
    return found


def disagreements(results: Results) -> list[str]:
    """The simulators whose firing rate is not golden's.

    They draw different random numbers, so four standard errors of a Poisson count are allowed too.
    """
    return [
        f"{name}: {simulator} fires at {run['rate_hz']:.3g} Hz, and golden at {golden:.3g} Hz"
        for name, runs in results.software.items()
        for golden, spikes in [(runs["golden"]["rate_hz"], max(1, runs["golden"]["spikes"]))]
        for tolerance in [results.rate_tolerances[name]]
        for simulator, run in runs.items()
        if abs(run["rate_hz"] - golden) > (tolerance + 4 * (2 / spikes) ** 0.5) * golden
    ]


def describe(results: Results) -> str:
    """The figures as text."""
    parts = []
    for board, found in results.boards.items():
        rows = [
            [
                "",
                "clocks/step",
                "steps/s",
                "events/s",
                "worst step",
                "bound",
                "link steps/s",
                "of limit",
            ]
        ]
        rows += [_row(name, figures) for name, figures in found.workloads.items()]
        rows += [
            [f"{name}, counts only", *[""] * 5, *_link_cells(figures["link_counts"])]
            for name, figures in found.workloads.items()
            if "link_counts" in figures
        ]
        load = f"; a full network loads in {found.load_s:.2f} s" if found.load_s else ""
        if found.load_bytes_per_s:
            load = f"; it loads {found.load_bytes_per_s / 1e3:.0f} kB a second"
        parts.append(f"{board}: simulated clocks at {found.clock_mhz:g} MHz{load}\n{_table(rows)}")
    rows = [["", "", "steps/s", "rate"]] + [
        [name, simulator, f"{run['steps_per_s']:,.0f}", f"{run['rate_hz']:.1f} Hz"]
        for name, runs in results.software.items()
        for simulator, run in runs.items()
    ]
    parts.append(f"software: one core; a batch counts all {software.BATCH} trials\n{_table(rows)}")
    if results.scaling:
        growth = results.scaling.items()
        rows = [[what, f"×{g['time']:.1f}", f"×{g['memory']:.1f}"] for what, g in growth]
        parts.append(f"ten times the work\n{_table([['', 'time', 'memory'], *rows])}")
    return "\n\n".join(parts)


def _row(name: str, figures: hardware.EngineFigures) -> list[str]:
    return [
        f"{figures['neurons']:,} {name}" if name == "resonators" else name,
        *(f"{figures[key]:,.0f}" for key in ("clocks_per_step", "steps_per_s")),
        f"{figures['events_per_s'] / 1e6:.1f} M",
        *(f"{figures[key] * 1e6:,.1f} µs" for key in ("worst_step_s", "worst_step_bound_s")),
        *_link_cells(figures.get("link")),
    ]


def _link_cells(link: hardware.LinkFigures | None) -> list[str]:
    return [f"{link['steps_per_s']:,.0f}", f"{link['share_of_limit']:.0%}"] if link else ["-", "-"]


def _table(rows: list[list[str]]) -> str:
    return aligned([["", *row] for row in rows], left=2)
