"""``ringfire train``."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from golden.errors import InputError
from ringfire.cli import training_steps as steps
from ringfire.cli.common import Board, Json, On, Seed, say

if TYPE_CHECKING:
    import numpy as np


def command(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA",
            help="A .npz or .mat file with x and y, or a folder of labelled recordings.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the network, the plot and the checkpoint.")
    ] = Path("trained"),
    test: Annotated[
        Path | None, typer.Option(metavar="DATA", help="Score the finished network on this.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option("--kind", metavar="KIND", help="What x holds: spikes, analog or sound."),
    ] = None,
    dt: Annotated[
        str | None, typer.Option(metavar="TIME", help="The length of a step.  [default: 1ms]")
    ] = None,
    hidden: Annotated[
        str | None,
        typer.Option(metavar="N,...", help="Sizes of the layers.  [default: 32,32; sound: 96,96]"),
    ] = None,
    recurrent: Annotated[
        bool | None,
        typer.Option(
            help="Let the last hidden layer feed itself.  [default: if each step has a label]",
            show_default=False,
        ),
    ] = None,
    max_delay: Annotated[
        int, typer.Option(metavar="N", help="The longest delay, in steps; for sound, in frames.")
    ] = 12,
    learn: Annotated[
        str, typer.Option(metavar="WHAT,...", help="The parameters to learn.")
    ] = "weights,delays,thresholds,frequency,damping,tau",
    epochs: Annotated[int, typer.Option(metavar="N", help="Passes over the training data.")] = 40,
    batch_size: Annotated[
        int | None, typer.Option(metavar="N", help="Sequences a batch.  [default: 16; sound: 32]")
    ] = None,
    rate: Annotated[float, typer.Option(metavar="X", help="Adam's peak learning rate.")] = 0.05,
    validation: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of DATA that is held out.")
    ] = 0.15,
    seed: Seed = 0,
    on: On = "twin",
    board: Board = None,
    as_json: Json = False,
) -> None:
    """Train a spiking classifier by temporal backpropagation, and save it as a network file.

    After an interrupt, the same command goes on from the last finished epoch. With --board, layers
    that the board cannot hold are refused before training starts. --on is where --test runs.
    """
    import ringfire
    from ringfire.files.text import naming
    from ringfire.training import datasets, history

    try:
        sizes = None if hidden is None else [int(size) for size in hidden.split(",")]
    except ValueError:
        raise InputError(f"--hidden: {hidden!r} must be whole numbers, such as 64,32") from None
    inputs, labels, kind = datasets.read(data, kind)
    if test is not None:
        test_inputs, test_labels, test_kind = datasets.read(test, kind)
        if (test_kind, *_layout(test_inputs, test_labels)) != (kind, *_layout(inputs, labels)):
            raise InputError(f"{test}: must have the same channels and kind of labels as {data}")
        steps.check_place(on, board)
    fit = partial(
        ringfire.fit,
        inputs,
        labels,
        kind=kind,
        dt=dt,
        hidden=sizes,
        recurrent=recurrent,
        max_delay=max_delay,
        learn=[word.strip().lower() for word in learn.split(",")],
        epochs=epochs,
        batch_size=batch_size,
        rate=rate,
        validation=validation,
        seed=seed or 0,
        board=board,
    )
    classifier = steps.train_into(out, fit)
    kept, report = history.best(classifier.history), ringfire.check(classifier.network, board)
    fits = [name for name, found in report.boards.items() if found.fits]
    say(f"classes: {', '.join(map(str, classifier.classes))[:300]}")
    say(f"it fits {', '.join(fits)}" if fits else "note: it fits no board; see ringfire check")
    facts: dict[str, object] = {
        "classes": classifier.classes,
        "parameters": classifier.parameters,
        "epoch": kept.epoch,
        "validation_accuracy": kept.validation_accuracy,
        "fits": fits,
    }
    lines = [f"validation accuracy: {kept.validation_accuracy:.2f}%"]
    if test is not None:
        with naming(test):
            answers = steps.answer(classifier, test_inputs, on, board)
        right, labelled = steps.agreement(answers.labels, test_labels)
        facts |= {"accuracy": 100 * right / labelled, **steps.run_facts(classifier, answers)}
        lines.append(f"test accuracy: {facts['accuracy']:.2f}% ({right:,} of {labelled:,})")
    steps.show(as_json, facts, lines)


def _layout(inputs: list[np.ndarray], labels: list[np.ndarray] | list[str]) -> tuple[object, ...]:
    """What test data must share with training data: its channels, and its kind of label."""
    return inputs[0].shape[1:], getattr(labels[0], "ndim", 0), isinstance(labels[0], str)
