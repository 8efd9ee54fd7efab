"""Walking the rows, as the layouts say, gives back exactly the taps."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import boards
from golden.circuit import flatten
from hdl.compiler.planner import compile_image
from hdl.compiler.quantise import quantise
from hdl.compiler.rows import Placed, Ring, lay_out
from hdl.compiler.taps import DENSE_UNIT
from hdl.engine.layouts import DENSE, Layouts, Special
from ringfire import Network


def walk(words, source, ring, layouts):
    def view(layout, word):
        return layout.from_bits(int(word) % (1 << layout.size))

    slot_size, sums = layouts.size.accumulators // ring.steps, Counter()
    entry = view(layouts.entry, words[source])
    address, count, turn = entry.address, entry.count, entry.wait
    stride = layouts.span if entry.paired else 1
    assert address % stride == 0
    target = None
    while count:
        reads, count, dense = range(address, address + count * stride, stride), 0, 0
        for place in reads:
            assert not count, "only a run's last word names the next"
            tap, added = view(layouts.tap, words[place]), []
            if dense:
                weights = [b for word in words[place : place + stride] for b in view(DENSE, word)]
                added = [
                    (target + i, ((b ^ 128) - 128) * DENSE_UNIT) for i, b in enumerate(weights)
                ]
                dense, target = dense - 1, target + len(weights)
            elif not tap.count and tap.wait == Special.DENSE:
                dense, target = tap.value, tap.target
                if layouts.wide:
                    rest_of_row = 3 - place % 4
                    dense += 4 + rest_of_row
                    target = (target + 4 * (4 - rest_of_row)) % layouts.size.accumulators
                    assert dense >= 3
            elif not tap.count and tap.wait == Special.LINK:
                link = view(layouts.link, words[place])
                count, wait = link.count, link.wait
            else:
                added, count, wait = [(tap.target, tap.value)], tap.count, tap.wait
            for where, value in added:
                slot, node = divmod(where, slot_size)
                assert slot or not (ring.overlap and turn), "the neurons may be taking that one"
                sums[turn * ring.period + slot, node] += value
        if count:
            address, turn, stride = place + 1, turn + wait + 1, 1
    return sums


@given(
    board=st.sampled_from(["icebreaker", "icebreaker-dense", "ulx3s-25f", "ulx3s-85f"]),
    ring=st.sampled_from([*map(Ring, [1, 2, 4, 8]), Ring(4, True), Ring(8, True)]),
    longest=st.sampled_from([1, 3, 40, 5000]),
    count=st.integers(0, 300),
    coarse_share=st.sampled_from([0, 0.9, 1]),
    seed=st.integers(0, 2**32),
)
def test_rows_hold_their_taps(board, ring, longest, count, coarse_share, seed):
    rng, layouts = np.random.default_rng(seed), Layouts(boards.get(board).engine)
    coarse = rng.random(count) < coarse_share
    value = rng.integers(-(2**15), 2**15, count)
    value = np.where(coarse, value // DENSE_UNIT * DENSE_UNIT, value)
    age = rng.integers(0, longest, count) * (rng.random(count) < 0.4)
    taps = Placed(rng.choice([0, 1, 4], count), age, rng.integers(0, 40, count), value, coarse)
    words = lay_out(taps, 5, ring, layouts).words
    assert ((words >= 0) & (words < 2**layouts.size.word_bits)).all()
    for source in range(5):
        expected = Counter()
        for i in np.flatnonzero(taps.source == source):
            expected[age[i], taps.target[i]] += value[i]
        assert walk(words, source, ring, layouts) == expected


@pytest.mark.parametrize(
    ("neurons", "delay", "ring"),
    [(1, 0, 1), (1, 1, 2), (1, 2, 4), (256, 30, 8), (257, 30, 4), (1024, 30, 2), (1025, 30, 1)],
)
def test_the_ring_is_the_longest_that_is_useful_and_fits(neurons, delay, ring):
    net = Network("1 ms")
    net.connect(net.add("in", "input"), net.add("out", "mcp", neurons), 0.5, delay * net.dt)
    q, size = quantise(flatten(net)), boards.get("icebreaker").engine
    assert size.accumulators == 2048
    assert compile_image(q, size).ring == Ring(ring)
