"""pRAMs drive a TNLI that blinks evenly; a button adds inhibition and makes it irregular.

This is a demo for a board with no host (docs/board-demos.md). A pRAM is a synapse that passes each
spike on with some probability, and is the neuron's only source of noise.
"""

from amaranth import Cat, Const, Module
from amaranth.build import Platform

from boards import Board
from hdl.cores import Synapse, TNLIParameters
from hdl.designs import Design

from .panel import WIDTH, Demo, glow, run

SOURCES = 4
# An input that spikes at every step makes its pRAM a random source. Many small excitations average
# out to a steady current; rare, large inhibitions do not.
_EXCITING = Synapse(weight=3.5e-12, rise=2e-3, hold=2e-3, fall=2e-3, release=0.6)
_INHIBITING = Synapse(weight=-90e-12, rise=2e-3, hold=2e-3, fall=2e-3, release=0.015)
NEURON = TNLIParameters(
    [_EXCITING] * SOURCES + [_INHIBITING] * SOURCES, R=1e9, v_range=0.12, width=WIDTH, time_bits=2
)
GLOW_STEPS = 5


class Noise(Demo):
    """LED 0 flashes at each spike. LED 1 shows that the inhibition is on."""

    min_clocks = 96

    def __init__(self, clock_hz: int) -> None:
        super().__init__(clock_hz, buttons=1, leds=2)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        step, held, _ = self._panel(m)
        m.submodules.neuron = neuron = NEURON.core()
        m.d.comb += [
            neuron.i.p.spikes.eq(Cat(Const(-1, SOURCES), held.replicate(SOURCES))),
            self.leds.eq(Cat(glow(m, run(m, neuron, step), step, GLOW_STEPS), held)),
        ]
        return m


def design(board: Board) -> Design:
    """The demo, clocked by the board's oscillator."""
    return Design(Noise(board.clock_hz), clock_hz=board.clock_hz)
