"""A trained network, with what is needed to read its answers."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, StrictInt, StrictStr, ValidationError

from golden.errors import InputError
from golden.models import EXTERNAL
from golden.network import Population
from ringfire.files.atomic import atomic_path
from ringfire.files.text import naming, read_text
from ringfire.network import Network, load
from ringfire.runtime.session import Session
from ringfire.training import sounds
from ringfire.training.examples import Sequences, checked_inputs, checked_sounds
from ringfire.training.history import Epoch

FORMAT = 1
NETWORK_FILE, DESCRIPTION_FILE = "network.toml", "classifier.json"
#: The names of the read-out, and of the populations that take arrays and sound.
OUTPUT, INPUT, SOUND = "output", "input", "sound"

#: Golden and the twin run about this many neurons at once, as copies of the network.
_BATCH_NEURONS = 12_000
_BATCH_SAMPLES = 20_000_000


@dataclass
class Answers:
    """What a classifier made of some sequences.

    Attributes
    ----------
    labels:
        The class of each sequence, or of each of its steps.
    scores:
        The outputs that were compared: (classes,) or (steps, classes) for each sequence.
    where, saturated, notes:
        As in ``Result``.
    clocks, link_bytes:
        On an engine, the clocks of every step, and the bytes (sent, received) after loading.
    """

    labels: list[np.ndarray]
    scores: list[np.ndarray]
    where: str
    saturated: bool = False
    clocks: np.ndarray | None = None
    link_bytes: tuple[int, int] = (0, 0)
    notes: list[str] = field(default_factory=list)


@dataclass
class Classifier:
    """A trained network, with what is needed to read its answers. ``fit`` gives one.

    It always answers with one of its classes, even for an input like none of them.

    Attributes
    ----------
    network:
        Its inputs take a sequence's channels, in order. "output" has a neuron a class.
    classes:
        The labels that it was trained on, in the order of the output neurons.
    latency:
        The steps from an input to the output that answers it.
    per_step:
        Whether it labels each step. Otherwise the outputs are averaged over the sequence.
    parameters:
        How many weights, delays and constants of neurons the trained layers have.
    history:
        The loss and accuracy of each epoch.
    """

    network: Network
    classes: tuple[int | str, ...]
    latency: int
    per_step: bool
    parameters: int
    history: list[Epoch] = field(default_factory=list)

    @property
    def hears(self) -> bool:
        """Whether its inputs are sounds, at 8 kHz."""
        return SOUND in self.network.populations

    def predict(
        self, inputs: Sequences, *, on: str = "twin", board: str | None = None
    ) -> np.ndarray | list[np.ndarray]:
        """An array of each sequence's class or, if ``per_step``, a list of such arrays.

        The arguments are those of ``run``.
        """
        labels = self.run(inputs, on=on, board=board).labels
        return labels if self.per_step else np.array(labels)

    def run(
        self,
        inputs: Sequences,
        *,
        on: str = "twin",
        board: str | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Answers:
        """Run each sequence from rest, and give the classes with the outputs behind them.

        Parameters
        ----------
        inputs:
            Sequences in the layout that ``fit`` was given. A value beyond what an input of the
            network takes is refused.
        on, board:
            Where to run, as for ``ringfire.run``.
        progress:
            Called with the sequences done and the sequences in all.
        """
        sequences = self._streams(inputs)
        answers = Answers([np.empty(0)] * len(sequences), [np.empty(0)] * len(sequences), "")
        classes = np.array(self.classes)
        for done, (index, trace) in enumerate(self._traces(sequences, on, board, answers), 1):
            scores = trace[self.latency : self.latency + len(sequences[index])]
            answers.scores[index] = scores = scores if self.per_step else scores.mean(0)
            answers.labels[index] = classes[scores.argmax(-1)]
            if progress:
                progress(done, len(sequences))
        return answers

    def _streams(self, inputs: Sequences) -> list[np.ndarray]:
        if self.hears:
            return [sounds.scaled(sounds.trimmed(x))[:, None] for x in checked_sounds(inputs)]
        sequences, populations = checked_inputs(inputs), _inputs(self.network)
        bounds = np.concatenate([each.numbers(bound_of(each)) for each in populations])
        if sequences[0].shape[1] != len(bounds):
            raise InputError(
                f"inputs: has {sequences[0].shape[1]} channels, but this network was trained on "
                f"{len(bounds)}"
            )
        counts = populations[0].model == "input"
        for index, x in enumerate(sequences):
            wrong = (abs(x) > bounds) | (counts & ((x < 0) | (x % 1 != 0)))
            if wrong.any():
                step, channel = np.argwhere(wrong)[0]
                most = bounds[channel]
                takes = "spike counts from 0 to " if counts else "values within ±"
                raise InputError(
                    f"inputs[{index}]: has {x[step, channel]:g} at step {step}, channel {channel}, "
                    f"where this network takes {takes}{most:g}; train on data like it"
                )
        return sequences

    def _traces(
        self, sequences: Sequence[np.ndarray], on: str, board: str | None, answers: Answers
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Each sequence's index and outputs. The facts of the runs are added to ``answers``."""
        start = partial(Session, self.network, on=on, board=board, trace=OUTPUT, record=())
        if str(on).lower() in ("golden", "twin"):
            for group in self._groups(sequences):
                with start(trials=len(group)) as session:
                    traces = self._stream(session, [sequences[i] for i in group], answers)
                yield from zip(group, traces, strict=True)
            return
        with start() as session:
            for index, x in enumerate(sequences):
                if index:
                    session.reset()
                before = np.array(session.link_bytes)
                yield index, self._stream(session, [x], answers)[0]
                sent, received = (answers.link_bytes + (session.link_bytes - before)).tolist()
                answers.link_bytes = (sent, received)

    def _groups(self, sequences: Sequence[np.ndarray]) -> Iterator[list[int]]:
        """Sequences of nearly one length, which run together."""
        order = sorted(range(len(sequences)), key=lambda index: len(sequences[index]))
        neurons = sum(map(len, self.network.populations.values()))
        while order:
            longest = sequences[order[-1]]
            samples = longest.size + len(longest) * len(self.classes)
            most = max(1, min(_BATCH_NEURONS // neurons, _BATCH_SAMPLES // samples))
            group = [i for i in order[-most:] if len(sequences[i]) > 0.7 * len(longest)]
            del order[-len(group) :]
            yield group

    def _stream(self, session: Session, group: list[np.ndarray], answers: Answers) -> np.ndarray:
        steps = max(map(len, group)) + self.latency
        x = np.stack([np.pad(each, ((0, steps - len(each)), (0, 0))) for each in group])
        populations = _inputs(self.network)
        parts = np.split(x, np.cumsum([len(each) for each in populations])[:-1], axis=2)
        inputs = {each.name: part for each, part in zip(populations, parts, strict=True)}
        result = session.run(steps=steps, inputs=inputs)
        answers.where = result.where
        answers.saturated |= result.saturated
        # Each batch finds the same loss at another neuron or step, and one report of it is enough.
        known = {note.partition("[")[0] for note in answers.notes}
        answers.notes += [note for note in result.notes if note.partition("[")[0] not in known]
        if result.clocks is not None:
            earlier = [] if answers.clocks is None else [answers.clocks]
            answers.clocks = np.concatenate([*earlier, result.clocks])
        return result.trace(OUTPUT).reshape(len(group), steps, -1)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write network.toml, its arrays and classifier.json into ``folder``."""
        fields = {name: value for name, value in vars(self).items() if name != "network"}
        text = _Description(format=1, **fields).model_dump_json()
        with atomic_path(Path(folder, DESCRIPTION_FILE)) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8")
            self.network.save(Path(folder, NETWORK_FILE))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Classifier":
        """Read what ``save`` or ``ringfire train`` wrote. A file in the folder stands for it."""
        folder = Path(folder).parent if os.path.isfile(folder) else Path(folder)
        path = folder / DESCRIPTION_FILE
        with naming(path):
            try:
                found = _Description.model_validate_json(read_text(path))
            except ValidationError as error:
                first = error.errors()[0]
                if first["loc"] == ("format",):
                    raise InputError(f"this Ringfire reads format {FORMAT}; upgrade it") from None
                where = "".join(f"{part}: " for part in first["loc"][:1])
                raise InputError(f"{where}{first['msg']}; train the network again") from None
        network = load(folder / NETWORK_FILE)
        if not _inputs(network) or len(network.populations.get(OUTPUT, ())) != len(found.classes):
            raise InputError(
                f"{folder / NETWORK_FILE}: needs an input, and "
                f"{len(found.classes)} neurons named {OUTPUT}, one for each class of {path.name}"
            )
        return cls(network, **{name: value for name, value in found if name != "format"})


def bound_of(population: Population) -> str:
    """The parameter of an input that says the most it can be in a step."""
    return "burst" if population.model == "input" else "limit"


def _inputs(network: Network) -> list[Population]:
    """The populations that take a sequence's channels, in order."""
    return [each for each in network.populations.values() if each.model in EXTERNAL]


class _Description(BaseModel, ser_json_inf_nan="constants"):
    format: Literal[1]
    classes: tuple[StrictInt | StrictStr, ...]
    latency: Annotated[int, Field(ge=0, le=1_000_000)]
    per_step: bool
    parameters: int
    history: list[Epoch]
