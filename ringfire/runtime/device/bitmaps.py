"""Turns the spikes of some steps into the items of requests, with bitmaps where they are shorter.

The sources are cut into *windows* of the most that one ``hdl.protocol.BITMAP`` can hold. A step
gets a bitmap for a window, from the first word with a spike to the last, if that saves an item.
"""

import numpy as np

from golden.arrays import Bools, Ints, ranges
from hdl.packing import largest, pack
from hdl.protocol import BITMAP, ITEM_BITS

#: A request that may hold bitmaps can name only the sources below this number.
BITMAP_SOURCES = 1 << BITMAP["is_bitmap"].offset

_WINDOW_WORDS = largest(BITMAP, "words")


def with_bitmaps(step: Ints, source: Ints, lowest: int) -> tuple[Ints, Ints, Bools]:
    """The step of each item to send, in order; the items; and which are the words of a bitmap.

    ``step`` and ``source`` give the spikes, and no source is below ``lowest``. A source that fires
    several times in a step has one bit, and an item for each further spike.
    """
    step, source = np.divmod(np.sort(step * BITMAP_SOURCES + source), BITMAP_SOURCES)
    group, bit = np.divmod(source, ITEM_BITS)
    window = (group - lowest // ITEM_BITS) // _WINDOW_WORDS
    new_step = np.diff(step, prepend=-1) != 0
    distinct = new_step | (np.diff(source, prepend=-1) != 0)

    # The spikes of one window in one step are a run, which may become a bitmap.
    begins = new_step | (np.diff(window, prepend=-1) != 0)
    run, first = np.cumsum(begins) - 1, np.flatnonzero(begins)
    words = group[np.append(first, len(step))[1:] - 1] - group[first] + 1
    chosen = 1 + words < np.bincount(run[distinct], minlength=len(first))
    sizes, mapped = (1 + words) * chosen, distinct & chosen[run]

    heads = np.cumsum(sizes) - sizes
    places = (heads + 1 - group[first])[run[mapped]] + group[mapped]
    bitmaps = np.bincount(places, 1 << bit[mapped], sizes.sum()).astype(np.int64)
    bitmaps[heads[chosen]] = pack(BITMAP, is_bitmap=1, group=group[first], words=words)[chosen]

    steps = np.concatenate([np.repeat(step[first], sizes), step[~mapped]])
    items = np.concatenate([bitmaps, source[~mapped]])
    is_word = np.concatenate([ranges(sizes) > 0, np.zeros((~mapped).sum(), bool)])
    order = np.argsort(steps, kind="stable")
    return steps[order], items[order], is_word[order]
