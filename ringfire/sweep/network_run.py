"""One run of a network as a point of a sweep, and the figures that sum it up."""

import math
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TypedDict

import numpy as np

from golden.arrays import Floats, Ints
from golden.errors import InputError
from golden.network import Network
from ringfire.files.text import open_binary
from ringfire.inputs import Block, InputOptions, Inputs, companions, distinct_files
from ringfire.inputs.stream import length, stream
from ringfire.runtime.result import Result
from ringfire.runtime.session import Session
from ringfire.sweep import released
from ringfire.sweep.journal import content_key, engine_of
from ringfire.sweep.point import Figures, Setting
from ringfire.sweep.variation import Variation

#: Of all input files together, since every worker gets a copy.
MAX_INPUT_BYTES = 1 << 28

#: The neurons that a file is for, if they were named, then its suffix and its content. Files that
#: are read together find each other by name, so their content is a dict of names, first file first.
Packed = tuple[str | None, str, bytes | dict[str, bytes]]


class SessionOptions(TypedDict):
    """The keywords of ``Session`` that the command sets."""

    on: str
    board: str | None
    record: Sequence[str] | None
    trace: Sequence[str]


def pack(specs: Sequence[str]) -> list[Packed]:
    """Input files by value: a cluster may not see them, and a changed one voids old points."""
    room = MAX_INPUT_BYTES

    def content(path: str) -> bytes:
        nonlocal room
        with open_binary(path) as file:
            room -= os.fstat(file.fileno()).st_size
            if not os.path.isfile(path) or room < 0:
                raise InputError(
                    f"{path}: a sweep takes plain files, up to {MAX_INPUT_BYTES >> 20} MB in all"
                )
            return file.read()

    packed: list[Packed] = []
    for neurons, path in distinct_files(specs):
        together = {Path(each).name: content(each) for each in companions(path)}
        packed.append((neurons, Path(path).suffix, together or content(path)))
    return packed


@dataclass(frozen=True)
class NetworkRun:
    """Called with a point, it runs that point's network. It is pickled and sent to each worker."""

    variation: Variation
    files: list[Packed]
    reading: InputOptions
    duration: str | None
    session: SessionOptions

    def __call__(self, /, **point: Setting) -> dict[str, float]:
        with self._unpacked() as specs:
            inputs = Inputs(self.variation.build(point), specs, self.reading)
            summary = _Summary(inputs.network)
            with Session(inputs.network, **self.session) as session:
                stream(session, inputs, length(self.duration, inputs)[0], summary.add)
        return summary.figures()

    def journal_keys(self) -> list[str]:
        """See ``journal.Keyed``. The grid is no part of the key, so a larger one resumes."""
        # Options at their defaults are left out, so that a new option does not void old points.
        given = {
            f.name: v
            for f in fields(self.reading)
            if (v := vars(self.reading)[f.name]) != f.default
        }
        run = [self.duration, self.session, engine_of(self.session["board"])]
        key = content_key([self.variation.document, self.files, sorted(given.items()), *run])
        return [key, released.network_key(self)]

    @contextmanager
    def _unpacked(self) -> Iterator[list[str]]:
        with tempfile.TemporaryDirectory() as folder:
            specs = []
            for number, (neurons, suffix, content) in enumerate(self.files, 1):
                path = Path(folder, f"input{number}{suffix}")
                if isinstance(content, bytes):
                    path.write_bytes(content)
                else:
                    path.mkdir()
                    for name, part in content.items():
                        (path / name).write_bytes(part)
                    path /= next(iter(content))
                specs.append(f"{neurons}={path}" if neurons else str(path))
            try:
                yield specs
            except InputError as error:  # the table must not depend on where it was computed
                raise InputError(str(error).replace(folder + os.sep, "")) from error


class _Summary:
    """Takes a run in parts, in memory that does not grow with its length."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._trains: dict[str, _Trains] = {}
        self._potentials: dict[str, tuple[float, float, float]] = {}
        self._steps, self._saturated = 0, False
        self._notes: dict[str, None] = {}

    def add(self, result: Result, _inputs: Block) -> None:
        self._steps += result.steps
        self._saturated |= result.saturated
        self._notes |= dict.fromkeys(result.notes)
        for name in result.recorded:
            spikes = result.spikes(name)
            trains = self._trains.setdefault(name, _Trains(self._network.populations[name].size))
            trains.add(np.rint(spikes.times / result.dt), spikes.indices)
        for name in result.traced if result.steps else ():
            trace = result.trace(name)
            total, low, high = self._potentials.get(name, (0.0, math.inf, -math.inf))
            self._potentials[name] = (
                total + math.fsum(trace.flat),
                min(low, trace.min()),
                max(high, trace.max()),
            )

    def figures(self) -> dict[str, float]:
        dt = self._network.dt
        figures: dict[str, float] = {}
        for name, trains in self._trains.items():
            figures |= {
                f"{name}.spikes": trains.count,
                f"{name}.rate_hz": _tidy(trains.count / (trains.size * self._steps * dt)),
                f"{name}.first_ms": _tidy(trains.first * dt * 1e3),
                f"{name}.cv": _tidy(trains.variation()),
            }
        for name, (total, low, high) in self._potentials.items():
            figures |= {
                f"{name}.mean": total / self._steps,
                f"{name}.min": low,
                f"{name}.max": high,
            }
        return Figures(figures | {"saturated": self._saturated}, self._notes)


def _tidy(value: float) -> float:
    """Without the rounding error of step * dt."""
    return float(f"{value:.12g}")


class _Trains:
    """The spike count of a population, and the moments of each neuron's intervals, in steps."""

    def __init__(self, size: int) -> None:
        self.size, self.count, self.first = size, 0, math.nan
        self._last = np.full(size, np.nan)
        self._moments = np.zeros((3, size))

    def add(self, steps: Floats, members: Ints) -> None:
        if not len(steps):
            return
        self.first = self.first if self.count else float(steps[0])
        self.count += len(steps)
        order = np.argsort(members, kind="stable")
        steps, members = steps[order], members[order]
        starts = np.diff(members, prepend=-1) != 0
        intervals = steps - np.where(starts, self._last[members], np.roll(steps, 1))
        known = ~np.isnan(intervals)
        for power, moment in enumerate(self._moments):
            moment += np.bincount(members[known], intervals[known] ** power, self.size)
        np.fmax.at(self._last, members, steps)

    def variation(self) -> float:
        """C_V of the intervals, averaged over the neurons that have at least two."""
        count, total, squares = self._moments[:, (self._moments[0] >= 2) & (self._moments[1] > 0)]
        if not len(count):
            return math.nan
        return float(np.mean(np.sqrt(np.maximum(count * squares - total**2, 0)) / total))
