"""Upper bounds on the clocks of a step, from the depths of the engine's pipelines.

They take no credit for work that overlaps, so they hold whatever the spikes are.
"""

import numpy as np

from golden.arrays import Ints
from hdl.engine.layouts import Layouts
from hdl.engine.narrow import neurons as narrow_neurons
from hdl.engine.wide import neurons as wide_neurons

from .program import Program
from .rows import Rows

# The controller's clocks in a step: to begin it, to start the program, and to report.
_STEP_CLOCKS = 11
# And those for an item of a request.
_ITEM_CLOCKS = 3
# On a wide engine, from the read of an entry to the addition of its first tap, or from that of a
# marker to the first instruction. A step waits for this once for each of its two markers.
_WIDE_LATENCY = 24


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
    if layouts.wide:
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
