"""Each block of the engine alone, under cocotb, against a model of what its docstring says.

The test of each block names the file of its bench, which holds the model.
"""

from dataclasses import asdict, replace
from pathlib import Path

import pytest

import boards
from hdl.engine.arbiter import Arbiter
from hdl.engine.bank import Bank
from hdl.engine.buffers import Landing, Queue
from hdl.engine.controller import Controller
from hdl.engine.layouts import Layouts
from hdl.engine.narrow.accumulators import Accumulators as NarrowAccumulators
from hdl.engine.narrow.memory import MainMemory
from hdl.engine.narrow.neurons import Neurons as NarrowNeurons
from hdl.engine.narrow.synapses import Synapses as NarrowSynapses
from hdl.engine.narrow.walker import Walker
from hdl.engine.pacer import Pacer
from hdl.engine.reporter import Reporter
from hdl.engine.scheduler import Scheduler
from hdl.engine.sdram.checksum import Checksum
from hdl.engine.sdram.cutter import Cutter
from hdl.engine.sdram.director import Director
from hdl.engine.sdram.memory import WordMemory
from hdl.engine.sdram.synapses import Synapses as SdramSynapses
from hdl.engine.sdram.unpacker import Unpacker
from hdl.engine.tally import Tally
from hdl.engine.wide.accumulators import Accumulators
from hdl.engine.wide.memory import RowMemory
from hdl.engine.wide.neurons import Neurons
from hdl.engine.wide.sequencer import Sequencer
from hdl.engine.wide.splitter import Splitter
from hdl.engine.wide.synapses import Synapses
from hdl.engine.wide.walker import RowWalker
from sim.runner import run_bench

from .engine_blocks import Ports

# The engines are small, so that random addresses often meet, and their sizes are not all round.
SMALL = {
    "nodes": 30,
    "state_words": 42,
    "accumulators": 128,
    "memory_words": 768,
    "bank_words": 256,
}
NARROW = replace(boards.get("icebreaker").engine, **SMALL)
SHIPPED = boards.get("ulx3s-25f").engine
WIDE = replace(SHIPPED, lanes=8, **SMALL)
LARGEST = boards.get("ulx3s-85f-sdram").engine
SIZES = {
    "narrow": NARROW,
    "narrow, slow memory": replace(NARROW, word_bits=36, memory_latency=4),
    "narrow, 8 lanes": replace(NARROW, lanes=8),
    "icebreaker": boards.get("icebreaker").engine,
    "wide": WIDE,
    "wide, 16 lanes": replace(WIDE, lanes=16),
    "ulx3s-25f": SHIPPED,
    "sdram": replace(LARGEST, **SMALL),
    "sdram, 3 pages": replace(LARGEST, **SMALL | {"state_words": LARGEST.state_words}),
    "ulx3s-85f-sdram": LARGEST,
}


def sizes(*quick, slow=()):
    names = [*quick, *(pytest.param(name, marks=pytest.mark.slow) for name in slow)]
    return pytest.mark.parametrize("size", names)


def bench(design, name, simulator, **parameters):
    path = Path(__file__).with_name(f"{name}_bench.py")
    run_bench(Ports(design), path, simulator=simulator, parameters=parameters)


def bench_sized(block, name, simulator, size):
    bench(block(Layouts(SIZES[size])), name, simulator, size=asdict(SIZES[size]))


@pytest.mark.parametrize(("depth", "slack"), [(12, 5), pytest.param(4, 0, marks=pytest.mark.slow)])
def test_queue(simulator, depth, slack):
    bench(Queue(16, depth, slack=slack), "queue", simulator, depth=depth, slack=slack)


@pytest.mark.parametrize("depth", [0, 1, 16])
def test_landing(simulator, depth):
    bench(Landing(16, depth), "landing", simulator, depth=depth)


@pytest.mark.parametrize("lanes", [4, pytest.param(1, marks=pytest.mark.slow)])
def test_bank(simulator, lanes):
    bench(Bank(lanes, 8), "bank", simulator, lanes=lanes, depth=8)


