"""Tap a button: only the resonator tuned to that rhythm lights its LED.

This is a demo for a board with no host (docs/board-demos.md). Three resonate-and-fire neurons get
the same kick at each tap. Kicks add up only in the one whose oscillation they arrive in step with.
"""

from amaranth import Module, Mux
from amaranth.build import Platform

from boards import Board
from hdl.cores import RAFParameters
from hdl.designs import Design

from .panel import STEPS_A_SECOND, WIDTH, Demo, glow, run

# Unit kicks build up to 2.13 at the natural frequency, and to 1.39 at half of it.
HERTZ = 1, 2, 3
NEURONS = [
    RAFParameters(
        frequency=hertz, damping=0.1, dt=1 / STEPS_A_SECOND, threshold=1.7, v_range=4, width=WIDTH
    )
    for hertz in HERTZ
]
#: A little over a period, so that a steady rhythm gives a steady light.
GLOW_STEPS = [round(1.2 * STEPS_A_SECOND / hertz) for hertz in HERTZ]


class Resonance(Demo):
    """LEDs 0, 1 and 2 answer to 1, 2 and 3 taps a second. LED 3 follows the button."""

    def __init__(self, clock_hz: int) -> None:
        super().__init__(clock_hz, buttons=1, leds=len(NEURONS) + 1)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        step, held, pressed = self._panel(m)
        for index, parameters in enumerate(NEURONS):
            m.submodules[f"neuron{index}"] = neuron = parameters.core()
            m.d.comb += [
                neuron.i.p.stimulus.eq(Mux(pressed, parameters.stimulus(1), 0)),
                self.leds[index].eq(glow(m, run(m, neuron, step), step, GLOW_STEPS[index])),
            ]
        m.d.comb += self.leds[-1].eq(held)
        return m


def design(board: Board) -> Design:
    """The demo, clocked by the board's oscillator."""
    return Design(Resonance(board.clock_hz), clock_hz=board.clock_hz)
