"""The instructions that update the nodes. A program has no branches, and runs once a step.

Each instruction adds one product to a running sum, and may then do something with the result.
"""

from enum import IntEnum

from amaranth.lib import data

from hdl.formats import STATE


class Op(IntEnum):
    """The opcodes. The payload is an ``ACCESS`` for those in ``WITH_ACCESS``, or else a number.

    Reading a state word moves the *pointer* to the word after it.
    """

    #: Reads nothing. All zero, it does nothing.
    IDLE = 0
    #: Sets the pointer to the address.
    SEEK = 1
    #: Sets the decay to the addressed word, shifted left by ``POLYNOMIAL_SHIFT``.
    LOAD = 2
    #: The operand is the addressed word.
    UPDATE = 3
    #: The operand is the word at the pointer.
    COPY = 4
    #: The operand is the random word that follows the addressed one.
    DRAW = 5
    #: Adds the payload times the word at the pointer.
    MULTIPLY = 6
    #: Adds the payload times the word that was read last, as it was then.
    AGAIN = 7
    # The rest each set the register of that name.
    DECAY = 8
    BETA = 9
    BIAS = 10
    THRESHOLD = 11
    LIMIT = 12
    RESET_VALUE = 13
    RULE = 14
    #: One entry of a pRAM's table. The instruction before the table gathers the pRAM's input
    #: address k. The entries then pass in order, and only entry k becomes the threshold.
    PICK = 15


class Role(IntEnum):
    """What becomes of an instruction's result."""

    NONE = 0
    STORE = 1
    #: Store it, or zero if the last neuron fired.
    FOLLOW = 2
    #: Send it to the host at the next step.
    TRACE = 3
    #: Pass it through the threshold, and store it.
    FIRE = 4
    #: The same, and send its spikes to the host.
    REPORT = 5
    #: Fire when a hold of the last neuron's spikes, ``address`` steps long, starts or ends.
    HOLD_START = 6
    HOLD_END = 7


class Factor(IntEnum):
    """What the operand is multiplied by."""

    ZERO = 0
    ONE = 1
    DECAY = 2
    BETA = 3


#: The opcodes whose payload is an ``ACCESS``.
WITH_ACCESS = (Op.IDLE, Op.SEEK, Op.LOAD, Op.UPDATE, Op.COPY, Op.DRAW)
#: The opcodes whose value travels through the multiplier, to reach its register in step with the
#: sums. So they may only stand between sums.
CARRIED = (Op.BIAS, Op.THRESHOLD, Op.LIMIT, Op.RESET_VALUE, Op.RULE, Op.PICK)
#: The roles that write the result to the addressed state word.
STORING = (Role.STORE, Role.FOLLOW, Role.FIRE, Role.REPORT)
#: The roles that make an instruction the next node, with a timer of its own.
NODES = (Role.FIRE, Role.REPORT, Role.HOLD_START, Role.HOLD_END)

INSTRUCTION = data.StructLayout({"payload": STATE.width, "op": 4})

ACCESS = data.StructLayout(
    {
        "address": 14,
        "role": 3,
        "factor": 2,
        "gather": 1,  # add the next accumulator, and empty it
        "shift": 2,  # of that accumulator: an index into SHIFTS
        "biased": 1,
        "closes": 1,  # the next instruction starts a new sum
        "in_place": 1,  # just after a spike, the result is beta times the operand
        "clamped": 1,  # in the refractory time, the result is the operand
        "forget": 1,  # clear the node's history
        "counted": 1,  # count the node's spikes on the chip
    }
)

#: The rest of a 36-bit word, which only a wide engine reads. All zero, the instruction is *scalar*:
#: every datapath reads the same word and computes the same, and one of them stores it.
MODE = data.StructLayout(
    {
        # Datapath k uses the state word at the address plus k, and an accumulator and a timer of
        # its own. The address is a multiple of 4, and the numbering of accumulators and timers
        # skips to the next multiple. These instructions have a pointer of their own, which only
        # `SEEK`, `COPY` and `MULTIPLY` move.
        "vector": 1,
        # The instruction fills a row of the memory, with a payload for each datapath.
        "split": 1,
        # In a loop, its address grows by the loop's stride in each pass.
        "advances": 1,
        # The word is no instruction, but a `LOOP`.
        "loop": 1,
    }
)
WIDE_INSTRUCTION = data.StructLayout({**INSTRUCTION.members, **MODE.members})

#: The payload of a scalar ``SEEK`` on a wide engine. With ``stays``, a read at the pointer does
#: not move it, so that one word can serve group after group, until an address is given.
SEEK = data.StructLayout({"address": ACCESS["address"].width, "_zero": 13, "stays": 1})

#: The next ``last + 1`` instructions are run ``more + 2`` times. None of them is ``split``.
LOOP = data.StructLayout({"last": 4, "stride": 8, "more": 13})
