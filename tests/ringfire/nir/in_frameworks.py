"""The part of test_installed_frameworks.py that runs in the frameworks' own environment.

    in_frameworks.py export FOLDER   build seeded models; write each one's graph, input and output
    in_frameworks.py import FOLDER   run each FRAMEWORK-*.nir through that framework's importer
    in_frameworks.py tutorial FOLDER the same as export, for the network of snnTorch's tutorials

``export`` also writes the smallest model of each kind to tiny_models.jsonl. A copy of that file is
kept beside this one, so that the quick tests need no framework.
"""

import json
import sys
import warnings
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import nir
import norse.torch as norse
import numpy as np
import sinabs
import sinabs.activation as activation
import snntorch
import torch
from norse.torch.functional.reset import reset_subtract
from snntorch.export_nir import export_to_nir
from snntorch.import_nir import import_from_nir
from spikingjelly.activation_based import functional, neuron, nir_exchange
from torch import nn

#: The widths of the input and the layers, and the steps, of the tiny model and of the others.
TINY = ([2, 2, 2], 24)
LARGER = [([5, 7], 80), ([6, 9, 5], 80), ([4, 8, 6, 7, 9], 80)]


def between(low, high, size):
    """Multiples of 1/64, whose sums are exact, so that potentials often land on a threshold."""
    return torch.round(torch.empty(size).uniform_(low, high) * 64) / 64


def linear(inputs, outputs, scale, excess=0.25):
    layer = nn.Linear(inputs, outputs)
    layer.weight.data = (between(-1, 1, (outputs, inputs)) + excess) * scale
    layer.bias.data = between(-0.1, 0.2, outputs) * scale
    return layer


def stack(widths, cell, scale, excess=0.25):
    """Weights and neurons in turn. ``cell`` makes neurons from their number and their depth."""
    layers = []
    for depth, (inputs, outputs) in enumerate(pairwise(widths)):
        layers += [linear(inputs, outputs, scale, excess), cell(outputs, depth)]
    return layers


def in_snntorch(widths, x, kind, reset, delay, thresholds=(0.5, 1.5), decays=(0.4, 0.9)):
    def cell(size, depth):
        given = {"beta": between(*decays, size), "threshold": between(*thresholds, size)}
        if thresholds[0] < 0:
            given["threshold"][0], given["threshold"][1] = -0.375, 0.75
        if "Synaptic" in kind:
            given["alpha"] = between(decays[0] - 0.3, decays[1] - 0.1, size)
        if kind.startswith("R"):
            given["linear_features"] = size
        mechanism = reset if isinstance(reset, str) else reset[depth % len(reset)]
        made = getattr(snntorch, kind)(**given, reset_mechanism=mechanism, reset_delay=delay)
        if kind.startswith("R"):
            made.recurrent = linear(size, size, -0.5)
        mechanisms[f"layers_{2 * depth + 1}"] = mechanism
        return made

    class Net(nn.Module):
        def __init__(self):
            super().__init__()
            self.states = {}
            for number, layer in enumerate(stack(widths, cell, 1, 0)):
                self.add_module(f"layers_{number}", layer)

        def forward(self, x):
            for layer in self.children():
                if isinstance(layer, nn.Linear):
                    x = layer(x)
                    continue
                count = 1 + kind.startswith("R") + ("Synaptic" in kind)
                first = [torch.zeros_like(x) for _ in range(count)]
                x, *state = layer(x, *self.states.get(layer, first))
                self.states[layer] = [x, *state] if kind.startswith("R") else state
            return x

    mechanisms = {}
    net = Net()
    expected = torch.cat([net(row[None]) for row in x])
    net.states.clear()
    options = {"reset": reset if isinstance(reset, str) else mechanisms, "reset_delay": delay}
    return partial(export_to_nir, net, x[0]), expected, options


