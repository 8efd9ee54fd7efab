from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from hdl.cores import RAFParameters, Synapse, TNLIParameters
from hdl.formats import Fixed
from hdl.lowering import bend_error, firing_level, ramp_changes


@pytest.mark.parametrize("always_bend", [False, True])
def test_a_ramp_arrives_exactly_and_stays_near_the_straight_line(always_bend):
    rng = np.random.default_rng(0)
    change, length = rng.integers(-(2**31), 2**31, 500), rng.integers(1, 40, 500)
    change[:100] = change[:100] // length[:100] * length[:100]
    steps = np.arange(45)[:, None]
    changes = ramp_changes(change, length, always_bend=always_bend)
    drawn = np.cumsum(sum(value * (steps >= offset) for offset, value in changes), axis=0)
    assert (drawn == change)[steps >= length - 1].all()
    gap = np.abs(drawn * length - change * np.minimum(steps + 1, length)).sum(axis=0) / length
    share = gap / bend_error(SimpleNamespace(rise=length, fall=0))
    assert 0.99 < share.max() <= 1
    assert (changes[1].value[:100] == -always_bend).all()


@pytest.mark.parametrize("inclusive", [False, True])
def test_the_level_decides_as_the_threshold_does_for_every_potential(inclusive):
    form = Fixed(4)
    for quarters in range(4 * form.min + 1, 4 * form.max + 8):
        threshold = Fraction(quarters, 4)
        level = firing_level(float(threshold), inclusive, form)
        for v in range(form.min, form.max + 1):
            assert (v > level) == (v >= threshold if inclusive else v > threshold)


def test_the_level_never_leaves_its_format():
    levels = firing_level([-np.inf, -8, np.inf], True, Fixed(4))
    assert levels.tolist() == [-8, -8, 7]


def test_a_float_rounding_does_not_move_a_cores_threshold():
    # Each threshold is exactly 3/8 or 7/8 of full scale, but neither quotient is in float64.
    assert 0.0375 / (0.1 / 2**31) < 3 * 2**28 and 0.2625 / (0.3 / 2**31) > 7 * 2**28
    raf = RAFParameters(frequency=1, damping=0.1, dt=0.01, threshold=0.0375, v_range=0.1)
    tnli = TNLIParameters([Synapse(weight=1e-10)], threshold=0.2625, v_range=0.3)
    assert raf.settings["fire_above"] == 3 * 2**28
    assert tnli.settings["fire_above"] == 7 * 2**28 - 1
