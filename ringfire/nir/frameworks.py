"""What each framework means by the NIR file that it writes.

NIR states differential equations, but the frameworks run difference equations, and each exporter
fills in the file by a rule of its own. A class here undoes one exporter's rule, and supplies the
step, comparison and reset that the file leaves out. They follow the sources of snnTorch 0.9.4 and
1.0.0, Norse 1.1.0, Sinabs 3.1.3 and SpikingJelly 2.0.0. ``targets.py`` is about their importers.
"""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from golden.arrays import Floats
from golden.errors import InputError, suggest
from ringfire.units import to_text

from .graph import Graph, Node, Shape
from .neurons import FIRING, SLACK, Neurons, Parameters, by_euler, euler_stages, stored
from .options import Options, spelled
from .stepping import Step, population, restored


class Framework:
    """The reading of one graph. The base class steps NIR's own equations by forward Euler.

    Attributes
    ----------
    dt:
        The length of a step, in seconds.
    export_dt:
        The step that the exporter was told, in seconds, which it multiplied into the file's times.
    """

    title: ClassVar[str]
    #: The framework's own step, in seconds, and its own reset.
    default_dt: ClassVar[float]
    default_reset: ClassVar[str] = "zero"
    compare: ClassVar[str] = ">"
    #: The options that it takes, besides dt and reset.
    takes: ClassVar[tuple[str, ...]]

    def __init__(self, graph: Graph, options: Options, notes: list[str]) -> None:
        self.graph, self.options, self.notes = graph, options, notes
        self.dt = options.seconds("dt") or self.default_dt
        self.export_dt = options.seconds("export_dt") or self.dt
        #: Settings that neither the file nor the user states, and the option for each.
        self.assumed: dict[str, str] = {}
        self.prepare()

    def prepare(self) -> None:
        """Settle the step, and read the framework's own options."""

    def layers(self, *kinds: str) -> list[Node]:
        return [node for node in self.graph.nodes if node.kind in kinds]

    def assume(self, keyword: str, what: str) -> None:
        if keyword not in self.options.given():
            self.assumed[keyword] = what

    def writes(self, node: Node, shape: Shape) -> bool:
        """Whether the exporter could have given a neuron node its r. Most always write 1."""
        return bool((stored(node, "r", shape, 1.0) == 1).all())

    def summary(self) -> str:
        """The note that says how the graph was read."""
        note = f"read as {self.title} means it, with a step of {to_text(self.dt, 's', 6)}"
        assumed = "; ".join(f"{what}, see {spelled(key)}" for key, what in self.assumed.items())
        return f"{note}. Not in the file, and so assumed: {assumed}" if assumed else note

    def neurons(self, node: Node, shape: Shape, mode: str | None) -> Neurons:
        """The population for a neuron node. ``mode`` is the user's name for its reset."""
        if node.kind == "Threshold":
            return by_euler(node, shape, self.dt, None, self.notes)
        return population(self.step(node, shape), self.firing(node, shape, mode), self.dt)

    def firing(self, node: Node, shape: Shape, mode: str | None) -> Parameters:
        """The population's threshold, comparison and reset. A node that cannot fire has none."""
        if mode is None:
            return {}
        firing: Parameters = {
            "threshold": stored(node, "v_threshold", shape),
            "compare": self.compare,
            "reset": "full" if mode == "zero" else mode,
        }
        if firing["reset"] == "full":
            firing["v_reset"] = self.v_reset(node, shape)
        return firing

    def v_reset(self, node: Node, shape: Shape) -> Floats:
        return stored(node, "v_reset", shape, 0)

    def step(self, node: Node, shape: Shape) -> Step:
        """The coefficients of a node's step."""
        if node.kind in ("I", "IF"):
            r, start = node.each("r", shape), self.v_reset(node, shape)
            gain = r if (r == 1).all() else restored(r * self.export_dt)
            return Step(np.zeros_like(r), gain, start, start)
        stages = euler_stages(node, shape, self.export_dt)
        leak, *synaptic = (self.leak(node, key, tau) for key, tau, _ in stages)
        gain = np.prod([restored(gain) for _, _, gain in stages], axis=0)
        rest = stored(node, "v_leak", shape, 0)
        return Step(leak, gain, rest, rest, synaptic[0] if synaptic else None)

    def leak(self, node: Node, key: str, tau: Floats) -> Floats:
        """The part of a state that is lost in a step, given its time constant in the file."""
        return self._stable(node, key, self.export_dt / tau)

    def _stable(self, node: Node, key: str, leak: Floats) -> Floats:
        if leak.min() < 0:
            raise InputError(f"{node}: {key} is negative, so in {self.title} it grows without end")
        if leak.max() > 1 + SLACK:
            raise InputError(
                f"{node}: read as {self.title} means it, {key} is {1 / leak.max():g} steps, so a "
                "step would overshoot; check --from, and give the steps that the model was run "
                "and exported with as --dt and --export-dt"
            )
        return np.minimum(restored(leak), 1)


