"""Simulates ./network.npz in Brian2, and prints its speed. It imports nothing of Ringfire.

Brian2 adds a spike's weight after its threshold test, so the next step's decay applies to it.
Potentials are plain numbers here, in volts from rest.
"""

import json
import sys
import time
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from brian2 import BrianObject, Network, NeuronGroup, Quantity

#: What ``peer`` saved: the arrays of the circuit, by their names.
Arrays = dict[str, np.ndarray]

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
    is_standard = str(net["model"]) == "izhikevich" or len(net["vv"]) > net["size"]
    out, *others = (_standard_network if is_standard else _small_network)(b, net, dt)
    network = b.Network(out, *others, monitor := b.SpikeMonitor(out))

    warm_up, steps = net["steps"]
    duration, seconds = (warm_up + steps) * dt, []
    # Both are the processor time of the loop, without the code generation before it.
    if mode == "numpy":
        network.store()
        for _ in range(net["repeats"]):
            network.restore()
            seconds.append(_time_loop(b, network, duration))
    else:
        network.run(duration, namespace={})
        seconds.append(b.device._last_run_time)
        for _ in range(net["repeats"] - 1):
            b.device.run()
            seconds.append(b.device._last_run_time)
    rate = float((monitor.t[:] >= warm_up * dt).sum() / len(out) / (steps * float(dt)))
    print(json.dumps({"steps_per_s": float((warm_up + steps) / min(seconds)), "rate_hz": rate}))


def _time_loop(b: ModuleType, network: "Network", duration: "Quantity") -> float:
    marks: list[float] = []
    options = {"report_period": 1e6 * b.second, "namespace": {}}
    network.run(duration, report=lambda *_: marks.append(time.process_time()), **options)
    return marks[-1] - marks[0]


def _standard_network(b: ModuleType, net: Arrays, dt: "Quantity") -> list["BrianObject"]:
    """CUBA, COBA or Izhikevich's network, written as Brian2's own examples write them."""
    size, first = int(net["size"]), int(net["first"])
    source, target = net["source"] - first, net["target"] - first
    if str(net["model"]) == "izhikevich":
        equations = """
            dv/dt = (0.04*v**2 + 5*v + 140 - u + I)/ms : 1
            du/dt = a*(b*v - u)/ms : 1
            I : 1
        """ + "\n".join(f"{name} : 1 (constant)" for name in ("a", "b", "c", "d", "noise"))
        out = b.NeuronGroup(size, equations, "euler", threshold="v >= 30", reset="v = c; u += d")
        out.a, out.noise, out.d = 1 - net["yy"], net["noise"], net["y_jump"]
        out.b, out.c, out.v = net["yv"] / (1 - net["yy"]), net["v_reset"] - 65, -65
        out.u = "b*v"
        out.run_regularly("I = noise*randn()", when="before_synapses")
        synapses = b.Synapses(out, out, "w : 1 (constant)", on_pre="I_post += w")
        synapses.connect(i=source, j=target)
        synapses.w = net["weight"]
        return [out, synapses]

    # The first `size` channels are the excitatory ones, and the rest the inhibitory.
    tau, tau_e, tau_i = -dt / np.log(net["vv"][::size])
    resistance = net["vi"][0] / (1 - net["vv"][0])
    names = {key: float(net[key][0]) for key in ("threshold", "v_reset")}
    names |= {"tau": tau, "tau_e": tau_e, "tau_i": tau_i, "bias": resistance * net["bias"][0]}
    drive, method = "ge + gi", "exact"
    if len(net["reversal"]):
        drive, method = "ge*(Ee - v) + gi*(Ei - v)", "euler"
        names["Ee"], names["Ei"] = net["reversal"][::size]
    equations = f"""
        dv/dt = ({drive} + bias - v)/tau : 1 (unless refractory)
        dge/dt = -ge/tau_e : 1
        dgi/dt = -gi/tau_i : 1
    """
    firing = {"threshold": "v > threshold", "reset": "v = v_reset", "namespace": names}
    refractory = int(net["refractory_steps"][0] + 1) * dt
    objects = [out := b.NeuronGroup(size, equations, method, refractory=refractory, **firing)]
    out.v = net["v_init"][:size]
    for channel, variable in ((1, "ge"), (2, "gi")):
        own = target // size == channel
        weight = float(resistance * net["weight"][own][0])
        objects.append(b.Synapses(out, out, on_pre=f"{variable}_post += {weight!r}"))
        objects[-1].connect(i=source[own], j=target[own] % size)
    return objects


def _small_network(b: ModuleType, net: Arrays, dt: "Quantity") -> list["BrianObject"]:
    """One of the workloads that the boards run too. The population "out" comes first."""
    out, synapses = _neurons(b, net, dt)
    objects = [out]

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
    return objects


def _neurons(b: ModuleType, net: Arrays, dt: "Quantity") -> tuple["NeuronGroup", Synapses]:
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
