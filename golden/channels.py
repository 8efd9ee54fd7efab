"""Gives each neuron the *channels* that its exponential and conductance synapses need.

Exponential responses with one time constant add up to a single decaying number, and conductances
with one reversal potential all multiply the same driving force. So a neuron needs one more state,
a channel, for each distinct pair of time constant and reversal potential among its synapses::

    x[n] = decay·x[n - 1] + (the responses that go to the channel at step n)
    I[n] gains x[n], or x[n]·(reversal - v[n]) if x is a conductance

The first line is a leaky integrator without a threshold. So ``golden.circuit`` numbers channels as
neurons, after the real ones, and everything that serves a neuron's input also serves theirs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints
from .network import Synapses


@dataclass(frozen=True)
class Channels:
    """One element a channel. Those that carry a current come first, and then the conductances."""

    #: The neuron that it feeds.
    owner: Ints
    #: One element a conductance: its reversal potential, measured from its owner's rest.
    reversal: Floats

    def __len__(self) -> int:
        return len(self.owner)

    @property
    def conductances(self) -> slice:
        """Which of the channels are conductances."""
        return slice(len(self.owner) - len(self.reversal), len(self.owner))


NO_CHANNELS = Channels(np.empty(0, np.int64), np.empty(0))


class ChannelPlan:
    """Finds the channels of some groups of synapses.

    Parameters
    ----------
    groups:
        Each group of synapses, and the number of the first neuron of its target population.
    rest:
        The resting potential of every neuron.
    dt:
        The length of a step, in seconds.

    Attributes
    ----------
    channels, decay:
        The channels, and the share of each that is left after a step.
    """

    def __init__(self, groups: Sequence[tuple[Synapses, int]], rest: Floats, dt: float) -> None:
        wanted = {
            number: _wanted(synapses, first)
            for number, (synapses, first) in enumerate(groups)
            if synapses.has_channels
        }
        rows = np.concatenate([np.empty((0, 3)), *(keys for keys, _ in wanted.values())])
        distinct, which = _distinct(rows)
        owner, tau, reversal = distinct[:, 0].astype(np.int64), distinct[:, 1], distinct[:, 2]
        # Every neuron's first channel comes before any neuron's second. Like channels then lie side
        # by side, as their owners do, which is what the engine and the twin are quick at.
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        order = np.lexsort((owner, rank, np.isfinite(reversal)))
        from_rest = (reversal - rest[owner])[order]
        self.channels = Channels(owner[order], from_rest[np.isfinite(from_rest)])
        with np.errstate(divide="ignore", over="ignore"):
            self.decay: Floats = np.exp(-dt / tau[order])

        numbers, self._of_group = np.argsort(order)[which], {}
        for number, (keys, key_of_connection) in wanted.items():
            self._of_group[number] = numbers[key_of_connection]
            numbers = numbers[len(keys) :]

    def of_group(self, number: int) -> Ints:
        """The channel of each connection of a group, leaving out those of weight 0."""
        return self._of_group[number]


def _distinct(rows: Floats) -> tuple[Floats, Ints]:
    """The distinct rows in order, and which of them each row is. ``np.unique`` is far slower."""
    order = np.lexsort(rows.T[::-1])
    rows, is_new = rows[order], np.ones(len(rows), bool)
    is_new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    which = np.empty(len(rows), np.int64)
    which[order] = np.cumsum(is_new) - 1
    return rows[is_new], which


def _wanted(synapses: Synapses, first: int) -> tuple[Floats, Ints]:
    """Rows of (neuron, time constant, reversal potential), and the row of each connection.

    A time constant of 0 keeps nothing, and an infinite reversal potential stands for a current.
    """
    tau = synapses.shape.get("tau", np.zeros(()))
    reversal = np.full((), np.inf) if synapses.reversal is None else synapses.reversal
    target = synapses.of_connected(synapses.ends()[1])
    if tau.ndim or reversal.ndim:
        columns = first + target, synapses.of_connected(tau), synapses.of_connected(reversal)
        return np.column_stack(columns), np.arange(len(target))
    # Every target gets the channel, so that an update can bring its weights up from 0.
    everyone = np.unique(synapses.target.indices)
    rows = np.column_stack(np.broadcast_arrays(first + everyone, tau, reversal))
    row_of = np.zeros(synapses.target.population.size, np.int64)
    row_of[everyone] = np.arange(len(everyone))
    return rows, row_of[target]