class SnnTorch(Framework):
    """Leaky, Synaptic, RLeaky and RSynaptic. The exporter writes tau = 0.1 ms / (1 - beta).

    Each step begins by asking whether the old potential is above the threshold, and resets if so.
    With ``reset_delay=False`` a spike also resets the potential at once.
    """

    title, default_dt, default_reset = "snnTorch", 1e-4, "subtract"
    takes = ("reset_delay", "export_dt")

    def prepare(self) -> None:
        self.export_dt = self.options.seconds("export_dt") or self.default_dt
        self._delayed = self.options.switches("reset_delay", self.layers(*FIRING))
        self.assume("reset_delay", "a reset in the step after the spike")

    def writes(self, node: Node, shape: Shape) -> bool:
        return node.kind in ("LIF", "CubaLIF") and _adds_input_whole(node, shape, self.export_dt)

    def leak(self, node: Node, key: str, tau: Floats) -> Floats:
        # A learned decay may leave the range 0 to 1. snnTorch clamps it in each step, but exports
        # it as it is.
        leak = restored(self.export_dt / tau)
        if count := np.count_nonzero((leak < 0) | (leak > 1 + SLACK)):
            self.notes.append(
                f"{node}: {count:,} of its decays ({'alpha' if key == 'tau_syn' else 'beta'}) lie "
                "outside 0 to 1, and are clamped as snnTorch clamps them"
            )
        return np.clip(leak, 0, 1)

    def neurons(self, node: Node, shape: Shape, mode: str | None) -> Neurons:
        if mode not in ("zero", "subtract"):
            return super().neurons(node, shape, mode)
        step, firing = self.step(node, shape), self.firing(node, shape, mode)
        delayed, threshold = self._is_delayed(node, mode), stored(node, "v_threshold", shape)
        # A potential starts at 0, so with a negative threshold the first step makes a reset.
        negative = threshold < 0
        if mode == "subtract":
            firing["reset"] = "subtract-delayed" if delayed else "subtract-snntorch"
            kick = -threshold * negative * delayed
            return population(replace(step, kick=kick), firing, self.dt)
        if node.kind == "CubaLIF" or _is_recurrent_module(node):
            return self._clearing(step, firing, threshold, delayed)
        # Leaky clears the old potential before it adds the input, whenever it resets.
        neurons = population(step, firing, self.dt)
        if delayed or not negative.any():
            return neurons
        return replace(
            neurons,
            departure=f"{node} has {negative.sum():,} negative thresholds. With a zero reset and "
            "reset_delay=False, snnTorch doubles such a neuron's potential when it stays silent "
            "in the step after a spike; that is not reproduced, so spikes can differ",
        )

    def _clearing(
        self, step: Step, firing: Parameters, threshold: Floats, delayed: bool
    ) -> Neurons:
        """The zero reset of Synaptic, RLeaky and RSynaptic, which clears that step's input too."""
        if delayed:
            firing = {"compare": self.compare, "reset": 0.0}
        # A cleared potential is above a negative threshold, so such a neuron is cleared and fires
        # in every step, whatever its input. It becomes one with no input and no memory.
        stuck = threshold < 0
        level = -min(1.0, abs(threshold).max())  # far enough from 0 to survive fixed point
        synaptic = None if step.synaptic_leak is None else np.where(stuck, 1, step.synaptic_leak)
        step = replace(
            step,
            leak=np.where(stuck, 1, step.leak),
            synaptic_leak=synaptic,
            gain=step.gain * ~stuck,
        )
        firing["threshold"] = np.where(stuck, level, threshold)
        return replace(population(step, firing, self.dt), hold=np.where(stuck, 2 * level, 0.0))

    def _is_delayed(self, node: Node, mode: str) -> bool:
        if self._delayed.get(node, True):
            return True
        # RSynaptic makes its immediate reset on a copy of the potential, and so loses it. The
        # graphs of the NIR paper, written before NIR 1.0, come from a version that kept it.
        is_early = self.graph.version.startswith("0.")
        if node.kind != "CubaLIF" or not _is_recurrent_module(node) or is_early:
            return False
        self.notes.append(
            f"{node}: snnTorch's RSynaptic ignores reset_delay=False, and so does this import; "
            f"for a reset in the step of the spike, give --reset "
            f"{node.name}={'full' if mode == 'zero' else 'subtract-snntorch'}"
        )
        return True


