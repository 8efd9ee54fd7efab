"""Each stateless node as a sparse matrix on flattened values, with convolutions unrolled."""

import math

import numpy as np
from scipy import sparse

from golden.arrays import Floats
from golden.errors import InputError
from golden.network import MAX_CONNECTIONS

from .graph import Node, Shape

WINDOWS = ("Conv1d", "Conv2d", "SumPool2d", "AvgPool2d")


def linear_map(node: Node, shape: Shape) -> tuple[sparse.csr_array | None, Floats | None]:
    """The node's matrix (outputs, inputs), or None if it changes nothing, and its bias."""
    if node.kind in WINDOWS:
        window = Window(node, shape)
        return window.matrix(), window.bias()
    if node.kind in ("Linear", "Affine"):
        weight = matrix_of(node)
        return sparse.csr_array(weight), node.each("bias", weight.shape[:1], 0.0)
    if node.kind == "Scale":
        return sparse.diags_array(node.each("scale", shape), format="csr"), None
    return None, None


def matrix_of(node: Node) -> Floats:
    """The weight of a Linear or an Affine."""
    weight = np.atleast_2d(node.array("weight"))
    if math.prod(weight.shape[:-2]) != 1:
        raise InputError(f"{node}: weight has shape {weight.shape}; it must be one matrix")
    return weight.reshape(weight.shape[-2:])


def check_connections(node: Node, count: float) -> None:
    if count > MAX_CONNECTIONS:
        raise InputError(
            f"{node}: unrolls to {count:,.0f} connections; the limit is {MAX_CONNECTIONS:,}, and "
            "a board holds far fewer"
        )


class Window:
    """A convolution, as PyTorch defines it. Pooling is one with a group for each channel."""

    def __init__(self, node: Node, shape: Shape) -> None:
        self._node, axes = node, 1 if node.kind == "Conv1d" else 2
        stated = self.stated_shape(node)
        if stated and math.prod(stated) == math.prod(shape) and len(shape) <= axes:
            shape = stated
        if len(shape) < axes or math.prod(shape[: -axes - 1]) != 1:
            raise InputError(f"{node}: takes channels and {axes} more axes, but is given {shape}")
        self._sides = np.array(shape[-axes:])
        self._channels = math.prod(shape[:-axes])
        self._dilation = np.array(node.whole("dilation", axes, 1))
        if node.kind.startswith("Conv"):
            self._weight, (self._groups,) = node.array("weight"), node.whole("groups", 1, 1)
            self._stride = np.array(node.whole("stride", axes, 1))
        else:
            kernel, self._groups = node.whole("kernel_size", axes), self._channels
            check_connections(node, self._channels * math.prod(kernel))
            height = 1 / math.prod(kernel) if node.kind == "AvgPool2d" else 1.0
            self._weight = np.broadcast_to(height, (self._channels, 1, *kernel))
            self._stride = np.array(node.whole("stride", axes, kernel))
        weight = self._weight
        if (
            weight.ndim != axes + 2
            or weight.shape[1] * self._groups != self._channels
            or len(weight) % self._groups
        ):
            raise InputError(
                f"{node}: a weight of shape {weight.shape} in {self._groups} groups does not fit "
                f"its input of shape {shape}"
            )
        reach = self._dilation * (np.array(weight.shape[2:]) - 1)
        padding = node.fields.get("padding")
        if isinstance(padding, str) and padding in ("same", "valid"):
            added = reach * (padding == "same")
        else:
            added = 2 * np.array(node.whole("padding", axes, 0, least=0))
        self._before = added // 2
        sides = (self._sides + added - reach - 1) // self._stride + 1
        if (sides < 1).any():
            raise InputError(f"{node}: its kernel is larger than its input of shape {shape}")
        self.output_shape: Shape = (len(weight), *map(int, sides))

    @staticmethod
    def stated_shape(node: Node) -> Shape | None:
        """The input shape that a convolution states, with its channels."""
        sides = node.stated_shape("input_shape")
        if sides is None or (weight := node.array("weight")).ndim < 3:
            return None
        return (weight.shape[1] * node.whole("groups", 1, 1)[0], *sides[2 - weight.ndim :])

    def bias(self) -> Floats:
        channels, *sides = self.output_shape
        return np.repeat(self._node.each("bias", (channels,), 0.0), math.prod(sides))

    def matrix(self) -> sparse.csr_array:
        weight, (channels, *sides) = self._weight, self.output_shape
        places, area = math.prod(sides), int(self._sides.prod())
        check_connections(self._node, places * weight.size)
        # (axes, output places, kernel taps): the input position that each tap reads.
        origin = np.indices(sides).reshape(len(sides), -1).T * self._stride - self._before
        offset = np.indices(weight.shape[2:]).reshape(len(sides), -1).T * self._dilation
        position = origin[:, None] + offset
        place, tap = ((position >= 0) & (position < self._sides)).all(axis=2).nonzero()
        read = np.ravel_multi_index(tuple(position[place, tap].T), tuple(self._sides))
        out, inner = np.indices(weight.shape[:2]).reshape(2, -1, 1)
        channel = out // (channels // self._groups) * weight.shape[1] + inner
        values = weight.reshape(len(out), -1)[:, tap]
        ends = (out * places + place).ravel(), (channel * area + read).ravel()
        return sparse.csr_array(
            (values.ravel(), ends), shape=(channels * places, self._channels * area)
        )
