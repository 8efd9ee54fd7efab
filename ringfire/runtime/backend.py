"""What a session asks of a back end: to load a circuit, and to run it a block of steps at a time.

``ringfire.runtime.software`` has the back ends for golden and the twin, and
``ringfire.runtime.device`` the one for an engine.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from golden.arrays import Counts, Floats, Ints
from golden.circuit import Circuit


@dataclass(frozen=True)
class Setup:
    """A circuit, and what to observe of it."""

    circuit: Circuit
    seed: int
    #: The nodes whose spikes are wanted, and the neurons whose potentials are, by node number.
    recorded: Ints
    traced: Ints
    #: How many trials run at once, and the number of the first, which with the seed sets its noise.
    trials: int = 1
    trial: int = 0
    #: Other nodes, in order, of which only the number of spikes is wanted. A back end may give
    #: their ``counts``, or their spikes for the session to count.
    counted: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    #: Whether an engine's clocks are wanted.
    clocks: bool = True

    @property
    def watched(self) -> Ints:
        """The nodes that are recorded or counted."""
        return np.union1d(self.recorded, self.counted) if len(self.counted) else self.recorded


@dataclass(frozen=True)
class Block:
    """What some consecutive steps gave. Steps count from the block's first."""

    #: (3, spikes): the trial, step and node of each.
    spikes: Ints
    #: (trials, steps, traced): absolute potentials, in SI units.
    traces: Floats
    #: Whether a state was limited to its fixed-point range.
    saturated: bool = False
    missed_deadlines: int = 0
    #: The engine's clocks for each step.
    clocks: Ints | None = None
    #: What the user should know about these steps.
    notes: tuple[str, ...] = ()
    #: (trials, counted): how many spikes of the setup's counted nodes are left out of ``spikes``.
    counts: Ints | None = None

    @property
    def steps(self) -> int:
        """How many steps it holds."""
        return int(self.traces.shape[1])


#: Takes each block as soon as it is complete, so that a failure loses none that came before.
Emit = Callable[[Block], None]


@runtime_checkable
class Backend(Protocol):
    """Runs a setup, block by block."""

    #: Where it runs, in words.
    where: str
    #: Whether it runs all trials at once.
    batched: bool
    #: The most steps to ask of one ``advance``, so that progress and Ctrl-C stay responsive.
    block_steps: int

    def load(self, setup: Setup) -> None:
        """Start again from rest. If ``setup`` is refused, the one that was loaded goes on."""

    def update(self, circuit: Circuit) -> None:
        """Go on from the present state with other parameters, or refuse and change nothing."""

    def advance(self, steps: int, spikes: Counts | None, analog: Floats | None, emit: Emit) -> None:
        """Run ``steps`` steps on inputs of (trials, steps, inputs), and ``emit`` what they give.

        An input that is None is all zero.
        """

    def close(self) -> None:
        """Let go of the device."""
