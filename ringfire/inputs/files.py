"""All the input files of one run."""

import os
from collections.abc import Iterator, Sequence

from golden.errors import InputError
from golden.models import EXTERNAL
from golden.network import Members, Network
from ringfire.files.options import Reading, flag
from ringfire.files.text import naming
from ringfire.inputs.options import InputOptions
from ringfire.inputs.readers import companions, read_feeds
from ringfire.inputs.targets import named_input
from ringfire.runtime.binning import MAX_STEPS
from ringfire.runtime.sources import Feed, Held, Values
from ringfire.runtime.stimulus import MAX_BURST, Stimulus, external

#: Some steps of input: a (steps, size) array for each population that has any.
Block = dict[str, Values]

_STREAMS = {"-": "/dev/stdin"}
# A file that is silent for this many steps has a clock that began long before it, as Unix time did.
_MAX_SILENCE = 10**8


def split_spec(spec: str) -> tuple[str | None, str]:
    """The neurons, if any, and the file of "[POP=]FILE". A file's own name may hold "=" too."""
    neurons, equals, path = spec.partition("=")
    if not equals or os.path.exists(spec) or "/" in neurons:
        return None, _STREAMS.get(spec, spec)
    return neurons, _STREAMS.get(path, os.path.expanduser(path))


class Inputs:
    """Input files, checked from end to end and matched to a network.

    Parameters
    ----------
    specs:
        Each is "FILE" or "POP=FILE". Files that feed one neuron add.

    Attributes
    ----------
    network:
        The network to run: each ``burst`` or ``limit`` that it left unset is raised to fit.
    steps:
        The length of the longest file.
    trials:
        How many the files hold, which is 1 unless one of them is a batch.
    """

    def __init__(
        self, network: Network, specs: Sequence[str], options: InputOptions | None = None
    ) -> None:
        self._options = options or InputOptions()
        self._external = external(network)
        self._files: list[tuple[str, list[str], list[Feed]]] = []
        given = distinct_files(specs)
        for neurons, path in given:
            with naming(path):
                reading = Reading(self._options, alone=len(given) == 1)
                feeds = self._open(network, neurons, path, reading)
            self._files.append((path, reading.notes + _unused(reading, feeds), feeds))
        self._feeds = [feed for _, _, feeds in self._files for feed in feeds]
        self.steps = max((feed.source.steps for feed in self._feeds), default=0)
        whole = self._stimulus(network, MAX_STEPS)
        self.trials, self._fed = whole.trials, list(whole.peaks)
        self._notes = [note for item in whole.peaks.items() if (note := self._sharing(*item))]
        self._notes += [f"{n} is given no input" for n in self._external if n not in whole.peaks]
        if not given:
            unused = self._options.given()
            self._notes += [f"{flag(name)} has no effect without --input" for name in unused]
        self.network = whole.accommodated(network)
        whole.check(self.network)

    def notes(self, steps: int) -> list[str]:
        """All that a run of ``steps`` steps rounds, merges or leaves out of the files."""
        told = []
        for path, notes, feeds in self._files:
            of_feeds = [note for feed in feeds for note in (*feed.notes, feed.beyond(steps))]
            told += [f"{path}: {note}" for note in dict.fromkeys(notes + of_feeds) if note]
        return told + self._notes

    def natural_steps(self) -> int:
        """``steps``, if that can be the length of a run that was given no duration."""
        dt = self.network.dt
        for path, _, feeds in self._files:
            begins = min(feed.begins for feed in feeds)
            if _MAX_SILENCE * dt < begins < 1e15:
                raise InputError(
                    f"{path}: its first spike or sample is at {begins:.15g} s, so the run would "
                    f"begin with {begins / dt:.3g} silent steps; if that is the time on a clock, "
                    f"give --start {begins:.15g}s, and otherwise check the unit of time"
                )
            if max(feed.source.steps for feed in feeds) >= MAX_STEPS:
                raise InputError(
                    f"{path}: it lasts 2^40 steps or more; check the unit of time, or run a part "
                    "of it with --duration"
                )
        if not self.steps:
            held = any(isinstance(feed.source, Held) for feed in self._feeds)
            reason = "an image that is held has no length; " * held
            raise InputError(f"{reason}say how long to run, as in --duration 1s")
        return self.steps

    def blocks(
        self, steps: int, length: int, *, silent: int = 0, trial: int = 0
    ) -> Iterator[tuple[int, Block]]:
        """Cut ``steps`` steps of one trial, and then ``silent`` more, into blocks of ``length``.

        Yields the steps in each block, and its ``inputs`` for ``Session.run``.
        """
        stimulus = self._stimulus(self.network, steps)
        for start in range(0, steps + silent, length):
            stop = min(start + length, steps + silent)
            yield stop - start, {n: stimulus.of(n, start, stop, trial)[0] for n in self._fed}

    def _stimulus(self, network: Network, steps: int) -> Stimulus:
        return Stimulus(network, None, steps, None, feeds=self._feeds, merge=self._options.merge)

    def _open(
        self, network: Network, neurons: str | None, path: str, reading: Reading
    ) -> list[Feed]:
        if not self._external:
            raise InputError(f"the network has no population of model {' or '.join(EXTERNAL)}")
        target: Members | None = None
        if neurons is not None:
            target = network.select(neurons)
            named_input(network, target.population.name)
        return read_feeds(path, network, target, reading)

    def _sharing(self, name: str, peak: float) -> str | None:
        if self._external[name].model != "input" or peak <= 1:
            return None
        shared = f"up to {peak:,.0f} spikes of one neuron of {name} share a step"
        if self._options.merge:
            return f"{shared}, and count as one (--merge)"
        if peak > MAX_BURST:
            paths = (
                p for p, _, fs in self._files if any(f.members.population.name == name for f in fs)
            )
            raise InputError(
                f"{next(paths)}: {shared}, and the limit is {MAX_BURST}; check the unit of time, "
                "shorten dt, or give --merge"
            )
        return f"{shared}; each counts (see --merge)"


def distinct_files(specs: Sequence[str]) -> list[tuple[str | None, str]]:
    """The files, less any that is read as a part of another, as Kilosort's clusters are."""
    given = list(map(split_spec, specs))
    parts = set()
    for _, path in given:
        with naming(path):
            first, *others = [*companions(path)] or [path]
        if os.path.realpath(first) == os.path.realpath(path) or os.path.isdir(path):
            parts |= set(map(os.path.realpath, others))
    return [(neurons, path) for neurons, path in given if os.path.realpath(path) not in parts]


def _unused(reading: Reading, feeds: list[Feed]) -> list[str]:
    """A note for each option that was given, and means nothing for this file."""
    if any(feed.members.population.model == "input" for feed in feeds):
        reading.use("merge")
    return reading.unused()
