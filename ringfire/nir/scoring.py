"""Runs a test set through a network, and counts right classes and cells that differ.

This is the work of ``ringfire evaluate``. A cell is one output neuron in one step of one trial.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import repeat

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError
from golden.network import Network, Population
from ringfire.runtime.session import run
from ringfire.runtime.stimulus import MAX_BURST, snapshot

from .labelled import LabelledSet

#: How the (trials, steps, neurons) of the output become a score for each class. "count" takes
#: spikes, and the others take potentials.
READOUTS: dict[str, Callable[[Floats], Floats]] = {
    "count": lambda output: output.sum(axis=1),
    "sum": lambda output: output.sum(axis=1),
    "max": lambda output: output.max(axis=1),
    "last": lambda output: output[:, -1],
}
#: A potential differs if it is off by more than this part of the largest expected potential.
TOLERANCE = 0.01

_VALUES_AT_ONCE = 1 << 23


@dataclass
class Score:
    """The totals of one back end, or of the framework. None is "not known"."""

    where: str
    right: int | None = None
    differing: int | None = None


@dataclass
class Scores:
    """``compared`` is what the expected outputs are: "spikes", "potentials", or None."""

    trials: int
    cells: int
    readout: str
    compared: str | None
    rows: list[Score]
    notes: list[str] = field(default_factory=list)


def score(
    network: Network,
    source: Population,
    output: Population,
    data: LabelledSet,
    *,
    backends: Sequence[str],
    board: str | None,
    readout: str | None,
    progress: Callable[[int, int], None],
) -> Scores:
    """Feed each trial to ``source`` from rest, on each back end, and read ``output``.

    The class is the neuron with the highest score, and the first of them in a tie, as with argmax.
    """
    network = _with_room(network, source, data)
    peak, expects_counts = data.expected.survey() if data.expected else (0.0, True)
    graded = output.model != "pram" and not np.isfinite(output.numbers("threshold")).any()
    potentials = graded or not expects_counts
    readout = readout or ("sum" if potentials else "count")
    if readout == "count" and graded:
        raise InputError(f"--readout: {output.name} never fires; choose sum, max or last")
    reads_potentials, trials = readout != "count", data.inputs.trials

    rows = [Score(on) for on in backends]
    # The framework's output gives an accuracy only if it is of the kind that is read out.
    theirs = Score("framework") if data.expected and potentials == reads_potentials else None
    notes, silent = dict.fromkeys(data.notes), 0
    wrong_at_spikes = 0
    nodes = sum(map(len, network.populations.values()))
    at_once = max(1, _VALUES_AT_ONCE // (data.steps * (source.size + output.size) + 16 * nodes))
    batches = zip(
        range(0, trials, at_once),
        data.inputs.batches(at_once),
        data.expected.batches(at_once) if data.expected else repeat(None),
        strict=False,
    )

    def count_right(row: Score, outputs: Floats, start: int) -> None:
        if data.labels is not None:
            classes = READOUTS[readout](outputs).argmax(axis=1)
            row.right = (row.right or 0) + int((classes == data.labels[start:][:at_once]).sum())

    def report(before: int, count: int, done: int, total: int) -> None:
        progress(before + count * done // total, len(rows) * trials)

    for start, x, expected in batches:
        count = len(x)
        if theirs and expected is not None:
            count_right(theirs, expected, start)
        for number, row in enumerate(rows):
            result = run(
                network,
                steps=data.steps,
                inputs={source.name: np.broadcast_to(x, (count, data.steps, source.size))},
                on=row.where,
                board=None if row.where == "golden" else board,
                seed=(network.seed + start) % 2**32,  # or every batch would draw the same noise
                trials=count,
                record=[output.name],
                trace=[output.name] * (potentials or reads_potentials),
                progress=partial(report, len(rows) * start + number * count, count),
            )
            notes |= dict.fromkeys(f"on {row.where}, {note}" for note in result.notes)
            shape = count, data.steps, output.size
            spikes = result.raster(output.name).reshape(shape).astype(np.float64)
            traces = result.trace(output.name).reshape(shape) if result.traced else spikes
            count_right(row, traces if reads_potentials else spikes, start)
            if expected is not None:
                wrong = (
                    abs(traces - expected) > TOLERANCE * peak if potentials else spikes != expected
                )
                row.differing = (row.differing or 0) + int(wrong.sum())
                if number == 0 and potentials:
                    wrong_at_spikes += int(wrong[spikes > 0].sum())
            if number == 0 and not reads_potentials:
                silent += int((~spikes.any(axis=(1, 2))).sum())
    if silent and data.labels is not None:
        hint = "; to classify by its potential, give --readout sum" * (silent == trials)
        note = f"{output.name} never fires in {silent:,} trials, which count as class 0{hint}"
        notes[note] = None
    if wrong_at_spikes and output.parameter("reset") == "full":
        note = (
            f"on {rows[0].where}, {wrong_at_spikes:,} of the cells that differ are at spikes of "
            f"{output.name}. Its potential is read after the reset here, and before it in "
            "snnTorch's Leaky with a zero reset; compare the spikes instead"
        )
        notes[note] = None
    compared = ("potentials" if potentials else "spikes") if data.expected else None
    rows = [theirs, *rows] if theirs and theirs.right is not None else rows
    return Scores(trials, trials * data.steps * output.size, readout, compared, rows, list(notes))


def _with_room(network: Network, source: Population, data: LabelledSet) -> Network:
    """``network``, scaled for the largest input of the whole set, so that batches round alike."""
    peak, are_counts = data.inputs.survey()
    is_image = data.inputs.steps < data.steps
    if source.model == "input" and (not are_counts or peak > (1 if is_image else MAX_BURST)):
        raise InputError(
            f"{data.inputs}: {source.name} takes spikes, and these are not spikes; if they are "
            "values such as pixels, give --analog (in a network file, the model analog)"
        )
    key = "burst" if source.model == "input" else "limit"
    network = snapshot(network)
    if key not in source.given and peak > 1:
        given = {**source.given, key: np.asarray(peak)}
        network.populations[source.name] = replace(source, given=given)
    return network
