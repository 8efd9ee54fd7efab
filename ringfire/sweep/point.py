"""One point of a sweep, as a worker computes it."""

import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from golden.errors import RingfireError

#: The value of one parameter: what JSON can hold.
Setting = float | str | list["Setting"] | None
Point = dict[str, Setting]
#: Takes a point's parameters as keywords, and returns its figures, which must be numbers.
Function = Callable[..., Mapping[str, object]]


class Figures(dict[str, float]):
    """The figures of some runs, with what those said of lost precision and of saturation."""

    def __init__(self, figures: Mapping[str, float], notes: Iterable[str] = ()) -> None:
        from ringfire.runtime.accuracy import is_warning

        super().__init__(figures)
        self.warning = ". ".join(filter(is_warning, notes))


@dataclass(frozen=True)
class Outcome:
    """The figures of a point and any warning on them, or why it has none."""

    figures: dict[str, float] = field(default_factory=dict)
    error: str = ""
    warning: str = ""


def evaluate(function: Function, point: Point) -> Outcome:
    """Call the function. Its failure is an outcome like any other, so that the sweep goes on."""
    try:
        figures = function(**point)
        if not isinstance(figures, Mapping):
            raise TypeError(f"expected a dict of numbers, not a {type(figures).__name__}")
        checked = {str(name): _figure(name, value, point) for name, value in figures.items()}
        return Outcome(checked, warning=figures.warning if isinstance(figures, Figures) else "")
    except (Exception, SystemExit) as error:
        kind = "" if isinstance(error, RingfireError) and str(error) else type(error).__name__
        return Outcome(error=": ".join(filter(None, [kind, " ".join(str(error).split())])))


def _figure(name: str, value: object, point: Point) -> float:
    if name in point or name == "error":
        raise ValueError(f"the figure {name!r} has the name of another column")
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value)
    raise TypeError(f"the figure {name!r} is a {type(value).__name__}, not a number")
