"""The shape of a postsynaptic response (PSR), as the TNLI paper defines it.

After a delay it rises in a straight line to a height of 1, holds, and falls in a straight line.
Golden's simulator multiplies these samples by each synapse's weight.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats


def psr(
    age: ArrayLike, delay: ArrayLike, rise: ArrayLike, hold: ArrayLike, fall: ArrayLike
) -> Floats:
    """The response ``age`` steps after a spike. Every argument is in steps, and they broadcast.

    These are the TNLI paper's t_d, d_r, t_p and d_f. Each piece includes its start and excludes
    its end, so a one-step impulse is a hold of 1.
    """
    since = np.asarray(age, dtype=np.float64) - np.asarray(delay)
    falling = since - np.asarray(rise) - np.asarray(hold)
    return np.select(
        [since < 0, since < rise, falling < 0, falling < fall],
        [0.0, since / np.maximum(rise, 1), 1.0, 1 - falling / np.maximum(fall, 1)],
    )
