"""Small pieces of logic that the stages, the cores, the engine and the link share."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from hdl.formats import Fixed
from hdl.sequence import Sequence


def delayed(
    m: Module, value: Value | data.View, clocks: int, *, reset_less: bool = True
) -> Value | data.View:
    """``value``, with its shape or layout, as it was ``clocks`` clocks ago.

    Call it outside any ``If``, which would become the registers' enable. They start at 0, and
    ignore the reset unless ``reset_less`` is false: data needs none, but a "valid" flag does.
    """
    for _ in range(clocks):
        register = Signal(value.shape(), name="delayed", reset_less=reset_less)
        m.d.sync += register.eq(value)
        value = register
    return value


def wire_by_name(m: Module, source: object, sink: object, names: str) -> None:
    """Drive each of ``sink``'s members in ``names``, a spaced list, from ``source``'s namesake."""
    m.d.comb += [getattr(sink, name).eq(getattr(source, name)) for name in names.split()]


def add_with_carry(a: Value, b: Value, carry: Value) -> Value:
    """``a + b + carry`` in one carry chain. ``a`` and ``b`` are signed; ``carry`` is a bit."""
    # An extra lowest bit adds 1 to ``carry``, which carries out exactly when that is 1.
    return (Cat(Const(1, 1), a).as_signed() + Cat(carry, b).as_signed())[1:].as_signed()


def saturate(value: Value, width: int) -> tuple[Value, Value]:
    """A signed ``value`` limited to ``width`` bits, and whether that changed it."""
    top, limits = value[width - 1 :], Fixed(width)
    # It fits if the sign bit and all the bits above it agree.
    overflow = top.any() & ~top.all()
    limited = Mux(overflow, Mux(value[-1], limits.min, limits.max), value[:width].as_signed())
    return limited[:width].as_signed(), overflow


def leap(word: Value) -> Value:
    """The word of the random sequence that follows ``word``. See ``hdl.sequence``."""
    return Cat(
        Cat(bit for index, bit in enumerate(word) if mask >> index & 1).xor()
        for mask in Sequence(len(word)).masks
    )
