"""Proofs by induction. Inputs and the reset are free at every clock, unless assumed otherwise."""

import pytest
from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.hdl import Assert, Assume, Cover
from amaranth.lib import wiring

from golden.dynamics import Reset
from hdl.cores import (
    LFSR,
    PRAM,
    RAF,
    TNLI,
    DecayCounter,
    DelayLearner,
    LearningPRAM,
    PSRGenerator,
    Response,
    Threshold,
)
from hdl.cores.core import transfer
from hdl.formats import GUARD_BITS
from hdl.stages import threshold
from hdl.stages.accumulate import MultiplyAccumulate
from hdl.stages.logic import delayed
from sim.formal import prove, stream_rules

slow = pytest.mark.slow


class Checked(wiring.Component):
    """``block``, with its inputs as ports, and the statements that ``claims`` add."""

    def __init__(self, block, *claims):
        self.block, self.claims = block, claims
        ports = block.signature.flatten(block)
        self.inputs = Cat(value for _, member, value in ports if member.flow == wiring.In)
        super().__init__({"free": wiring.In(len(self.inputs))})

    def elaborate(self, platform):
        m = Module()
        m.submodules.block = self.block
        m.d.comb += self.inputs.eq(self.free)
        for claim in self.claims:
            claim(m, self.block)
        return m


def steady_unless_reset(m, signal):
    running = delayed(m, Const(1), 1, reset_less=False)
    m.d.comb += Assume(~running | (signal == delayed(m, signal, 1)))


def clamp(value, width):
    top = 2 ** (width - 1)
    return Mux(value >= top, top - 1, Mux(value < -top, -top, value))


def toward_zero(value, bits):
    return Mux(value < 0, -(-value >> bits), value >> bits)


def handshake(m, core):
    """Each step gives one result, exactly ``latency`` clocks later, which stands until taken."""
    age = Signal(range(core.latency + 1))
    with m.If(transfer(core.o)):
        m.d.sync += age.eq(0)
    with m.Elif(transfer(core.i) | (age != 0) & (age != core.latency)):
        m.d.sync += age.eq(age + 1)
    stream_rules(m, core.o)
    m.d.comb += [
        Assert(age <= core.latency),
        Assert(core._idle == (age == 0)),
        Assert(core._idle | ~core.i.ready),
        Assert(core.o.valid == (age == core.latency)),
    ]
    # What the induction needs to know of the parts: each is busy for its own share of the step.
    parts, start = [], 0
    if isinstance(core, DelayLearner):
        parts = core._neuron._chain
        m.d.comb += Assert(core._neuron._idle == ((age == 0) | (age == core.latency)))
        m.d.comb += Assert(core._neuron.o.valid == (age == core.latency - 1))
    elif isinstance(core, TNLI):
        parts = core._chain
    elif isinstance(core, RAF | LearningPRAM):
        parts = [core._threshold if isinstance(core, RAF) else core._pram]
        start = core.latency - 1 - parts[0].latency
    for part in parts:
        m.d.comb += Assert(part._idle == ~((age > start) & (age <= start + part.latency)))
        start += part.latency
        m.d.comb += Assert(part.o.valid == (age == start))
    for part in (core, *parts):
        if isinstance(part, PSRGenerator):
            which = part._which
            m.d.comb += Assert(which.any() & ((which & (which - 1)) == 0))
            m.d.comb += Assert(~(part._idle | part.o.valid) | (which == 1))


SMALL = {"width": 8, "time_bits": 2}


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: PRAM(inputs=1, size=3, width=16), id="pram", marks=slow),
        pytest.param(lambda: PSRGenerator(inputs=2, **SMALL), id="psr_generator", marks=slow),
        pytest.param(lambda: RAF(**SMALL), id="raf", marks=slow),
        pytest.param(lambda: LearningPRAM(width=16), id="learning_pram", marks=slow),
        pytest.param(lambda: TNLI(inputs=1, **SMALL), id="tnli", marks=slow),
        pytest.param(
            lambda: DelayLearner(responses=[Response(hold=1)] * 2, **SMALL),
            id="delay_learner",
            marks=slow,
        ),
    ],
)
def test_stream_rules_and_latency(make):
    core = make()
    # After power-up, a delay learner first writes its responses.
    cover_depth = core.latency + (60 if isinstance(core, DelayLearner) else 3)
    prove(
        Checked(core, handshake),
        depth=core.latency + 3,
        cover_depth=cover_depth,
        free_products=True,
    )


