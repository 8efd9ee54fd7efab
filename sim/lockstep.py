"""Holds what the twin or the RTL did to golden, step by step, under bounds from the formats.

It needs only what can be seen from outside: the inputs, the spikes and the potentials. Two copies
of golden are made to fire the same spikes as the run that was observed.

- One runs freely from step 0. The potentials must stay within ``error_bound`` of it, which finds a
  small error that builds up. Some neurons have no such bound.
- The other starts every step from the observed potentials. One step's error has a bound for every
  neuron, and a much tighter one.

A spike may differ from golden's own decision only where the potential is within one step's bound of
the threshold. The pRAMs must fire as often as their probabilities say. Golden is given the
hardware's own noise, which follows from the seed.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from golden.arrays import Bools, Counts, Floats
from golden.channels import NO_CHANNELS
from golden.circuit import Circuit
from golden.dynamics import Reset
from golden.simulator import Simulator
from hdl.compiler import bound
from hdl.compiler.quantise import quantise
from hdl.compiler.quantised import RANDOM, Quantised, unit_noise
from hdl.formats import STATE

from .twin import Twin

# A pRAM's count of spikes may be this many standard deviations from its expectation, and this many
# spikes more, which allows for counts too small to be Gaussian.
_DEVIATIONS = 5
_SPARE_SPIKES = 3


class _Result(Protocol):
    """The part of ``ringfire.Result`` that is used here."""

    def raster(self, neurons: str) -> Bools: ...
    def trace(self, neurons: str) -> Floats: ...


@dataclass(frozen=True)
class Observed:
    """One trial from step 0. Each array has a row for each step."""

    #: The spike inputs and the analog inputs.
    spikes: Counts
    analog: Floats
    #: Which nodes fired, and the neurons' absolute potentials in SI units, without the channels.
    fired: Bools
    potentials: Floats
    #: The run's seed, which matters only to a network with noise.
    seed: int = 0

    @classmethod
    def of(
        cls, circuit: Circuit, result: _Result, inputs: Mapping[str, Floats], seed: int = 0
    ) -> Observed:
        """From a result with every neuron traced. It cannot show a stochastic synapse's pRAMs."""
        potentials = np.hstack([result.trace(name) for name in circuit.neuron_populations()])
        fired = np.zeros((len(potentials), circuit.size), bool)
        for name, first in circuit.first.items():
            if first >= circuit.neurons.start:
                fired[:, first : first + circuit.populations[name].size] = result.raster(name)
        return cls(*input_arrays(circuit, inputs, len(fired)), fired, potentials, seed)


@dataclass(frozen=True)
class Comparison:
    """What a comparison that passed found. Arrays have one element a neuron, in SI units."""

    #: The largest distance from the golden that runs freely, and its bound, which may be infinite.
    error: Floats
    bound: Floats
    #: The widest that one step's bound was. It is always finite.
    step_bound: Floats
    #: The spikes that the two decided differently, each within one step's bound of the threshold.
    ties: int
    #: The steps compared: all, or those before a potential left the range that the bound is for.
    steps: int


def input_arrays(
    circuit: Circuit, inputs: Mapping[str, Counts | Floats], steps: int
) -> tuple[Counts, Floats]:
    """The spike inputs and the analog inputs side by side, from an array for each population."""
    given = np.zeros((steps, circuit.analogs.stop))
    for name, values in inputs.items():
        given[:, circuit.first[name] :][:, : values.shape[1]] = values[:steps]
    return given[:, circuit.inputs].astype(np.int64), given[:, circuit.analogs]


def observe_twin(circuit: Circuit, spikes: Counts, analog: Floats, *, seed: int = 0) -> Observed:
    """Run the twin on inputs of (steps, inputs)."""
    q = quantise(circuit)
    twin, fired, words = Twin(q, seed=seed), [], []
    for n in range(len(spikes)):
        fired.append(twin.fired[0].copy())
        words.append(twin.v[0, : circuit.first_channel].copy())
        twin.step(spikes[n : n + 1], analog[n : n + 1])
    potentials = q.potentials(np.array(words), np.arange(circuit.first_channel))
    return Observed(spikes, analog, np.array(fired), potentials, seed)


