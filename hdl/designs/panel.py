"""What the demos share: a step at human speed, debounced buttons and LEDs that stay lit.

The "panel" is the board's buttons and LEDs. A demo runs a few neurons from :mod:`hdl.cores`, and
advances them by one time step every 10 ms. :mod:`sim.demos` has the same logic in Python.
"""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from golden.errors import InputError
from hdl.cores.core import Core
from hdl.stages.threshold import count_down

STEPS_A_SECOND = 100
#: A button has changed once this many samples in a row, one a step, agree.
DEBOUNCE_STEPS = 3
#: The bits of a potential. At 16, a neuron's multiplier is one DSP block.
WIDTH = 16


class Demo(wiring.Component):
    """The base of the demos: ports for that many ``buttons`` and ``leds``, and a timer of steps.

    ``clock_hz`` is the frequency of ``sync``, and a step lasts ``step_clocks`` of its clocks. A
    demo's neurons need ``min_clocks`` to finish one, so a slower clock raises ``InputError``.
    """

    buttons: Signal
    leds: Signal
    min_clocks = 64

    def __init__(self, clock_hz: int, *, buttons: int, leds: int) -> None:
        self.step_clocks = round(clock_hz / STEPS_A_SECOND)
        if self.step_clocks < self.min_clocks:
            raise InputError(f"the demo needs {self.min_clocks * STEPS_A_SECOND} Hz or more")
        super().__init__({"buttons": In(buttons), "leds": Out(leds)})

    def _panel(self, m: Module) -> tuple[Signal, Signal, Signal]:
        """Add the timer and the debouncers to ``m``, and return ``(step, held, pressed)``.

        ``step`` is high for one clock as each step begins. ``held`` has a bit for each button that
        is down, and ``pressed`` for each that has gone down since the step before.
        """
        # `tick` comes one clock before `step`, so that the buttons are ready when `step` is high.
        count, tick, step = Signal(range(self.step_clocks)), Signal(name="tick"), Signal()
        m.d.sync += [count.eq(count + 1), tick.eq(count == self.step_clocks - 2), step.eq(tick)]
        with m.If(tick):
            m.d.sync += count.eq(0)
        held, pressed = Signal.like(self.buttons), Signal.like(self.buttons)
        for index, button in enumerate(self.buttons):
            earlier = Signal(DEBOUNCE_STEPS - 1, name=f"samples{index}")
            samples = Cat(button, earlier)
            with m.If(tick):
                m.d.sync += [
                    earlier.eq(samples),
                    held[index].eq(samples.all() | held[index] & samples.any()),
                    pressed[index].eq(samples.all() & ~held[index]),
                ]
        return step, held, pressed


def run(m: Module, core: Core, step: Signal) -> Value:
    """Advance ``core`` whenever ``step`` is high. The result is high for one clock at a spike."""
    m.d.comb += [core.i.valid.eq(step), core.o.ready.eq(1)]
    return core.o.valid & core.o.p.fired


def glow(m: Module, event: Value, step: Signal, steps: int) -> Value:
    """Stretch a one-clock ``event`` for an LED: high until ``steps`` more steps have begun."""
    left = Signal(range(steps + 1), name="glow")
    with m.If(step | event):
        m.d.sync += left.eq(count_down(left, event, steps))
    return left.any()
