"""Files as the input of a run, read a block at a time so that memory stays flat."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from golden.errors import InputError
from golden.models import EXTERNAL
from golden.network import Members, Network
from ringfire.files.text import naming
from ringfire.inputs.feed import Feed, external, named_input
from ringfire.inputs.kinds import reader
from ringfire.inputs.options import InputOptions
from ringfire.runtime.stimulus import MAX_BURST, Stimulus

__all__ = ["InputOptions", "Inputs"]

Block = dict[str, NDArray[Any]]

_STREAMS = {"-": "/dev/stdin"}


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
    """

    def __init__(
        self, network: Network, specs: Sequence[str], options: InputOptions | None = None
    ) -> None:
        self._options = options or InputOptions()
        self._external = external(network)
        self._feeds: list[tuple[str, Feed]] = []
        for neurons, path in map(split_spec, specs):
            with naming(path):
                self._feeds += [(path, feed) for feed in self._open(network, neurons, path)]
        self.steps = max((feed.steps for _, feed in self._feeds), default=0)
        peaks = self._gather([feed.peak[None] for _, feed in self._feeds], 1)
        self._notes = [note for item in peaks.items() if (note := self._sharing(*item))]
        self._notes += [f"{name} is given no input" for name in self._external if name not in peaks]
        extremes = Stimulus(network, self._merged(peaks), 1, 1)
        self.network = extremes.accommodated(network)
        extremes.check(self.network)

    def notes(self, steps: int) -> list[str]:
        """All that a run of ``steps`` steps rounds, merges or leaves out of the files."""
        return [
            f"{path}: {note}"
            for path, feed in self._feeds
            for note in (*feed.notes, feed.beyond(steps))
            if note
        ] + self._notes

    def blocks(self, steps: int, length: int) -> Iterator[tuple[int, Block]]:
        """Cut the first ``steps`` steps into blocks: the length of each, and its ``inputs``."""
        streams = [_recut(path, feed, length) for path, feed in self._feeds]
        for start in range(0, steps, length):
            count = min(length, steps - start)
            yield count, self._merged(self._gather([next(s)[:count] for s in streams], count))

    def _open(self, network: Network, neurons: str | None, path: str) -> list[Feed]:
        if not self._external:
            raise InputError(f"the network has no population of model {' or '.join(EXTERNAL)}")
        target: Members | None = None
        if neurons is not None:
            target = network.select(neurons)
            named_input(network, target.population.name)
        return reader(path)(path, network, target, self._options)

    def _gather(self, parts: list[NDArray[Any]], steps: int) -> Block:
        block: Block = {}
        for (_, feed), part in zip(self._feeds, parts, strict=True):
            population = feed.members.population
            whole = block.setdefault(population.name, np.zeros((steps, population.size)))
            whole[:, feed.members.indices] += part
        return block

    def _merged(self, block: Block) -> Block:
        merged = [n for n in block if self._options.merge and self._external[n].model == "input"]
        return block | {name: np.minimum(block[name], 1) for name in merged}

    def _sharing(self, name: str, peak: NDArray[Any]) -> str | None:
        if self._external[name].model != "input" or peak.max() <= 1:
            return None
        shared = f"up to {peak.max():,.0f} spikes of one neuron of {name} share a step"
        if self._options.merge:
            return f"{shared}, and count as one (--merge)"
        if peak.max() > MAX_BURST:
            raise InputError(
                f"{shared}, and the limit is {MAX_BURST}; check the unit of time, shorten dt, or "
                "give --merge"
            )
        return f"{shared}; each counts (see --merge)"


def _recut(path: str, feed: Feed, length: int) -> Iterator[NDArray[Any]]:
    """A feed in blocks of exactly ``length`` steps, with silence after its end."""
    block, filled = np.zeros((length, len(feed.members))), 0
    with naming(path):
        for part in feed.blocks():
            while len(part):
                count = min(length - filled, len(part))
                block[filled : filled + count] = part[:count]
                part, filled = part[count:], filled + count
                if filled == length:
                    yield block
                    block, filled = np.zeros_like(block), 0
    while True:
        yield block
        block = np.zeros_like(block)
