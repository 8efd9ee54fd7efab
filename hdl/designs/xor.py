"""One resonate-and-fire neuron computes XOR of two buttons, one case by rebound.

This is a demo for a board with no host (docs/board-demos.md). Button 0 kicks the neuron up, over
its threshold. Button 1 kicks it down, and it crosses the threshold as it swings back. Together the
kicks cancel. The presses that are given to the neuron together are called a question.
"""

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.build import Platform

from boards import Board
from hdl.cores import RAFParameters
from hdl.designs import Design
from hdl.stages.threshold import count_down

from .panel import STEPS_A_SECOND, WIDTH, Demo, glow, run

# A kick of -1 rebounds to 0.729, and one of +1 swings back to only 0.53.
NEURON = RAFParameters(
    frequency=1, damping=0.1, dt=1 / STEPS_A_SECOND, threshold=0.6, v_range=2, width=WIDTH
)
WEIGHTS = NEURON.stimulus(1), NEURON.stimulus(-1)
#: No hand presses two buttons in one step, so presses this near the first are given together.
WINDOW_STEPS = 15
GLOW_STEPS = 30


class Xor(Demo):
    """LED 0 is the answer. LEDs 1 and 2 show the question."""

    def __init__(self, clock_hz: int) -> None:
        super().__init__(clock_hz, buttons=2, leds=3)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        step, _, pressed = self._panel(m)
        # `window` counts down from a question's first press, and `question` gathers its buttons.
        window, question = Signal(range(WINDOW_STEPS + 1)), Signal(2)
        opens = pressed.any() & (window == 0)
        with m.If(step):
            m.d.sync += window.eq(count_down(window, opens, WINDOW_STEPS))
            m.d.sync += question.eq(Mux(opens, 0, question) | pressed)

        # Each question starts from rest, or the swing from the last would add to it.
        neuron = NEURON.core()
        m.submodules.neuron = ResetInserter(step & opens)(neuron)
        asked = Mux(window == 1, question | pressed, 0)
        kick = sum(Mux(bit, weight, 0) for bit, weight in zip(asked, WEIGHTS, strict=True))
        m.d.comb += neuron.i.p.stimulus.eq(kick)
        m.d.comb += self.leds.eq(Cat(glow(m, run(m, neuron, step), step, GLOW_STEPS), question))
        return m


def design(board: Board) -> Design:
    """The demo, clocked by the board's oscillator."""
    return Design(Xor(board.clock_hz), clock_hz=board.clock_hz)
