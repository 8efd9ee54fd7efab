"""Twins of the on-board demos, and a session at the buttons that shows each one off.

Each twin repeats a design of :mod:`hdl.designs` in Python, bit for bit, and the benches compare
the two. The buttons and the LEDs are each one integer a step, whose bit ``n`` is button or LED
``n``. A step's LEDs are as they stand when the next step begins.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

from hdl.designs import learn, motion, noise, resonance, xor
from hdl.designs.panel import DEBOUNCE_STEPS, STEPS_A_SECOND, WIDTH
from sim import cores

__all__ = ["SCENARIOS", "taps", "twin"]

_Panel = Iterable[tuple[int, int]]  # at each step, the buttons that are down, and newly down


def twin(name: str, buttons: Iterable[int]) -> list[int]:
    """The LEDs of that demo at each step, from reset."""
    return list(_TWINS[name](_debounce(buttons)))


def taps(steps: int, *presses: tuple[int, int], bounce: bool = True) -> list[int]:
    """Buttons for ``steps`` steps, with a press of 80 ms at each (step, button).

    With ``bounce``, the contact chatters as it closes and as it opens, which adds 30 ms.
    """
    contact = [1, 0, *[1] * 6, 0, 1, 1] if bounce else [1] * 8
    words = [0] * steps
    for start, button in presses:
        for step, closed in enumerate(contact, start):
            words[step] |= closed << button
    return words


def _debounce(buttons: Iterable[int]) -> _Panel:
    """The buttons that are down, and newly down."""
    samples, held = [0] * DEBOUNCE_STEPS, 0
    for word in buttons:
        samples = [*samples[1:], word]
        always, ever = -1, 0
        for sample in samples:
            always, ever = always & sample, ever | sample
        held, pressed = always | held & ever, always & ~held
        yield held, pressed


class _Glow:
    """The twin of :func:`hdl.designs.panel.glow`. Call it once a step."""

    def __init__(self, steps: int) -> None:
        self._steps, self._left = steps, 0

    def __call__(self, event: int) -> int:
        self._left = self._steps if event else self._left - 1
        return int(self._left > 0)


def _xor(panel: _Panel) -> Iterator[int]:
    neuron, glow = cores.RAF(xor.NEURON.settings, WIDTH), _Glow(xor.GLOW_STEPS)
    question, due = 0, -1
    for step, (_, pressed) in enumerate(panel):
        if pressed and step > due:
            question, due = pressed, step + xor.WINDOW_STEPS
            neuron.reset()
        question |= pressed
        kick = sum(weight for bit, weight in enumerate(xor.WEIGHTS) if question >> bit & 1)
        yield glow(neuron.step(kick * (step == due))["fired"]) | question << 1


def _resonance(panel: _Panel) -> Iterator[int]:
    neurons = [cores.RAF(parameters.settings, WIDTH) for parameters in resonance.NEURONS]
    glows, kick = list(map(_Glow, resonance.GLOW_STEPS)), resonance.NEURONS[0].stimulus(1)
    for held, pressed in panel:
        lit = [g(n.step(kick * pressed)["fired"]) for n, g in zip(neurons, glows, strict=True)]
        yield _word([*lit, held])


def _motion(panel: _Panel) -> Iterator[int]:
    p = motion.NEURON
    forward, backward = (cores.TNLI(p.settings, p.responses, width=WIDTH) for _ in range(2))
    glows, count = [_Glow(motion.GLOW_STEPS) for _ in range(2)], 0
    for _, pressed in panel:
        swapped = pressed >> 1 | (pressed & 1) << 1
        fired = forward.step(pressed)["fired"], backward.step(swapped)["fired"]
        count = (0 if pressed else count) + any(fired)
        bar = [count >= 2 + led for led in range(motion.BAR_LEDS)]
        yield _word([glows[0](fired[0]), glows[1](fired[1]), *bar])


def _noise(panel: _Panel) -> Iterator[int]:
    p, glow = noise.NEURON, _Glow(noise.GLOW_STEPS)
    neuron = cores.TNLI(p.settings, p.responses, p.probabilities, WIDTH)
    for held, _ in panel:
        yield glow(neuron.step(2 ** (noise.SOURCES * (1 + held)) - 1)["fired"]) | held << 1


def _learn(panel: _Panel) -> Iterator[int]:
    p, glow = learn.LEARNER, _Glow(learn.GLOW_STEPS)
    neuron = cores.DelayLearner(p.settings, p.neuron.responses, p.lags, WIDTH, p.neuron.time_bits)
    ends, answered, learned, hebbian = -1, 0, 0, 0
    for step, (_, pressed) in enumerate(panel):
        fired = 0
        if pressed & 8:
            neuron.reset()
            ends, learned, hebbian = -1, 0, 1 - hebbian
        else:
            answered *= step <= ends
            ends = step + learn.PAUSE_STEPS if pressed else ends
            fired = neuron.step(pressed)["fired"]
            answered, learned = answered | fired, learned | fired
            neuron.settings |= {"aligning": 1 - hebbian, "learning": answered or not learned}
            if step == ends:
                neuron.end_trial()
        yield _word([glow(fired), step < ends, learned, hebbian])


def _word(bits: Sequence[int]) -> int:
    return sum(bit << index for index, bit in enumerate(bits))


_TWINS: dict[str, Callable[[_Panel], Iterator[int]]] = {
    "xor": _xor,
    "resonance": _resonance,
    "motion": _motion,
    "noise": _noise,
    "learn": _learn,
}


def _rhythm(hertz: float) -> list[int]:
    period = STEPS_A_SECOND / hertz
    return taps(round(5 * period) + 150, *((round(k * period), 0) for k in range(6)))


def _pattern(*presses: tuple[int, int]) -> list[int]:
    return taps(200, *presses)


#: For each demo, its episodes in order: a name, and the buttons at each step.
SCENARIOS: dict[str, list[tuple[str, list[int]]]] = {
    "xor": [
        ("a glitch", [0, 1, 1, 0, 2, 0, *[0] * 30]),
        ("first", taps(140, (0, 0))),
        ("both", taps(140, (0, 0), (15, 1))),
        ("second", taps(140, (0, 1))),
        ("both again", taps(140, (0, 1), (4, 0))),
    ],
    "resonance": [(f"{hertz} Hz", _rhythm(hertz)) for hertz in (3, 2, 1)],
    "motion": [
        ("alone", taps(240, (0, 0))),
        ("forward", taps(290, (0, 0), (50, 1))),
        ("backward", taps(290, (0, 1), (50, 0))),
        ("slow", taps(200, (0, 0), (150, 1))),
    ],
    "noise": [("regular", [0] * 400), ("inhibited", [1] * 900), ("again", [0] * 100)],
    "learn": [
        *[("aligning", _pattern((0, 2), (25, 0), (70, 1)))] * 4,
        ("reversed", _pattern((0, 1), (45, 0), (70, 2))),
        ("remembered", _pattern((0, 2), (25, 0), (70, 1))),
        ("forget", taps(20, (0, 3))),
        *[("hebbian", _pattern((0, 0), (30, 1), (60, 2)))] * 5,
        ("reversed", _pattern((0, 2), (30, 1), (60, 0))),
    ],
}
