"""Choosing a PLL's dividers, for :mod:`hdl.shell.clocking`.

A PLL divides its input down to the phase detector's frequency, multiplies that up to the frequency
of its oscillator (the VCO), and divides again for the output. Each of the three frequencies must
lie in a range that the data sheet gives. The search here is exact: a clock that is merely near
would put every step and every serial bit out by the same share.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from golden.errors import InputError

__all__ = ["Dividers", "choose_dividers"]

MHZ = 1_000_000


@dataclass(frozen=True)
class Dividers:
    """``vco = input / reference * feedback``, and the clock is ``vco / output``."""

    reference: int
    feedback: int
    output: int


@dataclass(frozen=True)
class _Limits:
    """A family's values for two of the dividers, and the range of each frequency."""

    references: range
    outputs: tuple[int, ...] | range
    detector_mhz: tuple[int, int]
    vco_mhz: tuple[int, int]
    output_mhz: tuple[int, int]


# The ECP5's phase detector is rated from 10 MHz. `ecppll` goes lower, and would make 90 MHz from
# 25 with a 5 MHz detector; below the rating, LOCK has been seen never to rise.
_LIMITS = {
    "ice40": _Limits(range(1, 17), (2, 4, 8, 16, 32, 64), (10, 133), (533, 1066), (16, 275)),
    "ecp5": _Limits(range(1, 129), range(1, 129), (10, 400), (400, 800), (4, 400)),
}


def _settings(limits: _Limits, input_hz: int) -> Iterator[tuple[Fraction, Dividers]]:
    """Every legal setting, with the frequency in hertz that it gives.

    Those with the least jitter come first: the fastest detectors and, among them, the VCOs nearest
    the middle of their range.
    """

    def within(hz: Fraction, mhz: tuple[int, int]) -> bool:
        return mhz[0] * MHZ <= hz <= mhz[1] * MHZ

    middle = sum(limits.vco_mhz) * MHZ // 2
    for reference in limits.references:
        detector = Fraction(input_hz, reference)
        if not within(detector, limits.detector_mhz):
            continue
        for feedback in sorted(range(1, 129), key=lambda n: abs(detector * n - middle)):
            vco = detector * feedback
            if within(vco, limits.vco_mhz):
                for output in limits.outputs:
                    if within(vco / output, limits.output_mhz):
                        yield vco / output, Dividers(reference, feedback, output)


def choose_dividers(family: str, input_hz: int, output_hz: int) -> Dividers:
    """The dividers that make ``output_hz`` from ``input_hz``, to within a hertz.

    ``family`` is ``"ice40"`` or ``"ecp5"``. If there are none, the ``InputError`` names the nearest
    frequencies that can be made.
    """
    reachable = set()
    for hz, dividers in _settings(_LIMITS[family], input_hz):
        if abs(hz - output_hz) < 1:
            return dividers
        reachable.add(round(hz))
    below = sorted(hz for hz in reachable if hz < output_hz)[-1:]
    above = sorted(hz for hz in reachable if hz > output_hz)[:1]
    nearest = " or ".join(f"{hz / MHZ:.9g} MHz" for hz in below + above) or "another oscillator"
    raise InputError(
        f"the {family} PLL cannot make {output_hz / MHZ:.9g} MHz from {input_hz / MHZ:.9g} MHz: "
        f"use {nearest}"
    )
