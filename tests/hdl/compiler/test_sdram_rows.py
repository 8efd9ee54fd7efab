"""A plain reader of the SDRAM's words finds each tap that was laid out, at its own age."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import boards
from hdl.compiler.rows import Placed, Ring
from hdl.compiler.sdram import lay_out, stored_program
from hdl.engine.layouts import Layouts

LAYOUTS = Layouts(boards.get("ulx3s-85f-sdram").engine)
SOURCES = 4


def signed(value, bits):
    return value - (value >> bits - 1 << bits)


def delivered(memory, source, ring):
    """The sum for each (age, target) that a spike gives. The fields' places are spelled out."""
    sums, runs, stride = Counter(), [(0, source, 1)], LAYOUTS.size.accumulators // ring.steps

    def add(turn, accumulator, value):
        slot, target = divmod(accumulator, stride)
        sums[turn * ring.steps + slot, target] += value

    while runs:
        turn, start, count = runs.pop()
        assert count >= 1
        dense = target = jumps = 0
        for address, word in enumerate(memory[start : start + count].tolist(), start):
            if dense:
                for k in range(4):
                    add(turn, target + k, signed(word >> 8 * k & 255, 8) * 256)
                dense, target = dense - 1, target + 4
            elif word >> 31 == 0:
                add(turn, word >> 16, signed(word & 0xFFFF, 16))
            elif word >> 30 == 0b10:
                runs.append((turn, word >> 7 & 2**23 - 1, word & 127))
                jumps += 1
            elif word >> 29 & 1:
                dense, target = word & 127, word >> 13 & 2**15 - 1
            else:
                runs.append((turn + 1 + (word >> 7 & 63), address + 1, word & 127))
        assert not dense, "a block must end in its own segment"
        assert jumps <= 1, "the queue of jumps is sized for one a run"
    return {key: value for key, value in sums.items() if value}


# A stretch is a source, an age, a first target, a length, a step between targets, and its kind.
STRETCHES = st.tuples(
    st.integers(0, SOURCES - 1),
    st.sampled_from([0, 0, 1, 5, 63, 64, 65, 66, 600]),
    st.integers(0, 40),
    st.sampled_from([1, 2, 9, 122, 123, 124, 125, 126, 250, 490, 497, 1000]),
    st.sampled_from([1, 1, 2, 3]),
    st.booleans(),
)


@given(st.lists(STRETCHES, max_size=8), st.sampled_from([1, 2, 8]), st.integers(0, 2**32))
def test_every_tap_is_delivered_once(stretches, steps, seed):
    random, parts = np.random.default_rng(seed), [np.empty((5, 0), np.int64)]
    for source, age, first, length, step, eight_bit in stretches:
        value = random.integers(-128, 128, length) * 256
        value += random.integers(0, 256, length) * (not eight_bit)
        columns = (source, age, first + step * np.arange(length), value, eight_bit)
        parts.append(np.array(np.broadcast_arrays(*columns)))
    source, age, target, value, eight_bit = random.permutation(np.hstack(parts), axis=1)
    rows = lay_out(Placed(source, age, target, value, eight_bit > 0), SOURCES, Ring(steps), LAYOUTS)
    for each in range(SOURCES):
        wanted = Counter()
        for k in np.flatnonzero(source == each):
            wanted[age[k], target[k]] += value[k]
        assert delivered(rows.words, each, Ring(steps)) == {k: v for k, v in wanted.items() if v}
        assert (rows.words[each] != 0) == bool(wanted)


@pytest.mark.parametrize(("eight_bit", "ages", "words"), [(0, 0, 1009), (1, 0, 256), (0, 1, 2000)])
def test_what_a_thousand_synapses_of_one_source_take(eight_bit, ages, words):
    """Nine segments and their jumps; 250 dense words in three; or a run and a word each."""
    each = np.arange(1000)
    taps = Placed(0 * each, ages * each, each, 0 * each + 256, 0 * each + eight_bit > 0)
    assert len(lay_out(taps, 1, Ring(1), LAYOUTS).words) == words


def test_a_row_of_the_program_keeps_its_high_bits_in_a_word_before_it():
    words = np.array([0x01_0000000A, 0x22_0000000B, 0x3F_FFFFFFFF, 0x00_0000000D, 0x14_0000000E])
    first = 0x01 | 0x22 << 6 | 0x3F << 12
    assert stored_program(words).tolist() == [
        *(first, 0xA, 0xB, 0xFFFFFFFF, 0xD),
        *(1 << 24 | 0x14, 0xE, 0, 0, 0),
    ]
