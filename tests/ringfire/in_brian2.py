"""Runs in Brian2's own environment: small networks, ported by the rules of docs/brian2.md.

It reads the input spikes from the file that it is given, and writes its results over it.
"""

import sys

import brian2 as b
import numpy as np
from brian2 import ms, mV, nS, pA, pF

b.prefs.codegen.target = "numpy"
b.defaultclock.dt = dt = 0.1 * ms
given = np.load(sys.argv[1])["spikes"]
steps, index = given.nonzero()
# Brian2 delivers a spike after the step's update, so it is given each one a step earlier.
source = b.SpikeGeneratorGroup(given.shape[1], index, (steps - 1) * dt)


def euler_tau(tau):
    """The time constant with which Euler's method decays exactly as ``tau`` does."""
    return dt / -np.expm1(-dt / tau)


lif = b.NeuronGroup(
    2,
    """
    dv/dt = (10*nS*(-60*mV - v) + i1 + i2 + ge*(0*mV - v) + gi*(-80*mV - v) + 90*pA - w)/C
            : volt (unless refractory)
    di1/dt = -i1/tau_5 : amp
    di2/dt = -i2/tau_10 : amp
    dge/dt = -ge/tau_5 : siemens
    dgi/dt = -gi/tau_10 : siemens
    dw/dt = -w/tau_50 : amp
    """,
    "euler",
    threshold="v > -50*mV",
    reset="v = -58*mV; w += 20*pA",
    refractory=2 * ms + dt,
    namespace={"C": 200 * pF} | {f"tau_{t}": euler_tau(t * ms) for t in (5, 10, 50)},
)
lif.v = [-52, -57] * mV
izhikevich = b.NeuronGroup(
    2,
    """
    dv/dt = (0.04*v**2 + 5*v + 140 - u + I)/ms : 1
    du/dt = 0.02*(0.2*v - u)/ms : 1
    dI/dt = -I/tau_5 : 1
    c : 1
    d : 1
    """,
    "euler",
    threshold="v >= 30",
    reset="v = c; u += d",
    namespace={"tau_5": euler_tau(5 * ms)},
)
izhikevich.v, izhikevich.u, izhikevich.c, izhikevich.d = -65, -13, [-65, -50], [8, 2]

objects = [source, lif, izhikevich]
for pre, i, post, j, effect, delay in [
    (source, 0, lif, 0, "i1 += 150*pA", 0),
    (source, 1, lif, 0, "i2 -= 60*pA", 1.5),
    (source, 0, lif, 1, "ge += 3*nS", 0),
    (lif, 0, lif, 1, "gi += 5*nS", 0.7),
    (source, [0, 0], izhikevich, [0, 1], "I += 6", 0),
]:
    objects.append(
        b.Synapses(pre, post, on_pre=effect, delay=delay * ms, namespace={"nS": nS, "pA": pA})
    )
    objects[-1].connect(i=i, j=j)
groups = {"lif": lif, "izhikevich": izhikevich}
traces = {name: b.StateMonitor(group, "v", record=True) for name, group in groups.items()}
spikes = {name: b.SpikeMonitor(group) for name, group in groups.items()}
b.Network(objects, traces, spikes).run(len(given) * dt, namespace={})
np.savez(
    sys.argv[1],
    **{f"{name}_v": np.asarray(monitor.v).T for name, monitor in traces.items()},
    **{f"{name}_spikes": [np.rint(m.t / dt), m.i] for name, m in spikes.items()},
)