def test_refractory_spacing():
    def spacing(m, core):
        steady_unless_reset(m, core.refractory_steps)
        # The steps from the latest spike to the latest result, up to a number beyond any t_R.
        long_ago = 2 ** len(core.refractory_steps)
        since = Signal(range(long_ago + 1), init=long_ago)
        fresh = core.o.valid & ~delayed(m, core.o.valid, 1, reset_less=False)
        gap = since + (since != long_ago)
        now = Mux(fresh, Mux(core.o.p.fired, 0, gap), since)
        m.d.sync += since.eq(now)
        steps, spike = core.refractory_steps, fresh & core.o.p.fired
        m.d.comb += [
            Assert(~spike | (gap >= steps)),
            Assert(since <= long_ago),
            Assert(core._history.countdown == Mux(now < steps, steps - now, 0)),
            Cover(spike & (steps == 3) & (gap == 3)),
        ]

    prove(Checked(Threshold(), handshake, spacing), depth=6, cover_depth=20)


def test_the_membrane_saturates_and_never_wraps():
    """At full width, whatever the multiplier returns. The benches check what it does return."""

    def exact(m, core):
        width, state = core.width, core.o.p
        started = delayed(m, transfer(core.i), 3, reset_less=False)
        total = delayed(m, state.potential + Mux(core.i.p.discharge, 0, core.i.p.current), 3)
        m.d.comb += Assert(~started | (core._product.operand == clamp(total, width)))
        product = toward_zero(delayed(m, core._product._multiplier.product, 5), width - 2)
        fresh = core.o.valid & ~delayed(m, core.o.valid, 1)
        too_full = delayed(m, total != clamp(total, width), core.latency - 3)
        before = delayed(m, state.saturated, core.latency)
        flag = before | too_full | (product != clamp(product, width))
        m.d.comb += [
            Assert(~fresh | (state.potential == clamp(product, width))),
            Assert(~fresh | (state.saturated == flag)),
            Cover(fresh & too_full & state.saturated),
            Cover(fresh & ~state.saturated & (state.potential < 0)),
        ]

    core = DecayCounter(current_width=44)
    prove(Checked(core, handshake, exact), depth=2 * core.latency + 2, free_products=True)


@slow
def test_a_sum_of_products_is_exact_and_never_wraps():
    """For sums of up to three terms, which fit the guard bits whatever they are."""

    def exact(m, stage):
        width, point = len(stage.value), len(stage.coefficient) - 2
        product = stage._multiplier.product
        m.d.comb += Assume(abs(product) <= 2 ** (width + point))
        m.d.comb += Assume(stage.start | delayed(m, stage.start, 1) | delayed(m, stage.start, 2))
        total = Signal(signed(width + point + 2 * GUARD_BITS), reset_less=True)
        m.d.sync += total.eq(Mux(stage.start, 0, total) + product + (stage.addend << point))
        result = delayed(m, toward_zero(delayed(m, total, 1), point) + stage.bias, 2)
        m.d.comb += [
            Assert(stage.value == clamp(result, width)),
            Assert(stage.saturated == (result != stage.value)),
            Cover(stage.saturated & (stage.value < 0)),
        ]

    stage = MultiplyAccumulate(width=8, coefficient_width=6)
    prove(Checked(stage, exact), depth=8, cover_depth=12, free_products=True)


@slow
def test_a_subtracting_reset_never_wraps():
    def lowers(m, stage):
        m.d.comb += [
            Assume((stage.reset_value > 0) & (stage.reset_value <= stage.threshold + 1)),
            Assume((stage.rule.reset == Reset.SUBTRACT) & ~stage.rule.floored),
        ]
        left = delayed(m, stage.potential - stage.reset_value, stage.LATENCY)
        fired = stage.next_history.fired
        m.d.comb += [Assert(~fired | (stage.next_potential == left)), Cover(fired)]

    prove(Checked(threshold.Threshold(width=28, refractory_bits=12), lowers), depth=4)


@slow
def test_the_lfsr_never_sticks_at_zero():
    def alive(m, core):
        stream_rules(m, core.o)
        m.d.comb += [Assert(core.o.p.word != 0), Cover(core.o.p.word == 1)]

    prove(Checked(LFSR(), alive), depth=2, cover_depth=4)
