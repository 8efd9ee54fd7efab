"""A wide engine's words, read as ``hdl.engine.instructions`` says, give the program back."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hdl.compiler.assembler import WAIT, Instruction
from hdl.compiler.encoding import encode
from hdl.engine.instructions import LOOP, WIDE_INSTRUCTION, Op
from hdl.packing import largest


def issued(words):
    """The instructions that ``words`` stand for, with None for the clock that a loop costs."""
    words, place = [WIDE_INSTRUCTION.from_bits(int(word)) for word in words], 0
    while place < len(words):
        word = words[place]
        if word.split:
            assert place % 4 == 0 and len(words) >= place + 4
            payloads = tuple(each.payload for each in words[place : place + 4])
            yield Instruction(word.op, payloads[: 1 if len(set(payloads)) == 1 else 4], word.vector)
            place += 4
        elif word.loop:
            loop = LOOP.from_bits(word.payload)
            body = words[place + 1 : place + 2 + loop.last]
            assert not any(each.split or each.loop for each in body)
            yield None
            for done in range(loop.more + 2):
                for each in body:
                    payload = each.payload + each.advances * done * loop.stride
                    yield Instruction(each.op, (payload,), each.vector)
            place += 1 + len(body)
        else:
            yield Instruction(word.op, (word.payload,), word.vector)
            place += 1


@given(st.integers(0, 2**32))
def test_the_words_are_the_instructions(seed):
    rng, program = np.random.default_rng(seed), []
    for _ in range(12):
        length, passes = rng.choice([1, 2, 5, 16, 17]), rng.choice([1, 1, 2, 3, 9])
        ops, starts = (
            rng.choice([Op.UPDATE, Op.SEEK, Op.BIAS], length),
            rng.integers(900, 999, length),
        )
        # Some strides are too long for a loop, negative, or not the same for all of its body.
        strides = rng.choice([0, rng.choice([1, 4, 255, 256, -4]), rng.choice([0, 8])], length)
        split = rng.random(length) < rng.choice([0, 0.3])
        for done in range(passes):
            for op, start, stride, differs in zip(ops, starts, strides, split, strict=True):
                payloads = tuple(
                    int(start + stride * done) + (k << 20) for k in range(1 + 3 * differs)
                )
                program.append(Instruction(Op(op), payloads, bool(start % 2)))
    code = encode(program, wide=True)
    steps = list(issued(code.words))
    assert [each for each in steps if each not in (None, WAIT)] == program
    assert code.clocks == len(steps)
    assert code.aligned == any(len(each.payloads) > 1 for each in program)


def test_like_neurons_take_two_words_and_a_long_wait_a_few():
    rows = [Instruction(Op.UPDATE, (4 * n,), True) for n in range(100)]
    assert len(encode(rows, wide=True).words) == 2
    waits = encode([WAIT] * 9000, wide=True)
    assert len(waits.words) <= 4 and list(issued(waits.words)).count(WAIT) == 9000


def test_a_loop_of_too_many_passes_is_cut_in_two():
    # A shorter body would be doubled instead, which halves the passes.
    body, most = [Instruction(Op.BIAS, (k,)) for k in range(9)], largest(LOOP, "more") + 2
    words = map(WIDE_INSTRUCTION.from_bits, encode(body * (most + 5), wide=True).words.tolist())
    assert [LOOP.from_bits(word.payload).more + 2 for word in words if word.loop] == [most, 5]
