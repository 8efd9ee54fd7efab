"""The command that builds bitstreams: ``python -m hdl.build``, or ``ringfire build``.

It builds each chosen design for each chosen board, several at a time, and prints a table of their
area and speed. :mod:`hdl.toolchain.products` does the work for one pair. Amaranth is imported only
when there is something to build, so that ``--help`` answers at once.
"""

import argparse
import os
import sys
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import boards
from boards import Board
from boards._source import blaming, is_path
from golden.errors import InputError, RingfireError, RunError
from hdl import designs
from hdl.tables import aligned

if TYPE_CHECKING:
    from hdl.toolchain.flow import Report

__all__ = ["main"]

QUIET_SECONDS = 60  # the longest that a build goes without a word
MAX_SEED = 2**31 - 1  # nextpnr's
_ONE_TO_PROGRAM = "--program needs one --board, and one --design or none for the engine"

_Resource = Literal["luts", "brams", "sprams", "dsps"]


@dataclass(frozen=True)
class _Job:
    """One design for one board."""

    board: Board
    design: str  # a shipped one's name, or the path of a file
    files: tuple[str, ...]  # those of the two that are the user's own, to name in errors


def _parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=prog,
        description="Build bitstreams, and print their area and nextpnr's estimate of Fmax. "
        "Fails if a design misses its clock.",
    )
    add = parser.add_argument
    defaults = " and ".join(boards.DEFAULT)
    either = "a name, or the path of your own .py file; may be repeated"
    add("--board", action="append", metavar="B", help=f"{either} (default: {defaults})")
    add("--design", action="append", metavar="D", help=f"{either} (default: all)")
    add("--out", type=Path, default=Path("build"), help="results go to OUT/B/D (default: build)")
    add("--program", action="store_true", help="load the design (default: engine) into the board")
    add("--list", action="store_true", help="list the boards and designs")
    add("--tools", choices=["yowasp", "system"], default="yowasp", help="(default: yowasp)")
    add("--seed", action="append", type=int, metavar="N", help="placement seeds to try in turn")
    add("--jobs", type=int, metavar="N", help="builds at once (default: one a core)")
    return parser


def main(argv: Sequence[str] | None = None, *, prog: str = "python -m hdl.build") -> int:
    """Run the command with the arguments ``argv``, and return its exit status.

    ``prog`` is what the help calls the command.
    """
    options = _parser(prog).parse_args(argv)
    try:
        if options.list:
            _list()
        else:
            _run(options)
    except RingfireError as error:
        if os.environ.get("RINGFIRE_DEBUG"):
            raise
        _say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        _say("interrupted; the finished steps are cached")
        return 130
    return 0


def _say(message: str) -> None:
    sys.stderr.write(f"{message}\n")  # in one piece, as several threads speak
    sys.stderr.flush()


def _list() -> None:
    width = 2 + max(map(len, [*boards.names(), *designs.NAMES]))
    print("boards:")
    for name in boards.names():
        print(f"  {name:{width}}{boards.get(name).title}{', default' * (name in boards.DEFAULT)}")
    print("designs:")
    for name in designs.NAMES:
        print(f"  {name:{width}}{designs.describe(name)}")


def _jobs(board_names: Sequence[str], design_names: Sequence[str]) -> dict[str, _Job]:
    """Every pair, by its label ``BOARD/DESIGN``, which is also its folder under ``--out``."""
    jobs: dict[str, _Job] = {}
    for design in design_names:
        name = designs.name_of(design)
        for given in board_names:
            board = boards.get(given)
            files = tuple(filter(is_path, (given, design)))
            job = _Job(board, design if is_path(design) else name, files)
            label = f"{board.name}/{name}"
            if jobs.setdefault(label, job) != job:
                rivals = " and ".join(dict.fromkeys(jobs[label].files + files))
                raise InputError(f"{rivals}: two builds would both go to {label}; rename one")
    return jobs


