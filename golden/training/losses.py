"""What training minimises: losses on a model's output of (steps, outputs, batch).

Each comes with its gradient for that output, which ``model.Run.gradients`` takes.
"""

from typing import NamedTuple

import numpy as np

#: A label that the loss and the accuracy pass over.
UNLABELLED = -1


class Score(NamedTuple):
    """A batch's loss and its gradient. ``right`` of its ``labelled`` answers were correct."""

    loss: float
    gradient: np.ndarray
    right: int = 0
    labelled: int = 0


def squared_error(output: np.ndarray, target: np.ndarray) -> Score:
    """Half the summed squared error of a sequence (the thesis's eq. 4.7), averaged over the batch.

    ``target`` has the shape of ``output``. Where it is NaN, the output is free.
    """
    error = np.where(np.isnan(target), 0, output - target).astype(output.dtype)
    batch = output.shape[2]
    return Score(float(np.square(error).sum()) / (2 * batch), error / batch)


def step_entropy(output: np.ndarray, labels: np.ndarray) -> Score:
    """The mean cross-entropy of the softmax of the outputs, for a class at each step.

    ``labels`` is (steps, batch), and holds the number of the right output or ``UNLABELLED``.
    """
    labelled = (labels != UNLABELLED)[:, None]
    count = int(labelled.sum())
    wanted = labels[:, None] == np.arange(output.shape[1])[:, None]
    # The softmax is the same for any shift, and with this one exp cannot overflow.
    shifted = output - output.max(1, keepdims=True)
    odds = np.exp(shifted)
    total = odds.sum(1, keepdims=True)
    loss = float((np.log(total) * labelled).sum(dtype=float) - (shifted * wanted).sum(dtype=float))
    gradient = (odds * (labelled / total) - wanted) / max(count, 1)
    return Score(loss / max(count, 1), gradient, int((output.argmax(1) == labels).sum()), count)


def sequence_entropy(output: np.ndarray, labels: np.ndarray, lengths: np.ndarray) -> Score:
    """The mean cross-entropy for one class a sequence, judged on its outputs' means over time.

    ``labels`` and ``lengths`` are (batch,). Steps past a sequence's length are padding, and
    ignored.
    """
    share = ((np.arange(len(output))[:, None] < lengths) / lengths).astype(output.dtype)[:, None]
    score = step_entropy((output * share).sum(0, keepdims=True), labels[None])
    return score._replace(gradient=score.gradient * share)
