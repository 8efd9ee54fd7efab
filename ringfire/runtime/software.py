"""The two back ends that run on the host: golden, and the twin.

Each runs its model for a block of steps, and turns what the model saw into notes for the user.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from golden.arrays import Counts, Floats, Ints
from golden.circuit import Circuit
from golden.errors import RunError
from golden.simulator import NEVER, Simulator
from hdl.compiler.quantise import quantise
from sim import twin

from .accuracy import Watch, conductance_notes, inhibition_notes, saturation_notes
from .backend import Block, Emit, Setup
from .latency import latency_steps

if TYPE_CHECKING:
    from hdl.compiler.quantised import Quantised

# A block holds at most this many steps, this many traced values or flags for whether a node fired,
# and this many synapses that could be crossed. That keeps progress and Ctrl-C prompt.
_BLOCK_STEPS = 4096
_BLOCK_CELLS = 1 << 22
_BLOCK_SYNAPSES = 1 << 30
# The twin keeps no such flags, and is so quick that the work between shorter blocks would show.
_TWIN_BLOCK_CELLS = 1 << 24


class _Software:
    """What the two share: the size of a block, and the notes that last for a whole session."""

    batched = True
    block_steps = 1

    def _begin(self, setup: Setup, cells: int = _BLOCK_CELLS) -> None:
        circuit, self._setup = setup.circuit, setup
        most = min(
            cells // circuit.size,
            _BLOCK_CELLS // max(1, len(setup.traced)),
            _BLOCK_SYNAPSES // (len(circuit.spiking) + len(circuit.graded) + 1),
        )
        self.block_steps = max(1, min(_BLOCK_STEPS, most // setup.trials))
        self._overshoots: dict[str, str] = {}
        self._too_conductive: dict[str, str] = {}
        self._too_inhibited = inhibition_notes(circuit, np.zeros(len(circuit.dynamics)))

    def close(self) -> None:
        """Free the model's memory."""
        vars(self).pop("_model", None)

    def _look_back(self, circuit: Circuit, first_overshoot: Ints, peak_conductance: Floats) -> None:
        """Add to the lasting notes, from the model's attributes of those names."""
        self._too_conductive = conductance_notes(circuit, peak_conductance) | self._too_conductive
        self._too_inhibited |= inhibition_notes(circuit, peak_conductance)
        if first_overshoot.min(initial=NEVER) == NEVER:
            return
        for name, span in circuit.neuron_populations().items():
            if (first := int(first_overshoot[span].min())) < NEVER:
                step = first - latency_steps(circuit.populations[name], circuit.dt)
                self._overshoots[name] = (
                    f"{name} reached twice its threshold, first at step {step:,}. A framework that "
                    "allows several spikes a step, as Sinabs's MultiSpike does, gives more than "
                    "one there, but a neuron here gives one, so the results differ from then on"
                )

    def _lasting_notes(self) -> tuple[str, ...]:
        unstable = self._too_inhibited | self._too_conductive
        return (*self._overshoots.values(), *unstable.values())


class Golden(_Software):
    """The floating-point model."""

    where = "golden (float64)"
    _model: Simulator

    def load(self, setup: Setup) -> None:
        """Start ``setup`` from step 0."""
        self._model = Simulator(setup.circuit, seed=setup.seed, trials=setup.trials)
        self._begin(setup)

    def update(self, circuit: Circuit) -> None:
        """Go on from the present state with other parameters."""
        self._model.update(circuit)

    def advance(self, steps: int, spikes: Counts | None, analog: Floats | None, emit: Emit) -> None:
        """Run ``steps`` steps on inputs of (trials, steps, inputs), and ``emit`` one block."""
        setup, model, circuit = self._setup, self._model, self._model.circuit
        traced = setup.traced - circuit.neurons.start
        fired = np.empty((steps, *model.fired.shape), bool)
        potentials = np.empty((setup.trials, steps, len(traced)))
        # Golden may diverge. That is reported once, for the block, and not by NumPy at each step.
        with np.errstate(over="ignore", invalid="ignore"):
            for n in range(steps):
                fired[n] = model.fired
                if len(traced):
                    potentials[:, n] = model.v[:, traced]
                model.step(
                    None if spikes is None else spikes[:, n],
                    None if analog is None else analog[:, n],
                )
        self._look_back(circuit, model.first_overshoot, model.peak_conductance)
        if (lost := ~np.isfinite(model.v).all(axis=0)).any():
            name = circuit.name(circuit.neurons.start + int(lost.argmax()))
            raise RunError(f"{name}: its potential diverged; shorten dt, or weaken its input")
        step, trial, node = np.unravel_index(np.flatnonzero(fired), fired.shape)
        recorded = np.zeros(circuit.size, bool)
        recorded[setup.watched] = True
        found = np.stack([trial, step, node])[:, recorded[node]]
        emit(Block(found, potentials + circuit.dynamics.rest[traced], notes=self._lasting_notes()))


