"""Build bitstreams: ``python -m hdl.build``."""

import argparse
import os
import sys
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import boards
from boards import Board
from golden.errors import InputError, RingfireError, RunError, suggest
from hdl import designs
from hdl.tables import aligned

__all__ = ["main"]

QUIET_SECONDS = 60  # the longest that a build goes without a word
MAX_SEED = 2**31 - 1  # nextpnr's


def _parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=prog,
        description="Build bitstreams, and print their area and nextpnr's estimate of Fmax. "
        "Fails if a design misses its clock.",
    )
    add = parser.add_argument
    defaults = " and ".join(boards.DEFAULT)
    add("--board", action="append", metavar="B", help=f"may be repeated (default: {defaults})")
    add("--design", action="append", metavar="D", help="may be repeated (default: all)")
    add("--out", type=Path, default=Path("build"), help="results go to OUT/B/D (default: build)")
    add("--program", action="store_true", help="load the design (default: engine) into the board")
    add("--list", action="store_true", help="list the boards and designs")
    add("--tools", choices=["yowasp", "system"], default="yowasp", help="(default: yowasp)")
    add("--seed", action="append", type=int, metavar="N", help="placement seeds to try in turn")
    add("--jobs", type=int, metavar="N", help="builds at once (default: one a core)")
    return parser


def main(argv: Sequence[str] | None = None, *, prog: str = "python -m hdl.build") -> int:
    """Run the command, and return its exit status."""
    options = _parser(prog).parse_args(argv)
    try:
        if options.list:
            _list()
        else:
            _run(options)
    except RingfireError as error:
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


def _choose(kind: str, given: list[str] | None, known: Sequence[str]) -> list[str]:
    for name in given or ():
        if name.lower() not in known:
            raise InputError(f"unknown {kind} {name!r}: {suggest(name, known)}")
    return list(dict.fromkeys(name.lower() for name in given or ()))


def _run(options: argparse.Namespace) -> None:
    board_names = _choose("board", options.board, boards.names())
    design_names = _choose("design", options.design, designs.NAMES)
    if options.program:
        design_names = design_names or ["engine"]
        if len(board_names) != 1 or len(design_names) != 1:
            raise InputError("--program needs one --board, and one --design or none for the engine")
    if options.jobs is not None and options.jobs < 1:
        raise InputError("--jobs must be 1 or more")
    if not all(0 <= seed <= MAX_SEED for seed in options.seed or ()):
        raise InputError(f"--seed must be from 0 to {MAX_SEED}")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {options.out}: {error.strerror}") from None

    jobs = [
        (boards.get(board), design)
        for design in design_names or designs.NAMES
        for board in board_names or boards.DEFAULT
    ]
    reports, failures = _build_all(jobs, options, skip_unsuitable=not design_names)
    if reports:
        print(_table(reports))
        _say(f"Results are in {options.out}. Fmax is nextpnr's estimate.")
    if failures:
        raise RunError("\nerror: ".join(failures))
    if options.program:
        from hdl.toolchain.products import program

        ((board, design),) = jobs
        program(board, options.out / board.name / design)


def _build_all(
    jobs: list[tuple[Board, str]], options: argparse.Namespace, *, skip_unsuitable: bool
) -> tuple[list[dict[str, Any]], list[str]]:
    """The reports of the builds that finished, and a message for each that failed."""
    from amaranth.hdl import UnusedElaboratable

    from hdl.shell.top import TooFewControls
    from hdl.toolchain.products import make

    # A design that is refused is never elaborated, and the refusal says all there is to say.
    warnings.filterwarnings("ignore", category=UnusedElaboratable)
    start = time.monotonic()

    def tell(message: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - start), 60)
        _say(f"[{minutes}:{seconds:02}] {message}")

    def build(board: Board, design: str) -> dict[str, Any]:
        return make(
            design,
            board,
            options.out / board.name / design,
            system=options.tools == "system",
            seeds=options.seed or (),
            progress=lambda step: tell(f"{board.name}/{design}: {step}"),
        )

    pool = ThreadPoolExecutor(options.jobs or os.cpu_count())
    try:
        futures = {f"{job[0].name}/{job[1]}": pool.submit(build, *job) for job in jobs}
        while left := wait(futures.values(), QUIET_SECONDS).not_done:
            running = ", ".join(label for label, future in futures.items() if future.running())
            tell(f"{len(jobs) - len(left)} of {len(jobs)} done; working on {running}")
    finally:
        pool.shutdown(cancel_futures=True)

    reports, failures = [], []
    for label, future in futures.items():
        try:
            report = future.result()
        except TooFewControls as error:
            if not skip_unsuitable:
                raise InputError(f"{label}: {error}") from None
            _say(f"{label} is left out: {error}")
        except (RingfireError, OSError) as error:
            failures.append(f"{label}: {error}")
        else:
            reports.append(report)
            if not report["timing_met"]:
                failures.append(
                    f"{label} reaches {report['fmax_mhz']} MHz and needs {report['clock_mhz']:g}, "
                    f"so it gets no bitstream. The critical path is in "
                    f"{options.out / label / 'nextpnr.log'}; another --seed may help."
                )
    return reports, failures


def _table(reports: list[dict[str, Any]]) -> str:
    def share(report: dict[str, Any], resource: str) -> str:
        available = report["available"].get(resource)
        return f"{report[resource]}/{available}" if available else "-"

    rows = [["board", "design", "LUTs", "FFs", "BRAMs", "SPRAMs", "DSPs", "MHz", "Fmax", "timing"]]
    rows += [
        [
            *(report["board"], report["design"], share(report, "luts"), str(report["flip_flops"])),
            *(share(report, resource) for resource in ("brams", "sprams", "dsps")),
            *(f"{report['clock_mhz']:g}", f"{report['fmax_mhz']:.2f}"),
            "met" if report["timing_met"] else "FAILED",
        ]
        for report in sorted(reports, key=lambda report: report["board"])
    ]
    return aligned(rows, left=2)


if __name__ == "__main__":
    sys.exit(main())
