"""What each framework's importer needs in a NIR file, to compute a layer as we do.

No importer reads all of NIR. Each fixes the reset, ignores some parameters, and refuses others
unless they are equal across a layer. A class here writes a layer within one importer's limits, for
its default arguments, or raises ``Unfit``. What the neuron node cannot hold, such as a gain, is
multiplied into the layer's weights. ``exporting.py`` writes the rest of the graph.
"""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import ClassVar

import numpy as np

from golden.arrays import Floats

#: A NIR node, whose classes come from an optional package.
NirNode = object

#: Every importer makes each node an attribute of a PyTorch module, which already has these. Its
#: longer names, such as ``register_buffer``, are not likely to be given to a population.
RESERVED_NAMES = (
    "apply", "buffers", "children", "code", "compile", "cpu", "cuda", "double", "eval", "float",
    "forward", "graph", "half", "ipu", "meta", "modules", "mtia", "parameters", "to", "train",
    "training", "type", "xpu",
)  # fmt: skip

# Stands for no leak, where an importer cannot take an infinite time constant. In single precision
# the decay is then exactly 1.
_LEAST_LEAK = 1e-12
# A threshold moves by this part of itself to turn > into >=, or back. It outlasts the rounding of
# a few sums in single precision.
_MARGIN = 2.0**-20


class Unfit(Exception):
    """The importer cannot compute this layer. The message says what it lacks."""


@dataclass(frozen=True)
class Layer:
    """A population as the step of ``stepping.py``, with potentials measured from rest.

    A layer that never fires has no ``threshold``. ``reset`` is the network's name for the reset, or
    None for a neuron with no memory, in which every reset is alike.
    """

    leak: Floats
    synaptic_leak: Floats | None
    gain: Floats
    threshold: Floats | None
    inclusive: bool
    reset: str | None
    v_reset: Floats
    floor: Floats

    @property
    def integrates_only(self) -> bool:
        """Whether it is an integrate-and-fire neuron."""
        return self.synaptic_leak is None and not self.leak.any()


class Target:
    """One framework's importer. ``nir`` is the nir package."""

    title: ClassVar[str]
    #: The importer's default step in seconds, or None if it counts in steps.
    dt: ClassVar[float | None]
    #: The only reset that the importer gives, and whether it fires at the threshold itself.
    reset: ClassVar[str] = "full"
    inclusive: ClassVar[bool] = False
    #: Whether it runs the layers in a right order when a layer has several sources or targets.
    branches: ClassVar[bool] = True
    #: How to run the imported model.
    usage: ClassVar[str]

    def __init__(self, nir: ModuleType) -> None:
        self.nir = nir

    def layer(self, layer: Layer) -> tuple[NirNode, Floats]:
        """The layer's node, and the factor for each neuron's weights and bias."""
        raise NotImplementedError

    def _threshold(self, layer: Layer, *, rescaled: bool = False) -> Floats:
        """The threshold with which the importer's comparison gives our spikes."""
        if layer.threshold is None:
            raise Unfit("its importer has no neuron that gives its potential; add a threshold")
        if layer.reset not in (None, self.reset):
            raise Unfit(f"its importer always resets by {self.reset!r}, and not {layer.reset!r}")
        if layer.inclusive == self.inclusive and not rescaled:
            return layer.threshold
        margin = np.maximum(abs(layer.threshold) * _MARGIN, 1e-30)
        return layer.threshold + (-margin if layer.inclusive else margin)

    def _common_threshold(self, layer: Layer) -> tuple[Floats, Floats]:
        """One threshold for the whole layer, and the gains that keep each neuron's spikes."""
        threshold = self._threshold(layer)
        if not np.ptp(threshold):
            return threshold, layer.gain
        assert layer.threshold is not None
        if layer.threshold.min() <= 0:
            raise Unfit("its importer takes one threshold a layer, or else they must be above rest")
        threshold = self._threshold(layer, rescaled=True)
        common = np.full_like(threshold, threshold.max())
        return common, layer.gain * common / threshold

    def _refuse_extras(self, layer: Layer) -> None:
        if layer.v_reset.any():
            raise Unfit("its importer resets this neuron to rest, and v_reset is elsewhere")
        if np.isfinite(layer.floor).any():
            raise Unfit("it has no floor")

    def _tau(self, leak: Floats) -> Floats:
        assert self.dt
        return self.dt / np.maximum(leak, _LEAST_LEAK)

    def _unit_gain_node(self, layer: Layer, threshold: Floats) -> NirNode:
        """A LIF or CubaLIF that adds its input whole, as snnTorch and SpikingJelly write them."""
        assert self.dt
        tau, zeros = self._tau(layer.leak), np.zeros_like(threshold)
        common = {"r": tau / self.dt, "v_leak": zeros, "v_threshold": threshold, "v_reset": zeros}
        if layer.synaptic_leak is None:
            return self.nir.LIF(tau=tau, **common)
        tau_syn = self._tau(layer.synaptic_leak)
        return self.nir.CubaLIF(tau_mem=tau, tau_syn=tau_syn, w_in=tau_syn / self.dt, **common)


