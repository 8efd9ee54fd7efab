"""The host's side of the packed form of replies: reading it, and knowing when it is shorter.

``hdl.link.packer`` describes the code.
"""

import numpy as np

from golden.arrays import Ints
from hdl.protocol import HIGH_NODES, ITEM_BITS, PAGE_BITS

#: The bits of a packed spike, and of any other item, beside those that move the cursor.
SPIKE_BITS, WHOLE_BITS = 1 + PAGE_BITS, 1 + ITEM_BITS

# A change of form leaves the link idle for a moment, so it must save this share of the bits.
_WORTH_A_CHANGE = 0.03
# With more pages than this, the plain form is the better guess for a network that has not run yet.
_FEW_PAGES = 32


def unpacked(frame: Ints, top_page: int) -> Ints:
    """The plain items that a packed ``frame`` stands for."""
    data = frame.astype("<u2").view(np.uint8)
    bits = np.unpackbits(data, bitorder="little").tobytes()
    # Where each item's value starts, and its page. The place for whole items counts as one more.
    starts, pages, whole = [], [], top_page + 1
    page, start = whole, 0
    while (mark := bits.find(1, start)) >= 0:
        page = (page - mark + start) % (whole + 1)
        starts.append(mark + 1)
        pages.append(page)
        start = mark + (WHOLE_BITS if page == whole else SPIKE_BITS)
    first, on = np.array(starts, np.int64), np.array(pages, np.int64)
    # Any item lies within three bytes.
    padded = np.append(data, [0, 0, 0]).astype(np.int64)
    values = (padded[:-2] | padded[1:-1] << 8 | padded[2:] << 16)[first // 8] >> first % 8
    return np.where(
        on == whole, values % (1 << ITEM_BITS), on << PAGE_BITS | values % (1 << PAGE_BITS)
    )


def packed_bits(top_page: int, *, spikes: int, others: int, busy_steps: int) -> int:
    """The bits that ``spikes`` in ``busy_steps`` steps, and ``others`` items, take when packed."""
    return SPIKE_BITS * spikes + WHOLE_BITS * others + (top_page + 2) * busy_steps


class Packing:
    """Chooses the form that would have been shorter for the recent replies.

    ``reported`` are the engine's numbers of the nodes whose spikes it sends. A ``paced`` run
    that starts packed stays so, since a burst in the plain form could make it late.
    """

    def __init__(self, reported: Ints, *, paced: bool) -> None:
        self.top_page = min(int(reported.max(initial=0)), HIGH_NODES - 1) >> PAGE_BITS
        self._packed = len(reported) > 0 and self.top_page < _FEW_PAGES
        # A node above the highest page is a whole item even when packed, so then plain is kept.
        self._all_on_pages = not (reported >= HIGH_NODES).any()
        self._stays, self._reported = paced and self._packed, len(reported)
        self._plain_bits = self._packed_bits = 0

    def most_bits(self, others: int) -> int:
        """The bits of a step in which every node fires, and that has ``others`` other items."""
        packed = packed_bits(self.top_page, spikes=self._reported, others=others, busy_steps=1)
        return packed if self._stays else max(packed, ITEM_BITS * (self._reported + others))

    def observe(self, items: int, spike_steps: Ints) -> None:
        """Take note of a reply of so many plain ``items``, and the step of each of its spikes."""
        spikes, busy = len(spike_steps), len(np.unique(spike_steps))
        self._plain_bits += ITEM_BITS * items
        self._packed_bits += packed_bits(
            self.top_page, spikes=spikes, others=items - spikes, busy_steps=busy
        )

    def choose(self) -> bool:
        """Whether the next replies should be packed. Each choice halves the weight of the past."""
        plain, packed = self._plain_bits, self._packed_bits
        if abs(plain - packed) > _WORTH_A_CHANGE * plain and not self._stays and self._all_on_pages:
            self._packed = packed < plain
        self._plain_bits, self._packed_bits = plain // 2, packed // 2
        return self._packed
