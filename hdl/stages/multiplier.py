"""A pipelined signed multiplier of up to 32 by 32 bits, in four DSP blocks, or 16 by 16 in one.

Every product in the cores and in the engine is made here, so this is the one place that knows
about DSP blocks, and about the faults of the tools that map to them.
"""

from amaranth import Cat, ClockSignal, Instance, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.vendor import LatticePlatform, SiliconBluePlatform

from golden.errors import InputError

from .logic import delayed

#: The widest operand of the smallest DSP block that is targeted, the iCE40's.
_DSP_BITS = 16
_MULT18_BITS = 18


def is_ultraplus(platform: Platform | None) -> bool:
    """Whether the FPGA is an iCE40 UltraPlus, which has DSP blocks and SPRAM."""
    return isinstance(platform, SiliconBluePlatform) and "UP" in platform.device


class Multiplier(wiring.Component):
    """``product`` is ``a * b``, exactly, ``LATENCY`` clocks later. It takes a pair at every clock.

    Operands of more than 16 bits are cut into a signed high half and an unsigned low half, and the
    four partial products are added. On the iCE40 UltraPlus each partial product is an ``SB_MAC16``
    that uses its own input and output registers: nextpnr does not time paths through that block,
    so only then is Fmax true. On the ECP5, without ``any_flow``, each is a ``MULT18X18D`` that does
    the same: those blocks lie in one row of the chip, and the way there and back takes most of a
    clock. Elsewhere the partial products are left for synthesis to infer.

    Parameters
    ----------
    a_width, b_width:
        Each is at most 32 bits, and more than half of the other.
    any_flow:
        Stay right under ``synth_ice40 -dsp``, which otherwise breaks both kinds of partial product
        with no warning. The cores set it, because their users choose the tools. It costs up to 128
        flip-flops on the UltraPlus, and one elsewhere. ``hdl.build`` never passes ``-dsp``, so the
        engine does without.

    Members
    -------
    a : In(signed(a_width))
    b : In(signed(b_width))
    product : Out(signed(a_width + b_width))
    """

    LATENCY = 4

    a: Signal
    b: Signal
    product: Signal

    def __init__(self, a_width: int, b_width: int, *, any_flow: bool = False) -> None:
        # Both operands split at one bit, so that the two outer products just sit side by side.
        self._split = (max(a_width, b_width) + 1) // 2
        self._single = max(a_width, b_width) <= _DSP_BITS
        self._any_flow = any_flow
        if self._split > _DSP_BITS or min(a_width, b_width) <= self._split:
            raise InputError(
                f"a multiplier of {a_width} by {b_width} bits: each width is at most "
                f"{2 * _DSP_BITS}, and more than half of the other"
            )
        super().__init__(
            {
                "a": In(signed(a_width)),
                "b": In(signed(b_width)),
                "product": Out(signed(a_width + b_width), init=0),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        started = None
        if self._any_flow:
            # This is 0 only at the first clock after power-up, when every product is 0 anyway. So
            # it changes no result, and yet synthesis cannot remove it, whatever the user ties off.
            started = Signal(reset_less=True)
            m.d.sync += started.eq(1)
        partial = _mac16 if is_ultraplus(platform) else _inferred
        if isinstance(platform, LatticePlatform) and platform.family == "ecp5" and started is None:
            partial = _mult18
        if self._single:
            m.d.comb += self.product.eq(delayed(m, partial(m, self.a, self.b, 3, started), 1))
            return m

        split = self._split
        a_low, a_high = self.a[:split], self.a[split:].as_signed()
        b_low, b_high = self.b[:split], self.b[split:].as_signed()
        # The two middle products have the same weight. Where they are ready a clock early, adding
        # them then leaves the last clock with two terms and not three.
        ready = 3 if self._any_flow and partial is _mac16 else 2
        middle = partial(m, a_low, b_high, ready, started)
        middle = delayed(m, middle + partial(m, a_high, b_low, ready, started), 3 - ready)
        outer = Cat(partial(m, a_low, b_low, 3, started), partial(m, a_high, b_high, 3, started))
        upper = (outer[split:].as_signed() + middle)[: len(outer) - split]
        m.d.comb += self.product.eq(delayed(m, Cat(outer[:split], upper), 1))
        return m


def _inferred(m: Module, a: Value, b: Value, latency: int, started: Signal | None) -> Value:
    """``a * b`` after ``latency`` clocks, 2 or 3, in a form that any synthesis tool can map.

    Given two plain registers after a product, Yosys's ``ice40_dsp`` moves both into the DSP block,
    but leaves the second in the netlist too, with no input. That becomes a constant 0, and
    overrides the block's output. A register with an enable can only be the block's last, so with
    ``started`` as the enable the pass takes that one, which it does rightly, and stops.
    """
    product = delayed(m, a, 1) * delayed(m, b, 1)
    if started is None:
        return delayed(m, product, latency - 1)
    held = Signal(product.shape(), reset_less=True)
    with m.If(started):
        m.d.sync += held.eq(product)
    return delayed(m, held, latency - 2)


def _mult18(m: Module, a: Value, b: Value, latency: int, started: Signal | None) -> Value:
    """``a * b`` after ``latency`` clocks, 2 or 3, from one ``MULT18X18D`` of an ECP5.

    The ports and parameters are those of Yosys's declaration of the cell. Yosys infers this block
    too, but without its registers.
    """
    wide_a, wide_b, product = Signal(_MULT18_BITS), Signal(_MULT18_BITS), Signal(2 * _MULT18_BITS)
    m.d.comb += [wide_a.eq(a), wide_b.eq(b)]
    ports = [("i", "A", wide_a), ("i", "B", wide_b), ("o", "P", product)]
    m.submodules += Instance(
        "MULT18X18D",
        *((way, f"{name}{n}", bit) for way, name, bits in ports for n, bit in enumerate(bits)),
        *(("i", f"C{n}", 0) for n in range(_MULT18_BITS)),
        *(("p", f"REG_{place}_CLK", "CLK0") for place in ("INPUTA", "INPUTB", "OUTPUT")),
        i_CLK0=ClockSignal(),
        i_CE0=1,
        i_RST0=0,
        # Both operands have been extended, so both can be read as signed.
        i_SIGNEDA=1,
        i_SIGNEDB=1,
        i_SOURCEA=0,  # the ports A and B, and not the neighbouring block
        i_SOURCEB=0,
    )
    exact = delayed(m, product[: len(a) + len(b)], latency - 2)
    return exact.as_signed() if a.shape().signed or b.shape().signed else exact


def _mac16(m: Module, a: Value, b: Value, latency: int, started: Signal | None) -> Value:
    """``a * b`` after ``latency`` clocks, 2 or 3, from one ``SB_MAC16`` of an iCE40 UltraPlus.

    Yosys's ``ice40_dsp`` takes every ``SB_MAC16`` for one that it has just inferred, and turns its
    registers off. But it gives up on a block whose output goes only to a register with a
    synchronous reset. So with ``started``, which needs a latency of 3, the third register is such
    a one, outside the block.
    """
    wide_a, wide_b, product = Signal(_DSP_BITS), Signal(_DSP_BITS), Signal(2 * _DSP_BITS)
    m.d.comb += [wide_a.eq(a), wide_b.eq(b)]
    # The optional register inside the block holds its four 8 by 8 products.
    inner = int(latency == 3 and started is None)
    unused = "AHOLD BHOLD CHOLD DHOLD IRSTTOP IRSTBOT ORSTTOP ORSTBOT OLOADTOP OLOADBOT"
    unused += " ADDSUBTOP ADDSUBBOT OHOLDTOP OHOLDBOT"
    m.submodules += Instance(
        "SB_MAC16",
        *(("i", port, 0) for port in unused.split()),
        p_A_REG=1,
        p_B_REG=1,
        p_A_SIGNED=int(a.shape().signed),
        p_B_SIGNED=int(b.shape().signed),
        p_TOP_8x8_MULT_REG=inner,
        p_BOT_8x8_MULT_REG=inner,
        p_PIPELINE_16x16_MULT_REG1=inner,
        p_PIPELINE_16x16_MULT_REG2=1,
        p_TOPOUTPUT_SELECT=3,  # the 16 by 16 product
        p_BOTOUTPUT_SELECT=3,
        i_CLK=ClockSignal(),
        i_CE=1,
        i_A=wide_a,
        i_B=wide_b,
        o_O=product,
    )
    exact = product[: len(a) + len(b)]
    if started is not None:
        exact = delayed(m, Mux(started, exact, 0), 1)
    return exact.as_signed() if a.shape().signed or b.shape().signed else exact
