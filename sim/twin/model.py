"""The ``Twin``: the state of a batch of trials, and the arrays with which its loop is called."""

import numpy as np

from golden.arrays import Bools, Counts, Floats, Ints
from golden.errors import InputError
from golden.jit import cores
from golden.simulator import NEVER
from hdl.compiler.quantised import Quantised, unit_noise
from hdl.compiler.taps import is_impulse

from . import kernel, running
from .tables import LINE, Words, aligned_zeros, tables, words

#: The most accumulators of all trials and of all the steps to come (4 GB).
MAX_ACCUMULATORS = 1_000_000_000

_NOTHING = np.empty(0, np.int64)


class Twin:
    """The engine's state at step ``n``, which starts at 0.

    The random generators are seeded for the trials from ``first_trial`` on. The arrays that it
    gives are views of its state, so the next step changes them.
    """

    def __init__(
        self, quantised: Quantised, *, seed: int = 0, trials: int = 1, first_trial: int = 0
    ) -> None:
        self.n = 0
        self.update(quantised)
        q, c = quantised, quantised.circuit.spiking
        # By the responses and not by their taps, some of which an update may add or drop.
        last_age = c.delay + np.where(is_impulse(c), 0, c.length + 1)
        span = int(last_age.max(initial=0)) + 1
        width = self._tables.synapses.width
        if span * width * trials > MAX_ACCUMULATORS:
            raise InputError(
                f"responses that end {span:,} steps after a spike, for {width:,} targets and "
                f"{trials:,} trials, need over 4 GB; lengthen dt or run fewer trials at once"
            )

        def each_trial(values: Ints) -> Words:
            return words(np.tile(values, (trials, 1)))

        fired, zeros = np.zeros((trials, _in_lines(q.sources)), np.uint8), np.zeros_like(q.vv)
        self._state = kernel.State(
            fired=fired,
            fired_words=fired.view(np.uint64),
            ring=aligned_zeros((trials, span * width), np.int32),
            v=each_trial(q.v_init),
            y=each_trial(q.y_init),
            current=each_trial(zeros),
            slope=each_trial(zeros),
            above=np.zeros((trials, len(zeros)), np.uint8),
            waits=np.tile(q.circuit.dynamics.onset_steps.astype(np.int16), (trials, 1)),
            held_until=np.full((trials, len(q.hold_source)), -1),
            random=q.random_words(seed, range(first_trial, first_trial + trials)).astype(np.int32),
        )
        self._workers = [self._worker() for _ in range(min(trials, cores()))]

    def update(self, quantised: Quantised) -> None:
        """Go on with other parameters and weights, on the same nodes."""
        self.quantised, self._tables = quantised, tables(quantised)

    @property
    def fired(self) -> Bools:
        """(trials, nodes): the neurons and pRAMs that fire at this step."""
        return self._state.fired[:, : self.quantised.circuit.size].view(bool)

    @property
    def v(self) -> Words:
        """(trials, neurons): the state words of the potentials, after any immediate reset."""
        return self._state.v

    @property
    def current(self) -> Words:
        """(trials, neurons): the integrator that sums the step taps and the slope taps."""
        return self._state.current

    @property
    def noise(self) -> Floats:
        """(trials, noisy neurons): the noise of the step before, scaled to a variance of 1."""
        return unit_noise(self._state.random[:, len(self.quantised.circuit.table_start) - 1 :])

    @property
    def saturated(self) -> Bools:
        """Whether limiting has changed each neuron's state, in any trial, since ``clear``.

        A potential that is limited and then reset, or raised to its floor, is not changed.
        """
        return np.any([worker.saturated for worker in self._workers], axis=0)

    @property
    def too_steep(self) -> Bools:
        """Whether that was because the neuron's polynomial passed a coefficient's format."""
        return np.any([worker.too_steep for worker in self._workers], axis=0)

    @property
    def first_overshoot(self) -> Ints:
        """That of golden's ``Simulator``."""
        return np.min([worker.first_overshoot for worker in self._workers], axis=0)

    @property
    def peak_conductance(self) -> Floats:
        """That of golden's ``Simulator``."""
        return np.max([worker.peak_conductance for worker in self._workers], axis=0)

    def clear(self) -> None:
        """Forget which neurons have saturated."""
        for worker in self._workers:
            worker.saturated[:] = worker.too_steep[:] = 0

    def step(self, spikes: Counts | None = None, analog: Floats | None = None) -> None:
        """Go from step n to n + 1, given step n's inputs: (trials, inputs), or None for zeros."""
        self.advance(
            1,
            None if spikes is None else spikes[:, None],
            None if analog is None else analog[:, None],
        )

    def advance(
        self,
        steps: int,
        spikes: Counts | None = None,
        analog: Floats | None = None,
        recorded: Ints = _NOTHING,
        traced: Ints = _NOTHING,
    ) -> tuple[Ints, Words]:
        """Run ``steps`` steps on inputs of (trials, steps, inputs), or None for zeros.

        Returns the (trial, step, node) of each spike of the ``recorded`` nodes, as (3, spikes), and
        the (trials, steps, neurons) state words of the ``traced`` neurons. Both start at step n.
        It cannot be interrupted, so a caller should ask for a fraction of a second's work.
        """
        q, trials = self.quantised, len(self.v)
        wanted = np.zeros(q.sources, np.uint8)
        wanted[recorded] = 1
        wanted[q.circuit.inputs] = 0
        traffic = kernel.Traffic(
            spikes=_filled(spikes, (trials, steps, len(q.circuit.burst)), "u1"),
            samples=_filled(
                None if analog is None else q.samples(analog),
                (trials, steps, len(q.circuit.limit)),
                "i4",
            ),
            recorded=wanted,
            traced=traced.astype(np.uint32),
            traces=np.empty((trials, steps, len(traced)), np.int32),
            # This is room for every node to fire at every step, but untouched pages cost nothing.
            cells=np.empty((trials, steps * len(recorded) + 1), np.uint32),
            counts=np.zeros(trials, np.int64),
        )
        running.LOOP.run(self._tables, self._state, traffic, self._workers, self.n)
        self.n += steps
        found = np.empty((3, traffic.counts.sum()), np.int64)
        cells = traffic.cells[0, : traffic.counts[0]]
        if trials > 1:
            longest = int(traffic.counts.max())
            cells = traffic.cells[:, :longest][np.arange(longest) < traffic.counts[:, None]]
        found[0] = np.repeat(np.arange(trials), traffic.counts) if trials > 1 else 0
        found[1] = step = cells // np.uint32(q.sources)
        found[2] = cells - step * np.uint32(q.sources)
        return found, traffic.traces

    def _worker(self) -> kernel.Worker:
        q, neurons = self.quantised, len(self.quantised.vv)
        real = q.circuit.first_channel
        marked = np.zeros(_in_lines(real), np.uint8)
        return kernel.Worker(
            total=aligned_zeros((real,), np.int64),
            new=aligned_zeros((real,), np.int32),
            stands=np.zeros(real, np.uint8),
            flow=aligned_zeros(q.reversal.shape, np.int32),
            conductance=aligned_zeros((real,), np.float64),
            steep=np.zeros(neurons, np.int32),
            marked=marked,
            marked_words=marked.view(np.uint64),
            listed=np.zeros(_in_lines(q.sources) + 1, np.uint32),
            saturated=np.zeros(neurons, np.uint8),
            too_steep=np.zeros(neurons, np.uint8),
            first_overshoot=np.full(neurons, NEVER),
            peak_conductance=np.zeros(neurons),
        )


def _in_lines(count: int) -> int:
    """``count`` bytes, rounded up to whole cache lines."""
    return count + -count % LINE


def _filled(given: Counts | None, shape: tuple[int, int, int], kind: str) -> np.ndarray:
    """A new array of ``given``, or of zeros. NumPy refuses a shape that does not fit.

    The compiled loop checks no index, so its arrays must be made here.
    """
    array = np.zeros(shape, kind)
    if given is not None:
        array[...] = given
    return array
