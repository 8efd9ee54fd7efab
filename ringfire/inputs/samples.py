"""Rows of values as input: samples for an analog input, or the spikes in each bin for another."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError
from golden.network import Members
from ringfire.files.array_tables import MAX_VALUES
from ringfire.files.options import Reading
from ringfire.files.signals import SampleRows
from ringfire.files.spool import Spool
from ringfire.inputs.resampling import resample
from ringfire.inputs.spikes import counted_feed
from ringfire.runtime.binning import MAX_STEPS, SpikeCounts
from ringfire.runtime.sources import Feed, Source, Streamed, block_steps, not_counts
from ringfire.runtime.stimulus import MAX_BURST
from ringfire.units import to_text

# Samples this close, in steps, are averaged. Wider ones all count in plain interpolation.
_DENSE = 0.75
_CLOCK_SECONDS = 1e8


def sample_feeds(
    samples: Iterable[SampleRows],
    members: Members,
    dt: float,
    reading: Reading,
    period: float | None = None,
) -> list[Feed]:
    """The feeds of some rows.

    Rows that have no times of their own are ``period`` seconds apart if the file says so, or else
    one ``--time-unit``, or else one step.
    """
    rows = iter(samples)
    if (first := next(rows, None)) is None:
        raise InputError("it holds no samples")
    start, regular = reading.start(), first.seconds is None
    if regular and period is None and reading.options.time_unit is None:
        reading.notes.append(
            f"it has no times, so each row is one step of {to_text(dt, 's', 6)} (--time-unit "
            "gives another length, or a rate)"
        )
        period = dt
    elif regular:
        period = reading.seconds(period)
    timed = _timed(itertools.chain([first], rows), period or 0.0, start)
    hold = period if regular and period else 0.0
    if members.population.model == "input":
        return [_binned(timed, members, dt, hold)]
    if first.members is None:
        signal = _Signal(Spool(np.float64, 1 + len(members)), dt)
        for seconds, some in timed:
            signal.add(seconds, some.values, some.rows.place)
        return [signal.feed(members, hold)]
    return _long_feeds(timed, members, dt, reading)


def stepped_feed(members: Members, source: Source, notes: list[str]) -> Feed:
    """The feed of a source whose length is a number of steps."""

    def beyond(steps: int) -> str | None:
        left = f"its last {source.steps - steps:,} steps"
        return f"{left} fall after the end of the run and were left out" * (source.steps > steps)

    return Feed(members, source, notes, beyond)


def _timed(
    samples: Iterable[SampleRows], period: float, start: float
) -> Iterator[tuple[Floats, SampleRows]]:
    done = 0
    for some in samples:
        counted = period * np.arange(done, done + len(some.values))
        seconds = (counted if some.seconds is None else some.seconds) - start
        # A float holds Unix time only to a quarter of a microsecond, which would look like jitter.
        yield seconds.round(6) if abs(start) > _CLOCK_SECONDS else seconds, some
        done += len(some.values)


def _binned(
    timed: Iterable[tuple[Floats, SampleRows]], members: Members, dt: float, hold: float
) -> Feed:
    """Each row's spikes fall at the time when its bin begins."""
    counts, last = SpikeCounts(len(members), dt), 0.0
    for seconds, (_, values, long, rows) in timed:
        if long is not None:
            raise InputError("it has a column of indices, so it is no raster; leave out --layout")
        if (wrong := not_counts(values) | (values > MAX_BURST)).any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(
                f"{rows.place(row)}: {values[row, column]:g} is not a number of spikes from 0 to "
                f'{MAX_BURST}; values need an input of model "analog"'
            )
        for level in range(int(values.max())):
            bins, neurons = np.nonzero(values > level)
            counts.add(seconds[bins], neurons)
        last = max(last, seconds.max())
    # The empty bins at its end are a part of its length.
    length = max(math.ceil((last + hold) / dt - 1e-6), round(last / dt) + 1)
    counts.finish().steps = max(counts.steps, min(length, MAX_STEPS))
    return replace(counted_feed(members, counts), begins=0.0)