def in_norse(widths, x, kind, dt=1e-3, export_dt=1e-3, options=(), **given):
    def cell(size, depth):
        values = {key: torch.tensor(v) if isinstance(v, float) else v for key, v in given.items()}
        if kind == "IAF":
            return norse.IAFCell(norse.IAFParameters(**values))
        values["tau_mem_inv"] = torch.tensor([0.23, 0.31][depth % 2] / dt)
        if kind == "LIF":
            values["tau_syn_inv"] = torch.tensor(0.43 / dt)
            return norse.LIFCell(norse.LIFParameters(**values), dt=dt)
        if kind == "LIBox" and depth == len(widths) - 2:
            return norse.LIBoxCell(norse.LIBoxParameters(**values), dt=dt)
        return norse.LIFBoxCell(norse.LIFBoxParameters(**values), dt=dt)

    net = norse.SequentialState(*stack(widths, cell, {"IAF": 1, "LIF": 2}.get(kind, 4)))
    expected, state = [], None
    for row in x:
        output, state = net(row[None], state)
        expected.append(output)
    return partial(norse.to_nir, net, x[:1], dt=export_dt), torch.cat(expected), dict(options)


def in_sinabs(widths, x, kind, reset="subtract", **given):
    def cell(size, depth):
        if kind == "ExpLeak" and depth == len(widths) - 2:
            return sinabs.layers.ExpLeak(tau_mem=4.0)
        reset_fn = activation.MembraneReset() if reset == "zero" else activation.MembraneSubtract()
        firing = {"spike_fn": activation.SingleSpike, "reset_fn": reset_fn, **given}
        if kind == "LIF":
            return sinabs.layers.LIF(tau_mem=3.0 + depth, **firing)
        return sinabs.layers.IAF(**firing)

    is_scaled = kind == "LIF" and given.get("norm_input", True)
    net = nn.Sequential(*stack(widths, cell, 4 if is_scaled else 1))
    expected = net(x[None])[0]
    return partial(sinabs.to_nir, net, x[None]), expected, {"reset": reset, **given}


def in_spikingjelly(widths, x, kind, export_dt=1e-4, soft=False, options=(), **given):
    is_scaled = kind in ("LIFNode", "ParametricLIFNode") and given.get("decay_input", True)
    cells = lambda size, depth: getattr(neuron, kind)(**given)  # noqa: E731
    net = nn.Sequential(*stack(widths, cells, 4 if is_scaled else 1))
    graph = nir_exchange.export_to_nir(net, x[:1], dt=export_dt)
    for layer in net[1::2] if soft else ():  # the exporter refuses a soft reset
        layer.v_reset = None
    functional.reset_net(net)
    return lambda: graph, torch.cat([net(row[None]) for row in x]), dict(options)


