"""RAF thesis, §3.2 and §3.3: logic on one RAF neuron, beside McCulloch-Pitts gates.

XOR needs no hidden layer: opposite weights cancel for (1, 1), and (0, 1) fires on the rebound.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import ringfire

from .drawing import caption, group, level, overlay, panels
from .experiment import Curves, Lab, Measured, near
from .theory import raf_response

A, B = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
#: Each gate's weights from a and b, its threshold, and its truth table.
RAF_GATES = {
    "or": (1, 1, 0.5, A | B),
    "and": (1, 1, 1.2, A & B),
    "xor": (1, -1, 0.5, A ^ B),
}
MCP_GATES = {
    "or": (1, 1, 1, A | B),
    "and": (1, 1, 2, A & B),
    "not": (-1, 0, 0, 1 - A),
}

#: In the closed form, the first step of 10 ms at which a kick of −1 has rebounded past XOR's
#: threshold. A kick shows in the neuron one step after it is given.
REBOUND_STEP = 1 + np.argmax(-raf_response(np.arange(100) / 100, 0.1) > RAF_GATES["xor"][2])

CLAIMS = [
    near("or_correct", 4, published=4),
    near("and_correct", 4, published=4),
    near("xor_correct", 4, published=4),
    near("xor_rebound_s", float(REBOUND_STEP) / 100, 0.005, "on the rebound"),
    near("train_1hz_correct", 4, published=4),
    near("train_half_hz_spikes", 0, published=0),
    *(near(f"mcp_{gate}_correct", 4, published=4) for gate in MCP_GATES),
]


def gate(
    lab: Lab,
    weights: Sequence[float],
    kicks: list[int],
    seconds: float,
    model: str,
    **neuron: float,
) -> ringfire.Result:
    """Four neurons, one for each row of the truth table. An input of 1 spikes at ``kicks``."""
    net = ringfire.Network(dt="10 ms")
    net.add("out", model, 4, **neuron)
    for name, weight in zip("ab", weights, strict=True):
        net.add(name, "input", 4)
        net.connect(name, "out", weight, pattern="one-to-one")
    inputs = {"a": [kicks * bit for bit in A], "b": [kicks * bit for bit in B]}
    return lab.run(net, seconds, inputs=inputs, trace="out")


def measure(lab: Lab, damping: float = 0.1, train_threshold: float = 1.47) -> Measured:
    raf = {"frequency": 1.0, "damping": damping}
    figures, runs = {}, {}
    for name, (*weights, threshold, truth) in RAF_GATES.items():
        runs[name] = gate(lab, weights, [0], 3, "raf", **raf, threshold=threshold)
        figures[f"{name}_correct"] = ((runs[name].counts("out") > 0) == truth).sum()
    figures["xor_rebound_s"] = min(runs["xor"].spikes("out[1]").times, default=np.nan)

    for name, period in ("1 Hz", 1), ("0.5 Hz", 2):
        kicks = list(range(0, 10, period))
        runs[name] = gate(lab, (1, -1), kicks, 10, "raf", **raf, threshold=train_threshold)
    figures["train_1hz_correct"] = ((runs["1 Hz"].counts("out") > 0) == A ^ B).sum()
    figures["train_half_hz_spikes"] = runs["0.5 Hz"].counts("out").sum()

    curves: Curves = {}
    for number, (name, (*weights, threshold, truth)) in enumerate(MCP_GATES.items()):
        answer = gate(lab, weights, [0], 0.02, "mcp", threshold=threshold).raster("out")[1]
        figures[f"mcp_{name}_correct"] = (answer == truth).sum()
        curves[f"mcp/{name.upper()}"] = np.arange(4) + (number - 1) * 0.15, answer * 1
    for name, result in runs.items():
        for a, b, v in zip(A, B, result.trace("out").T, strict=True):
            curves[f"{name}/a, b = {a}, {b}"] = result.times, v
    return Measured(figures, curves, {"train threshold": train_threshold})


def draw(golden: Measured, hardware: Measured) -> Figure:
    drawing, axes = panels(2, 3)
    for panel, name in zip(axes, [*RAF_GATES, "1 Hz", "0.5 Hz"], strict=False):
        overlay(panel, golden, hardware, *group(golden, name))
        is_gate = name in RAF_GATES
        level(panel, RAF_GATES[name][2] if is_gate else golden.marks["train threshold"])
        title = name.upper() if is_gate else f"XOR of trains at {name}"
        caption(panel, title, "time (s)", "v", "upper right" if is_gate else None)
    overlay(axes[5], golden, hardware, *group(golden, "mcp"), style="o")
    axes[5].set_xticks(range(4), [f"{a}, {b}" for a, b in zip(A, B, strict=True)])
    axes[5].set_yticks([0, 1])
    caption(axes[5], "McCulloch-Pitts gates", "a, b", "output", "center")
    return drawing
