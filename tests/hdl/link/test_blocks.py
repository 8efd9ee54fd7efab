"""Each block of the link alone, under cocotb, with pauses at its input and stalls at its output."""

from dataclasses import replace
from pathlib import Path

import pytest

import boards
import ringfire
from hdl.link.bitmap_scanner import BitmapScanner
from hdl.link.framer import Framer
from hdl.link.packer import Packer
from hdl.link.reply_queue import ReplyQueue
from sim.random_networks import random_network
from sim.runner import run_bench


def bench(design, name, simulator, **parameters):
    path = Path(__file__).with_name(f"{name}_bench.py")
    run_bench(design, path, simulator=simulator, parameters=parameters)


@pytest.mark.parametrize(("depth", "lut_ram"), [(16, False), (256, True)])
def test_reply_queue(simulator, depth, lut_ram):
    bench(ReplyQueue(width=16, depth=depth, lut_ram=lut_ram), "reply_queue", simulator, depth=depth)


@pytest.mark.parametrize("nodes", [512, pytest.param(4096, marks=pytest.mark.slow)])
def test_packer(simulator, nodes):
    bench(Packer(nodes), "packer", simulator, nodes=nodes)


def test_framer(simulator):
    bench(Framer(flush_bytes=8), "framer", simulator, flush_bytes=8)


@pytest.mark.parametrize("jumps", [False, True])
def test_bitmap_scanner(simulator, jumps):
    bench(BitmapScanner(jumps=jumps), "bitmap_scanner", simulator)


@pytest.mark.slow
def test_queues_in_lut_ram_change_no_result_and_no_count_of_clocks(assert_same):
    usual, (network, inputs) = boards.get("icebreaker"), random_network(3, 400)
    other = replace(usual, engine=replace(usual.engine, lut_ram=True))
    first, second = (
        ringfire.run(network, steps=400, inputs=inputs, on="rtl", board=board)
        for board in (usual, other)
    )
    assert_same(first, second)
    assert second.clocks.mean() == pytest.approx(first.clocks.mean(), abs=1)
