"""Runs a circuit in float64, a step at a time, for a batch of trials."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints, ranges
from .circuit import Circuit, Connections
from .delivery import Delivery
from .dynamics import Reset
from .errors import InputError
from .psr import psr

#: The most samples of all responses together (about 4 GB while they are built).
MAX_SAMPLES = 40_000_000

_LONG_AGO = -(2**62)
_STREAM = 0x7072414D


def holds(connections: Connections, nodes: int) -> tuple[Ints, Ints, Ints]:
    """The distinct (source, duration) pairs of the held responses, and each connection's emitter.

    An emitter is a node or, numbered after the ``nodes``, one of those pairs.
    """
    held = connections.held > 0
    pairs = np.stack([connections.source[held], connections.held[held]])
    (source, duration), inverse = np.unique(pairs, axis=1, return_inverse=True)
    emitter = connections.source.copy()
    emitter[held] = nodes + inverse.ravel()
    return source, duration, emitter


def graded_matrix(
    source: Ints, target: Ints, weight: NDArray[Any], shape: tuple[int, int]
) -> Any:  # dense, or a SciPy sparse array
    """The (sources, targets) matrix of graded connections."""
    if shape[0] * shape[1] <= max(8192, 16 * len(weight)):
        matrix = np.zeros(shape, weight.dtype)
        np.add.at(matrix, (source, target), weight)
        return matrix
    from scipy.sparse import csr_array

    return csr_array((weight, (source, target)), shape=shape)


class Simulator:
    """The state of a circuit at step n.

    Attributes
    ----------
    fired:
        (trials, nodes): the neurons and pRAMs that fire at this step.
    v:
        (trials, neurons): the potentials at this step, from rest, after any immediate reset.
    unreset:
        The potentials that were compared with the thresholds.
    current:
        The summed responses of the step before.
    """

    def __init__(self, circuit: Circuit, *, seed: int = 0, trials: int = 1) -> None:
        neurons = len(circuit.dynamics.vv)
        self.n = 0
        self.fired = np.zeros((trials, circuit.size), bool)
        self.v, self.y, self.unreset, self.current = np.zeros((4, trials, neurons))
        #: The step at which each neuron's refractory time ends.
        self._free_at = np.full((trials, neurons), _LONG_AGO)
        self._above = np.zeros((trials, neurons), bool)
        self._hold_source, self._hold_steps, _ = holds(circuit.spiking, circuit.size)
        self._held_until = np.zeros((trials, len(self._hold_source)), np.int64)
        # Each trial has a stream of its own, so it does not depend on the size of the batch.
        # The spawn key keeps it apart from any stream that a user makes from the same seed.
        streams = (np.random.SeedSequence(seed, spawn_key=(_STREAM, n)) for n in range(trials))
        self._random = [np.random.default_rng(stream) for stream in streams]
        self._draws = np.empty((0, trials, 0))
        self._drawn = 0
        self._delivery = Delivery(
            self._configure(circuit),
            sources=circuit.size + len(self._hold_source),
            columns=neurons + self._addressed * (len(circuit.table_start) - 1),
            trials=trials,
        )

    def update(self, circuit: Circuit) -> None:
        """Go on with other parameters and weights on the same nodes and connections."""
        self._delivery.rewire(self._configure(circuit))

    def _configure(self, circuit: Circuit) -> tuple[Ints, Ints, Ints, Floats]:
        self.circuit = circuit
        d, c, graded = circuit.dynamics, circuit.spiking, circuit.graded
        # Terms that no neuron has are skipped, which is most of the speed of a small network.
        self._has = {name for name, column in vars(d).items() if column.any()}
        self._has |= {"refractory_steps"} if (self._free_at > self.n).any() else set()
        self._floored = bool(np.isfinite(d.floor).any())
        self._resets = {Reset(kind): d.reset == kind for kind in np.unique(d.reset)}
        self._trigger = np.where(d.inclusive, np.nextafter(d.threshold, -np.inf), d.threshold)
        self._addressed = len(circuit.tables) >= len(circuit.table_start)
        self._unit = not (circuit.burst > 1).any()
        self._graded = None
        if len(graded):
            start, stop = circuit.analogs.start, circuit.neurons.stop
            self._graded = graded_matrix(
                graded.source - start,
                graded.target - circuit.neurons.start,
                graded.weight,
                (stop - start, len(d.vv)),
            )
        if c.length.sum() > MAX_SAMPLES:
            raise InputError(
                f"the responses are {c.length.sum():,} steps long in all, and golden holds "
                f"{MAX_SAMPLES:,}; run on the twin, or lengthen dt"
            )
        emitter = np.repeat(holds(c, circuit.size)[2], c.length)
        each = c[np.repeat(np.arange(len(c)), c.length)]
        age = each.delay + ranges(c.length)
        value = each.weight * psr(age, each.delay, each.rise, each.hold, each.fall)
        return emitter, age, each.target - circuit.neurons.start, value

    def step(
        self,
        spikes: NDArray[Any] | None = None,
        analog: Floats | None = None,
        follow: NDArray[np.bool_] | None = None,
    ) -> NDArray[np.bool_]:
        """Go from step n to n + 1, given step n's inputs, each (trials, inputs).

        Returns which nodes would fire at n + 1. With ``follow``, those nodes fire instead.
        """
        circuit = self.circuit
        sums = self._deliver(spikes)
        self.current = sums[:, : self.v.shape[1]]
        if self._graded is not None:
            if analog is None:
                analog = np.zeros((len(self.v), len(circuit.limit)))
            values = np.concatenate([analog, self.v + circuit.dynamics.rest], axis=1)
            self.current = self.current + values @ self._graded
        self._integrate()
        self.n += 1
        own = np.zeros(self.fired.shape, bool)
        own[:, circuit.prams] = self._draw() < self._probabilities(sums)
        above = self.v > self._trigger
        own[:, circuit.neurons] = self._decide(above)
        self.fired = own if follow is None else follow
        self._reset(self.fired[:, circuit.neurons], above)
        return own

    def _deliver(self, spikes: NDArray[Any] | None) -> Floats:
        events: NDArray[Any] = self.fired
        if spikes is not None:
            events = events.astype(bool if self._unit else np.int64)
            events[:, self.circuit.inputs] = spikes
        if len(self._hold_source):
            renewed = events[:, self._hold_source] > 0
            np.copyto(self._held_until, self.n + self._hold_steps, where=renewed)
            events = np.concatenate([events, self.n < self._held_until], axis=1)
        return self._delivery.step(events, unit=self._unit)

    def _integrate(self) -> None:
        d, has, v = self.circuit.dynamics, self._has, self.v
        current = self.current + d.bias if "bias" in has else self.current
        new = d.vv * v
        new += d.vi * current
        if "square" in has:
            new += (d.square + d.cube * v) * v * v
        if "vy" in has:
            new += d.vy * self.y
            self.y = d.yv * v + d.yy * self.y + d.yi * current
        if Reset.IN_PLACE in self._resets:
            just_fired = self.fired[:, self.circuit.neurons] & self._resets[Reset.IN_PLACE]
            np.copyto(new, d.beta * v, where=just_fired)
        if "refractory_steps" in has and "clamped" in has:
            np.copyto(new, v, where=(self._free_at > self.n) & d.clamped)
        self.v = self.unreset = np.maximum(new, d.floor) if self._floored else new

    def _decide(self, above: NDArray[np.bool_]) -> NDArray[np.bool_]:
        d, fires = self.circuit.dynamics, above
        if "crossing" in self._has:
            fires = fires & ~(d.crossing & self._above)
        if Reset.SNNTORCH in self._resets:
            doubled = self._resets[Reset.SNNTORCH] & self._above
            fires = np.where(doubled, self.v / 2 > self._trigger, fires)
        if "refractory_steps" in self._has:
            fires = fires & (self._free_at <= self.n)
        return fires

    def _reset(self, fired: NDArray[np.bool_], above: NDArray[np.bool_]) -> None:
        d = self.circuit.dynamics
        if "refractory_steps" in self._has:
            np.copyto(self._free_at, self.n + d.refractory_steps, where=fired)
        for kind, chosen in self._resets.items():
            which = fired if len(self._resets) == 1 else fired & chosen
            if kind == Reset.TO_VALUE:
                self.v = np.where(which, d.v_reset, self.v)
                if "yv" in self._has:
                    self.y[which & (d.yv != 0)] = 0
            elif kind >= Reset.SUBTRACT:
                self.v = self.v - np.where(which, d.threshold, 0)
            if kind == Reset.SNNTORCH:
                above = np.where(chosen, self.v > self._trigger, above)
        self._above = above

    def _probabilities(self, sums: Floats) -> Floats:
        if not self._addressed:
            return self.circuit.tables
        address = sums[:, self.v.shape[1] :].astype(np.int64)
        return self.circuit.tables[self.circuit.table_start[:-1] + address]

    def _draw(self) -> Floats:
        if self._drawn == len(self._draws):
            prams = len(self.circuit.table_start) - 1
            steps = max(1, min(256, 2**20 // max(1, prams * len(self._random))))
            self._draws = np.stack([rng.random((steps, prams)) for rng in self._random], axis=1)
            self._drawn = 0
        self._drawn += 1
        draws: Floats = self._draws[self._drawn - 1]
        return draws
