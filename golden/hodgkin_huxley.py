"""The Hodgkin-Huxley squid axon, from which the RAF thesis's Appendix A derives its neuron.

It is a reference only, and does not run on the engine. Units are those of the 1952 paper: mV from
rest, ms, µA/cm² and mS/cm², with a capacitance of 1 µF/cm².
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.special import expit, exprel

from .arrays import Floats

#: The largest conductance of each channel.
G_SODIUM, G_POTASSIUM, G_LEAK = 120.0, 36.0, 0.3
#: The reversal potentials.
V_SODIUM, V_POTASSIUM = 115.0, -12.0


def _rates(v: float) -> tuple[Floats, Floats]:
    """α and β of the gates m, n and h: eq. A.4. ``exprel`` fills the removable singularities."""
    opening = [1 / exprel(2.5 - v / 10), 0.1 / exprel(1 - v / 10), 0.07 * np.exp(-v / 20)]
    closing = [4 * np.exp(-v / 18), 0.125 * np.exp(-v / 80), expit(v / 10 - 3)]
    return np.array(opening), np.array(closing)


def _active_current(v: float, m: float, n: float, h: float) -> float:
    """The sodium and potassium currents, outward positive, in µA/cm²."""
    return G_SODIUM * m**3 * h * (v - V_SODIUM) + G_POTASSIUM * n**4 * (v - V_POTASSIUM)


#: (v, m, n, h) with no input.
REST = np.append(0.0, _rates(0.0)[0] / np.add(*_rates(0.0)))
#: Chosen, as Hodgkin and Huxley chose it, so that no current flows at rest: 10.6 mV.
V_LEAK = _active_current(*REST) / G_LEAK


def derivative(state: Floats, current: float = 0.0) -> Floats:
    """The rate of change of ``state``, (v, m, n, h), per ms: eqs. A.3 and A.5.

    ``current`` is injected into the cell, in µA/cm².
    """
    v, gates = state[0], state[1:]
    opening, closing = _rates(v)
    charging = current - _active_current(*state) - G_LEAK * (v - V_LEAK)
    return np.append(charging, opening * (1 - gates) - closing * gates)


def pulse_response(current: float, width: float, times: ArrayLike) -> Floats:
    """The potential in mV at ``times``, for a ``current`` that flows from 0 until ``width``.

    Times are in ms and the current is in µA/cm². The axon is at rest until time 0.
    """
    times = np.asarray(times, dtype=np.float64)
    state, potential = REST, np.zeros(times.shape)
    # The pulse and what follows are solved apart, so that the solver cannot step over the edge.
    for start, stop, drive in (0.0, width, current), (width, times.max(initial=width), 0.0):
        inside = (times >= start) & (times <= stop)
        piece = solve_ivp(
            lambda _, y, drive=drive: derivative(y, drive),
            (start, stop),
            state,
            method="LSODA",
            dense_output=True,
            rtol=1e-8,
            atol=1e-10,
        )
        state = piece.y[:, -1]
        if inside.any():
            potential[inside] = piece.sol(times[inside])[0]
    return potential
