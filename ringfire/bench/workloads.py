"""The benchmark networks. Each is the same on every run."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import boards
from golden.arrays import Counts, Floats
from ringfire.network import Network

#: For each input population, an array of (steps, size).
Inputs = dict[str, Counts | Floats]

# In a recurrent network the neurons' rates rise and fall together, so their errors do not cancel.
_CHAOTIC = 0.1


@dataclass(frozen=True)
class Workload:
    """A network whose population "out" is recorded, and its inputs for any number of steps."""

    network: Network
    inputs: Callable[[int], Inputs] = lambda steps: {}
    #: The share by which two simulators' firing rates may differ, beyond the error of counting.
    rate_tolerance: float = 0.03


def delay512(fan_out: int = 30, *, seed: int = 1) -> Workload:
    """128 pRAMs at 40 Hz and 384 LIF neurons at about 30 Hz, with delays of 0 to 31 steps."""
    rng, net = np.random.default_rng(seed), Network("1 ms", seed=seed)
    noise = net.add("noise", "pram", 128, rate="40 Hz")
    out = net.add("out", "lif", 384, tau="10 ms", threshold=1, refractory="2 ms")
    for source, mean in ((noise, 0.187), (out, 0.0)):
        targets = rng.random((source.size, out.size)).argsort(axis=1)[:, :fan_out].ravel()
        pairs = (np.repeat(np.arange(source.size), fan_out), targets)
        # With more synapses, the mean and the variance of the input stay as they are.
        weight = rng.normal(mean * 30 / fan_out, 0.1 * (30 / fan_out) ** 0.5, len(targets))
        net.connect(source, out, weight, rng.integers(0, 32, len(targets)) * net.dt, pairs=pairs)
    return Workload(net)


def dense(*, seed: int = 1) -> Workload:
    """128 inputs, 32 of them firing at each step, into 128 LIF neurons through 8-bit weights."""
    net = Network("1 ms", seed=seed)
    net.add("in", "input", 128)
    net.add("out", "lif", 128, tau="10 ms", threshold=1)
    net.connect("in", "out", np.random.default_rng(seed).normal(0.001, 0.02, (128, 128)), bits=8)

    def inputs(steps: int) -> Inputs:
        pattern = np.tile(np.arange(128) < 32, (steps, 1))
        return {"in": np.random.default_rng(seed + 1).permuted(pattern, axis=1)}

    return Workload(net, inputs)


def tnli() -> Workload:
    """The TNLI paper's neuron, with 100 excitatory and 80 inhibitory pRAMs."""
    net = Network("1 ms", seed=1)
    net.add("noise", "pram", 180, p=0.09)
    net.add("out", "tnli", R="166 MOhm", C="60 pF", threshold="15 mV", refractory="2 ms")
    shape = {"rise": "5 ms", "hold": "10 ms", "fall": "5 ms"}
    net.connect("noise[0:100]", "out", "5 pA", "5 ms", shape)
    net.connect("noise[100:180]", "out", "-5 pA", "5 ms", shape)
    return Workload(net)


def resonators(count: int) -> Workload:
    """A bank of resonators from 100 to 3,500 Hz, which hears a sweep sampled at 8 kHz."""
    net, frequency = Network(1 / 8000), np.geomspace(100, 3500, count)
    net.add("sound", "analog")
    net.add(
        "out",
        "raf",
        count,
        threshold=0.3,
        fire="crossing",
        refractory="2 ms",
        frequency=frequency,
        damping=0.01,
    )
    # A steady tone at its own frequency makes each swing by 1.
    net.connect("sound", "out", 4 * np.pi * 0.01 * frequency * net.dt)

    def inputs(steps: int) -> Inputs:
        pitch = 100 * 35 ** (np.arange(steps) % 2000 / 2000)
        return {"sound": np.sin(2 * np.pi * np.cumsum(pitch) * net.dt)}

    return Workload(net, inputs)


