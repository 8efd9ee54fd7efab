"""Writes instructions, and keeps track of what they leave in the engine's registers.

``hdl.compiler.program`` says what each neuron needs; this file saves the instructions that would
change nothing, and inserts the waits that the pipeline needs. ``hdl.engine.instructions`` defines
the opcodes.
"""

from hdl.engine.instructions import ACCESS, INSTRUCTION, STORE_DISTANCE, STORING, Factor, Op
from hdl.formats import COEFFICIENT
from hdl.packing import pack

_REGISTERS = {Factor.DECAY: Op.DECAY, Factor.BETA: Op.BETA}


class Assembler:
    """Appends instructions, and leaves out those that would set a register to what it holds."""

    def __init__(self) -> None:
        self.words: list[int] = []
        #: What each register is known to hold, by the opcode that sets it.
        self._held: dict[Op, int] = {}
        #: For each state word, the place in the program of the last instruction that stored it.
        self._stored_at: dict[int, int] = {}
        #: The coefficient register that was used longer ago, and so is the next to be replaced.
        self._older = Factor.DECAY

    def emit(self, op: Op, payload: int) -> None:
        """Append one instruction, whatever the registers hold."""
        self.words.append(pack(INSTRUCTION, op=op, payload=payload))

    def set(self, register: Op, value: int) -> None:
        """Make ``register`` hold ``value``."""
        if self._held.get(register) != value:
            self.emit(register, value)
            self._held[register] = value

    def pick(self, thresholds: list[int]) -> None:
        """Append a pRAM's table, of which the entry at its input address becomes the threshold."""
        for threshold in thresholds:
            self.emit(Op.PICK, threshold)
        self._held.pop(Op.THRESHOLD, None)

    def factor(self, coefficient: int, only: Factor | None = None) -> Factor:
        """A factor worth ``coefficient``: a constant, or the register used longer ago."""
        if coefficient in (0, COEFFICIENT.one):
            return Factor.ONE if coefficient else Factor.ZERO
        holding = (f for f, op in _REGISTERS.items() if self._held.get(op) == coefficient)
        chosen = only or next(holding, self._older)
        self.set(_REGISTERS[chosen], coefficient)
        self._older = Factor.BETA if chosen == Factor.DECAY else Factor.DECAY
        return chosen

    def access(self, op: Op, address: int = 0, *, source: int = 0, **fields: int) -> None:
        """Append an instruction on the state word ``address``, with these ``ACCESS`` fields.

        ``source`` is the word that a ``COPY`` reads.
        """
        if op == Op.COPY:
            self._seek(source)
        elif op != Op.IDLE:
            self._await(address)
            self._held[Op.SEEK] = address + 1
        if op == Op.LOAD:
            self._held.pop(Op.DECAY, None)
        if fields.get("role") in STORING:
            self._stored_at[address] = len(self.words)
        self.emit(op, pack(ACCESS, address=address, **fields))

    def multiply(self, source: int, coefficient: int) -> None:
        """Add the state word ``source`` times ``coefficient`` to the sum."""
        self._seek(source)
        self.emit(Op.MULTIPLY, coefficient)

    def _seek(self, source: int) -> None:
        """Point the next read at ``source``. Each read moves the pointer on by one word."""
        self.set(Op.SEEK, source % (1 << ACCESS["address"].width))
        self._await(source)
        self._held[Op.SEEK] = source + 1

    def _await(self, address: int) -> None:
        """Pad with empty instructions until a store to ``address`` has left the pipeline."""
        if address in self._stored_at:
            self.words += [0] * (self._stored_at[address] + STORE_DISTANCE - len(self.words))
