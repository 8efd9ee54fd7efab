"""``ringfire reproduce``: rerun published experiments, and judge the results."""

import json
from pathlib import Path
from typing import Annotated

import typer

from golden.errors import InputError, RunError
from ringfire.cli.common import Board, Json, On, Seed, progress, say, say_of_run


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Experiments, or 'all'. See --list."),
    ] = None,
    on: On = "twin",
    board: Board = None,
    seed: Seed = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the figures go.")] = Path(
        "figures"
    ),
    as_json: Json = False,
    quick: Annotated[bool, typer.Option("--quick", help="Run the short versions.")] = False,
    full: Annotated[bool, typer.Option("--full", help="Run the full grids.")] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter. May be repeated."),
    ] = None,
    listing: Annotated[
        bool, typer.Option("--list", help="List the experiments and their parameters.")
    ] = False,
) -> None:
    """Rerun published experiments on golden and on the hardware, and compare them.

    Each draws DIR/NAME.png and prints published, golden and hardware values with a verdict. With no
    NAME, those of the TNLI paper, the RAF thesis and the elementary models run.
    """
    from ringfire import experiments, plots
    from ringfire.experiments.comparison import compare
    from ringfire.experiments.experiment import Lab
    from ringfire.files.atomic import check_writable

    if listing:
        for name, summary in experiments.EXPERIMENTS.items():
            defaults = " ".join(f"{k}={v}" for k, v in experiments.parameters(name).items())
            print(f"{name:<21}{summary}\n{'':<21}{defaults}".rstrip())
        return
    if quick and full:
        raise InputError("give --quick or --full, not both")
    plans = _plans(names, "QUICK" if quick else "FULL" if full else "", settings or [])
    for name in plans:
        check_writable(out / f"{name}.png")

    results: dict[str, dict[str, float | None]] = {}
    failed = []
    try:
        for name, parameters in plans.items():
            with progress(name) as advance:
                lab = Lab(on, board, 1 if seed is None else seed, advance, out)
                comparison = compare(name, lab, parameters)
            plots.save(comparison.draw(), out / f"{name}.png")
            clocks = f", {lab.clocks:,} clocks" if lab.clocks else ""
            say(f"{name}: ran on {lab.where or on}{clocks}; drew {out / f'{name}.png'}")
            for note in lab.notes:
                say_of_run(note, f"{name}: ")
            if unlike := ", ".join(comparison.unlike_published):
                say(f"note: {name}: these do not come out as published: {unlike}")
            results[name] = comparison.to_dict()
            failed += [f"{name}.{figure}" for figure in comparison.failures]
            if not as_json:
                print(f"{name}: {comparison.verdict}\n{comparison.table()}\n", flush=True)
    finally:
        if as_json and results:
            print(json.dumps(results, indent=2))
    if failed:
        raise RunError(f"not reproduced: {', '.join(failed)}")


def _plans(
    names: list[str] | None, preset: str, settings: list[str]
) -> dict[str, dict[str, object]]:
    """The parameters of each experiment to run, all checked before the first starts."""
    from ringfire import experiments

    chosen = [name.lower().replace("_", "-") for name in names or []]
    if "all" in chosen:
        chosen = [*experiments.EXPERIMENTS, *(name for name in chosen if name != "all")]
    chosen = chosen or [n for n in experiments.EXPERIMENTS if n not in experiments.ON_REQUEST]
    plans = {name: dict(getattr(experiments.module(name), preset, {})) for name in chosen}
    for setting in settings:
        key, equals, text = map(str.strip, setting.partition("="))
        if not equals:
            raise InputError(f"--set {setting}: write NAME=VALUE, such as seconds=10")
        try:
            value = json.loads(text)
        except (ValueError, RecursionError):
            value = text
        # If none has this parameter, the check of the first says which there are.
        for name in [n for n in plans if key in experiments.parameters(n)] or chosen[:1]:
            experiments.check_parameters(name, {key: value})
            plans[name][key] = value
    return plans
