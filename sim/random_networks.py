"""Seeded random networks that use every model, reset, shape and kind of synapse.

The tests hold the twin to golden, and the RTL to the twin, on these. ``ringfire doctor`` runs one
on a board. They are meant to be busy and varied, and model nothing.
"""

from typing import TypeVar

import numpy as np

from golden.arrays import Counts, Floats
from golden.network import Network, Population, Quantity

NEURON_MODELS = ("tnli", "lif", "cuba", "if", "mcp", "raf", "qif", "cif", "fhn", "izhikevich")
_POLYNOMIAL = ("qif", "cif", "fhn")
_DT = 1e-3
_TAKE_FEATURES: dict[str, dict[str, Quantity]] = {
    "tnli": {"R": 166e6, "C": 60e-12, "threshold": 15e-3},
    "lif": {"tau": 0.01, "threshold": 1.0},
    "cuba": {"tau": 0.005, "tau_syn": 0.002, "threshold": 1.0},
    "if": {"threshold": 1.0, "reset": "subtract-delayed"},
    "raf": {"frequency": 40.0, "damping": 0.3, "threshold": 0.5, "reset": "full"},
}

_Choice = TypeVar("_Choice")
_Shape = int | tuple[int, ...]


def random_network(
    seed: int, steps: int, *, models: tuple[str, ...] = NEURON_MODELS, stochastic: bool = True
) -> tuple[Network, dict[str, Counts | Floats]]:
    """A small recurrent network, and ``steps`` steps of input that keep it busy.

    Its neurons are drawn from ``models``. It has stochastic synapses only if ``stochastic``. An
    odd seed also gives it a population with the features of the field's standard networks.
    """
    maker = _Maker(seed, models, stochastic)
    network = maker.network()
    if seed % 2:
        maker.add_standard_features()
    return network, maker.inputs(steps)