def kinds():
    """Each kind of model: its name, the function that makes it, and that function's keywords."""
    for kind, reset, delay, sign in product(
        ("Leaky", "Synaptic", "RLeaky", "RSynaptic"),
        ("subtract", "zero", "none"),
        (True, False),
        ("", "-negative"),
    ):
        # Without a reset there is none to delay. The other case is the one that gives a warning.
        if delay or (reset != "none" and (kind, reset, sign) != ("Leaky", "zero", "-negative")):
            name = f"snntorch-{kind}-{reset}{'' if delay else '-nodelay'}{sign}"
            given = {"thresholds": (-0.5, 1.5)} if sign else {}
            yield name, in_snntorch, {"kind": kind, "reset": reset, "delay": delay, **given}
    for kind in ("Leaky", "Synaptic"):
        usual = {"kind": kind, "reset": "subtract", "delay": True}
        yield f"snntorch-{kind}-clamped", in_snntorch, usual | {"decays": (-0.6, 1.7)}
        yield f"snntorch-{kind}-no-leak", in_snntorch, usual | {"decays": (1, 1)}
        yield f"snntorch-{kind}-mixed", in_snntorch, usual | {"reset": ["zero", "subtract", "none"]}

    below = {"v_reset": -0.25, "options": {"v_reset": -0.25}}
    subtract = {"reset_method": reset_subtract, "v_leak": 0.3, "options": {"reset": "subtract"}}
    steps = {"dt": 2e-4, "options": {"dt": 2e-4, "export_dt": 1e-3}}
    for kind, variant, given in [
        *((kind, "", {}) for kind in ("IAF", "LIFBox", "LIF")),
        *((kind, "-v_reset", below) for kind in ("IAF", "LIFBox", "LIF")),
        *((kind, "-seconds", {"export_dt": 1, "v_leak": -0.2}) for kind in ("LIBox", "LIF")),
        ("LIFBox", "-subtract", subtract),
        ("LIFBox", "-rests-above", {"v_leak": 1.3}),
        ("LIF", "-other-step", steps),
    ]:
        yield f"norse-{kind}{variant}", in_norse, {"kind": kind, **given}

    for kind, variant, given in [
        *((kind, "", {}) for kind in ("IAF", "LIF", "ExpLeak")),
        *((kind, "-zero", {"reset": "zero"}) for kind in ("IAF", "LIF")),
        *((kind, "-min_v_mem", {"min_v_mem": -0.125}) for kind in ("IAF", "LIF")),
        *((kind, "-tau_syn", {"tau_syn": 2.0}) for kind in ("IAF", "LIF")),
        ("LIF", "-norm_input", {"norm_input": False}),
    ]:
        yield f"sinabs-{kind}{variant}", in_sinabs, {"kind": kind, **given}

    soft = {"soft": True, "options": {"reset": "subtract"}}
    for kind, variant, given in [
        *((kind, "", {}) for kind in ("IF", "LIF", "CUBALIF")),
        *((kind, "-v_reset", {"v_reset": -0.75}) for kind in ("IF", "LIF", "CUBALIF")),
        *((kind, "-soft", soft) for kind in ("IF", "LIF")),
        ("ParametricLIF", "", {"init_tau": 3.3}),
        ("LIF", "-undecayed", {"tau": 4.0, "decay_input": False, "export_dt": 1e-3}),
        ("LIF", "-other-step", {"tau": 3.3, "export_dt": 1e-3, "options": {"dt": "1 ms"}}),
    ]:
        yield f"spikingjelly-{kind}{variant}", in_spikingjelly, {"kind": f"{kind}Node", **given}


def lively(make, widths, steps, given):
    """The first seeded model whose output varies, by the framework's own account."""
    for seed in range(1000):
        torch.manual_seed(seed)
        x = (torch.rand(steps, widths[0]) < 0.4).float()
        exporter, expected, options = make(widths, x, **given)
        expected = expected.detach().numpy()
        if np.count_nonzero(np.diff(expected, axis=0)) > steps / 8:
            return exporter(), x.numpy().astype(np.uint8), expected, options
    raise RuntimeError(f"no lively model for {given}")


def plain(value):
    """A graph's dictionary as JSON can hold it, with single precision kept short."""
    if isinstance(value, dict):
        kept = (key for key in sorted(value) if key != "metadata" and value[key] is not None)
        return {key: sorted(value[key]) if key == "edges" else plain(value[key]) for key in kept}
    if isinstance(value, str):
        return value
    array = np.asarray(value)
    return array.astype(str).astype(float).tolist() if array.dtype.kind == "f" else array.tolist()


def convolutions():
    """Each framework's convolution and pooling, with the input in its own shape."""
    torch.manual_seed(0)
    x, conv = (torch.rand(40, 2, 6, 6) < 0.4).float(), nn.Conv2d(2, 3, 3, padding=1)
    conv.weight.data, conv.bias.data = between(-0.25, 0.35, conv.weight.shape), between(0, 0.1, 3)

    def leaky(*shape):
        ones = torch.ones(shape)
        return snntorch.Leaky(beta=0.875 * ones, threshold=ones, init_hidden=True)

    tail = nn.Flatten(), linear(27, 4, 0.25)
    net = nn.Sequential(conv, nn.AvgPool2d(2), leaky(3, 3, 3), *tail, leaky(4))
    expected = torch.cat([net(image[None]) for image in x])
    yield "snntorch", export_to_nir(net, x[:1], ignore_dims=[0]), x, expected

    net = nn.Sequential(conv, neuron.IFNode(), nn.AvgPool2d(2), *tail, neuron.LIFNode(2.0, False))
    graph = nir_exchange.export_to_nir(net, x[:1])
    yield "spikingjelly", graph, x, torch.cat([net(image[None]) for image in x])

    def iaf():
        return sinabs.layers.IAFSqueeze(batch_size=1, spike_fn=activation.SingleSpike)

    net = nn.Sequential(
        conv, iaf(), sinabs.layers.SumPool2d(2), tail[0], linear(27, 4, 1 / 32), iaf()
    )
    expected, graph = net(x), sinabs.to_nir(net, x)
    graph.infer_types()
    yield "sinabs", graph, x, expected


