"""What the cores share: their streams, their handshake, and the checks of their sizes.

A *step* is one time step of the neuron model, and takes a core several clocks. A *setting* is a
plain input port, such as a threshold, that a user holds still during a step.
"""

from collections.abc import Mapping
from numbers import Integral

from amaranth import Cat, Module, Shape, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In

from golden.errors import InputError, suggest

MIN_WIDTH, MAX_WIDTH = 8, 32
MAX_TIME_BITS = 12
MAX_INPUTS = 256


def whole(name: str, value: object, low: int, high: int) -> int:
    """``value``, if it is a whole number from ``low`` to ``high``. The refusal gives ``name``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name}: {value!r} must be a whole number from {low} to {high}")
    return int(value)


def fitting(name: str, value: object, shape: ShapeLike) -> int:
    """``value``, if a signal of that shape holds it. Amaranth would drop the other bits."""
    shape = Shape.cast(shape)
    low = -(1 << shape.width - 1) if shape.signed else 0
    code = int(value) if isinstance(value, bool) else value
    return whole(name, code, low, low + (1 << shape.width) - 1)


def stream_of(**fields: ShapeLike) -> stream.Signature:
    """A standard valid/ready stream whose payload has these fields."""
    return stream.Signature(data.StructLayout(fields))


def setting_ports(
    values: Mapping[str, int] | None, **shapes: ShapeLike
) -> dict[str, wiring.Member]:
    """Input ports of these shapes, which hold ``values``, or 0, if they are left unconnected."""
    values = values or {}
    for name in values:
        if name not in shapes:
            raise InputError(f"unknown setting {name!r}: {suggest(name, shapes)}")
    return {
        name: In(shape, init=fitting(name, values.get(name, 0), shape))
        for name, shape in shapes.items()
    }


def transfer(port: stream.Interface) -> Value:
    """Whether a stream passes its payload at this clock."""
    return port.valid & port.ready


def timeline(m: Module, start: Value, clocks: int) -> Signal:
    """A signal whose bit k is ``start`` as it was k clocks ago, from 0 to ``clocks``.

    A core's step is a fixed schedule with no choices in it, so this stands in for a state machine:
    bit k says "it is clock k of the step". A reset clears it, which drops the step in hand.
    """
    past, line = Signal(clocks), Signal(clocks + 1)
    m.d.comb += line.eq(Cat(start, past))
    m.d.sync += past.eq(line[:-1])
    return line


class Core(wiring.Component):
    """A core that takes a step for each transfer on ``i``, and offers the result on ``o``.

    ``o.valid`` rises ``latency`` clocks after the transfer on ``i``. The next step is taken from
    the clock after the transfer on ``o``, so either side may stall for any time, and steps never
    overlap. Settings must not change between the transfer on ``i`` and the rise of ``o.valid``.
    A reset returns the core to rest, and drops the step in hand.

    A subclass gives its ``members`` and ``latency``, and ends its ``elaborate`` with
    ``_handshake``. It may take writes to its memories while ``_idle`` is set.
    """

    i: stream.Interface
    o: stream.Interface

    def __init__(self, members: dict[str, wiring.Member], *, latency: int) -> None:
        super().__init__(members)
        self.latency = latency
        self._idle = Signal(init=1, name="idle")

    def _handshake(self, m: Module, *, done: Value, able: ValueLike = 1) -> None:
        """Take a step when idle and ``able``, and offer its result a clock after ``done``."""
        m.d.comb += self.i.ready.eq(self._idle & able)
        m.d.sync += [
            self._idle.eq(self._idle & ~transfer(self.i) | transfer(self.o)),
            self.o.valid.eq(done | self.o.valid & ~self.o.ready),
        ]
