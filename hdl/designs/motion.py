"""Two buttons light one LED in one order and another in the other; speed sets the burst.

This is a demo for a board with no host (docs/board-demos.md). A detector is a TNLI neuron with one
slow, delayed synapse and one quick one. Neither reaches the threshold alone, so it fires only when
the quick response lands on top of the slow one. The second detector has the buttons swapped.
"""

from amaranth import Cat, Module, Signal
from amaranth.build import Platform

from boards import Board
from hdl.cores import Synapse, TNLIParameters
from hdl.designs import Design

from .panel import WIDTH, Demo, glow, run

#: The detector of the TNLI paper's §3. Each of its milliseconds is a step, and so ten times longer.
NEURON = TNLIParameters(
    [
        Synapse(weight=85e-12, delay=10e-3, rise=20e-3, hold=20e-3, fall=200e-3),
        Synapse(weight=85e-12, rise=5e-3, hold=15e-3, fall=10e-3),
    ],
    refractory=5e-3,
    reset="none",
    v_range=0.06,
    width=WIDTH,
)
GLOW_STEPS = 3
BAR_LEDS = 5


class Motion(Demo):
    """LED 0 flashes at each spike for button 0 then 1, and LED 1 for the reverse.

    LEDs 2 to 6 stay lit if there have been at least 2 to 6 spikes since the last press.
    """

    def __init__(self, clock_hz: int) -> None:
        super().__init__(clock_hz, buttons=2, leds=2 + BAR_LEDS)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        step, _, pressed = self._panel(m)
        spikes = []
        for index, order in enumerate((pressed, pressed[::-1])):
            m.submodules[f"neuron{index}"] = neuron = NEURON.core(prams=False)
            spikes.append(run(m, neuron, step))
            m.d.comb += neuron.i.p.spikes.eq(order)
            m.d.comb += self.leds[index].eq(glow(m, spikes[-1], step, GLOW_STEPS))
        # Each spike shifts a 1 in. The lowest bit has no LED, so the bar starts at the second.
        bar = Signal(BAR_LEDS + 1)
        with m.If(step & pressed.any()):
            m.d.sync += bar.eq(0)
        with m.If(Cat(spikes).any()):
            m.d.sync += bar.eq(Cat(1, bar))
        m.d.comb += self.leds[2:].eq(bar[1:])
        return m


def design(board: Board) -> Design:
    """The demo, clocked by the board's oscillator."""
    return Design(Motion(board.clock_hz), clock_hz=board.clock_hz)
