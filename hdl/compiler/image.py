"""Puts a quantised circuit in the memory of one engine, or finds what it is short of.

From the bottom, the memory holds an entry for each source, the rows, the program, some free
words, the counts of spikes if there are any, the stack of fresh spikes, and the delay line. If the
engine has SDRAM, the first three are there instead, from its word 0.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import boards
from golden.arrays import Ints
from golden.circuit import Circuit
from hdl.engine.layouts import RING_BITS, WORD_LANES, Layouts
from hdl.packing import largest
from hdl.protocol import ITEM_BITS

from . import sdram
from .clocks import Likely, likely_clocks, step_clocks
from .program import SKIPPED, Program
from .quantised import Quantised
from .rows import Placed, Ring, Rows, lay_out

#: A delay line with less room than this for spikes, when it could need more, does not fit.
LEAST_DELAY_LINE = 256

#: The driver sends a step's samples in commands of at most this many.
SAMPLES_A_COMMAND = 32

# With a shorter ring, to overlap would cut the rows into many more runs.
_LEAST_RING_TO_OVERLAP = 4


@dataclass(frozen=True)
class Image:
    """A circuit on one engine. Only ``resources`` means anything unless it ``fits``."""

    program: Program
    rows: Rows
    ring: Ring
    #: The engine's number for each of the circuit's sources, or -1.
    numbers: Ints
    #: Whether the rows and the program are in SDRAM.
    in_sdram: bool
    program_start: int
    #: Where the counts start, if spikes are counted on the chip: a word for each of the nodes.
    counts: int | None
    #: Where the delay line starts, and its words that no pattern of spikes can overflow.
    queue: int
    safe_delay_line: int
    #: The share of those that it has, at most 1.
    delay_line_share: float
    #: What it uses of each resource, and what the engine has.
    resources: dict[str, tuple[int, int]]
    #: No step takes longer, even with every node firing. The link's waits are not counted.
    worst_clocks: int
    #: The same for a step without spikes.
    quiet_clocks: int
    #: What a step takes on average.
    likely: Likely
    #: The most spikes, and starts and ends of their held responses, that the host sends in a step.
    input_events: int

    @property
    def fits(self) -> bool:
        return not shortages(self.resources)

    @property
    def words(self) -> Ints:
        """The memory, or the SDRAM, from address 0."""
        padding = np.zeros(self.program_start - len(self.rows.words), np.int64)
        return np.concatenate([self.rows.words, padding, self.stored(self.program.words)])

    def stored(self, program: Ints) -> Ints:
        """The words of a ``program``, as this engine's memory holds them."""
        return sdram.stored_program(program) if self.in_sdram else program

    def can_become(self, other: Image) -> bool:
        """Whether ``other`` can take over the state, and the spikes under way, as they are."""
        ours, theirs = self.program, other.program
        return (
            ours.groups == theirs.groups
            and ours.kept_words == theirs.kept_words
            and np.array_equal(ours.nodes, theirs.nodes)
            and np.array_equal(ours.accumulator, theirs.accumulator)
            and self.ring == other.ring
            and np.array_equal(self._later_runs()[1:], other._later_runs()[1:])
            and (self.in_sdram or len(other.words) <= (self.counts or self.queue - ours.fresh))
        )

    def moves(self, other: Image) -> tuple[Ints, Ints]:
        """The old and new addresses of the runs that ``other`` moves, if spikes wait for them."""
        old, new = self._later_runs()[0], other._later_runs()[0]
        return old[old != new], new[old != new]

    def _later_runs(self) -> Ints:
        """The address, source, turn and count of each run that is read after its spike's turn."""
        rows = self.rows
        return np.stack([rows.start, rows.source, rows.turn, rows.count])[:, rows.turn > 0]


def shortages(resources: Mapping[str, tuple[int, int]], *, at_least: bool = False) -> list[str]:
    """Each resource that is short, and by how much. ``at_least`` says that these are bounds."""
    return [
        f"{name}: needs {'at least ' * at_least}{used:,}, has {capacity:,} "
        f"(short by {used - capacity:,})"
        for name, (used, capacity) in resources.items()
        if used > capacity
    ]


def least_resources(circuit: Circuit, size: boards.Engine) -> dict[str, tuple[int, int]]:
    """Lower bounds, which tell of a huge circuit at once that it does not fit."""
    prams, fires = len(circuit.table_start) - 1, np.isfinite(circuit.dynamics.threshold)
    taps = len(circuit.spiking) // WORD_LANES + len(circuit.graded)
    return {
        "nodes": (int(fires.sum()) + prams, size.nodes),
        "state words": (circuit.size - circuit.inputs.stop, size.state_words),
        rows_resource(size): (circuit.size + taps, size.sdram_words or size.memory_words),
    }


def rows_resource(size: boards.Engine) -> str:
    """The name of the resource that holds the synapses and the program."""
    return "SDRAM words" if size.sdram_words else "memory words"