def _noise(q: Quantised, seed: int) -> Iterator[Floats]:
    """Each step's noise, of variance 1, from the definition of the random sequence."""
    words = q.random_words(seed, [0])[0, len(q.circuit.table_start) - 1 :] - STATE.min
    while True:
        words = np.array([RANDOM.next(word) for word in words.tolist()], np.int64)
        yield unit_noise(words[None] + STATE.min)


def hold_to_golden(circuit: Circuit, run: Observed, *, label: str = "") -> Comparison:
    """Compare ``run`` with golden, and raise ``AssertionError`` at the first step that is wrong.

    The message starts with ``label``, which should say how to repeat the run.
    """
    q, d = quantise(circuit), circuit.dynamics
    # A channel cannot be observed, so it is checked through its owner's potential.
    steps, seen = len(run.fired), slice(circuit.first_channel)
    v, noise = run.potentials - d.rest[seen], _noise(q, run.seed)
    free, anchored, limits = Simulator(circuit), Simulator(circuit), _StepBound(q)
    whole = bound.error_bound(q, steps)
    error, widest = np.zeros((2, len(d)))
    ties, was_near, draws = 0, np.zeros(len(d), bool), _Draws(circuit)
    reach = q.reach

    def require(good: Bools, what: str, n: int, off: Floats, most: Floats) -> None:
        if not good.all():
            i = int(good.argmin())
            raise AssertionError(
                f"{label}step {n}: {circuit.name(circuit.neurons.start + i)} {what} "
                f"(error {off[i]:g}, bound {most[i]:g})"
            )

    off, most = abs(v[0] - d.v_init[seen]), (q.scale * (d.v_init != 0))[seen]
    require(off <= most, "does not start where golden does", 0, off, most)
    for n in range(1, steps):
        given = (run.spikes[n - 1 : n], run.analog[n - 1 : n], run.fired[n : n + 1])
        anchored.v[0, seen], draws_now = v[n - 1], next(noise)
        before = anchored.v[0].copy()
        own = anchored.step(*given, draws_now)
        most = limits.step(before, anchored.v[0], *given)
        with np.errstate(over="ignore", invalid="ignore"):  # where there is no bound it may diverge
            free.step(*given, draws_now)
        # Golden, and not the run, says when the formats' range is passed. A potential that is then
        # reset to a value is the same whether or not it was limited.
        was_reset = run.fired[n, circuit.neurons] & (d.reset == Reset.TO_VALUE)
        states = np.maximum(abs(anchored.unreset[0]) * ~was_reset, abs(anchored.y[0]))
        if (states > reach - most).any():
            return Comparison(error, whole, widest, ties, n)

        off, widest = abs(v[n] - anchored.v[0, seen]), np.maximum(widest, most)
        close = off <= most[seen]
        require(close, "is further from golden after one step than the bound", n, off, most)
        error[seen] = np.fmax(error[seen], abs(v[n] - free.v[0, seen]))
        require(~(error > whole), "is further from golden than the bound", n, error, whole)

        # A crossing, and snnTorch's reset, also depend on the comparison of the step before.
        gap, snntorch = abs(anchored.unreset[0] - d.threshold), d.reset == Reset.SNNTORCH
        gap = np.where(snntorch, np.fmin(gap, abs(anchored.unreset[0] - 2 * d.threshold)), gap)
        near = gap <= most + q.scale * snntorch
        differs = own[0, circuit.neurons] != run.fired[n, circuit.neurons]
        excused = near | was_near & (d.crossing | snntorch)
        require(~differs | excused, "fired differently from golden, and not at a tie", n, gap, most)
        was_near, ties = near, ties + int(differs.sum())
        draws.add(np.ravel(anchored.probabilities), run.fired[n, circuit.prams], label, n)
    draws.check(label)
    return Comparison(error, whole, widest, ties, steps)


