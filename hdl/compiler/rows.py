"""Lays out each source's taps in the memory, as its *row*.

The accumulators reach only a few steps ahead: they are a ring. So a spike's taps are cut by their
age into *runs*, one for each turn of the ring, and each run ends by naming the next. With a ring of
4 steps, taps of the ages 0, 2, 3 and 9 become::

    entry ─► tap 0, tap 2, tap 3 (next: 1 word, after waiting 1 turn) │ tap 9
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Ints, ranges
from hdl.engine.layouts import Layouts, Special
from hdl.packing import largest, pack

from .dense import find_blocks


@dataclass(frozen=True)
class Placed:
    """Taps with the engine's numbers for their sources, and their accumulators as targets."""

    source: Ints
    age: Ints
    target: Ints
    value: Ints
    eight_bit: NDArray[np.bool_]


@dataclass(frozen=True)
class Ring:
    """How an engine keeps time for its taps.

    A run that is read at step t can add to the steps from t up to t + ``steps``. With ``overlap``,
    all but a source's first are read while the neurons take in step t, so they must leave that one
    alone, and a turn is a step shorter.
    """

    steps: int
    overlap: bool = False

    @property
    def period(self) -> int:
        """The steps in a turn, which is the length of the delay line."""
        return self.steps - self.overlap

    def split(self, age: Ints) -> tuple[Ints, Ints]:
        """The turn in which a tap of that age is read, and how many steps ahead it then adds."""
        turn = np.maximum(age - self.overlap, 0) // self.period
        return turn, age - turn * self.period


@dataclass(frozen=True)
class Rows:
    """The start of the memory: an entry for each source, and then the rows."""

    words: Ints
    #: One element a run: its source, the turn of the ring in which it is read, and its reads.
    source: Ints
    turn: Ints
    count: Ints
    #: And its place in the memory.
    start: Ints
    #: Of all those reads, the ones of dense blocks.
    dense: int


def lay_out(taps: Placed, sources: int, ring: Ring, layouts: Layouts) -> Rows:
    """The rows of ``taps``. They are valid if every count fits an entry."""
    turn, slot = ring.split(taps.age)
    target = taps.target + slot * (layouts.size.accumulators // ring.steps)
    blocks = find_blocks(
        taps.source,
        target,
        taps.value,
        taps.eight_bit,
        turn == 0,
        span=layouts.span,
        wide=layouts.wide,
    )
    packed, dense_source = blocks.packed, np.repeat(blocks.source, blocks.reads)
    span = blocks.words.shape[1]
    turns = int(turn.max(initial=0)) + 1
    key = (taps.source * turns + turn)[~packed]
    order = np.argsort(key, kind="stable")
    words = pack(layouts.tap, value=taps.value, target=target)[~packed][order]

    keys = bridged(np.union1d(key, dense_source * turns), turns, largest(layouts.link, "wait"))
    source, turn = np.divmod(keys, turns)
    sparse = np.bincount(np.searchsorted(keys, key), minlength=len(keys))
    dense = np.bincount(np.searchsorted(keys, dense_source * turns), minlength=len(keys))
    goes_on = np.diff(source, append=-1) == 0
    wait = np.diff(turn, append=0) - 1
    # A run's last tap can name the next run if that is short and soon. Each link that this saves
    # shortens its own run, which may save the link before it.
    linked = goes_on
    for _ in range(3):
        following = np.roll(dense + sparse + linked, -1)
        short = (following <= largest(layouts.tap, "count")) & (sparse > 0)
        linked = goes_on & ~(short & (wait <= largest(layouts.tap, "wait")))
    count = dense + sparse + linked
    following = np.roll(count, -1)

    # A paired run starts on a pair, and the run after it starts in the free half of its last pair.
    stride = np.where(dense > 0, span, 1)
    sizes = count * stride - goes_on * (stride - 1)
    is_first = np.diff(source, prepend=-1) != 0
    row_sizes = np.bincount(source, sizes, sources).astype(np.int64)
    is_paired = np.isin(np.arange(sources), dense_source)
    row_sizes += is_paired * (-row_sizes % span)
    by_width = np.argsort(~is_paired, kind="stable")
    table = sources + -sources % span
    row_start = np.empty(sources, np.int64)
    row_start[by_width] = table + np.cumsum(row_sizes[by_width]) - row_sizes[by_width]
    before = np.cumsum(sizes) - sizes
    start = row_start[source] + before - np.maximum.accumulate(before * is_first)

    memory = np.zeros(table + row_sizes.sum(), np.int64)
    entries = pack(layouts.entry, address=start, count=count, wait=turn, paired=stride > 1)
    memory[source[is_first]] = entries[is_first]
    place = np.repeat(start, dense) + ranges(dense) * span
    memory[place[:, None] + np.arange(span)] = blocks.placed(place, layouts)
    run = np.repeat(np.arange(len(keys)), sparse)
    memory[start[run] + (dense[run] + ranges(sparse)) * stride[run]] = words
    link = pack(layouts.link, count=following, wait=wait) | pack(layouts.tap, wait=Special.LINK)
    onward = np.where(linked, link, pack(layouts.tap, count=following, wait=wait))
    memory[(start + (count - 1) * stride)[goes_on]] |= onward[goes_on]
    return Rows(memory, source, turn, count, start, len(dense_source))


def bridged(keys: Ints, turns: int, longest: int) -> Ints:
    """``keys`` and more, so that no run waits over ``longest`` turns. The new runs are empty."""
    source, turn = np.divmod(keys, turns)
    earlier = np.where(np.diff(source, prepend=-1) == 0, np.roll(turn, 1), -1)
    extra = (turn - earlier - 1) // (longest + 1)
    added = np.repeat(source * turns + earlier, extra) + (ranges(extra) + 1) * (longest + 1)
    return np.union1d(keys, added)
