"""The elementary models: firing rate against current, and Rall's order-selective dendrite."""

from itertools import permutations

import numpy as np
from matplotlib.figure import Figure

import ringfire
from golden.arrays import Floats

from .drawing import caption, level, overlay, panels
from .experiment import Claim, Curves, Lab, Measured, near

R, C, THRESHOLD = 100e6, 200e-12, 15e-3
RHEOBASE = THRESHOLD / R
CURRENTS = np.linspace(12.5e-12, 287.5e-12, 23)
ORDERS = ["".join(order) for order in permutations("ABCD")]

# An interval rounds up to a whole step, which at 100 Hz and 0.1 ms is up to 1%.
CLAIMS = [
    Claim("if_error_percent", "I/(C·θ)", high=1),
    Claim("lif_error_percent", "closed form", high=1),
    near("lif_spikes_below_rheobase", 0, published=0),
    Claim("dendrite_forward_spikes", "fires", low=1, agree=0),
    near("dendrite_reverse_spikes", 0, published=0),
    near("dendrite_orders_that_fire", 1),
]


def closed_forms(current: Floats) -> dict[str, Floats]:
    """The rates, in Hz, of the integrate-and-fire neuron and of the leaky one."""
    with np.errstate(divide="ignore"):
        leaky = -1 / (R * C * np.log1p(-np.minimum(RHEOBASE / current, 1)))
    return {"if": current / (C * THRESHOLD), "lif": leaky}


def measure(lab: Lab, seconds: float = 0.6) -> Measured:
    net = ringfire.Network(dt="0.1 ms")
    net.add("if", "if", len(CURRENTS), C=C, threshold=THRESHOLD, bias=CURRENTS)
    net.add("lif", "lif", len(CURRENTS), R=R, C=C, threshold=THRESHOLD, bias=CURRENTS)
    result = lab.run(net, seconds)
    figures: dict[str, float] = {}
    curves: Curves = {}
    for name, expected in closed_forms(CURRENTS).items():
        # Each starts from its reset, so the last spike ends a whole number of intervals.
        last = (result.raster(name) * result.times[:, None]).max(axis=0, initial=net.dt)
        rate, fires = result.counts(name) / last, expected > 0
        figures[f"{name}_error_percent"] = 100 * abs(rate[fires] / expected[fires] - 1).max()
        curves[name.upper()] = CURRENTS * 1e12, rate
    figures["lif_spikes_below_rheobase"] = result.counts("lif")[CURRENTS < RHEOBASE].sum()

    # A is farthest from the soma. Its lead is lost on the way, so only ABCD arrives all at once.
    net = ringfire.Network(dt="1 ms")
    net.add("soma", "lif", len(ORDERS), tau="5 ms", C=C, threshold=THRESHOLD)
    inputs = {}
    for site, delay in zip("ABCD", ("30 ms", "20 ms", "10 ms", "0 ms"), strict=True):
        net.add(site, "input", len(ORDERS))
        shape = {"rise": "2 ms", "fall": "6 ms"}
        net.connect(site, "soma", "400 pA", delay, shape, pattern="one-to-one")
        inputs[site] = [[order.index(site) * 10e-3] for order in ORDERS]
    result = lab.run(net, "100 ms", inputs=inputs, trace="soma")
    counts = result.counts("soma")
    figures["dendrite_forward_spikes"], figures["dendrite_reverse_spikes"] = counts[[0, -1]]
    figures["dendrite_orders_that_fire"] = (counts > 0).sum()
    for position in 0, -1:
        curves[ORDERS[position]] = result.times * 1e3, result.trace("soma")[:, position] * 1e3
    fired = result.spikes("soma[0]").times * 1e3
    curves["spike"] = fired, np.full(len(fired), THRESHOLD * 1e3)
    return Measured(figures, curves)


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, (rates, dendrite) = panels(1, 2)
    current = np.linspace(1e-12, CURRENTS[-1], 500)
    for name, rate in closed_forms(current).items():
        rates.plot(current * 1e12, rate, "k", linewidth=0.6, label="closed forms" * (name == "if"))
    overlay(rates, golden, hardware, "IF", "LIF", style="o")
    caption(rates, "Rate against current", "current (pA)", "rate (Hz)")
    overlay(dendrite, golden, hardware, "ABCD", "DCBA")
    overlay(dendrite, golden, hardware, "spike", style="o", color="C0")
    level(dendrite, THRESHOLD * 1e3)
    caption(dendrite, "Rall's dendrite", "time (ms)", "potential (mV)", "center right")
    return drawing
