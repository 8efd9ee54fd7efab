"""Turns the inputs of some steps into the items of requests.

A step is sent as its analog samples, if any has changed, then the spikes of its sources, one by one
or as bitmaps, then a ``STEP`` command. A *source* is whatever the engine keeps a row of synapses
for. An input is one. A synapse that holds its current for a time has two more: one that turns the
current on, and one that turns it off.
"""

from collections.abc import Callable, Iterator

import numpy as np

from golden.arrays import Bools, Counts, Floats, Ints, ranges
from hdl.compiler.image import SAMPLES_A_COMMAND, Image
from hdl.compiler.quantise import Quantised
from hdl.packing import pack
from hdl.protocol import SAMPLES, Op

from .bitmaps import BITMAP_SOURCES, with_bitmaps
from .items import command

# The step at which a hold that is not running ended.
_LONG_AGO = -(2**62)


class Feeder:
    """Encodes the inputs of one run, in order from its first step.

    ``image`` is what the engine was loaded with, and ``q`` the network that it was compiled from.
    The holds of inputs are timed here, since an input has no state in the engine.

    Attributes
    ----------
    bitmaps:
        Its requests may hold bitmaps, so they need ``FORMS.bitmaps``.
    """

    def __init__(self, q: Quantised, image: Image) -> None:
        self._q = q
        inputs = q.circuit.inputs.stop
        self._holds = np.flatnonzero(q.hold_source < inputs)
        self._held_until = np.full(len(self._holds), _LONG_AGO)
        starts = q.circuit.size + self._holds
        sources = np.concatenate([np.arange(inputs), starts, starts + len(q.hold_source)])
        self._numbers = image.numbers[sources]
        self.bitmaps = len(sources) > 0 and int(self._numbers.max()) < BITMAP_SOURCES
        self._samples = np.zeros(len(q.circuit.limit), np.int64)
        self.rewire(image)

    def rewire(self, image: Image) -> None:
        """Go on with an ``image`` that an update has put in the place of the first."""
        # A source with no synapses is not worth an item.
        self._connected = image.rows.words[self._numbers] != 0

    def saved_at_worst(self) -> int:
        """The items that bitmaps save in a step in which every source fires."""
        if not self.bitmaps:
            return 0
        sources = self._numbers[self._connected]
        return len(sources) - len(with_bitmaps(0 * sources, sources, self._numbers.min())[0])

    def frames(
        self,
        steps: int,
        spikes: Counts | None,
        analog: Floats | None,
        most_items: int,
        most_steps: Callable[[], int],
    ) -> Iterator[tuple[Ints, int]]:
        """The items of each frame, and how many steps it ends.

        ``spikes`` and ``analog`` are (steps, inputs), or None for none. A frame has at most
        ``most_items`` items, and ends at most ``most_steps()`` steps, which is asked anew for each.
        """
        items, is_data, ends = self._items(steps, spikes, analog)
        is_step = np.zeros(len(items), bool)
        is_step[ends - 1] = True
        first = done = 0
        while done < steps:
            stop = min(first + most_items, ends[min(steps, done + most_steps()) - 1])
            # Samples and a bitmap's words must be in the same frame as the item before them.
            while stop < len(items) and is_data[stop]:
                stop -= 1
            part, stepping = items[first:stop].copy(), is_step[first:stop]
            # Steps with no input between them are one command.
            kept = np.flatnonzero(~(stepping & np.append(False, stepping[:-1])))
            counts = np.diff(kept, append=len(part))
            count = int(stepping.sum())
            yield np.where(stepping[kept], command(Op.STEP, counts), part[kept]), count
            first, done = stop, done + count

    def _items(
        self, steps: int, spikes: Counts | None, analog: Floats | None
    ) -> tuple[Ints, Bools, Ints]:
        """Each step's samples, spikes and STEP; which items are data; where each step ends."""
        spike_step, events = self._events(steps, spikes)
        is_word = np.zeros(len(events), bool)
        if self.bitmaps:
            spike_step, events, is_word = with_bitmaps(spike_step, events, self._numbers.min())
        sample_step, samples, is_value = self._analog(steps, analog)
        counts = np.bincount(spike_step, minlength=steps)
        sizes = counts + 1
        sizes[sample_step] += len(is_value)
        ends = np.cumsum(sizes)
        items, is_data = np.full(ends[-1], command(Op.STEP, 1)), np.zeros(ends[-1], bool)
        places = (ends - 1 - counts)[spike_step] + ranges(counts)
        items[places], is_data[places] = events, is_word
        places = (ends - sizes)[sample_step, None] + np.arange(len(is_value))
        items[places], is_data[places] = samples, is_value
        return items, is_data, ends

    def _events(self, steps: int, spikes: Counts | None) -> tuple[Ints, Ints]:
        """The step and the source of each spike to send, in the order of the steps."""
        q = self._q
        events = np.zeros((steps, q.circuit.inputs.stop), np.uint8) if spikes is None else spikes
        if len(self._holds):
            # Each spike of its input makes a hold last until `hold_steps` later.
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

    def _analog(self, steps: int, analog: Floats | None) -> tuple[Ints, Ints, Bools]:
        """The steps at which any sample changes, their items, and which columns are samples."""
        count = len(self._samples)
        samples = np.zeros((steps, count), np.int64) if analog is None else self._q.samples(analog)
        changes = np.flatnonzero((samples != np.vstack([self._samples, samples[:-1]])).any(axis=1))
        self._samples = samples[-1]
        starts = np.arange(0, count, SAMPLES_A_COMMAND)
        arguments = pack(SAMPLES, count=np.diff(starts, append=count), more=starts > 0)
        items = np.insert(samples[changes], starts, command(Op.SAMPLES, arguments), axis=1)
        return changes, items, np.insert(np.ones(count, bool), starts, False)
