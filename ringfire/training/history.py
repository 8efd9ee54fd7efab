"""The record of a training run, and its plot."""

from collections.abc import Sequence
from math import inf, isfinite
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Epoch(NamedTuple):
    """One row of a training history. Accuracies are in percent."""

    epoch: int
    loss: float
    accuracy: float
    validation_loss: float
    validation_accuracy: float

    def __str__(self) -> str:
        return (
            f"epoch {self.epoch}: loss {self.loss:.3f}, accuracy {self.accuracy:.1f}%; "
            f"validation loss {self.validation_loss:.3f}, accuracy {self.validation_accuracy:.1f}%"
        )


def best(history: Sequence[Epoch]) -> Epoch:
    """The epoch that is kept: the last of those with the lowest validation loss."""
    return min(
        reversed(history),
        key=lambda row: row.validation_loss if isfinite(row.validation_loss) else inf,
    )


def draw(history: Sequence[Epoch]) -> "Figure":
    """A figure of loss and accuracy by epoch."""
    from matplotlib.ticker import MaxNLocator

    from ringfire.plots import figure

    drawing, panels = figure(1, 2)
    epochs, *columns = zip(*history, strict=True)
    for index, (panel, name) in enumerate(zip(panels, ("loss", "accuracy (%)"), strict=True)):
        panel.plot(epochs, columns[index], ".-", markersize=3, label="training")
        panel.plot(epochs, columns[index + 2], ".-", markersize=3, label="validation")
        panel.axvline(best(history).epoch, color="0.4", linestyle=":", label="kept")
        panel.set(xlabel="epoch", ylabel=name)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panels[0].legend(frameon=False)
    return drawing
