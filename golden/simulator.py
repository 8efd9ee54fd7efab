"""Golden: runs a circuit in float64, a step at a time, for a batch of trials.

This is the statement of what a network means. The twin and the hardware are held to it. A step
has the three parts that ``docs/models.md`` gives: deliver the spikes of step n, integrate to
n + 1, and decide which nodes fire there.
"""

import numpy as np

from .arrays import Bools, Counts, Floats, ranges
from .circuit import Circuit
from .delivery import Delivery, Table, graded_matrix, holds
from .dynamics import SUBTRACTING, Reset
from .errors import InputError
from .psr import psr

#: The most samples of all responses together (about 4 GB while they are built).
MAX_SAMPLES = 40_000_000

#: In ``first_overshoot``, that there has been none.
NEVER = 2**62

# This key, "prAM" in ASCII, keeps our draws apart from a user's own draws with the same seed.
_STREAM = 0x7072414D
# And this one, "nois", keeps the noise apart from the pRAMs.
_NOISE_STREAM = 0x6E6F6973


class Simulator:
    """The state of a circuit at step ``n``, which starts at 0.

    Its pRAMs and its noise draw from NumPy's generator, so they have the hardware's statistics but
    not its numbers. A potential that diverges becomes infinite or NaN without an error.

    Attributes
    ----------
    fired:
        (trials, nodes): the neurons and pRAMs that fire at this step.
    v, y:
        (trials, neurons): the two states, in SI units from rest, after any immediate reset.
    unreset:
        The potentials that were compared with the thresholds.
    current:
        The summed responses of the step before, without the bias.
    probabilities:
        The probability with which each pRAM was to fire at this step.
    first_overshoot:
        The first step at which each neuron that notes it fired at twice its threshold.
    peak_conductance:
        The most that each neuron's conductances have totalled so far, in any trial, as the share of
        the way to the reversal potential that they take it in a step.
    """

    def __init__(self, circuit: Circuit, *, seed: int = 0, trials: int = 1) -> None:
        neurons, self._prams = len(circuit.dynamics), len(circuit.table_start) - 1
        self.n = 0
        self.fired = np.zeros((trials, circuit.size), bool)
        self.v, self.y, self.unreset, self.current = np.zeros((4, trials, neurons))
        self.v += circuit.dynamics.v_init
        self.y += circuit.dynamics.y_init
        self.probabilities, self.peak_conductance = np.zeros(self._prams), np.zeros(neurons)
        self.first_overshoot = np.full(neurons, NEVER)
        #: The step at which each neuron's refractory time ends.
        self._free_at = np.tile(circuit.dynamics.onset_steps, (trials, 1))
        #: Whether each neuron was above threshold at this step, for the rules that look back.
        self._above = np.zeros((trials, neurons), bool)
        self._holds = holds(circuit.spiking, circuit.size)
        self._held_until = np.zeros((trials, len(self._holds.node)), np.int64)
        # Each trial has a stream of its own, so that it does not depend on the size of the batch.
        streams = (np.random.SeedSequence(seed, spawn_key=(_STREAM, n)) for n in range(trials))
        self._random = [np.random.default_rng(stream) for stream in streams]
        self._seed, self._noise = seed, list[np.random.Generator]()
        self._draws = np.empty((0, trials, 0))
        self._drawn = 0
        self._configure(circuit)
        # The input of a pRAM is its address, and is summed like a neuron's, after the neurons'.
        self._delivery = Delivery(
            self._responses(),
            sources=circuit.size + len(self._holds.node),
            targets=neurons + (self._prams if self._addressed else 0),
            trials=trials,
        )

    def update(self, circuit: Circuit) -> None:
        """Go on with other parameters and weights, on the same nodes."""
        self._configure(circuit)
        self._holds = holds(circuit.spiking, circuit.size)
        self._delivery.rewire(self._responses())

    def step(
        self,
        spikes: Counts | None = None,
        analog: Floats | None = None,
        follow: Bools | None = None,
        noise: Floats | None = None,
    ) -> Bools:
        """Go from step n to n + 1, given step n's inputs, each (trials, inputs) or None for zeros.

        Returns the (trials, nodes) that golden would fire at n + 1. With ``follow``, those nodes
        fire instead, which keeps golden beside another back end after a close decision. For
        the same purpose, ``noise`` replaces its own draws: (trials, noisy neurons), of variance 1.
        """
        circuit, neurons = self.circuit, self.v.shape[1]
        sums = self._deliver(spikes)
        self.current = sums[:, :neurons]
        if self._graded is not None:
            if analog is None:
                analog = np.zeros((len(self.v), len(circuit.limit)))
            values = np.concatenate([analog, self.v + circuit.dynamics.rest], axis=1)
            self.current = self.current + values @ self._graded
        if len(circuit.channels):
            self.current = self.current + self._from_channels()
        self._integrate(noise)
        self.n += 1

        own = np.zeros(self.fired.shape, bool)
        self.probabilities = circuit.tables
        if self._addressed:
            address = sums[:, neurons:].astype(np.int64)
            self.probabilities = circuit.tables[circuit.table_start[:-1] + address]
        own[:, circuit.prams] = self._draw() < self.probabilities
        above = self.v > self._fires_above
        own[:, circuit.neurons] = self._decide(above)
        self.fired = own if follow is None else follow
        self._reset(self.fired[:, circuit.neurons], above)
        return own

    def _configure(self, circuit: Circuit) -> None:
        """Work out what stays the same from step to step."""
        self.circuit = circuit
        d, graded = circuit.dynamics, circuit.graded
        # Terms that no neuron has are skipped, which is most of the speed of a small network.
        self._has = d.terms()
        if (self._free_at > self.n).any():  # from an onset, or from before an update
            self._has.add("refractory_steps")
        self._floored = bool(np.isfinite(d.floor).any())
        self._resets = {Reset(kind): d.reset == kind for kind in np.unique(d.reset)}
        # "At least the threshold" is "above the float just below it", so one comparison serves.
        # An infinite threshold stays so, or a potential that diverges would pass for a spike.
        lowered = d.inclusive & np.isfinite(d.threshold)
        self._fires_above = np.where(lowered, np.nextafter(d.threshold, -np.inf), d.threshold)
        # Only a pRAM with inputs has more than one probability.
        self._addressed = len(circuit.tables) > self._prams
        self._single = not (circuit.burst > 1).any()
        self._noisy = np.flatnonzero(d.noise)
        owner = circuit.channels.owner
        self._to_owners = graded_matrix(
            np.arange(len(owner)), owner, np.ones(len(owner)), (len(owner), len(d))
        )
        self._graded = None
        if len(graded):
            start, stop = circuit.analogs.start, circuit.neurons.stop
            self._graded = graded_matrix(
                graded.source - start,
                graded.target - circuit.neurons.start,
                graded.weight,
                (stop - start, len(d)),
            )

    def _responses(self) -> Table:
        """Every response, sampled at each of its steps."""
        c = self.circuit.spiking
        if c.length.sum() > MAX_SAMPLES:
            raise InputError(
                f"the responses are {c.length.sum():,} steps long in all, and golden holds "
                f"{MAX_SAMPLES:,}; run on the twin, or lengthen dt"
            )
        target = c.target - self.circuit.neurons.start
        if not c.has_ramps and (c.hold == 1).all():  # so each is its own one sample
            return Table(self._holds.source, c.delay, target, c.weight)
        each = c[np.repeat(np.arange(len(c)), c.length)]
        age = each.delay + ranges(c.length)
        value = each.weight * psr(age, each.delay, each.rise, each.hold, each.fall)
        source = np.repeat(self._holds.source, c.length)
        return Table(source, age, np.repeat(target, c.length), value)

    def _deliver(self, spikes: Counts | None) -> Floats:
        """Send out this step's spikes, and return the sum of the responses at each target."""
        events: Counts = self.fired
        if spikes is not None:
            events = events.astype(bool if self._single else np.int64)
            events[:, self.circuit.inputs] = spikes
        if len(self._holds.node):
            # A held response is an impulse at every step for which its timer runs.
            renewed = events[:, self._holds.node] > 0
            np.copyto(self._held_until, self.n + self._holds.steps, where=renewed)
            events = np.concatenate([events, self.n < self._held_until], axis=1)
        return np.asarray(self._delivery.step(events, single=self._single), np.float64)

    def _from_channels(self) -> Floats:
        """The current that each neuron gets from its channels, as ``golden.channels`` gives it."""
        d, channels = self.circuit.dynamics, self.circuit.channels
        own, some = slice(self.circuit.first_channel, None), channels.conductances
        flow = d.vv[own] * self.v[:, own] + self.current[:, own]
        if len(channels.reversal):
            share = flow[:, some] @ self._to_owners[some] * abs(d.vi)
            share *= ~((self._free_at > self.n) & d.clamped)
            self.peak_conductance = np.maximum(self.peak_conductance, share.max(axis=0))
            flow[:, some] *= channels.reversal - self.v[:, channels.owner[some]]
        return np.asarray(flow @ self._to_owners)

    def _integrate(self, noise: Floats | None) -> None:
        """Take both states from step n to n + 1, by the equation in ``golden.dynamics``."""
        d, has, v = self.circuit.dynamics, self._has, self.v
        just_fired = self.fired[:, self.circuit.neurons]
        current = self.current + d.bias if "bias" in has else self.current
        if "noise" in has:
            draws = self._draw_noise() if noise is None else noise
            current = current.copy()
            current[:, self._noisy] += d.noise[self._noisy] * draws
        new = d.vv * v
        new += d.vi * current
        if "square" in has:
            new += (d.square + d.cube * v) * v * v
        if "vy" in has:
            new += d.vy * self.y
            self.y = d.yv * v + d.yy * self.y + d.yi * current
        if "delayed_drop" in has:
            new -= d.delayed_drop * just_fired
        if Reset.IN_PLACE in self._resets:
            np.copyto(new, d.beta * v, where=just_fired & self._resets[Reset.IN_PLACE])
        if "refractory_steps" in has and "clamped" in has:
            np.copyto(new, v, where=(self._free_at > self.n) & d.clamped)
        self.v = self.unreset = np.maximum(new, d.floor) if self._floored else new

    def _decide(self, above: Bools) -> Bools:
        """Which neurons fire, given which are ``above`` threshold."""
        d, fires = self.circuit.dynamics, above
        if "crossing" in self._has:
            fires = fires & ~(d.crossing & self._above)
        if Reset.SNNTORCH in self._resets:
            # snnTorch first takes the threshold off a neuron that was left above it, and only then
            # compares, which is the same as comparing with twice the threshold.
            doubled = self._resets[Reset.SNNTORCH] & self._above
            fires = np.where(doubled, self.v / 2 > self._fires_above, fires)
        if "refractory_steps" in self._has:
            fires = fires & (self._free_at <= self.n)
        return fires

    def _reset(self, fired: Bools, above: Bools) -> None:
        """Start the refractory time of the neurons that ``fired``, and apply immediate resets."""
        d = self.circuit.dynamics
        if "refractory_steps" in self._has:
            np.copyto(self._free_at, self.n + d.refractory_steps, where=fired)
        if "notes_overshoot" in self._has:
            over = (fired & (self.v >= 2 * d.threshold)).any(axis=0)
            over &= d.notes_overshoot & (d.threshold > 0)
            np.minimum(self.first_overshoot, self.n, out=self.first_overshoot, where=over)
        for kind, chosen in self._resets.items():
            which = fired if len(self._resets) == 1 else fired & chosen
            if kind == Reset.TO_VALUE:
                self.v = np.where(which, d.v_reset, self.v)
                if "clears_y" in self._has:
                    self.y[which & d.clears_y] = 0
                if "y_jump" in self._has:
                    self.y = self.y + d.y_jump * which
            elif kind in SUBTRACTING:
                self.v = self.v - np.where(which, d.threshold, 0)
            if kind == Reset.SNNTORCH:
                above = np.where(chosen, self.v > self._fires_above, above)
        self._above = above

    def _draw_noise(self) -> Floats:
        """A Gaussian number for each noisy neuron of each trial."""
        if not self._noise:
            keys = ((_NOISE_STREAM, trial) for trial in range(len(self.v)))
            streams = (np.random.SeedSequence(self._seed, spawn_key=key) for key in keys)
            self._noise = [np.random.default_rng(stream) for stream in streams]
        return np.stack([rng.standard_normal(len(self._noisy)) for rng in self._noise])

    def _draw(self) -> Floats:
        """A uniform number for each pRAM of each trial. They are made many steps at a time."""
        if self._drawn == len(self._draws):
            steps = max(1, min(256, 2**20 // max(1, self._prams * len(self._random))))
            draws = [rng.random((steps, self._prams)) for rng in self._random]
            self._draws, self._drawn = np.stack(draws, axis=1), 0
        self._drawn += 1
        step: Floats = self._draws[self._drawn - 1]
        return step