def _run(options: argparse.Namespace) -> None:
    default_designs = ["engine"] if options.program else designs.NAMES
    if options.program and not options.board:
        raise InputError(_ONE_TO_PROGRAM)
    jobs = _jobs(options.board or boards.DEFAULT, options.design or default_designs)
    if options.program and len(jobs) != 1:
        raise InputError(_ONE_TO_PROGRAM)
    if options.jobs is not None and options.jobs < 1:
        raise InputError("--jobs must be 1 or more")
    if not all(0 <= seed <= MAX_SEED for seed in options.seed or ()):
        raise InputError(f"--seed must be from 0 to {MAX_SEED}")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {options.out}: {error.strerror}") from None

    asked_for = options.design or options.program
    reports, failures = _build_all(jobs, options, skip_unsuitable=not asked_for)
    if reports:
        print(_table(reports))
        _say(f"Results are in {options.out}. Fmax is nextpnr's estimate.")
    if failures:
        kind = InputError if all(isinstance(each, InputError) for each in failures) else RunError
        raise kind("\nerror: ".join(map(str, failures)))
    if options.program:
        from hdl.toolchain.products import program

        ((label, job),) = jobs.items()
        program(job.board, options.out / label)


def _build_all(
    jobs: dict[str, _Job], options: argparse.Namespace, *, skip_unsuitable: bool
) -> tuple[list["Report"], list[RingfireError]]:
    """The reports of the builds that finished, and an error for each that failed.

    With ``skip_unsuitable``, a design that needs more buttons or LEDs than its board has is left
    out, and is no failure.
    """
    from amaranth.hdl import UnusedElaboratable

    from hdl.shell.top import TooFewControls
    from hdl.toolchain.products import make

    # A design that is refused is never elaborated, and the refusal says all there is to say.
    warnings.filterwarnings("ignore", category=UnusedElaboratable)
    start = time.monotonic()

    def tell(message: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - start), 60)
        _say(f"[{minutes}:{seconds:02}] {message}")

    def build(label: str, job: _Job) -> "Report":
        with blaming(*job.files):
            return make(
                job.design,
                job.board,
                options.out / label,
                system=options.tools == "system",
                seeds=options.seed or (),
                progress=lambda step: tell(f"{label}: {step}"),
            )

    # Threads are enough, as each spends its time waiting for a tool's process.
    pool = ThreadPoolExecutor(options.jobs or os.cpu_count())
    try:
        futures = {label: pool.submit(build, label, job) for label, job in jobs.items()}
        while left := wait(futures.values(), QUIET_SECONDS).not_done:
            running = ", ".join(label for label, future in futures.items() if future.running())
            tell(f"{len(jobs) - len(left)} of {len(jobs)} done; working on {running}")
    finally:
        pool.shutdown(cancel_futures=True)

    reports = []
    failures: list[RingfireError] = []
    for label, future in futures.items():
        try:
            report = future.result()
        except (RingfireError, OSError) as error:
            if skip_unsuitable and isinstance(error, TooFewControls):
                _say(f"{label} is left out: {error}")
            else:
                kind = InputError if isinstance(error, InputError) else RunError
                failures.append(kind(f"{label}: {error}"))
        else:
            reports.append(report)
            if not report["timing_met"]:
                missed = RunError(
                    f"{label} reaches {report['fmax_mhz']} MHz and needs {report['clock_mhz']:g}, "
                    f"so it gets no bitstream. The critical path is in "
                    f"{options.out / label / 'nextpnr.log'}; another --seed may help."
                )
                failures.append(missed)
    return reports, failures


def _table(reports: list["Report"]) -> str:
    def share(report: "Report", resource: _Resource) -> str:
        available = report["available"].get(resource)
        return f"{report[resource]}/{available}" if available else "-"

    blocks: tuple[_Resource, ...] = ("brams", "sprams", "dsps")
    rows = [["board", "design", "LUTs", "FFs", "BRAMs", "SPRAMs", "DSPs", "MHz", "Fmax", "timing"]]
    rows += [
        [
            *(report["board"], report["design"], share(report, "luts"), str(report["flip_flops"])),
            *(share(report, resource) for resource in blocks),
            *(f"{report['clock_mhz']:g}", f"{report['fmax_mhz']:.2f}"),
            "met" if report["timing_met"] else "FAILED",
        ]
        for report in sorted(reports, key=lambda report: report["board"])
    ]
    return aligned(rows, left=2)


if __name__ == "__main__":
    sys.exit(main())