@sizes("wide", "ulx3s-85f-sdram", slow=["narrow"])
def test_reporter(simulator, size):
    bench_sized(Reporter, "reporter", simulator, size)


@sizes("narrow", slow=["ulx3s-25f"])
def test_tally(simulator, size):
    bench_sized(Tally, "tally", simulator, size)


@sizes("narrow", "wide", slow=["narrow, slow memory", "ulx3s-25f", "sdram"])
def test_scheduler(simulator, size):
    bench_sized(Scheduler, "scheduler", simulator, size)


@sizes("wide", slow=["icebreaker"])
def test_arbiter(simulator, size):
    users = 6
    arbiter = Arbiter(Layouts(SIZES[size]), users)
    bench(arbiter, "arbiter", simulator, size=asdict(SIZES[size]), users=users)


def test_pacer(simulator):
    bench(Pacer(), "pacer", simulator)


@sizes("icebreaker", "wide", "ulx3s-85f-sdram", slow=["ulx3s-25f"])
def test_controller(simulator, size):
    bench_sized(Controller, "controller", simulator, size)


@sizes("narrow, 8 lanes", slow=["narrow, slow memory", "icebreaker"])
def test_narrow_memory(simulator, size):
    bench_sized(MainMemory, "narrow_memory", simulator, size)


@sizes("narrow, 8 lanes", slow=["narrow, slow memory", "icebreaker"])
def test_narrow_walker(simulator, size):
    bench_sized(Walker, "narrow_walker", simulator, size)


@sizes("narrow, 8 lanes", slow=["narrow, slow memory", "icebreaker"])
def test_narrow_synapses(simulator, size):
    bench_sized(NarrowSynapses, "narrow_synapses", simulator, size)


@sizes("narrow, 8 lanes", slow=["icebreaker"])
def test_narrow_accumulators(simulator, size):
    bench_sized(NarrowAccumulators, "narrow_accumulators", simulator, size)


@sizes("narrow", slow=["icebreaker"])
def test_narrow_neurons(simulator, size):
    bench_sized(NarrowNeurons, "narrow_neurons", simulator, size)


@sizes("wide")
def test_splitter(simulator, size):
    bench_sized(Splitter, "splitter", simulator, size)


@sizes("wide", slow=["ulx3s-25f"])
def test_row_memory(simulator, size):
    bench_sized(RowMemory, "row_memory", simulator, size)


@sizes("wide", slow=["ulx3s-25f"])
def test_row_walker(simulator, size):
    bench_sized(RowWalker, "row_walker", simulator, size)


@sizes("wide", slow=["ulx3s-25f"])
def test_synapses(simulator, size):
    bench_sized(Synapses, "synapses", simulator, size)


@sizes("wide", slow=["wide, 16 lanes"])
def test_accumulators(simulator, size):
    bench_sized(Accumulators, "accumulators", simulator, size)


@sizes("wide", slow=["sdram, 3 pages"])
def test_sequencer(simulator, size):
    bench_sized(Sequencer, "sequencer", simulator, size)


@sizes("wide", slow=["ulx3s-25f", "sdram, 3 pages"])
def test_neurons(simulator, size):
    bench_sized(Neurons, "neurons", simulator, size)


def test_cutter(simulator):
    bench(Cutter(), "cutter", simulator)


def test_checksum(simulator):
    bench(Checksum(), "checksum", simulator)


@sizes("ulx3s-85f-sdram", slow=["sdram"])
def test_sdram_synapses(simulator, size):
    bench_sized(SdramSynapses, "sdram_synapses", simulator, size)


@sizes("ulx3s-85f-sdram", slow=["sdram"])
def test_unpacker(simulator, size):
    bench_sized(Unpacker, "unpacker", simulator, size)


@sizes("sdram")
def test_director(simulator, size):
    bench_sized(Director, "director", simulator, size)


@sizes("sdram", slow=["ulx3s-85f-sdram"])
def test_word_memory(simulator, size):
    bench_sized(WordMemory, "word_memory", simulator, size)
