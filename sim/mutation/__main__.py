"""``python -m sim.mutation``, which is ``make mutate``: the options, the record and the score."""

import argparse
import json
import multiprocessing
import sys
import tomllib
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

from golden.errors import InputError, RingfireError, RunError
from sim.mutation.parts import MODULES, Request, Verdict, hunt_part, say

REASONS = Path("tests/surviving_mutants.toml")
#: The share of each part's mutants that must die. Many mutants of the software only change a
#: choice that is right either way, such as a margin or a tie, so less is asked of it.
GOALS = {"rtl": 0.95, "software": 0.8, "kernel": 0.8}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m sim.mutation",
        description="Put faults into the RTL, the software (the compiler and the twin's tables) "
        "and the twin's kernel, and see that the tests fail. Fails unless "
        f"{GOALS['rtl']:.0%} of the first and {GOALS['software']:.0%} of the others are killed, "
        f"and each of the rest has a reason in {REASONS}.",
    )
    add = parser.add_argument
    add("tests", nargs="*", help="tests to run (default: the quick ones of each part)")
    add("--part", action="append", choices=list(MODULES), help="may be repeated (default: all)")
    add("--count", type=int, default=100, help="mutants to draw from each part (default: 100)")
    add("--seed", type=int, default=7, help="another seed gives a fresh draw (default: 7)")
    add("--only", action="append", metavar="X", help="try only mutant X, or those under path X")
    add("--out", type=Path, default=Path("build/mutation.json"), help="(default: %(default)s)")
    try:
        _run(parser.parse_args(argv))
    except RingfireError as error:
        say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0


def _run(options: argparse.Namespace) -> None:
    if options.count < 1:
        raise InputError("--count must be 1 or more")
    record = json.loads(options.out.read_text()) if options.out.exists() else {}
    hints = {name: entry["killed_by"] for name, entry in record.items()}
    verdicts = {}
    for part in dict.fromkeys(options.part or MODULES):
        only = options.only or ()
        request = Request(part, options.count, options.seed, only, options.tests, hints)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            verdict = pool.submit(hunt_part, request).result()
        for mutant in verdict.tried:
            record[mutant.name] = asdict(mutant) | {"killed_by": verdict.killers.get(mutant)}
        options.out.parent.mkdir(parents=True, exist_ok=True)
        options.out.write_text(json.dumps(record, indent=2) + "\n")
        if verdict.tried:
            verdicts[part] = verdict
    if not verdicts:
        raise InputError("--part, --count, --seed and --only leave no mutant")
    faults = [fault for part, verdict in verdicts.items() for fault in _score(part, verdict)]
    if faults:
        raise RunError("; ".join(faults))


def _score(part: str, verdict: Verdict) -> list[str]:
    """Print a part's survivors and its score, and return the ways in which it falls short."""
    mutants, killers = verdict.tried, verdict.killers
    reasons = tomllib.loads(REASONS.read_text(encoding="utf-8")) if REASONS.exists() else {}
    survivors = sorted(set(mutants) - set(killers), key=lambda mutant: (mutant.file, mutant.line))
    for mutant in survivors:
        print(f"{mutant}\n    {reasons.get(mutant.name, 'SURVIVED, with no reason given')}")
    # By package, or by file for one that stands alone.
    tried, killed = (
        Counter("/".join(Path(m.file).parts[:2]) for m in each) for each in (mutants, killers)
    )
    for place in sorted(tried):
        print(f"{place:16}{killed[place]:4} of {tried[place]} killed")
    share = len(killers) / len(mutants)
    print(f"{part:16}{len(killers):4} of {len(mutants)} killed: {share:.1%}")
    faults = [f"{test} fails with no mutant on" for test in verdict.unusable]
    if unexplained := sum(mutant.name not in reasons for mutant in survivors):
        faults.append(f"{unexplained} survivors of the {part} need a test or a reason in {REASONS}")
    if share < GOALS[part]:
        faults.append(f"fewer than {GOALS[part]:.0%} of the {part}'s mutants were killed")
    return faults


if __name__ == "__main__":
    sys.exit(main())
