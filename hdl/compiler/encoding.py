"""Turns a list of instructions into the words that an engine reads.

A narrow engine reads a word for each. For a wide one, stretches that repeat become loops, and an
instruction whose datapaths differ takes a row of the memory.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from golden.arrays import Ints
from hdl.engine.instructions import ACCESS, LOOP, WIDE_INSTRUCTION, WITH_ACCESS
from hdl.engine.wide.memory import COLUMNS
from hdl.packing import largest, pack

from .assembler import Instruction

_ADDRESS = largest(ACCESS, "address")
_OP, _VECTOR, _SPLIT, _ADVANCES, _LOOP = (
    1 << WIDE_INSTRUCTION[name].offset for name in ("op", "vector", "split", "advances", "loop")
)
_PAGE = 1 << WIDE_INSTRUCTION.size


@dataclass(frozen=True)
class Code:
    """The words of a program, and the clocks that an engine takes to issue them.

    If it is ``aligned``, it must start at the start of a row. Of its clocks, loops run
    ``replayed`` without reading the memory.
    """

    words: Ints
    clocks: int
    aligned: bool = False
    replayed: int = 0


def encode(instructions: Sequence[Instruction], *, wide: bool) -> Code:
    """The code for a narrow or a ``wide`` engine."""
    if not wide:
        return Code(np.array([_word(each) for each in instructions], np.int64), len(instructions))
    words: list[int] = []
    # The one-word instructions since the last split one, and whether a loop is among them.
    stretch: list[int] = []
    clocks, replayed, looped, aligned = 0, 0, False, False
    for place, length, passes, stride in _loops(instructions):
        body = instructions[place : place + length]
        clocks += length * passes
        if passes > 1:
            second = instructions[place + length : place + 2 * length]
            stretch.append(_LOOP | pack(LOOP, last=length - 1, stride=stride, more=passes - 2))
            stretch += [_word(a) | _ADVANCES * (a != b) for a, b in zip(body, second, strict=True)]
            clocks, replayed, looped = clocks + 1, replayed + length * (passes - 1), True
        elif len(body[0].payloads) == 1:
            stretch.append(_word(body[0]))
        else:
            # The stretch must end on a row. Each word of padding would cost a clock, so its last
            # instructions become split ones instead, unless they may be in a loop. So six
            # plain instructions become one row of four, and two rows of one.
            padding = -len(stretch) % COLUMNS * looped
            whole = (len(stretch) + padding) // COLUMNS * COLUMNS
            words += (stretch + [0] * padding)[:whole]
            words += [word | _SPLIT for word in stretch[whole:] for _ in range(COLUMNS)]
            words += [_word(body[0], k) | _SPLIT for k in range(COLUMNS)]
            clocks, stretch, looped, aligned = clocks + padding, [], False, True
    return Code(np.array(words + stretch, np.int64), clocks, aligned, replayed)


def _word(instruction: Instruction, datapath: int = 0) -> int:
    mode = instruction.vector * _VECTOR | instruction.page * _PAGE
    return instruction.payloads[datapath] | instruction.op * _OP | mode


def _loops(instructions: Sequence[Instruction]) -> Iterator[tuple[int, int, int, int]]:
    """Cut the program into loops, greedily: the place, length, passes and stride of each.

    An instruction outside any loop is given as a loop of one pass.
    """
    addresses = [each.payloads[0] & _ADDRESS * (each.op in WITH_ACCESS) for each in instructions]
    # Instructions match if they are equal but for their address. A split one matches nothing.
    keys = [
        _word(each) - address if len(each.payloads) == 1 else -1 - place
        for place, (each, address) in enumerate(zip(instructions, addresses, strict=True))
    ]

    def repeats(place: int, length: int) -> tuple[int, int]:
        body, passes, start = keys[place : place + length], 1, place + length
        steps = [
            b - a
            for a, b in zip(addresses[place:start], addresses[start : start + length], strict=False)
        ]
        stride = max(steps)
        if not (set(steps) <= {0, stride} and 0 <= stride <= largest(LOOP, "stride")):
            return 1, 0
        while (
            passes < largest(LOOP, "more") + 2
            and keys[start : start + length] == body
            and all(addresses[i] - addresses[i - length] == s for i, s in enumerate(steps, start))
        ):
            passes, start = passes + 1, start + length
        return passes, stride

    place, longest = 0, largest(LOOP, "last") + 1
    while place < len(keys):
        # A loop costs a word and a clock, so it must save a few words.
        best, saved = (1, 1, 0), 2
        for length, key in enumerate(keys[place + 1 : place + 1 + longest], 1):
            if key == keys[place]:
                passes, stride = repeats(place, length)
                if (passes - 1) * length > saved:
                    best, saved = (length, passes, stride), (passes - 1) * length
        yield place, *best
        place += best[0] * best[1]
