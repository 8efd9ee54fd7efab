"""Packs the 8-bit weights of a source into *blocks*, which need no target for each weight.

A block is a header and then the weights of adjacent accumulators, four to a word. It is used only
where it saves memory and, unless it is in SDRAM, only in a source's first run.
"""

from dataclasses import dataclass

import numpy as np

from golden.arrays import Bools, Ints, ranges
from hdl.engine.layouts import DENSE, WORD_LANES, Layouts, Special
from hdl.engine.wide.memory import COLUMNS
from hdl.engine.wide.synapses import SHORTEST_BLOCK
from hdl.formats import DENSE_WEIGHT
from hdl.packing import pack

from .taps import DENSE_UNIT

# A wide engine's blocks are made of pairs of words, like those of a narrow engine with 8 lanes. So
# they never take more memory than those.
_WIDE_CELL_WORDS = 2


@dataclass(frozen=True)
class Blocks:
    """The blocks of all sources, in the order of the sources."""

    #: One element a tap: whether it is in a block.
    packed: Bools
    #: One element a block: its source, its first accumulator, and its reads with the header's.
    source: Ints
    target: Ints
    reads: Ints
    #: (reads, words in a read): the blocks, end to end, without their headers' contents. A read is
    #: one word, but a pair on a narrow engine with 8 lanes.
    words: Ints

    def placed(self, addresses: Ints, layouts: Layouts) -> Ints:
        """``words`` with their headers, given the address of each read."""
        headers, words = np.cumsum(self.reads) - self.reads, self.words.copy()
        value, target = self.reads - 1, self.target
        if layouts.wide:
            in_row = addresses[headers] % COLUMNS + 1
            value, target = value + in_row - 2 * COLUMNS, target - in_row * WORD_LANES
        words[headers, 0] = pack(layouts.tap, value=value, target=target, wait=Special.DENSE)
        return words


def find_blocks(
    source: Ints,
    target: Ints,
    value: Ints,
    eight_bit: Bools,
    in_first_run: Bools,
    *,
    span: int,
    wide: bool,
) -> Blocks:
    """The blocks for these taps. Each array has one element a tap.

    ``span`` and ``wide`` are those of ``Layouts``.
    """
    # A *cell* is the adjacent accumulators that a block takes or leaves together.
    cell_words = _WIDE_CELL_WORDS if wide else span
    lanes = cell_words * WORD_LANES
    # A cell is left free between sources, so that no block joins two.
    width = -(-(int(target.max(initial=0)) + 1) // lanes) + 1
    candidates = np.flatnonzero(eight_bit & in_first_run)
    place, first = np.unique((source * width * lanes + target)[candidates], return_index=True)
    candidates = candidates[first]
    cells, cell_of = np.unique(place // lanes, return_inverse=True)
    opens = np.diff(cells, prepend=-2) != 1
    block_of = np.cumsum(opens) - 1
    block_source, block_cell = np.divmod(cells[opens], width)
    block_cells, block_taps = np.bincount(block_of), np.bincount(block_of[cell_of])

    weights = np.zeros((len(cells), cell_words, WORD_LANES), np.int64)
    weights.flat[cell_of * lanes + place % lanes] = value[candidates] // DENSE_UNIT
    offsets = np.array([field.offset for _, field in DENSE])
    filled = (weights % (1 << DENSE_WEIGHT.width) << offsets).sum(axis=2)
    if wide:
        filled, lengths = filled.reshape(-1, 1), block_cells * cell_words
        reads = np.maximum(lengths, SHORTEST_BLOCK) + 1
        used = block_taps > reads
    else:
        lengths, reads = block_cells, block_cells + 1
        used = block_taps > reads
        # A paired run spends a pair on each of its other taps too, so the whole run must gain.
        unpacked = np.bincount(source[in_first_run])
        saved = np.bincount(block_source, used * (block_taps - reads), len(unpacked))
        used &= ((unpacked - saved + 1) * span < unpacked)[block_source]

    words = np.zeros((reads.sum(), filled.shape[1]), np.int64)
    words[np.repeat(np.cumsum(reads) - reads + 1, lengths) + ranges(lengths)] = filled
    packed = np.zeros(len(target), bool)
    packed[candidates] = used[block_of[cell_of]]
    kept = words[np.repeat(used, reads)]
    return Blocks(packed, block_source[used], block_cell[used] * lanes, reads[used], kept)
