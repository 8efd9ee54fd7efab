"""Repeat a three-button pattern until the LED answers; it then ignores the reverse.

This is a demo for a board with no host (docs/board-demos.md). Each button feeds one synapse of a
TNLI neuron. At the end of each trial, which is one playing of the pattern, a learning rule moves
the synapses' delays, until their three responses coincide and the neuron fires.
"""

from amaranth import Cat, Module, ResetInserter, Signal
from amaranth.build import Platform

from boards import Board
from hdl.cores import DelayLearnerParameters, Synapse, TNLIParameters
from hdl.designs import Design
from hdl.stages.threshold import count_down

from .panel import WIDTH, Demo, glow, run

#: The neuron and the high rates of the TNLI paper's §4.1, a millisecond to a step.
NEURON = TNLIParameters(
    [
        Synapse(weight=60e-12, delay=delay, rise=5e-3, hold=10e-3, fall=fall)
        for delay, fall in ((20e-3, 20e-3), (10e-3, 15e-3), (5e-3, 10e-3))
    ],
    refractory=5e-3,
    reset="none",
    v_range=0.06,
    width=WIDTH,
)
LEARNER = DelayLearnerParameters(NEURON, eta=0.5, eta_later=0.08)
#: A trial ends this long after its latest press.
PAUSE_STEPS = 120
GLOW_STEPS = 50


class Learn(Demo):
    """Buttons 0 to 2 are the pattern. Button 3 forgets it, and changes to the other rule.

    LED 0 answers, LED 1 is lit during a trial, LED 2 once a pattern is learned, and LED 3 while the
    rule is the paper's Hebbian one and not the aligning one.
    """

    min_clocks = 256

    def __init__(self, clock_hz: int) -> None:
        super().__init__(clock_hz, buttons=4, leds=4)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        step, _, pressed = self._panel(m)
        spikes, forget = pressed[:3], step & pressed[3]
        neuron = LEARNER.core()
        m.submodules.neuron = ResetInserter(forget)(neuron)
        fired = run(m, neuron, step)

        # `pause` counts down to the end of the trial. `answered` says that the neuron has fired in
        # this trial, and `learned` that it has fired since it last forgot.
        pause = Signal(range(PAUSE_STEPS + 1))
        answered, learned, hebbian = Signal(), Signal(), Signal()
        with m.If(step):
            m.d.sync += pause.eq(count_down(pause, spikes.any(), PAUSE_STEPS))
        with m.If(step & (pause == 0)):
            m.d.sync += answered.eq(0)
        with m.If(fired):
            m.d.sync += [answered.eq(1), learned.eq(1)]
        with m.If(forget):
            m.d.sync += [pause.eq(0), learned.eq(0), hebbian.eq(~hebbian)]
        m.d.comb += [
            neuron.i.p.spikes.eq(spikes),
            neuron.i.p.last.eq((pause == 1) & ~spikes.any()),
            neuron.aligning.eq(~hebbian),
            # Once it knows a pattern it only refines it, or it would learn the reverse too.
            neuron.learning.eq(answered | ~learned),
            self.leds.eq(Cat(glow(m, fired, step, GLOW_STEPS), pause.any(), learned, hebbian)),
        ]
        return m


def design(board: Board) -> Design:
    """The demo, clocked by the board's oscillator."""
    return Design(Learn(board.clock_hz), clock_hz=board.clock_hz)
