"""``ringfire demo ecg``: a recurrent RAF network labels each step of an electrocardiogram."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from statistics import mean, stdev
from typing import TYPE_CHECKING, Annotated

import typer

from golden.errors import InputError
from ringfire.cli import training_steps as steps
from ringfire.cli.common import Board, Json, On, Seed

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure

    from .heartbeats import Records

SHIPPED = Path(__file__).parents[1] / "trained" / "ecg"

ABLATION_EPOCHS, ABLATION_SEEDS = 30, 3
#: What each row of the ablation learns. All rows of one seed start from the same network.
ABLATIONS = {
    "weights": ("weights",),
    "weights+delays": ("weights", "delays"),
    "weights+frequency": ("weights", "frequency"),
    "weights+damping": ("weights", "damping"),
    "everything": ("weights", "delays", "frequency", "damping", "thresholds", "tau"),
}


def command(
    path: Annotated[Path, typer.Argument(help="QTDB_test.mat, or the folder that holds it.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each step's label as CSV.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the first records and their labels.")
    ] = None,
    records: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Label only the first N records.")
    ] = None,
    network: steps.Trained = None,
    retrain: steps.Retrain = None,
    ablation: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Train into DIR with each kind of parameter, and compare."
        ),
    ] = None,
    epochs: steps.Epochs = None,
    seed: Seed = None,
    on: On = "twin",
    board: Board = None,
    as_json: Json = False,
) -> None:
    """Label each step of the QT Database's test set as P, PQ, QR, RS, ST or TP.

    In the accuracy, a step that has no label counts as P, as it does for the Balanced RF network.
    --retrain and --ablation read QTDB_train.mat from the same folder.
    """
    from ringfire import plots
    from ringfire.cli.options import check_outputs
    from ringfire.training.classifier import Classifier

    from . import heartbeats

    if sum(folder is not None for folder in (network, retrain, ablation)) > 1:
        raise InputError("give only one of --network, --retrain and --ablation")
    trains = retrain is not None or ablation is not None
    steps.refuse_unused("--retrain or --ablation", trains, {"--epochs": epochs, "--seed": seed})
    steps.refuse_unused("one network", ablation is None, {"--out": out, "--plot": plot})
    source = heartbeats.locate(path, "test")
    check_outputs({"--out": out, "--plot": plot}, [source])
    if plot is not None:
        plots.check_format(plot)
    test = heartbeats.Records(*(part[:records] for part in heartbeats.read(source)))
    if trains:
        training = heartbeats.read(heartbeats.locate(path, "train"))
        steps.check_place(on, board)
    if ablation is not None:
        rows = _ablate(training, test, ablation, epochs or ABLATION_EPOCHS, seed or 0, on, board)
        steps.show(as_json, rows, _table(rows))
        return
    if retrain is not None:
        train = partial(heartbeats.train, training, epochs or heartbeats.EPOCHS, seed or 0)
        steps.train_into(retrain, train)
    classifier = Classifier.load(retrain or network or SHIPPED)
    if not classifier.per_step or classifier.classes != tuple(range(len(heartbeats.WAVES))):
        raise InputError(f"{network}: this network does not label the six waves of an ECG")

    answers = steps.answer(classifier, test.spikes, on, board)
    right, total = steps.agreement(answers.labels, test.filled)
    right_labelled, labelled = steps.agreement(answers.labels, test.labels)
    facts: dict[str, object] = {
        "accuracy": 100 * right / total,
        "labelled_accuracy": 100 * right_labelled / labelled if labelled else None,
        "records": len(test.spikes),
        "steps": total,
        "unlabelled_steps": total - labelled,
    }
    lines = [f"accuracy: {facts['accuracy']:.2f}% of {total:,} steps, unlabelled ones counted as P"]
    if labelled:
        lines.append(f"on the {labelled:,} labelled steps alone: {facts['labelled_accuracy']:.2f}%")
    if out is not None:
        _write(out, test, answers.labels)
    if plot is not None:
        plots.save(_draw(test, answers.labels, answers.where), plot)
    steps.show(as_json, facts | steps.run_facts(classifier, answers), lines)


def _ablate(
    training: Records, test: Records, out: Path, epochs: int, seed: int, on: str, board: str | None
) -> dict[str, list[float]]:
    """Each row's accuracy, for each seed."""
    from . import heartbeats

    rows: dict[str, list[float]] = {name: [] for name in ABLATIONS}
    for each in range(seed, seed + ABLATION_SEEDS):
        for name, learn in ABLATIONS.items():
            train = partial(heartbeats.train, training, epochs, each, learn)
            classifier = steps.train_into(out / f"{name}-{each}", train)
            found = steps.answer(classifier, test.spikes, on, board).labels
            right, total = steps.agreement(found, test.filled)
            rows[name].append(100 * right / total)
    return rows


def _table(rows: dict[str, list[float]]) -> list[str]:
    lines = [f"{'learned':<20}{'accuracy (%)':<16}over weights alone"]
    for name, found in rows.items():
        gains = [ours - base for ours, base in zip(found, rows["weights"], strict=True)]
        gain = f"{mean(gains):+.1f} ± {stdev(gains):.1f}" if name != "weights" else ""
        lines.append(f"{name:<20}{f'{mean(found):.1f} ± {stdev(found):.1f}':<16}{gain}".rstrip())
    return lines


def _write(path: Path, test: Records, found: list[np.ndarray]) -> None:
    from ringfire.files.atomic import atomic_path

    from .heartbeats import DT, WAVES

    names = (*WAVES, "")
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write("record,time_ms,label,annotation\n")
        for record, pair in enumerate(zip(found, test.labels, strict=True)):
            for step, (ours, theirs) in enumerate(zip(*pair, strict=True)):
                file.write(f"{record},{step * DT * 1e3:.0f},{names[ours]},{names[theirs]}\n")


def _draw(test: Records, found: list[np.ndarray], where: str) -> Figure:
    import numpy as np

    from ringfire.plots import figure

    from .heartbeats import DT, WAVES

    drawing, panels = figure(min(3, len(found)), size=(10, 7), squeeze=False, sharex=True)
    for record, panel in enumerate(panels[:, 0]):
        x, labels = test.spikes[record], test.labels[record]
        times = np.arange(len(x)) * DT
        annotated = np.where(labels < 0, np.nan, labels)
        panel.step(times, annotated, linewidth=5, alpha=0.3, label="annotation")
        panel.step(times, found[record], "C0", linewidth=1, label="network")
        panel.eventplot(
            [times[channel > 0] for channel in x.T],
            lineoffsets=-1 - 0.4 * np.arange(x.shape[1]),
            linelengths=0.35,
            linewidths=0.7,
            colors="0.2",
        )
        panel.set_yticks([-1.6, *range(len(WAVES))], ["spikes in", *WAVES])
        panel.set_ylabel(f"record {record}")
    panel.set_xlabel("time (s)")
    panels[0, 0].legend(ncols=2, frameon=False, loc="lower right", bbox_to_anchor=(1, 1))
    panels[0, 0].set_title(f"on {where}", loc="left")
    return drawing
