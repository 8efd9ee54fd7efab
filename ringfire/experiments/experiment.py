"""What an experiment is made of.

An experiment is a module with:

``measure(lab, **parameters) -> Measured``
    Runs it on one back end. Every parameter has a default.
``CLAIMS``
    What its figures should be.
``claims(parameters) -> Iterable[Claim]`` (optional)
    More of those, whose ranges depend on the parameters, such as on the length of a run.
``draw(golden, hardware) -> Figure``
    Overlays two results of ``measure``.
``tables(golden, hardware) -> str`` (optional)
    More to print, above the claims.
``QUICK``, ``FULL``, ``ON_ENGINE`` (optional)
    The parameters of a short version, of a long one, and other defaults for the RTL or a board.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

import ringfire

if TYPE_CHECKING:
    from golden.network import Quantity
    from ringfire.runtime.stimulus import Given

#: Named curves to draw, each an (x, y).
Curves = dict[str, tuple[ArrayLike, ArrayLike]]


class RunOptions(TypedDict, total=False):
    """The arguments of ``ringfire.run`` that an experiment may set."""

    steps: int
    inputs: Mapping[str, Given]
    seed: int
    trials: int
    trace: str | Sequence[str]
    record: str | Sequence[str]


@dataclass
class Lab:
    """Where an experiment runs, and what its runs have cost."""

    on: str = "twin"
    board: str | None = None
    seed: int = 1
    #: Call it with the work done and the work in all, if the experiment is long.
    progress: Callable[[int, int], None] = lambda done, total: None
    #: A folder for any tables of its own.
    out: Path | None = None
    where: str = ""
    clocks: int = 0
    saturated: bool = False
    #: The notes of its runs, without repeats.
    notes: list[str] = field(default_factory=list)
    _seeds_drawn: int = field(default=0, init=False)

    @property
    def on_engine(self) -> bool:
        """Whether this is the RTL or a board, which run one trial at a time."""
        return self.on.lower() not in ("golden", "twin")

    def next_seed(self) -> int:
        """Another seed at each call, so that the runs of an experiment share no noise."""
        self._seeds_drawn += 1
        return int(np.random.default_rng([self.seed, self._seeds_drawn]).integers(2**63))

    def run(
        self,
        network: ringfire.Network,
        duration: Quantity | None = None,
        **options: Unpack[RunOptions],
    ) -> ringfire.Result:
        """``ringfire.run`` on this lab's back end, by default with its seed."""
        options.setdefault("seed", self.seed)
        return self.note(ringfire.run(network, duration, on=self.on, board=self.board, **options))

    def session(self, network: ringfire.Network) -> ringfire.Session:
        """A ``ringfire.Session`` on this lab's back end. Pass its results to ``note``."""
        return ringfire.Session(network, on=self.on, board=self.board, seed=self.seed)

    def note(self, result: ringfire.Result) -> ringfire.Result:
        """Add a run's clocks, saturation and notes to the lab's, and return it."""
        self.where = result.where
        self.clocks += 0 if result.clocks is None else int(result.clocks.sum())
        self.saturated |= result.saturated
        self.notes += [note for note in result.notes if note not in self.notes]
        return result


@dataclass
class Measured:
    """The figures that are reported, and whatever ``draw`` needs."""

    figures: dict[str, float]
    curves: Curves = field(default_factory=dict)
    #: Values to mark on the plots, such as a target.
    marks: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Claim:
    """One row of an experiment's table. It holds if golden and hardware both lie in the range.

    With no limits the figure is only reported. ``agree`` is the most that the two may differ.
    """

    figure: str
    published: float | str | None = None
    low: float | None = None
    high: float | None = None
    agree: float | None = None
    #: Whether even golden is known not to give the published value. The docs say why, and the
    #: experiment is at best partly reproduced.
    differs: bool = False
    #: Whether it has a row even when it holds.
    listed: bool = True
    #: Whether the range is written as its middle, plus or minus.
    centred: bool = False

    @property
    def judged(self) -> bool:
        return (self.low, self.high, self.agree) != (None, None, None)

    def holds(self, golden: float, hardware: float) -> bool:
        """Each test is written so that NaN fails it."""
        return (
            (self.low is None or (golden >= self.low and hardware >= self.low))
            and (self.high is None or (golden <= self.high and hardware <= self.high))
            and (self.agree is None or abs(golden - hardware) <= self.agree + 1e-9)
        )

    def __str__(self) -> str:
        parts = []
        if self.low is not None and self.high is not None and not self.centred:
            parts.append(f"{self.low:.4g} to {self.high:.4g}")
        elif self.low is not None and self.high is not None:
            half = (self.high - self.low) / 2
            parts.append(f"{self.low + half:.4g}" + (f" ± {half:.3g}" if half else ""))
        elif self.low is not None:
            parts.append(f"≥ {self.low:.4g}")
        elif self.high is not None:
            parts.append(f"≤ {self.high:.4g}")
        if self.agree is not None:
            parts.append(f"golden ± {self.agree:g}" if self.agree else "as golden")
        return ", ".join(parts)


def near(
    figure: str, value: float, within: float = 0, published: float | str | None = None
) -> Claim:
    """The claim that a figure is ``value``, give or take ``within``."""
    return Claim(figure, published, value - within, value + within, centred=True)