class _Maker:
    def __init__(self, seed: int, models: tuple[str, ...], stochastic: bool) -> None:
        self.rng = np.random.default_rng(seed)
        #: The rarer features have draws of their own, so that adding one changes few networks.
        self.rare = np.random.default_rng([seed, 1])
        self.net, self.models, self.stochastic = Network(_DT, seed), models, stochastic
        #: For each population of neurons, a weight that takes it about to threshold.
        self.strength: dict[str, float] = {}

    def chance(self, p: float) -> bool:
        return bool(self.rng.random() < p)

    def pick(self, *choices: _Choice) -> _Choice:
        return choices[self.rng.integers(len(choices))]

    def some(self, low: float, high: float, shape: _Shape) -> Floats:
        """One value, or one for each."""
        return np.asarray(self.rng.uniform(low, high, shape if self.chance(0.5) else ()))

    def time(self, low: int, high: int, shape: _Shape) -> Floats:
        return np.rint(self.some(low, high, shape)) * _DT

    def network(self) -> Network:
        net = self.net
        single = net.add("single", "input", self.pick(1, 3))
        spiking = [single, net.add("bursts", "input", self.pick(2, 5), burst=3)]
        spiking += [net.add("noise", "pram", 4, p=self.some(0, 0.3, 4))]
        graded = [net.add("signal", "analog", self.pick(1, 3, 35), limit=2)]
        neurons = [self.neurons(f"n{i}") for i in range(self.rng.integers(1, 5))]
        for population in neurons:
            fires = np.isfinite(population.given.get("threshold", 0.0)).all()
            (spiking if fires else graded).append(population)
        if self.chance(0.4):
            table = np.where(self.rng.random((2, 8)) < 0.3, [[0], [1]], self.rng.random((2, 8)))
            spiking.append(net.add("gate", "pram", 2, p=table))
            for bit in ("single[0]", "noise[1]", "noise[2]"):
                net.connect(bit, "gate", delay=self.time(0, 3, ()))
        for target in neurons:
            for _ in range(self.rng.integers(1, 4)):
                self.synapses(self.pick(*spiking), target)
            if self.chance(0.4):
                source = self.pick(*graded)
                size = self.strength[target.name] * self.pick(0.02, 0.1) / source.size
                if source.model != "analog":
                    size *= 0.01 / (0.015 if source.physical else 1)
                net.connect(source, target, self.some(-size, size, (source.size, target.size)))
        return net

    def neurons(self, name: str) -> Population:
        model = self.pick(*(model for model in self.models if model != "izhikevich"))
        size = self.pick(1, 2, 5, 19)
        given: dict[str, Quantity] = {"threshold": self.some(0.5, 1.5, size)}
        strength = 1.0
        if model == "tnli":
            given = {"R": 166e6, "C": self.some(30e-12, 90e-12, size), "threshold": 15e-3}
            strength = 1e-9
        elif model in ("lif", "cuba"):
            given |= {"tau": self.some(0.003, 0.03, size), "method": self.pick("exact", "euler")}
            given |= {"tau_syn": self.some(0.002, 0.006, size)} if model == "cuba" else {}
            given |= {"rest": -0.25} if self.chance(0.3) else {}
        elif model == "raf":
            given |= {"frequency": self.some(5, 200, size), "damping": self.some(0.05, 1.5, size)}
        elif model in _POLYNOMIAL:
            given = {"tau": self.some(0.01, 0.02, size)} | (
                {"threshold": 0.5} if model == "fhn" else {}
            )
            strength = 3.0 if model == "fhn" else 10.0
        if self.chance(0.15):
            given["threshold"] = np.inf
            strength *= 0.02 if model in _POLYNOMIAL else 1
        if model != "fhn":
            resets: list[Quantity] = ["full", "full", "subtract", self.some(0, 1, size)]
            given["reset"] = self.pick(*resets)
        if model not in _POLYNOMIAL and self.chance(0.3):
            given["reset"] = self.pick("none", "subtract-snntorch")
        elif self.chance(0.2):
            given["fire"] = "crossing"
        if model in ("lif", "cuba", "if", "qif", "cif"):
            given["while_refractory"] = self.pick("hold", "integrate")
            if isinstance(given["reset"], str) and given["reset"] == "full" and self.chance(0.5):
                given["v_reset"] = -0.5
        if model == "qif":  # which runs away above its threshold, unless that resets it at once
            given |= {"reset": "full", "while_refractory": "hold", "fire": "level"}
        given["refractory"] = self.time(0, self.pick(0, 2, 9), size)
        given["bias"] = strength * self.some(-0.02, 0.06, size) * self.chance(0.5)
        given["compare"] = self.pick(">", ">=")
        if model in ("lif", "cuba", "if"):
            given |= self.rare_features(given, size)
        elif model == "qif" and self.rare.random() < 0.3:
            given |= {"threshold": self.rare.choice([15, 60])}
        self.strength[name] = strength
        return self.net.add(name, model, size, **given)

    def rare_features(self, given: dict[str, Quantity], size: int) -> dict[str, Quantity]:
        """What imported graphs use: a delayed reset, a negative threshold, a floor or an onset."""
        more: dict[str, Quantity] = {}
        reset = given["reset"] if isinstance(given["reset"], str) else "a number"
        if reset == "subtract" and self.rare.random() < 0.5:
            more["reset"] = "subtract-delayed"
        negative = reset.startswith("subtract") and self.rare.random() < 0.3
        if negative and np.isfinite(given["threshold"]).all():
            more["threshold"] = self.rare.uniform(-0.3, 0.3, size) - 0.1
        if reset != "subtract-snntorch" and self.rare.random() < 0.25:
            more["floor"] = -0.6
        if reset != "a number" and self.rare.random() < 0.25:
            more["onset"] = self.rare.integers(0, 12, size) * _DT
        return more

    def synapses(self, source: Population, target: Population) -> None:
        extent = (source.size, target.size)
        kind = self.pick("impulse", "dense", "dense", "rectangle", "trapezoid", "ramps", "held")
        pieces = {"rectangle": ["hold"], "trapezoid": ["rise", "hold", "fall"], "held": ["held"]}
        names = pieces.get(kind, [self.pick("rise", "fall")] * (kind == "ramps"))
        shape = {name: self.time(1, 12, () if kind == "held" else extent) for name in names}
        size = self.strength[target.name] / np.sqrt(source.size) / (8 if shape else 1)
        release = spontaneous = None
        if source.name != "bursts" and np.prod(extent) < 30 and self.chance(0.2):
            release, spontaneous = self.some(0.3, 1, extent), self.pick(0, 0.05)
        longest = self.pick(0, 0, 2) if kind == "dense" else self.pick(0, 1, 7, 30, 100)
        weight = self.rng.uniform(-0.6 * size, size, extent)
        weight *= self.rng.random(extent) < self.pick(1, 1, 0.7)
        self.net.connect(
            source,
            target,
            weight,
            self.time(0, longest, extent),
            shape or None,
            release=release if self.stochastic else None,
            spontaneous=spontaneous if self.stochastic else None,
            bits=8 if kind == "dense" else 16,
        )

    def add_standard_features(self) -> None:
        """Add neurons with channels, and perhaps noise, adaptation and initial potentials."""
        net, rng = self.net, self.rare
        size = int(rng.choice([1, 3, 17]))
        models = [model for model in _TAKE_FEATURES if model in self.models]
        model = str(rng.choice(models + ["izhikevich"] * 2 * ("izhikevich" in self.models)))
        # The swing of its potential, and an input that would take it that far in one step.
        given, swing, strength = dict(_TAKE_FEATURES.get(model, {})), 1.0, 1.0
        if model == "tnli":
            swing, strength = 15e-3, 1e-9
        elif model == "izhikevich":
            ranges = {"a": (0.02, 0.1), "b": (0.2, 0.25), "c": (-65, -50), "d": (0, 8)}
            given, swing, strength = {k: rng.uniform(*r, size) for k, r in ranges.items()}, 15, 15
        rest = -65 if model == "izhikevich" else 0
        optional: list[dict[str, Quantity]] = [
            {"noise": strength * rng.uniform(0, 0.1, size)},
            {"v_init": rest + swing * rng.uniform(-0.5, 0.9, size)},
            {"adaptation": 0.05 * strength, "tau_adaptation": rng.uniform(0.01, 0.05, size)},
            {"refractory": 3 * _DT},
            {"bias": 0.08 * strength},
        ]
        for feature in optional:
            given |= feature if rng.random() < 0.6 else {}
        cells = net.add("standard", model, size, **given)
        shapes: list[dict[str, Quantity] | None] = [
            {"tau": 0.002},
            {"tau": rng.uniform(0.001, 0.008)},
            {"rise": 2 * _DT, "fall": 5 * _DT},
            {"held": 4 * _DT},
            None,
        ]
        for source in ("single", "bursts", "noise", "standard"):
            extent = (net.populations[source].size, size)
            weight = rng.uniform(0, 0.25, extent) * strength / extent[0]
            reversal = rest + swing * rng.choice([4, 0, -1]) if rng.random() < 0.5 else None
            net.connect(
                source,
                cells,
                weight * rng.choice([2, 2, -1]) if reversal is None else weight / (5 * swing),
                rng.integers(0, rng.choice([1, 12]), extent) * _DT,
                shapes[rng.integers(len(shapes))],
                reversal=reversal,
                p=0.7 if rng.random() < 0.4 else None,
            )

    def inputs(self, steps: int) -> dict[str, Counts | Floats]:
        shapes = {name: (steps, p.size) for name, p in self.net.populations.items()}
        signal = self.rng.uniform(-2, 2, shapes["signal"])
        return {
            "single": self.rng.random(shapes["single"]) < 0.15,
            "bursts": self.rng.binomial(3, 0.05, shapes["bursts"]),
            "signal": signal[np.arange(steps) // self.pick(1, 4)],
        }
