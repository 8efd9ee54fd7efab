"""Writes instructions, and keeps track of what they leave in the engine's registers.

``hdl.compiler.program`` says what each neuron needs; this file saves the instructions that would
change nothing, and inserts the waits that the pipeline needs. ``hdl.engine.instructions`` defines
the opcodes, and ``hdl.compiler.encoding`` makes words of the result.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hdl.engine.instructions import ACCESS, SEEK, STORING, Factor, Op, Role
from hdl.engine.layouts import PAGE_WORDS
from hdl.formats import COEFFICIENT, STATE

#: One number for all the datapaths, or one for each.
Each = int | Sequence[int]

_REGISTERS = {Factor.DECAY: Op.DECAY, Factor.BETA: Op.BETA}
_OFFSETS = {str(name): field.offset for name, field in ACCESS}
_PAYLOADS = 1 << STATE.width


class Instruction(NamedTuple):
    """``payloads`` has one element, unless the datapaths differ in it.

    ``page`` is the bits of a state word's address that the payload has no room for.
    """

    op: Op
    payloads: tuple[int, ...]
    vector: bool = False
    page: int = 0


#: The instruction that does nothing.
WAIT = Instruction(Op.IDLE, (0,))


def _each(values: Each | Iterable[int]) -> tuple[int, ...]:
    """``values`` as a tuple, which has one element if they are all the same."""
    listed = (values,) if isinstance(values, int) else tuple(values)
    return listed[:1] if len(set(listed)) == 1 else listed


class Assembler:
    """Appends instructions, and leaves out those that would set a register to what it holds.

    A state word is given as a sequence: of one address for a scalar instruction, or of the
    addresses in a row for a vector one. A stored word can be read ``store_distance`` instructions
    later.
    """

    def __init__(self, store_distance: int) -> None:
        self.instructions: list[Instruction] = []
        self._store_distance = store_distance
        #: What each register is known to hold, by the opcode that sets it.
        self._held: dict[Op, tuple[int, ...]] = {}
        #: Where the pointers of the scalar and of the vector instructions are known to be.
        self._pointers: dict[bool, int] = {}
        #: Whether the scalar pointer was told to stay where it is.
        self._stays = False
        #: For each state word, the place in the program of the last instruction that stored it.
        self._stored_at: dict[int, int] = {}
        #: The coefficient register that was used longer ago, and so is the next to be replaced.
        self._older = Factor.DECAY

    def emit(self, op: Op, payloads: Each, *, vector: bool = False, page: int = 0) -> None:
        """Append one instruction, whatever the registers hold."""
        unsigned = tuple(payload % _PAYLOADS for payload in _each(payloads))
        self.instructions.append(Instruction(op, unsigned, vector, page))

    def set(self, register: Op, values: Each) -> None:
        """Make ``register`` hold ``values``."""
        if self._held.get(register) != (values := _each(values)):
            self.emit(register, values)
            self._held[register] = values

    def pick(self, thresholds: Iterable[Each]) -> None:
        """Append a pRAM's table, of which the entry at its input address becomes the threshold."""
        for threshold in thresholds:
            self.emit(Op.PICK, threshold)
        self._held.pop(Op.THRESHOLD, None)

    def factor(self, coefficients: Each, only: Factor | None = None) -> Factor:
        """A factor worth ``coefficients``: a constant, or the register used longer ago."""
        values = _each(coefficients)
        if values in ((0,), (COEFFICIENT.one,)):
            return Factor.ONE if values[0] else Factor.ZERO
        holding = (f for f, op in _REGISTERS.items() if self._held.get(op) == values)
        chosen = only or next(holding, self._older)
        self.set(_REGISTERS[chosen], values)
        self._older = Factor.BETA if chosen == Factor.DECAY else Factor.DECAY
        return chosen

    def copy(
        self, words: Sequence[int], source: Sequence[int], factor: Factor, biased: int = 0
    ) -> None:
        """Make ``words`` hold ``source`` times ``factor``, plus the bias if it is ``biased``."""
        self._seek(source)
        self.access(Op.COPY, words, role=Role.STORE, factor=factor, biased=biased, closes=1)

    def access(self, op: Op, words: Sequence[int] = (0,), /, **fields: Each) -> None:
        """Append an instruction on these state ``words``, with these ``ACCESS`` fields.

        An instruction that uses no state word is a vector one if it is given several zeros.
        """
        vector = len(words) > 1
        if op not in (Op.IDLE, Op.COPY):
            self._await(words)
            if not vector:
                self._pointers[vector], self._stays = words[0] + 1, False
        if op == Op.LOAD:
            self._held.pop(Op.DECAY, None)
        if _each(fields.get("role", 0))[0] in STORING:
            self._stored_at.update(dict.fromkeys(words, len(self.instructions)))
        payloads = [0] * len(words)
        for name, values in {"address": words[0] % PAGE_WORDS, **fields}.items():
            for k in range(len(words)):
                payloads[k] |= (values if isinstance(values, int) else values[k]) << _OFFSETS[name]
        self.emit(op, payloads, vector=vector, page=words[0] // PAGE_WORDS)

    def multiply(self, source: Sequence[int], coefficients: Each, *, stay: bool = False) -> None:
        """Add ``source`` times ``coefficients`` to the sums. One word serves every datapath.

        On a wide engine, ``stay`` says that the same one word is likely to be the next as well.
        """
        self._seek(source, stay)
        self.emit(Op.MULTIPLY, coefficients, vector=len(source) > 1)

    def _seek(self, source: Sequence[int], stay: bool = False) -> None:
        """Point the next read at ``source``. That read moves the pointer past it, or ``stay``s."""
        vector = len(source) > 1
        if self._pointers.get(vector) != source[0] or (not vector and stay != self._stays):
            payload = source[0] % PAGE_WORDS | stay << SEEK["stays"].offset
            self.emit(Op.SEEK, payload, vector=vector, page=source[0] // PAGE_WORDS)
            self._stays = self._stays if vector else stay
        self._await(source)
        self._pointers[vector] = source[-1] + (not stay)

    def _await(self, words: Sequence[int]) -> None:
        """Pad with empty instructions until any store to ``words`` has left the pipeline."""
        for word in words:
            if word in self._stored_at:
                ready = self._stored_at[word] + self._store_distance
                self.instructions += [WAIT] * (ready - len(self.instructions))
