"""The 32-bit words that an engine keeps in its SDRAM.

Word s is source s's *entry*. A spike reads it as a run of one word, and it is usually a jump to the
source's first run. A run is taps and dense blocks, with these words among them::

    entry: JUMP ─► JUMP, tap, ... tap │ tap, ... tap, LATER │ tap, ... tap
                    └─────────────────►  the rest, now        └► the next run, some turns later

A jump stands first, so that the next segment of a long run is on its way while this one is read.
The word 0 is a tap that adds nothing, and so serves as the entry of a source without taps.
"""

from enum import IntEnum

from amaranth import signed
from amaranth.lib import data

from hdl.formats import WEIGHT
from hdl.sdram.ports import ADDRESS, WORD_BITS

from ..instructions import INSTRUCTION, MODE
from ..layouts import SDRAM_LINK
from ..wide.memory import COLUMNS

_COUNT = SDRAM_LINK["count"].width
_TARGET = WORD_BITS - 1 - WEIGHT.width

#: Without ``special``, add ``value`` to the accumulator ``target``.
TAP = data.StructLayout({"value": signed(WEIGHT.width), "target": _TARGET, "special": 1})


class Kind(IntEnum):
    """What a special word is, by its top two bits."""

    JUMP = 0b10
    OTHER = 0b11


#: Also read the ``count`` words at ``address``, in this step.
JUMP = data.StructLayout({"count": _COUNT, "address": ADDRESS.size, "kind": 2})
#: With ``dense``, the next ``count`` words hold four weights each, for the accumulators from
#: ``target`` on. Otherwise it is *later*: the ``count`` words that follow are a run, which is due
#: after ``wait`` turns of the ring and one more.
OTHER = data.StructLayout(
    {**SDRAM_LINK.members, "target": _TARGET, "_unused": 1, "dense": 1, "kind": 2}
)

#: The bits of an instruction that its own word has no room for.
EXTRA = data.StructLayout({"mode": MODE.size, "page": 2})
#: Four instructions take five words. This one comes first, and says if they end the program.
PREFIX = data.StructLayout({"extras": data.ArrayLayout(EXTRA, COLUMNS), "last": 1})
assert INSTRUCTION.size == JUMP.size == OTHER.size == WORD_BITS
