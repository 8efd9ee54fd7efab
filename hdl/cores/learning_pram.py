"""A pRAM that learns its probabilities from reward and penalty.

``golden.learning.reinforcement`` has the rule in floats. Its rates are powers of two here, so
shifts do the work of multipliers.
"""

from collections.abc import Mapping, Sequence

from amaranth import Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from hdl.stages.logic import add_with_carry, delayed

from .core import Core, setting_ports, stream_of, timeline, transfer
from .pram import PRAM

#: The clocks that it takes to update a probability.
_LEARNING = 6


class LearningPRAM(Core):
    """One ``PRAM``, with Δα = ρ·[r·(a − α) + λ·p·(1 − a − α)] for the α that gave the output a.

    α is a probability, ρ the learning rate and λ the penalty's share of it; r and p are the reward
    and penalty bits. A reward makes the last output likelier, and a penalty less likely.
    Each term is a share of the way to 0 or to 1, so α cannot leave that range. The latency is 11.

    Parameters
    ----------
    inputs, width, seed:
        Those of ``PRAM``.
    probabilities:
        The 2^inputs codes at power-up.
    settings:
        The values of the two shifts while they are left unconnected.

    Members
    -------
    i : In(stream of ``spikes``, ``reward``, ``penalty``)
        r and p judge the output of the step before, and take effect before this step's draw.
    o : Out(stream of ``fired``, ``code``)
        ``code`` is the probability that this step used.
    reseed : In(stream of ``word``)
        That of ``PRAM``.
    reward_shift, penalty_shift : In(5)
        ρ is 2^-reward_shift, and ρ·λ is 2^-penalty_shift.

    A reset keeps what has been learned.
    """

    reseed: stream.Interface
    reward_shift: Signal
    penalty_shift: Signal

    def __init__(
        self,
        *,
        inputs: int = 1,
        width: int = 32,
        seed: int = 0,
        settings: Mapping[str, int] | None = None,
        probabilities: Sequence[int] | None = None,
    ) -> None:
        tables = None if probabilities is None else [probabilities]
        self._pram = PRAM(inputs=inputs, width=width, seed=seed, probabilities=tables)
        members = {
            "i": In(stream_of(spikes=inputs, reward=1, penalty=1)),
            "o": Out(stream_of(fired=1, code=width)),
            "reseed": In(stream_of(word=width)),
            **setting_ports(settings, reward_shift=5, penalty_shift=5),
        }
        super().__init__(members, latency=_LEARNING + self._pram.latency + 1)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.pram = pram = self._pram
        at = timeline(m, transfer(self.i), _LEARNING)
        step = Signal.like(self.i.payload, name="step", reset_less=True)
        with m.If(self._idle):
            m.d.sync += step.eq(self.i.payload)

        # One pipeline makes both terms: the reward's starts at clock 1, and the penalty's, which
        # goes the other way, at clock 2. The way to 1 is ~code, and the way to 0 is code.
        upward = pram.o.p.fired ^ at[2]
        way = delayed(m, Mux(upward, ~pram.code, pram.code), 1)
        shift = delayed(m, Mux(at[2], self.penalty_shift, self.reward_shift), 1)
        share = delayed(m, way >> shift, 1)
        # To go down, add the complement and a carry.
        down = delayed(m, ~upward, 2)
        term = delayed(m, Mux(down, ~share, share).as_signed(), 1)
        code = Signal.like(pram.code, name="code", reset_less=True)
        moved = add_with_carry(code.as_signed(), term, delayed(m, down, 1))
        with m.If(at[1]):
            m.d.sync += code.eq(pram.code)
        with m.If(at[4] & step.reward | at[5] & step.penalty):
            m.d.sync += code.eq(moved)

        # The last clock writes the new code to the step before's address, and starts this step's
        # draw. The first step after a reset has no earlier output to learn from.
        has_drawn, address = Signal(), Signal.like(step.spikes, name="address")
        with m.If(at[-1]):
            m.d.sync += [has_drawn.eq(1), address.eq(step.spikes)]
        m.d.comb += [
            pram.probability.valid.eq(at[-1] & has_drawn),
            pram.probability.p.address.eq(address),
            pram.probability.p.code.eq(code),
            pram.i.valid.eq(at[-1]),
            pram.i.p.spikes.eq(step.spikes),
            pram.o.ready.eq(1),
            pram.reseed.payload.eq(self.reseed.payload),
            pram.reseed.valid.eq(transfer(self.reseed)),
            self.reseed.ready.eq(self._idle),
            self.o.p.fired.eq(pram.o.p.fired),
            self.o.p.code.eq(pram.code),
        ]
        self._handshake(m, done=pram.o.valid)
        return m
