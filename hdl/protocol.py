"""The serial protocol's constants and layouts, which the gateware and the driver both import.

``docs/protocol.md`` explains the protocol. The host sends *requests* and the engine sends
*replies*. Each is one *frame*: some 16-bit *items* and their CRC, between two flag bytes. A reply's
item spends two bits on its kind, so a wider value comes back as several 14-bit *pieces*.
"""

from enum import IntEnum

from amaranth.lib import crc, data

VERSION = 2

#: A frame lies between two FLAG bytes. FILL means nothing, anywhere. In a frame, each of the three
#: special bytes is sent as ESCAPE and then itself XOR FLIP.
FLAG, ESCAPE, FILL, FLIP = 0x7E, 0x7D, 0x7C, 0x20
#: It ends each frame, low byte first. This is the one that ``zlib.crc32`` computes.
CRC = crc.catalog.CRC32_ETHERNET
#: A frame is made of items of this many bits, low byte first.
ITEM_BITS = 16
CRC_ITEMS = CRC.crc_width // ITEM_BITS

#: The first item of a request. With ``sync``, the engine stops and expects sequence number 0.
HEADER = data.StructLayout({"sequence": 8, "sync": 1, "_reserved": 7})
#: The frame whose only item is a header with ``sync``. The UART takes its baud rate from it.
SYNC_FRAME = bytes.fromhex("7E 00 01 69 22 DE 36 7E")
#: The slowest rate that the UART follows.
LOWEST_BAUD = 9_600
#: This sets the fastest. With fewer clocks a bit, a sample could miss its bit.
LEAST_CLOCKS_A_BIT = 6


class Op(IntEnum):
    """What a command does with its argument, n. A count is at least 1."""

    #: Finish the step that the spikes and samples so far belong to, and run n - 1 more.
    STEP = 0
    #: The items that follow are the values of the analog inputs.
    SAMPLES = 1
    #: n words follow, for the memory from ``Register.ADDRESS`` on.
    WRITE = 2
    #: Reply with n words of the memory from ``Register.ADDRESS`` on or, if those are the SDRAM's,
    #: with only their CRC.
    READ = 3
    #: One word follows, for register n.
    SET = 4
    #: Make the delay line one step longer.
    MARK = 5
    #: Reply with ``IDENTITY``.
    IDENTIFY = 6
    #: End the reply frame, with n as its tag.
    END = 7


#: An item of a request, after the header. Without ``is_command``, it is a spike: the whole item is
#: the number of its source.
COMMAND = data.StructLayout({"argument": 12, "op": Op, "is_command": 1})
#: The argument of ``Op.SAMPLES``: how many follow, and whether they go on from the last ones.
SAMPLES = data.StructLayout({"count": 11, "more": 1})
#: With ``FORMS.bitmaps``, a spike's item that has ``is_bitmap`` stands for many spikes. From 1 to
#: 15 ``words`` follow, and bit b of word w is a spike of the source 16 (``group`` + w) + b.
BITMAP = data.StructLayout({"words": 4, "group": 10, "is_bitmap": 1})


class Register(IntEnum):
    """What ``Op.SET`` can set."""

    #: Where ``Op.WRITE`` and ``Op.READ`` begin. Other commands overwrite it.
    ADDRESS = 0
    #: The words of the memory that update the neurons at each step.
    PROGRAM_START = 1
    PROGRAM_LENGTH = 2
    #: The delay line lies from this address up, and the stack of the last step's spikes below it.
    #: Setting it empties both.
    QUEUE = 3
    #: A ``TURN`` word.
    TURN = 4
    #: A ``PACE`` word.
    PACE = 5
    #: A ``COUNTS`` word.
    COUNTS = 6
    #: A ``FORMS`` word.
    FORMS = 7


#: On an engine with SDRAM, ``Register.ADDRESS`` names its 32-bit words from here up.
SDRAM_BASE = 1 << 23

