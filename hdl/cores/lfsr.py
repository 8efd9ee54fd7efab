"""The pRAMs' source of noise: the gateware for the random sequence of ``hdl.sequence``."""

from amaranth import Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.sequence import Sequence
from hdl.stages.logic import leap

from .core import stream_of, whole


class LFSR(wiring.Component):
    """A leap-forward LFSR: a word of wholly new bits at every clock.

    A plain LFSR shifts one bit a clock, so each word would be mostly the one before. This makes
    ``width`` shifts at once. It is not for cryptography.

    Parameters
    ----------
    width:
        16, 28 or 32.
    seed:
        Chooses the word that follows a reset. Near seeds give unrelated words.

    Members
    -------
    o : Out(stream of ``word``)
        Always valid. The words take every value but 0 once in 2^width - 1 transfers.
    reseed : In(stream of ``word``)
        Taken with a transfer on ``o``, it is the next word. 0, which would last for ever, is taken
        and ignored.
    """

    o: stream.Interface
    reseed: stream.Interface

    def __init__(self, *, width: int = 32, seed: int = 0) -> None:
        (self.first_word,) = Sequence(width).seeds(1, whole("seed", seed, 0, 2**63 - 1))
        super().__init__({"o": Out(stream_of(word=width)), "reseed": In(stream_of(word=width))})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        word = Signal(len(self.o.p.word), init=self.first_word)
        m.d.comb += [self.o.p.word.eq(word), self.o.valid.eq(1), self.reseed.ready.eq(self.o.ready)]
        with m.If(self.o.ready):
            reseeds = self.reseed.valid & self.reseed.p.word.any()
            m.d.sync += word.eq(Mux(reseeds, self.reseed.p.word, leap(word)))
        return m
