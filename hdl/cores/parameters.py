"""What the ``*_parameters`` files share, to turn quantities into the integers that a core takes.

Every quantity is a number in SI units, and a *code* is the integer that stands for one. The golden
model checks the quantities and gives the equation, so a core and its reference start from one
description.
"""

import warnings
from math import inf

import numpy as np

from golden.circuit import flatten
from golden.dynamics import Reset
from golden.errors import InputError
from golden.network import Network
from hdl import formats
from hdl.lowering import firing_level
from hdl.sequence import Sequence as RandomSequence

from .threshold import firing_settings
from .tnli import RANDOM_WIDTH

#: Full scale, in thresholds, unless ``v_range`` is given.
HEADROOM = 16
#: A rate of decay or of turning must be this many units of a coefficient, so that it is within 1%.
FEWEST_UNITS = 50
#: Golden's own rounding at each step, in units of the state.
FLOAT_SLACK = 1e-3


def probability_code(p: float, width: int = RANDOM_WIDTH, name: str = "p") -> int:
    """The code with which a pRAM fires at ``p`` of its draws.

    A ``p`` so near 0 or 1 that it would become never or always is refused, under ``name``.
    """
    period = RandomSequence(width).period
    code = round(p * period) if isinstance(p, int | float | np.number) and 0 <= p <= 1 else None
    if code is None or (code in (0, period) and p not in (0, 1)):
        raise InputError(
            f"{name}: {p!r} is outside what its {width}-bit format holds: 0, 1, or "
            f"{1 / period:.3g} to 1 - {1 / period:.3g}"
        )
    return code


def nonzero_code(form: formats.Fixed, value: float, name: str, scale: float = 1.0) -> int:
    """The nearest code to ``value``, where ``form.one`` stands for ``scale``.

    A value that would overflow, or be rounded to 0, is refused under ``name``.
    """
    code, unit = int(form.quantise(value, name, scale)), abs(scale) / form.one
    if value and not code:
        raise InputError(
            f"{name}: {value:g} would be 0 in its {form.width}-bit format, which holds sizes from "
            f"{unit:g} to {unit * form.max:g}"
        )
    return code


class NeuronParameters:
    """The scale of the potential and the firing settings, for the one neuron of ``network``.

    A time that golden had to round to whole steps gives a warning.
    """

    def __init__(self, network: Network, width: int, time_bits: int) -> None:
        firing_settings(width, time_bits)  # for its check of the two sizes
        #: The same neuron for the golden model. Its population is ``neuron``.
        self.network = network
        self.width, self.time_bits = width, time_bits
        self._circuit = flatten(network)
        for note in self._circuit.notes:
            warnings.warn(note, stacklevel=3)
        d = self._dynamics = self._circuit.dynamics
        threshold = float(d.threshold[0])
        v_range = float(d.v_range[0]) or HEADROOM * abs(threshold)
        if not 0 < v_range < inf:
            raise InputError("v_range: give the largest potential to hold, or a threshold")
        self._word, self._coefficient = formats.Fixed(width), formats.coefficient(width)
        #: The potential that one unit of the state stands for.
        self.lsb = v_range / 2 ** (width - 1)
        if threshold < inf:
            nonzero_code(self._word, threshold, "threshold", self.lsb)
        #: The value of each of the core's settings.
        self.settings = {
            "fire_above": int(firing_level(threshold / self.lsb, d.inclusive[0], self._word)),
            "refractory_steps": self._time("refractory", d.refractory_steps[0]),
            "crossing": int(d.crossing[0]),
            "resets": int(d.reset[0] != Reset.NONE),
        }

    def _time(self, name: str, steps: int) -> int:
        """``steps``, if ``time_bits`` hold it."""
        longest, dt = 2**self.time_bits - 1, self.network.dt
        if steps > longest:
            raise InputError(
                f"{name}: {steps * dt:g} s is outside what {self.time_bits} time bits hold, 0 to "
                f"{longest * dt:g} s; raise time_bits or dt"
            )
        return int(steps)

    def _too_slow(self, name: str, value: float, held: str) -> InputError:
        """The refusal of a rate of under ``FEWEST_UNITS``. ``held`` is the range that will do."""
        return InputError(
            f"{name}: {value:g} is outside what {self.width}-bit coefficients hold at this dt, "
            f"{held}; raise width or dt"
        )
