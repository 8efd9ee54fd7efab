"""Lays out each source's taps as a row of runs, one for each turn of the ring that has any."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Ints, ranges
from hdl.engine.layouts import DENSE, WORD_LANES, Layouts, Special
from hdl.formats import DENSE_WEIGHT
from hdl.packing import largest, pack

from .taps import DENSE_UNIT


@dataclass(frozen=True)
class Placed:
    """Taps with the engine's numbers for their sources, and their accumulators as targets."""

    source: Ints
    age: Ints
    target: Ints
    value: Ints
    eight_bit: NDArray[np.bool_]


@dataclass(frozen=True)
class Rows:
    """The start of the memory: an entry for each source, and then the rows."""

    words: Ints
    #: One element a run: its source, the turn of the ring in which it is read, and its clocks.
    source: Ints
    turn: Ints
    count: Ints
    #: And its place in the memory.
    start: Ints
    #: Of all those clocks, the ones that read dense blocks.
    dense: int


def lay_out(taps: Placed, sources: int, ring: int, layouts: Layouts) -> Rows:
    """The rows for a ring of ``ring`` steps. They are valid if every count fits an entry."""
    turn, slot = np.divmod(taps.age, ring)
    target = taps.target + slot * (layouts.size.accumulators // ring)
    packed, dense_source, dense_words = _dense(taps, target, turn, sources, layouts)
    turns = int(turn.max(initial=0)) + 1
    key = (taps.source * turns + turn)[~packed]
    order = np.argsort(key, kind="stable")
    words = pack(layouts.tap, value=taps.value, target=target)[~packed][order]

    keys = _bridged(np.union1d(key, dense_source * turns), turns, largest(layouts.link, "wait"))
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

    # A wide run starts on a pair, and the run after it starts in the free half of its last pair.
    stride = np.where(dense > 0, layouts.span, 1)
    sizes = count * stride - goes_on * (stride - 1)
    is_first = np.diff(source, prepend=-1) != 0
    row_sizes = np.bincount(source, sizes, sources).astype(np.int64)
    is_wide = np.isin(np.arange(sources), dense_source)
    row_sizes += is_wide * (-row_sizes % layouts.span)
    by_width = np.argsort(~is_wide, kind="stable")
    table = sources + -sources % layouts.span
    row_start = np.empty(sources, np.int64)
    row_start[by_width] = table + np.cumsum(row_sizes[by_width]) - row_sizes[by_width]
    before = np.cumsum(sizes) - sizes
    start = row_start[source] + before - np.maximum.accumulate(before * is_first)

    memory = np.zeros(table + row_sizes.sum(), np.int64)
    entries = pack(layouts.entry, address=start, count=count, wait=turn, wide=stride > 1)
    memory[source[is_first]] = entries[is_first]
    place = np.repeat(start, dense) + ranges(dense) * layouts.span
    memory[place[:, None] + np.arange(layouts.span)] = dense_words
    run = np.repeat(np.arange(len(keys)), sparse)
    memory[start[run] + (dense[run] + ranges(sparse)) * stride[run]] = words
    link = pack(layouts.link, count=following, wait=wait) | pack(layouts.tap, wait=Special.LINK)
    onward = np.where(linked, link, pack(layouts.tap, count=following, wait=wait))
    memory[(start + (count - 1) * stride)[goes_on]] |= onward[goes_on]
    return Rows(memory, source, turn, count, start, len(dense_words))


def _bridged(keys: Ints, turns: int, longest: int) -> Ints:
    """``keys`` and more, so that no run waits over ``longest`` turns. The new runs are empty."""
    source, turn = np.divmod(keys, turns)
    earlier = np.where(np.diff(source, prepend=-1) == 0, np.roll(turn, 1), -1)
    extra = (turn - earlier - 1) // (longest + 1)
    added = np.repeat(source * turns + earlier, extra) + (ranges(extra) + 1) * (longest + 1)
    return np.union1d(keys, added)


def _dense(
    taps: Placed, target: Ints, turn: Ints, sources: int, layouts: Layouts
) -> tuple[NDArray[np.bool_], Ints, Ints]:
    """Which taps to pack, and for each read of a packed block, its source and its words.

    A block is a header and then the weights of adjacent rows of accumulators. It is used only in
    a source's first run, and only where it saves memory.
    """
    lanes, span = layouts.size.lanes, layouts.span
    # A row is left free between sources, so that no block joins two.
    width = -(-(int(target.max(initial=0)) + 1) // lanes) + 1
    candidates = np.flatnonzero(taps.eight_bit & (turn == 0))
    cell, first = np.unique((taps.source * width * lanes + target)[candidates], return_index=True)
    candidates = candidates[first]
    rows, row_of = np.unique(cell // lanes, return_inverse=True)
    opens = np.diff(rows, prepend=-2) != 1
    block_of = np.cumsum(opens) - 1
    block_source, block_row = np.divmod(rows[opens], width)
    block_rows, block_taps = np.bincount(block_of), np.bincount(block_of[row_of])

    used = block_taps > block_rows + 1
    saved = np.bincount(block_source, used * (block_taps - block_rows - 1), sources)
    unpacked = np.bincount(taps.source[turn == 0], minlength=sources)
    used &= ((unpacked - saved + 1) * span < unpacked)[block_source]

    weights = np.zeros((len(rows), span, WORD_LANES), np.int64)
    weights.flat[row_of * lanes + cell % lanes] = taps.value[candidates] // DENSE_UNIT
    offsets = np.array([field.offset for _, field in DENSE])
    words = (weights % (1 << DENSE_WEIGHT.width) << offsets).sum(axis=2)
    headers = np.zeros((len(block_row), span), np.int64)
    headers[:, 0] = pack(
        layouts.tap, value=block_rows, target=block_row * lanes, wait=Special.DENSE
    )
    words = np.insert(words, np.flatnonzero(opens), headers, axis=0)

    packed = np.zeros(len(target), bool)
    packed[candidates] = used[block_of[row_of]]
    kept = np.repeat(used, block_rows + 1)
    return packed, np.repeat(block_source, block_rows + 1)[kept], words[kept]