def build_image(
    q: Quantised, program: Program, size: boards.Engine, *, overlap: bool, counts: bool = False
) -> Image:
    """Lay out ``q`` beside ``program``. It has ``overlap`` only if that is of use."""
    circuit, layouts, taps = q.circuit, Layouts(size), q.taps
    # The host sends the sources that are not nodes: the inputs, and the holds of their spikes.
    holds = np.flatnonzero(q.hold_source < circuit.inputs.stop) + circuit.size
    inputs = np.arange(circuit.inputs.stop)
    sources = np.concatenate([program.nodes, inputs, holds, holds + len(q.hold_source)])
    numbers = np.full(q.sources, -1)
    numbers[sources[sources != SKIPPED]] = np.flatnonzero(sources != SKIPPED)
    target = program.accumulator[taps.kind, taps.target]
    placed = Placed(numbers[taps.source], taps.age, target, taps.value, taps.eight_bit > 0)

    ring, rows = _ring(placed, len(sources), program.accumulators, layouts, overlap)

    # The most events of each source in a step, and the fewest steps between two.
    burst = np.pad(circuit.burst, (0, q.sources - len(inputs)), constant_values=1)[sources]
    pad = (circuit.neurons.start, q.sources - circuit.neurons.stop)
    interval = np.maximum(np.pad(circuit.dynamics.refractory_steps, pad), 1)[sources]
    last_turn = np.zeros(len(sources), np.int64)
    last_turn[rows.source] = rows.turn
    # With overlap, a step's new spikes join the delay line before its old ones have left.
    stay = last_turn * ring.period + (last_turn > 0) * ring.overlap
    waiting = int((burst * -(-stay // interval)).sum())
    marks = ring.period + 2

    start, table = len(rows.words), None
    if layouts.sdram:
        stored = start + len(sdram.stored_program(program.words))
        end = growth = 0
    else:
        start += -start % (layouts.span if program.code.aligned else 1)
        end = start + len(program.words)
        # An update may make like neurons differ, which can undo loops and double the instructions.
        growth = 2 * program.code.clocks * size.datapaths - len(program.words)
    if counts:
        end += min(growth, max(0, size.memory_words - end) // 16)
        # The table starts on a page of its own size, so that a node's count is found with no adder.
        table = end + -end % (1 << layouts.node_bits)
        end, growth = table + len(program.nodes), 0
    fixed = end + program.fresh + marks
    free = max(0, size.memory_words - fixed)
    # A delay line that cannot have all that it might need still leaves the program room to grow.
    spare = min(growth, max(0, free - LEAST_DELAY_LINE) // 8)
    delay_line = marks + (waiting if waiting <= free else free - spare)

    items = 2 + len(circuit.limit) + len(circuit.limit) // SAMPLES_A_COMMAND
    quiet, events = step_clocks(program, rows, last_turn, items, layouts, counts=counts)
    needed = fixed + min(waiting, LEAST_DELAY_LINE)
    # Loops can shrink a program below the quick estimate, by which a run is refused all the same.
    least, room = least_resources(circuit, size)[rows_resource(size)]
    if layouts.sdram:
        memory = {
            "SDRAM words": (max(stored, least), room),
            "memory words": (needed, size.memory_words),
        }
    else:
        longest = (int(rows.count.max(initial=0)), largest(layouts.entry, "count"))
        memory = {
            "memory words": (max(needed, least), room),
            "taps of one source at one delay": longest,
        }
    # The host leaves out the inputs that have no taps.
    sent = np.unique(rows.source[rows.source >= len(program.nodes)])
    return Image(
        program=program,
        rows=rows,
        ring=ring,
        numbers=numbers,
        in_sdram=layouts.sdram,
        program_start=start,
        counts=table,
        queue=size.memory_words - delay_line,
        safe_delay_line=marks + waiting,
        delay_line_share=delay_line / (marks + waiting),
        resources={
            "nodes": (len(program.nodes), size.nodes),
            "state words": (program.state_words, layouts.state_words),
            "accumulators": (program.accumulators, size.accumulators),
            **memory,
            "sources": (len(sources), 1 << (ITEM_BITS - 1)),
        },
        worst_clocks=quiet + int((burst * events).sum()),
        quiet_clocks=quiet,
        likely=likely_clocks(program, rows, ring, layouts),
        input_events=int(burst[sent].sum()),
    )


def _ring(
    taps: Placed, sources: int, accumulators: int, layouts: Layouts, overlap: bool
) -> tuple[Ring, Rows]:
    """The longest useful ring, which has the fewest runs, and the rows for it.

    It is shorter if the accumulators do not suffice, or if a run would be too long for an entry.
    """
    oldest = int(taps.age.max(initial=0))
    steps = min(1 << RING_BITS, 1 << oldest.bit_length())
    while steps > 1 and accumulators * steps > layouts.size.accumulators:
        steps //= 2
    while True:
        ring = Ring(steps, overlap and _LEAST_RING_TO_OVERLAP <= steps <= oldest)
        rows = (sdram.lay_out if layouts.sdram else lay_out)(taps, sources, ring, layouts)
        if steps == 1 or rows.count.max(initial=0) <= largest(layouts.entry, "count"):
            return ring, rows
        steps //= 2
