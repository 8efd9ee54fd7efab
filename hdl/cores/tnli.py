"""The Temporal Noisy-Leaky Integrator (TNLI): the boxes of its paper's Figure 1, in a chain.

Each box is a core with a file of its own, so this file only passes a step from one to the next.
``TNLIParameters`` makes its settings and memory contents from quantities in SI units.
"""

from collections.abc import Mapping, Sequence

from amaranth import Module, Signal, signed
from amaranth.build import Platform
from amaranth.hdl import ShapeLike
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from .core import Core, setting_ports, stream_of
from .pram import PRAM
from .psr_generator import PSRGenerator
from .rc_circuit import DecayCounter
from .response import Response
from .threshold import Threshold, firing_settings

#: The width of a TNLI's probabilities and of its LFSR.
RANDOM_WIDTH = 32


def tnli_settings(width: int, time_bits: int) -> dict[str, ShapeLike]:
    """The shapes of a TNLI's settings."""
    return firing_settings(width, time_bits) | {"decay": signed(width), "beta": signed(width)}


class TNLI(Core):
    """spikes → a 1-pRAM each → ``PSRGenerator`` → ``DecayCounter`` → ``Threshold``.

    The spikes of step n give the state of step n + 1; the pRAMs add no step. The latency is
    7·``inputs`` + 26, or 6·``inputs`` + 23 without pRAMs.

    Parameters
    ----------
    inputs, width, time_bits, responses:
        Those of ``PSRGenerator``. ``width`` is also that of the potential.
    settings:
        The values of the plain inputs below while they are left unconnected.
    seed:
        Chooses the pRAMs' random words. Two cores with one seed draw the same words.
    prams:
        False leaves out the pRAMs, and the ``probability`` and ``reseed`` streams.
    probabilities:
        The codes of α0 (spontaneous) and α1 (release) of each input at power-up. Without them each
        spike is passed on. An input with α0 = α1 is a 0-pRAM.

    Members
    -------
    i : In(stream of ``spikes``)
    o : Out(stream of ``potential``, ``fired``, ``saturated``)
    response, probability, reseed : In(stream)
        Those of ``PSRGenerator`` and ``PRAM``.
    decay, beta, fire_above, refractory_steps, crossing : In
        Those of ``DecayCounter`` and ``Threshold``.
    resets : In(1)
        The step after a spike is V' = β·V, in place of integration. A full reset has β = 0.
    """

    response: stream.Interface
    probability: stream.Interface
    reseed: stream.Interface
    decay: Signal
    beta: Signal
    fire_above: Signal
    refractory_steps: Signal
    crossing: Signal
    resets: Signal

    def __init__(
        self,
        *,
        inputs: int = 2,
        width: int = 32,
        time_bits: int = 8,
        prams: bool = True,
        seed: int = 0,
        settings: Mapping[str, int] | None = None,
        responses: Sequence[Response] | None = None,
        probabilities: Sequence[Sequence[int]] | None = None,
    ) -> None:
        ports = setting_ports(settings, **tnli_settings(width, time_bits))
        self._dendrites = PSRGenerator(
            inputs=inputs, width=width, time_bits=time_bits, responses=responses
        )
        self._soma = DecayCounter(width=width, current_width=len(self._dendrites.o.p.current))
        self._hillock = Threshold(width=width, time_bits=time_bits)
        self._chain: list[Core] = [self._dendrites, self._soma, self._hillock]
        self._writes = {"response": self._dendrites.response}
        if prams:
            if probabilities is None:
                probabilities = [(0, 2**RANDOM_WIDTH - 1)] * inputs
            synapses = PRAM(size=inputs, width=RANDOM_WIDTH, seed=seed, probabilities=probabilities)
            self._chain.insert(0, synapses)
            self._writes |= {"probability": synapses.probability, "reseed": synapses.reseed}
        self.inputs, self.responses = inputs, self._dendrites.responses
        members = {
            "i": In(stream_of(spikes=inputs)),
            "o": Out(stream_of(potential=signed(width), fired=1, saturated=1)),
            **{name: In(port.signature.flip()) for name, port in self._writes.items()},
            **ports,
        }
        super().__init__(members, latency=sum(core.latency for core in self._chain) + 1)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        first, dendrites = self._chain[0], self._dendrites
        soma, hillock = self._soma, self._hillock
        for core in self._chain:
            m.submodules[type(core).__name__.lower()] = core
            # With one step in hand, each part is idle when its turn comes.
            m.d.comb += core.o.ready.eq(1)
        for earlier, later in zip(self._chain, self._chain[1:], strict=False):
            m.d.comb += later.i.valid.eq(earlier.o.valid)
        m.d.comb += [
            first.i.valid.eq(self.i.valid & self.i.ready),
            first.i.payload.eq(self.i.payload),
            soma.i.p.current.eq(dendrites.o.p.current),
            # The threshold still shows the step before. The reset is the soma's work, so the
            # threshold's own `resets` is left at 0.
            soma.i.p.discharge.eq(self.resets & hillock.o.p.fired),
            soma.decay.eq(self.decay),
            soma.beta.eq(self.beta),
            hillock.i.p.potential.eq(soma.o.p.potential),
            hillock.fire_above.eq(self.fire_above),
            hillock.refractory_steps.eq(self.refractory_steps),
            hillock.crossing.eq(self.crossing),
            self.o.p.potential.eq(soma.o.p.potential),
            self.o.p.saturated.eq(soma.o.p.saturated),
            self.o.p.fired.eq(hillock.o.p.fired),
        ]
        if first is not dendrites:
            m.d.comb += dendrites.i.payload.eq(first.o.payload)
        # A part is idle for some of a step, but must take a write only between steps.
        for name, inner in self._writes.items():
            outer = getattr(self, name)
            m.d.comb += [
                inner.payload.eq(outer.payload),
                inner.valid.eq(outer.valid & self._idle),
                outer.ready.eq(inner.ready & self._idle),
            ]
        self._handshake(m, done=hillock.o.valid, able=dendrites.i.ready)
        return m
