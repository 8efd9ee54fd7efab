"""The assembler leaves out an instruction only if the register is sure to hold its value."""

from hdl.compiler.assembler import Assembler
from hdl.engine.instructions import INSTRUCTION, STORE_DISTANCE, Factor, Op, Role
from hdl.packing import unpack


def opcodes(code):
    return [Op(unpack(INSTRUCTION, word, "op")) for word in code.words]


def test_a_load_and_a_table_each_spoil_a_register():
    code = Assembler()
    for _ in range(2):
        assert code.factor(123, Factor.DECAY) == Factor.DECAY
        code.set(Op.THRESHOLD, 5)
    code.access(Op.LOAD, 3)
    code.pick([1, 2])
    code.factor(123, Factor.DECAY)
    code.set(Op.THRESHOLD, 5)
    both = [Op.DECAY, Op.THRESHOLD]
    assert opcodes(code) == [*both, Op.LOAD, Op.PICK, Op.PICK, *both]


def test_two_coefficients_take_turns_without_being_set_again():
    code = Assembler()
    factors = [code.factor(coefficient) for coefficient in (11, 22, 11, 22, 11, 33, 11)]
    assert len(code.words) == 3 and factors[0] == factors[-1] != factors[1] == factors[-2]


def test_neighbouring_words_need_one_seek_and_a_fresh_word_is_waited_for():
    code = Assembler()
    for word in (4, 5, 9):
        code.multiply(word, 7)
    assert opcodes(code) == [Op.SEEK, Op.MULTIPLY, Op.MULTIPLY, Op.SEEK, Op.MULTIPLY]
    code.access(Op.UPDATE, 2, role=Role.STORE)
    code.access(Op.UPDATE, 2)
    assert len(code.words) == 6 + STORE_DISTANCE
