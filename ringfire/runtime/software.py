"""The two back ends that run in NumPy: golden, and the twin.

Both step a model that has ``fired`` and ``v`` for the present step, and differ in how they start it
and in what they check.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from golden.arrays import Bools, Counts, Floats, Ints
from golden.circuit import Circuit
from golden.errors import RunError
from golden.simulator import Simulator
from hdl.compiler.quantise import quantise
from sim import twin

from .accuracy import Watch, saturation_note
from .backend import Block, Emit, Setup
from .latency import latency_steps

if TYPE_CHECKING:
    from hdl.compiler.quantised import Quantised

# A block holds at most this many steps, and this many flags for whether a node fired.
_BLOCK_STEPS = 4096
_BLOCK_CELLS = 1 << 22


class _Software(ABC):
    """Steps a model, and gathers what the setup observes of it."""

    batched = True
    block_steps = 1
    _model: Simulator | twin.Twin

    def _begin(self, setup: Setup) -> None:
        self._setup = setup
        cells = setup.trials * setup.circuit.size
        self.block_steps = max(1, min(_BLOCK_STEPS, _BLOCK_CELLS // cells))
        self._overshoots: dict[str, str] = {}
        self._watch_overshoot(setup.circuit)

    def advance(self, steps: int, spikes: Counts | None, analog: Floats | None, emit: Emit) -> None:
        """Run ``steps`` steps on inputs of (trials, steps, inputs), and ``emit`` one block."""
        setup, model = self._setup, self._model
        traced = setup.traced - setup.circuit.neurons.start
        fired = np.empty((steps, *model.fired.shape), bool)
        potentials = np.empty((setup.trials, steps, len(traced)))
        # Golden may diverge. That is reported once, for the block, and not by NumPy at each step.
        with np.errstate(over="ignore", invalid="ignore"):
            for n in range(steps):
                fired[n] = model.fired
                if len(traced):
                    potentials[:, n] = model.v[:, traced]
                if self._doubled is not None:
                    self._note_overshoot()
                self._step(
                    None if spikes is None else spikes[:, n],
                    None if analog is None else analog[:, n],
                )
        step, trial, node = np.unravel_index(np.flatnonzero(fired), fired.shape)
        recorded = np.zeros(setup.circuit.size, bool)
        recorded[setup.recorded] = True
        emit(self._block(np.stack([trial, step, node])[:, recorded[node]], potentials, traced))

    def close(self) -> None:
        """Free the model's memory."""
        vars(self).pop("_model", None)

    def _step(self, spikes: Counts | None, analog: Floats | None) -> None:
        self._model.step(spikes, analog)

    @abstractmethod
    def _block(self, spikes: Ints, potentials: Floats, traced: Ints) -> Block:
        """The block for these spikes, and these potentials in the model's own units."""

    def _watch_overshoot(self, circuit: Circuit, unit: Floats | float = 1.0) -> None:
        """Set the potential at which each neuron's spike gets a note, or None if none can."""
        d = circuit.dynamics
        watched: Bools = d.notes_overshoot & (d.threshold > 0)
        for name in self._overshoots:
            watched[circuit.neuron_populations()[name]] = False
        self._doubled = np.where(watched, 2 * d.threshold / unit, np.inf) if watched.any() else None

    def _note_overshoot(self) -> None:
        model, circuit, doubled = self._model, self._setup.circuit, self._doubled
        assert doubled is not None
        over = (model.fired[:, circuit.neurons] & (model.unreset >= doubled)).sum(axis=0)
        if not over.any():
            return
        for name, span in circuit.neuron_populations().items():
            if over[span].any():
                step = model.n - latency_steps(circuit.populations[name], circuit.dt)
                self._overshoots[name] = (
                    f"{name} reached twice its threshold, first at step {step:,}. A framework that "
                    "allows several spikes a step, as Sinabs's MultiSpike does, gives more than "
                    "one there, but a neuron here gives one, so the results differ from then on"
                )
                doubled[span] = np.inf
        if np.isinf(doubled).all():
            self._doubled = None


class Golden(_Software):
    """The floating-point model."""

    where = "golden (float64)"
    _model: Simulator

    def load(self, setup: Setup) -> None:
        """Start ``setup`` from rest."""
        self._model = Simulator(setup.circuit, seed=setup.seed, trials=setup.trials)
        self._begin(setup)

    def update(self, circuit: Circuit) -> None:
        """Go on from the present state with other parameters."""
        self._model.update(circuit)
        self._watch_overshoot(circuit)

    def _block(self, spikes: Ints, potentials: Floats, traced: Ints) -> Block:
        circuit = self._model.circuit
        if (lost := ~np.isfinite(self._model.v).all(axis=0)).any():
            name = circuit.name(circuit.neurons.start + int(lost.argmax()))
            raise RunError(f"{name}: its potential diverged; shorten dt, or weaken its input")
        traces = potentials + circuit.dynamics.rest[traced]
        return Block(spikes, traces, notes=tuple(self._overshoots.values()))


class Twin(_Software):
    """The integer model, bit for bit what the engine computes."""

    where = "twin (the hardware's arithmetic, in NumPy)"
    _model: twin.Twin

    def load(self, setup: Setup, quantised: Quantised | None = None) -> None:
        """Start ``setup`` from rest. ``quantised`` saves compiling its circuit again."""
        q = quantised or quantise(setup.circuit)
        model = twin.Twin(q, seed=setup.seed, trials=setup.trials, first_trial=setup.trial)
        self._model, self._watch = model, Watch(q, setup.trials)
        self._begin(setup)
        self._watch_overshoot(setup.circuit, q.scale)

    def update(self, circuit: Circuit) -> None:
        """Go on from the present state with other parameters, if they suit its scales."""
        q = quantise(circuit, like=self._model.quantised)
        self._model.update(q)
        self._watch.update(q)
        self._watch_overshoot(circuit, q.scale)

    def look_ahead(self, q: Quantised) -> None:
        """Take the notes of an update to ``q`` that a replay has yet to reach."""
        self._watch.expect(q)

    @property
    def watching(self) -> bool:
        """Whether a step to come could give a note even though nothing saturates."""
        return self._watch.measuring or self._doubled is not None

    @property
    def notes_so_far(self) -> tuple[str, ...]:
        """The notes that hold for the rest of the session."""
        return (*self._watch.notes, *self._overshoots.values())

    def _step(self, spikes: Counts | None, analog: Floats | None) -> None:
        self._model.step(spikes, analog)
        self._watch.see(self._model, spikes, analog)

    def _block(self, spikes: Ints, potentials: Floats, traced: Ints) -> Block:
        model, q = self._model, self._model.quantised
        saturations = [
            saturation_note(q, name, too_steep=bool(model.too_steep[span].any()))
            for name, span in (q.circuit.neuron_populations() if model.limited else {}).items()
            if model.saturated[span].any()
        ]
        model.limited = model.saturated[:] = model.too_steep[:] = False
        notes = (*self.notes_so_far, *saturations)
        return Block(spikes, q.potentials(potentials, traced), bool(saturations), notes=notes)
