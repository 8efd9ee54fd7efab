"""An array with a row a step and a column a neuron, a batch of those, or an image that is held."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from golden.errors import InputError
from golden.network import Members, Network
from ringfire.files.array_tables import MAX_HELD_VALUES, Arrays
from ringfire.files.arrays import open_array
from ringfire.files.header import name_columns
from ringfire.files.options import Reading
from ringfire.files.signals import SampleRows, pick_channels
from ringfire.files.table import Rows
from ringfire.inputs.samples import sample_feeds, stepped_feed
from ringfire.runtime import sources
from ringfire.runtime.sources import Feed, Held, Samples, Streamed, Values
from ringfire.units import to_text


class Raster:
    """One stored array, matched to ``members``.

    ``matlab`` lets it have a row a neuron, as is usual there, if only that fits.
    """

    def __init__(
        self,
        arrays: Arrays,
        name: str,
        members: Members,
        network: Network,
        reading: Reading,
        matlab: bool,
    ) -> None:
        self._arrays, self._name, self._members, self._reading = arrays, name, members, reading
        self._dt, self._spiking = network.dt, members.population.model == "input"
        self._image = sources.graph_shape(network, members)
        with open_array(*arrays.places[name]) as stored:
            shape = stored.shape
        self._width = size = len(members)
        self._channels: list[int] | slice = slice(None)
        self._transposed = matlab and len(shape) == 2 and shape[0] == size != shape[1]
        if reading.options.channel is not None and len(shape) == 2:
            self._transposed = matlab and shape[0] < shape[1]
            self._width = min(shape) if matlab else shape[1]
            if self._width <= 1 << 20:
                names = list(map(str, range(self._width)))
                self._channels = pick_channels(names, reading.use("channel").channel or "")
                shape = (max(shape) if matlab else shape[0], len(self._channels))
        elif self._transposed:
            shape = shape[::-1]
        if self._transposed:
            reading.notes.append(f"each of its {self._width} rows was read as a channel")
        extent = sources.extent(shape, size, self._image)
        if extent is None:
            raise InputError(
                f"it has shape {shape}, but {members} needs "
                f"{sources.wanted_shapes(size, self._image)}{self._remedy(shape)}"
            )
        self._extent = extent

    def can_follow(self, clock: str) -> bool:
        """Whether the array ``clock`` gives each row a time, in a unit that is known."""
        known = name_columns([clock]).seconds or self._reading.options.time_unit
        return bool(known) and self._extent == (1, self._arrays.length(clock))

    def timed_feeds(self, clock: str) -> list[Feed]:
        """The feeds of rows whose times are in the array ``clock``."""
        seconds = self._reading.seconds(name_columns([clock]).seconds)
        self._reading.use("layout")

        def rows() -> Iterator[SampleRows]:
            with open_array(*self._arrays.places[clock]) as times:
                for some in self._rows():
                    stated = Rows([times.take(len(some.rows))], some.rows.lines).numbers(0)
                    yield some._replace(seconds=seconds * stated)

        return sample_feeds(rows(), self._members, self._dt, self._reading)

    def feeds(self) -> list[Feed]:
        """The feeds of rows that have no times."""
        members, reading, (trials, steps) = self._members, self._reading, self._extent
        declared = reading.use("layout").layout == "raster"
        if steps is None:
            return [Feed(members, Held(np.concatenate(list(self._blocks())), members), [Held.NOTE])]
        if self._spiking and not declared and trials == 1:
            self._refuse_times()
        tick = reading.tick()
        if tick is not None and math.isclose(tick, self._dt):
            reading.use("time_unit")
        elif tick is not None and reading.alone and not declared:
            # Beside other files, --time-unit may be meant for those, and a note is enough.
            raise InputError(
                f"each of its rows is one step of {to_text(self._dt, 's', 6)}; leave out "
                "--time-unit, or give --layout raster to make that the length of a row"
            )
        if trials > 1 and (trial := reading.use("trial").trial) is not None and trial >= trials:
            raise InputError(f"--trial: it has trials 0 to {trials - 1}")
        if trials > 1 and reading.options.trial is None:
            return [self._batch()]
        if reading.pending("start") or (declared and reading.pending("time_unit")):
            return sample_feeds(
                self._rows(), members, self._dt, reading, None if declared else self._dt
            )
        return [stepped_feed(members, Streamed(self._one_trial, len(members)), [])]

    def _batch(self) -> Feed:
        trials, steps = self._extent
        if trials * (steps or 0) * self._width > MAX_HELD_VALUES:
            raise InputError(
                f"it holds {trials:,} trials, and the limit is {MAX_HELD_VALUES:,} values for a "
                "batch; pick one with --trial N"
            )
        empty = np.empty((0, self._width), bool)
        array = np.concatenate([empty, *self._blocks()]).reshape(trials, steps or 0, self._width)
        note = f"it holds {trials:,} trials of {steps:,} steps, and each is run from rest"
        return stepped_feed(self._members, Samples(array), [note])

    def _remedy(self, shape: tuple[int, ...]) -> str:
        size = len(self._members)
        # One column that is as long as the input is wide is more likely a list of times.
        if len(shape) == 2 and shape[0] == size and (shape[1] > 1 or not self._spiking):
            return "; transpose it"
        if not self._spiking and shape[1:] == (size + 1,):
            values = ",".join(f"v{number}" for number in range(min(size, 9))) + ",..." * (size > 9)
            return f"; give --layout time,{values} if it starts with times, or pick with --channel"
        if not self._spiking:
            return "; pick its channels with --channel" * (len(shape) == 2 and shape[1] > size)
        if len(shape) == 2 and 2 in shape and 1 not in shape:
            return "; if it lists spikes, give --layout time,index or index,time"
        if len(shape) == 2 and 4 in shape and 1 not in shape:
            return "; if it lists camera events, name its columns, as in --layout t,x,y,p"
        if self._arrays.length(self._name) is not None:
            return (
                f'; if it holds times, give --layout times --input "{self._members.population.name}'
                "[0]=FILE\", or keep Kilosort's spike_times.npy beside its spike_clusters.npy"
            )
        return ""

    def _refuse_times(self) -> None:
        """Counts of spikes go up and down and are often 0. Times keep rising, or never repeat."""
        block = next(self._arrays.blocks(self._name, self._width), None)
        if block is None or (self._image and self._width > 4):
            return
        single = self._width == 1
        lists = block if len(block) <= 2 and not single else block.T if self._width <= 4 else ()
        for numbers in np.asarray(lists, np.float64):
            distinct, zeros = len(np.unique(numbers)), int((numbers == 0).sum())
            rising = (numbers[1:] >= numbers[:-1]).all() and 2 * zeros <= len(numbers)
            scattered = distinct == len(numbers) < numbers.max() and not zeros
            enough = distinct >= 3 or (single and distinct == len(numbers))
            if enough and numbers.max() > 1 and (rising or scattered):
                layout = {1: "times", 4: "t,x,y,p"}.get(self._width, "time,index or index,time")
                raise InputError(
                    f"its numbers ({', '.join(f'{n:g}' for n in numbers[:3])}...) look like times, "
                    f"not like the spikes in each step; give --layout {layout} with --time-unit, "
                    "or --layout raster if they are counts"
                )

    def _blocks(self) -> Iterator[Values]:
        """The rows of all trials, checked."""
        done = 0
        for stored in self._arrays.blocks(self._name, self._width, transposed=self._transposed):
            block = cast(Values, stored[:, self._channels])
            wrong = ~np.isfinite(block)
            finite = not wrong.any()
            if self._spiking and finite:
                wrong = sources.not_counts(block)
            if wrong.any():
                step, member = np.argwhere(wrong)[0]
                wanted = "finite numbers"
                if finite:
                    hint = "for times, give --layout times or time,index"
                    wanted = (
                        f"whole numbers of spikes; {sources.PIXELS_HINT if self._image else hint}"
                    )
                raise InputError(
                    f"step {done + step}, column {member} holds {block[step, member]:g}; "
                    f"a raster for {self._members} holds {wanted}"
                )
            done += len(block)
            yield block

    def _one_trial(self) -> Iterator[Values]:
        trials, steps = self._extent.trials, self._extent.steps or 0
        start = steps * (self._reading.options.trial or 0) if trials > 1 else 0
        for block in self._blocks():
            if len(part := block[max(0, start) : max(0, start + steps)]):
                yield part
            start -= len(block)

    def _rows(self) -> Iterator[SampleRows]:
        done = 0
        for block in self._one_trial():
            rows = Rows([], range(done, done + len(block)))
            yield SampleRows(None, block.astype(np.float64), None, rows)
            done += len(block)
