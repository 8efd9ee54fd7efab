"""When the bits of a serial line begin, and when to sample them, at a rate that can change.

A bit seldom lasts a whole number of clocks: at 39 MHz and 6 Mbaud it lasts 6.5. So time is kept
in ninths of a clock. Nine is the number of bits that ``rate_finder`` measures, so its count of
clocks is the length of one bit in this unit, with no division.

The UART's parts pass that length to each other as a *divisor*: the ninths of a clock in a bit,
less nine. The nine are taken off beforehand so that a timer needs only one adder.
"""

from amaranth import Module, Mux, Shape, Signal, signed, unsigned
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hdl.protocol import LEAST_CLOCKS_A_BIT, LOWEST_BAUD
from hdl.stages.logic import delayed

#: The parts that a clock is divided into.
NINTHS = 9
#: The share by which a host's rate may differ from the one that it was asked for.
TOLERANCE = 0.02
#: A character's bits are numbered from its start bit, which is 0. The data bits are 1 to 8.
STOP_BIT = 9


def divisor(clock_hz: int, baud: int) -> int:
    """The divisor for ``baud``. A rate that the UART cannot follow raises ``ValueError``."""
    if not LOWEST_BAUD <= baud <= clock_hz / LEAST_CLOCKS_A_BIT:
        raise ValueError(
            f"baud must be from {LOWEST_BAUD:,} to {clock_hz // LEAST_CLOCKS_A_BIT:,} with a "
            f"clock of {clock_hz:,} Hz, not {baud:,}"
        )
    return round(NINTHS * clock_hz / baud) - NINTHS


def divisor_shape(clock_hz: int) -> Shape:
    """A shape that holds the divisor of every rate down to ``LOWEST_BAUD``."""
    return unsigned(int(NINTHS * clock_hz / LOWEST_BAUD / (1 - TOLERANCE)).bit_length())


class Sampler(wiring.Component):
    """Waits for a character's start edge, and then marks the middle of each of its ten bits.

    A sample is within one clock of the middle if the divisor is exact. A start bit that is over
    by its middle was a glitch, and gets no further samples.

    Parameters
    ----------
    shape:
        That of the divisor.

    Members
    -------
    rx : In(1)
        The line, already synchronised to the clock.
    divisor : In(shape)
    sample : Out(1)
        A pulse: ``rx`` now shows bit number ``bit``.
    bit : Out(range(STOP_BIT + 1))
    """

    rx: Signal
    divisor: Signal
    sample: Signal
    bit: Signal

    def __init__(self, shape: Shape) -> None:
        super().__init__(
            {
                "rx": In(1, init=1),
                "divisor": In(shape),
                "sample": Out(1),
                "bit": Out(range(STOP_BIT + 1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        was_high = delayed(m, self.rx, 1)
        starting, running = Signal(), Signal()

        # `left` is the time to the next sample, which is taken when it falls below zero. It starts
        # at half a bit, less the clocks that have gone by then: half a clock, on average, before
        # the edge was seen, and two to start the timer. Half of `divisor` is half a clock short
        # already, and starting half a clock early rounds each sample to the nearest clock.
        head_start = -(5 * NINTHS // 2)
        left = Signal(signed(len(self.divisor) + 1), reset_less=True)
        change = Mux(starting, self.divisor >> 1, Mux(left[-1], self.divisor, -NINTHS))
        m.d.sync += left.eq(Mux(starting | running, left + change, head_start))
        m.d.comb += self.sample.eq(running & left[-1])

        m.d.sync += starting.eq(was_high & ~self.rx & ~starting & ~running)
        with m.If(starting):
            m.d.sync += [running.eq(1), self.bit.eq(0)]
        with m.If(self.sample):
            m.d.sync += self.bit.eq(self.bit + 1)
            with m.If((self.bit == STOP_BIT) | (self.bit == 0) & self.rx):
                m.d.sync += running.eq(0)
        return m
