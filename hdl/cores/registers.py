"""What is written to the cores' memories, as plain integers."""

from typing import NamedTuple

from hdl.lowering import ramp_changes


class Response(NamedTuple):
    """A postsynaptic response: the TNLI paper's t_d, d_r, t_p and d_f in steps, and h."""

    delay: int = 0
    rise: int = 0
    hold: int = 0
    fall: int = 0
    height: int = 0


def taps(response: Response) -> list[tuple[int, int]]:
    """The (age, value) of each change of slope: three to subtract, then three to add.

    A ramp climbs height // length a step, and one more in its first height % length steps, so it
    ends on the height exactly. An edge is a ramp of one step that starts a step early.
    """
    delay, rise, hold, fall, height = response
    rows = []
    for corner, length in ((delay, rise), (delay + rise + hold, fall)):
        first = corner + (length > 0)
        changes = ramp_changes(height, length, always_bend=True)
        rows += [(first + int(offset), -int(value)) for offset, value in changes]
    return rows
