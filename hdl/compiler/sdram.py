"""Lays out the rows and the program as the SDRAM's words, which ``hdl.engine.sdram.words`` defines.

The runs are those of ``hdl.compiler.rows``. An entry of the delay line has room for only a short
count, so a long run is cut into *segments*, each of which starts with a jump to the next.
"""

import numpy as np

from golden.arrays import Bools, Ints, ranges
from hdl.engine.instructions import INSTRUCTION
from hdl.engine.layouts import WORD_LANES, Layouts
from hdl.engine.sdram.words import EXTRA, JUMP, OTHER, PREFIX, TAP, Kind
from hdl.engine.wide.memory import COLUMNS
from hdl.packing import largest, pack

from .dense import find_blocks
from .rows import Placed, Ring, Rows, bridged

# The taps, dense words and headers in a segment. It may also need the header of a block that began
# in the segment before, and a jump or a `later` word. A header brings its first word along.
_SEGMENT_WORDS = largest(JUMP, "count") - 3


def lay_out(taps: Placed, sources: int, ring: Ring, layouts: Layouts) -> Rows:
    """The rows of ``taps``, with an element of each array for each segment."""
    turn, slot = ring.split(taps.age)
    turns = int(turn.max(initial=0)) + 1
    target = taps.target + slot * (layouts.size.accumulators // ring.steps)
    key, words, dense_target = _contents(taps.source * turns + turn, target, taps)
    # An entry is read in the step of its spike, so every source with taps has a run in turn 0.
    keys = np.unique(key)
    keys = bridged(np.union1d(keys, keys - keys % turns), turns, largest(OTHER, "wait"))
    run, is_dense = np.searchsorted(keys, key), dense_target >= 0

    # Number the segments. A run that only bridges a wait has no words of these, but has a segment.
    starts_run = np.diff(run, prepend=-1) != 0
    opens = is_dense & (starts_run | ~_follows(dense_target))
    before = np.cumsum(1 + opens) - (1 + opens)
    segment = (before - np.maximum.accumulate(before * starts_run)) // _SEGMENT_WORDS
    segments = np.ones(len(keys), np.int64)
    segments[run] = segment + 1
    segment += (np.cumsum(segments) - segments)[run]
    starts_segment = np.diff(segment, prepend=-1) != 0
    opens |= is_dense & starts_segment

    key_of_segment = np.repeat(keys, segments)
    source, turn = np.divmod(key_of_segment, turns)
    jumps = np.diff(key_of_segment, append=-1) == 0
    later = (np.diff(source, append=-1) == 0) & ~jumps
    count = np.bincount(segment, 1 + opens, len(source)).astype(np.int64) + jumps + later
    start = sources + np.cumsum(count) - count

    memory = np.zeros(sources + int(count.sum()), np.int64)
    after = np.cumsum(1 + opens)
    place = (start + jumps)[segment] + after - 1
    place -= np.maximum.accumulate((after - 1 - opens) * starts_segment)
    memory[place] = words
    lengths = np.bincount(np.cumsum(opens)[is_dense] - 1)
    header = pack(OTHER, kind=Kind.OTHER, dense=1, count=lengths, target=dense_target[opens])
    memory[place[opens] - 1] = header

    jump = pack(JUMP, kind=Kind.JUMP, address=start, count=count)
    is_first = np.diff(source, prepend=-1) != 0
    memory[source[is_first]] = jump[is_first]
    memory[start[jumps]] = np.roll(jump, -1)[jumps]
    wait = np.diff(turn, append=0) - 1
    onward = pack(OTHER, kind=Kind.OTHER, count=np.roll(count, -1), wait=wait)
    memory[(start + count - 1)[later]] = onward[later]
    return Rows(memory, source, turn, count, start, int(is_dense.sum() + opens.sum()))


def _contents(key: Ints, target: Ints, taps: Placed) -> tuple[Ints, Ints, Ints]:
    """The taps and the dense words, in the order of their runs' keys.

    For each it gives that key, the word, and the first accumulator if it is dense, or else -1.
    """
    everywhere = np.ones(len(key), bool)
    blocks = find_blocks(key, target, taps.value, taps.eight_bit, everywhere, span=1, wide=False)
    place = (
        ranges(blocks.reads) - 1
    )  # a block's header is at -1, and is written anew for its segment
    dense = (
        np.repeat(blocks.source, blocks.reads),
        blocks.words[:, 0],
        np.repeat(blocks.target, blocks.reads) + place * WORD_LANES,
    )
    sparse = (key, pack(TAP, value=taps.value, target=target), np.full(len(key), -1))
    key, words, first = (
        np.concatenate([of_dense[place >= 0], of_sparse[~blocks.packed]])
        for of_dense, of_sparse in zip(dense, sparse, strict=True)
    )
    order = np.argsort(key, kind="stable")
    return key[order], words[order], first[order]


def _follows(dense_target: Ints) -> Bools:
    """Which words go on with the accumulators of the dense word before them."""
    previous = np.roll(dense_target, 1)
    return np.asarray((previous >= 0) & (dense_target == previous + WORD_LANES))


def stored_program(words: Ints) -> Ints:
    """A wide engine's program in whole rows, with five of the SDRAM's words for each."""
    rows = np.pad(words, (0, -len(words) % COLUMNS)).reshape(-1, COLUMNS)
    extras, low = np.divmod(rows, 1 << INSTRUCTION.size)
    extras = (extras % (1 << EXTRA.size) << EXTRA.size * np.arange(COLUMNS)).sum(axis=1)
    prefix = pack(PREFIX, extras=extras, last=np.arange(len(rows)) == len(rows) - 1)
    return np.column_stack([prefix, low]).ravel()
