"""A postsynaptic response as plain integers, and the taps that ``PSRGenerator`` stores for it.

A response is a trapezoid, so its slope changes at only a few ages, and the generator keeps just
those. A *tap* is one of them: an age, in steps since a spike, and the change of slope at that age.
"""

from typing import NamedTuple

from hdl.lowering import ramp_changes


class Response(NamedTuple):
    """A postsynaptic response: the TNLI paper's t_d, d_r, t_p and d_f in steps, and its height h.

    The height is in units of the potential a step: ``TNLIParameters.current_lsb`` amperes each.
    """

    delay: int = 0
    rise: int = 0
    hold: int = 0
    fall: int = 0
    height: int = 0


class Tap(NamedTuple):
    """One word of the generator's table. See ``taps`` for the sign of ``value``."""

    age: int
    value: int


def taps(response: Response) -> list[Tap]:
    """The six taps of a response: three to subtract from the slope, then three to add to it.

    The first three are the start, bend and end of the rise, and the others those of the fall (see
    ``hdl.lowering.ramp_changes``). Both ramps are stored as if they fell, because only that sign
    fits the height's own width for every height.
    """
    delay, rise, hold, fall, height = response
    rows = []
    for corner, length in ((delay, rise), (delay + rise + hold, fall)):
        # A ramp first moves in the step after its corner. An edge, of length 0, moves at once.
        first = corner + (length > 0)
        changes = ramp_changes(height, length, always_bend=True)
        rows += [Tap(first + int(offset), -int(value)) for offset, value in changes]
    return rows
