"""The clocks of a step, from the depths of the engine's pipelines: at most, and on average.

The upper bounds take no credit for work that overlaps, so they hold whatever the spikes are.
"""

from dataclasses import dataclass

import numpy as np

from golden.arrays import Ints
from hdl.engine.layouts import WORD_LANES, Layouts
from hdl.engine.narrow import neurons as narrow_neurons
from hdl.engine.wide import neurons as wide_neurons
from hdl.engine.wide.memory import COLUMNS
from hdl.sdram.ports import BEATS
from hdl.sdram.timing import CLOCKS_A_TICK, Timing

from .program import Program
from .rows import Ring, Rows

# The controller's clocks in a step: to begin it, to start the program, and to report.
_STEP_CLOCKS = 11
# And those for an item of a request.
_ITEM_CLOCKS = 3
# On a wide engine, from the read of an entry to the addition of its first tap, or from that of a
# marker to the first instruction. A step waits for this once for each of its two markers.
_WIDE_LATENCY = 24
# From asking the SDRAM for a run to having acted on its first word, at the latest read phase.
_SDRAM_LATENCY = 48
# The ticks that a refresh takes from a long read, while the banks close and the next one opens.
_REFRESH_TICKS = 12


def step_clocks(
    program: Program, rows: Rows, last_turn: Ints, items: int, layouts: Layouts, *, counts: bool
) -> tuple[int, Ints]:
    """The clocks of a step without spikes, and those that a spike of each source adds in all.

    ``last_turn`` is that of each source's last run, ``items`` the most that the host sends for a
    step without spikes, and ``counts`` whether spikes are counted on the chip.
    """
    sources, fetch = len(last_turn), layouts.size.memory_latency + 2
    quiet = _STEP_CLOCKS + 2 * fetch + program.code.clocks + _ITEM_CLOCKS * items
    waits = last_turn + 1 - np.bincount(rows.source, minlength=sources)
    if layouts.sdram:
        word = _sdram_word(layouts)
        visits = np.bincount(rows.source, rows.count * word + _SDRAM_LATENCY, sources)
        events = visits + _SDRAM_LATENCY + 2 * (last_turn + 1) + _ITEM_CLOCKS
        quiet += 2 * (_WIDE_LATENCY + _SDRAM_LATENCY) + wide_neurons.DRAIN + 6 * program.traces
        quiet += round(_sdram_program(program) * word)
    elif layouts.wide:
        # At worst a run's words all go to one bank. Its entry is read, and the next one written.
        visits = np.bincount(rows.source, rows.count + 2, sources)
        events = visits + 2 * (waits + 1) + _ITEM_CLOCKS
        quiet += 2 * _WIDE_LATENCY + wide_neurons.DRAIN + 6 * program.traces
    else:
        # A run's entry is fetched while the run before it is read, and each use of the side port
        # can cost either of them a clock.
        visits = np.bincount(rows.source, np.maximum(rows.count, fetch) + 2, sources)
        events = visits + (waits + 1) * (fetch + 2) + _ITEM_CLOCKS
        quiet += narrow_neurons.DRAIN + (fetch + 6) * program.traces
    return quiet, (events + counts * (fetch + 4)).astype(np.int64)


@dataclass(frozen=True)
class Likely:
    """A model of a step's mean clocks, for sources that fire at random and all at one rate."""

    quiet: float
    #: Those that a spike of every source would add before the program, and beside it.
    urgent: float
    overlapped: float
    #: How many of the overlapped ones the program can hide.
    hidden: float
    #: The sources with taps, and the clocks to fill the pipeline if any of them fires.
    sources: int
    latency: float

    def clocks(self, share: float) -> float:
        """The mean if each source fires in this ``share`` of the steps."""
        busy = 1 - (1 - min(1.0, share)) ** self.sources
        beside = max(0.0, share * self.overlapped - self.hidden)
        return self.quiet + busy * self.latency + share * self.urgent + beside


def likely_clocks(program: Program, rows: Rows, ring: Ring, layouts: Layouts) -> Likely:
    """The model for this layout. Its constants were fitted to the RTL, on the benchmarks."""
    code, sources = program.code, len(np.unique(rows.source))
    if layouts.sdram:
        word = _sdram_word(layouts)
        # A spike also reads its entry. That, and each segment, leaves the bus idle for half a word.
        taps = (rows.count.sum() + sources + (len(rows.count) + sources) / 2) * word
        quiet = 95 + _sdram_program(program) * word + code.replayed
        return Likely(quiet, float(taps), 0, 0, sources, 80)
    if not layouts.wide:
        taps = np.maximum(rows.count, layouts.size.memory_latency + 2).sum() + sources
        return Likely(25 + code.clocks, float(taps), 0, 0, sources, 0)
    # A run costs each row that it touches, and more when its words meet in a bank of accumulators.
    touched = (rows.start % COLUMNS + rows.count + COLUMNS - 1) // COLUMNS
    dense = rows.dense / max(1, rows.count.sum())
    meeting = dense * COLUMNS * WORD_LANES / layouts.size.lanes + (1 - dense) * 1.2
    each = np.maximum(touched, rows.count / COLUMNS * meeting)
    later = (rows.turn > 0) & ring.overlap
    urgent, overlapped = float(np.maximum(each[~later], 2).sum()), float(each[later].sum())
    return Likely(50 + code.clocks, urgent, overlapped, code.replayed, sources, 15)


def _sdram_word(layouts: Layouts) -> float:
    """The clocks that the SDRAM takes for each word of a long read, refreshes included."""
    return BEATS * CLOCKS_A_TICK * (1 + _REFRESH_TICKS / Timing(layouts.size.clock_hz).refresh_due)


def _sdram_program(program: Program) -> int:
    """The words of the program in the SDRAM, where each row has one more."""
    return -(-len(program.words) // COLUMNS) * (COLUMNS + 1)