def _adds_input_whole(node: Node, shape: Shape, dt: float) -> bool:
    """Whether a leaky node has r = tau / dt, which is how an exporter writes a gain of 1."""
    return all(np.allclose(gain, 1, 1e-4, 0) for _, _, gain in euler_stages(node, shape, dt))


def _is_recurrent_module(node: Node) -> bool:
    """Whether an RLeaky or RSynaptic wrote the node: each becomes NAME.lif and NAME.w_rec."""
    module, _, part = node.name.rpartition(".")
    weights = f"{module}.w_rec".removeprefix(".")
    return part == "lif" and any(source.name == weights for source in node.sources)


class Norse(Framework):
    """LIFCell, LIFBoxCell, LIBoxCell and IAFCell.

    ``to_nir(dt=...)`` writes each time constant multiplied by that dt, and leaves out v_reset.
    """

    title, default_dt, takes = "Norse", 1e-3, ("export_dt", "v_reset")

    def prepare(self) -> None:
        self._v_reset = self.options.numbers("v_reset", self.layers(*FIRING))
        if not any(node.array("v_reset", 0).any() for node in self.layers(*FIRING)):
            self.assume("v_reset", "v_reset = 0")
        taus = [
            node.array(key, infinite=True).min()
            for node in self.graph.nodes
            for key in ("tau", "tau_mem", "tau_syn")
            if node.has(key)
        ]
        if taus and "export_dt" not in self.options.given():
            # Had these been multiplied by dt, every time constant would be a second or more.
            if min(taus) >= self.dt * (1 - SLACK):
                self.export_dt = 1.0
            shortest = to_text(min(min(taus) / self.export_dt, 1e30), "s", 4)
            self.assume(
                "export_dt",
                f"to_nir(dt={self.export_dt:g}), which makes the shortest time constant {shortest}",
            )

    def v_reset(self, node: Node, shape: Shape) -> Floats:
        if node in self._v_reset:
            return np.full(math.prod(shape), self._v_reset[node])
        return super().v_reset(node, shape)

    def leak(self, node: Node, key: str, tau: Floats) -> Floats:
        return self._stable(node, key, self.dt * self.export_dt / tau)

    def step(self, node: Node, shape: Shape) -> Step:
        step = super().step(node, shape)
        if node.kind in ("I", "IF"):
            return step
        # LIFCell adds its input to the current whole, though the file's w_in = 1 says otherwise.
        return replace(step, gain=step.leak * node.each("r", shape, 1.0))