class SnnTorch(Target):
    title, dt = "snnTorch", 1e-4
    usage = (
        "net = snntorch.import_nir.import_from_nir(nir.read(FILE)), then in each step "
        "out, state = net(x, state), starting from state = None"
    )

    def layer(self, layer: Layer) -> tuple[NirNode, Floats]:
        self._refuse_extras(layer)
        threshold, gain = self._common_threshold(layer)
        if threshold.min() < 0:
            raise Unfit("it resets wrongly unless the threshold is above rest")
        # The importer gives an IF node a decay of 0.9, so a neuron without leak is a LIF too.
        return self._unit_gain_node(layer, threshold), gain


class Norse(Target):
    title, dt, branches = "Norse", 1e-3, False
    usage = (
        "net = norse.torch.from_nir(nir.read(FILE)), then in each step out, state = net(x, state), "
        "starting from state = None"
    )

    def layer(self, layer: Layer) -> tuple[NirNode, Floats]:
        threshold = self._threshold(layer, rescaled=not layer.integrates_only)
        ones = np.ones_like(layer.leak)
        if layer.integrates_only:
            self._refuse_extras(layer)
            return self.nir.IF(r=ones, v_threshold=threshold), layer.gain
        # The importer ignores a LIF's r, and so scales the input by the leak.
        tau, gain = self._tau(layer.leak), layer.gain / np.maximum(layer.leak, _LEAST_LEAK)
        if layer.synaptic_leak is None:
            # It always resets to 0, so potentials are measured from v_reset.
            self._refuse_extras(replace(layer, v_reset=0 * ones))
            shift = layer.v_reset
            return self.nir.LIF(tau=tau, r=ones, v_leak=-shift, v_threshold=threshold - shift), gain
        self._refuse_extras(layer)
        tau_syn = self._tau(layer.synaptic_leak)
        fields = {"r": ones, "v_leak": 0 * ones, "v_threshold": threshold}
        return self.nir.CubaLIF(
            tau_mem=tau, tau_syn=tau_syn, w_in=tau_syn / self.dt, **fields
        ), gain


class Sinabs(Target):
    title, dt, reset, inclusive, branches = "Sinabs", None, "subtract", True, False
    usage = (
        "net = sinabs.from_nir(nir.read(FILE), batch_size=1), then out, _ = net(x) for all steps"
    )

    def layer(self, layer: Layer) -> tuple[NirNode, Floats]:
        if layer.synaptic_leak is not None:
            raise Unfit("its importer has no neuron with a synaptic filter")
        with np.errstate(divide="ignore"):  # a time constant of 1/1000 step keeps nothing
            tau = 1 / np.clip(-np.log1p(-layer.leak), _LEAST_LEAK, 1000)
        fields = {"tau": tau, "r": np.ones_like(tau), "v_leak": np.zeros_like(tau)}
        if layer.threshold is None:
            self._refuse_extras(layer)
            return self.nir.LI(**fields), layer.gain
        threshold = self._threshold(layer)
        if layer.threshold.min() <= 0:
            raise Unfit("it fires only at a threshold above rest")
        # The importer gives an IF node a floor at minus its threshold, and a LIF node none.
        if layer.integrates_only and np.allclose(layer.floor, -layer.threshold, 1e-6, 0):
            return self.nir.IF(r=fields["r"], v_threshold=threshold), layer.gain
        if np.isfinite(layer.floor).any():
            raise Unfit("its importer gives a floor only to an if neuron, at minus the threshold")
        return self.nir.LIF(v_threshold=threshold, **fields), layer.gain


class SpikingJelly(Target):
    title, dt, inclusive = "SpikingJelly", 1e-4, True
    usage = (
        "net = spikingjelly.activation_based.nir_exchange.import_from_nir(FILE), then in each step "
        "out, state = net(x, state), starting from state = None"
    )

    def layer(self, layer: Layer) -> tuple[NirNode, Floats]:
        self._refuse_extras(layer)
        if np.ptp(layer.leak) or (layer.synaptic_leak is not None and np.ptp(layer.synaptic_leak)):
            raise Unfit("its importer takes one time constant a layer")
        threshold, gain = self._common_threshold(layer)
        if layer.integrates_only:
            return self.nir.IF(r=np.full_like(threshold, 1 / self.dt), v_threshold=threshold), gain
        if layer.synaptic_leak is None and (layer.leak == 1).all():
            # A LIFNode must keep some of its potential, but a CUBALIFNode need not.
            layer = replace(layer, synaptic_leak=layer.leak)
        return self._unit_gain_node(layer, threshold), gain


TARGETS: dict[str, type[Target]] = {
    "snntorch": SnnTorch,
    "norse": Norse,
    "sinabs": Sinabs,
    "spikingjelly": SpikingJelly,
}