#: A neuron has an accumulator for each of the next 1, 2, 4 or 8 steps, used as a ring. ``angle`` is
#: 8 divided by that number. With ``overlap``, the spikes in the delay line add only to later steps,
#: so an engine with several datapaths delivers them while it updates the neurons.
TURN = data.StructLayout({"angle": 3, "overlap": 1})
#: The spikes of node n are counted, modulo 2^14, in the word at ``address + n``, where ``address``
#: is a multiple of the power of two that holds the engine's nodes. While ``brief`` is set,
#: ``Op.READ`` sends only the lowest piece of each word.
COUNTS = data.StructLayout({"address": 18, "brief": 1})

#: The forms that are shorter than the plain ones. A sync clears them all.
#:
#: ``bitmaps``
#:     Requests may hold a ``BITMAP``, and so can name only the sources below 2^14.
#: ``quiet``
#:     A step with no reply and no flag is not reported. In place of its clocks, any other gives the
#:     number of steps that ended before it since the last ``Op.END`` or ``Op.SET``.
#: ``packed``
#:     Replies are in the code of ``hdl.link.packer``, whose cursor starts at ``top_page``.
#: ``checked``
#:     Pieces go into their frame's CRC, and are not sent. This does not go with ``packed``.
#:
#: The last two act on replies as they leave, so a host changes them only while it awaits none.
FORMS = data.StructLayout({"bitmaps": 1, "quiet": 1, "packed": 1, "checked": 1, "top_page": 8})
#: A packed spike gives this many low bits of its node's number. The others are its *page*.
PAGE_BITS = 5

#: With ``paced``, a step starts every ``period + 2`` clocks.
PACE = data.StructLayout({"period": 28, "paced": 1})


class Kind(IntEnum):
    """What an item of a reply holds."""

    #: A spike, or the tag that ends a frame.
    EVENT = 0
    #: Some bits of a trace sample, of a word that was read or of the identity, low bits first.
    PIECE = 1
    #: The high bits of the next ``STEP_END``'s clocks, if they are not zero. Those never reach
    #: ``HIGH_NODES``, and a value from there up is a spike of that node.
    CLOCKS = 2
    #: A step is over. The layout ``STEP_END`` has its count of clocks and its flags.
    STEP_END = 3


#: An item of a reply.
REPLY = data.StructLayout({"value": 14, "kind": Kind})
PIECE_BITS = REPLY["value"].width
#: A spike of node ``number`` or, with ``end``, the tag that is a frame's last item.
EVENT = data.StructLayout({"number": 13, "end": 1})
#: A step's count of clocks stops at 2 to this power.
CLOCK_BITS = 22
#: The first node whose number is too long for an event.
HIGH_NODES = 1 << EVENT["number"].width
#: The flags say that a result was limited to its format, that the delay line is full, and that a
#: paced step ended late.
STEP_END = data.StructLayout({"clocks": 11, "saturated": 1, "overflow": 1, "missed": 1})

#: The version fills the first piece, and always will. The rest are ``boards.Engine``'s fields.
IDENTITY = data.StructLayout(
    {
        "version": PIECE_BITS,
        "clock_hz": 28,
        "nodes": 14,
        "state_words": 15,
        "accumulators": 15,
        "memory_words": 18,
        "bank_words": 15,  # 0 stands for 32,768
        "word_bits": 6,
        "lanes": 4,  # 0 stands for 16
        "memory_latency": 3,
        "receive_items": 13,
        "flush_bytes": 10,
        "datapaths": 3,
        "lut_ram": 1,
    }
)
#: An engine with SDRAM goes on, from the next piece, with the sizes that may be too large for the
#: fields above. ``hdl.sdram.ports.HEALTH`` follows them.
LARGE_SIZES = data.StructLayout(
    {"nodes": 15, "state_words": 17, "accumulators": 16, "sdram_words": 24}
)


def items(bits: int) -> int:
    """How many items of a request carry a word of ``bits`` bits."""
    return -(-bits // ITEM_BITS)


def pieces(bits: int) -> int:
    """How many items of a reply carry ``bits`` bits."""
    return -(-bits // PIECE_BITS)
