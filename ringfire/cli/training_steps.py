"""The steps that ``ringfire train`` shares with the demos that retrain their networks."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from golden.errors import InputError
from ringfire.cli.common import progress, say, say_of_run

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike

    from ringfire.training.classifier import Answers, Classifier
    from ringfire.training.examples import Sequences

Trained = Annotated[
    Path | None,
    typer.Option("--network", metavar="DIR", help="Use the network that was trained into DIR."),
]
Retrain = Annotated[
    Path | None,
    typer.Option(
        "--retrain", metavar="DIR", help="Train the network afresh into DIR, then score that one."
    ),
]
Epochs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Passes over the training data.")
]

CHECKPOINT_FILE, PLOT_FILE = "checkpoint.npz", "loss.png"


def train_into(folder: Path, fit: Callable[..., Classifier]) -> Classifier:
    """Call ``fit(checkpoint=, progress=, report=)``, and leave all that it makes in ``folder``."""
    from ringfire import plots
    from ringfire.training import history
    from ringfire.training.classifier import DESCRIPTION_FILE, NETWORK_FILE

    checkpoint = folder / CHECKPOINT_FILE
    if (folder / NETWORK_FILE).exists() and not (folder / DESCRIPTION_FILE).exists():
        raise InputError(f"{folder}: training would replace its {NETWORK_FILE}; use a new folder")
    if checkpoint.exists():
        say(f"resuming from {checkpoint}")
    with _resumable(checkpoint), progress("batches") as bar:
        classifier = fit(checkpoint=checkpoint, progress=bar, report=say)
    classifier.save(folder)
    plots.save(history.draw(classifier.history), folder / PLOT_FILE)
    say(f"kept {history.best(classifier.history)}")
    say(f"wrote {folder / NETWORK_FILE} and {folder / PLOT_FILE}")
    return classifier


@contextmanager
def _resumable(checkpoint: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if checkpoint.exists():
            say(f"interrupted; the same command goes on from {checkpoint}")
        raise


def refuse_unused(needs: str, present: bool, options: Mapping[str, object]) -> None:
    """Refuse any of ``options`` that was given, unless what it ``needs`` is ``present``."""
    for flag, value in options.items():
        if value is not None and not present:
            raise InputError(f"{flag} has an effect only with {needs}")


def check_place(on: str, board: str | None) -> None:
    """Fail now, and not after training, if there is no such place to run."""
    import ringfire

    network = ringfire.Network()
    network.add("probe", "if")
    ringfire.Session(network, on=on, board=board).close()


def answer(classifier: Classifier, inputs: Sequences, on: str, board: str | None) -> Answers:
    """Run ``inputs``, with progress, and say where that was."""
    with progress("sequences") as bar:
        answers = classifier.run(inputs, on=on, board=board, progress=bar)
    say(f"ran on {answers.where}")
    for note in answers.notes:
        say_of_run(note)
    return answers


def agreement(found: Sequence[np.ndarray], wanted: Sequence[ArrayLike]) -> tuple[int, int]:
    """How many of the labels ``wanted`` were ``found``, and how many there are."""
    import numpy as np

    from golden.training.losses import UNLABELLED

    right = labelled = 0
    for ours, theirs in zip(found, map(np.asarray, wanted), strict=True):
        right += int((ours == theirs).sum())
        labelled += int((theirs != UNLABELLED).sum())
    return right, labelled


def run_facts(classifier: Classifier, answers: Answers) -> dict[str, object]:
    """Where a run was and, on an engine, what a step cost."""
    facts: dict[str, object] = {"on": answers.where, "parameters": classifier.parameters}
    facts["saturated"] = answers.saturated
    if answers.clocks is not None:
        steps = len(answers.clocks)
        facts |= {
            "mean_clocks": round(float(answers.clocks.mean()), 1),
            "worst_clocks": int(answers.clocks.max()),
            "bytes_sent_a_step": round(answers.link_bytes[0] / steps, 2),
            "bytes_received_a_step": round(answers.link_bytes[1] / steps, 2),
        }
        say(
            f"a step took {facts['mean_clocks']:,.0f} clocks, and {facts['worst_clocks']:,} at "
            f"worst; the link carried {facts['bytes_sent_a_step']:.1f} bytes in and "
            f"{facts['bytes_received_a_step']:.1f} out"
        )
    return facts


def show(as_json: bool, facts: Mapping[str, object], lines: Sequence[str]) -> None:
    print(json.dumps(facts, indent=2) if as_json else "\n".join(lines))
