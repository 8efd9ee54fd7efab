"""The assembler leaves out an instruction only if the register is sure to hold its value."""

from hdl.compiler.assembler import Assembler
from hdl.engine.instructions import Factor, Op, Role

STORE_DISTANCE = 9


def opcodes(code):
    return [instruction.op for instruction in code.instructions]


def test_a_load_and_a_table_each_spoil_a_register():
    code = Assembler(STORE_DISTANCE)
    for _ in range(2):
        assert code.factor(123, Factor.DECAY) == Factor.DECAY
        code.set(Op.THRESHOLD, 5)
    code.access(Op.LOAD, [3])
    code.pick([1, 2])
    code.factor(123, Factor.DECAY)
    code.set(Op.THRESHOLD, 5)
    both = [Op.DECAY, Op.THRESHOLD]
    assert opcodes(code) == [*both, Op.LOAD, Op.PICK, Op.PICK, *both]


def test_two_coefficients_take_turns_without_being_set_again():
    code = Assembler(STORE_DISTANCE)
    factors = [code.factor(coefficient) for coefficient in (11, 22, 11, 22, 11, 33, 11)]
    assert len(code.instructions) == 3 and factors[0] == factors[-1] != factors[1] == factors[-2]


def test_neighbouring_words_need_one_seek_and_a_fresh_word_is_waited_for():
    code = Assembler(STORE_DISTANCE)
    for word in (4, 5, 9):
        code.multiply([word], 7)
    assert opcodes(code) == [Op.SEEK, Op.MULTIPLY, Op.MULTIPLY, Op.SEEK, Op.MULTIPLY]
    code.access(Op.UPDATE, [2], role=Role.STORE)
    code.access(Op.UPDATE, [2])
    assert len(code.instructions) == 6 + STORE_DISTANCE


def test_vector_and_scalar_reads_keep_their_own_pointers():
    code = Assembler(STORE_DISTANCE)
    for row, word in ((8, 0), (12, 1)):
        code.multiply(range(row, row + 4), [1, 2, 3, 4])
        code.multiply([word], 7)
        code.access(Op.UPDATE, range(row + 40, row + 44))
    both = [Op.MULTIPLY, Op.MULTIPLY, Op.UPDATE]
    assert opcodes(code) == [Op.SEEK, Op.MULTIPLY, Op.SEEK, *both[1:], *both]


def test_a_scalar_read_waits_for_a_vector_store_of_its_row():
    code = Assembler(STORE_DISTANCE)
    code.access(Op.UPDATE, range(4, 8), role=[Role.STORE] * 4)
    code.access(Op.UPDATE, [6])
    assert len(code.instructions) == 1 + STORE_DISTANCE
