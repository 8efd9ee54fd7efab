"""The words of the engine's memory, for an engine of a given size."""

from enum import IntEnum

from amaranth import signed
from amaranth.lib import data
from amaranth.utils import ceil_log2

from boards import Engine
from hdl.formats import DENSE_WEIGHT, STATE, WEIGHT
from hdl.protocol import PIECE_BITS

#: The top bits of an accumulator's address turn with time, which makes a ring of up to 8 steps.
RING_BITS = 3
#: The dense weights in one word.
WORD_LANES = 4
DENSE = data.ArrayLayout(DENSE_WEIGHT.width, WORD_LANES)

#: What the program leaves for the next step: a trace sample, or else ``Layouts.spikes``.
FRESH = data.StructLayout({"value": STATE.width, "trace": 1})


class Special(IntEnum):
    """What a tap word is, by its ``wait``, when its ``count`` is zero."""

    TAP = 0
    #: No tap: the word is a ``link``, for a count or a wait that a tap has no room for.
    LINK = 1
    #: No tap: the header of a block of ``DENSE`` words, which are for adjacent accumulators. On a
    #: narrow engine, ``value`` reads follow, for those from ``target`` on. A wide engine's header
    #: is described in ``hdl.engine.wide.synapses``.
    DENSE = 2


class Layouts:
    """The widths and layouts of one engine.

    Attributes
    ----------
    entry:
        A *run* of ``count`` words to read at ``address``, after ``wait`` turns of the ring. Word e
        of the memory is source e's first. A count of zero is no run, and in the delay line marks
        the end of a step. A ``paired`` run reads two words at a time.
    tap:
        A word of a run. ``count`` and ``wait`` are those of the run that follows it in memory,
        which is due a turn later.
    spikes:
        The result of an instruction, with a bit for each datapath in each flag: node ``node + k``
        has ``fired``, and is ``reported`` to the host or ``counted``.
    """

    def __init__(self, size: Engine) -> None:
        self.size = size
        self.address_bits = ceil_log2(size.memory_words)
        self.target_bits = ceil_log2(size.accumulators)
        self.node_bits = ceil_log2(size.nodes)
        #: Whether the pipeline is that of ``hdl.engine.wide``, and not of ``hdl.engine.narrow``.
        self.wide = size.datapaths > 1
        #: The words that one clock reads. On a narrow engine only a ``paired`` run uses two.
        self.span = size.datapaths if self.wide else size.lanes // WORD_LANES

        flags = dict.fromkeys(("fired", "reported", "counted"), size.datapaths)
        self.spikes = data.StructLayout({"node": PIECE_BITS, **flags})
        count_bits = min(self.target_bits, 13)
        wait_bits = size.word_bits - self.address_bits - count_bits - 1
        self.link = data.StructLayout({"count": count_bits, "wait": wait_bits})
        self.entry = data.StructLayout(
            {**self.link.members, "address": self.address_bits, "paired": 1}
        )
        spare = min(size.word_bits - WEIGHT.width - self.target_bits, 2 * wait_bits)
        self.tap = data.StructLayout(
            {
                "value": signed(WEIGHT.width),
                "target": self.target_bits,
                "count": spare - spare // 2,
                "wait": spare // 2,
            }
        )
