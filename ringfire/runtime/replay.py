"""Gives a run on an engine the notes that the same run on the twin would have.

The engine sends one flag for "some result was limited". It does not say which neuron's, or whether
that changed anything, and it measures no error. But the twin computes the same bits from the same
inputs. So the inputs are kept, and are replayed on the twin only when there is something to learn.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from golden.arrays import Counts, Floats
from golden.circuit import Circuit
from hdl.compiler.quantised import Quantised

from .accuracy import saturation_note
from .backend import Block, Emit, Setup
from .device.driver import Device
from .software import Twin

#: A replay would take too long, or its inputs too much memory, past this many steps or bytes.
MAX_STEPS = 500_000
MAX_BYTES = 200_000_000


class Replayed:
    """A back end that runs on ``device``, and explains its flags with the twin.

    A ``paced`` run is replayed only after a flag, so that the host does not make it late.
    """

    batched = False

    def __init__(self, device: Device, *, paced: bool) -> None:
        self.device, self.where, self._paced = device, device.where, paced
        self.block_steps = device.block_steps
        self._twin = Twin()

    def load(self, setup: Setup) -> None:
        """Start ``setup`` from rest."""
        self.device.load(setup)
        self.block_steps = self.device.block_steps
        nothing = np.empty(0, np.int64)
        unobserved = replace(setup, recorded=nothing, traced=nothing, counted=nothing)
        self._twin.load(unobserved, self.device.quantised)
        self._empty = Block(np.empty((3, 0), np.int64), np.empty((1, 0, len(setup.traced))))
        #: What the twin has yet to do to catch up, or None once that has grown too long to keep.
        self._backlog: list[Callable[[], None]] | None = []
        self._steps = self._bytes = 0
        self._replayed: list[Block] = []

    def update(self, circuit: Circuit) -> None:
        """Go on from the present state with other parameters."""
        self.device.update(circuit)
        # An update can lose precision, which the twin finds out when it is given the update.
        self._twin.look_ahead(self.device.quantised)
        size = sum(column.nbytes for column in vars(circuit.spiking).values())
        self._keep(partial(self._twin.update, circuit), 1, size)

    def advance(self, steps: int, spikes: Counts | None, analog: Floats | None, emit: Emit) -> None:
        """Run ``steps`` steps. The last block that is emitted has no steps, only the notes."""
        flagged = False

        def without_flag(block: Block) -> None:
            nonlocal flagged
            flagged |= block.saturated
            emit(replace(block, saturated=False))

        try:
            self.device.advance(steps, spikes, analog, without_flag)
        except BaseException:
            emit(self._unexplained(flagged))
            raise
        size = sum(given.nbytes for given in (spikes, analog) if given is not None)
        self._keep(partial(self._replay, steps, spikes, analog), steps, size)
        if self._backlog is None or not (flagged or (self._twin.watching and not self._paced)):
            emit(self._unexplained(flagged))
            return
        for job in self._backlog:
            job()
        blocks, self._replayed, self._backlog = self._replayed, [], []
        self._steps = self._bytes = 0
        notes = tuple(note for block in blocks for note in block.notes)
        emit(replace(self._empty, saturated=any(b.saturated for b in blocks), notes=notes))

    def close(self) -> None:
        """Let go of the device."""
        self.device.close()

    def _keep(self, job: Callable[[], None], steps: int, size: int) -> None:
        if self._backlog is None:
            return
        # The job that has just been run is always kept, however large, as it may be needed at once.
        if self._steps > MAX_STEPS or self._bytes > MAX_BYTES:
            self._backlog = None
            return
        self._backlog.append(job)
        self._steps, self._bytes = self._steps + steps, self._bytes + size

    def _replay(self, steps: int, spikes: Counts | None, analog: Floats | None) -> None:
        for first in range(0, steps, self._twin.block_steps):
            stop = min(steps, first + self._twin.block_steps)
            self._twin.advance(
                stop - first,
                None if spikes is None else spikes[:, first:stop],
                None if analog is None else analog[:, first:stop],
                self._replayed.append,
            )

    def _unexplained(self, flagged: bool) -> Block:
        """What can be said without a replay."""
        q, notes = self.device.quantised, list(self._twin.notes_so_far)
        if flagged:
            notes.append(_saturated_somewhere(q))
        if self._paced and q.circuit.dynamics.notes_overshoot.any():
            notes.append("overshoot is not watched for in a paced run; run it unpaced to check")
        if self._paced and len(q.circuit.channels.reversal):
            notes.append(
                "a conductance too large for the step is not watched for in a paced run; run it "
                "unpaced to check"
            )
        return replace(self._empty, saturated=flagged, notes=tuple(notes))


def _saturated_somewhere(q: Quantised) -> str:
    names = list(q.circuit.neuron_populations())
    if len(names) == 1:
        return saturation_note(q, names[0])
    return (
        f"one of {', '.join(names[:20])}{', ...' * (len(names) > 20)} saturated, so results may "
        "differ from golden; the same run on the twin tells which"
    )
