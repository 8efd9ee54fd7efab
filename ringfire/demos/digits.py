"""``ringfire demo digits``: spoken digits, heard and named on the engine."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Annotated

import typer

from golden.errors import InputError, suggest
from ringfire.cli import training_steps as steps
from ringfire.cli.common import Board, Json, On, Seed, say
from ringfire.cli.reading_options import Channel

if TYPE_CHECKING:
    from ringfire.training.classifier import Classifier
    from ringfire.training.datasets import Recordings

SHIPPED = Path(__file__).with_name("trained") / "digits"
EPOCHS = 60
#: The Free Spoken Digit Dataset names a file digit_speaker_index, and tests on indices below this.
TEST_INDICES = 5

_FSDD = re.compile(r"\d_(?P<speaker>[^_]+)_(?P<index>\d+)")


def command(
    path: Annotated[
        Path, typer.Argument(help="A sound file, or a folder or zip archive of sound files.")
    ],
    test_split: Annotated[
        bool, typer.Option("--test-split", help="Score only the data set's test files, 0 to 4.")
    ] = False,
    network: steps.Trained = None,
    retrain: steps.Retrain = None,
    leave_out: Annotated[
        str | None,
        typer.Option(metavar="SPEAKER", help="Retrain without this speaker, and score them alone."),
    ] = None,
    epochs: steps.Epochs = None,
    seed: Seed = None,
    on: On = "twin",
    board: Board = None,
    as_json: Json = False,
    channel: Channel = None,
) -> None:
    """Name the spoken digit in a sound file, or in each file of a folder.

    A file is scored if its name starts with its digit and an underscore, or if its folder is named
    for the digit. --retrain takes the Free Spoken Digit Dataset, and scores its test split.
    """
    from ringfire.files.sound import Sound
    from ringfire.training import datasets
    from ringfire.training.classifier import Classifier
    from ringfire.training.sounds import RATE

    given = {"--leave-out": leave_out, "--epochs": epochs, "--seed": seed}
    steps.refuse_unused("--retrain", retrain is not None, given)
    if retrain is not None and network is not None:
        raise InputError("give --retrain or --network, not both")
    alone = not path.is_dir() and path.suffix.lower() != ".zip"
    if alone:
        if retrain is not None or test_split:
            raise InputError(f"{path}: --retrain and --test-split need the data set's folder")
        names, words = [PurePosixPath(path.name)], [datasets.read_word(path, channel)]
        if (sound := Sound(path, RATE, channel=channel)).unlike:
            for note in sound.notes:
                say(f"note: {path}: {note}")
    else:
        with datasets.recordings(path) as found:
            training, names = (
                _split(found, leave_out) if retrain or test_split else ([], found.names)
            )
            words = found.read(names, channel)
            if retrain is not None:
                steps.check_place(on, board)
                _retrain(found, training, retrain, epochs or EPOCHS, seed or 0, channel)
    classifier = Classifier.load(retrain or network or SHIPPED)
    if not classifier.hears:
        raise InputError(f"{network}: this network was trained on arrays, not on sound")
    answers = steps.answer(classifier, words, on, board)
    heard = [str(label) for label in answers.labels]
    facts, lines = _score(classifier, names, heard)
    if alone:
        facts["digit"], lines = answers.labels[0].item(), heard
    elif not (retrain or network) and (seen := sum(map(_trained_on, names))):
        say(f"note: {seen:,} of these are named as training files; --test-split leaves them out")
    steps.show(as_json, facts | steps.run_facts(classifier, answers), lines)


def _trained_on(name: PurePosixPath) -> bool:
    match = _FSDD.fullmatch(name.stem)
    return match is not None and int(match["index"]) >= TEST_INDICES


def _split(
    found: Recordings, speaker: str | None
) -> tuple[list[PurePosixPath], list[PurePosixPath]]:
    """The files to train on, and those to test on."""
    speakers = {}
    for name in found.names:
        if not (match := _FSDD.fullmatch(name.stem)):
            raise InputError(
                f"{found.path}: {name} is not named digit_speaker_index, as the files of the Free "
                "Spoken Digit Dataset are; for other recordings, use ringfire train"
            )
        speakers[name] = match["speaker"]
    if speaker is not None and speaker not in speakers.values():
        known = suggest(speaker, sorted(set(speakers.values())))
        raise InputError(f"--leave-out: no speaker is named {speaker!r}; {known}")
    training = [name for name in found.names if _trained_on(name) and speakers[name] != speaker]
    test = [
        name
        for name in found.names
        if (not _trained_on(name) if speaker is None else speakers[name] == speaker)
    ]
    if not test:
        raise InputError(f"{found.path}: has no test files, with indices below {TEST_INDICES}")
    return training, test


def _retrain(
    found: Recordings,
    names: list[PurePosixPath],
    out: Path,
    epochs: int,
    seed: int,
    channel: str | None,
) -> None:
    import ringfire

    if not names:
        raise InputError(f"{found.path}: has no training files, with indices from {TEST_INDICES}")
    data = found.read(names, channel), [int(name.name[0]) for name in names]
    fit = partial(ringfire.fit, *data, kind="sound", epochs=epochs, validation=0.1, seed=seed)
    steps.train_into(out, fit)


def _score(
    classifier: Classifier, names: list[PurePosixPath], heard: list[str]
) -> tuple[dict[str, object], list[str]]:
    """The facts and the lines of a report on what was ``heard`` in each file."""
    classes = set(map(str, classifier.classes))
    right, lines = [], []
    for name, word in zip(names, heard, strict=True):
        stated = [name.parent.name] + [name.stem.partition("_")[0]] * ("_" in name.stem)
        said = next((label for label in stated if label in classes), None)
        right += [] if said is None else [said == word]
        shown = "".join(c if c.isprintable() else "?" for c in str(name))
        lines.append(f"{shown}: {word}" + ("" if said in (None, word) else f" (wrong: {said})"))
    accuracy = 100 * sum(right) / len(right) if right else None
    if right:
        lines.append(f"accuracy: {accuracy:.2f}% ({sum(right):,} of {len(right):,})")
    facts: dict[str, object] = {"accuracy": accuracy, "right": sum(right), "scored": len(right)}
    return facts | {"heard": dict(zip(map(str, names), heard, strict=True))}, lines