def brette(*, conductances: bool, size: int = 4000, p: float = 0.02) -> Workload:
    """COBA or CUBA, as ``examples/coba.py`` and ``examples/cuba.py`` have them."""
    net, start = Network("0.1 ms"), np.random.default_rng(1).uniform(-0.06, -0.05, size)
    lif = {"C": "200 pF", "tau": "20 ms", "threshold": "-50 mV", "v_reset": "-60 mV"}
    lif |= {"rest": "-60 mV", "bias": "200 pA"} if conductances else {"rest": "-49 mV"}
    out = net.add("out", "lif", size, **lif, refractory="5 ms", v_init=start)
    for source, tau, current, conductance, reversal in (
        (out[: size * 4 // 5], "5 ms", "16.2 pA", "6 nS", "0 mV"),
        (out[size * 4 // 5 :], "10 ms", "-90 pA", "67 nS", "-80 mV"),
    ):
        weight, potential = (conductance, reversal) if conductances else (current, None)
        net.connect(source, out, weight, shape={"tau": tau}, reversal=potential, p=p)
    return Workload(net, rate_tolerance=_CHAOTIC)


def izhikevich() -> Workload:
    """Izhikevich's network of 2003, as ``examples/izhikevich.py`` has it."""
    net, rng, excites = Network("1 ms"), np.random.default_rng(0), np.arange(1000) < 800
    r = rng.random(1000)
    excitatory: dict[str, float | Floats]
    inhibitory: dict[str, float | Floats]
    excitatory = {"a": 0.02, "b": 0.2, "c": -65 + 15 * r**2, "d": 8 - 6 * r**2, "noise": 5}
    inhibitory = {"a": 0.02 + 0.08 * r, "b": 0.25 - 0.05 * r, "c": -65, "d": 2, "noise": 2}
    both = {key: np.where(excites, excitatory[key], inhibitory[key]) for key in excitatory}
    out = net.add("out", "izhikevich", 1000, **both)
    net.connect(out, out, rng.random((1000, 1000)) * np.where(excites, 0.5, -1)[:, None])
    return Workload(net, rate_tolerance=_CHAOTIC)


def tutorial() -> Workload:
    """The 784-1000-10 network of snnTorch's tutorials, with the weights that training starts from.

    An input fires at 13% of the steps, as MNIST's mean pixel does when its brightness is a rate.
    """
    net, rng = Network("1 ms"), np.random.default_rng(1)
    source = net.add("in", "input", 784)
    for name, size in (("hidden", 1000), ("out", 10)):
        # PyTorch draws a layer's weights and biases evenly from within this of zero.
        reach = source.size**-0.5
        leaky = {"tau": -net.dt / np.log(0.95), "threshold": 1, "reset": "subtract-delayed"}
        layer = net.add(name, "lif", size, **leaky, bias=rng.uniform(-reach, reach, size))
        net.connect(source, layer, rng.uniform(-reach, reach, (source.size, size)))
        source = layer
    return Workload(net, lambda steps: {"in": np.random.default_rng(2).random((steps, 784)) < 0.13})


def large() -> dict[str, Workload]:
    """The field's standard networks, by name. Only an engine with SDRAM holds them."""
    cuba, coba = brette(conductances=False), brette(conductances=True)
    return {"cuba": cuba, "coba": coba, "izhikevich": izhikevich()}


def full(size: boards.Engine) -> Workload:
    """Every node of an engine, and as many synapses as leave it a little of its memory."""
    rng, net = np.random.default_rng(1), Network("1 ms")
    out = net.add("out", "lif", size.nodes, tau="10 ms", threshold=1)
    fan_out = size.memory_words // size.nodes - 4
    sources = np.repeat(np.arange(out.size), fan_out)
    pairs = (sources, rng.integers(0, out.size, len(sources)))
    net.connect(out, out, rng.normal(0, 0.1, len(sources)), pairs=pairs)
    return Workload(net)


def standard(resonator_count: int, seed: int = 1) -> dict[str, Workload]:
    """The four workloads that every board holds, by name. ``seed`` draws delay512 and dense."""
    bank = resonators(resonator_count)
    return {
        "delay512": delay512(seed=seed),
        "dense": dense(seed=seed),
        "tnli": tnli(),
        "resonators": bank,
    }