class Twin(_Software):
    """The integer model, bit for bit what the engine computes."""

    where = "twin (the hardware's arithmetic)"
    _model: twin.Twin

    def load(self, setup: Setup, quantised: Quantised | None = None) -> None:
        """Start ``setup`` from step 0. ``quantised`` saves compiling its circuit again."""
        q = quantised or quantise(setup.circuit)
        model = twin.Twin(q, seed=setup.seed, trials=setup.trials, first_trial=setup.trial)
        self._model, self._watch = model, Watch(q, setup.trials)
        self._begin(setup, _TWIN_BLOCK_CELLS)

    def update(self, circuit: Circuit) -> None:
        """Go on from the present state with other parameters, if they suit its scales."""
        q = quantise(circuit, like=self._model.quantised)
        self._model.update(q)
        self._watch.update(q)

    def look_ahead(self, q: Quantised) -> None:
        """Take the notes of an update to ``q`` that a replay has yet to reach."""
        self._watch.expect(q)
        self._too_inhibited |= inhibition_notes(q.circuit, np.zeros(len(q.vv)))

    @property
    def watching(self) -> bool:
        """Whether a step to come could give a note even though nothing saturates."""
        circuit = self._model.quantised.circuit
        can_overshoot = circuit.dynamics.notes_overshoot.any() or len(circuit.channels.reversal) > 0
        return self._watch.measuring or bool(can_overshoot)

    @property
    def notes_so_far(self) -> tuple[str, ...]:
        """The notes that hold for the rest of the session."""
        return (*self._watch.notes, *self._lasting_notes())

    def advance(self, steps: int, spikes: Counts | None, analog: Floats | None, emit: Emit) -> None:
        """Run ``steps`` steps on inputs of (trials, steps, inputs), and ``emit`` one block."""
        setup, model, q = self._setup, self._model, self._model.quantised
        traced = setup.traced - q.circuit.neurons.start
        found: list[Ints] = []
        words, done, watched = [], 0, setup.watched
        while done < steps or not found:
            # While golden runs beside the twin, it must see every step.
            measuring = self._watch.measuring and steps > 0
            some = slice(done, done + 1 if measuring else steps)
            counts = None if spikes is None else spikes[:, some]
            values = None if analog is None else analog[:, some]
            fired, traces = model.advance(some.stop - done, counts, values, watched, traced)
            if measuring:
                self._watch.see(
                    model,
                    None if counts is None else counts[:, 0],
                    None if values is None else values[:, 0],
                )
            if done:
                fired[1] += done
            found.append(fired)
            words.append(traces)
            done = some.stop
        self._look_back(q.circuit, model.first_overshoot, model.peak_conductance)
        saturated = model.saturated
        saturations = saturation_notes(q, saturated, model.too_steep) if saturated.any() else []
        model.clear()
        potentials = q.potentials(np.concatenate(words, axis=1, dtype=np.int64), traced)
        notes = (*self.notes_so_far, *saturations)
        all_found = found[0] if len(found) == 1 else np.concatenate(found, axis=1)
        emit(Block(all_found, potentials, bool(saturations), notes=notes))
