"""Puts a quantised circuit in the memory of one engine, or finds what it is short of.

From the bottom, the memory holds an entry for each source, the rows, the program, some free
words, the stack of fresh spikes, and the delay line.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import boards
from golden.arrays import Ints
from golden.circuit import Circuit
from hdl.engine.layouts import RING_BITS, WORD_LANES, Layouts
from hdl.engine.neurons import DRAIN
from hdl.packing import largest
from hdl.protocol import ITEM_BITS

from .program import Program
from .quantised import Quantised
from .rows import Placed, Rows, lay_out

#: A delay line with less room than this for spikes, when it could need more, does not fit.
LEAST_DELAY_LINE = 256

#: The driver sends a step's samples in commands of at most this many.
SAMPLES_A_COMMAND = 32

# The controller's clocks in a step: to begin it, to start the program, and to report.
_STEP_CLOCKS = 9
# And those for an item of a request.
_ITEM_CLOCKS = 3


@dataclass(frozen=True)
class Image:
    """A circuit on one engine. Only ``resources`` means anything unless it ``fits``."""

    program: Program
    rows: Rows
    #: The steps in one turn of the ring of accumulators.
    ring: int
    #: The engine's number for each of the circuit's sources, or -1.
    numbers: Ints
    #: Where the delay line starts, and its words that no pattern of spikes can overflow.
    queue: int
    safe_delay_line: int
    #: What it uses of each resource, and what the engine has.
    resources: dict[str, tuple[int, int]]
    #: No step takes longer, even with every node firing. The link's waits are not counted.
    worst_clocks: int
    #: The same for a step without spikes.
    quiet_clocks: int
    #: The most spikes, and starts and ends of their held responses, that the host sends in a step.
    input_events: int

    @property
    def fits(self) -> bool:
        return not shortages(self.resources)

    @property
    def words(self) -> Ints:
        """The memory from address 0."""
        return np.concatenate([self.rows.words, self.program.words])

    def can_become(self, other: Image) -> bool:
        """Whether ``other`` can take over the state, and the spikes under way, as they are."""
        ours, theirs = self.program, other.program
        return (
            ours.kept_words == theirs.kept_words
            and np.array_equal(ours.nodes, theirs.nodes)
            and np.array_equal(ours.accumulator, theirs.accumulator)
            and self.ring == other.ring
            and np.array_equal(self._later_runs()[1:], other._later_runs()[1:])
            and len(other.words) <= self.queue - ours.fresh
        )

    def moves(self, other: Image) -> tuple[Ints, Ints]:
        """The old and new addresses of the runs that ``other`` moves, if spikes wait for them."""
        old, new = self._later_runs()[0], other._later_runs()[0]
        return old[old != new], new[old != new]

    def _later_runs(self) -> Ints:
        """The address, source, turn and count of each run that is read after its spike's turn."""
        rows = self.rows
        return np.stack([rows.start, rows.source, rows.turn, rows.count])[:, rows.turn > 0]


def shortages(resources: Mapping[str, tuple[int, int]]) -> list[str]:
    """Each resource that is short, and by how much."""
    return [
        f"{name}: needs {used:,}, has {capacity:,} (short by {used - capacity:,})"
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
        "memory words": (circuit.size + taps, size.memory_words),
    }


def build_image(q: Quantised, program: Program, size: boards.Engine) -> Image:
    """Lay out ``q`` for the engine ``size``."""
    circuit, layouts, taps = q.circuit, Layouts(size), q.taps
    # The host sends the sources that are not nodes: the inputs, and the holds of their spikes.
    holds = np.flatnonzero(q.hold_source < circuit.inputs.stop) + circuit.size
    inputs = np.arange(circuit.inputs.stop)
    sources = np.concatenate([program.nodes, inputs, holds, holds + len(q.hold_source)])
    numbers = np.full(q.sources, -1)
    numbers[sources] = np.arange(len(sources))
    target = program.accumulator[taps.kind, taps.target]
    placed = Placed(numbers[taps.source], taps.age, target, taps.value, taps.eight_bit > 0)

    # A longer ring means fewer runs, if the accumulators suffice and the runs are not too long.
    ring = min(1 << RING_BITS, 1 << int(taps.age.max(initial=0)).bit_length())
    while ring > 1 and program.accumulators * ring > size.accumulators:
        ring //= 2
    longest = largest(layouts.entry, "count")
    while (rows := lay_out(placed, len(sources), ring, layouts)).count.max(initial=0) > longest:
        if ring == 1:
            break
        ring //= 2

    # The most events of each source in a step, and the fewest steps between two.
    burst = np.pad(circuit.burst, (0, q.sources - len(inputs)), constant_values=1)[sources]
    pad = (circuit.neurons.start, q.sources - circuit.neurons.stop)
    interval = np.maximum(np.pad(circuit.dynamics.refractory_steps, pad), 1)[sources]
    last_turn = np.zeros(len(sources), np.int64)
    last_turn[rows.source] = rows.turn
    waiting = int((burst * -(-last_turn * ring // interval)).sum())
    marks = ring + 2

    fixed = len(rows.words) + len(program.words) + program.fresh + marks
    free = max(0, size.memory_words - fixed)
    # A delay line that cannot have all that it might need still leaves the program room to grow.
    spare = min(len(program.words), max(0, free - LEAST_DELAY_LINE) // 8)
    delay_line = marks + (waiting if waiting <= free else free - spare)

    # A run's entry is fetched while the run before it is read, and each use of the side port can
    # cost either of them a clock.
    fetch = size.memory_latency + 2
    visits = np.bincount(rows.source, np.maximum(rows.count, fetch) + 2, len(sources))
    waits = last_turn + 1 - np.bincount(rows.source, minlength=len(sources))
    events = visits + (waits + 1) * (fetch + 2) + _ITEM_CLOCKS
    quiet = _STEP_CLOCKS + 2 * fetch + DRAIN + len(program.words)
    items = 2 + len(circuit.limit) + len(circuit.limit) // SAMPLES_A_COMMAND
    quiet += program.traces * (fetch + 6) + _ITEM_CLOCKS * items
    # The host leaves out the inputs that have no taps.
    sent = np.unique(rows.source[rows.source >= len(program.nodes)])
    return Image(
        program=program,
        rows=rows,
        ring=ring,
        numbers=numbers,
        queue=size.memory_words - delay_line,
        safe_delay_line=marks + waiting,
        resources={
            "nodes": (len(program.nodes), size.nodes),
            "state words": (program.state_words, size.state_words),
            "accumulators": (program.accumulators, size.accumulators),
            "memory words": (fixed + min(waiting, LEAST_DELAY_LINE), size.memory_words),
            "taps of one source at one delay": (int(rows.count.max(initial=0)), longest),
            "sources": (len(sources), 1 << (ITEM_BITS - 1)),
        },
        worst_clocks=quiet + int((burst * events).sum()),
        quiet_clocks=quiet,
        input_events=int(burst[sent].sum()),
    )
