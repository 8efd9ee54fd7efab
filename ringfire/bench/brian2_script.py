"""Simulates ./network.npz in Brian2, and prints its speed. It imports nothing of Ringfire.

Brian2 adds a spike's weight after its threshold test, so the next step's decay applies to it.
"""

import json
import sys
import time
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from brian2 import NeuronGroup, Quantity

#: The source, target, delay in steps and value of each synapse, and the variable that it adds to.
Synapses = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, str]


def main(mode: str) -> None:
    """``mode`` is Brian2's name for a way to run: "numpy" or "cpp_standalone"."""
    import brian2 as b

    net = dict(np.load("network.npz"))
    if mode == "numpy":
        b.prefs.codegen.target = mode
    else:
        b.set_device(mode, directory="standalone")
    b.defaultclock.dt = dt = float(net["dt"]) * b.second
    b.seed(1)
    out, synapses = _neurons(b, net, dt)
    objects = [out, monitor := b.SpikeMonitor(out)]

    first, stop = int(net["first"]), int(net["first"]) + len(out)
    sources = [(out, first)]
    if len(net["p"]):
        sources.append((b.PoissonGroup(len(net["p"]), net["p"][0] / dt), stop))
    elif net["given"].dtype == bool:
        step, index = net["given"].nonzero()
        sources.append((b.SpikeGeneratorGroup(first, index, step * dt), 0))
    source, target, delay, value, variable = synapses
    for group, start in sources:
        own = (source >= start) & (source < start + len(group))
        if own.any():
            made = b.Synapses(group, out, "w : 1 (constant)", on_pre=f"{variable}_post += w")
            made.connect(i=source[own] - start, j=target[own] - first)
            made.w = value[own]
            if delay.any():
                made.delay = delay[own] * dt
            objects += [made] if group is out else [group, made]

    warm_up, steps = net["steps"]
    # Both are the processor time of the loop, without the code generation before it.
    marks: list[float] = []
    report = (lambda *_: marks.append(time.process_time())) if mode == "numpy" else None
    duration = (warm_up + steps) * dt
    b.Network(objects).run(duration, report=report, report_period=1e6 * b.second, namespace={})
    seconds = marks[-1] - marks[0] if marks else b.device._last_run_time
    rate = float((monitor.t[:] >= warm_up * dt).sum() / len(out) / (steps * float(dt)))
    print(json.dumps({"steps_per_s": float((warm_up + steps) / seconds), "rate_hz": rate}))


def _neurons(
    b: ModuleType, net: dict[str, np.ndarray], dt: "Quantity"
) -> tuple["NeuronGroup", Synapses]:
    """The neurons of the population "out", and the synapses into them. ``b`` is Brian2."""
    size, model = len(net["vv"]), str(net["model"])
    constants = {name: float(net[name][0]) for name in ("vv", "vi", "threshold")}
    wiring = (net["source"], net["target"], net["delay"])
    options = {"namespace": constants, "refractory": int(net["refractory_steps"][0]) * dt}
    if model == "lif":
        constants["tau"] = -dt / np.log(constants["vv"])
        equation = "dv/dt = -v/tau : 1" + " (unless refractory)" * bool(options["refractory"])
        options["refractory"] = options["refractory"] or False
        out = b.NeuronGroup(
            size, equation, threshold="v > threshold", reset="v = 0", method="exact", **options
        )
        return out, (*wiring, net["weight"] / constants["vv"], "v")
    if model == "tnli":
        variables = "v : 1\ncurrent : 1\nslope : 1\nkeep : 1"
        out = b.NeuronGroup(
            size, variables, threshold="v >= threshold", reset="keep = 0", **options
        )
        out.run_regularly("current += slope\nv = keep*(vv*v + vi*current)\nkeep = 1", when="groups")
        # A trapezoid is four changes of slope.
        starts = (
            net["delay"]
            + 1
            + np.cumsum([0 * net["rise"], net["rise"], net["hold"], net["fall"]], 0)
        )
        up, down = net["weight"] / net["rise"], net["weight"] / net["fall"]
        ends = (np.tile(wiring[0], 4), np.tile(wiring[1], 4))
        return out, (*ends, starts.ravel(), np.concatenate([up, -up, -down, down]), "slope")
    namespace = {"threshold": constants["threshold"], "sound": b.TimedArray(net["given"], dt)}
    coefficients = ("vv", "vy", "yv", "yy", "graded")
    variables = "\n".join(f"{name} : 1" for name in ("v", "y", "old", *coefficients))
    fires = "v > threshold and old <= threshold"
    out = b.NeuronGroup(size, variables, threshold=fires, **options | {"namespace": namespace})
    for name in coefficients:
        setattr(out, name, net[name])
    out.run_regularly(
        "old = v\nv = vv*v + vy*y + graded*sound(t)\ny = yv*old + yy*y", when="groups"
    )
    return out, (*wiring, net["weight"], "v")


if __name__ == "__main__":
    main(sys.argv[1])