class _StepBound:
    """The most error in one step that starts from exact potentials.

    A third golden does the counting. In its circuit each response is a rectangle as high as that
    response can be wrong, so its summed input is the most error of the responses under way.
    """

    def __init__(self, q: Quantised) -> None:
        self._q, d, c = q, q.circuit.dynamics, q.circuit.spiking
        height = bound.response_limits(q).each_step
        errors = replace(c, weight=height, rise=0 * c.rise, hold=c.length, fall=0 * c.fall)
        zero = np.zeros(len(d))
        still = replace(d, vv=zero, vi=zero, vy=zero, square=zero, cube=zero, noise=zero)
        self._counter = Simulator(
            replace(
                q.circuit,
                spiking=errors,
                graded=q.circuit.graded[np.empty(0, np.int64)],
                dynamics=still,
                channels=NO_CHANNELS,
            )
        )
        self._steady = bound.steady_input_error(q)
        #: Second states and channels cannot be observed, so their errors are carried along.
        self._y_error = np.where(d.y_init != 0, 0.5, 0)
        self._channel_error = np.zeros(len(q.circuit.channels))

    def step(self, v: Floats, new: Floats, spikes: Counts, analog: Floats, fired: Bools) -> Floats:
        """The bound for the step from the potentials ``v``, in SI units. Golden went to ``new``."""
        q, d = self._q, self._q.circuit.dynamics
        self._counter.step(spikes, analog, fired)
        drive = self._counter.current[0] + self._steady
        drive = drive + self._from_channels(drive, v, new)
        has_y = (d.vy != 0) | (d.yi != 0)
        # One unit for truncating, one for each state's product, and half for a reset.
        units = drive + 2.5 + has_y + abs(d.vy) * self._y_error + bound.FLOAT_SLACK
        units += bound.polynomial_error(q, v / q.scale)
        self._y_error = has_y * (abs(d.yy) * self._y_error + 3 + drive * (d.yi != 0))
        self._y_error += 0.5 * (d.y_jump != 0)
        return units * q.scale

    def _from_channels(self, drive: Floats, v: Floats, new: Floats) -> Floats:
        """The most error that each neuron gets from its channels in this step, in its units."""
        q, circuit, d = self._q, self._q.circuit, self._q.circuit.dynamics
        own, owner = slice(circuit.first_channel, None), circuit.channels.owner
        some = circuit.channels.conductances
        self._channel_error = d.vv[own] * self._channel_error + drive[own] + 2
        units = self._channel_error * q.scale[own] * abs(d.vi[owner]) / q.scale[owner]
        units[some] *= abs(circuit.channels.reversal - v[owner[some]])
        units[some] += bound.conductance_error(
            q, (new[own] + self._channel_error * q.scale[own])[some]
        )
        return np.bincount(owner, units, len(d)).astype(np.float64)


class _Draws:
    """Checks the pRAMs, whose random numbers golden does not share, by how often they fire."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._excess, self._variance = np.zeros((2, len(circuit.table_start) - 1))

    def add(self, probability: Floats, fired: Bools, label: str, n: int) -> None:
        impossible = abs(fired - probability) == 1
        if impossible.any():
            name = self._name(impossible)
            raise AssertionError(f"{label}step {n}: {name} went against a certainty of golden's")
        self._excess += fired - probability
        self._variance += probability * (1 - probability)

    def check(self, label: str) -> None:
        unlikely = abs(self._excess) > _DEVIATIONS * np.sqrt(self._variance) + _SPARE_SPIKES
        if unlikely.any():
            raise AssertionError(f"{label}{self._name(unlikely)} does not fire at golden's rate")

    def _name(self, which: Bools) -> str:
        return self._circuit.name(self._circuit.prams.start + int(which.argmax()))
