"""Finds the host's baud rate from the sync frame, with which every host begins.

The frame is ``7E 00 01 69 22 DE 36 7E``. On the line, its second byte is one low pulse of nine
bits: the start bit and eight zeros.

    ‾‾‾__‾‾‾‾‾‾_‾_________‾_‾_______‾_‾__‾_‾‾_‾ ...
       7E        00        01        69
                 |<- 9 ->|

So each low pulse is taken as a guess at the length of nine bits, and the guess is tested by reading
the rest of the frame at that rate. The first wrong bit ends the test, and the next low pulse is the
next guess. Only a guess that passes changes the UART's rate, so data, noise and breaks leave it
alone. The search never stops, so a new host may come at any time and at any rate.
"""

from amaranth import Array, Cat, Module, ResetInserter, Signal, signed
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.protocol import LEAST_CLOCKS_A_BIT, SYNC_FRAME
from hdl.stages.logic import delayed

from .bit_timing import NINTHS, STOP_BIT, TOLERANCE, Sampler, divisor, divisor_shape

#: Which byte of the sync frame is measured.
_MEASURED = SYNC_FRAME.index(0)
#: The clocks in the shortest pulse that is worth a test.
_SHORTEST_PULSE = int(NINTHS * LEAST_CLOCKS_A_BIT / (1 + TOLERANCE))


class RateFinder(wiring.Component):
    """Watches the line beside the receiver, and sets the rate at the end of each sync frame.

    The rate is right to one clock in nine bits. The host may pause between the frame's bytes.

    Parameters
    ----------
    clock_hz:
        The frequency of the clock.
    baud:
        The rate before the first sync frame.

    Members
    -------
    rx : In(1)
        The line, already synchronised to the clock.
    divisor : Out(divisor_shape(clock_hz))
        The rate, as ``bit_timing`` defines it.
    found : Out(1)
        A pulse, before the frame's last stop bit ends. ``divisor`` changes in the next clock.
    replay : Out(stream of bytes)
        The sync frame, once after each ``found``. The receiver may have read it at the wrong rate.
    """

    rx: Signal
    divisor: Signal
    found: Signal
    replay: stream.Interface

    def __init__(self, clock_hz: int, baud: int) -> None:
        super().__init__(
            {
                "rx": In(1, init=1),
                "divisor": Out(divisor_shape(clock_hz), init=divisor(clock_hz, baud)),
                "found": Out(1),
                "replay": Out(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        testing = Signal()
        guess = Signal.like(self.divisor, reset_less=True)
        m.submodules.sampler = sampler = ResetInserter(~testing)(Sampler(guess.shape()))
        m.d.comb += [sampler.rx.eq(self.rx), sampler.divisor.eq(guess)]

        # Pulses are measured two clocks late. A test that a pulse fails is over by then, so the
        # same pulse can be the next guess.
        previous = delayed(m, self.rx, 1)
        measured, pulse_ended = self._measure(m, delayed(m, previous, 1))

        position = Signal(range(len(SYNC_FRAME)), reset_less=True)
        is_last = position == len(SYNC_FRAME) - 1
        m.d.comb += self.replay.payload.eq(Array(SYNC_FRAME)[position])
        character = Cat(0, self.replay.payload, 1)
        expected = delayed(m, character.bit_select(sampler.bit, 1), 1)

        # A guess that is far too slow would sleep through a real sync frame. It shows itself by a
        # pulse that comes and goes between two samples.
        # `unsampled` says that the line has changed since the last sample.
        edge, unsampled, wrong = self.rx != previous, Signal(), Signal()
        m.d.sync += [
            unsampled.eq(testing & (unsampled | edge) & ~sampler.sample),
            wrong.eq(testing & (edge & unsampled | sampler.sample & (self.rx != expected))),
            self.found.eq(0),
        ]
        # `sampler.bit` has moved on by the time that a sample is judged.
        judged = delayed(m, sampler.sample, 1)

        with m.FSM():
            with m.State("GUESS"):
                m.d.sync += [guess.eq(measured), position.eq(_MEASURED + 1)]
                with m.If(pulse_ended):
                    m.d.sync += testing.eq(1)
                    m.next = "TEST"
            with m.State("TEST"):
                with m.If(wrong):
                    m.d.sync += testing.eq(0)
                    m.next = "GUESS"
                # The last stop bit is not awaited: it is the receiver's time to get ready.
                with m.Elif(judged & is_last & (sampler.bit == STOP_BIT)):
                    m.d.sync += [testing.eq(0), self.found.eq(1), position.eq(0)]
                    m.next = "REPLAY"
                with m.Elif(judged & (sampler.bit == STOP_BIT + 1)):
                    m.d.sync += position.eq(position + 1)
            with m.State("REPLAY"):
                m.d.comb += self.replay.valid.eq(1)
                with m.If(self.replay.ready):
                    m.d.sync += position.eq(position + 1)
                    with m.If(is_last):
                        m.next = "GUESS"

        with m.If(self.found):
            m.d.sync += self.divisor.eq(guess)
        return m

    def _measure(self, m: Module, line: Signal) -> tuple[Signal, Signal]:
        """The divisor for which a low pulse is nine bits, and the clock in which that is valid.

        A pulse that is too short or too long for any rate never makes it valid.
        """
        count = Signal(signed(len(self.divisor) + 1), init=-NINTHS, reset_less=True)
        in_range, too_long, ended = Signal(), Signal(), Signal()
        # A divisor is the pulse's clocks less NINTHS, and `in_range` follows a clock late.
        shortest = _SHORTEST_PULSE - NINTHS - 1
        m.d.sync += count.eq(count + 1)
        # Counting up from -NINTHS, the low bits first have this value when the whole count has it.
        with m.If((count[: shortest.bit_length()] == shortest) & ~too_long):
            m.d.sync += in_range.eq(1)
        with m.If(in_range & count[-1]):  # the count has overflowed into its sign
            m.d.sync += [in_range.eq(0), too_long.eq(1)]
        with m.If(line):
            m.d.sync += [count.eq(count.init), in_range.eq(0), too_long.eq(0)]
        m.d.comb += ended.eq(line & in_range)
        return count, ended
