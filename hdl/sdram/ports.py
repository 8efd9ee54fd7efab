"""What the SDRAM's blocks say to each other, to their user and to the pads."""

from enum import IntEnum

from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

#: The data pins. A word crosses them in ``BEATS`` of the chip's clocks, low half first.
DATA_PINS = 16
BEATS = 2
WORD_BITS = BEATS * DATA_PINS

#: A word's address. A *block* is the 16 words that differ only in ``word``. Neighbouring blocks lie
#: in different banks, so a long read opens each one while it still reads the one before.
ADDRESS = data.StructLayout({"word": 4, "bank": 2, "block": 4, "row": 13})
BLOCK_WORDS = 1 << ADDRESS["word"].width
#: The 32 MB that all the ULX3S's chips have. Those with 1,024 columns leave half of them unused.
WORDS = 1 << ADDRESS.size

#: Read from ``address`` up to the word ``last`` of its block or, with ``write``, store ``data``
#: there. A write is one word, so its ``last`` is its own.
BURST = data.StructLayout(
    {"address": ADDRESS, "last": ADDRESS["word"].width, "write": 1, "data": WORD_BITS}
)
#: A word that was read.
WORD = data.StructLayout({"data": WORD_BITS, "address": ADDRESS.size})

#: How many times, half a clock of the design apart, are tried for sampling the data pins.
PHASES = 16
#: So many neighbouring phases must read correctly. The middle of the first such is used.
LEAST_WINDOW = 3


class Verdict(IntEnum):
    """The outcome of the test at start-up."""

    TESTING = 0
    PASSED = 1
    #: Too few neighbouring phases read correctly.
    NO_WINDOW = 2
    #: A phase was found, but a word elsewhere in the memory then read wrongly.
    WRONG_WORD = 3


#: The ``Verdict``, the ``phase`` in use, and in ``window`` a bit for each that read correctly.
HEALTH = data.StructLayout({"verdict": 2, "phase": (PHASES - 1).bit_length(), "window": PHASES})

#: The outputs that the chip only listens to, with their names in amaranth-boards and their widths.
OUTPUTS = {"clk": 1, "clk_en": 1, "cs": 1, "ras": 1, "cas": 1, "we": 1, "ba": 2, "a": 13, "dqm": 2}
#: The chip's pins, in positive logic. The pads must delay every output alike. ``dq_i`` is the data
#: pins at a rising edge of the design's clock and at the falling edge after it.
PINS = wiring.Signature(
    {
        **{name: Out(width) for name, width in OUTPUTS.items()},
        "dq_o": Out(DATA_PINS),
        "dq_oe": Out(1),
        "dq_i": In(data.ArrayLayout(DATA_PINS, 2)),
    }
)
