"""RAF thesis, Appendix A: from Hodgkin-Huxley (HH) by way of FitzHugh-Nagumo (FHN) to the RAF.

The thesis argues the reduction and gives no numbers, so the fit is ours. A RAF is fitted to HH's
ringing after a weak pulse, and FHN is given the same eigenvalues. HH runs in floating point only.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import approx_fprime, curve_fit

import ringfire
from golden.arrays import Floats
from golden.hodgkin_huxley import REST, derivative, pulse_response

from .drawing import caption, level, overlay, panels
from .experiment import Claim, Curves, Lab, Measured, near

DT_MS = 0.025
TIMES_MS = np.arange(2000) * DT_MS
#: Each pulse's current, in µA/cm², and its width in ms.
PULSES = {"ringing": (1.0, 1.0), "rebound": (-1.0, 6.0), "rebound spike": (-20.0, 6.0)}
#: FHN's v is 1 at this many mV. With a much larger γ it would have a second stable state, and stay
#: there after a spike.
FHN_MV, FHN_A, FHN_GAMMA = 100.0, 0.07, 0.03
#: About the least jump from rest that makes HH fire.
RAF_THRESHOLD_MV = 6.5
#: The ringing is fitted from here on, when HH's fast mode has died.
SETTLED = TIMES_MS >= 3
#: HH's equations, linearised at rest, ring at the imaginary part of their complex eigenvalues.
LINEAR_HZ = 1e3 * np.linalg.eigvals(approx_fprime(REST, derivative)).imag.max() / (2 * np.pi)

CLAIMS = [
    # The weak pulse moves HH by about 1 mV, so it is not quite linear.
    near("hh_ringing_hz", LINEAR_HZ, 0.02 * LINEAR_HZ, "rings"),
    near("fhn_over_hh_frequency", 1, 0.05, "alike"),
    near("raf_over_hh_frequency", 1, 0.05, "alike"),
    *(
        Claim(f"{name}_rebound_mv", "rebounds", low=0.3, agree=0.01)
        for name in ("hh", "fhn", "raf")
    ),
    *(near(f"{name}_rebound_spikes", 1) for name in ("hh", "fhn", "raf")),
    near("spikes_from_weak_pulses", 0),
    Claim("farthest_from_rest_at_end_mv", high=1),
]


def ringing(mv: Floats) -> tuple[float, float]:
    """The decay σ and angular frequency ω, per ms, of the damped cosine that fits a trace best."""

    def wave(t: Floats, decay: float, omega: float, size: float, phase: float) -> Floats:
        return size * np.exp(-decay * t) * np.cos(omega * t - phase)

    decay, omega, *_ = curve_fit(wave, TIMES_MS[SETTLED], mv[SETTLED], (0.1, 0.3, 1, 0))[0]
    return decay, abs(omega)


def measure(lab: Lab) -> Measured:
    mv = {"hh": np.transpose([pulse_response(*pulse, TIMES_MS) for pulse in PULSES.values()])}
    decay, omega = ringing(mv["hh"][:, 0])
    natural = np.hypot(decay, omega)
    # FHN's eigenvalues (eq. A.8) have the sum −(a + γ)/τ and the product (aγ + b)/τ².
    tau_ms = (FHN_A + FHN_GAMMA) / (2 * decay)
    b = (natural * tau_ms) ** 2 - FHN_A * FHN_GAMMA

    net = ringfire.Network(dt=DT_MS / 1e3)
    net.add("pulse", "input")
    fhn = {"tau": tau_ms / 1e3, "a": FHN_A, "gamma": FHN_GAMMA, "b": b}
    net.add("fhn", "fhn", len(PULSES), **fhn, threshold=0.5, v_range=4)
    raf = {"frequency": 1e3 * natural / (2 * np.pi), "damping": decay / natural}
    net.add("raf", "raf", len(PULSES), **raf, threshold=RAF_THRESHOLD_MV, fire="crossing")
    # 1 µA/cm² charges HH by 1 mV a ms, and so it does the other two.
    current, width_ms = np.transpose(list(PULSES.values()))
    net.connect("pulse", "fhn", current * tau_ms / FHN_MV, shape={"hold": width_ms / 1e3})
    net.connect("pulse", "raf", current * DT_MS, shape={"hold": width_ms / 1e3})
    result = lab.run(net, steps=len(TIMES_MS), inputs={"pulse": [0]}, trace=["fhn", "raf"])
    mv |= {"fhn": result.trace("fhn") * FHN_MV, "raf": result.trace("raf")}

    spikes = {name: result.counts(name) for name in ("fhn", "raf")}
    spikes["hh"] = (np.diff((mv["hh"] > 50) * 1, axis=0) > 0).sum(axis=0)
    figures = {
        "hh_ringing_hz": 1e3 * omega / (2 * np.pi),
        "fitted_frequency_hz": raf["frequency"],
        "farthest_from_rest_at_end_mv": max(abs(traces[-1]).max() for traces in mv.values()),
        "fitted_damping": raf["damping"],
        "spikes_from_weak_pulses": sum(counts[:2].sum() for counts in spikes.values()),
    }
    curves: Curves = {}
    for name, traces in mv.items():
        if name != "hh":
            figures[f"{name}_over_hh_frequency"] = ringing(traces[:, 0])[1] / omega
        figures[f"{name}_rebound_mv"] = traces[:, 1].max()
        figures[f"{name}_rebound_spikes"] = spikes[name][2]
        for pulse, trace in zip(PULSES, traces.T, strict=True):
            curves[f"{pulse}/{name.upper()}"] = TIMES_MS, trace
    return Measured(figures, curves)


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, axes = panels(1, 3)
    for panel, (name, (current, width)) in zip(axes, PULSES.items(), strict=True):
        panel.plot(*golden.curves[f"{name}/HH"], "k", linewidth=1, label="HH (float only)")
        overlay(panel, golden, hardware, f"{name}/FHN", f"{name}/RAF")
        title = f"{name.capitalize()}: {current:g} µA/cm² for {width:g} ms"
        caption(panel, title, "time (ms)", "potential (mV)")
    level(axes[2], RAF_THRESHOLD_MV)
    return drawing