def export(folder):
    cases, tiny = {}, []

    def write(name, graph, x, expected, options):
        nir.write(folder / f"{name}.nir", graph, compression=None)  # scalars cannot be compressed
        np.savez(folder / f"{name}.npz", x=x, expected=expected)
        cases[name] = {"framework": name.partition("-")[0], **options}

    for name, make, given in kinds():
        for widths, steps in LARGER:
            write(f"{name}-{len(widths) - 1}-deep", *lively(make, widths, steps, given))
        graph, x, expected, options = lively(make, *TINY, given)
        rows = ["".join(str(int(n)) for n in column) for column in expected.T]
        model = {
            "name": name,
            "options": {"framework": name.partition("-")[0], **options},
            "x": ["".join(map(str, column)) for column in x.T],
            "expected": rows
            if np.isin(expected, (0, 1)).all()
            else expected.T.astype(float).round(4).tolist(),
            "graph": plain(graph.to_dict()),
        }
        tiny.append(json.dumps(model, separators=(",", ":")))
    for framework, graph, x, expected in convolutions():
        write(f"{framework}-convolution", graph, x.numpy(), expected.detach().numpy(), {})
    (folder / "cases.json").write_text(json.dumps(cases))
    (folder / "tiny_models.jsonl").write_text("\n".join(tiny) + "\n")


def tutorial(folder):
    """784-1000-10 as PyTorch initialises it, on 25 steps of spikes as dense as MNIST's."""
    torch.manual_seed(0)
    layers = []
    for inputs, outputs in pairwise((784, 1000, 10)):
        leaky = {"beta": torch.full((outputs,), 0.95), "threshold": torch.ones(outputs)}
        layers += [nn.Linear(inputs, outputs), snntorch.Leaky(**leaky, init_hidden=True)]
    net, x = nn.Sequential(*layers), (torch.rand(25, 784) < 0.13).float()
    hidden = torch.cat([net[:2](row[None]) for row in x])
    np.savez(folder / "tutorial.npz", x=x.numpy(), hidden=hidden.numpy())
    nir.write(folder / "tutorial.nir", export_to_nir(net, x[0]))


def run_imports(folder):
    """Run each file as the notes of ``ringfire.nir.save`` say."""
    importers = {
        "snntorch": lambda path: import_from_nir(nir.read(path)),
        "norse": lambda path: norse.from_nir(nir.read(path)),
        "sinabs": lambda path: sinabs.from_nir(nir.read(path), batch_size=1),
        "spikingjelly": nir_exchange.import_from_nir,
    }
    for path in sorted(folder.glob("*.nir")):
        framework = path.name.partition("-")[0]
        net = importers[framework](path)
        x = torch.from_numpy(np.load(path.with_suffix(".x.npy"))).float()
        if framework == "sinabs":
            for layer in net.modules() if path.with_suffix(".single").exists() else ():
                if getattr(layer, "spike_fn", None):
                    layer.spike_fn = activation.SingleSpike
            outputs = net(x)[0]
        else:
            rows, state = [], None
            for row in x:
                output, state = net(row[None], state)
                rows.append(output)
            outputs = torch.cat(rows)
        np.save(path.with_suffix(".out.npy"), outputs.detach().numpy())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    with torch.no_grad():
        {"export": export, "import": run_imports, "tutorial": tutorial}[sys.argv[1]](
            Path(sys.argv[2])
        )