class Sinabs(Framework):
    """IAF, LIF and ExpLeak. Time constants are in steps, and a step has no length of its own."""

    title, default_dt, default_reset, compare = "Sinabs", 1e-3, "subtract", ">="
    takes = ("min_v_mem", "norm_input", "tau_syn")

    def prepare(self) -> None:
        options, firing = self.options, self.layers("IF", "LIF")
        if others := self.layers("I", "CubaLI", "CubaLIF"):
            raise InputError(f"{others[0]}: Sinabs writes no such node; is --from right?")
        self._floor = options.numbers("min_v_mem", firing)
        self._normed = options.switches("norm_input", self.layers("LIF", "LI"))
        self._tau_syn = options.numbers("tau_syn", firing)
        if max(self._floor.values(), default=0) > 0:
            raise InputError(f"{spelled('min_v_mem')}: must be 0 or less")
        if min(self._tau_syn.values(), default=1) <= 0:
            raise InputError(f"{spelled('tau_syn')}: must be a number of steps above 0")
        self.assume("min_v_mem", "no lower limit on potentials")
        self.assume("tau_syn", "no synaptic filter")
        if self.layers("LIF"):
            self.assume("norm_input", "a LIF's input scaled by 1 - decay")

    def firing(self, node: Node, shape: Shape, mode: str | None) -> Parameters:
        firing = super().firing(node, shape, mode)
        if node in self._floor:
            firing["floor"] = self._floor[node]
        # The default spike function gives several spikes in a step, which no neuron here can.
        return firing | {"overshoot": "note"} if firing else firing

    def step(self, node: Node, shape: Shape) -> Step:
        gain = node.each("r", shape, 1.0)
        leak = zeros = np.zeros_like(gain)
        if node.kind != "IF":
            tau = stored(node, "tau", shape)
            with np.errstate(divide="ignore", over="ignore"):
                leak = self._stable(node, "tau", -np.expm1(-1 / tau))
            if self._normed.get(node, node.kind == "LIF"):
                gain = gain * leak
        if node not in self._tau_syn:
            return Step(leak, gain, zeros, zeros)
        # The current decays after the input has been added to it.
        kept = math.exp(-1 / self._tau_syn[node])
        return Step(leak, gain * kept, zeros, zeros, np.full_like(gain, 1 - kept))


class SpikingJelly(Framework):
    """IFNode, LIFNode, ParametricLIFNode and CUBALIFNode, each of which starts from v_reset."""

    title, default_dt, compare, takes = "SpikingJelly", 1e-4, ">=", ("export_dt",)

    def prepare(self) -> None:
        shown, given = self._shown_dt(), self.options.seconds("export_dt")
        if shown and given and not math.isclose(shown, given, rel_tol=1e-5):
            raise InputError(
                f"{spelled('export_dt')}: the file shows that it was exported with dt = {shown:g} s"
            )
        self.export_dt = shown or self.export_dt
        self.dt = self.options.seconds("dt") or self.export_dt
        if not shown and self.layers("LIF"):
            steps = min(node.array("tau", infinite=True).min() for node in self.layers("LIF"))
            self.assume(
                "export_dt",
                f"export_to_nir(dt={self.export_dt:g}), which makes the shortest tau "
                f"{steps / self.export_dt:.4g} steps",
            )

    def writes(self, node: Node, shape: Shape) -> bool:
        if node.kind == "IF":
            # With r = 1 it would have been exported with a step of one second.
            return not super().writes(node, shape) or self.options.seconds("export_dt") == 1
        if node.kind == "LIF" and super().writes(node, shape):
            return True
        return node.kind in FIRING and _adds_input_whole(node, shape, self.export_dt)

    def _shown_dt(self) -> float | None:
        """The exporter's dt. Every neuron shows it, except a LIFNode with decay_input=True."""
        for node in self.layers(*FIRING):
            r = float(node.array("r", 1.0, infinite=True).flat[0])
            if node.kind == "IF" or node.kind == "CubaLIF" or r != 1:
                key = {"LIF": "tau", "CubaLIF": "tau_mem"}.get(node.kind)
                tau = float(node.array(key, infinite=True).flat[0]) if key else 1.0
                if r > 0 and 0 < tau / r < np.inf:
                    return float(restored(np.array(tau / r)))
        return None

    def step(self, node: Node, shape: Shape) -> Step:
        return replace(super().step(node, shape), start=self.v_reset(node, shape))


FRAMEWORKS: dict[str, type[Framework]] = {
    "snntorch": SnnTorch,
    "norse": Norse,
    "sinabs": Sinabs,
    "spikingjelly": SpikingJelly,
}


def framework_name(name: object) -> str:
    """The key in ``FRAMEWORKS`` of a framework named in any letter case."""
    if str(name).lower() not in FRAMEWORKS:
        raise InputError(f"unknown framework {name!r}; {suggest(name, FRAMEWORKS)}")
    return str(name).lower()
