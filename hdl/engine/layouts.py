"""The words of the engine's memory, for an engine of a given size."""

from enum import IntEnum

from amaranth import signed
from amaranth.lib import data
from amaranth.utils import ceil_log2

from boards import Engine
from hdl.formats import DENSE_WEIGHT, STATE, WEIGHT
from hdl.protocol import EVENT, PIECE_BITS

from .instructions import ACCESS, WIDE_INSTRUCTION

#: The top bits of an accumulator's address turn with time, which makes a ring of up to 8 steps.
RING_BITS = 3
#: The dense weights in one word.
WORD_LANES = 4
DENSE = data.ArrayLayout(DENSE_WEIGHT.width, WORD_LANES)

#: What the program leaves for the next step: a trace sample, or else ``Layouts.spikes``.
FRESH = data.StructLayout({"value": STATE.width, "trace": 1})

#: ``Layouts.link`` on an engine with SDRAM, where an entry's address takes the other 23 bits.
SDRAM_LINK = data.StructLayout({"count": 7, "wait": 6})
#: The state words that an instruction's own address reaches.
PAGE_WORDS = 1 << ACCESS["address"].width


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
        which is due a turn later. ``hdl.engine.sdram.words`` has the SDRAM's words.
    spikes:
        The result of an instruction, with a bit for each datapath in each flag: node ``node + k``
        has ``fired``, and is ``reported`` to the host or ``counted``.
    instruction:
        A word of a wide engine's program. Only the SDRAM's have room for a ``page``, which is the
        high bits of the state word's address.
    """

    def __init__(self, size: Engine) -> None:
        self.size = size
        self.address_bits = ceil_log2(size.memory_words)
        self.target_bits = ceil_log2(size.accumulators)
        self.node_bits = ceil_log2(size.nodes)
        #: Whether it has four datapaths, as ``hdl.engine.wide`` and ``hdl.engine.sdram`` do.
        self.wide = size.datapaths > 1
        #: Whether the entries, the rows and the program are in SDRAM, and not in the main memory.
        self.sdram = size.sdram_words > 0
        #: The width of an address of those, which is also enough for a source's number.
        self.run_bits = ceil_log2(size.sdram_words or size.memory_words)
        #: The width of a node's number as it is reported.
        self.number_bits = max(EVENT["number"].width, self.node_bits)
        #: The words that one clock reads. On a narrow engine only a ``paired`` run uses two.
        self.span = size.datapaths if self.wide else size.lanes // WORD_LANES

        flags = dict.fromkeys(("fired", "reported", "counted"), size.datapaths)
        self.spikes = data.StructLayout({"node": PIECE_BITS, **flags})
        page_bits = ceil_log2(-(-size.state_words // PAGE_WORDS)) * self.sdram
        self.instruction = data.StructLayout({**WIDE_INSTRUCTION.members, "page": page_bits})
        #: The state words that a program can reach.
        self.state_words = min(size.state_words, PAGE_WORDS << page_bits)
        if self.sdram:
            self.link = SDRAM_LINK
            address = {"address": self.run_bits, "paired": 0}
            self.entry = data.StructLayout({**SDRAM_LINK.members, **address})
            return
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
