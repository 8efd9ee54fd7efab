"""Turns the inputs of some steps into requests."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats, Ints, ranges
from hdl.compiler.image import SAMPLES_A_COMMAND, Image
from hdl.compiler.quantise import Quantised
from hdl.packing import pack
from hdl.protocol import SAMPLES, Op

from .items import command

_LONG_AGO = -(2**62)


class Feeder:
    """The inputs of one run, from rest. An input that is held is held here, not in the engine."""

    def __init__(self, q: Quantised, image: Image) -> None:
        self._q = q
        inputs = q.circuit.inputs.stop
        self._holds = np.flatnonzero(q.hold_source < inputs)
        self._held_until = np.full(len(self._holds), _LONG_AGO)
        starts = q.circuit.size + self._holds
        emitters = np.concatenate([np.arange(inputs), starts, starts + len(q.hold_source)])
        self._numbers = image.numbers[emitters]
        self._connected = image.rows.words[self._numbers] != 0
        self._samples = np.zeros(len(q.circuit.limit), np.int64)

    def frames(
        self,
        steps: int,
        spikes: NDArray[Any] | None,
        analog: Floats | None,
        most_items: int,
        most_steps: Callable[[], int],
    ) -> Iterator[tuple[Ints, int]]:
        """The items of each frame, and how many steps it ends. Inputs are (steps, inputs)."""
        items, is_sample, ends = self._items(steps, spikes, analog)
        is_step = np.zeros(len(items), bool)
        is_step[ends - 1] = True
        first = done = 0
        while done < steps:
            stop = min(first + most_items, ends[min(steps, done + most_steps()) - 1])
            while stop < len(items) and is_sample[stop]:
                stop -= 1
            part, stepping = items[first:stop].copy(), is_step[first:stop]
            # Steps with no input between them are one command.
            kept = np.flatnonzero(~(stepping & np.append(False, stepping[:-1])))
            counts = np.diff(kept, append=len(part))
            count = int(stepping.sum())
            yield np.where(stepping[kept], command(Op.STEP, counts), part[kept]), count
            first, done = stop, done + count

    def _items(
        self, steps: int, spikes: NDArray[Any] | None, analog: Floats | None
    ) -> tuple[Ints, NDArray[np.bool_], Ints]:
        """Each step's samples, spikes and STEP; which items are samples; where each step ends."""
        spike_step, emitters = self._events(steps, spikes)
        sample_step, samples, is_value = self._analog(steps, analog)
        counts = np.bincount(spike_step, minlength=steps)
        sizes = counts + 1
        sizes[sample_step] += len(is_value)
        ends = np.cumsum(sizes)
        items, is_sample = np.full(ends[-1], command(Op.STEP, 1)), np.zeros(ends[-1], bool)
        items[(ends - 1 - counts)[spike_step] + ranges(counts)] = emitters
        places = (ends - sizes)[sample_step, None] + np.arange(len(is_value))
        items[places], is_sample[places] = samples, is_value
        return items, is_sample, ends

    def _events(self, steps: int, spikes: NDArray[Any] | None) -> tuple[Ints, Ints]:
        q = self._q
        events = np.zeros((steps, q.circuit.inputs.stop), np.uint8) if spikes is None else spikes
        if len(self._holds):
            now = np.arange(steps)[:, None]
            renewed = events[:, q.hold_source[self._holds]] > 0
            until = np.where(renewed, now + q.hold_steps[self._holds], _LONG_AGO)
            until = np.maximum.accumulate(np.vstack([self._held_until, until]))
            was_on, is_on = until[:-1] >= now, until[1:] > now
            self._held_until = np.maximum(until[-1] - steps, _LONG_AGO)
            events = np.hstack([events, is_on & ~was_on, was_on & ~is_on])
        step, column = np.nonzero(events)
        repeats = events[step, column] * self._connected[column]
        return np.repeat(step, repeats), np.repeat(self._numbers[column], repeats)

    def _analog(self, steps: int, analog: Floats | None) -> tuple[Ints, Ints, NDArray[np.bool_]]:
        """The steps at which any sample changes, and their items."""
        count = len(self._samples)
        samples = np.zeros((steps, count), np.int64) if analog is None else self._q.samples(analog)
        changes = np.flatnonzero((samples != np.vstack([self._samples, samples[:-1]])).any(axis=1))
        self._samples = samples[-1]
        starts = np.arange(0, count, SAMPLES_A_COMMAND)
        arguments = pack(SAMPLES, count=np.diff(starts, append=count), more=starts > 0)
        items = np.insert(samples[changes], starts, command(Op.SAMPLES, arguments), axis=1)
        return changes, items, np.insert(np.ones(count, bool), starts, False)
