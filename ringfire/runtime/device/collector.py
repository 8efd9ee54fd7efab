"""Turns the engine's replies to steps into spikes and traces.

For each step the engine sends the nodes that spiked, the pieces of each traced potential, the high
bits of its count of clocks if there are any, and an item that ends the step. A reply may stop in
the middle of a step, which the next reply then finishes. A *quiet* engine leaves out the steps that
have nothing to say, and the others give their place in the reply where their clocks would be.
"""

import numpy as np

from golden.arrays import Ints
from golden.errors import RunError
from hdl import protocol
from hdl.compiler.image import Image
from hdl.compiler.quantise import Quantised
from hdl.formats import STATE
from hdl.packing import unpack
from hdl.protocol import HIGH_NODES, REPLY, STEP_END, Kind

from ..backend import Block, Setup
from .items import join_pieces

_TRACE_PIECES = protocol.pieces(STATE.width)
_LONG_STEP = (
    f"a step took more than the {1 << protocol.CLOCK_BITS:,} clocks that the engine can count, so "
    "the clocks in the result are too low"
)


class Collector:
    """Decodes the replies of one run, in order from its first step.

    ``image`` is what the engine was loaded with, ``q`` the network that it was compiled from, and
    ``setup`` what is observed of it.

    Attributes
    ----------
    most:
        The most items that a step can give.
    quiet:
        The requests should ask for ``FORMS.quiet``. Traces leave no step to be quiet about.
    overflowed:
        The delay line overflowed in the last step that was collected, so no later one is right.
    """

    def __init__(self, q: Quantised, image: Image, setup: Setup) -> None:
        self._q, self._nodes, traced = q, image.program.nodes, setup.traced
        self._clocks, self.quiet = setup.clocks, not setup.clocks and not len(traced)
        self._traced = traced - q.circuit.neurons.start
        # A step reports the state that the step before it left. The first step has none, so it is
        # given pieces of zero, which are then replaced by the potentials that the load put there.
        self._initial: Ints | None = q.v_init[self._traced]
        self._unfinished = np.full(len(traced) * _TRACE_PIECES, Kind.PIECE << REPLY["kind"].offset)
        self.most = len(self._nodes) + len(self._unfinished) + 2
        self.overflowed = False

    def collect(self, reply: Ints, steps: int) -> Block:
        """What the ``steps`` steps that end in ``reply`` gave, or fewer after an overflow."""
        items = np.concatenate([self._unfinished, reply])
        ends = np.flatnonzero(unpack(REPLY, items, "kind") == Kind.STEP_END)
        clocks = _clocks(items, ends)
        numbers = clocks if self.quiet else np.arange(len(ends))
        if (np.diff(numbers, append=steps) < 1).any() or not (self.quiet or len(ends) == steps):
            raise nonsense()
        overflows = np.flatnonzero(unpack(STEP_END, items[ends], "overflow"))
        if len(overflows):
            ends, steps = ends[: overflows[0] + 1], int(numbers[overflows[0]]) + 1
            self.overflowed = True
        items, self._unfinished = np.split(items, [ends[-1] + 1 if len(ends) else 0])
        kind, value = unpack(REPLY, items, "kind"), unpack(REPLY, items, "value")
        step = np.repeat(numbers[: len(ends)], np.diff(ends, prepend=-1))

        spiked, pieces = (
            (kind == Kind.EVENT) | (kind == Kind.CLOCKS) & (value >= HIGH_NODES),
            kind == Kind.PIECE,
        )
        traces = np.bincount(step[pieces], minlength=steps)
        if (traces != len(self._traced) * _TRACE_PIECES).any() or (
            value[spiked] >= len(self._nodes)
        ).any():
            raise nonsense()
        # The potentials are in two's complement, so their sign is extended.
        codes = (join_pieces(items[pieces], _TRACE_PIECES) ^ -STATE.min) + STATE.min
        # The engine takes them off a stack, so the last trace comes first.
        codes = codes.reshape(1, steps, len(self._traced))[:, :, ::-1]
        if steps and self._initial is not None:
            codes[0, 0], self._initial = self._initial, None
        return Block(
            spikes=np.stack([0 * step[spiked], step[spiked], self._nodes[value[spiked]]]),
            traces=self._q.potentials(codes, self._traced),
            saturated=bool(unpack(STEP_END, value[ends], "saturated").any()),
            missed_deadlines=int(unpack(STEP_END, value[ends], "missed").sum()),
            clocks=clocks[:steps] if self._clocks else None,
            notes=(_LONG_STEP,) * bool(self._clocks and (clocks >> protocol.CLOCK_BITS).any()),
        )


def _clocks(items: Ints, ends: Ints) -> Ints:
    """The count that each step's end gives. Its high bits, if any, are in an item before it."""
    kind, value = unpack(REPLY, items, "kind"), unpack(REPLY, items, "value")
    high = np.flatnonzero((kind == Kind.CLOCKS) & (value < HIGH_NODES))
    clocks = unpack(STEP_END, items[ends], "clocks")
    # The engine sends the two items in one go, so a frame cannot end between them.
    if len(high) and (not len(ends) or high[-1] > ends[-1]):
        raise nonsense()
    bits = value[high] << STEP_END["clocks"].width
    clocks[np.searchsorted(ends, high)] += bits
    return clocks


def nonsense() -> RunError:
    """The error for a correct frame that is no answer to its request."""
    return RunError("the engine's reply makes no sense for this network; load the bitstream again")
