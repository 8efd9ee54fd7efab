"""What a session asks of a back end, and the two back ends that run in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats, Ints
from golden.circuit import Circuit
from golden.errors import RunError
from golden.simulator import Simulator


@dataclass(frozen=True)
class Setup:
    """A circuit, and what to observe of it. ``recorded`` and ``traced`` are node numbers."""

    circuit: Circuit
    seed: int
    recorded: Ints
    traced: Ints
    trials: int = 1
    #: Which trial this is, on a back end that runs one at a time.
    trial: int = 0


@dataclass(frozen=True)
class Block:
    """What some steps gave. Steps count from the block's first."""

    #: (3, spikes): the trial, step and node of each.
    spikes: Ints
    #: (trials, steps, traced), in SI units.
    traces: Floats
    saturated: bool = False
    missed_deadlines: int = 0
    clocks: Ints | None = None

    @property
    def steps(self) -> int:
        return int(self.traces.shape[1])


@runtime_checkable
class Backend(Protocol):
    """Runs a setup, block by block."""

    #: Where it runs, in words.
    where: str
    #: Whether it runs all trials at once.
    batched: bool
    #: The steps that make a block of a second or less.
    block_steps: int

    def load(self, setup: Setup) -> None:
        """Start again from rest."""

    def update(self, circuit: Circuit) -> None:
        """Go on from the present state with other parameters."""

    def advance(
        self, steps: int, spikes: NDArray[Any] | None, analog: Floats | None, emit: "Emit"
    ) -> None:
        """Run ``steps`` steps on inputs of (trials, steps, inputs), and ``emit`` what they give."""

    def close(self) -> None:
        """Let go of the device."""


Emit = Callable[[Block], None]


class Golden:
    """The floating-point model."""

    where = "golden (float64)"
    batched = True

    def load(self, setup: Setup) -> None:
        self._setup = setup
        self._model = self._start(setup)
        self.block_steps = max(1, min(4096, 2**22 // (setup.trials * setup.circuit.size)))

    def _start(self, setup: Setup) -> Any:
        return Simulator(setup.circuit, seed=setup.seed, trials=setup.trials)

    def update(self, circuit: Circuit) -> None:
        self._model.update(circuit)

    def advance(
        self, steps: int, spikes: NDArray[Any] | None, analog: Floats | None, emit: Emit
    ) -> None:
        setup, model = self._setup, self._model
        traced = setup.traced - setup.circuit.neurons.start
        fired = np.empty((steps, *model.fired.shape), bool)
        potentials = np.empty((setup.trials, steps, len(traced)))
        with np.errstate(over="ignore", invalid="ignore"):
            for n in range(steps):
                fired[n] = model.fired
                if len(traced):
                    potentials[:, n] = model.v[:, traced]
                model.step(
                    None if spikes is None else spikes[:, n],
                    None if analog is None else analog[:, n],
                )
        if (lost := ~np.isfinite(model.v).all(axis=0)).any():
            name = setup.circuit.name(setup.circuit.neurons.start + int(lost.argmax()))
            raise RunError(f"{name}: its potential diverged; shorten dt, or weaken its input")
        step, trial, node = np.unravel_index(np.flatnonzero(fired), fired.shape)
        recorded = np.zeros(setup.circuit.size, bool)
        recorded[setup.recorded] = True
        emit(self._block(np.stack([trial, step, node])[:, recorded[node]], potentials, traced))

    def _block(self, spikes: Ints, potentials: Floats, traced: Ints) -> Block:
        return Block(spikes, potentials + self._model.circuit.dynamics.rest[traced])

    def close(self) -> None:
        self._model = None


class Twin(Golden):
    """The integer model, bit for bit what the engine computes."""

    where = "twin (the hardware's arithmetic, in NumPy)"

    def _start(self, setup: Setup) -> Any:
        from hdl.compiler.quantise import quantise
        from sim import twin

        return twin.Twin(quantise(setup.circuit), seed=setup.seed, trials=setup.trials)

    def update(self, circuit: Circuit) -> None:
        from hdl.compiler.quantise import quantise

        self._model.update(quantise(circuit, like=self._model.quantised))

    def _block(self, spikes: Ints, potentials: Floats, traced: Ints) -> Block:
        saturated, self._model.saturated = self._model.saturated, False
        return Block(spikes, self._model.quantised.potentials(potentials, traced), saturated)
