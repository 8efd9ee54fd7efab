"""A plain interpreter of NIR graphs that runs all layers within a step, and networks to export."""

import nir
import numpy as np
import pytest
from scipy.signal import correlate

import ringfire


def _window(x, weight, stride, padding, dilation, groups):
    axes = x.ndim - 1
    stride, dilation = np.broadcast_to(stride, axes), np.broadcast_to(dilation, axes)
    spread = np.zeros((*weight.shape[:2], *((np.array(weight.shape[2:]) - 1) * dilation + 1)))
    spread[(..., *(slice(None, None, d) for d in dilation))] = weight
    if isinstance(padding, str):
        pads = [((k - 1) // 2, k // 2) if padding == "same" else (0, 0) for k in spread.shape[2:]]
    else:
        pads = [(p, p) for p in np.broadcast_to(padding, axes)]
    parts = np.split(np.pad(x, [(0, 0), *pads]), groups)
    maps = [
        correlate(parts[out * groups // len(weight)], kernel, "valid", "direct")[0]
        for out, kernel in enumerate(spread)
    ]
    return np.array(maps)[(..., *(slice(None, None, s) for s in stride))]


def _step(node, x, state, dt, reset):
    match type(node).__name__:
        case "Linear" | "Affine":
            return node.weight @ x + getattr(node, "bias", 0)
        case "Scale":
            return node.scale * x
        case "Flatten":
            return x.ravel()
        case "Output":
            return x
        case "Threshold":
            return (x > node.threshold) * 1.0
        case "Delay":
            past = state.setdefault("past", [])
            past.insert(0, x)
            ages = np.rint(node.delay / dt).astype(int)
            return np.array([past[a][i] if a < len(past) else 0 for i, a in enumerate(ages)])
        case "Conv1d" | "Conv2d":
            y = _window(x, node.weight, node.stride, node.padding, node.dilation, node.groups)
            return (y.T + node.bias).T
        case "SumPool2d" | "AvgPool2d" as kind:
            ones = np.ones((len(x), 1, *node.kernel_size))
            y = _window(x, ones, node.stride, node.padding, 1, len(x))
            return y / (ones[0].size if kind == "AvgPool2d" else 1)
        case "I" | "IF":
            v = state.get("v", 0) + dt * node.r * x
        case kind:
            if kind.startswith("Cuba"):
                i = state.get("i", 0)
                x = state["i"] = i + dt / node.tau_syn * (node.w_in * x - i)
            v = state.get("v", node.v_leak)
            tau = node.tau_mem if kind.startswith("Cuba") else node.tau
            v = v + dt / tau * (node.v_leak - v + node.r * x)
    state["v"] = v
    if not hasattr(node, "v_threshold"):
        return v
    fired = v > node.v_threshold
    after = {"full": node.v_reset, "subtract": v - node.v_threshold, "none": v}[reset]
    state["v"] = np.where(fired, after, v)
    return fired * 1.0


def _interpret(graph, x, dt, reset="full", first=None):
    """Every node's output, as (steps, values).

    Nodes run in their listed order. One that has not yet run in this step gives its output of the
    step before, or at step 0 what ``first`` holds for it.
    """
    values, states = dict(first or {}), {name: {} for name in graph.nodes}
    history = {name: [] for name in graph.nodes}
    for row in x:
        for name, node in graph.nodes.items():
            if isinstance(node, nir.Input):
                values[name] = row.reshape(node.input_type["input"]) * 1.0
            else:
                total = sum(values[source] for source, target in graph.edges if target == name)
                values[name] = _step(node, total, states[name], dt, reset)
            history[name].append(np.ravel(values[name]))
    return {name: np.array(rows) for name, rows in history.items()}


@pytest.fixture(scope="session")
def interpret():
    return _interpret


def _two_layers(model, parameters, *, loop=False, delay=0, skip=False):
    """A network, its input, and its output at the times of a graph whose layers take no time."""
    rng, net = np.random.default_rng(1), ringfire.Network(dt="0.5 ms")
    unit = 5e-10 if "C" in parameters else 1

    def weights(low, high, *shape):  # whose sums are exact, and often equal a threshold
        return np.round(rng.uniform(low, high, shape) * 16) / 16 * unit

    net.add("x", "input", 4)
    net.add("hidden", model, 5, **parameters, bias=unit / 16)
    net.add("out", model, 5, **parameters)
    net.connect("x", "hidden", weights(-0.5, 0.9, 4, 5))
    net.connect("hidden", "out", weights(-0.5, 0.9, 5, 5), delay * net.dt)
    for name in ("hidden", "out") if loop else ():
        net.connect(name, name, weights(-0.5, 0.3, 5, 5))
    if skip:
        net.connect("x", "out", weights(-0.3, 0.3, 4, 5), net.dt)
    x, late = (rng.random((120, 4)) < 0.4).astype(np.uint8), 2 + delay
    result = ringfire.run(net, steps=120 + late, inputs={"x": x}, on="golden", trace="out")
    output = result.raster("out") if "threshold" in parameters else result.trace("out")
    assert np.count_nonzero(np.diff(output, axis=0)) > 20
    return net, x, output[late:]


@pytest.fixture(scope="session")
def exportable():
    """Networks that a framework's importer can run: the framework, network, input and output."""
    lif, each = {"tau": "3 ms", "threshold": 1.0}, np.linspace(0.7, 1.3, 5)
    cuba = lif | {"tau_syn": "1 ms"}
    volts = {"tau": "3 ms", "C": "30 pF", "rest": "-65 mV", "threshold": "-58 mV"}
    subtract = {"reset": "subtract"}
    zeroing = ["snntorch", "norse", "spikingjelly"]
    cases = {
        "lif": (zeroing, "lif", lif, {}),
        "cuba": (zeroing, "cuba", cuba, {}),
        "if": (zeroing, "if", {"threshold": 1.0}, {}),
        "if-strict": (zeroing, "if", {"threshold": 1.0, "compare": ">"}, {}),
        "mcp": ([*zeroing, "sinabs"], "mcp", {"threshold": 0.5}, {}),
        "volts": (zeroing, "lif", volts, {}),
        "thresholds": (zeroing, "if", {"threshold": np.round(each * 16) / 16}, {}),
        "taus": (zeroing[:2], "cuba", cuba | {"tau": each * 3e-3, "tau_syn": each * 1e-3}, {}),
        "loop": (zeroing, "lif", lif, {"loop": True}),
        "cuba-loop": (zeroing, "cuba", cuba, {"loop": True}),
        "delay": (zeroing, "lif", lif, {"delay": 3}),
        "skip": (zeroing[::2], "lif", lif, {"skip": True, "loop": True}),
        "v_reset": (["norse"], "lif", lif | {"v_reset": -0.4}, {}),
        "lif-subtract": (["sinabs"], "lif", lif | subtract, {}),
        "if-subtract": (["sinabs"], "if", {"threshold": 1.0} | subtract, {}),
        "if-subtract-strict": (["sinabs"], "if", {"threshold": 4, "compare": ">"} | subtract, {}),
        "floor": (["sinabs"], "if", {"threshold": 0.5, "floor": -0.5} | subtract, {}),
        "potential": (["sinabs"], "lif", {"tau": "3 ms"}, {}),
    }
    return {
        f"{framework}-{name}": (framework, *made)
        for name, (frameworks, model, parameters, wiring) in cases.items()
        for made in [_two_layers(model, parameters, **wiring)]
        for framework in frameworks
    }
