"""The probabilistic RAM (pRAM): the first box of the TNLI paper's Figure 1.

A pRAM is a memory of probabilities that its input bits address. With no inputs, a 0-pRAM, it is a
source of random spikes. With one, a 1-pRAM, it is a stochastic synapse: it has one probability of
firing on a spike, and another of firing without one.
"""

from collections.abc import Sequence

from amaranth import Cat, Module, Signal
from amaranth.build import Platform
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from golden.errors import InputError
from golden.models import MAX_PRAM_INPUTS

from .core import MAX_INPUTS, Core, fitting, stream_of, timeline, transfer, whole
from .lfsr import LFSR
from .table import Table


class PRAM(Core):
    """``size`` pRAMs, each of which fires with the probability that its ``inputs`` bits address.

    They take turns, a clock each, at the words of one LFSR. A probability p is the code
    round(p·(2^width - 1)), and a pRAM fires if its word is at most that. No word is 0, so the
    probabilities 0 and 1 are exact. The latency is ``size`` + 3.

    Parameters
    ----------
    inputs, size:
        The address bits of each pRAM, 0 to 8, and the number of pRAMs, 1 to 256.
    width, seed:
        Those of the ``LFSR``.
    probabilities:
        The 2^inputs codes of each pRAM at power-up. A reset leaves the memory alone.

    Members
    -------
    i : In(stream of ``spikes``)
        ``inputs`` bits for each pRAM, the first pRAM's lowest.
    o : Out(stream of ``fired``)
        A bit for each pRAM.
    probability : In(stream of ``pram``, ``address``, ``code``)
        Writes the memory between steps. A ``pram`` that does not exist is ignored.
    reseed : In(stream of ``word``)
        Taken between steps, it is the next word drawn. 0 only skips a word.
    """

    probability: stream.Interface
    reseed: stream.Interface

    def __init__(
        self,
        *,
        inputs: int = 1,
        size: int = 1,
        width: int = 32,
        seed: int = 0,
        probabilities: Sequence[Sequence[int]] | None = None,
    ) -> None:
        self.inputs = whole("inputs", inputs, 0, MAX_PRAM_INPUTS)
        self.size = whole("size", size, 1, MAX_INPUTS)
        self._lfsr = LFSR(width=width, seed=seed)
        tables = [[0] * 2**inputs] * size if probabilities is None else probabilities
        if [len(table) for table in tables] != [2**inputs] * size:
            raise InputError(f"probabilities: give {2**inputs} for each of {size} pRAMs")
        self._tables = [[fitting("probabilities", code, width) for code in row] for row in tables]
        #: The code that the last pRAM used at the latest step.
        self.code = Signal(width, reset_less=True, name="code")
        members = {
            "i": In(stream_of(spikes=size * inputs)),
            "o": Out(stream_of(fired=size)),
            "probability": In(stream_of(pram=range(size), address=inputs, code=width)),
            "reseed": In(stream_of(word=width)),
        }
        super().__init__(members, latency=size + 3)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.lfsr = lfsr = self._lfsr
        codes = [code for row in self._tables for code in row]
        m.submodules.codes = table = Table(len(self.code), codes)

        # Clock 0 of a pRAM's turn: read the code that its spikes address. Those of the next pRAM
        # then shift into the lowest bits.
        spikes = Signal(len(self.i.p.spikes), reset_less=True)
        turn, scanning = Signal(range(self.size)), Signal()
        last = scanning & (turn == self.size - 1)
        with m.If(scanning):
            m.d.sync += [spikes.eq(spikes >> self.inputs), turn.eq(turn + 1), scanning.eq(~last)]
        with m.Else():
            m.d.sync += [spikes.eq(self.i.p.spikes), turn.eq(0), scanning.eq(transfer(self.i))]
        m.d.comb += [
            table.read_address.eq(Cat(spikes[: self.inputs], turn)),
            table.read_enable.eq(scanning),
        ]

        # Clock 1: register the code. Clock 2: compare, and shift the result in from the top, so
        # that the first pRAM's ends up lowest.
        m.d.sync += self.code.eq(table.read_data)
        drawing = timeline(m, scanning, 2)[2]
        with m.If(drawing):
            fires = lfsr.o.p.word <= self.code
            m.d.sync += self.o.p.fired.eq(Cat(self.o.p.fired[1:], fires))

        # Between steps: writes.
        new = self.probability.p
        m.d.comb += [
            self.probability.ready.eq(self._idle),
            table.write_address.eq(Cat(new.address, new.pram)),
            table.write_data.eq(new.code),
            # Synthesis cannot see that an idle core is not reading, and would guard against it.
            table.write_enable.eq(transfer(self.probability) & ~scanning & (new.pram < self.size)),
            self.reseed.ready.eq(self._idle),
            lfsr.reseed.payload.eq(self.reseed.payload),
            lfsr.reseed.valid.eq(transfer(self.reseed)),
            lfsr.o.ready.eq(drawing | transfer(self.reseed)),
        ]
        self._handshake(m, done=timeline(m, last, 2)[2])
        return m