def _long_feeds(
    timed: Iterable[tuple[Floats, SampleRows]], members: Members, dt: float, reading: Reading
) -> list[Feed]:
    """A feed for each channel of a long table, since each has its own times."""
    spool, signals = Spool(np.float64, 2), dict[int, _Signal]()
    for seconds, (_, values, channels, rows) in timed:
        assert channels is not None
        for channel in np.unique(channels).tolist():
            own = np.flatnonzero(channels == channel)
            if not 0 <= channel < len(members):
                raise InputError(
                    f"{rows.place(own[0])}: channel {channel} is outside {members}, which has 0 to "
                    f"{len(members) - 1}; give the file's first channel as --first-index, or name "
                    "the column of values with --channel if the rows are not of several channels"
                )
            signal = signals.setdefault(channel, _Signal(spool, dt))
            signal.add(seconds[own], values[own], lambda row: rows.place(own[row]))  # noqa: B023
    if silent := len(members) - len(signals):
        reading.notes.append(f"{silent:,} of the members of {members} have no rows, and stay 0")
    return [
        signal.feed(Members(members.population, members.indices[[channel]]), 0.0)
        for channel, signal in sorted(signals.items())
    ]


class _Signal:
    """Samples that are spooled with their times in steps, until all have been seen."""

    def __init__(self, spool: Spool[np.float64], dt: float) -> None:
        self._spool, self._dt = spool, dt
        self._parts: list[range] = []
        self._first, self._last = math.inf, -math.inf
        self._one_a_step = True

    def add(self, seconds: Floats, values: Floats, place: Callable[[int], str]) -> None:
        times = np.clip(seconds, -1e30, 1e30) / self._dt
        # A time that misses its step only by rounding must give that step its exact value.
        times = np.where(abs(times - np.rint(times)) < 1e-6, np.rint(times), times)
        gaps = np.diff(times, prepend=self._last)
        if (gaps <= 0).any():
            raise InputError(
                f"{place(int((gaps <= 0).argmax()))}: its time does not come after the one before; "
                "sort the rows, or remove the times and give the rate, as in --time-unit 360Hz"
            )
        self._one_a_step &= bool((times % 1 == 0).all() and np.isin(gaps, (1, math.inf)).all())
        self._first, self._last = min(self._first, times[0]), times[-1]
        self._parts.append(self._spool.append(np.column_stack([times, values])))

    def feed(self, members: Members, hold: float) -> Feed:
        """The feed, in which the last sample lasts for ``hold`` seconds."""
        first, last, dt = self._first, self._last, self._dt
        begin = max(0, math.ceil(first))
        stop = max(math.floor(last) + 1, math.ceil(last + hold / dt - 1e-6))
        if stop <= begin:
            raise InputError(f"no step of {to_text(dt, 's', 6)} falls within its samples' times")
        if (stop - begin) * len(members) > MAX_VALUES:
            raise InputError(
                f"its samples span {to_text((last - first) * dt, 's', 6)}, which is over "
                f"{MAX_VALUES:,} values at this step; check the unit of time"
            )
        spacing = (last - first) / max(1, sum(map(len, self._parts)) - 1)
        mean = 0 < spacing < _DENSE
        notes = []
        if not self._one_a_step and spacing:
            how = "the mean over each step" if mean else "linear interpolation"
            notes.append(
                f"resampled from {1 / (spacing * dt):,.6g} Hz to {1 / dt:,.6g} Hz, by {how}"
            )
        if begin:
            notes.append(f"it is 0 until its first sample, at {to_text(first * dt, 's', 15)}")
        if first <= -1:
            notes.append("its samples before 0 were left out (see --start)")

        def read() -> Iterator[Floats]:
            length = block_steps(len(members))
            spans = ((s, min(p.stop, s + length)) for p in self._parts for s in p[::length])
            return resample(itertools.starmap(self._spool.read, spans), first, last, stop, mean)

        feed = stepped_feed(members, Streamed(read, len(members), begin), notes)
        return replace(feed, begins=first * dt)
