"""A UART of 8 data bits, no parity and 1 stop bit, which takes its baud rate from the host.

It sits between the FPGA's pins and the engine's byte streams. ``rate_finder`` explains how the
rate is found, and ``bit_timing`` how it is kept.
"""

from amaranth import Cat, Module, Mux, ResetInserter, Shape, Signal, signed
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .bit_timing import NINTHS, STOP_BIT, Sampler
from .rate_finder import RateFinder


class Receiver(wiring.Component):
    """Turns characters on the line into bytes. One without its stop bit is dropped.

    Parameters
    ----------
    shape:
        That of the divisor.

    Members
    -------
    rx : In(1)
        The line, already synchronised to the clock.
    divisor : In(shape)
    bytes : Out(stream of bytes)
        The line cannot be paused, so a byte is lost unless it is taken before the next one ends.
    """

    rx: Signal
    divisor: Signal
    bytes: stream.Interface

    def __init__(self, shape: Shape) -> None:
        super().__init__(
            {"rx": In(1, init=1), "divisor": In(shape), "bytes": Out(stream.Signature(8))}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.sampler = sampler = Sampler(self.divisor.shape())
        m.d.comb += [sampler.rx.eq(self.rx), sampler.divisor.eq(self.divisor)]
        # The start bit is shifted in too, and has fallen out again by the stop bit.
        byte = Signal(8, reset_less=True)
        with m.If(self.bytes.ready):
            m.d.sync += self.bytes.valid.eq(0)
        with m.If(sampler.sample):
            m.d.sync += byte.eq(Cat(byte[1:], self.rx))
            with m.If(sampler.bit == STOP_BIT):
                m.d.sync += [self.bytes.valid.eq(self.rx), self.bytes.payload.eq(byte)]
        return m


class Transmitter(wiring.Component):
    """Sends bytes back to back. Each edge is within one clock of its time.

    After a reset it leaves the line idle for the length of a character. The host may be in the
    middle of reading one, and would otherwise take a data bit for the next start bit.

    Parameters
    ----------
    shape:
        That of the divisor.

    Members
    -------
    divisor : In(shape)
    bytes : In(stream of bytes)
    tx : Out(1)
    """

    divisor: Signal
    bytes: stream.Interface
    tx: Signal

    def __init__(self, shape: Shape) -> None:
        super().__init__(
            {"divisor": In(shape), "bytes": In(stream.Signature(8)), "tx": Out(1, init=1)}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        # The time to the next bit, in ninths of a clock. The bit begins when it falls below zero.
        left = Signal(signed(len(self.divisor) + 1))
        tick = left[-1]
        m.d.sync += left.eq(left + Mux(tick, self.divisor, -NINTHS))

        # The bits still to send, the stop bit last. It is all zero once that is on the line.
        bits, idle = Signal(STOP_BIT + 1, init=(1 << STOP_BIT + 1) - 1), Signal()
        m.d.comb += self.bytes.ready.eq(tick & idle)
        m.d.sync += idle.eq(~bits.any())
        with m.If(tick & ~idle):
            m.d.sync += Cat(self.tx, bits).eq(bits)
        with m.Elif(tick & self.bytes.valid):
            m.d.sync += Cat(self.tx, bits).eq(Cat(0, self.bytes.payload, 1))
        return m


class Uart(wiring.Component):
    """Both directions of the line, at the rate of the last sync frame.

    It follows any rate from ``protocol.LOWEST_BAUD`` up to one bit in
    ``protocol.LEAST_CLOCKS_A_BIT`` clocks, and 2% beyond either. A sync frame cuts short the byte
    that is being sent, and may come out of ``received`` twice, or after bytes that are junk.

    Parameters
    ----------
    clock_hz:
        The frequency of the clock.
    baud:
        The rate before the first sync frame.

    Members
    -------
    rx : In(1)
        The line from the host, already synchronised to the clock.
    tx : Out(1)
    received : Out(stream of bytes)
        Each must be taken within 12 clocks, or the bytes that follow a sync frame may be lost.
    sent : In(stream of bytes)
    """

    rx: Signal
    tx: Signal
    received: stream.Interface
    sent: stream.Interface

    def __init__(self, clock_hz: int, baud: int) -> None:
        self._finder = RateFinder(clock_hz, baud)
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "received": Out(stream.Signature(8)),
                "sent": In(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.finder = finder = self._finder
        # Either may be in the middle of a character at the old rate.
        restarted, shape = ResetInserter(finder.found), finder.divisor.shape()
        m.submodules.receiver = receiver = restarted(Receiver(shape))
        m.submodules.transmitter = transmitter = restarted(Transmitter(shape))
        wiring.connect(m, wiring.flipped(self.sent), transmitter.bytes)
        m.d.comb += [
            finder.rx.eq(self.rx),
            receiver.rx.eq(self.rx),
            self.tx.eq(transmitter.tx),
            receiver.divisor.eq(finder.divisor),
            transmitter.divisor.eq(finder.divisor),
        ]
        # The replay is over before the receiver has a second byte, so its first can wait.
        with m.If(finder.replay.valid):
            wiring.connect(m, finder.replay, wiring.flipped(self.received))
        with m.Else():
            wiring.connect(m, receiver.bytes, wiring.flipped(self.received))
        return m
